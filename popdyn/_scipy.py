"""Stands in for SciPy, which is slow to import: `from popdyn import _scipy as scipy`, then `scipy.special.expit(x)`."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

__all__ = ["linalg", "special"]

if TYPE_CHECKING:
    from scipy import linalg, special
else:

    def __getattr__(name: str) -> ModuleType:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, import_module(f"scipy.{name}"))
