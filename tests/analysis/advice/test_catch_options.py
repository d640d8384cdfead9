"""Each kind of catch option meets its own target, in every model, or says that it cannot. The data are simulated."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from advised_stocks import YEARS, at_start, fitted_cod, knife_edge, length_vpa
from popdyn.harvest import CatchChange, FortyTenRule, IcesRule, RecentF, TargetRisk, TargetSSB
from small_fishery import small_vpa
from state_space_stock import simulated

from popdyn import InputError
from popdyn.analysis import catch_options, project, reference_points

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

cod = cache(fitted_cod)
FITS = {
    "catch at age": (cod, {"draws": 40}),
    "spawning after fishing": (lambda: at_start(knife_edge(spawning_time=0.6, ages=range(6))), {"draws": 0}),
    "adapt": (lambda: small_vpa().fit(), {"draws": 40}),
    "lengths": (lambda: at_start(length_vpa()), {"draws": 0}),
    "states": (cache(lambda: simulated(years=15).model.fit()), {"draws": 40}),
}
FITS["like SAM"] = FITS["states"][0], {"draws": 40, "like_sam": True}


@pytest.mark.parametrize("name", FITS)
def test_each_option_meets_its_target(name):
    fit, shared = FITS[name][0](), FITS[name][1] | {"interim_f": RecentF(0.9), "years": 2}
    usual = catch_options(fit, f=RecentF(), **shared)
    recent, later = usual.table.iloc[0][["f", "ssb"]]
    before = usual.tables["assumptions"]["value"].droplevel("year")
    assert before["f"] == pytest.approx(0.9 * recent)
    rules = [IcesRule(0.2, 2 * before["ssb"]), FortyTenRule(0.2, 4 * before["ssb"])]
    f = [RecentF(0.5), TargetSSB(0.95 * later), *rules, *[TargetRisk(0.1)] * bool(shared["draws"])]
    result = catch_options(fit, f=f, catch=[CatchChange(-0.2), TargetSSB(0.95 * later)], limit=0.5 * later, **shared)
    cut, by_catch, half, by_f, ices, forty_ten, *risky = (row for _, row in result.table.iterrows())
    assert cut[["catch", "catch_change"]].tolist() == pytest.approx([0.8 * before["catch"], -0.2])
    assert half["f"] == pytest.approx(recent / 2)
    assert [by_catch["ssb"], by_f["ssb"]] == pytest.approx([0.95 * later] * 2, rel=1e-8)
    assert [ices["f"], forty_ten["f"]] == pytest.approx([0.1, 0.2 * 0.4 / 0.25 * 0.5], rel=1e-3)
    assert all(row["risk"] == 0.1 for row in risky)
    assert "cannot be met" not in str(result.warnings)


def test_recent_f_is_that_of_the_reference_points():
    recent = reference_points(cod()).table.loc["recent", "f"]
    assert project(cod(), f=RecentF(2), draws=0).table["f"].tolist() == pytest.approx([2 * recent] * 10)


def test_the_risk_option_is_the_highest_f_with_that_risk():
    shared = {"limit": 0.8 * cod().ssb.iloc[-1], "draws": 200, "years": 6}
    table = project(cod(), f=TargetRisk(0.05, year=2025), **shared).table
    assert table["f"].nunique() == 1
    assert table.loc[2025, "risk"] == 0.05
    assert project(cod(), f=table["f"].iloc[0] * 1.000001, **shared).table.loc[2025, "risk"] == 0.055


def test_targets_follow_one_another():
    fit = at_start(knife_edge(spawning_time=0.5))
    first, second = np.array([0.8, 0.9]) * fit.ssb.iloc[-1]
    table = project(fit, f={2020: TargetSSB(first), 2021: TargetSSB(second, year=2024)}, years=5, draws=0).table
    assert table.loc[[2021, 2024], "ssb"].tolist() == pytest.approx([first, second])


def test_a_target_that_cannot_be_met_says_so():
    options = {"high": TargetSSB(1e7), "low": TargetSSB(1e-3), "safe": TargetRisk(0.05, limit=1e5)}
    result = catch_options(cod(), f=options, draws=20)
    assert result.table["f"].tolist() == [0, 5, 0]
    high, low, safe = result.warnings
    assert high.startswith("high: The target cannot be met: spawning biomass in 2021 is")
    assert high.endswith("even with no fishing, and not 10,000,000.")
    assert "even at the highest F" in low
    assert "the risk in 2021 is 100.0% even with no fishing, and not 5.0%" in safe


def test_the_ices_rule_below_its_limit_goes_by_the_forecast():
    fit, shared = cod(), {"draws": 41, "years": 2}
    open_, closed = catch_options(fit, f=[IcesRule(0.6, 1e4), 0], **shared).table.iloc
    limits = {"low": 0.99 * open_["ssb"], "between": (open_["ssb"] + closed["ssb"]) / 2, "high": 1.01 * closed["ssb"]}
    result = catch_options(fit, f={name: IcesRule(0.6, 1e4, limit) for name, limit in limits.items()}, **shared)
    assert result.table.loc["low", "f"] == open_["f"]
    assert result.tables["years"].loc[("between", 2021), "ssb"] == pytest.approx(limits["between"])
    assert 0 == result.table.loc["high", "f"] < result.table.loc["between", "f"] < open_["f"]
    assert "between: The rule's F is lowered, first in 2020" in str(result.warnings)
    assert "high: The rule closes the fishery, first in 2020" in str(result.warnings)


@pytest.mark.parametrize("draws", [0, 21])
def test_the_ices_rule_reaches_its_limit_where_fishing_comes_before_spawning(draws):
    """The stock is rebuilding, so the next year's F would be higher, and would take it back below the limit."""
    model = cod().model
    fit = model.replace(model.stock.replace(spawning_time=0.6)).fit(start=cod())
    shared = {"draws": draws, "years": 3}
    limit = 0.95 * catch_options(fit, f=0, **shared).table["ssb"].iloc[0]
    result = catch_options(fit, f=IcesRule(2.0, limit, limit), **shared)
    assert result.table["ssb"].iloc[0] == pytest.approx(limit)
    assert (result.tables["years"]["ssb"].iloc[1:] >= limit).all()
    assert result.table["f"].iloc[0] == pytest.approx(
        catch_options(fit, f=TargetSSB(limit), **shared).table["f"].iloc[0]
    )


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"f": [150]}, "F = 150: F is above 5, first in 2020"),
        ({"f": [0.2], "interim_f": 150}, "F = 0.2: F is above 5, first in 2020"),
        ({"f": [0.2], "limit": 0.5}, "The limit, 0.5, is far below the lowest spawning biomass"),
        ({"f": [0.2], "limit": 5e6}, "The limit, 5,000,000, is far above the highest spawning biomass"),
        ({"f": {"a": IcesRule(0.2, 9e6)}}, "a: The rule's trigger, 9,000,000, is far above"),
        ({"catch": [0.3]}, "catch = 0.3: A catch of 0.3 is far below the last one"),
        ({"f": [0.2], "interim_catch": 0.3}, "F = 0.2: A catch of 0.3 is far below the last one"),
        ({"f": {"a": IcesRule(0.2, 0.9)}}, "a: The rule's trigger, 0.9, is far below"),
        ({"f": {"a": FortyTenRule(0.2, 2)}}, "a: The rule's unfished size, 2, is far below"),
    ],
)
def test_a_catch_given_as_an_f_and_a_size_in_thousands_are_pointed_out(options, warning):
    assert catch_options(cod(), draws=0, **options).warnings[0].startswith(warning)
    assert not catch_options(cod(), f=[5, IcesRule(0.2, 900)], catch=[0, 10], limit=500, draws=0).warnings


