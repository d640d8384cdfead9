"""A study gives the same results however it is spread, stopped and resumed."""

import gc
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import made_up_ss3
import pandas as pd
import pytest
from small_vpa import CATCH, SURVEYS, small_model

from popdyn import AdaptVPA, InputError, Parameter, Penalty, PythonStage, Units, derived, io, selectivity
from popdyn.analysis import open_study, run_study
from popdyn.analysis.studies._fingerprint import fingerprint
from popdyn.analysis.studies._folder import Folder

REPLICATES = 5
TRUTH_ESTIMATES = small_model().fit().parameters["estimate"]
TRUTH = small_model().fix(TRUTH_ESTIMATES)


def run(folder=None, **options):
    usual = {"operating": TRUTH, "estimation": small_model(), "replicates": REPLICATES, "starts": 2, "workers": 1}
    return run_study(**{**usual, "progress": False, "folder": folder, **options})


def assert_same(study, other):
    for table in ("fits", "likelihood", "estimates", "observations"):
        pd.testing.assert_frame_equal(getattr(study, table)(), getattr(other, table)(), check_exact=True)


def files(folder):
    return {path: path.stat().st_ino for path in Path(folder).glob("scenario-*/replicate-*.npz")}


def with_hook(hook):
    """Calls it whenever the objective is evaluated, and adds nothing to the objective."""
    m = Parameter(0.3, lower=0.01, upper=1, name="M")
    stage = PythonStage("hook", forward=lambda m: hook(m) or 0.0, reverse=lambda seed, m: [0.0], inputs=[m])
    return small_model(mortality=m, more=[Penalty(stage)])


def deadly(marker, *, once):
    """A model that kills the worker that fits it, as long as the marker is there."""
    parent = os.getpid()

    def hook(m):
        if os.getpid() != parent and marker.exists():
            if once:
                marker.unlink(missing_ok=True)
            os._exit(1)

    marker.touch()
    return with_hook(hook)


@pytest.fixture(scope="module")
def whole():
    return run()


def test_two_workers_give_the_same_results(whole):
    assert_same(run(workers=2), whole)


