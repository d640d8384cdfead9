"""Plots, the page, exports, saved files and studies of a model with states. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from state_space_stock import simulated

import popdyn
from popdyn import CatchNumbers, SurveyAtAge
from popdyn.analysis import run_study


@pytest.fixture(scope="module")
def fit():
    model = simulated(years=15).model
    return model.replace(model.stock.replace(f_ages=range(2, 5))).fit()


def panels(figure):
    return {axes.get_title("left"): axes for axes in figure.axes}


def test_mean_f_is_drawn_with_its_ages(fit):
    (line,) = panels(fit.plot())["Mean F (ages 2-4), with 95% intervals"].lines
    np.testing.assert_array_equal(line.get_ydata(), fit.estimate("mean_f")["estimate"])


@pytest.mark.parametrize(("plot", "kind"), [("surveys", SurveyAtAge), ("catches", CatchNumbers)])
def test_each_age_of_each_source_has_a_panel(fit, plot, kind):
    shown = {title: axes for title, axes in panels(fit.plot(plot)).items() if ", age " in title}
    expected = {
        f"{source.name}, age {age}": rows
        for source in fit.model.data
        if isinstance(source, kind)
        for age, rows in fit.residuals(source.name).groupby("age")
    }
    assert list(shown) == list(expected) != []
    for title, rows in expected.items():
        np.testing.assert_array_equal(
            [line.get_ydata() for line in shown[title].lines], rows[["observed", "predicted"]].T
        )


def test_a_scaled_catch_is_predicted_as_it_was_reported(fit):
    fleet = fit.model.fleet("trawl")
    scaled = fit.model.replace(CatchNumbers(fleet, scaling={fleet.years: 3.0})).fit()
    (line,) = panels(scaled.plot("catches"))["Catch in numbers: trawl"].lines
    assert line.get_ydata().sum() == pytest.approx(fleet.catch.sum().sum(), rel=0.1)


def test_the_page_and_the_export(fit, tmp_path):
    fit.report(tmp_path / "page.html")
    assert "One-step-ahead residuals: trawl.catch" in (tmp_path / "page.html").read_text()
    popdyn.report.export(fit, tmp_path)
    fishing = pd.read_csv(tmp_path / "fishing_mortality.csv", index_col="year")
    trajectories = pd.read_csv(tmp_path / "trajectories.csv", index_col=["quantity", "year"])["estimate"]
    np.testing.assert_allclose(fishing[["2", "3", "4"]].mean(axis=1), trajectories["mean_f"])
    assert {"biomass", "catch_biomass"} < set(trajectories.index.unique("quantity"))
    assert 0.5 < float(pd.read_csv(tmp_path / "summary.csv", index_col="item")["value"]["sdsr"]) < 1.5


def test_a_saved_fit_keeps_its_states_and_a_saved_truth_those_that_were_drawn(fit, tmp_path):
    truth = fit.model.simulate(seed=1, at=fit.parameters["estimate"], deviations=True).truth
    for saved in (fit, truth):
        saved.save(tmp_path / "fit.popdyn")
        pd.testing.assert_frame_equal(popdyn.load(tmp_path / "fit.popdyn").estimate("ssb"), saved.estimate("ssb"))


@pytest.mark.filterwarnings("error")
def test_a_study_draws_new_states_and_keeps_the_ages_apart(fit):
    operating = fit.model.fix(fit.parameters["estimate"])
    study = run_study(operating, fit.model, replicates=2, deviations=True, starts=1, workers=1)
    assert (study.estimates("mean_f").groupby("year")["truth"].nunique().iloc[1:] == 2).all()
    rows = study.observations("trawl.catch")
    assert set(rows["kind"]) == {"catch"}
    assert not rows.duplicated(["replicate", "year", "label"]).any()
