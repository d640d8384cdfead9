"""The tools: whether each is installed, and how to start it."""

import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

from harness.case import Case
from harness.process import Worker
from harness.tmb_build import cache_folder, compile_in, compiled_library, precompiled_tmb, tmb_version

_XLA_ONE_THREAD = "--xla_cpu_multi_thread_eigen=false"
# These let XLA compile a whole objective into one kernel, with the widest vectors.
_XLA_TUNING = (
    "--xla_cpu_experimental_ynn_fusion_type= --xla_cpu_use_fusion_emitters=false --xla_cpu_prefer_vector_width=512 "
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
)


@dataclass(frozen=True)
class Peer:
    """`start` takes the case, its folder of inputs, and whether to tune for speed or for the quickest first answer."""

    name: str
    install_command: str
    is_installed: Callable[[], bool]
    start: Callable[[Case, Path, bool], Worker]
    integrates: bool = False  # over random effects
    # What is done once on a machine, and is not timed. Such a peer differs from another in its first answer alone.
    set_up: Callable[[Case], object] | None = None


def start_popdyn(inputs: Path) -> Worker:
    return Worker("popdyn", [sys.executable, "-m", "harness.workers.popdyn_worker", inputs])


def _start_tmb(case: Case, inputs: Path, is_tuned: bool, *, is_precompiled: bool = False) -> Worker:
    driver = Path(__file__).resolve().with_name("workers") / f"tmb{'_states' if case.first_states else ''}_worker.R"
    if is_tuned:
        library = compiled_library(case.template, case.framework)
    else:
        # R's own flags take three times as long to compile as -O0. Only a long fit repays any optimisation.
        precompiled = precompiled_tmb(case.framework) if is_precompiled else None
        library = compile_in(inputs, case.template, "-O1" if case.slow_fit else "-O0", case.framework, precompiled)
    name = "tmb_precompiled" if is_precompiled else "tmb"
    return Worker(name, ["Rscript", driver, inputs, library, str(is_tuned and case.compile_tape).upper()])


@cache
def _jax_environment() -> dict[str, str]:
    environment = {"JAX_PLATFORMS": "cpu", "XLA_FLAGS": f"{_XLA_ONE_THREAD} {_XLA_TUNING}"}
    # XLA aborts on a flag that it does not know, and its flags change between versions.
    probe = [sys.executable, "-c", "import jax; jax.devices()"]
    if subprocess.run(probe, env={**os.environ, **environment}, capture_output=True, check=False).returncode != 0:
        print("This version of JAX refuses the tuning flags, so it runs without them and may be slower.")
        environment["XLA_FLAGS"] = _XLA_ONE_THREAD
    return environment


def _has_jax() -> bool:
    return find_spec("jax") is not None and bool(_jax_environment())  # probed here, where nothing is timed


def _start_jax(case: Case, inputs: Path, is_tuned: bool) -> Worker:
    arguments = [inputs, case.folder.resolve() / "jax_model.py", "tuned" if is_tuned else "plain"]
    kept = {"JAX_COMPILATION_CACHE_DIR": str(cache_folder() / "jax")} if is_tuned else {}  # never for a first answer
    return Worker("jax", [sys.executable, "-m", "harness.workers.jax_worker", *arguments], _jax_environment() | kept)


def _has_tmb() -> bool:
    return tmb_version() is not None


_INSTALL_TMB = "sudo apt-get install r-cran-tmb r-base-dev"
PEERS = (
    Peer("tmb", _INSTALL_TMB, _has_tmb, _start_tmb, integrates=True),
    Peer(
        "tmb_precompiled",
        _INSTALL_TMB,
        _has_tmb,
        partial(_start_tmb, is_precompiled=True),
        integrates=True,
        set_up=lambda case: precompiled_tmb(case.framework),
    ),
    Peer("jax", "python -m pip install jax", _has_jax, _start_jax),
)
