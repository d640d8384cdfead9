"""Held fleets, fleet shares, harvest rates, discards and weighted F, against sums by hand. The data are made up."""

import numpy as np
import pandas as pd
import pytest
from advised_stocks import AGES, MODELS, M, at_start, cohort_vpa
from popdyn.harvest import RecentF
from random_areas import AreaCase
from scipy import optimize
from small_vpa import CATCH
from state_space_stock import simulated
from two_fleets import MATURITY, SELECTED, WEIGHT, baranov, per_recruit, two_fleets

from popdyn import Fleet, InputError, analysis, mortality

TRAWL, SHRIMP = SELECTED["trawl"], SELECTED["shrimp"]
UNFISHED = per_recruit(0 * TRAWL) @ (WEIGHT * MATURITY)


def spr(total_f):
    return per_recruit(total_f) @ (WEIGHT * MATURITY) / UNFISHED


def best(gain, highest=3):
    return optimize.minimize_scalar(lambda x: -gain(x), bounds=(0, highest), options={"xatol": 1e-10}).x


def first_year(fit, **options):
    """The first row of a projection, and the numbers with which it began."""
    seen = []
    analysis.project(fit, f=lambda state: seen.append(state.numbers) or 0, years=1, draws=0)
    return analysis.project(fit, years=1, draws=0, **options).table.iloc[0], seen[0]


def test_reference_points_with_a_held_fleet_are_as_asap_defines_them():
    """F is that of both fleets, the yield is the directed fleet's, and the unfished stock has neither."""

    def total(x):
        return x * TRAWL + 0.1 * SHRIMP

    def landed(x):
        return baranov(per_recruit(total(x)), x * TRAWL, total(x)) @ WEIGHT

    table = analysis.reference_points(two_fleets(f_ages=range(2, 5)), held_fleets=["shrimp"]).table
    slope = landed(1e-8) / 1e-8
    levels = {
        "F40%": optimize.brentq(lambda x: spr(total(x)) - 0.4, 0, 3, xtol=1e-14),
        "F0.1": best(lambda x: landed(x) - 0.1 * slope * x),
        "Fmax": best(landed),
        "recent": 0.3,
    }
    for name, x in levels.items():
        bycatch = baranov(per_recruit(total(x)), 0.1 * SHRIMP, total(x)) @ WEIGHT
        expected = [total(x)[1:4].mean(), 1000 * landed(x), 1000 * bycatch, spr(total(x))]
        assert table.loc[name, ["f", "yield", "held_yield", "spr"]].tolist() == pytest.approx(expected, rel=1e-5)
    assert table.loc["unfished", ["f", "held_yield", "spr"]].tolist() == pytest.approx([0, 0, 1])


def test_a_projection_holds_a_fleet_at_a_multiple_of_its_f():
    fit, held = two_fleets(f_ages=range(2, 5)), {"held_fleets": {"shrimp": 2}}
    total = 0.5 * TRAWL + 0.2 * SHRIMP
    row, numbers = first_year(fit, f=total[1:4].mean(), **held)
    expected = [baranov(numbers, own, total) @ WEIGHT for own in (total, 0.2 * SHRIMP)]
    assert row[["catch", "held_catch"]].tolist() == pytest.approx(expected)
    assert first_year(fit, catch=expected[0], **held)[0]["f"] == pytest.approx(row["f"])
    closed = analysis.project(fit, f={2020: 0, 2021: 0.01}, years=2, draws=0, **held)
    assert closed.table["f"].tolist() == pytest.approx([0.2 * SHRIMP[1:4].mean()] * 2)
    assert "held fleets alone exceed what is asked for, first in 2021" in closed.warnings[-1]


def test_the_curves_of_a_held_fleet_begin_at_its_own_f():
    fit = two_fleets(f_ages=range(2, 5))
    table = analysis.per_recruit(fit, held_fleets="shrimp", f=[0.04, 0.3]).table
    x = (0.3 - 0.04) / TRAWL[1:4].mean()
    assert table["spr"].tolist() == pytest.approx([spr(0.1 * SHRIMP), spr(x * TRAWL + 0.1 * SHRIMP)])
    with pytest.raises(InputError, match=r"0 is not within 0\.04 to"):
        analysis.per_recruit(fit, held_fleets="shrimp", f=[0, 0.3])


def test_a_fleet_that_is_not_directed_is_pointed_out_until_it_is_settled():
    fit = two_fleets(shrimp={"directed": False})
    assert "held_fleets=['shrimp']" in analysis.project(fit, f=0.1, draws=0).warnings[-1]
    assert "not directed" not in str(analysis.project(fit, f=0.1, draws=0, held_fleets=[]).warnings)


