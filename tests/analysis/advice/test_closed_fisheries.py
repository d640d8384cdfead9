"""Advice after a closure has the last years' weights, with the pattern of F from before. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from advised_stocks import at_start

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    CatchAtAge,
    Fleet,
    InputError,
    LengthVPA,
    Stock,
    capacity,
    derived,
    growth,
    recruitment,
    transitions,
)
from popdyn.analysis import per_recruit, project, reference_points

YEARS, AGES = np.arange(2000, 2012), np.arange(1, 6)
CLOSED = np.where(YEARS < 2007, 1.0, 0.0)
LIGHTER = [1.0] * 7 + [0.9, 0.8, 0.75, 0.7, 0.65]  # the last three have a mean of 0.7
KINDS = ["continuous", "pulse", "adapt", "lengths"]


def weights(by_year):
    """With the year after the last, for a model that reports its numbers."""
    values = np.broadcast_to(by_year, YEARS.shape)
    return pd.DataFrame(np.outer([*values, values[-1]], np.ones(AGES.size)), [*YEARS, 2012], AGES)


def truth(kind, weight=1.0, **fleets):
    """Each fleet is its relative catch by year, and its own weights."""
    biology = {"ages": AGES, "mortality": 0.25, "maturity": 1.0, "weight": weight}
    columns, heading = ([0, 10, 20], "catch_at_length") if kind == "lengths" else (AGES, "catch")
    fleets = [
        Fleet(name, weight_at_age=own, **{heading: pd.DataFrame(np.outer(level, [10] * len(columns)), YEARS, columns)})
        for name, (level, own) in fleets.items()
    ]
    if kind == "adapt":
        survey = AbundanceIndex("survey", pd.Series(3e3, YEARS), cv=0.1)
        return at_start(AdaptVPA(Stock("cod", **biology), fleets=fleets, data=[survey]))
    if kind == "lengths":
        sizes = {"lengths": columns, "growth": growth.VonBertalanffy(30, 0.4, 0)}
        stock = Stock("cod", recruitment=recruitment.RandomWalk(0.5, start=1000), **sizes, **biology)
        return at_start(LengthVPA(stock, fleets=fleets, transitions=transitions.Exact(0.2)))
    level = capacity.Constant(1000.0, units="recruits")
    stock = Stock("cod", capacity=level, recruitment=recruitment.BevertonHolt(0.7), **biology)
    return at_start(CatchAtAge(stock, fleets=fleets, fishing=kind))


def mean_weight(fit):
    biomass, numbers = (per_recruit(fit, f=0.2, units=units).table for units in ("biomass", "numbers"))
    return (biomass / numbers)["yield_per_recruit"].iloc[0]


def test_yield_per_recruit_has_its_closed_form_at_the_last_years_weights():
    curves = per_recruit(truth("continuous", weights(LIGHTER), trawl=(CLOSED, None)), f=0.2)
    assert curves.table["yield_per_recruit"].iloc[0] == pytest.approx(0.7 * 0.2 / 0.45)
    assert "Biology is the mean of 2009-2011, and the pattern of F that of 2004-2006." in curves._method


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("is_the_fleets", [False, True])
def test_all_advice_weighs_the_catch_as_in_the_last_years(kind, is_the_fleets):
    stock, own = (3.0, weights(LIGHTER)) if is_the_fleets else (weights(LIGHTER), None)
    fit = truth(kind, stock, trawl=(CLOSED, own))
    assert mean_weight(fit) == pytest.approx(0.7)
    catches = [project(fit, f=0.1, draws=0, units=units).table["catch"] for units in ("biomass", "numbers")]
    np.testing.assert_allclose(catches[0], 0.7 * catches[1])
    yields = [reference_points(fit, units=units).table.loc["F0.1", "yield"] for units in ("biomass", "numbers")]
    assert yields[0] == pytest.approx(0.7 * yields[1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("blank", [0.0, np.nan, None])
def test_weights_that_end_with_the_fishery_are_used_and_named(kind, blank):
    own = weights(np.linspace(1, 2.1, 12))
    own = own.loc[:2006] if blank is None else own.mask(np.outer(own.index > 2006, AGES > 0), blank)
    fit = truth(kind, 3.0, trawl=(CLOSED, own))
    assert mean_weight(fit) == pytest.approx(1.5)
    curves = per_recruit(fit, f=0.2)
    assert "The weights of Fleet 'trawl' are from 2004-2006." in curves._method
    assert any("no weight_at_age in 2009-2011" in text and "as in 2004-2006" in text for text in curves.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_a_fleet_that_closed_keeps_its_share_of_the_patterns_years_at_recent_weights(kind):
    lately, early = np.where(YEARS < 2010, 1.0, 0.0), (CLOSED, weights(100.0).loc[:2006])
    fit = truth(kind, weights(LIGHTER), trawl=(np.ones(12), 0.7), net=(lately, None), line=early)
    assert mean_weight(fit) == pytest.approx(0.7)
    method = per_recruit(fit, f=0.2)._method
    assert "Fleet 'net' took nothing in 2010-2011" in method
    assert "Fleet 'line' took nothing in 2009-2011" in method


def test_without_a_closure_each_years_weights_count_by_its_f():
    fit = truth("continuous", weights(LIGHTER), trawl=(np.linspace(3, 0.2, 12), None))
    rates = fit.estimate("trawl.rate")["estimate"].iloc[-3:]
    assert mean_weight(fit) == pytest.approx(np.average(LIGHTER[-3:], weights=rates))


def test_each_fleet_weighs_its_own_share():
    fit = truth("continuous", trawl=(CLOSED, weights(LIGHTER)), net=(3 * CLOSED, weights(2.0)))
    assert mean_weight(fit) == pytest.approx(0.25 * 0.7 + 0.75 * 2)


def test_an_age_without_a_weight_in_one_year_keeps_the_weight_of_the_others():
    own = weights(2.0)
    own.loc[2010, 3] = 0
    assert mean_weight(truth("adapt", trawl=(CLOSED, own))) == pytest.approx(2)


def test_derived_msy_has_the_fleets_latest_weights():
    fit = truth("continuous", trawl=(CLOSED, weights(LIGHTER)))
    msy = [fit.estimate(derived.MSY(harvest="trawl", units=units))["estimate"] for units in ("biomass", "numbers")]
    assert msy[0]["msy"] == pytest.approx(0.65 * msy[1]["msy"])


def test_an_age_without_any_weight_is_refused():
    own = weights(2.0)
    own[3] = np.nan
    with pytest.raises(InputError, match="weight_at_age, year 2004, age 3"):
        per_recruit(truth("adapt", trawl=(CLOSED, own)))