def test_a_change_from_no_stock_is_not_a_number():
    fit = at_start(knife_edge(maturity=pd.Series([0.0] * 4 + [1.0] * 4, range(1, 9))))
    assert catch_options(fit, f=[0.2], interim_f=1e4, draws=0).table["change"].isna().all()


def test_a_rule_advises_one_f_for_all_draws_and_then_follows_each():
    rule = IcesRule(0.6, 1e4)
    years = catch_options(cod(), f=rule, draws=41).tables["years"].droplevel("option")
    assert years.loc[2020, ["f_low", "f_high"]].tolist() == pytest.approx([0.6e-4 * years.loc[2020, "ssb"]] * 2)
    assert years.loc[2021, "f_high"] == pytest.approx(0.6e-4 * years.loc[2021, "ssb_high"])


def test_landings_and_discards_add_up_on_the_sheet():
    model = FITS["states"][0]().model
    fit = model.replace(model.fleets[0].replace(landed_share={1: 0.1, 2: 0.5, 3: 0.9, 4: 1, 5: 1})).fit()
    result = catch_options(fit, f=[0.2, 0.5], interim_f=0.3, draws=40)
    for table in (result.table, result.tables["assumptions"]["value"].xs(2014, level="year")):
        assert np.all(table["discards"] > 0)
        assert np.allclose(table["landings"] + table["discards"], table["catch"], rtol=1e-12)


