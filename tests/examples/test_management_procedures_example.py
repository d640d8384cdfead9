"""examples/management_procedures.py. All the data are simulated."""

import sys

import pandas as pd
import pytest

import management_procedures


@pytest.mark.slow
@pytest.mark.parametrize(("options", "last_year"), [([], 2043), (["--whales"], 2128)])
def test_the_example_compares_its_three_procedures(tmp_path, monkeypatch, options, last_year):
    monkeypatch.setattr(sys, "argv", ["", "--replicates", "1", "--workers", "1", "--out", str(tmp_path), *options])
    management_procedures.main()
    results = pd.read_csv(tmp_path / "results.csv", index_col="procedure")
    assert results.index.tolist() == ["assessment", "shortcut", "index"]
    assert results[["risk", "catch_variation", "failed_fits"]].stack().between(0, 1).all()
    assert results.loc["assessment", "failed_fits"] < 0.05
    assert results.loc["assessment", "mean_catch"] == pytest.approx(results.loc["shortcut", "mean_catch"], rel=0.3)
    assert pd.read_csv(tmp_path / "details.csv")["last_year"].max() == last_year
    assert "imulated" in (tmp_path / "report.html").read_text()
