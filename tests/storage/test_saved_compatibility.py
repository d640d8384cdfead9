"""Files that earlier releases saved. Never write them again: a failure here means that users' files no longer open.

A new format gets new files beside them.
"""

import hashlib
from pathlib import Path

import pytest
from saved_samples import SAMPLES, ridge, yearly_assessment

import popdyn

FOLDER = Path(__file__).parent / "saved_fits"
# The file's digest; the objective; a parameter and the last spawning biomass, each with its standard error.
EXPECTED = {
    "adapt_vpa": ("43a40691c6b98e02", 12.232980058, ("M", 0.26477781, 0.07577245), (2011, 961.12554, 238.95763)),
    "length_vpa": (
        "9bcfa6b28ca281c1",
        16.087094322,
        ("recruits[1996]", 2328.3812, 406.28045),
        (2011, 1893.5916, 197.19589),
    ),
    "catch_at_age": ("5093cabc1fa3d2f9", 47.091475850, ("K", 10290.778, 806.79351), (2009, 2676.3209, 346.40301)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_format_1(name):
    digest, objective, (parameter, *estimate), (year, *ssb) = EXPECTED[name]
    path = FOLDER / f"format1_{name}.popdyn"
    assert hashlib.sha256(path.read_bytes()).hexdigest().startswith(digest)
    fit = popdyn.load(path, stages=[ridge()])
    assert (fit.converged, fit.minima["starts"].tolist()) == (True, [2])
    assert fit.model.note.startswith("Simulated data.")
    assert [fit.objective, fit.components.sum(), fit.model.fit(starts=1).objective] == pytest.approx([objective] * 3)
    columns = ["estimate", "standard_error"]
    assert fit.parameters.loc[parameter, columns].tolist() == pytest.approx(estimate)
    assert fit.estimate("ssb").loc[year, columns].tolist() == pytest.approx(ssb)


def opened(name, digest):
    path = FOLDER / f"format1_{name}.popdyn"
    assert hashlib.sha256(path.read_bytes()).hexdigest().startswith(digest)
    return popdyn.load(path)


@pytest.mark.filterwarnings("error")
def test_format_1_with_a_flat_direction():
    table = opened("flat", "a892f6c888153d5b").parameters
    assert table.loc["M", ["estimate", "standard_error"]].tolist() == pytest.approx([0.19732052, 0.01332907])
    assert table.index[table["standard_error"].isna()].tolist() == ["young", "old"]


def test_format_1_of_a_vpa_whose_zero_catch_now_gives_other_parameters():
    with pytest.warns(popdyn.FitWarning, match=r"has added or removed survivors\[7\], survivors_of_2013\[6\]"):
        fit = opened("zero_catch", "9ab3202bc0d436ac")
    assert not fit.converged
    assert fit.parameters.loc["survivors[6]", "estimate"] == pytest.approx(300)


@pytest.mark.filterwarnings("error")
def test_format_1_of_a_model_with_states():
    fit = opened("state_space", "1cf9d26ff5f6a138")
    assert (fit.converged, fit.components.sum()) == (True, pytest.approx(24.16875928))
    columns = ["estimate", "standard_error"]
    assert fit.parameters.loc["survey.sd[2-5]", columns].tolist() == pytest.approx([0.23961699, 0.027637615])
    assert fit.estimate("ssb").loc[2014, columns].tolist() == pytest.approx([12195.149, 1746.6698])


@pytest.mark.parametrize("name", SAMPLES)
def test_format_1_gains_the_yearly_series_and_nothing_else(name):
    fit = popdyn.load(FOLDER / f"format1_{name}.popdyn", stages=[ridge()])
    assert all((stock.f_ages, stock.f_weighting, stock.units) == (None, None, None) for stock in fit.model.stocks)
    series = [own for own in fit.quantities if own.endswith(("mean_f", "biomass"))]
    assert any(own.endswith("mean_f") for own in series)
    assert all(fit.estimate(own)["estimate"].notna().all() for own in series)


@pytest.mark.filterwarnings("error")
def test_format_1_of_a_yearly_assessment():
    fit = opened("yearly_assessment", "b32333a3b6b54429")
    assert (fit.converged, fit.components.sum()) == (True, pytest.approx(33.85372910))
    assert fit.model.stock.differences(yearly_assessment().stock).empty
    stock, (_, shrimp) = fit.model.stock, fit.model.fleets
    assert (list(stock.f_ages), stock.f_weighting, stock.units.biomass) == ([2, 3, 4], "biomass", "tonnes")
    assert (fit.model.years[-1], shrimp.directed, fit.model.conventions.wide_ranges) == (2011, False, True)
    columns = ["estimate", "standard_error"]
    assert fit.estimate("mean_f").iloc[-1][columns].tolist() == pytest.approx([0.16656749, 0.015321736])
    assert fit.estimate("biomass").loc[2011, columns].tolist() == pytest.approx([2914.4649, 235.02181])
    options = {"f": [0.2], "interim_f": popdyn.harvest.RecentF(), "held_fleets": ["shrimp"], "draws": 0}
    row = popdyn.analysis.catch_options(fit, **options).table.iloc[0]
    expected = {"catch": 637.84855, "landings": 627.60742, "discards": 22.311431, "held_catch": 26.635600}
    assert row[list(expected)].to_dict() == pytest.approx(expected)