def test_a_schedule_need_not_name_every_year():
    table = project(cod(), catch={2020: 100, 2022: CatchChange(0.5)}, f={2024: 0.1}, years=6, draws=0).table
    assert table["catch"].iloc[:4].tolist() == pytest.approx([100, 100, 150, 150])
    assert table["f"].iloc[4:].tolist() == [0.1, 0.1]
    with pytest.raises(InputError, match="year 2020-2021: give a catch or an f"):
        project(cod(), catch={2022: 100}, draws=0)


def test_the_assumptions_are_the_interim_year_of_the_projection():
    result = catch_options(cod(), f=[0.3], interim_f=0.2, years=2, draws=30)
    alone, assumed = project(cod(), f={2020: 0.2, 2021: 0.3}, years=3, draws=30).table, result.tables["assumptions"]
    rows = [("f", 2020), ("catch", 2020), ("recruitment", 2020), ("recruitment", 2021), ("ssb", 2021)]
    assert assumed["value"].to_dict() == {(name, year): alone.loc[year, name] for name, year in rows}
    assert assumed["basis"].tolist()[:3] == ["Given", "Forecast", "Stock-recruit curve"]
    assert result.table["catch_change"].iloc[0] == pytest.approx(alone["catch"][2021] / alone["catch"][2020] - 1)
    assert "no catch in 2020" in " ".join(repr(catch_options(cod(), interim_f=0, draws=0)).split())


def test_advice_says_which_years_were_added_unfished():
    fit = at_start(knife_edge().replace(years=range(2000, 2022)))
    for result in (reference_points(fit), catch_options(fit, draws=0)):
        assert "adds 2020-2021 after the last catch" in str(result.warnings)


@pytest.mark.parametrize("parts", [{}, {"ages": range(6)}, {"fishing": "pulse"}, {"spawning_time": 0.4}])
def test_an_interim_year_is_projected_as_if_the_model_ended_before_it(parts):
    model = knife_edge(**parts)
    surveys = pd.Series(1.0, [*YEARS, 2020])
    longer = at_start(model.replace(model.source("survey").replace(observations=surveys)))
    options = {"interim_catch": 120, "draws": 0}
    pd.testing.assert_frame_equal(
        catch_options(longer, **options).table, catch_options(at_start(model), **options).table
    )
    assert reference_points(longer).tables["status"].index[-1] == 2019


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"catch": [RecentF()]}, "RecentF gives an F, so it goes under f="),
        ({"f": [CatchChange(0.1)]}, "CatchChange gives a catch, so it goes under catch="),
        ({"interim_f": RecentF}, r"give RecentF\(...\)"),
        ({"interim_f": 0.1, "interim_catch": 5}, "not both"),
        ({"interim_f": TargetSSB(5)}, "not a target"),
        ({"f": TargetRisk(0.05)}, "TargetRisk needs a limit"),
        ({"f": TargetRisk(0.05), "limit": 5, "draws": 0}, "cannot be met with draws=0"),
        ({"f": TargetSSB(5, year=2040)}, "for 2040, which is not in 2020-2024; project more years"),
        ({"f": [lambda state: 0]}, "needs a name"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        catch_options(cod(), **{"draws": 5} | options)


def test_per_cent_is_not_taken_for_a_proportion():
    for kind, value in ((CatchChange, 15), (CatchChange, -20), (TargetRisk, 5)):
        with pytest.raises(InputError, match="such as"):
            kind(value)
