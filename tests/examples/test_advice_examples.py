"""The examples that end in a report. The groundfish is simulated; the minke catches and surveys are real."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import full_assessment
import minke_random_effects
import popdyn
from popdyn import InputError, analysis


def test_the_full_assessment_recovers_its_stock_and_reports_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", "--out", str(tmp_path)])
    full_assessment.main()
    page = (tmp_path / "report.html").read_text()
    for heading in ("Converged", "Retrospective analysis", "Profile over M", "Reference points", "Catch options"):
        assert heading in page
    ssb = popdyn.load(tmp_path / "fit.popdyn").estimate("ssb")
    truth = pd.read_csv(full_assessment.DATA / "true_ssb.csv", index_col="year")["ssb"]
    assert truth.between(ssb["low"], ssb["high"]).mean() > 0.8
    assert len(Path(full_assessment.__file__).read_text().splitlines()) < 60


def test_a_projection_starts_with_the_uncertainty_of_the_fit():
    """With M estimated, the ridge is so bent that normal draws run through the model have twice the lower tail."""
    fit = full_assessment.build_model(full_assessment.DATA).fit()
    last = fit.estimate("ssb").iloc[-1]
    first = np.log(analysis.project(fit, f=0, years=1, draws=4000).draws("ssb")[2026])
    assert first.std() == pytest.approx(last["standard_error"] / last["estimate"], rel=0.15)
    assert abs(first.skew()) < 0.3


def test_the_three_treatments_of_the_minke_shares_agree_on_m(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", "--out", str(tmp_path)])
    minke_random_effects.main()
    results = pd.read_csv(tmp_path / "results.csv", index_col="method")
    assert list(results.index) == ["penalised", "laplace", "mcmc"]
    assert results["converged"].all()
    assert (abs(results["M"] - results.loc["laplace", "M"]) < results["M_sd"]).all()
    assert results.loc["mcmc", "M_r_hat"] < 1.01
    assert results.loc["mcmc", "M_effective_size"] > 400


def test_with_random_effects_a_profile_of_ssb_is_near_the_delta_method():
    fit = full_assessment.build_model(full_assessment.DATA).with_random_effects("recruitment_deviations").fit()
    interval = analysis.profile(fit, "ssb", points=3, workers=1).interval
    assert interval == pytest.approx(tuple(fit.estimate("ssb").iloc[-1][["low", "high"]]), rel=0.05)
    with pytest.raises(InputError, match="recruitment_deviations"):
        analysis.profile(fit, "recruitment_deviations[2000]")
