"""Makes a saved model's objects again, with the caller's functions and within the limits on size."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._checks import InputError, describe
from popdyn._layout._slips import treated
from popdyn.models._model import Model, list_of
from popdyn.models._size import cell_count
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._source import DataSource
from popdyn.population._fleet import Fleet
from popdyn.population._python_stage import PythonStage
from popdyn.population._stock import Stock
from popdyn.population.transitions import MonteCarlo
from popdyn.storage._archive import within_limit
from popdyn.storage._classes import Arguments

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

    def __call__(self, kind: type, given: Arguments) -> Any:
        with treated("quiet"):  # its slips were announced when it was first made, and are in the fit's warnings
            return self._made(kind, given)

    def _made(self, kind: type, given: Arguments) -> Any:
        if kind is PythonStage:
            forward, reverse = next(self._functions[given["name"]])
            return PythonStage(**given, forward=forward, reverse=reverse)
        if kind is Stock:
            within_limit(np.size(given["ages"]), "ages")
            within_limit(np.size(given["lengths"]), "length classes or columns")
        if kind is MonteCarlo:
            within_limit(given.get("individuals", 0), "cells")
        return _model(kind, given) if issubclass(kind, Model) else kind(**given)


def _model(kind: Any, given: Arguments) -> Model:
    """A changed copy of a model can have data that its constructor would refuse, or add to."""
    fleets, data = list_of(given["fleets"], Fleet, "fleets"), list_of(given["data"], DataSource, "data")
    _check_size(given, fleets, data)
    model: Model = kind(**given | {"data": [_without_absent_lender(source, fleets) for source in data]})
    return model if model.data == data else model._changed(data=data)


def _without_absent_lender(source: Any, fleets: tuple[Fleet, ...]) -> Any:
    """An index keeps the selectivity of a fleet that a peel has dropped."""
    if isinstance(source, AbundanceIndex) and source._borrowed_from not in (None, *fleets):
        return source._replace(_borrowed_from=None)
    survey = getattr(source, "survey", None)
    detached = survey and _without_absent_lender(survey, fleets)
    return source if detached is survey else source._replace(survey=detached)


def _check_size(given: Arguments, fleets: tuple[Fleet, ...], data: tuple[DataSource, ...]) -> None:
    """A few numbers in a small file could ask for any amount of memory."""
    stocks = list_of(given["stocks"] if "stocks" in given else [given["stock"]], Stock, "stocks")
    within_limit(len(stocks) + len(fleets) + len(data), "stocks, fleets and data sources")
    stated = [] if given.get("years") is None else [_checks.axis_labels(given["years"], "years", "year")]
    covered = np.concatenate([*stated, *(fleet._catch.years for fleet in fleets)])
    years = int(np.ptp(covered)) + 1
    within_limit(years, "years")
    seasons = _checks.whole_number(given.get("seasons", 1), "seasons", at_least=1)
    within_limit(cell_count(stocks, len(fleets), data, years, seasons, given.get("transitions")), "cells")
