"""Small stocks and short cuts for the tests of the closed loop. All data are simulated."""

from functools import cache

import numpy as np
import pandas as pd
from advised_stocks import fitted_cod
from state_space_stock import simulated

from popdyn import analysis, recruitment


def run(operating, procedure, *, years=6, replicates=1, workers=1, **options):
    procedures = procedure if isinstance(procedure, dict) else {"only": procedure}
    options |= {"years": years, "replicates": replicates, "workers": workers, "progress": False}
    return analysis.evaluate_procedures(operating, procedures, **options)


def series(result, measure, procedure="only"):
    """By replicate and year, over any operating models."""
    return result.draws(measure).loc[procedure].to_numpy()


@cache
def states_fit(curve=None, fleets=("trawl",)):
    """Its catches end in 2022, and its survey in 2023."""
    model = simulated(seed=3, years=24, fleets=fleets).model
    if curve is not None:
        form = getattr(recruitment, curve)(beta=1 / model.fit().ssb.mean())
        model = model.replace(model.stock.replace(recruitment=form))
    return model.fit()


@cache
def forward_fit():
    """A CatchAtAge model of 2000-2019, with continuous fishing."""
    return fitted_cod()


def seen_by_a_function(operating, catch=None, **options):
    """The data at each decision, and the result."""
    seen = []
    result = run(operating, lambda data: seen.append(data) or (data.last_advice if catch is None else catch), **options)
    return seen, result


def closing(state):
    """A rule whose closures give some replicates layouts of their own."""
    return 0.3 * (int(state.ssb) % 4 > 0)


def assert_same(result, other):
    for measure in ("ssb", "catch", "advice", "ssb_error", "failed_fit"):
        pd.testing.assert_frame_equal(result.draws(measure), other.draws(measure), check_exact=True)


def lag_one(values):
    apart = values - values.mean()
    return np.mean(apart[:, 1:] * apart[:, :-1]) / apart.var()
