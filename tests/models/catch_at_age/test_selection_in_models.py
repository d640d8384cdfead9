"""Retention and Varying values in whole models of a made-up stock, with simulated data."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from random_choices import assert_finite_within_bounds
from scipy.stats import norm
from sized_stock import AGES, EDGES, MIDPOINTS, YEARS
from twins.general import logistic_curve
from twins.selection import expit

import popdyn
from popdyn import (
    AbundanceIndex,
    CatchAtAge,
    Fleet,
    InputError,
    LengthComposition,
    Parameter,
    Varying,
    capacity,
    growth,
    recruitment,
    selectivity,
    ss3,
)

CATCH = pd.Series(400.0, YEARS)


def stock(**changes):
    arguments = {"ages": AGES, "lengths": EDGES, "mortality": 0.25, "maturity": selectivity.Logistic(4, 1)}
    arguments["growth"] = growth.ReferenceLengths(18, 52, 0.25, ages=(0, 12), spread=growth.Spread(0.1, 0.1))
    arguments["capacity"] = capacity.Constant(Parameter(5000), units="recruits")
    arguments |= {"weight": growth.MassAtLength(1e-5, 3), "recruitment": recruitment.BevertonHolt(0.8)}
    return popdyn.Stock("sole", **arguments | changes)


def design(fishing="continuous", q=1.0, **options):
    peak = Varying(Parameter(32, lower=15, upper=60), blocks={2000: Parameter(40, lower=15, upper=60), 2010: None})
    dome = selectivity.DoubleNormal(peak, -2, Parameter(4), Parameter(6), by="length")
    kept = selectivity.Retention(Varying(Parameter(28), blocks={2015: Parameter(31)}), 2, mortality=0.5)
    fleet = Fleet("trawl", catch=CATCH, units="biomass", selectivity=dome, retention=kept)
    gear, blank = selectivity.Logistic(2, 1), pd.DataFrame(10.0, YEARS, EDGES)
    data = [AbundanceIndex("survey", CATCH.iloc[::5] * 10, cv=0.1, q=q, units="biomass", selectivity=gear)]
    data += [LengthComposition(fleet, blank), LengthComposition(fleet, blank, discards=True)]
    return CatchAtAge(stock(), fleets=[fleet], data=data, fishing=fishing, exploitation="solved", **options)


@cache
def simulated():
    return design(q=Varying(1.0, blocks={2003: Parameter(2.0)})).simulate(seed=1).model


def at_start(model, name):
    return model._layout.find(name).slot.start


@pytest.mark.parametrize("fishing", ["continuous", "mid-year", "pulse"])
def test_the_catch_is_what_is_kept_and_discards_die_too(fishing):
    kept = selectivity.Retention(30, 2, mortality=0.4)
    form = selectivity.Product([selectivity.Logistic(25, 6, by="length"), selectivity.Range(2)])
    fleet = Fleet("trawl", catch=CATCH, units="biomass", selectivity=form, retention=kept)
    model = CatchAtAge(stock(), fleets=[fleet], fishing=fishing, exploitation="solved")
    numbers, rate = at_start(model, "numbers"), at_start(model, "trawl.rate")[5]
    mean = at_start(model, "length" if fishing == "pulse" else "mid_year_length")
    key = np.diff(norm.cdf(np.r_[-np.inf, EDGES[1:], np.inf][:, None], mean, mean / 10), axis=0) * (np.array(AGES) >= 2)
    s, r = logistic_curve(25, 6, MIDPOINTS), expit((MIDPOINTS - 30) / 2)
    dying, landed = rate * (s * (r + 0.4 * (1 - r))) @ key, rate * (s * r * 1e-5 * MIDPOINTS**3) @ key
    alive = np.exp(-0.25 - dying) if fishing == "continuous" else np.exp(-0.25) * (1 - dying)
    exposed = {"continuous": (1 - alive) / (0.25 + dying), "mid-year": np.exp(-0.125), "pulse": 1}[fishing]
    assert (numbers[5] * exposed) @ landed == pytest.approx(400, rel=1e-8)
    np.testing.assert_allclose(numbers[6, 1:-1], (numbers[5] * alive)[:-2], rtol=1e-8)
    discards = numbers[5] * exposed * rate * ((s * 0.4 * (1 - r)) @ key)
    np.testing.assert_allclose(at_start(model, "trawl.discards_at_age")[5], discards, rtol=1e-8)


def test_a_fit_from_a_step_finds_the_blocks_and_draws_them():
    peak, rise = "trawl.selectivity.peak", "trawl.selectivity.log_rise"
    fit = simulated().fit(start={peak: 20, f"{peak}[2000]": 55, rise: -3})
    truth = {peak: 32, f"{peak}[2000]": 40, rise: 4, "trawl.retention.midpoint[2015]": 31, "survey.q[2003]": 2}
    found = fit.parameters.loc[list(truth)]
    assert fit.converged
    assert (abs(found["estimate"] - list(truth.values())) < 3 * found["standard_error"]).all()
    expected = [1, 1, 1, *[found["estimate"].iloc[-1]] * 3]
    assert fit.estimate("survey.q")["estimate"].tolist() == pytest.approx(expected, rel=1e-15, abs=0)
    assert fit.estimate("trawl.retention")[["low", "high"]].stack().between(0, 1).all()
    labels = {
        axes.get_title("left"): axes.get_legend() and [text.get_text() for text in axes.get_legend().get_texts()]
        for kind in ("selectivity", "retention")
        for axes in fit.plot(kind).axes
    }
    plt.close("all")
    assert labels == {
        "Selectivity: trawl": ["1991-1999, 2010-2020", "2000-2009"],
        "Selectivity: survey": None,
        "Share kept: trawl": ["1991-2014", "2015-2020"],
        "Share of discards that die: trawl": None,
    }


def test_a_peel_drops_the_blocks_that_no_data_reach():
    names = simulated().peel(16)._layout.parameters.names  # the first survey of the block is in 2006
    assert [name for name in names if "[" in name] == ["trawl.selectivity.peak[2000]"]


def test_the_objective_is_finite_within_the_bounds():
    assert_finite_within_bounds(simulated(), 0)


def test_soft_bounds_are_on_the_bounded_parameters_of_selectivity():
    score = design(conventions=ss3.Conventions(soft_bounds=True))._layout.components["soft bounds"].start[0]
    v = np.array([32, 40])
    assert score == pytest.approx(0.001 * (np.log(45 / 4) - np.log(v - 15 + 1e-4) - np.log((60.0001 - v) / 45)).sum())
    assert "soft bounds" not in design()._layout.components


@pytest.mark.parametrize(
    "form",
    [
        selectivity.DoubleNormal(Parameter(6), 5, Parameter(3), 5),
        selectivity.AgeWalk({3: Parameter(0.1), 6: Parameter(0.1)}),
        selectivity.Product([selectivity.Spline({1: Parameter(-1), 8: 0}), selectivity.Range(1)]),
    ],
)
def test_a_vpa_takes_the_forms_by_age(form):
    fleet = Fleet("research", catch=popdyn.datasets.minke_catch_at_age("IV").loc[1987:], selectivity=form)
    survey = AbundanceIndex("survey", pd.Series(4e4, [1990, 1994, 2000]), cv=0.2)
    whales = popdyn.Stock("minke", ages=fleet.ages, mortality=0.07)
    data = [survey, popdyn.AgeComposition(fleet)]
    assert popdyn.AdaptVPA(whales, fleets=[fleet], data=data, oldest_fitted_age=30).fit().converged


def test_what_cannot_vary_or_retain_says_so():
    varying, kept = Varying(0.2, blocks={2000: 0.3}), selectivity.Retention(30, 2)
    with pytest.raises(InputError, match="can be Varying"):
        growth.MassAtLength(1e-5, varying)
    with pytest.raises(InputError, match="can be Varying"):
        growth.VonBertalanffy(varying, 0.2)
    with pytest.raises(InputError, match="density-dependent growth is not supported with retention"):
        curve = growth.VonBertalanffy(50, 0.2, cv=0.1, density_dependence=0.1)
        CatchAtAge(stock(growth=curve), fleets=[Fleet("trawl", catch=CATCH, retention=kept)])
    plain, by_age = popdyn.Stock("s", ages=AGES, mortality=0.2), pd.DataFrame(10.0, YEARS, AGES)
    with pytest.raises(InputError, match="AdaptVPA does not support retention"):
        popdyn.AdaptVPA(plain, fleets=[Fleet("trawl", catch=by_age, retention=kept)])
    with pytest.raises(InputError, match="AdaptVPA does not support a Varying q"):
        index = AbundanceIndex("survey", CATCH, cv=0.1, q=varying)
        popdyn.AdaptVPA(plain, fleets=[Fleet("trawl", catch=by_age)], data=[index])
