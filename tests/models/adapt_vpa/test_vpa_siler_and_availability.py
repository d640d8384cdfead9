"""Siler mortality and the availability of single ages in an AdaptVPA, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from random_choices import assert_finite_within_bounds

import popdyn
from popdyn import AbundanceIndex, AdaptVPA, AgeComposition, Fleet, InputError, Parameter, Stock, mortality, vpa

YEARS, AGES = np.arange(2000, 2015), np.arange(1, 10)
TRUTH = {"M.juvenile": 0.4, "M.adult": 0.1, "M.onset": 8.0, "trawl.availability[1]": 0.3}


def siler(onset=9.0):
    rates = {"juvenile": Parameter(0.2), "adult": Parameter(0.15), "onset": Parameter(onset)}
    return mortality.Siler(decline=0.7, senescent=0.2, **rates)


def model(available_age=1, **options):
    natural = 0.4 * np.exp(-0.7 * AGES) + 0.1 + 0.2 * np.exp(AGES - 8.0)
    numbers = np.tile(1e4 * np.exp(-0.3 * AGES), (YEARS.size, 1))
    numbers[:, 0] = np.random.default_rng(0).lognormal(9, 0.3, YEARS.size)
    taken = np.outer(np.linspace(0.02, 0.4, YEARS.size), np.where(AGES == 1, 0.3, 1))
    for row in range(YEARS.size - 1):
        numbers[row + 1, 1:] = (numbers[row] * (1 - taken[row]) * np.exp(-natural))[:-1]
    catch = pd.DataFrame(numbers * taken, YEARS, AGES)
    fleet = Fleet("trawl", catch=catch, availability={available_age: Parameter(0.8)})
    data = [
        AbundanceIndex("survey", pd.Series(numbers.sum(axis=1), YEARS), cv=0.1),
        AgeComposition(fleet, sample_size=500),
    ]
    return AdaptVPA(Stock("cod", ages=AGES, mortality=siler()), fleets=[fleet], data=data, **options)


@pytest.mark.parametrize("options", [{}, {"oldest_age": vpa.MeanF([6, 7, 8])}], ids=["by cohort", "stepwise"])
def test_the_truth_is_recovered_and_saved(options, tmp_path):
    model(**options).fit().save(tmp_path / "fit.popdyn")
    assert popdyn.load(tmp_path / "fit.popdyn").parameters["estimate"][list(TRUTH)].to_dict() == pytest.approx(
        TRUTH, rel=1e-4
    )


def test_in_blocks_only_a_middle_age_has_an_availability():
    with pytest.raises(InputError, match=r"'trawl', availability, age 1: with block_size, .* 2, 5 and so on"):
        model(block_size=3)


@pytest.mark.parametrize("options", [{}, {"block_size": 3}, {"catch_equation": "baranov"}], ids=str)
def test_early_senescence_in_a_long_lived_stock_is_held_and_does_not_overflow(options):
    fleet, survey = Fleet("boats", catch=pd.DataFrame(5.0, YEARS[:4], range(1, 61))), pd.Series(1e4, YEARS[:4])
    parts = {"fleets": [fleet], "data": [AbundanceIndex("survey", survey, cv=0.2), AgeComposition(fleet)]}
    long_lived = AdaptVPA(Stock("whales", ages=range(1, 61), mortality=siler(60.0)), **parts, **options)
    assert_finite_within_bounds(long_lived, 0)
    truth = long_lived.simulate(noise=False, at={"M.onset": 50}).truth
    assert any("Siler mortality is held at 8.33333 at age 54-60" in warning for warning in truth.warnings)
