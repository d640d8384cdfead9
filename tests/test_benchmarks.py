"""The benchmark harness, with popdyn standing in for the peers, so that neither R nor JAX is needed."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import run
from cases import CASES
from harness.agreement import check_fits, check_gradients, check_reported
from harness.errors import BenchmarkError
from harness.process import Worker
from harness.tools import Peer, start_popdyn

CASE = CASES["minke_vpa"]
BOWL = SimpleNamespace(names=["a", "b"], value=lambda x: float(x @ x))
REPLIES = {"evaluate 0": [5, 2, 4], "evaluate 1": [2, 2, 2], "solve": [0, 0, 0.7, np.nan]}


def answering(tool, changed=None):
    replies = REPLIES | (changed or {})
    return SimpleNamespace(tool=tool, numbers=lambda request: np.array(replies[request], float))


def check(peer):
    check_gradients(CASE, BOWL, answering("popdyn"), peer)
    return check_fits(CASE, BOWL, {tool.tool: tool.numbers("solve") for tool in (answering("popdyn"), peer)})


def test_missing_peers_are_reported_and_popdyn_is_still_timed(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "jax", None)
    run.main(["--case", CASE.name, "--out", str(tmp_path), "--rounds", "1"])

    printed = capsys.readouterr().out
    assert "apt-get install r-cran-tmb" in printed
    assert "pip install jax" in printed
    results = pd.read_csv(tmp_path / "results.csv")
    assert results[["case", "stage", "tool"]].to_numpy().tolist() == [
        [CASE.name, stage, "popdyn"] for stage in ("value", "gradient", "fit", "first_answer", "laplace_fit")
    ]
    assert (results["seconds"] > 0).all()


@pytest.mark.parametrize("is_requested", [False, True])
def test_a_slow_fit_is_timed_only_on_request(tmp_path, monkeypatch, capsys, is_requested):
    monkeypatch.setattr(run, "PEERS", [])
    monkeypatch.setattr(run, "CASES", {CASE.name: replace(CASE, slow_fit=True)})
    run.main(["--out", str(tmp_path), "--rounds", "1", "--stages", "gradient", "fit", *["--slow-fits"] * is_requested])

    assert ("fit" in set(pd.read_csv(tmp_path / "results.csv")["stage"])) == is_requested
    assert ("fit: left out" in capsys.readouterr().out) != is_requested


def test_a_case_of_gradients_alone_is_not_fitted(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "PEERS", [])
    monkeypatch.setattr(run, "CASES", {CASE.name: replace(CASE, gradient_only=True)})
    run.main(["--out", str(tmp_path), "--rounds", "1", "--slow-fits"])

    assert set(pd.read_csv(tmp_path / "results.csv")["stage"]) == {"value", "gradient"}


@pytest.mark.parametrize("name", CASES)
def test_each_case_gives_its_peers_finite_data(name):
    case = CASES[name]
    for label, array in case.peer_data(case.model()).items():
        assert np.isfinite(np.asarray(array, float)).all(), label


def test_a_peer_that_disagrees_ends_the_run_without_results(tmp_path, monkeypatch):
    def start(case, inputs, is_tuned):
        worker = start_popdyn(inputs)
        exact = worker.numbers
        worker.tool, worker.numbers = "other", lambda request: exact(request) * (1 + 1e-7)
        return worker

    monkeypatch.setattr(run, "PEERS", [Peer("other", "", lambda: True, start)])
    (tmp_path / "results.csv").write_text("from an earlier run")
    with pytest.raises(SystemExit, match="other disagrees with popdyn at the start: its value"):
        run.main(["--case", CASE.name, "--out", str(tmp_path)])
    assert not (tmp_path / "results.csv").exists()


def test_a_peer_that_agrees_is_accepted():
    assert check(answering("other", {"evaluate 1": [2, 2, 2 + 1e-12]})) == {"popdyn": 0, "other": 0}


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"evaluate 0": [5, 2]}, "1 parameters, not 2"),
        ({"evaluate 0": [np.nan, 2, 4]}, "the start: its value is nan"),
        ({"evaluate 1": [2, 2, 2.000001]}, "a random point: its gradient for b"),
        ({"solve": [0.1, 0, 0.7, np.nan]}, "other stops at 0.01, but popdyn reaches 0"),
        ({"solve": [np.nan, 0, 0.7, np.nan]}, "other stops at inf"),
        ({"solve": [0, 0, 0.71, np.nan]}, "standard error for a"),
        ({"solve": [0, 0, 0.7, 0.7]}, "standard error for b"),
    ],
)
def test_each_kind_of_disagreement_is_named(changed, message):
    with pytest.raises(BenchmarkError, match=message):
        check(answering("other", changed))


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ([9, 0.1], "reports 1 values, not 2"),
        ([9, 8.01, 0.1, 0.2], "ssb by a relative 1.0e-02"),
        ([9, 8, 0.1, 0.201], "standard errors by 5.0e-03"),
        ([9, 8, 0.1, np.nan], "standard errors by nan"),
    ],
)
def test_reported_quantities_must_agree(reply, message):
    case, ours = replace(CASE, reported=["ssb"]), answering("popdyn", {"report": [9, 8, 0.1, 0.2]})
    assert "standard errors by 0.0e+00" in check_reported(case, ours, ours)
    with pytest.raises(BenchmarkError, match=message):
        check_reported(case, ours, answering("other", {"report": reply}))


def test_a_tool_that_crashes_shows_its_error():
    worker = Worker("other", [sys.executable, "-c", "raise SystemExit('no such model')"])
    with pytest.raises(BenchmarkError, match=r"other stopped with status 1 on 'version':\nno such model"):
        worker.ask("version")
    worker.close()