def test_a_cluster_gives_the_same_results_and_survives_a_lost_worker(whole, tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster, Client(cluster) as client:
        assert_same(run(workers=None, client=client), whole)
        survived = run(estimation=deadly(tmp_path / "marker", once=True), workers=None, client=client)
    assert not (tmp_path / "marker").exists()
    assert survived.fits()["objective"].tolist() == pytest.approx(whole.fits()["objective"].tolist())


def test_a_lost_worker_is_replaced(whole, tmp_path):
    survived = run(estimation=deadly(tmp_path / "marker", once=True), workers=2)
    assert not (tmp_path / "marker").exists()
    assert survived.fits()["objective"].tolist() == pytest.approx(whole.fits()["objective"].tolist())


def test_a_replicate_that_kills_every_worker_is_a_row_and_is_tried_again(tmp_path):
    options = {"estimation": deadly(tmp_path / "marker", once=False), "workers": 2, "replicates": 1}
    lost = run(tmp_path / "study", **options)
    assert lost.missing == 1
    assert "the worker was lost" in lost.fits()["reason"].item()
    (tmp_path / "marker").unlink()
    assert run(tmp_path / "study", **options).fits()["converged"].tolist() == [True]
    assert [path.name for path in files(tmp_path / "study")] == ["replicate-0.npz"]


@pytest.mark.filterwarnings("ignore:.*tasks.*:UserWarning")  # joblib's, on being stopped early
def test_workers_are_given_only_a_few_replicates_ahead(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    looked_at = []
    monkeypatch.setattr(Folder, "has", lambda self, scenario, replicate: looked_at.append(replicate))
    monkeypatch.setattr(Folder, "save", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(replicates=1000, workers=2)
    assert 1000 < len(looked_at) < 1000 + 20  # each once, to count those that are missing, and then a few to run


@pytest.mark.skipif(os.name != "posix", reason="it kills a process group")
def test_a_killed_study_resumes_as_if_never_stopped(whole, tmp_path):
    # More replicates than it could finish, so that the kill always finds it at work.
    script = "import sys; from test_study_running import run; run(sys.argv[1], replicates=2000)"
    paths = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", script, tmp_path], env=os.environ | {"PYTHONPATH": paths}, start_new_session=True
    )
    try:
        deadline = time.monotonic() + 120
        while len(files(tmp_path)) < 3 and child.poll() is None and time.monotonic() < deadline:
            time.sleep(0.005)
    finally:
        os.killpg(child.pid, signal.SIGKILL)
        child.wait()
    before = files(tmp_path)
    assert len(before) >= 3
    assert open_study(tmp_path).missing == 2000 - len(before)
    count = max(REPLICATES, 2 * len(before))
    assert_same(run(tmp_path, replicates=count), whole if count == REPLICATES else run(replicates=count))
    assert before.items() < files(tmp_path).items()


def test_ctrl_c_keeps_what_is_finished(tmp_path):
    def interrupt(m):
        if len(files(tmp_path)) == 2 and not (tmp_path / "go on").exists():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, estimation=with_hook(interrupt), replicates=3)
    assert open_study(tmp_path).fits()["replicate"].tolist() == [0, 1]
    (tmp_path / "go on").touch()
    assert run(tmp_path, estimation=with_hook(interrupt), replicates=3).missing == 0


def test_more_replicates_extend_a_study(whole, tmp_path):
    run(tmp_path, replicates=2)
    before = files(tmp_path)
    assert_same(run(tmp_path), whole)
    assert before.items() < files(tmp_path).items()
    assert len(run(tmp_path, replicates=1).fits()) == 1
    assert_same(open_study(tmp_path), whole)


def test_no_models_are_kept_from_earlier_replicates(monkeypatch):
    def count_models(*_, **__):
        gc.collect()
        alive.append(sum(type(thing) is AdaptVPA for thing in gc.get_objects()))

    alive = []
    monkeypatch.setattr(Folder, "save", count_models)
    run(replicates=3)
    assert alive == [alive[0]] * 3


def test_no_results_are_kept_from_earlier_replicates(monkeypatch):
    megabyte = 2**20
    monkeypatch.setattr("popdyn.analysis.studies._run.run_replicate", lambda *_: bytes(megabyte))
    run(replicates=1)  # for its imports
    tracemalloc.start()
    try:
        run(replicates=30)
        assert megabyte < tracemalloc.get_traced_memory()[1] < 5 * megabyte
    finally:
        tracemalloc.stop()


def test_a_different_study_is_refused(tmp_path):
    def operating(m=0.2):
        return TRUTH.fix(M=m)

    same = {"operating": operating, "replicates": 1, "quantities": {"fall": derived.Ratio("abundance", 2010, 2000)}}
    run(tmp_path, **same)
    before = files(tmp_path)
    for change, part in [
        ({"seed": 1}, "seed"),
        ({"noise": ["survey"]}, "noise"),
        ({"starts": 3}, "starts"),
        ({"deviations": True}, "deviations"),
        ({"scenarios": {"m": [0.2]}}, "scenarios"),
        ({"quantities": {"fall": derived.Ratio("abundance", 2010, 2001)}}, "quantities"),
        ({"operating": operating(0.200001)}, "operating models"),
        ({"estimation": small_model(catch=CATCH.replace(CATCH.iloc[3, 3], 1.0))}, "estimation models"),
        ({"estimation": small_model(surveys=SURVEYS.assign(cv=0.11))}, "estimation models"),
        ({"estimation": small_model(index={"additional_cv": 0.1})}, "estimation models"),
        ({"estimation": small_model(mortality=Parameter(0.3, lower=0.01, upper=2, name="M"))}, "estimation models"),
    ]:
        with pytest.raises(InputError, match=f"different study: it differs in its {part}\\."):
            run(tmp_path, **same | change)
    # As another machine's root finding might give it.
    run(tmp_path, **same | {"operating": operating(0.2 + 1e-12)})
    assert files(tmp_path) == before


def test_a_python_stage_is_part_of_the_study(tmp_path):
    def hook_with(limit):
        return lambda m: m > limit

    run(tmp_path, estimation=with_hook(hook_with(5.0)), replicates=1)
    for other in (hook_with(6.0), lambda m: m > 7):
        with pytest.raises(InputError, match="estimation models"):
            run(tmp_path, estimation=with_hook(other), replicates=1)


def test_what_a_subclass_adds_is_part_of_the_study(tmp_path):
    class Labelled(selectivity.Step):
        def __init__(self, label):
            super().__init__(0.4, full_age=3)
            self.label = label

    for _ in range(2):
        run(tmp_path, estimation=small_model(curve=Labelled(1.0)), replicates=1)
    with pytest.raises(InputError, match="estimation models"):
        run(tmp_path, estimation=small_model(curve=Labelled(2.0)), replicates=1)


def test_foreign_damaged_and_newer_folders_are_refused(tmp_path):
    (tmp_path / "thesis.txt").touch()
    with pytest.raises(InputError, match="neither an empty folder nor a study"):
        run(tmp_path)
    with pytest.raises(InputError, match="holds no study"):
        open_study(tmp_path)
    study = run(tmp_path / "study", replicates=1)
    (piece,) = files(study.folder)
    piece.write_bytes(piece.read_bytes()[:500])
    with pytest.raises(InputError, match=r"replicate-0\.npz is damaged"):
        study.fits()
    manifest = study.folder / "study.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        open_study(study.folder)


def earlier_study(folder, m=0.2, base_year=2000, **changes):
    """Continues the study that an earlier release began in saved_study."""

    def operating(survey_cv):
        return small_model(surveys=SURVEYS.assign(cv=survey_cv)).fix(TRUTH_ESTIMATES).fix(M=m)

    quantities = {"M": "M", "abundance": "abundance", "fall": derived.Ratio("abundance", 2010, base_year)}
    design = {"operating": operating, "scenarios": {"survey_cv": [0.1, 0.3]}, "quantities": quantities}
    return run(folder, **design | {"replicates": 3, "starts": None} | changes)


def test_a_study_that_an_earlier_release_began_is_continued(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "saved_study", tmp_path / "study")
    before = files(folder)
    continued = earlier_study(folder)
    assert before.items() < files(folder).items()
    assert continued.fits()["objective"].tolist() == pytest.approx(earlier_study(None).fits()["objective"].tolist())


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"m": 0.200001}, "operating models"),
        ({"estimation": small_model().fix(young=0.4)}, "estimation models"),
        ({"estimation": small_model(index={"additional_cv": 0.01})}, "estimation models"),
        ({"estimation": small_model(mortality=Parameter(0.3, lower=0.01, upper=2, name="M"))}, "estimation models"),
        (
            {"base_year": 2001},
            "quantities",
        ),
    ],
)
def test_a_study_that_an_earlier_release_began_refuses_other_models(tmp_path, change, part):
    folder = shutil.copytree(Path(__file__).parent / "saved_study", tmp_path / "study")
    with pytest.raises(InputError, match=f"differs in its {part}. An earlier release"):
        earlier_study(folder, **change)
    assert open_study(folder).replicates == 2


