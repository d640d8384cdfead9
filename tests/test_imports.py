"""Importing popdyn is quick, and what it leaves for later is there when it is asked for."""

import os
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

import popdyn

NOT_AT_FIRST = [
    *("distributed", "joblib", "matplotlib", "multiprocessing", "openpyxl", "tqdm"),
    *("scipy", "threadpoolctl", "popdyn.inference.laplace"),
    *("popdyn._display", "popdyn.analysis", "popdyn.datasets", "popdyn.io", "popdyn.report"),
    *("popdyn.models.adapt_vpa", "popdyn.models.length_vpa", "popdyn.models.state_space", "popdyn.storage"),
]


def in_a_new_process(code, given=b"", **variables):
    environment = os.environ | {"PYTHONPATH": str(Path(popdyn.__file__).parents[1]), **variables}
    command = [sys.executable, "-P", "-c", code]  # -P, or an unbuilt checkout would hide the installed popdyn
    done = subprocess.run(command, input=given, env=environment, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().split()


def test_a_model_is_imported_without_heavy_modules_and_every_name_is_listed():
    code = "import sys, popdyn; from popdyn import CatchAtAge; print(*sys.modules, *('dir:' + n for n in dir(popdyn)))"
    found = set(in_a_new_process(code))
    assert "popdyn.models.catch_at_age" in found
    assert sorted(found.intersection(NOT_AT_FIRST)) == []
    assert {f"dir:{name}" for name in popdyn.__all__} <= found


def test_parts_made_before_any_model_is_imported_warn_of_their_slips():
    code = (
        "import warnings, popdyn\n"
        "with warnings.catch_warnings(record=True) as caught:\n"
        "    popdyn.AbundanceIndex('survey', {2021: 5200, 2023: 4100}, cv=20)\n"
        "    popdyn.Stock('cod', ages=range(1, 6), mortality=20)\n"
        "print(*(warning.category.__name__ for warning in caught))"
    )
    assert in_a_new_process(code) == ["InputWarning", "InputWarning"]


def test_no_check_for_slips_is_registered_later_than_its_class_is_defined():
    code = (
        "import popdyn; from popdyn._layout._slips import slips_in; from popdyn._layout._part import Part\n"
        "def below(kind): return {kind}.union(*map(below, kind.__subclasses__()))\n"
        "for name in ['Stock', 'vpa', 'derived', 'harvest', *popdyn.__all__]:\n"
        "    before = {kind: slips_in.dispatch(kind) for kind in below(Part)}\n"
        "    getattr(popdyn, name)\n"
        "    print(*(kind.__name__ for kind, check in before.items() if slips_in.dispatch(kind) is not check))"
    )
    assert in_a_new_process(code) == []


def test_a_module_left_for_later_opens_by_its_short_path_and_from_a_pickle():
    name = popdyn.derived.__all__[0]
    code = (
        f"import pickle, sys; from popdyn.derived import {name} as first; import popdyn;"
        f"print(first is pickle.load(sys.stdin.buffer) is popdyn.derived.{name}, popdyn.io.read_asap.__name__)"
    )
    assert in_a_new_process(code, pickle.dumps(getattr(popdyn.derived, name))) == ["True", "read_asap"]


def test_the_first_fit_limits_the_blas_that_scipy_brings():
    code = (
        "from popdyn.inference._blas import single_threaded_blas; from threadpoolctl import threadpool_info\n"
        "with single_threaded_blas():\n"
        "    import scipy.linalg; print(*(found['num_threads'] for found in threadpool_info()))"
    )
    assert set(in_a_new_process(code, OPENBLAS_NUM_THREADS="2", OMP_NUM_THREADS="2")) <= {"1"}


def test_every_public_module_can_be_imported_by_its_short_path():
    modules = {name: found for name in popdyn.__all__ if isinstance(found := getattr(popdyn, name), ModuleType)}
    assert {"analysis", "derived", "selectivity"} <= modules.keys()
    assert {name: import_module(f"popdyn.{name}") for name in modules} == modules


def test_an_unknown_name_is_refused_in_the_usual_way():
    with pytest.raises(AttributeError, match="module 'popdyn' has no attribute 'analyses'"):
        popdyn.analyses  # noqa: B018
    with pytest.raises(ModuleNotFoundError, match=r"popdyn\.analyses"):
        import_module("popdyn.analyses")
