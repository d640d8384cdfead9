from functools import partial

import numpy as np
from twins import likelihoods as twin
from twins import states

from kernel_cases.cohorts import selected_numbers
from kernel_cases.general import size


def closed_form_log_q(random):
    groups = int(random.integers(1, 4))
    series = random.permutation(np.arange(groups + size(random)) % groups)
    inputs = {"log_abundance": random.normal(size=series.size), "sd": random.uniform(0.1, 1, series.size)}
    inputs["error"] = random.normal(size=groups)
    constants = {"log_observed": random.normal(size=series.size), "series": series}
    return inputs, constants, lambda **given: {"log_q": twin.closed_form_log_q(**given, **constants)}


def proportions(random):
    return {"table": random.uniform(0.1, 9, (size(random), 1 + size(random)))}, {}, twin.proportions


def multinomial(random):
    inputs, cells, selected = selected_numbers(random)
    inputs["numbers"][:, cells["first"] + 1 :] *= random.random(inputs["numbers"][:, cells["first"] + 1 :].shape) < 0.8
    counts, offset = random.poisson(2, selected(**inputs).shape) * (selected(**inputs) > 0.0) * 1.0, random.normal()

    def score(**given):
        return twin.multinomial(twin.proportions(selected(**given)), counts, offset)

    return inputs, {"counts": counts, "offset": offset, **cells}, score


def normal_score(random):
    count, constants = size(random), {"normalised": bool(random.integers(2))}
    inputs = {"x": random.normal(size=count), "mean": random.normal(size=count), "sd": random.uniform(0.1, 2, count)}
    return inputs, constants, partial(twin.normal_score, **constants)


def beta_shapes(random):
    constants = {"spread_is_cv": bool(random.integers(2))}
    inputs = {"mean": random.uniform(0.05, 0.7, 1), "spread": random.uniform(0.05, 0.5, 1)}
    return inputs, constants, lambda **given: {"shapes": twin.beta_shapes(**given, **constants)}


def beta_score(random):
    return (
        {"x": random.uniform(0.01, 0.99, size(random)), "shapes": np.exp(random.uniform(-1, 5, 2))},
        {},
        twin.beta_score,
    )


def whitening(random):
    factors = random.normal(size=(size(random),) * 2)
    return {"covariance": factors @ factors.T + np.eye(len(factors))}, {}, states.whitening


CASES = {
    "Whitening": whitening,
    "ClosedFormLogQ": closed_form_log_q,
    "Proportions": proportions,
    "Multinomial": multinomial,
    "NormalScore": normal_score,
    "BetaShapes": beta_shapes,
    "BetaScore": beta_score,
}
