"""Profiles, against likelihoods known in closed form. The data are made up or simulated."""

import numpy as np
import pandas as pd
import pytest
from diagnosed import QUIET, fitted, index, steady, texts
from scipy.stats import chi2

from popdyn import (
    AbundanceIndex,
    CatchAtAge,
    FitWarning,
    Fleet,
    InputError,
    Parameter,
    Penalty,
    PythonStage,
    Stock,
    derived,
    recruitment,
)
from popdyn.analysis import profile
from popdyn.analysis._refits import estimates_of
from popdyn.analysis.diagnostics._profile_target import parameter_target

VALUES = np.array([80.0, 130, 95, 160])
LOGS = np.log(VALUES)


@pytest.mark.parametrize(("quantity", "level"), [("K", 0.95), ("abundance", 0.8)])
def test_a_lognormal_mean_with_unknown_spread(quantity, level):
    """The profile is n/2 ln(1 + d^2 / s^2), which is far from a parabola."""
    fit = steady(index(VALUES, cv=Parameter(0.3))).fit()
    result = profile(fit, quantity, points=5, level=level, **QUIET)
    reach = LOGS.std() * np.sqrt(np.expm1(chi2.ppf(level, 1) / 4))
    np.testing.assert_allclose(result.interval, np.exp(LOGS.mean() + np.array([-reach, reach])), rtol=1e-4)
    table = result.table
    expected = 2 * np.log1p((np.log(table.index) - LOGS.mean()) ** 2 / LOGS.var())
    np.testing.assert_allclose(table["change"], expected, atol=2e-3)
    assert len(table) == 5
    assert table.index[0] < result.interval[0] < result.interval[1] < table.index[-1]


def test_each_source_has_its_own_term_and_the_constraint_has_none():
    fit = steady(index([100, 100], "low"), index([200, 200], "high")).fit()
    result = profile(fit, "abundance", at=2001, values=[200, 100], **QUIET)
    term = np.log(2) ** 2 / 0.2**2
    assert list(result.tables["components"]) == ["low", "high"]
    np.testing.assert_allclose(result.tables["components"], [[0, term], [term, 0]], atol=2e-3)
    np.testing.assert_allclose(result.table["objective"], term, atol=2e-3)


@pytest.mark.parametrize("name", ["stepwise", "lengths", "two_stocks"])
def test_the_curvature_and_the_interval_are_near_the_delta_methods(name):
    fit = fitted(name)
    wald = fit.estimate("ssb").loc[2011]
    result = profile(fit, "ssb", values=[wald["estimate"] * 1.005], **QUIET)
    np.testing.assert_allclose(result.interval, wald[["low", "high"]], rtol=0.05)
    rise = (np.log(1.005) * wald["estimate"] / wald["standard_error"]) ** 2 / 2
    assert result.table["change"].iloc[0] == pytest.approx(rise, rel=0.02)


def test_a_parameter_and_the_same_value_as_a_derived_quantity_agree():
    fit = fitted("cohorts")
    direct, constrained = profile(fit, "M", points=3, **QUIET), profile(fit, "mortality", at=3, points=3, **QUIET)
    np.testing.assert_allclose(direct.interval, constrained.interval, rtol=1e-4)
    assert fit.model.fix(M=direct.interval[1]).fit().objective - fit.objective == pytest.approx(1.9207, abs=1e-3)
    assert "trawl ages" in texts(direct)


@pytest.mark.parametrize(
    ("quantity", "at", "name"),
    [
        ("survivors", 2005, "survivors[2005]"),
        ("numbers", (2010, 3), "numbers[2010, 3]"),
        (derived.Trend("abundance", 2002, 2011), None, "Trend"),
    ],
)
def test_cells_and_derived_quantities(quantity, at, name):
    fit = fitted("cohorts")
    table = fit.estimate(quantity)
    estimate = table["estimate"].loc[at or 0]
    result = profile(fit, quantity, at=at, values=[estimate], **QUIET)
    assert result.table.index.name == name
    assert result.table["change"].iloc[0] == pytest.approx(0, abs=1e-7)
    assert result.interval[0] < estimate < result.interval[1]


