"""Users' tables and series, checked and sorted into plain arrays."""

from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable
from popdyn._layout._transposed import refuse_transposed, transposed

TOTAL = "total"  # the heading of a table whose one column is the year's total


class Table(Immutable):
    """Numbers by year and by age, length or group; sorted. Missing is NaN."""

    def __init__(
        self,
        years: Integers,
        columns: np.ndarray[Any, Any],
        values: Array,
        heading: str = "age",
        lengths: Array | None = None,
    ) -> None:
        self.years = years
        self.columns = columns
        self.values = values
        self.heading = heading
        self.lengths = lengths  # of each row, in an age-length key

    def frame(self) -> pd.DataFrame:
        years, columns = pd.Index(self.years, name="year"), pd.Index(self.columns, name=self.heading)
        rows = (
            years
            if self.lengths is None
            else pd.MultiIndex.from_arrays([years, self.lengths], names=["year", "length"])
        )
        return pd.DataFrame(self.values.copy(), index=rows, columns=columns)

    def as_given(self) -> "pd.DataFrame | pd.Series[float]":
        if self.heading == TOTAL:
            return pd.Series(self.values[:, 0].copy(), pd.Index(self.years, name="year"))
        return self.frame()

    def until(self, last_year: int) -> "Table":
        return self.rows(self.years <= last_year)

    def rows(self, kept: np.ndarray[Any, Any]) -> "Table":
        lengths = None if self.lengths is None else self.lengths[kept]
        return Table(self.years[kept], self.columns, self.values[kept], self.heading, lengths)

    def refuse(self, wrong: Any, place: str, cause: str) -> None:
        """Raise for the first cell that `wrong` marks. `cause` may use {value}."""
        if np.any(wrong):
            row, column = np.argwhere(wrong)[0]
            others = f" (and {np.sum(wrong) - 1} more like it)" if np.sum(wrong) > 1 else ""
            length = "" if self.lengths is None else f", length {self.lengths[row]:g}"
            label = "" if self.heading == TOTAL else f", {self.heading} {str(self.columns[column]).removesuffix('.0')}"
            cause = cause.format(value=self.values[row, column])
            raise InputError(f"{place}, year {self.years[row]}{length}{label}: {cause}{others}")

    def refuse_if_swapped(self, years: Any, columns: Any, place: str) -> None:
        """For a table that does not fit these labels, but would the other way round."""
        refuse_transposed(self.years, self.columns, place)
        if self.years.size > 1 and np.isin(self.years, columns).all() and np.isin(self.columns, years).all():
            raise InputError(transposed(place))

    def covering(self, years: Integers, columns: Integers, place: str) -> Array:
        """The cells for these years and ages, all of which must be there."""
        for what, wanted, held in (("year", years, self.years), (self.heading, columns, self.columns)):
            if (missing := np.setdiff1d(wanted, held)).size:
                self.refuse_if_swapped(years, columns, place)
                raise InputError(
                    f"{place}: no values for {what} {_checks.spans(missing)}; it has {_checks.spans(held)}"
                )
        return self.values[np.ix_(np.searchsorted(self.years, years), np.searchsorted(self.columns, columns))]


def year_table(data: Any, place: str, *, years: Any = None, columns: Any = None, heading: str = "age") -> Table:
    """From a DataFrame with years as its index or in a column `year`, or an array with its years and ages."""
    if isinstance(data, pd.DataFrame):
        frame = with_year_index(data, place)
        if not (repeats(years, frame.index) and repeats(columns, frame.columns)):
            raise InputError(f"{place}: years= and {heading}s= label an array, but a DataFrame has its own labels")
        years, columns, cells = frame.index, frame.columns, frame.to_numpy()
    elif years is None or columns is None:
        raise InputError(
            f"{place}: expected a DataFrame of years by {heading}s, or an array with years= and {heading}s="
        )
    else:
        cells = as_cells(data)
    try:
        year_labels = _checks.axis_labels(years, place, "year")
        column_labels = (_checks.real_labels if heading == "length" else _checks.axis_labels)(columns, place, heading)
    except InputError:
        if isinstance(data, pd.DataFrame):
            _refuse_misplaced_years(data, place)
        raise
    if cells.shape != (shape := (year_labels.size, column_labels.size)):
        hint = "; the array seems to be transposed, so give array.T" if cells.shape == shape[::-1] else ""
        raise InputError(
            f"{place}: the values have shape {cells.shape}, but there are {shape[0]} years and {shape[1]} {heading}s"
            f"{hint or range_hint(years) or range_hint(columns)}"
        )
    if (np.diff(year_labels) != 1).any() and heading == "length":  # lengths as years fail as a gap in the years
        refuse_transposed(year_labels, column_labels, place)
    values = numeric(
        cells, lambda row, column: f"{place}, year {year_labels[row]}, {heading} {column_labels[column]:g}"
    )
    year_order, column_order = np.argsort(year_labels), np.argsort(column_labels)
    return Table(year_labels[year_order], column_labels[column_order], values[year_order][:, column_order], heading)


