"""examples/state_space.py and benchmarks/state_space_reliability.py. All the data are simulated."""

import sys

import pandas as pd
import pytest

import popdyn
import state_space
import state_space_reliability as reliability


def test_the_example_recovers_its_stock_and_reports_it(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", "--out", str(tmp_path)])
    state_space.main()
    page = (tmp_path / "report.html").read_text()
    for words in ("Simulated data", "Converged", "Retrospective analysis", "Reference points", "Catch options"):
        assert words in page
    ssb = popdyn.load(tmp_path / "fit.popdyn").estimate("ssb")
    truth = pd.read_csv(state_space.DATA.with_name("state_space_true_ssb.csv"), index_col="year")["ssb"]
    assert truth.between(ssb["low"], ssb["high"]).mean() > 0.8
    assert (ssb["high"] / ssb["low"]).max() < 2


def test_three_stocks_are_too_few_to_pass_but_are_recovered(tmp_path):
    with pytest.raises(SystemExit, match="outside 90%-98%"):
        reliability.main(["--stocks", "3", "--workers", "1", "--out", str(tmp_path)])
    outcomes = pd.read_csv(tmp_path / "reliability.csv")
    assert outcomes["converged"].tolist() == [True] * 3
    assert (outcomes["log_error"].abs() < 3 * outcomes["log_standard_error"]).all()


def test_failed_fits_count_against_both_limits():
    def outcomes(converged, covered):
        return pd.DataFrame(
            {"converged": pd.RangeIndex(200) < converged, "covered": pd.RangeIndex(200) >= 200 - covered}
        )

    reliability.check(outcomes(198, 182))
    with pytest.raises(SystemExit, match="Fewer than 99%"):
        reliability.check(outcomes(197, 190))
    with pytest.raises(SystemExit, match="coverage"):
        reliability.check(outcomes(198, 181))
