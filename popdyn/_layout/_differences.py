"""What differs between two parts or models, argument by argument."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._part import Part, settings_of
from popdyn._layout._written import class_name, shown

Row = tuple[str, str, str]

ABSENT = "(none)"
_ROUNDING = 1e-13
_MOST_CELLS = 5  # that are listed one by one


def differences(this: Part, other: Part) -> pd.DataFrame:
    if not isinstance(other, Part):
        hint = "; give fit.model" if hasattr(other, "model") else ""
        raise InputError(f"differences: expected a model or a part of one, got {_checks.describe(other)}{hint}")
    rows = [] if type(this) is type(other) else [("class", class_name(this), class_name(other))]
    rows += _Comparison(_of_tables).of_parts("", this, other)
    return pd.DataFrame(rows, columns=["argument", "this", "other"]).set_index("argument")


def settings_and_tables(this: Part, other: Part) -> tuple[list[Row], list[tuple[str, Any, Any]]]:
    """The rows of `differences` that are not about tables; and each pair of tables, alike or not, after its path."""
    tables = []

    def set_aside(path: str, these: Any, others: Any) -> Iterator[Row]:
        tables.append((path, these, others))
        yield from ()

    rows = [] if type(this) is type(other) else [("class", class_name(this), class_name(other))]
    return [*rows, *_Comparison(set_aside).of_parts("", this, other)], tables


class _Comparison:
    """A pair of parts that is met twice is compared once."""

    def __init__(self, of_tables: Callable[[str, Any, Any], Iterator[Row]]) -> None:
        self._of_tables = of_tables
        self._compared: set[tuple[Part, Part]] = set()
        self._first_uses: tuple[dict[Part, str], dict[Part, str]] = {}, {}

    def of_parts(self, prefix: str, this: Part, other: Part) -> Iterator[Row]:
        these, others = settings_of(this), settings_of(other)
        if "stocks" in these.keys() ^ others.keys():  # two kinds of model, of which one takes a single stock
            stocks = (list(getattr(own, "stocks", ())) for own in (this, other))
            yield from self._of_values(f"{prefix}stocks", *stocks)
        for name in (name for name in these if name in others):
            pair = these[name], others[name]
            if (pair[0] is None) != (pair[1] is None):  # a default and the value that it stands for read alike
                pair = getattr(this, name, pair[0]), getattr(other, name, pair[1])
            yield from self._of_values(prefix + name, *pair)

    def _of_values(self, path: str, this: Any, other: Any) -> Iterator[Row]:
        if isinstance(this, Part) and type(this) is type(other):
            if (this, other) not in self._compared:
                self._compared.add((this, other))
                yield from self._of_sharing(path, this, other)
                yield from self.of_parts(f"{path}.", this, other)
        elif isinstance(this, dict) and isinstance(other, dict):
            yield from self._of_keyed({key: f"{path}[{key!r}]" for key in this | other}, this, other)
        elif isinstance(this, list | tuple) and isinstance(other, list | tuple):
            if all(isinstance(part, Part) and hasattr(part, "_place") for part in (*this, *other)):
                these, others = ({place_of(part): part for part in parts} for parts in (this, other))
                if len(this) == len(other) == 1 and type(this[0]) is type(other[0]):  # even if their names differ
                    others = dict.fromkeys(these, other[0])
                if len(these) == len(this) and len(others) == len(other):
                    yield from self._of_keyed({place: place for place in these | others}, these, others)
                    return
            if len(this) == len(other) and not all(map(_checks.is_number, (*this, *other))):
                yield from self._of_values(path, dict(enumerate(this)), dict(enumerate(other)))
            elif not _are_equal(this, other):
                yield _row(path, this, other)
        elif isinstance(this, pd.Series | pd.DataFrame) and type(this) is type(other):
            yield from self._of_tables(path, this, other)
        elif not _are_equal(this, other):
            yield _row(path, this, other)

    def _of_keyed(self, paths: dict[Any, str], these: dict[Any, Any], others: dict[Any, Any]) -> Iterator[Row]:
        for key, path in paths.items():
            if key in these and key in others:
                yield from self._of_values(path, these[key], others[key])
            else:
                yield path, _text(these.get(key, ABSENT)), _text(others.get(key, ABSENT))

    def _of_sharing(self, path: str, this: Part, other: Part) -> Iterator[Row]:
        """One Parameter used twice is not the same as two that are alike."""
        if hasattr(this, "_IS_ESTIMATED"):
            uses = [own.setdefault(part, path) for own, part in zip(self._first_uses, (this, other), strict=True)]
            if uses[0] != uses[1]:
                first, second = ("its own" if use == path else f"shared with {use}" for use in uses)
                yield path, first, second


def _of_tables(path: str, this: Any, other: Any) -> Iterator[Row]:
    """Their labels, and the cells that both have."""
    if not all(own.equals(theirs) for own, theirs in zip(this.axes, other.axes, strict=True)):
        yield _row(path, this, other)
        if this.index.nlevels != other.index.nlevels:
            return
        this, other = this.align(other, join="inner")
    these, others = this.to_numpy(), other.to_numpy()
    cells = np.argwhere(~np.isclose(these, others, rtol=_ROUNDING, atol=0, equal_nan=True))
    if len(cells) > _MOST_CELLS:
        yield f"{path}, {len(cells)} values", *(_extent(own[tuple(cells.T)]) for own in (these, others))  # type: ignore[misc]
        return
    for cell in cells:
        labels = ", ".join(str(axis.tolist()[place]).strip("()") for axis, place in zip(this.axes, cell, strict=True))
        yield _row(f"{path}[{labels}]", these[tuple(cell)], others[tuple(cell)])


def _extent(values: np.ndarray[Any, Any]) -> str:
    low, high = (shown(float(end.reduce(values))) for end in (np.fmin, np.fmax))
    return low if low == high else f"{low} to {high}"


def _are_equal(this: Any, other: Any) -> bool:
    if all(isinstance(value, float | int | np.ndarray | list | tuple | range) for value in (this, other)):
        these, others = np.asarray(this, dtype=object), np.asarray(other, dtype=object)
        if these.shape == others.shape and all(map(_checks.is_number, (*these.flat, *others.flat))):
            return np.allclose(these.astype(float), others.astype(float), rtol=_ROUNDING, atol=0, equal_nan=True)
        return np.array_equal(these, others)
    return type(this) is type(other) and bool(this == other)


def _row(path: str, this: Any, other: Any) -> Row:
    first, second = _text(this), _text(other)
    if first == second and isinstance(this, float):
        return path, repr(float(this)), repr(float(other))
    return path, first, second + " (another)" * (first == second)


def _text(value: Any) -> str:
    if isinstance(value, Part) and hasattr(value, "name") and hasattr(value, "_place"):
        return f"<{place_of(value)}>"
    text = value if value is ABSENT else " ".join(shown(value).split())
    return text.replace("( ", "(").replace(", )", ")").replace("{ ", "{").replace(", }", "}")
