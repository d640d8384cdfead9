"""A pandas table as plain headings and columns, which is how both HTML and spreadsheets take it."""

import re
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

Cell: TypeAlias = str | bool | int | float | None

# What neither HTML nor XML can hold: control characters other than tabs and line ends, and non-characters.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Grid(NamedTuple):
    """The first `labels` columns are the index. A missing value is None."""

    headings: list[Cell]
    columns: list[list[Cell]]
    labels: int


def grid(table: pd.DataFrame) -> Grid:
    """An index that only counts the rows is left out, and headings of several levels are joined."""
    levels = [] if only_counts(table.index) else [table.index.get_level_values(at) for at in range(table.index.nlevels)]
    names = [level.name for level in levels] + list(table.columns)
    values = [*levels, *(column for _, column in table.items())]
    return Grid(list(map(_heading, names)), [list(map(_cell, column)) for column in values], len(levels))


def only_counts(index: "pd.Index[Any]") -> bool:
    return index.name is None and isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))


def writable(text: str) -> str:
    return _UNWRITABLE.sub("\ufffd", text)


def _heading(name: Any) -> Cell:
    return _cell(" ".join(str(part) for part in name if part != "") if isinstance(name, tuple) else name)


def _cell(value: Any) -> Cell:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return None if value != value else float(value)
    return None if value is None or value is pd.NA or value is pd.NaT else writable(str(value))