def repeats(given: Any, own: Any) -> bool:
    """Whether an argument that labels an array is absent, or says only what a table's own labels do."""
    if given is None or not isinstance(given, range | list | tuple | np.ndarray | pd.Index | pd.Series):
        return given is None
    return getattr(given, "ndim", 1) == 1 and np.array_equal(as_cells(list(islice(given, len(own) + 1))), list(own))


def _refuse_misplaced_years(frame: pd.DataFrame, place: str) -> None:
    refuse_transposed(frame.index, frame.columns, place)
    for name in frame.columns:
        if name != "year" and str(name).strip().lower() in ("year", "years", "yr", "unnamed: 0"):
            raise InputError(
                f"{place}: the column {name!r} seems to hold the years; make it the index with set_index({name!r})"
            ) from None
    if {"age", "length"} & {str(name).lower() for name in frame.columns}:
        raise InputError(
            f"{place}: the table seems to have a row for each cell; pivot it, so that it has a row for each year"
        ) from None


def range_hint(labels: Any) -> str:
    return f"; a pair is not a range, so write {whole}" if (whole := _checks.pair_as_range(labels)) else ""


def yearly_totals(data: Any, place: str, years: Any = None) -> Table:
    """From a Series or dict by year, or an array with its years."""
    if years is not None and not (is_labelled(data) and repeats(years, data.keys())):
        cells, labels = as_cells(data), _checks.axis_labels(years, place, "year")
        if is_labelled(data) or cells.shape != labels.shape:
            raise InputError(f"{place}: years= must label an array with one value for each{range_hint(years)}")
        data = dict(zip(labels, cells, strict=True))
    keys, values = labelled_series(data, place, "year")
    return Table(keys, np.zeros(1, dtype=int), values[:, None], TOTAL)


def with_year_index(frame: pd.DataFrame, place: str) -> pd.DataFrame:
    if frame.columns.has_duplicates and "year" in frame.columns[frame.columns.duplicated()]:
        raise InputError(f"{place}: there is more than one column 'year'")
    return frame.set_index("year") if "year" in list(frame.columns) else frame


def is_labelled(data: Any) -> bool:
    return isinstance(data, pd.Series | Mapping)


def labelled_series(data: Any, place: str, what: str) -> tuple[Integers, Array]:
    """From a Series or a dict keyed by year or by age; sorted."""
    if not is_labelled(data):
        raise InputError(f"{place}: expected a dict or Series by {what}, got {_checks.describe(data)}")
    keys = _checks.labels(data.keys(), place, what)
    is_plain = isinstance(data, pd.Series) and data.dtype == float
    cells = data.to_numpy() if is_plain else as_cells([value for _, value in data.items()])
    if cells.shape != keys.shape:
        raise InputError(f"{place}: expected one number for each {what}")
    values = numeric(cells, lambda row: f"{place}, {what} {keys[row]}")
    order = np.argsort(keys)
    return keys[order], values[order]


def labelled_dict(data: Any, place: str, what: str) -> dict[int, float]:
    keys, values = labelled_series(data, place, what)
    return dict(zip(keys.tolist(), values.tolist(), strict=True))


def values_for(wanted: Integers, data: Any, place: str, what: str) -> Array:
    """One number for all of the wanted years or ages, or a Series or dict that has each of them."""
    if not is_labelled(data):
        return np.full(wanted.size, _checks.number(data, place))
    keys, values = labelled_series(data, place, what)
    if (missing := np.setdiff1d(wanted, keys[~np.isnan(values)])).size:
        raise InputError(f"{place}: no value for {what} {_checks.spans(missing)}")
    return values[np.searchsorted(keys, wanted)]


def as_cells(data: Any) -> np.ndarray[Any, Any]:
    """An array that keeps each cell as it was given. Masked cells are missing."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, data.data.astype(object))
    return data if isinstance(data, np.ndarray) else np.array(data, dtype=object)


def numeric(cells: np.ndarray[Any, Any], place_of: Callable[..., str]) -> Array:
    """Cells as finite floats or NaN. Text that spells a number is read as one."""
    if cells.dtype.kind in "iuf" or all(isinstance(cell, float) for cell in cells.flat):
        values = np.array(cells, dtype=float)
    else:
        values = np.empty(cells.shape)
        for position, cell in np.ndenumerate(cells):
            parsed = _parse_cell(cell)
            if parsed is None:
                raise InputError(f"{place_of(*position)}: {_checks.describe(cell)} is not a number")
            values[position] = parsed
    if np.isinf(values).any():
        raise InputError(f"{place_of(*np.argwhere(np.isinf(values))[0])}: the value is infinite")
    return values


def _parse_cell(cell: Any) -> float | None:
    if cell is None or cell is pd.NA:
        return np.nan
    if isinstance(cell, bool | np.bool_ | complex) or (isinstance(cell, str) and "_" in cell):
        return None
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return None
