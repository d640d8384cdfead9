"""Descriptions as JSON: a list of constructor calls, whose arguments are plain values or refer to earlier calls."""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError, describe
from popdyn.population._python_stage import PythonStage
from popdyn.storage._archive import ArchiveReader, ArchiveWriter, damaged, entry, of_type, within_limit
from popdyn.storage._classes import CLASSES, NAMES, Arguments, arguments, made_again, stored_names
from popdyn.storage._origins import stored_origin, with_origin

_NOT_FINITE = {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}


class Encoder:
    def __init__(self, archive: ArchiveWriter) -> None:
        self._archive = archive
        self.calls: list[dict[str, Any]] = []
        self.stages: list[PythonStage] = []
        self._positions: dict[Any, int] = {}

    def encoded(self, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return value
        if isinstance(value, bool | np.bool_):
            return bool(value)
        if isinstance(value, Integral):
            return int(value)
        if _checks.is_number(value):
            return float(value) if math.isfinite(value) else {"float": str(float(value))}
        if isinstance(value, list | tuple | range):
            return [self.encoded(item) for item in value]
        if isinstance(value, dict | pd.Series):
            return {"dict": self.encoded(list(value.items()))}
        if isinstance(value, np.ndarray):
            return {"array": self._archive.add(value)}
        if isinstance(value, pd.Interval):
            return {"interval": self.encoded([value.left, value.right, value.closed])}
        if isinstance(value, pd.DataFrame):
            index = {name: labels.tolist() for name, labels in value.index.to_frame().items()}
            columns = self.encoded(value.columns.tolist())
            return {"table": {"index": index, "columns": columns, "values": self._archive.add(value.to_numpy())}}
        return {"object": self._position(value)}

    def _position(self, thing: Any) -> int:
        kind = type(thing)
        if kind not in NAMES:
            if parents := [NAMES[parent] for parent in kind.__mro__ if parent in NAMES]:
                raise InputError(f"{kind.__name__} is a subclass of popdyn.{parents[0]}; a file cannot hold its code")
            raise InputError(f"a file cannot hold a value of class {kind.__name__}, which is not public in popdyn")
        if thing not in self._positions:
            given = {name: self.encoded(value) for name, value in arguments(thing).items()}
            self._positions[thing] = len(self.calls)
            self.calls.append({"class": NAMES[kind], "arguments": given} | stored_origin(thing))
            if kind is PythonStage:
                self.stages.append(thing)
        return self._positions[thing]


class Decoder:
    """`make(kind, arguments)` calls the constructor. A reference to a later call is refused, so there is no cycle."""

    def __init__(self, archive: ArchiveReader, calls: list[Any], make: Callable[[type, Arguments], Any]) -> None:
        self._archive = archive
        self._objects: list[Any] = []
        for call in calls:
            name, given = entry(call, "class", str), entry(call, "arguments", dict)
            if name not in CLASSES:
                raise self._unknown(f"the class {describe(name)}")
            if unknown := given.keys() - stored_names(CLASSES[name]):
                raise self._unknown(f"the argument {describe(min(unknown))} of {name}")
            decoded = {key: self.decoded(value) for key, value in given.items()}
            self._objects.append(with_origin(made_again(make, CLASSES[name], decoded), call))

    def _unknown(self, what: str) -> InputError:
        version = describe(self._archive.manifest.get("popdyn"))
        return InputError(f"it uses {what}, which this popdyn lacks; it was saved by popdyn {version}, or is damaged")

    def decoded(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decoded(item) for item in value]
        if not isinstance(value, dict):
            return value
        match list(value.items()):
            case [("float", str(name))] if name in _NOT_FINITE:
                return _NOT_FINITE[name]
            case [("dict", list(pairs))]:
                return dict(self.decoded(pairs))
            case [("array", str(member))]:
                return self._archive.array(member)
            case [("interval", [left, right, closed])]:
                return pd.Interval(self.decoded(left), self.decoded(right), closed)
            case [("table", table)]:
                return self._table(table)
            case [("object", position)]:
                if not 0 <= of_type(position, int, "a reference") < len(self._objects):
                    raise damaged(f"there is a reference to object {position}, which does not come before it")
                return self._objects[position]
        raise damaged(f"{describe(value)} is not a value of this format")

    def _table(self, table: Any) -> pd.DataFrame:
        index, columns = entry(table, "index", dict), entry(table, "columns", list)
        within_limit(len(columns), "length classes or columns")
        levels = [pd.Index(entry(index, name, list), name=name) for name in index]
        rows = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
        values = self._archive.array(entry(table, "values", str))
        if values.shape != (len(rows), len(columns)):
            raise damaged(f"a table of {len(rows)} rows and {len(columns)} columns has values of shape {values.shape}")
        return pd.DataFrame(values, rows, self.decoded(columns))
