"""Lowestoft files in both models, by way of the example: its simulated stock, and North Sea cod."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lowestoft
from popdyn.io import read_lowestoft

MODELS = [lowestoft.vpa_model, lowestoft.catch_at_age_model]


@pytest.mark.parametrize("model", MODELS)
def test_the_example_recovers_its_simulated_stock(model):
    fit = model(read_lowestoft(lowestoft.FOLDER)).fit()
    truth = pd.read_csv(lowestoft.FOLDER.with_name("lowestoft_true_ssb.csv"), index_col="year").ssb
    assert fit.converged
    assert_allclose(fit.ssb, truth, rtol=0.2)
    assert (fit.ssb / truth - 1).abs().median() < 0.05


def test_the_example_runs(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["lowestoft.py"])
    lowestoft.main()
    output = capsys.readouterr().out
    assert "Simulated" in output
    assert output.count("Converged") == 2


@pytest.mark.parametrize("model", MODELS)
def test_north_sea_cod_fits(reference, model):
    """There is no stored run to match, so the check is that each survey age is predicted better than by its mean."""
    data = read_lowestoft(reference / "peers" / "C_lowestoft_north_sea_cod")
    fit = model(data).fit()
    assert fit.converged
    for survey in lowestoft.surveys(data):
        for age, rows in fit.residuals(survey.name).groupby("age"):
            assert np.log(rows.observed / rows.predicted).std() < np.log(rows.observed).std(), (survey.name, age)
