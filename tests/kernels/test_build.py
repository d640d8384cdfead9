"""The vector maths, the guards around kernels, and the choice of build."""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import popdyn
from popdyn import _kernels
from popdyn._engine import Binding

INSTRUCTION_SETS = _kernels.available_instruction_sets()


def binding(values):
    return Binding(np.array(values, dtype=float), np.zeros(len(values)), True)


def apply(instruction_set, kernel, values):
    out = binding(values)
    getattr(import_module(f"popdyn._kernels.{instruction_set}"), kernel)(x=binding(values), out=out).run_forward()
    return out.value


def run_python(code, folder=None, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


@pytest.mark.parametrize("instruction_set", INSTRUCTION_SETS)
def test_exp_and_log_are_within_two_units_in_the_last_place(instruction_set):
    random = np.random.default_rng(0)
    x = np.concatenate([random.uniform(-708, 709, 50_000), random.normal(size=50_000), random.normal(0, 1e-8, 999)])
    np.testing.assert_array_max_ulp(apply(instruction_set, "Exp", x), np.exp(x), 2)
    np.testing.assert_array_max_ulp(apply(instruction_set, "Log", np.exp(x)), np.log(np.exp(x)), 2)


@pytest.mark.parametrize("instruction_set", INSTRUCTION_SETS)
def test_exp_and_log_at_the_edges(instruction_set):
    inf, nan = np.inf, np.nan
    np.testing.assert_equal(apply(instruction_set, "Exp", [0, -800, 800, -inf, inf, nan]), [1, 0, inf, 0, inf, nan])
    np.testing.assert_equal(apply(instruction_set, "Log", [1, 0, -1, inf, nan]), [0, -inf, nan, inf, nan])


def test_bounds_checks_are_on_exactly_when_asked_for():
    assert _kernels.bounds_checked() == (os.environ.get("POPDYN_BOUNDS_CHECK") == "1")


def test_an_index_outside_its_array_is_refused():
    with pytest.raises(ValueError, match="from 2 to 2 into 2"):
        _kernels.Affine(
            inputs=[binding([1, 2])], out=binding([0]), offset=np.zeros(1), entries=[([0], [2], np.ones(1))]
        )


@pytest.mark.parametrize("array", [np.zeros(2, dtype=np.float32), np.zeros(2, dtype=int), np.zeros(4)[::2]])
def test_an_array_of_the_wrong_kind_is_refused(array):
    with pytest.raises((TypeError, ValueError), match=r"float64|contiguous"):
        _kernels.Exp(x=Binding(array, np.zeros(2), True), out=binding([0, 0]))


@pytest.mark.parametrize("name", INSTRUCTION_SETS)
def test_the_instruction_set_can_be_chosen(tmp_path, name):
    code = "from popdyn import _kernels; print(_kernels.INSTRUCTION_SET, _kernels.lanes())"
    chosen, lanes = run_python(code, tmp_path, POPDYN_INSTRUCTION_SET=name).stdout.split()
    assert chosen == name
    assert int(lanes) in {"portable": (1, 2), "avx2": (4,), "avx512": (8,)}[name]


def test_the_processor_is_read_as_numpy_reads_it():
    has = import_module(f"numpy.{'core' if np.__version__ < '2' else '_core'}._multiarray_umath").__cpu_features__
    needs = {"portable": [], "avx2": ["AVX2", "FMA3"], "avx512": ["AVX512F", "AVX512DQ", "AVX512VL"]}
    if sys.platform == "darwin":  # which saves the widest registers only once they are used, so popdyn leaves them
        del needs["avx512"]
    expected = [name for name, features in needs.items() if all(has[feature] for feature in features)]
    assert import_module("popdyn._kernels.processor").instruction_sets().split() == expected


@pytest.mark.parametrize(
    ("built", "runs", "asked", "outcome"),
    [
        ("portable avx2 avx512", "portable avx2", "", "loaded avx2"),
        ("portable avx2 avx512", "portable avx2 avx512", "portable", "loaded portable"),
        ("avx2", "portable avx2 avx512", "", "loaded avx2"),
        ("avx512", "portable avx2", "", "its kernels are avx512, and this machine runs only portable, avx2. Install"),
        ("avx2", "portable", "avx2", "built for a newer processor"),
        ("portable avx2", "portable", "avx2", "is 'avx2', but this machine runs only portable"),
        ("avx2", "portable avx2", "sse9", "is 'sse9', but this machine runs only portable, avx2"),
        ("avx2", "portable avx2", "portable", "is 'portable', but popdyn was built only with avx2. Unset it"),
    ],
)
def test_only_kernels_that_the_processor_runs_are_loaded(tmp_path, built, runs, asked, outcome):
    (package := tmp_path / "mock_kernels").mkdir()
    shutil.copy(_kernels.__file__, package)
    (package / "processor.py").write_text(f"def instruction_sets(): return {runs!r}")
    for name in built.split():
        (package / f"{name}.py").write_text(f"print('loaded {name}')")
    run = run_python("import mock_kernels", tmp_path, POPDYN_INSTRUCTION_SET=asked)
    if outcome.startswith("loaded"):
        assert (run.stdout.strip(), run.stderr) == (outcome, "")
    else:
        assert not run.stdout
        assert outcome in run.stderr


def test_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    unbuilt = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(popdyn.__file__).parent, tmp_path / "popdyn", ignore=unbuilt)
    assert f'pip install -e "{tmp_path.resolve()}"' in run_python("import popdyn", tmp_path).stderr


def test_importing_popdyn_leaves_matplotlib_out(tmp_path):
    assert run_python("import sys, popdyn; print('matplotlib' in sys.modules)", tmp_path).stdout.strip() == "False"
