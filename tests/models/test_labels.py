"""Headings in words, with the units that a stock states."""

import pytest
from diagnosed import MODELS, QUIET, refitted, texts
from state_space_stock import simulated

from popdyn import InputError, Stock, Units, analysis, report
from popdyn.models._labels import label_of

UNITS = Units(numbers="thousands", weight="kg", biomass="tonnes", length="cm")
COD = Stock("cod", ages=range(1, 6), mortality=0.2, units=UNITS)


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("ssb", {}, "Spawning biomass (tonnes)"),
        ("ssb", {"units": None}, "Spawning biomass"),
        ("ssb", {"fecundity": 1e5}, "Spawning output"),
        ("ssb", {"fecundity": 1e5, "units": UNITS.replace(spawning="eggs")}, "Spawning output (eggs)"),
        ("ssb_per_recruit", {}, "Spawning biomass per recruit (kg)"),
        ("recruitment", {}, "Recruitment (thousands)"),
        ("length", {}, "Length (cm)"),
        ("mean_f", {}, "Mean F (all ages)"),
        ("mean_f", {"f_ages": [3]}, "Mean F (age 3)"),
        ("mean_f", {"f_ages": range(2, 5), "f_weighting": "numbers"}, "Mean F (ages 2-4, weighted by numbers)"),
        ("my_own.name", {}, "my_own.name"),
    ],
)
def test_headings(name, changes, expected):
    assert label_of(name, COD.replace(**changes)) == expected


def test_a_catch_is_in_its_fleets_units_and_each_stock_has_its_own():
    model = MODELS["two_stocks"]()
    model = model.replace(model.stocks[0].replace(units=UNITS), model.stocks[1].replace(units=Units(numbers="fish")))
    assert label_of("east trawl.catch", model) == "east trawl: Catch (thousands)"
    assert label_of("west.recruitment", model) == "west: Recruitment (fish)"
    assert label_of("recruitment", model) == "Recruitment (units differ)"
    assert label_of("yield", COD, catch="biomass") == "Yield (tonnes)"


def test_a_model_knows_the_ages_that_it_chose_and_unlike_means_are_marked():
    model = simulated(years=10).model
    model = model.replace(model.stock.replace(f_ages=None))
    assert label_of("mean_f", model).startswith("Mean F (ages ")
    assert label_of("mean_f", model, COD) == "Mean F (definitions differ)"


@pytest.mark.parametrize("given", [1000, "", "a\nb", "t" * 41])
def test_a_unit_is_a_short_line_of_text(given):
    with pytest.raises(InputError, match="Units, numbers: expected one line of text"):
        Units(numbers=given)


def test_units_reach_a_profile_the_advice_and_an_export(tmp_path):
    model = MODELS["continuous"]()
    fit = refitted("continuous", model.replace(model.stock.replace(units=UNITS, f_ages=[2, 3], f_weighting="numbers")))
    profile = analysis.profile(fit, "ssb", values=[1.01 * fit.ssb[2011]], level=0.1, **QUIET)
    assert "Spawning biomass (tonnes) in 2011" in texts(profile)
    assert "biomass (tonnes)" in " ".join(str(analysis.reference_points(fit)).split())
    report.export(fit, tmp_path / "tables")
    summary = (tmp_path / "tables" / "summary.csv").read_text()
    assert "unit_of_ssb,tonnes" in summary
    assert "weighting_of_mean_f,numbers" in summary
