"""benchmarks/interval_coverage.py, on two simulated replicates."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "interval_coverage.py"))


def test_two_replicates_cannot_pass_but_are_reported(tmp_path):
    with pytest.raises(SystemExit, match="outside 92%-98%"):
        SCRIPT["main"](["--replicates", "2", "--workers", "1", "--out", str(tmp_path)])
    table = pd.read_csv(tmp_path / "coverage.csv", index_col="model")
    assert table["convergence_rate"].to_dict() == {"CatchAtAge": 1, "AdaptVPA": 1, "LengthVPA": 1}
    assert (table["log_bias"].abs() < 3 * table["median_log_se"]).all()


def test_failed_fits_count_against_the_limit():
    SCRIPT["check"]({"coverage": 0.95, "convergence_rate": 1.0})
    with pytest.raises(SystemExit, match=r"85\.5% of all"):
        SCRIPT["check"]({"coverage": 0.95, "convergence_rate": 0.9})