def test_a_closed_fleet_can_be_held_only_among_those_that_are_not_directed():
    model = two_fleets().model
    closed = model.fleets[1].replace(catch=model.fleets[1].catch.loc[:2010], constant_rate=None)
    options = {"f": 0.2, "draws": 0, "years": 2}
    with pytest.raises(InputError, match="took nothing in 2017-2019, so it has no recent F"):
        analysis.project(at_start(model.replace(closed)), held_fleets=["shrimp"], **options)
    fit = at_start(model.replace(closed.replace(directed=False)))
    held = analysis.project(fit, held_fleets=["shrimp"], **options).table
    pd.testing.assert_frame_equal(held, analysis.project(fit, **options).table)


def vpa_of_two_fleets():
    young = CATCH * np.linspace(0.6, 0.1, CATCH.shape[1])
    return cohort_vpa().replace(fleets=[Fleet("shrimp", catch=young), Fleet("trawl", catch=CATCH - young)])


SEVERAL = {name: MODELS[name] for name in ("pulses 1", "continuous 1", "lengths")}
SEVERAL |= {"adapt": vpa_of_two_fleets, "areas": lambda: AreaCase(1).model}


def test_a_held_fleet_has_no_process_noise_in_a_state_space_model():
    fit = simulated(years=12, fleets=("trawl", "line")).model.fit()
    options = {"f": RecentF(), "years": 3, "draws": 0}
    free, held = (analysis.project(fit, held_fleets=names, **options).table for names in ([], ["line"]))
    pd.testing.assert_frame_equal(held[free.columns], free, rtol=1e-8)
    f = analysis.project(fit, f={2011: 0, 2013: 0.9}, years=3, draws=20, held_fleets=["line"]).draws("f")
    assert f[2012].tolist() == pytest.approx(f[2011].tolist())
    assert f[2012].min() > 0
    assert f[2013].tolist() == pytest.approx([0.9] * 20)


@pytest.mark.parametrize("name", SEVERAL)
def test_holding_a_fleet_changes_nothing_at_recent_f(name):
    fit = at_start(SEVERAL[name]())
    stock = fit.model.stocks[0]
    fleets = [fleet for fleet in fit.model.fleets if fleet.stock in (None, stock.name)]
    options = {"f": RecentF(), "years": 3, "draws": 0, "stock": stock.name, "average_years": 5}
    held = analysis.project(fit, held_fleets=[fleets[0].name], **options).table
    free = analysis.project(fit, **options).table
    pd.testing.assert_frame_equal(held[free.columns], free, rtol=1e-8)
    assert (held["held_catch"] > 0).all()


def test_fleet_shares_set_the_ratio_of_their_f():
    pattern, shares = 0.25 * TRAWL + 0.75 * SHRIMP, {"fleet_shares": {"trawl": 1, "shrimp": 3}}
    fit = two_fleets()
    x = optimize.brentq(lambda x: spr(x * pattern) - 0.4, 0, 3)
    assert analysis.reference_points(fit, **shares).table.loc["F40%", "f"] == pytest.approx(x * pattern.max())
    row, numbers = first_year(fit, f=pattern.max(), **shares)
    assert row["catch"] == pytest.approx(baranov(numbers, pattern, pattern) @ WEIGHT)


def test_harvest_rates_can_be_scaled_in_place_of_f():
    fit, rates = two_fleets("mid-year"), 0.3 * TRAWL + 0.1 * SHRIMP

    def landed(x):
        return per_recruit(-np.log1p(-x * rates)) * np.exp(-M / 2) * x * rates @ WEIGHT

    table = analysis.reference_points(fit, scaling="harvest_rate").table
    x = best(landed)
    assert table.loc["Fmsy", ["f", "yield"]].tolist() == pytest.approx(
        [-np.log1p(-x * rates.max()), 1000 * landed(x)], rel=1e-5
    )
    assert analysis.reference_points(fit).table.loc["Fmsy", "yield"] != pytest.approx(1000 * landed(x), rel=1e-3)
    row, numbers = first_year(fit, f=-np.log1p(-2 * rates.max()), scaling="harvest_rate")
    assert row["catch"] == pytest.approx(numbers * np.exp(-M / 2) * 2 * rates @ WEIGHT)
    greedy = analysis.project(fit, catch=1e6, years=1, draws=0, scaling="harvest_rate")
    assert greedy.table["unmet_risk"].tolist() == [1]
    assert greedy.table["catch"].iloc[0] < numbers @ WEIGHT


