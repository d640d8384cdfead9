"""Autocorrelated recruitment in projections. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from advised_stocks import YEARS, at_start, knife_edge
from small_fishery import small_vpa
from state_space_stock import simulated

from popdyn import Deviations, InputError, recruitment
from popdyn.analysis import project

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
PAST = pd.Series(0.4 * np.sin(YEARS / 2), YEARS)


def with_deviations(past=PAST, **options):
    """Always 1000 recruits, but for the deviations."""
    curve = recruitment.BevertonHolt(1.0, deviations=Deviations(0.3, name="d", **options))
    return at_start(knife_edge(recruitment=curve), d=past)


def lag_one(series):
    centred = np.asarray(series - series.mean())
    return centred[1:] @ centred[:-1] / (centred @ centred)


def test_without_draws_the_last_deviation_fades():
    logs = np.log(project(with_deviations(), f=0.1, years=3, draws=0, autocorrelation=0.6).table["recruitment"] / 1000)
    assert logs.tolist() == pytest.approx(PAST[2019] * 0.6 ** np.arange(1, 4))
    earlier = with_deviations(PAST.loc[:2017], last_year=2017)
    first = project(earlier, f=0.1, draws=0, autocorrelation=0.6).table["recruitment"][2020]
    assert np.log(first / 1000) == pytest.approx(PAST[2017] * 0.6**3)


def test_the_draws_have_that_correlation_and_keep_their_spread_and_mean():
    fit = with_deviations(bias_correction=True)
    fit = fit.model.fix(fit.parameters["estimate"]).fit()
    logs = np.log(project(fit, f=0.1, years=25, draws=3000, autocorrelation=0.7).draws("recruitment") / 1000)
    assert [logs[2020].mean(), logs[2020].std()] == pytest.approx([0.7 * PAST[2019] - 0.045, 0.3 * 0.51**0.5], abs=0.01)
    assert [logs[2044].std(), logs[2044].corr(logs[2043])] == pytest.approx([0.3, 0.7], abs=0.02)
    assert np.exp(logs[2044]).mean() == pytest.approx(1, abs=0.02)


def test_it_can_be_estimated():
    result = project(with_deviations(), f=0.1, draws=0, autocorrelation="estimated")
    assert np.log(result.table["recruitment"][2020] / 1000) == pytest.approx(lag_one(PAST) * PAST[2019])
    assert f"an estimated autocorrelation of {lag_one(PAST):.3g}" in " ".join(repr(result).split())


@pytest.mark.parametrize("model", [small_vpa, lambda: simulated(years=15).model])
def test_resampled_recruits_return_to_their_mean(model):
    fit = model().fit()
    past = np.log(fit.recruitment.loc[2001:2010])
    options = {"f": 0.1, "years": 4, "draws": 0, "recruitment_years": (2001, 2010), "autocorrelation": "estimated"}
    logs, last = np.log(project(fit, **options).table["recruitment"]), fit.recruitment.index[-1]
    expected = (np.log(fit.recruitment[last]) - past.mean()) * lag_one(past) ** (logs.index - last)
    assert (logs - past.mean()).tolist() == pytest.approx(expected.tolist())


def test_a_state_space_curve_goes_on_from_the_last_years_recruits():
    model = simulated(years=15).model
    curve = recruitment.HockeyStick(breakpoint=1.0)  # level at any likely size
    fit = model.replace(model.stock.replace(recruitment=curve)).fit()
    free, tied = (project(fit, f=0.1, years=3, draws=0, autocorrelation=r).table["recruitment"] for r in (0, 0.5))
    last = np.log(free[2014] / free[2015])
    assert np.log(tied / free).tolist() == pytest.approx([0, last / 2, last / 4])


def with_an_unseen_interim_year(kind):
    if kind == "catch at age":
        model = with_deviations().model
        adults = model.source("survey").replace(ages=range(3, 9), observations=pd.Series(1.0, [*YEARS, 2020]))
        return model.replace(adults).simulate(seed=1, deviations=True).model.fit()
    model = simulated(years=15).model
    survey = model.source("survey")
    blind = survey.observations.copy()
    blind.iloc[-1, 0] = np.nan
    stock = model.stock.replace(recruitment=recruitment.HockeyStick(breakpoint=1.0))
    return model.replace(stock, survey.replace(observations=blind)).fit()


@pytest.mark.parametrize("kind", ["catch at age", "states"])
def test_an_interim_year_whose_recruits_no_survey_sees_does_not_break_the_run(kind):
    fit = with_an_unseen_interim_year(kind)
    free, tied = (project(fit, f=0.1, years=3, draws=0, autocorrelation=r).table["recruitment"] for r in (0, 0.5))
    last = np.log(fit.recruitment.iloc[-2] / free.iloc[-1])
    assert abs(last) > 0.001
    assert np.log(tied / free).tolist() == pytest.approx([last / 2, last / 4, last / 8], abs=1e-5)


@pytest.mark.parametrize(
    ("fit", "value", "message"),
    [
        (with_deviations, 1, "between -1 and 1"),
        (lambda: at_start(knife_edge()), 0.5, "needs recruitment with deviations"),
        (lambda: with_deviations(0 * PAST), "estimated", "they are all alike"),
    ],
)
def test_what_cannot_be_done_is_named(fit, value, message):
    with pytest.raises(InputError, match=message):
        project(fit(), f=0.1, draws=0, autocorrelation=value)
