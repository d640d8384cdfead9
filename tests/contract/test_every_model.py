"""What a model gets by meeting the contract, checked on every kind of model. The data are simulated."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from diagnosed import MODELS, QUIET, texts
from state_space_stock import simulated
from toy_model import KnifeEdge, knife_edge

import popdyn
from popdyn import analysis, report
from popdyn.models._answers import answers_of
from popdyn.models._fit import solution_of
from popdyn.models._model import Model

BUILDERS = {name: MODELS[name] for name in ("cohorts", "stepwise", "lengths", "continuous")} | {
    "states": lambda: simulated(years=14).model,
    "toy": knife_edge,
}

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")


@cache
def fitted(name):
    return BUILDERS[name]().fit()


@pytest.fixture(params=BUILDERS)
def fit(request):
    return fitted(request.param)


def last(fit, quantity="ssb"):
    return fit.estimate(quantity).loc[fit.model.years[-1]]


def test_every_public_model_is_in_this_suite():
    exported = [getattr(popdyn, name) for name in popdyn.__all__]
    public = {kind for kind in exported if isinstance(kind, type) and issubclass(kind, Model)}
    assert public <= {type(fitted(name).model) for name in BUILDERS}


def test_it_names_the_usual_quantities(fit):
    assert fit.converged
    assert {"years", "numbers", "recruitment", "abundance", "ssb"} <= set(fit.quantities)
    assert fit.components.sum() == pytest.approx(fit.objective)
    assert pickle.loads(pickle.dumps(fit)).ssb.equals(fit.ssb)


def test_its_history_carries_each_cohort_into_the_next_year(fit):
    model, solution = fit.model, solution_of(fit)
    layout = solution.layout.extended()
    history = answers_of(model).history(layout, model.stock, True, "test")
    slots = [history.grounds[0].fishing, history.natural[0], history.after_last_year.numbers]
    fishing, natural, after = layout.value_at(solution.point, slots)
    numbers = np.vstack([fit.numbers.loc[list(model.years)], after])
    survivors = numbers[:-1] * np.exp(-fishing.sum(axis=(1, 2)) - natural)
    rows = slice(-1, None) if answers_of(model).has_states else slice(None)  # whose earlier years have process error
    assert survivors[rows, :-2] == pytest.approx(numbers[1:][rows, 1:-1], rel=1e-8)


def test_a_projection_settles_at_the_reference_point(fit):
    points = analysis.reference_points(fit)
    f, ssb, catch = points.table.loc["F40%", ["f", "ssb", "yield"]]
    end = analysis.project(fit, f=f, years=150, draws=0).table.iloc[-1]
    assert (end["ssb"], end["catch"]) == pytest.approx((ssb, catch), rel=1e-6)
    assert analysis.per_recruit(fit, f=f).table["spr"].item() == pytest.approx(0.4)
    assert "Stock status" in texts(points)


def test_catch_options_are_taken_and_carry_uncertainty(fit):
    catch = analysis.project(fit, f=0.2, years=1, draws=0).table["catch"].item()
    table = analysis.catch_options(fit, catch=[0, catch], years=2, draws=50).table
    assert table["catch"].tolist() == pytest.approx([0, catch])
    assert table["ssb"].is_monotonic_decreasing
    assert ((table["ssb_low"] < table["ssb"]) & (table["ssb"] < table["ssb_high"])).all()


def test_a_retrospective_is_the_fit_of_the_peeled_model(fit):
    result, year = analysis.retrospective(fit, peels=1, **QUIET), fit.model.years[-2]
    assert result.rho["ssb"] == pytest.approx(fit.model.peel(1).fit().ssb[year] / fit.ssb[year] - 1, abs=1e-6)


def test_a_hindcast_predicts_what_it_has_not_seen(fit):
    rows = analysis.hindcast(fit, peels=1, **QUIET).tables["predictions"]
    assert rows["converged"].all()
    assert (rows["error"].abs().between(1e-6, 2)).all()


def test_a_profile_has_the_delta_methods_curvature(fit):
    estimate, error = last(fit)[["estimate", "standard_error"]]
    values = estimate + 0.1 * error * np.array([-1, 1])
    result = analysis.profile(fit, "ssb", values=values, level=0.2, **QUIET)
    assert result.table["change"].mean() == pytest.approx(0.1**2 / 2, rel=0.02)


def test_jittered_starts_come_back(fit):
    assert analysis.jitter(fit, starts=2, spread=0.05, **QUIET).table["starts"].tolist() == [2]


def test_a_source_can_be_left_out_and_the_fits_compared(fit):
    name = analysis.runs_test(fit).table.index[-1][0]
    without = analysis.leave_one_out(fit, sources=[name], **QUIET).fits[name]
    assert set(fit.components.index) - set(without.components.index) == {name}
    assert "cannot be compared" in analysis.compare({"all": fit, "without": without}).warnings[-1]
    assert analysis.compare({"one": fit, "again": fit}).warnings == [f"one, again: {text}" for text in fit.warnings]


def test_data_without_noise_are_the_fitted_values(fit):
    simulation = fit.model.simulate(noise=False, at=fit.parameters["estimate"])
    assert simulation.truth.ssb.to_numpy() == pytest.approx(fit.ssb.to_numpy())
    name = analysis.runs_test(fit).table.index[-1][0]
    observed = solution_of(simulation.model.fit(max_iterations=0)).compared(name)["observed"]
    assert observed.to_numpy() == pytest.approx(solution_of(fit).compared(name)["predicted"].to_numpy())


def test_a_self_test_and_a_bootstrap_scatter_about_the_estimate(fit):
    estimate, error = last(fit)[["estimate", "standard_error"]]
    tested = analysis.self_test(fit, replicates=2, quantities=["ssb"], **QUIET).table.loc["ssb"]
    assert tested["truth"] == pytest.approx(estimate)
    assert 0 < abs(tested["mean"] - estimate) < 5 * error
    resampled = analysis.bootstrap(fit, replicates=2, quantities=["ssb"]).summary("ssb").loc[fit.model.years[-1]]
    assert 0 < abs(resampled["bias"]) < 5 * error


def test_the_posterior_is_about_the_estimate(fit):
    pytest.importorskip("nutpie")
    posterior = fit.sample(draws=40, tune=40, chains=1, progress=False)
    drawn = analysis.posterior_summary(fit, posterior).tables["ssb"].loc[fit.model.years[-1]]
    assert drawn["low"] < last(fit)["estimate"] < drawn["high"]
    assert analysis.project(fit, f=0.1, years=2, draws=10, posterior=posterior).draws("ssb").std().min() > 0


def test_it_is_reported_and_exported(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("popdyn._display._images._figure_html", lambda *_: "<img>")  # pixels are slow, and tested apart
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img>") >= 4
    assert all(source.name in page for source in fit.model.data)
    report.export(fit, tmp_path / "tables")
    assert any("ssb" in path.read_text() for path in (tmp_path / "tables").glob("*.csv"))


def test_it_is_saved_and_opened(fit, tmp_path, monkeypatch):
    monkeypatch.setattr(popdyn, "KnifeEdge", KnifeEdge, raising=False)  # a file may name only a public class
    monkeypatch.setattr(KnifeEdge, "__module__", "popdyn")
    monkeypatch.setattr(popdyn, "__all__", [*popdyn.__all__, "KnifeEdge"])
    fit.save(tmp_path / "fit.popdyn")
    pd.testing.assert_frame_equal(popdyn.load(tmp_path / "fit.popdyn").estimate("ssb"), fit.estimate("ssb"))
