"""Makes a saved model's objects again, with the caller's functions. The constructors check every size."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

from popdyn._layout import _checks
from popdyn._layout._checks import InputError, describe
from popdyn._layout._immutable import Origin
from popdyn._layout._part import Arguments, Part, with_origin
from popdyn._layout._slips import treated
from popdyn.models._editing import bare
from popdyn.models._model import Model, list_of
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._extrapolated_time import at_time
from popdyn.population._python_stage import PythonStage

Functions: TypeAlias = tuple[Callable[..., Any], Callable[..., Any]]
Stages: TypeAlias = Iterable[PythonStage] | Mapping[str, PythonStage | Functions]


def functions_by_name(stages: Stages | None) -> dict[str, list[Functions]]:
    named: Iterable[tuple[str, Any]]
    if isinstance(stages, Mapping):
        named = stages.items()
    else:
        listed = list_of([] if stages is None else stages, PythonStage, "load, stages")
        named = [(stage.name, stage) for stage in listed]
    found: dict[str, list[Functions]] = {}
    for name, given in named:
        pair = (given.forward, given.reverse) if isinstance(given, PythonStage) else given
        if not isinstance(pair, tuple | list) or len(pair) != 2 or not all(map(callable, pair)):
            raise InputError(
                f"load, stages, {name!r}: expected a PythonStage or a pair (forward, reverse), got {describe(given)}"
            )
        found.setdefault(name, []).append((pair[0], pair[1]))
    return found


class Maker:
    """Calls the constructors. `names` are those of the file's stages, in order; `supplied` has their functions."""

    def __init__(self, names: Iterable[str], supplied: Mapping[str, list[Functions]]) -> None:
        counts = Counter(names)
        if missing := [name for name in counts if name not in supplied]:
            raise InputError(
                f"a file holds no code, so supply the PythonStage {' and '.join(map(repr, missing))} again, "
                "with popdyn.load(path, stages=[...])"
            )
        self._functions = {}
        for name, count in counts.items():
            given = supplied[name]
            if len(given) not in (1, count):
                raise InputError(f"stages has {len(given)} called {name!r}, but the model has {count}")
            self._functions[name] = iter(given * (count // len(given)))

    def __call__(self, kind: type[Part], given: Arguments, origin: Origin) -> Part:
        if kind is PythonStage:
            given = given | dict(zip(("forward", "reverse"), next(self._functions[given["name"]]), strict=True))
        with treated("quiet"):  # its slips were announced when it was first made, and are in the fit's warnings
            part = _constructed(kind, given)
            part = part if origin == Origin() else with_origin(part, origin)
            if isinstance(part, Model) and part.data != tuple(
                given["data"]
            ):  # a default that an earlier fit was without
                part = bare(part, data=tuple(given["data"]))
        return part


def _constructed(kind: type[Part], given: Arguments) -> Part:
    """An index's constructor refuses a time outside the year, which one that was read from ASAP can have."""
    if kind is AbundanceIndex and _checks.is_number(time := given.get("time", 0)) and not 0 <= time <= 1:
        untimed: Arguments = given | {"time": "mean"}
        return at_time(AbundanceIndex(**untimed), time)
    return kind(**given)
