"""The compiled stages, in the widest instruction set that this processor runs.

The environment variable POPDYN_INSTRUCTION_SET (portable, avx2 or avx512) asks for a narrower one.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_NARROW_TO_WIDE = ("portable", "avx2", "avx512")


def available_instruction_sets() -> list[str]:
    """Those that were built and that this processor runs, the widest last."""
    if find_spec(f"{__name__}.portable") is None:
        checkout = Path(__file__).resolve().parents[2]
        raise ImportError(
            f"popdyn's compiled kernels are not built in {checkout}. Build them with:\n"
            f'    python -m pip install -e "{checkout}"\n'
            "If popdyn is already installed, start Python in another folder: this checkout hides the installed copy."
        )
    widest = import_module(f"{__name__}.portable").widest_supported()
    supported = _NARROW_TO_WIDE[: _NARROW_TO_WIDE.index(widest) + 1]
    return [name for name in supported if find_spec(f"{__name__}.{name}")]


def _choose_instruction_set() -> str:
    available = available_instruction_sets()
    chosen = os.environ.get("POPDYN_INSTRUCTION_SET") or available[-1]
    if chosen not in available:
        raise ImportError(f"POPDYN_INSTRUCTION_SET is {chosen!r}, but this machine runs only {', '.join(available)}")
    return chosen


INSTRUCTION_SET = _choose_instruction_set()
_compiled = import_module(f"{__name__}.{INSTRUCTION_SET}")


def __getattr__(name: str) -> Any:
    return getattr(_compiled, name)
