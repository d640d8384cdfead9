"""A part written as the call that would make it. Tables, and the fleets that it refers to, are only named."""

from collections import Counter
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._immutable import place_of
from popdyn._layout._part import Part, arguments_of, library_class, parameters_of

_WIDTH = 100
_MOST_ITEMS = 12


def class_name(part: Part) -> str:
    """As it is written after `from popdyn import ...`: "Stock", "selectivity.Logistic"."""
    package, _, module = type(part).__module__.rpartition(".")
    module = getattr(part, "_SHOWN_IN", module)  # the public module of a class that is written in a private one
    is_in_public_module = package.startswith("popdyn") and not module.startswith("_")
    return f"{module}." * is_in_public_module + type(part).__name__


def shown(value: Any) -> str:
    """A Parameter or Deviations that is used twice gets a name where it first appears: `(p1 := Parameter(0.2))`."""
    writer = _Writer({})
    text = writer.value(value, 0)
    shared = [part for part, count in writer.uses.items() if count > 1]
    return _Writer({part: f"p{i}" for i, part in enumerate(shared, 1)}).value(value, 0) if shared else text


class _Writer:
    def __init__(self, names: dict[Part, str]) -> None:
        self._names, self.uses = names, Counter[Part]()

    def value(self, value: Any, depth: int) -> str:
        if isinstance(value, Part):
            return self._part(value, depth)
        if isinstance(value, dict):
            return self._dict(value, depth)
        if isinstance(value, np.ndarray) and (value.ndim != 1 or value.size > _MOST_ITEMS):
            return f"<array of shape {value.shape}>"
        if isinstance(value, list) and len(value) > 2 and (whole := _as_range(value)):
            return repr(whole)
        if isinstance(value, list | tuple | np.ndarray):
            start, end = "()" if isinstance(value, tuple) and len(value) == 2 else "[]"
            return _enclosed(start, [self.value(own, depth + 1) for own in value], end, depth)
        if isinstance(value, pd.Series | pd.DataFrame):
            return f"<{type(value).__name__}: {', '.join(map(_labels, value.axes))}>"
        if isinstance(value, float):
            return f"{value:.6g}"
        return getattr(value, "__name__", None) or repr(value.item() if isinstance(value, np.generic) else value)

    def _part(self, part: Part, depth: int) -> str:
        if hasattr(part, "_IS_ESTIMATED"):
            self.uses[part] += 1
            if self.uses[part] > 1:
                return self._names.get(part, "")
        call = self._call(part, depth)
        return f"({self._names[part]} := {call})" if part in self._names else call

    def _call(self, part: Part, depth: int) -> str:
        """Without the arguments that are at their defaults."""
        try:
            arguments = arguments_of(part)
        except AttributeError:  # it is still being made
            return f"<{class_name(part)}>"
        items, is_in_order = [], True
        for name, parameter in parameters_of(library_class(part)).items():
            value = arguments[name]
            is_default = isinstance(value, str | float | int | tuple | None) and value == parameter.default
            is_in_order &= not is_default and parameter.kind is not parameter.KEYWORD_ONLY
            if not is_default:
                text = f"<{place_of(value)}>" if hasattr(value, "_IS_REFERRED_TO") else self.value(value, depth + 1)
                items.append(text if is_in_order else f"{name}={text}")
        return _enclosed(f"{class_name(part)}(", items, ")", depth)

    def _dict(self, values: dict[Any, Any], depth: int) -> str:
        """Consecutive ages or years that share a Parameter are written as a range."""
        if len(values) > _MOST_ITEMS and all(map(_checks.is_number, [*values, *values.values()])):
            return f"<dict: {_checks.spans(values)}>"
        items = []
        for _, run in groupby(values, lambda key: id(values[key])):
            keys = list(run)
            whole = len(keys) > 1 and hasattr(values[keys[0]], "_IS_ESTIMATED") and _as_range(keys)
            for key in [whole] if whole else keys:
                items.append(f"{self.value(key, 0)}: {self.value(values[keys[0]], depth + 1)}")
        return _enclosed("{", items, "}", depth)


def _as_range(labels: list[Any]) -> range | None:
    whole = range(labels[0], labels[0] + len(labels)) if all(type(label) is int for label in labels) else None
    return whole if whole and list(whole) == labels else None


def _labels(axis: "pd.Index[Any]") -> str:
    labels = axis.get_level_values(0)
    what = f"{labels.name}s " if labels.name else ""
    if labels.dtype.kind == "f":
        return f"{what}{labels.min():g}-{labels.max():g}"
    return what + (_checks.spans(labels) if labels.dtype.kind == "i" else " and ".join(map(str, labels)))


def _enclosed(start: str, items: list[str], end: str, depth: int) -> str:
    line, indent = f"{start}{', '.join(items)}{end}", "    " * depth
    if len(indent + line) <= _WIDTH and "\n" not in line:
        return line
    return start + "".join(f"\n{indent}    {item}," for item in items) + f"\n{indent}{end}"