@pytest.mark.parametrize("quantity", ["K", "abundance"])
@pytest.mark.parametrize("upper", [120, 105])
def test_an_end_at_a_bound(quantity, upper):
    """At 105 the estimate itself is on the bound."""
    data = index(VALUES), index(VALUES, "relative", q=Parameter(1.0))
    fit = steady(*data, level=Parameter(100.0, upper=upper, name="K")).fit()
    with pytest.warns(FitWarning, match="upper end is at .* bound"):
        result = profile(fit, quantity, points=4, **QUIET)
    overshoot = max(LOGS.mean() - np.log(upper), 0)
    low = np.exp(LOGS.mean() - np.sqrt(chi2.ppf(0.95, 1) * 0.01 + overshoot**2))
    np.testing.assert_allclose(result.interval, [low, upper], rtol=1e-4)
    assert result.table["converged"].tolist() == [True] * 4


def test_a_value_that_cannot_be_reached_is_flagged():
    fit = steady(index(VALUES), level=Parameter(100.0, upper=200, name="K")).fit()
    with pytest.warns(FitWarning, match="cannot reach this value; the nearest is 200"):
        result = profile(fit, "abundance", values=[110, 300], **QUIET)
    assert result.table["objective"].isna().tolist() == [False, True]
    assert "Failed" in texts(result)


def test_an_end_that_is_not_reached():
    fit = steady(index([100], cv=20.0)).fit()
    with pytest.warns(FitWarning, match="end is not reached"):
        result = profile(fit, "K", points=3, **QUIET)
    assert np.isnan(result.interval).all()


def test_a_lower_objective_than_the_fits_is_reported():
    level = Parameter(110.0, name="K")
    well = PythonStage(
        "well",
        forward=lambda k: -50 * np.exp(-(((k - 200) / 10) ** 2)),
        reverse=lambda seed, k: [seed * (k - 200) * np.exp(-(((k - 200) / 10) ** 2))],
        inputs=[level],
    )
    with pytest.warns(FitWarning, match="At 200 the objective is .* lower than the fit's"):
        profile(steady(index(VALUES), Penalty(well), level=level).fit(), "K", values=[200], **QUIET)


@pytest.mark.parametrize(
    ("quantity", "options", "message"),
    [
        ("M", {"at": 2005}, "no place for at="),
        ("M", {"values": [2.0]}, "not within the bounds"),
        ("M", {"values": []}, "there are none"),
        ("M", {"level": 95}, "between 0 and 1"),
        ("ssb", {"at": 1900}, "from 2000 to 2011; got 1900"),
        ("ssb", {"values": [0]}, "not within the bounds"),
        ("numbers", {}, "the year and age of one cell"),
        ("cpue.q", {}, "make that q a Parameter"),
        ("catch", {"at": (2005, 2)}, "no estimated parameter moves"),
        ("m", {}, "no quantity 'm'"),
    ],
)
def test_bad_input(quantity, options, message):
    with pytest.raises(InputError, match=message):
        profile(fitted("cohorts"), quantity, **options)


def test_a_fixed_parameter_is_refused():
    with pytest.raises(InputError, match="'K' is fixed"):
        profile(steady(index(VALUES)).fix(K=100).fit(), "K")


def test_the_other_parameters_follow_one_whose_move_would_fish_the_stock_out():
    """A stock that is held low for decades by exact catches: a little less capacity, alone, and it collapses."""
    years = range(1961, 2021)
    stock = Stock(
        "flatfish",
        ages=range(1, 11),
        mortality=Parameter(0.2, name="M"),
        maturity=pd.Series([0, 0, 0.5, *[1] * 7], range(1, 11)),
        capacity=Parameter(10_000, name="K"),
        recruitment=recruitment.BevertonHolt(0.7),
    )
    fleet = Fleet("trawl", catch=pd.Series(np.r_[np.full(8, 1000.0), np.full(52, 660.0)], years))
    survey = AbundanceIndex("survey", pd.Series(1.0, years), cv=0.2, q="closed_form")
    design = CatchAtAge(stock, fleets=[fleet], data=[survey], fishing="continuous", exploitation="solved")
    fit = design.simulate(seed=1).model.fit()
    target = parameter_target(fit, "K")
    value, estimates = target.value(-0.5 * target.unit), estimates_of(fit)

    def rise(start):
        return fit.model.fix(start | {"K": value}).fit().objective - fit.objective

    assert rise(estimates) > 100
    assert rise(target._followed(estimates, value)) < 1
    assert target.held_at(value, estimates).values.objective - fit.objective == pytest.approx(0.125, abs=0.03)
