"""A study's tables and summaries, against fits made one by one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_vpa import SURVEYS, small_model

from popdyn import (
    AbundanceIndex,
    CatchAtAge,
    Fleet,
    InputError,
    Parameter,
    Penalty,
    PythonStage,
    Stock,
    Units,
    derived,
    recruitment,
)
from popdyn.analysis import open_study, run_study

QUICK = {"workers": 1, "progress": False, "starts": 1}
QUANTITIES = {
    "M": "M",
    "recruitment": "recruitment",
    "mortality": "mortality",
    "fall": derived.Ratio("abundance", 2014, 2006),
    "trend": derived.Trend("abundance", 2006, 2014),
}
TRUTH = small_model().fit().parameters["estimate"]
RIVALS = {"free": small_model(), "wrong M": small_model().fix(M=0.3)}


def operating(survey_cv):
    return small_model(surveys=SURVEYS.assign(cv=survey_cv)).fix(TRUTH)


@pytest.fixture(scope="module")
def study():
    return run_study(
        operating, RIVALS, scenarios={"survey_cv": [0.02, 0.9]}, replicates=8, quantities=QUANTITIES, **QUICK
    )


def test_a_row_is_the_fit_that_its_seed_gives(study):
    chosen = "survey_cv == 0.9 and replicate == 3 and model == 'free'"
    row = study.fits().query(chosen).iloc[0]
    simulation = operating(0.9).simulate(seed=row["seed"])
    fit = RIVALS["free"].with_data(simulation).fit()
    assert (row["objective"], row["converged"], row["reason"]) == (fit.objective, True, "")
    assert study.likelihood().query(chosen).set_index("component")["objective"].to_dict() == fit.components.to_dict()
    found, expected = study.estimates("recruitment").query(chosen), fit.estimate("recruitment")
    assert list(found["year"]) == list(expected.index)
    np.testing.assert_array_equal(found[expected.columns], expected)
    np.testing.assert_array_equal(found["truth"], simulation.truth.recruitment)
    assert list(study.estimates("mortality").query(chosen)["label"]) == list("12345678")
    for source in ("survey", "trawl ages"):
        found = study.observations(source).query(chosen)
        np.testing.assert_array_equal(found[["observed", "fitted"]], fit.residuals(source)[["observed", "predicted"]])
        np.testing.assert_array_equal(found["truth"], simulation.truth.residuals(source)["predicted"])


def test_models_share_their_data_and_scenarios_their_random_numbers(study):
    rows = study.observations("survey")
    errors = np.log(rows["observed"] / rows["truth"]).to_numpy().reshape(2, 8, 2, -1)  # scenario, replicate, model
    np.testing.assert_array_equal(errors[:, :, 0], errors[:, :, 1])
    assert np.corrcoef(errors[0].ravel(), errors[1].ravel())[0, 1] > 0.999999
    assert np.unique(errors[0, :, 0, 0]).size == 8


def test_summary(study):
    rows = study.estimates("M").query("survey_cv == 0.9 and model == 'free' and converged")
    values, truth = rows["estimate"].to_numpy(), TRUTH["M"]
    expected = {
        "fits": 8,
        "convergence_rate": values.size / 8,
        "truth": truth,
        "mean": values.mean(),
        "bias": values.mean() - truth,
        "sd": values.std(ddof=1),
        "cv": values.std(ddof=1) / values.mean(),
        "relative_error": values.mean() / truth - 1,
        "absolute_relative_error": np.median(abs(values / truth - 1)),
        "rmse": np.sqrt(np.mean((values - truth) ** 2)),
        "coverage": np.mean((rows["low"] < truth) & (truth < rows["high"])),
    }
    summary = study.summary("M").set_index(["scenario", "model"])
    assert summary.loc[(1, "free"), list(expected)].to_dict() == pytest.approx(expected)
    assert list(summary.loc[(0, "wrong M"), ["bias", "coverage"]]) == pytest.approx([0.3 - truth, 0])
    assert len(study.summary()) == len(study.estimates()) / 8


def test_change(study):
    series = study.estimates("recruitment").query("scenario == 0 and replicate == 2 and model == 'wrong M'")
    change = series.set_index("year")[["truth", "estimate"]].pipe(lambda rows: rows.loc[2008] / rows.loc[2001] - 1)
    found = study.change("recruitment", 2008, 2001).set_index(["scenario", "replicate", "model"]).loc[0, 2, "wrong M"]
    assert list(found[["true_change", "estimated_change", "ratio"]]) == pytest.approx(
        [*change, change["estimate"] / change["truth"]]
    )


def test_power(study):
    for quantity, null in (("fall", 1), ("trend", 0)):
        rows = study.estimates(quantity).query("scenario == 1 and model == 'free' and converged")
        power = study.power(quantity).query("model == 'free'")["power"]
        assert list(power) == [1, np.mean((rows["high"] < null) | (rows["low"] > null))]
    assert study.power("M", null=0.25).query("model == 'wrong M'")["wrong_sign"].tolist() == [1, 1]


def test_without_noise_the_default_quantities_are_recovered():
    exact = run_study(operating(0.1), small_model(), replicates=1, noise=False, **QUICK)
    assert exact.quantities == ["abundance", "recruitment", "M", "young"]
    assert exact.summary()["relative_error"].abs().max() < 1e-4


def test_failed_fits_are_rows_with_reasons():
    def breaks_when_moved(m):
        return 1 / int(abs(m - 0.3) < 1e-9)

    m = Parameter(0.3, lower=0.01, upper=1, name="M")
    broken = PythonStage("broken", forward=breaks_when_moved, reverse=lambda seed, m: [0.0], inputs=[m])
    idle = PythonStage("idle", forward=lambda x: 0.0, reverse=lambda seed, x: [0.0], inputs=[Parameter(1.0, name="x")])
    models = {
        "raises": small_model(mortality=m, more=[Penalty(broken)]),
        "flat": small_model(more=[Penalty(idle)]),
        "sound": small_model(),
    }
    found = run_study(operating(0.1), models, replicates=2, quantities=["M", "x"], **QUICK)
    fits = found.fits().set_index("model")
    assert fits["converged"].tolist() == [False, False, True] * 2
    assert fits.loc["raises", "reason"].str.contains("ZeroDivisionError").all()
    assert fits.loc["flat", "reason"].str.contains("flat in a direction that involves x").all()
    assert fits.loc["sound", "warnings"].str.contains("x is not recorded").all()
    summary = found.summary("M")
    assert summary["convergence_rate"].tolist() == [0, 0, 1]
    assert summary["mean"].notna().tolist() == [False, False, True]


def test_a_study_saved_in_format_1_still_opens():
    """Never write this folder again: it stands for those that users have."""
    saved = open_study(Path(__file__).parent / "saved_study")
    assert (saved.replicates, saved.missing, saved.quantities) == (2, 0, ["M", "abundance", "fall"])
    pd.testing.assert_series_equal(saved.fits()["survey_cv"], pd.Series([0.1, 0.1, 0.3, 0.3], name="survey_cv"))
    assert saved.summary("M")["mean"].tolist() == pytest.approx([0.21553737, 0.23255718])
    assert saved.power("fall")["power"].tolist() == [0.0, 0.0]
    assert (len(saved.likelihood()), len(saved.observations("survey"))) == (8, 60)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "replicates: must be at least 1"),
        ({"workers": 0}, "workers: must be at least 1"),
        ({"client": "cluster"}, "expected a dask.distributed Client"),
        ({"operating": 3}, "operating: expected a model"),
        ({"estimation": {}}, "there are no models"),
        ({"scenarios": {"survey_cv": 0.1}}, "expected a list"),
        ({"scenarios": {"survey_cv": []}}, "there are none"),
        ({"scenarios": {"survey_cv": [0.1, 0.1]}}, "more than once"),
        ({"scenarios": {"survey_cv": [np.nan]}}, "cannot be saved as JSON"),
        ({"scenarios": {"model": [1]}}, "is a column"),
        ({"scenarios": {"size": [1]}}, "neither operating nor estimation is a function of 'size'"),
        ({"operating": operating}, "missing a required argument"),
        ({"quantities": ["recruits"]}, "no quantity 'recruits'"),
        ({"quantities": [QUANTITIES["fall"]]}, "its name in a dict"),
        ({"noise": ["surveys"]}, "expected one of 'survey'"),
        ({"folder": 3}, "expected the path of a folder"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        run_study(**{"operating": RIVALS["free"], "estimation": RIVALS, "replicates": 1, **QUICK, **options})


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda study: study.estimates("ssb"), "expected one of 'M'"),
        (lambda study: study.observations("acoustic"), "expected one of 'survey'"),
        (lambda study: study.change("recruitment", 2050, 2000), "has no year 2050"),
        (lambda study: study.power("M"), "give its null value"),
        (lambda study: study.plot("pie"), "expected one of 'trajectories'"),
        (lambda study: study.plot("trajectories", "M"), "no series by year"),
        (lambda study: study.plot("catches"), "no fitted catches"),
        (lambda study: study.plot("surveys", where={"model": "other"}), "no fits where"),
    ],
)
def test_bad_questions(study, ask, message):
    with pytest.raises(InputError, match=message):
        ask(study)


@pytest.mark.parametrize(
    ("kind", "names", "panels"),
    [
        ("trajectories", None, 2),
        ("errors", "recruitment", 2),
        ("scenarios", ["M", "fall"], 2),
        ("histograms", "M", 2),
        ("likelihood", None, 3),
        ("surveys", None, 2),
        ("compositions", None, 2),
    ],
)
def test_plots(study, kind, names, panels):
    import matplotlib.pyplot as plt

    figure = study.plot(kind, names, where={"scenario": 0})
    plt.close(figure)
    assert len(figure.axes) == panels
    assert "Simulated data." in figure.texts[0].get_text().replace("\n", " ")
    if kind == "trajectories":
        *fitted, truth = figure.axes[0].lines
        assert len(fitted) == 8
        np.testing.assert_allclose(truth.get_ydata(), operating(0.02).simulate(noise=False).truth.recruitment)


def test_plots_have_the_units_that_the_stock_states_even_if_it_does_so_after_the_run(tmp_path):
    def run(**stock):
        model = small_model(stock=stock)
        quantities = {"recruits": "recruitment", "M": "M", "fall": QUANTITIES["fall"]}
        run_study(model.fix(TRUTH), model, replicates=2, quantities=quantities, folder=tmp_path, **QUICK)
        return open_study(tmp_path)

    def labels(study, kind):
        return [axes.get_ylabel() for axes in study.plot(kind).axes]

    assert labels(run(), "trajectories") == [""]
    labelled = run(units=Units(numbers="thousands"))
    assert labels(labelled, "trajectories") == ["thousands"]
    assert labels(labelled, "scenarios") == ["", ""]
    assert labels(labelled, "surveys") == [""]


def test_plots_of_catches_are_in_their_fleets_units():
    units = Units(numbers="thousands", biomass="tonnes")
    form = recruitment.Ricker(0.8)
    stock = Stock(
        "cod",
        ages=range(1, 9),
        mortality=0.2,
        maturity=1.0,
        weight=0.5,
        capacity=Parameter(5000),
        recruitment=form,
        units=units,
    )
    catch = {2021: 200, 2022: 300, 2023: 250}
    fleets = [Fleet("trawl", catch=catch, units="biomass"), Fleet("line", catch=catch)]
    model = CatchAtAge(stock, fleets=fleets, data=[AbundanceIndex("survey", {2021: 5200, 2023: 4100}, cv=0.2)])
    study = run_study(model, model, replicates=1, quantities=["ssb"], **QUICK)
    assert [axes.get_ylabel() for axes in study.plot("catches").axes] == ["tonnes", "thousands"]
