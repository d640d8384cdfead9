"""A length VPA's plus group, on invented catches."""

import math

import numpy as np
import pandas as pd
import pytest
from popdyn.recruitment import RandomWalk

import popdyn
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    Fleet,
    InputError,
    LengthIndex,
    LengthVPA,
    Parameter,
    Stock,
    growth,
    transitions,
)

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

YEARS, EDGES, LAST_AGE = range(2000, 2012), range(0, 50, 10), 4
MEANS = growth.MeanLengths(pd.Series([8.0, 20, 30, 36, 40]))
CATCH = pd.DataFrame(np.random.default_rng(0).uniform(0, 60, (12, 5)), YEARS, EDGES)


def model(ages=LAST_AGE + 1, *, mortality=0.3, means=MEANS, catch=CATCH, plus_group=True):
    biology = {"growth": means, "maturity": {age: float(age > 1) for age in range(ages)}, "weight": 2.0}
    stock = Stock("s", ages=range(ages), lengths=EDGES, mortality=mortality, recruitment=RandomWalk(0.5), **biology)
    fleets = [Fleet("spring", catch_at_length=catch), Fleet("autumn", catch_at_length=catch / 2, season=2)]
    rising = pd.Series(np.linspace(900, 1200, 12), YEARS)
    data = [
        LengthIndex("cpue", rising.to_frame("large"), groups={"large": (30, math.inf)}, season=2),
        AbundanceIndex("survey", rising, cv=0.2, ages=range(3, ages)),
        AgeComposition(fleets[0], pd.DataFrame(10.0, YEARS, range(LAST_AGE + 1)), plus_group=LAST_AGE),
    ]
    options = {"seasons": 2, "transitions": transitions.Exact(0.3), "plus_group": plus_group}
    return LengthVPA(stock, fleets=fleets, data=data, **options)


def with_recruits(model):
    """Level before the first year, and then rising."""
    cohorts = np.arange(YEARS[0] - len(model.stock.ages) + 1, YEARS[-1] + 1)
    return model.fix(recruits=pd.Series(1000 + 30 * np.maximum(cohorts - YEARS[0], 0), cohorts)).fit()


def test_it_equals_a_stock_with_ages_that_no_fish_outlives():
    pooled, long = with_recruits(model()), with_recruits(model(90, plus_group=False))
    np.testing.assert_allclose(pooled.numbers[LAST_AGE], long.numbers.loc[:, LAST_AGE:].sum(axis=1), rtol=1e-9)
    for name in ("ssb", "abundance", "numbers_at_length"):
        np.testing.assert_allclose(pooled.estimate(name)["estimate"], long.estimate(name)["estimate"], rtol=1e-9)
    pd.testing.assert_series_equal(pooled.components, long.components, rtol=1e-8)


@pytest.mark.parametrize("times", [1, 8])
def test_each_fish_is_caught_dies_or_survives(times):
    fit = with_recruits(model(catch=times * CATCH))
    unmet = fit.estimate("unmet_catch")["estimate"].item()
    assert (unmet > 0.05) == (times > 1)
    caught = 1.5 * times * CATCH.to_numpy().sum() * (1 - unmet)
    present = fit.estimate("numbers_at_length")["estimate"].groupby(["year", "season"]).sum()
    deaths = (present.sum() - caught) * -np.expm1(-0.15)
    entered = fit.numbers.loc[2000, 1:].sum() + fit.recruitment.loc[2000:].sum()
    assert entered == pytest.approx(caught + deaths + fit.numbers.loc[2012, 1:].sum(), rel=1e-12)


def test_it_survives_simulation_saving_and_peeling(tmp_path):
    simulation = model(mortality=Parameter(0.3)).simulate(seed=1, at={"recruits": 1000})
    fit = model(mortality=Parameter(0.3)).with_data(simulation).fit(starts=1)
    assert fit.converged
    assert fit.model.check_gradient(quantity="ssb")
    fit.save(tmp_path / "fit.popdyn")
    loaded = popdyn.load(tmp_path / "fit.popdyn")
    assert loaded.model.plus_group
    pd.testing.assert_frame_equal(loaded.numbers, fit.numbers)
    whole, peeled = with_recruits(model()), with_recruits(model()).model.peel(3).fit()
    pd.testing.assert_series_equal(peeled.numbers[LAST_AGE], whole.numbers.loc[:2009, LAST_AGE])


def test_it_warns_if_the_fish_are_not_full_grown():
    assert not any("plus group" in warning for warning in with_recruits(model()).warnings)
    young = with_recruits(model(means=growth.VonBertalanffy(50, 0.3, -0.5)))
    assert any("a mean length of 38.84 where their growth would reach 50" in warning for warning in young.warnings)


def test_refusals():
    with pytest.raises(InputError, match="age 4: a plus group needs it to be above 0"):
        model(mortality=0.0)
    with pytest.raises(InputError, match="LengthVPA, plus_group"):
        model(plus_group=4)
