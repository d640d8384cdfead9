"""No prediction, however extreme, scores below the least that its likelihood can give. All the data are simulated."""

import math

import numpy as np
import pytest
import random_vpa
from random_catch_at_age import RandomCase
from random_continuous_fishing import RandomFishing
from random_length_vpa import build as length_vpa
from random_length_vpa import random_case as length_case
from random_stepwise_vpa import RandomStepwise
from scipy.special import gammaln, xlogy

from popdyn import AgeComposition, AgeLengthKey, LengthComposition, LengthIndex, _kernels
from popdyn._engine import Graph
from sbt_length_vpa import sbt_model, simulated_inputs

MODELS = {
    "pulse": lambda seed: RandomCase(seed).model,
    "continuous": lambda seed: RandomFishing(seed, "continuous").model,
    "stepwise": lambda seed: RandomStepwise(seed).model,
    "cohorts": lambda seed: random_vpa.build(random_vpa.random_case(seed)),
    "length": lambda seed: length_vpa(length_case(seed)),
}


def least_of_composition(source, table):
    """The multinomial at the observed proportions. A Dirichlet mixture of multinomials cannot beat that."""
    counts = (table["observed"] * table["sample_size"]).to_numpy()
    perfect = -xlogy(counts, table["observed"]).sum()
    sizes = table.groupby([key for key in ("year", "length") if key in table and key != table.columns[1]])
    coefficient = gammaln(sizes["sample_size"].first() + 1).sum() - gammaln(counts + 1).sum()
    return source.weight * {"saturated": 0.0, "none": perfect, "full": perfect - coefficient}[source.constant]


def least_of_lognormal(source, table):
    """Every residual is zero, and only the constants are left."""
    error, observed = source._error, table["observed"] + getattr(source, "floor", 0.0)
    terms = [np.log(table["sd"]).sum(), len(table) * math.log(2 * math.pi) / 2, np.log(observed).sum()]
    return error.weight * sum(terms[: ["none", "sd", "normal", "full"].index(error.constant)])


def least_score(source, table):
    if isinstance(source, AgeComposition | LengthComposition | AgeLengthKey):
        return least_of_composition(source, table)
    return 0.0 if isinstance(source, LengthIndex) else least_of_lognormal(source, table)


@pytest.mark.filterwarnings("ignore:overflow encountered in exp")  # a table of q x abundance^10 at its bounds
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", MODELS)
def test_no_point_within_the_bounds_beats_a_perfect_fit(kind, seed):
    model, random = MODELS[kind](seed), np.random.default_rng(seed)
    layout, objective = model._layout, model.objective()
    lower, upper = np.reshape(objective.bounds, (-1, 2)).T.copy()
    sources = [source for source in model.data if source.name in layout.comparisons]
    assert sources
    corners = [np.choose(random.integers(3, size=lower.size), [lower, upper, objective.start]) for _ in range(4)]
    for point in [lower, upper, *corners]:

        def value_of(slot, point=point):
            return layout.value_at(point, [slot], again=True)[0]

        for source in sources:
            least = least_score(source, layout.comparisons[source.name].table(value_of))
            assert value_of(layout.components[source.name])[0] >= least - 1e-7 * (1 + abs(least)), source
        if "unmet catch" in layout.components:
            assert value_of(layout.components["unmet catch"])[0] >= 0


def composition_scores(counts, predicted, theta):
    """Of one sample, from each of the three kernels, without constants."""
    graph, cells = Graph(), np.append(counts, counts.sum())
    x, table = graph.constant(np.append(predicted, predicted.sum())), graph.constant(predicted[None])
    reads = {"numbers": table, "selectivity": graph.constant(np.ones(counts.size))}
    one_sample = {"counts": cells, "first_cell": np.array([0, cells.size])}
    scores = [
        graph.apply(_kernels.Multinomial, reads, 1, counts=counts[None], years=np.zeros(1, int), first=0, offset=0.0),
        graph.apply(_kernels.WeightedLogs, {"x": x}, 1, weights=np.append(-counts, counts.sum()), offset=0.0),
        graph.apply(
            _kernels.DirichletMultinomial, {"x": x, "theta": graph.constant(theta)}, 1, saturates=False, **one_sample
        ),
    ]
    return np.array([score.start[0] for score in scores])


def test_no_prediction_of_any_size_beats_the_observed_proportions():
    random = np.random.default_rng(0)
    for _ in range(300):
        counts = 1.0 + random.poisson(5, random.integers(2, 40))
        spread, level = random.choice([0, 1, 30]), random.uniform(-130, 60)
        predicted = counts * 10 ** (level + spread * random.uniform(-1, 1, counts.size))
        scores = composition_scores(
            counts, predicted * (random.random(counts.size) < 0.95), 10 ** random.uniform(-3, 3)
        )
        assert (scores >= -xlogy(counts, counts / counts.sum()).sum() - 1e-8).all()


def test_a_prediction_of_no_animals_is_worse_than_even_proportions():
    counts = np.array([50.0, 30, 15, 5])
    assert (composition_scores(counts, np.zeros(4), 10.0) > composition_scores(counts, np.ones(4), 10.0)).all()


@pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
def test_heavily_weighted_ages_do_not_drive_the_tuna_extinct():
    inputs, truth = simulated_inputs()
    fit = sbt_model(inputs, age_weight=50).fit(starts=5)
    assert 0.5 < fit.ssb.iloc[-1] / truth.ssb.iloc[-1] < 2
