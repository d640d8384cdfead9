"""A closed loop gives the same results however it is spread, stopped and resumed. All data are simulated."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from closed_loop import assert_same, closing, forward_fit, run, series, states_fit
from popdyn.procedures import Assessment, ConstantCatch, IndexTrend, Management, OperatingModel, Shortcut

from popdyn import InputError
from popdyn.analysis import open_evaluation, open_study

SAVED = Path(__file__).with_name("saved_evaluation")
REPLICATES = 6


def evaluate(folder=None, **options):
    fit = states_fit()
    procedures = {
        "fit": Assessment(fit.model, closing),
        "index": IndexTrend("survey"),
        "shortcut": Shortcut(0.2, cv=0.2),
    }
    usual = {"years": 4, "replicates": REPLICATES, "management": Management(catch_cv=0.1)}
    return run(fit, procedures, folder=folder, **usual | options)


@cache
def whole():
    return evaluate()


def files(folder):
    return {path: path.stat().st_ino for path in Path(folder).glob("scenario-*/replicate-*.npz")}


@pytest.mark.parametrize("kind", ["states", "forward"])
def test_a_replicate_owes_nothing_to_those_before_it(kind, tmp_path):
    def again():
        if kind == "states":
            return evaluate(tmp_path)
        return run(forward_fit(), Assessment(forward_fit(), 0.2), years=3, replicates=2, folder=tmp_path)

    first = again()
    for path in sorted(files(tmp_path))[1::2]:
        path.unlink()
    assert "Only" in open_evaluation(tmp_path).warnings[-2]
    assert_same(again(), first)


def test_a_procedure_owes_nothing_to_those_beside_it():
    alone = run(
        states_fit(),
        Assessment(states_fit().model, closing),
        years=4,
        replicates=3,
        management=Management(catch_cv=0.1),
    )
    beside = {"other": Assessment(states_fit().model, 0.5), "only": Assessment(states_fit().model, closing)}
    second = run(states_fit(), beside, years=4, replicates=3, management=Management(catch_cv=0.1))
    np.testing.assert_array_equal(series(alone, "advice"), series(second, "advice"))
    np.testing.assert_array_equal(series(alone, "advice"), series(whole(), "advice", "fit")[:3])


@pytest.fixture
def importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(Path(__file__).parent), *sys.path]))


@pytest.mark.slow
def test_two_workers_give_the_same_results(importable):
    assert_same(evaluate(workers=2), whole())


def killed(folder, script):
    """It asks for more replicates than it could finish, so that the kill always finds it at work."""
    child = subprocess.Popen([sys.executable, "-P", "-c", script, folder], start_new_session=True)
    try:
        deadline = time.monotonic() + 180
        while len(files(folder)) < 2 and child.poll() is None and time.monotonic() < deadline:
            time.sleep(0.005)
    finally:
        os.killpg(child.pid, signal.SIGKILL)
        child.wait()
    assert len(files(folder)) >= 2
    return files(folder)


def assert_resumes(folder, before, **options):
    count = max(REPLICATES, 2 * len(before))
    assert_same(
        evaluate(folder, replicates=count, **options), whole() if count == REPLICATES else evaluate(replicates=count)
    )
    assert before.items() < files(folder).items()


@pytest.mark.skipif(os.name != "posix", reason="it kills a process group")
def test_a_killed_run_resumes_as_if_never_stopped(tmp_path, importable):
    script = "import sys; from test_evaluation_running import evaluate; evaluate(sys.argv[1], replicates=2000)"
    assert_resumes(tmp_path, killed(tmp_path, script))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it kills a process group")
def test_so_does_one_on_a_cluster(tmp_path, importable):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster, Client(cluster) as client:
        script = (
            "import sys; from distributed import Client; from test_evaluation_running import evaluate; "
            f"evaluate(sys.argv[1], replicates=2000, workers=None, client=Client({cluster.scheduler_address!r}))"
        )
        assert_resumes(tmp_path / "run", killed(tmp_path / "run", script), workers=None, client=client)


def test_a_folder_keeps_to_one_design(tmp_path):
    def again(operating=None, catch=5, **options):
        return run(operating or states_fit(), ConstantCatch(catch), folder=tmp_path, **options)

    again()
    changes = {"seed": {"seed": 1}, "years": {"years": 7}, "procedures": {"catch": 6}}
    changes["management"] = {"management": Management(lag=2)}
    changes["operating models"] = {"operating": OperatingModel(states_fit(), autocorrelation=0.1)}
    for name, options in changes.items():
        with pytest.raises(InputError, match=f"holds a different evaluation: it differs in its {name}"):
            again(**options)
    assert len(again(states_fit().model.fit(), replicates=3).draws("ssb")) == 3
    with pytest.raises(InputError, match="holds no study"):
        open_study(tmp_path)


def test_a_folder_of_format_1_opens():
    result = open_evaluation(SAVED)
    expected = pd.read_csv(SAVED.with_name("saved_evaluation.csv"), index_col=[0, 1, 2])
    pd.testing.assert_frame_equal(result.tables["details"][expected.columns], expected, rtol=1e-9)
    assert result.draws("ssb").shape == (2 * 2 * 3, 7)
    assert "Simulated data." in repr(result)


def test_damage_and_later_formats_are_named(tmp_path):
    folder = shutil.copytree(SAVED, tmp_path / "copy")
    (folder / "scenario-1/replicate-2.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"replicate-2\.npz is damaged"):
        open_evaluation(folder)
    manifest = json.loads((folder / "evaluation.json").read_text())
    for changes, message in (({"version": 2}, "format version 2"), ({"about": {}}, "is damaged")):
        (folder / "evaluation.json").write_text(json.dumps(manifest | changes))
        with pytest.raises(InputError, match=message):
            open_evaluation(folder)
