"""The classes that a saved fit may name: the public parts and models, and no others."""

from collections.abc import Iterator
from importlib import import_module
from types import ModuleType

from popdyn._layout._part import Part, parameters_of
from popdyn.population._python_stage import PythonStage


def public_parts() -> dict[str, type[Part]]:
    """By the name that follows `popdyn.`."""
    return dict(_exported(import_module("popdyn"), ""))


def _exported(module: ModuleType, prefix: str) -> Iterator[tuple[str, type[Part]]]:
    for name in module.__all__:
        found = getattr(module, name)
        if isinstance(found, ModuleType):
            yield from _exported(found, f"{prefix}{name}.")
        elif isinstance(found, type) and issubclass(found, Part):
            yield prefix + name, found


def stored_names(kind: type) -> list[str]:
    """Its arguments, but for a stage's functions, which the caller of `load` supplies."""
    return [name for name in parameters_of(kind) if kind is not PythonStage or name not in ("forward", "reverse")]