@pytest.mark.parametrize("discards", [False, True])
def test_dead_discards_stand_beside_the_landings(discards):
    released = np.where(AGES < 3, 0.8, 0.0)
    fit = two_fleets(trawl={"release": pd.Series(released, AGES), "release_mortality": 0.5})
    kept, dead = 0.3 * TRAWL * (1 - released) + 0.1 * SHRIMP, 0.3 * TRAWL * released * 0.5
    row, numbers = first_year(fit, f=RecentF(), discards=discards)
    landings, thrown = (baranov(numbers, own, kept + dead) @ WEIGHT for own in (kept, dead))
    assert row[["catch", "landings", "discards"]].tolist() == pytest.approx(
        [landings + discards * thrown, landings, thrown]
    )


def test_a_catch_that_includes_its_discards_is_split():
    share, heavier = np.minimum(AGES / 3, 1), np.where(AGES < 3, 1.2, 1) * WEIGHT
    trawl = {"landed_share": pd.Series(share, AGES), "landed_weight": pd.Series(heavier, AGES)}
    fit, total = two_fleets(trawl=trawl, shrimp={"landed_share": 0.0}), 0.3 * TRAWL + 0.1 * SHRIMP
    for units, landed, whole in (("biomass", heavier, WEIGHT), ("numbers", AGES**0, AGES**0)):
        row, numbers = first_year(fit, f=RecentF(), units=units)
        catch, landings = baranov(numbers, total, total) @ whole, baranov(numbers, 0.3 * TRAWL * share, total) @ landed
        assert row[["catch", "landings", "discards"]].tolist() == pytest.approx([catch, landings, catch - landings])
    assert "landings" not in first_year(two_fleets(), f=0.1)[0]
    old = two_fleets(trawl={"landed_share": pd.DataFrame(0.5, [2000], AGES)})
    assert "no landed share or weight for age 1-8 in 2017-2019" in analysis.project(old, f=0.1, draws=0).warnings[-1]


@pytest.mark.parametrize(("weighting", "each"), [("numbers", AGES**0), ("biomass", WEIGHT)])
def test_a_weighted_f_has_one_meaning_throughout(weighting, each):
    fit, pattern = two_fleets(f_ages=range(2, 6), f_weighting=weighting), 0.3 * TRAWL + 0.1 * SHRIMP

    def mean_f(x, numbers):
        return np.average(x * pattern[1:5], weights=(numbers * each)[1:5])

    points = analysis.reference_points(fit, target="F40%")
    x = optimize.brentq(lambda x: spr(x * pattern) - 0.4, 0, 9)
    f, catch = points.table.loc["F40%", ["f", "yield"]]
    assert f == pytest.approx(mean_f(x, per_recruit(x * pattern)))
    past = fit.estimate("mean_f")["estimate"]
    assert points.tables["status"]["f_ratio"].tolist() == pytest.approx((past / f).tolist())
    assert points.table.loc["recent", "f"] == pytest.approx(past.iloc[-3:].mean())
    row, numbers = first_year(fit, f=0.5)
    total = 0.5 / mean_f(1, numbers) * pattern
    assert row[["f", "catch"]].tolist() == pytest.approx([0.5, baranov(numbers, total, total) @ WEIGHT])
    assert analysis.project(fit, f=f, years=60, draws=0).table["catch"].iloc[-1] == pytest.approx(catch)


def test_the_weights_of_a_reference_point_allow_for_density_dependent_mortality():
    natural = mortality.DensityDependent(M, strength=0.5, exponent=2)
    fit = two_fleets("pulse", mortality=natural, f_ages=range(1, 7), f_weighting="numbers")
    point = analysis.reference_points(fit).table.loc["F40%"]
    last = analysis.project(fit, f=point["f"], years=80, draws=0).table.iloc[-1]
    assert last[["catch", "ssb"]].tolist() == pytest.approx(point[["yield", "ssb"]].tolist())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"held_fleets": ["prawn"]}, "held_fleets: expected one of 'trawl', 'shrimp'"),
        ({"held_fleets": ["trawl", "shrimp"]}, "every fleet that fished in 2017-2019 is held"),
        ({"held_fleets": {"trawl": -1}}, "held_fleets, trawl: must be at least 0"),
        ({"held_fleets": True}, "expected names"),
        ({"held_fleets": "trawl", "f_ages": [7, 8]}, "the fleets that are to vary have no fishing mortality at f_ages"),
        ({"fleet_shares": {"trawl": 1}}, "Fleet 'shrimp' has none"),
        ({"fleet_shares": {"trawl": 1, "shrimp": 1}, "held_fleets": "shrimp"}, "is held, so it takes no share"),
        ({"fleet_shares": [0.5, 0.5]}, "a dict by the fleets' names"),
        ({"scaling": "harvest_rate"}, "fishing is continuous"),
    ],
)
def test_bad_fleet_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        analysis.reference_points(two_fleets(), **options)
