"""Recruitment deviations in periods, with a bias ramp."""

import numpy as np
import pandas as pd
import pytest
import sized_stock
from popdyn.recruitment import BiasRamp, CohortDeviations, Early, Late
from sized_stock import YEARS

import popdyn
from popdyn import Deviations, InputError, Parameter, capacity, recruitment

COHORTS = np.arange(1979, 2021)  # the first is of the last age in the first year
START = pd.Series(np.random.default_rng(0).normal(0, 0.5, COHORTS.size), COHORTS)
START[2017] -= START.loc[1989:2017].sum()
RAMP, SD = BiasRamp((1984.5, 1993, 2015, 2019.5), 0.9), 0.6
PERIODS = CohortDeviations(
    SD, first_year=1989, last_year=2017, sum_to_zero=True, early=Early(1900), late=Late(weight=3), start=START, weight=2
)


def model(deviations, **changes):
    curve = recruitment.BevertonHolt(1.0, deviations=deviations)
    size = capacity.Constant(Parameter(1000), units="recruits")
    stock = popdyn.Stock("s", ages=range(13), mortality=0.2, maturity=1.0, capacity=size, recruitment=curve, **changes)
    return popdyn.CatchAtAge(stock, years=YEARS)


def truth(deviations):
    return model(deviations).simulate(noise=False).truth


@pytest.mark.parametrize("correction", [RAMP, True, False])
@pytest.mark.parametrize("early_phase", [1, None])
def test_the_factors_and_the_objective(correction, early_phase):
    fit = truth(PERIODS.replace(bias_correction=correction, early=Early(1900, phase=early_phase)))
    is_estimated = (COHORTS >= 1989) | bool(early_phase)
    shares = np.interp(COHORTS, RAMP.years, [0, 0.9, 0.9, 0]) if correction is RAMP else correction
    b = pd.Series(is_estimated * shares * 1.0, COHORTS)
    factors = np.exp(START - b * SD**2 / 2)
    np.testing.assert_allclose(fit.estimate("recruitment")["estimate"], 1000 * factors.loc[1991:])
    unfished = 1000 * np.exp(-0.2 * np.arange(13)) / np.append(np.ones(12), 1 - np.exp(-0.2))
    np.testing.assert_allclose(fit.estimate("numbers")["estimate"][1991], unfished * factors.loc[:1991][::-1])

    squares, logs = START**2 / (2 * SD**2), (b if correction else pd.Series(is_estimated, COHORTS)) * np.log(SD)
    expected = {
        "early_recruitment_deviations": 2 * (squares + logs).loc[:1988].sum(),
        "recruitment_deviations": 2 * (squares + logs).loc[1989:2017].sum(),
        "late_recruitment_deviations": 3 * squares.loc[2018:].sum(),
        "late_recruitment_deviations ln sd": 2 * logs.loc[2018:].sum(),
    }
    assert dict(fit.components) == pytest.approx(expected)


def test_a_ramp_may_rise_or_fall_at_once():
    shares = BiasRamp((1990, 1990, 1993, 1993), 0.5)._shares(np.arange(1989, 1996))
    np.testing.assert_array_equal(shares, [0, 0, 0.5, 0.5, 0.5, 0, 0])


def test_plain_deviations_still_begin_with_the_model():
    names = model(Deviations(SD, first_year=1985)).objective().names
    assert "recruitment_deviations[1991]" in names and "recruitment_deviations[1990]" not in names


def test_the_gradient_reaches_an_estimated_sd():
    curve = recruitment.BevertonHolt(0.8, deviations=PERIODS.replace(sd=Parameter(SD), bias_correction=RAMP))
    assert sized_stock.design(recruitment=curve).check_gradient().passed


@pytest.mark.parametrize("correction", [RAMP, False])
def test_without_data_they_integrate_to_one(correction):
    deviations = PERIODS.replace(sd=Parameter(SD), bias_correction=correction, weight=1, late=Late(), start=None)
    names = [f"{period}recruitment_deviations" for period in ("", "early_", "late_")]
    objective = model(deviations).with_random_effects(*names).objective()
    assert objective.value(objective.start + 0.3) == pytest.approx(objective.value(objective.start), abs=1e-6)


def test_peels_and_extensions_keep_the_periods():
    whole = sized_stock.simulation().model
    for years, last in [(2, "late_recruitment_deviations[2018]"), (5, "recruitment_deviations[2014]")]:
        names = [name for name in whole.peel(years).objective().names if "deviations[2" in name]
        assert names[-1] == last
    longer = sized_stock.design(recruitment=recruitment.BevertonHolt(0.8, deviations=PERIODS)).extend(
        {"trawl": {2021: 300}}
    )
    assert longer.objective().parameters(longer.objective().start)["late_recruitment_deviations[2021]"] == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BiasRamp((1990, 1980, 2000, 2001)), "not in order"),
        (lambda: BiasRamp((1990, 2000)), "four years"),
        (lambda: BiasRamp((1, 2, 3, 4), 90), "not a share"),
        (lambda: PERIODS.replace(early=1980), "expected recruitment.Early"),
        (lambda: PERIODS.replace(early=Early(1990)), "not before first_year"),
        (lambda: PERIODS.replace(last_year=None), "give last_year"),
        (lambda: PERIODS.replace(start={1990: 6}, bounds=(-5, 5)), "year 1990: 6 is not within"),
        (lambda: capacity.Constant(1, deviations=PERIODS), "only for a stock-recruit curve"),
        (lambda: model(PERIODS, first_numbers="estimated"), "first_numbers"),
    ],
)
def test_what_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
