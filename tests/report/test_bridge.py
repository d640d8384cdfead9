"""The bridge from the previous fit. The data are made up or simulated."""

import numpy as np
import pandas as pd
import pytest
from state_space_stock import simulated

import lowestoft
from popdyn import InputError
from popdyn.io import read_lowestoft
from popdyn.report._changes import changes, table_changes

BEFORE = pd.DataFrame(
    [[10, 20], [30, 40], [50, np.nan]], pd.Index([2020, 2021, 2022], name="year"), pd.Index([1, 2], name="age")
)


def with_cells(cells):
    table = BEFORE.astype(float)
    for place, value in cells.items():
        table.loc[place] = value
    return table


@pytest.mark.parametrize(
    ("now", "told"),
    [
        (BEFORE, ""),
        (BEFORE * (1 + 1e-14), ""),
        (with_cells({(2023, 1): 1, (2024, 2): 1}), "Adds years 2023-2024."),
        (with_cells({(2020, 3): 1}).loc[:2021], "Drops year 2022. Adds age 3."),
        (with_cells({(2021, 2): 50}), "Revises 2021, age 2, from 40 to 50 (+25%)."),
        (with_cells({(2022, 2): 5}), "Fills in the value at 2022, age 2."),
        (with_cells({(2020, 1): np.nan, (2021, 2): np.nan}), "Leaves out 2 values in 2020-2021."),
        (BEFORE * 1000, "Multiplies 5 values in 2020-2022 by 1,000."),
        (
            BEFORE + 1,
            "Revises 5 values in 2020-2022. The largest change is at 2020, age 1, from 10 to 11 (+10%).",
        ),
    ],
)
def test_changes_of_a_table_are_told_in_words(now, told):
    assert table_changes(now, BEFORE) == told


def test_a_zero_that_is_revised_and_two_surveys_in_a_year():
    before = pd.Series([0.0, 2, 3], pd.Index([2020, 2021, 2021], name="year"))
    assert (
        table_changes(before.add([1, 0, 3]), before) == "Revises 2020, from 0 to 1. Revises 2021, from 3 to 6 (+100%)."
    )


@pytest.fixture(scope="module")
def fits():
    """This year's adds a year, revises a catch and raises M."""
    model = simulated(years=15).model
    catch = model.fleet("trawl").catch.copy()
    catch.loc[2010, 3] *= 2
    now = model.replace(model.fleet("trawl").replace(catch=catch), model.stock.replace(mortality=0.25))
    return now.fit(), model.peel(1).fit()


@pytest.fixture
def bridged(written, monkeypatch):
    monkeypatch.setattr("popdyn.report._page._BEFORE_DIAGNOSTICS", {})
    monkeypatch.setattr("popdyn.report._page._AT_THE_END", {})
    return written


def test_it_tells_what_changed_from_a_saved_fit(fits, bridged, tmp_path):
    now, before = fits
    before.save(tmp_path / "last year.popdyn")
    page = bridged(now, previous=tmp_path / "last year.popdyn")
    rows = {row[0]: row[1:] for row in page.rows}
    assert rows["Stock: mortality"] == ["0.2", "0.25"]
    assert rows["SurveyAtAge 'survey': observations"] == ["Adds year 2014."]
    (told,) = rows["Fleet 'trawl': catch"]
    assert told.startswith("Adds year 2013. Revises 2010, age 3, from") and told.endswith("(+100%).")
    assert f"spawning biomass in 2012 is revised by {now.ssb[2012] / before.ssb[2012] - 1:+.0%}" in page.text
    with pytest.raises(InputError, match="would overwrite it"):
        now.report(tmp_path / "last year.popdyn", previous=tmp_path / "last year.popdyn")


def test_it_draws_both_trajectories(fits, bridged, monkeypatch):
    figures = []
    monkeypatch.setattr("popdyn._display._images._figure_html", lambda figure, _: figures.append(figure) or "")
    bridged(fits[0], previous=fits[1])
    (axes,) = (figure.axes[0] for figure in figures if figure.axes[0].get_title("left") == "Spawning biomass")
    assert [list(line.get_ydata()) for line in axes.lines[:2]] == [list(fit.ssb) for fit in fits]


def test_mean_f_over_other_ages_is_not_called_a_revision(fits, bridged):
    model = fits[1].model
    text = bridged(fits[0], previous=model.replace(model.stock.replace(f_ages=range(3, 5))).fit()).text
    assert "These measures differ: Mean F (ages 2-4) now, and Mean F (ages 3-4) before." in text
    assert text.count("is revised by") == 1


def test_a_source_that_is_added_or_removed_is_a_change_in_the_data(fits):
    model = fits[0].model
    survey = model.source("survey")
    more = model.replace(data=[*model.data, survey.replace(name="my.other_survey")])
    assert changes(more, model)[1]["Change"].to_dict() == {"SurveyAtAge 'my.other_survey'": "Added."}
    assert changes(model, more)[1]["Change"].tolist() == ["Removed."]
    assert changes(model, more)[0].empty


def test_the_stock_is_compared_between_kinds_of_model():
    data = read_lowestoft(lowestoft.FOLDER)
    settings, _ = changes(lowestoft.catch_at_age_model(data), lowestoft.vpa_model(data))
    assert list(settings.loc["Class"]) == ["AdaptVPA", "CatchAtAge"]
    assert settings.loc["Stock: recruitment", "Now"].startswith("recruitment.BevertonHolt(0.9")
