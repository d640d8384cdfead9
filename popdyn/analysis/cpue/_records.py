"""Catch and effort records, checked, and the cells over which an index is summed."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError

PLACE = "standardise_cpue"
_MOST_CELLS = 5_000_000


def column_names(given: Any, option: str) -> list[Any]:
    """One name, or several."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for position, name in enumerate(names):
        if not isinstance(name, Hashable):
            raise InputError(f"{PLACE}, {option}: expected the name of a column, got {_checks.describe(name)}")
        if name in names[:position]:
            raise InputError(f"{PLACE}, {option}: column {_checks.describe(name)} is named more than once")
    return names


def refuse(records: pd.DataFrame, wrong: Any, column: Hashable, cause: str) -> None:
    """Raise for the first row that `wrong` marks. `cause` may use {value}."""
    if (rows := np.flatnonzero(wrong)).size:
        others = f" (and {rows.size - 1} more like it)" if rows.size > 1 else ""
        value = _checks.describe(_column(records, column).iloc[rows[0]])
        raise InputError(f"{_place(records, rows[0], column)}: {cause.format(value=value)}{others}")


def amounts(records: pd.DataFrame, column: Hashable) -> Array:
    values = _tables.numeric(_column(records, column).to_numpy(), lambda row: _place(records, row, column))
    refuse(records, np.isnan(values), column, "the value is missing")
    refuse(records, values < 0, column, "{value} is negative")
    return values


def cell_labels(records: pd.DataFrame, year: str, others: Sequence[str]) -> pd.DataFrame:
    """The year, season and square of each record, with rows numbered from 0."""
    years = amounts(records, year)
    for value, row in zip(*np.unique(years, return_index=True), strict=True):
        _checks.label(value, _place(records, row, year), "year")
    labels = pd.DataFrame({year: years.astype(np.int64)} | {name: _levels(records, name) for name in others})
    if "month" in others and "quarter" in others:
        # A mistyped quarter would otherwise become a season of its own, and be predicted in every year.
        usual = labels.groupby("month")["quarter"].transform(lambda quarters: quarters.value_counts().idxmax())
        refuse(records, labels["quarter"] != usual, "quarter", "other records do not put this month in quarter {value}")
    return labels


def all_cells(fished: pd.DataFrame, year: str, season: list[str], square: list[str]) -> pd.DataFrame:
    """Years x seasons x squares. Seasons and squares are the combinations that occur, so none is impossible."""
    parts = [
        fished[names].drop_duplicates().sort_values(names, key=rank) for names in ([year], season, square) if names
    ]
    if (count := np.prod([float(len(part)) for part in parts])) > _MOST_CELLS:
        raise InputError(
            f"{PLACE}: years x seasons x squares make {count:,.0f} cells, and the limit is {_MOST_CELLS:,}; "
            "group positions into squares and dates into seasons"
        )
    cells = parts[0].reset_index(drop=True)
    for part in parts[1:]:
        cells = cells.merge(part, how="cross")
    return cells


def cell_weights(cells: pd.DataFrame, square: list[str], area_weights: Any) -> Array:
    if area_weights is None:
        return np.ones(len(cells))
    place = f"{PLACE}, area_weights"
    if not isinstance(area_weights, pd.Series) or not set(area_weights.index.names) <= set(square):
        raise InputError(f"{place}: expected a Series whose index is named after one or more of the columns {square}")
    keys = area_weights.index.to_frame(index=False)
    values = _tables.numeric(area_weights.to_numpy(), lambda row: f"{place}, {describe_cell(keys, row)}")
    for wrong, cause in ((keys.duplicated(), "there is more than one weight"), (values < 0, "the weight is negative")):
        if wrong.any():
            raise InputError(f"{place}, {describe_cell(keys, np.argmax(wrong))}: {cause}")
    wanted = cells[keys.columns]
    positions = pd.MultiIndex.from_frame(keys).get_indexer(pd.MultiIndex.from_frame(wanted))
    weights = np.append(values, np.nan)[positions]
    if np.isnan(weights).any():
        raise InputError(f"{place}, {describe_cell(wanted, np.argmax(np.isnan(weights)))}: there is no weight")
    if not weights.any():
        raise InputError(f"{place}: every square that was fished has weight 0")
    return weights


def rank(labels: "pd.Series[Any]") -> "pd.Series[int]":
    """A sort key that also orders a mix of numbers and text, such as areas 4, '5 and 6', 7."""
    return pd.Series(pd.factorize(labels, sort=True)[0], index=labels.index)


def describe_cell(labels: pd.DataFrame, row: Any) -> str:
    return ", ".join(f"{name} {_checks.describe(values.iloc[row])}" for name, values in labels.items())


def _levels(records: pd.DataFrame, column: str) -> Any:
    values = _column(records, column)
    refuse(records, values.isna(), column, "the value is missing")
    try:
        codes, levels = pd.factorize(values.to_numpy(), sort=True)
    except TypeError:
        raise InputError(f"{PLACE}, column {column!r}: the values must be numbers or text") from None
    spellings = pd.Index([str(level).strip() for level in levels])
    refuse(records, (spellings == "")[codes], column, "the value is missing")
    refuse(records, spellings.duplicated()[codes], column, "{value} is written in another way in other records")
    return levels[codes]


def _column(records: pd.DataFrame, column: Any) -> "pd.Series[Any]":
    if (count := list(records.columns).count(column)) != 1:
        found = "more than one column" if count else "no column"
        raise InputError(f"{PLACE}: the records have {found} {_checks.describe(column)}")
    return records[column]


def _place(records: pd.DataFrame, row: Any, column: Hashable) -> str:
    position = "" if records.index.is_unique else f" (position {row})"
    return f"{PLACE}, row {_checks.describe(records.index[row])}{position}, column {_checks.describe(column)}"
