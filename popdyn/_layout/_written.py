"""A part written as the call that would make it. Tables, and the fleets that it refers to, are only named."""

from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._immutable import place_of
from popdyn._layout._part import Part, arguments_of, library_class, parameters_of

_WIDTH = 100
_MOST_ITEMS = 40


def class_name(part: Part) -> str:
    """As it is written after `from popdyn import ...`: "Stock", "selectivity.Logistic"."""
    package, _, module = type(part).__module__.rpartition(".")
    is_in_public_module = package.startswith("popdyn") and not module.startswith("_")
    return f"{module}." * is_in_public_module + type(part).__name__


def written(part: Part, depth: int = 0) -> str:
    """Without the arguments that are at their defaults."""
    try:
        arguments = arguments_of(part)
    except AttributeError:  # it is still being made
        return f"<{class_name(part)}>"
    items, is_in_order = [], True
    for name, parameter in parameters_of(library_class(part)).items():
        value, default = arguments[name], parameter.default
        is_in_order &= parameter.kind is not parameter.KEYWORD_ONLY
        if default is not parameter.empty and isinstance(value, str | float | int | tuple | None) and value == default:
            is_in_order = False
        else:
            text = f"<{place_of(value)}>" if hasattr(value, "_IS_REFERRED_TO") else shown(value, depth + 1)
            items.append(text if is_in_order else f"{name}={text}")
    return _enclosed(f"{class_name(part)}(", items, ")", depth)


def shown(value: Any, depth: int = 0) -> str:
    if isinstance(value, Part):
        return written(value, depth)
    if isinstance(value, dict):
        return _enclosed("{", [f"{shown(key)}: {shown(own, depth + 1)}" for key, own in value.items()], "}", depth)
    if isinstance(value, np.ndarray) and (value.ndim != 1 or value.size > _MOST_ITEMS):
        return f"<array of shape {value.shape}>"
    if isinstance(value, list | tuple | np.ndarray):
        start, end = "()" if isinstance(value, tuple) and len(value) == 2 else "[]"
        return _enclosed(start, [shown(own, depth + 1) for own in value], end, depth)
    if isinstance(value, pd.Series | pd.DataFrame):
        return f"<{type(value).__name__}: {', '.join(map(_labels, value.axes))}>"
    if isinstance(value, float):
        return f"{value:.6g}"
    return getattr(value, "__name__", None) or repr(value.item() if isinstance(value, np.generic) else value)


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
