"""Descriptions as JSON: a list of constructor calls, whose arguments are plain values or refer to earlier calls."""

import math
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError, describe
from popdyn._layout._immutable import Origin, origin_of
from popdyn._layout._part import arguments_of, parameters_of
from popdyn.population._python_stage import PythonStage
from popdyn.storage._archive import ArchiveReader, ArchiveWriter, damaged, entry, of_type, texts, within_limit
from popdyn.storage._classes import public_parts, stored_names
from popdyn.storage._making import Maker

_NOT_FINITE = {"inf": math.inf, "-inf": -math.inf, "nan": math.nan}


class Encoder:
    def __init__(self, archive: ArchiveWriter) -> None:
        self._archive = archive
        self._names = {kind: name for name, kind in public_parts().items()}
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
        if kind not in self._names:
            if parents := [self._names[parent] for parent in kind.__mro__ if parent in self._names]:
                raise InputError(f"{kind.__name__} is a subclass of popdyn.{parents[0]}; a file cannot hold its code")
            raise InputError(f"a file cannot hold a value of class {kind.__name__}, which is not public in popdyn")
        if thing not in self._positions:
            call = self._call(thing)
            self._positions[thing] = len(self.calls)
            self.calls.append(call)
            if kind is PythonStage:
                self.stages.append(thing)
        return self._positions[thing]

    def _call(self, part: Any) -> dict[str, Any]:
        """Unused options are left out, so that a release which adds one still writes what earlier ones can read."""
        kind: type = type(part)
        given, defaults, (slips, is_intended) = arguments_of(part), parameters_of(kind), origin_of(part)
        used = [name for name in stored_names(kind) if given[name] is not None or defaults[name].default is not None]
        call = {"class": self._names[kind], "arguments": {name: self.encoded(given[name]) for name in used}}
        return call | ({"slips": list(slips)} if slips else {}) | ({"intended": True} if is_intended else {})


class Decoder:
    """Makes every object, in order. A reference to a later call is refused, so there is no cycle."""

    def __init__(self, archive: ArchiveReader, calls: list[Any], make: Maker) -> None:
        self._archive = archive
        self._objects: list[Any] = []
        classes = public_parts()
        for call in calls:
            name, given = entry(call, "class", str), entry(call, "arguments", dict)
            if name not in classes:
                raise self._unknown(f"the class {describe(name)}")
            if unknown := given.keys() - stored_names(classes[name]):
                raise self._unknown(f"the argument {describe(min(unknown))} of {name}")
            decoded = {key: self.decoded(value) for key, value in given.items()}
            slips = texts(call, "slips") if "slips" in call else ()
            origin = Origin(slips, "intended" in call and entry(call, "intended", bool))
            self._objects.append(make(classes[name], decoded, origin))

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