def test_a_stored_fingerprint_of_arguments_still_knows_its_models(tmp_path):
    """Never write this folder again: it stands for those that users have."""
    folder = shutil.copytree(Path(__file__).parent / "saved_study_by_arguments", tmp_path / "study")
    same = {"replicates": 2, "quantities": {"fall": derived.Ratio("abundance", 2010, 2000)}}
    with pytest.raises(InputError, match=r"differs in its operating models\. Choose"):
        run(folder, operating=small_model().fix(M=0.21), **same)
    assert run(folder, operating=small_model().fix(M=0.2), **same).fits()["replicate"].tolist() == [0, 1]


def with_mean_f(model, ages=(2, 3)):
    return model.replace(model.stock.replace(f_ages=list(ages), units=Units(numbers="thousands")))


def test_ages_of_mean_f_and_units_neither_disown_a_stored_study_nor_add_to_what_it_records(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "saved_study_by_arguments", tmp_path / "study")
    models = {"operating": with_mean_f(small_model().fix(M=0.2)), "estimation": with_mean_f(small_model())}
    study = run(folder, replicates=2, quantities={"fall": derived.Ratio("abundance", 2010, 2000)}, **models)
    assert study.fits()["replicate"].tolist() == [0, 1]
    assert run(replicates=1, starts=1, **models).quantities == ["abundance", "recruitment", "M", "young"]


def test_a_stock_synthesis_model_is_known_without_the_conventions_that_do_not_touch_it(tmp_path):
    model = io.read_ss3(made_up_ss3.write(tmp_path))
    earlier = model.conventions.replace(wide_ranges=False, von_bertalanffy_plus_group=False)
    assert fingerprint([model]).matches(fingerprint([model.replace(conventions=earlier)]))
    assert not fingerprint([model]).matches(fingerprint([model.replace(conventions=earlier.replace(catch_term=False))]))


def test_a_study_that_records_mean_f_refuses_other_ages(tmp_path):
    same = {"operating": with_mean_f(TRUTH), "quantities": ["mean_f"], "replicates": 1, "starts": 1}
    assert run(tmp_path, estimation=with_mean_f(small_model()), **same).estimates()["truth"].notna().all()
    with pytest.raises(InputError, match="differs in its estimation models"):
        run(tmp_path, estimation=with_mean_f(small_model(), ages=(3, 4)), **same)
