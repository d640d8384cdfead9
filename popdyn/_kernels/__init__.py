"""The compiled stages, in the widest instruction set that was built and that this processor runs.

The environment variable POPDYN_INSTRUCTION_SET (portable, avx2 or avx512) asks for a narrower one.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_NARROW_TO_WIDE = ("portable", "avx2", "avx512")
_REINSTALL = "python -m pip install --force-reinstall --no-deps --no-cache-dir <popdyn's source folder or git URL>"


def _built_sets() -> list[str]:
    built = [name for name in _NARROW_TO_WIDE if find_spec(f"{__name__}.{name}")]
    if not built or find_spec(f"{__name__}.processor") is None:
        checkout = Path(__file__).resolve().parents[2]
        raise ImportError(
            f"popdyn's compiled kernels are not built in {checkout}. Build them with:\n"
            f'    python -m pip install -e "{checkout}"\n'
            "If popdyn is already installed, start Python in another folder: this checkout hides the installed copy."
        )
    return built


def _runnable_sets() -> list[str]:
    return import_module(f"{__name__}.processor").instruction_sets().split()


def available_instruction_sets() -> list[str]:
    """Those that were built and that this processor runs, the widest last."""
    return [name for name in _built_sets() if name in _runnable_sets()]


def _choose_instruction_set() -> str:
    available, asked = available_instruction_sets(), os.environ.get("POPDYN_INSTRUCTION_SET")
    built, runnable = ", ".join(_built_sets()), _runnable_sets()
    if not available:
        raise ImportError(
            f"popdyn was built for a newer processor: its kernels are {built}, and this machine runs only "
            f"{', '.join(runnable)}. Install it again on this machine:\n    {_REINSTALL}\n"
            "If several machines share the installation, first set the environment variable POPDYN_BUILD_SETS to all."
        )
    if asked and asked not in runnable:
        raise ImportError(f"POPDYN_INSTRUCTION_SET is {asked!r}, but this machine runs only {', '.join(runnable)}")
    if asked and asked not in available:
        raise ImportError(
            f"POPDYN_INSTRUCTION_SET is {asked!r}, but popdyn was built only with {built}. Unset it, or leave it set "
            f"and install popdyn again, which builds those kernels too:\n    {_REINSTALL}"
        )
    return asked or available[-1]


INSTRUCTION_SET = _choose_instruction_set()
_compiled = import_module(f"{__name__}.{INSTRUCTION_SET}")


def __getattr__(name: str) -> Any:
    return getattr(_compiled, name)
