"""Imports popdyn's models and public modules when they are first used, and under their short paths."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType


def on_first_use(**homes: str) -> Callable[[str], object]:
    """The package's `__getattr__`, which Python calls only for a name that it does not have yet."""

    def imported(name: str) -> object:
        package = sys.modules["popdyn"]
        if name not in package.__all__:
            raise AttributeError(f"module 'popdyn' has no attribute {name!r}", name=name, obj=package)
        module = import_module(f"popdyn.{homes.get(name, name)}")
        return vars(package).setdefault(name, getattr(module, name) if name in homes else module)

    return imported


def all_names() -> list[str]:
    """The package's `__dir__`."""
    package = sys.modules["popdyn"]
    return sorted({*vars(package), *package.__all__})


def add_short_paths(**modules_by_folder: Sequence[str]) -> None:
    """Makes `popdyn.name` another path to the very module `popdyn.folder.name`."""
    paths = {
        f"popdyn.{name}": f"popdyn.{folder}.{name}" for folder, names in modules_by_folder.items() for name in names
    }
    sys.modules.update({short: sys.modules[whole] for short, whole in paths.items() if whole in sys.modules})
    sys.meta_path.append(_ShortPaths(paths))


class _ShortPaths:
    """A finder and loader for Python's import system. It comes last, so it is asked only about what has no file."""

    def __init__(self, paths: Mapping[str, str]) -> None:
        self._paths = paths

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._paths else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an empty one, which is then replaced."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._paths[module.__name__])
