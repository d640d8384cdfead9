"""read_table: a table by year and age or length, or a series, as people save them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.tables import _cvs, _headings
from popdyn.io.tables import _descriptors as descriptors
from popdyn.io.tables._block import Block, find_block
from popdyn.io.tables._cell_values import Cell, cell_values
from popdyn.io.tables._labels import classes_of, years_of
from popdyn.io.tables._layout import Entry, entries
from popdyn.io.tables._series import Series, find_series
from popdyn.io.tables._sheet import Sheet, delimited_sheet
from popdyn.io.tables._workbook import workbook_sheet
from popdyn.storage._paths import PathLike

_Numbers = Callable[[list[Cell]], Array]


def read_table(
    path: PathLike,
    *,
    by: Literal["age", "length"] | None = None,
    value: str | None = None,
    where: Mapping[str, str | float] | None = None,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: str | float | Iterable[str | float] = (),
    season_year: Literal["earlier", "later"] = "earlier",
    encoding: str | None = None,
) -> "pd.DataFrame | pd.Series[float]":
    """Read a table by year and age or length, or a series by one of these, from a CSV, TSV or xlsx file.

    The table may be wide, with years down or across, or long. Where a file could be read in two ways, InputError
    names the place and the option that settles it.

    Args:
        path: The file.
        by: What the classes are, if the headings do not say. Length classes such as `10-19` go by their lower edge.
        value: The heading of the values, in a long table with several columns of numbers, or among several series.
        where: The rows to read, by what they have under some headings: `{"Quarter": 1, "Area": "IV"}`.
        sheet: The sheet's name, in a workbook with several tables.
        decimal: The decimal mark, if the numbers leave it in doubt. The other mark may then separate thousands.
        missing: What stands for a missing value besides a blank or NA, such as "-" or -999.
        season_year: Which year a season such as 1994/95 goes by.
        encoding: The code page, if headings are in neither Unicode nor Windows-1252.

    Returns:
        Floats, with NaN for missing, sorted by year (rows) and by age or lower edge (columns). A last class `10+`
        becomes 10. If any ages are grouped, as in `1-3`, all the labels stay text, and no model takes them as ages.
        A series is a Series. With CVs or standard errors by year, it is a DataFrame with columns `estimate` and `cv`.
    """
    for option, given, choices in (("by", by, ("age", "length")), ("decimal", decimal, (".", ","))):
        if given is not None:
            _checks.choice(given, f"read_table, {option}", choices)
    for option, name in (("value", value), ("sheet", sheet)):
        if name is not None:
            _checks.name(name, f"read_table, {option}")
    _checks.choice(season_year, "read_table, season_year", ("earlier", "later"))
    codes = [*map(str, missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing])]
    block = descriptors.chosen_rows(find_block(_read_sheet(path, sheet, encoding)), _conditions(where))
    if descriptors.is_datras(block):
        block, codes = descriptors.with_known_lengths(block), [*codes, "-9"]
    if block.meanings[block.key : block.key + 1] == ["cohort"]:
        raise InputError(
            f"{block.sheet.place(block.header, block.key)}: expected a table by year, but this one is by cohort"
        )

    def numbers(cells: list[Cell]) -> Array:
        found = cell_values(block.sheet, cells, decimal, codes)
        descriptors.warn_of_codes(block.sheet.name, found)
        return np.array(found)

    if series := find_series(block, value):
        if by not in (None, series.axis):
            raise InputError(f"{block.sheet.place(block.header)}: by={by!r}, but there is no column of {by}s")
        return _series(block, series, numbers, season_year)
    return _table(block, *entries(block, by, value), numbers, season_year)


def _conditions(where: object) -> Mapping[str, str | float]:
    if where is None:
        return {}
    if isinstance(where, Mapping) and all(
        isinstance(heading, str) and (isinstance(cell, str) or _checks.is_number(cell))
        for heading, cell in where.items()
    ):
        return where
    raise InputError(
        f"read_table, where: expected a word or number for each heading, such as {{'Quarter': 1}}, "
        f"got {_checks.describe(where)}"
    )


def _read_sheet(path: PathLike, sheet: str | None, encoding: str | None) -> Sheet:
    """The content tells the kind of file, since its ending is often wrong."""
    content, place = _text.read_bytes(path), str(path)
    if content.startswith(b"PK\x03\x04"):
        return workbook_sheet(content, place, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place}: this is an xls workbook, or one with a password; save it as plain xlsx or CSV")
    if sheet is not None:
        raise InputError(f"{place}: sheet= is for workbooks, but this file is text")
    return delimited_sheet(_text.decode_lines(content, place, encoding), place)


def _table(block: Block, found: list[Entry], kind: str | None, numbers: _Numbers, season_year: str) -> pd.DataFrame:
    cells = [entry.value for entry in found]
    years = years_of(block.sheet, [entry.year for entry in found], season_year)
    sizes, labels = classes_of(block.sheet, [entry.size for entry in found], kind)
    used = {cell.column for entry in found for cell in entry}
    _check_once(block, [*zip(years, sizes, strict=True)], cells, used, "year {0[0]}, class {0[1]}")
    index = pd.Index(sorted(set(years)), name="year")
    rows, columns = index.get_indexer(pd.Index(years)), {size: position for position, size in enumerate(labels)}
    values = np.full((len(index), len(labels)), np.nan)
    values[rows, [columns[size] for size in sizes]] = numbers(cells)
    if any(map(_headings.is_plus_group, {entry.size.text for entry in found})):
        is_early = np.isnan(values[:, -2]) & ~np.isnan(values[:, -1])
        if is_early.any():
            _checks.warn(
                f"{block.sheet.name}: the plus group is read as {[*labels][-1]}, but the class before it is missing in "
                f"{_checks.spans(index[is_early])}; check whether it begins earlier there"
            )
    return pd.DataFrame(values, index=index, columns=pd.Index(list(labels.values())))


def _series(block: Block, series: Series, numbers: _Numbers, season_year: str) -> "pd.DataFrame | pd.Series[float]":
    keys: Sequence[int | float | str]
    order: Sequence[int | float | str]
    if series.axis == "year":
        keys = years_of(block.sheet, series.labels, season_year)
        order = sorted(set(keys))
    else:
        sizes, labels = classes_of(block.sheet, series.labels, series.axis)
        keys, order = [labels[size] for size in sizes], [*labels.values()]
    values, errors = series.values, series.errors
    used = {cell.column for cell in series.labels + values.cells}
    _check_once(block, keys, values.cells, used, series.axis + " {0}")
    index, spread = pd.Index(keys, name=series.axis), errors or (values if values.kind == "cv" else None)
    # One reading, so that either column can show the decimal mark of both.
    cells = (values.cells if spread is not values else []) + (_cvs.without_per_cent_signs(spread) if spread else [])
    read = numbers(cells).reshape(-1, len(keys))
    if spread is None:
        return pd.Series(read[0], index, name=values.name).reindex(order)
    cvs = _cvs.cvs(block.sheet, spread, read[-1], read[0])
    if errors is None:
        return pd.Series(cvs, index, name=values.name).reindex(order)
    return pd.DataFrame({"estimate": read[0], "cv": cvs}, index).reindex(order)


def _check_once(block: Block, keys: Sequence[Hashable], cells: list[Cell], used: set[int], wording: str) -> None:
    """That no labels have two values, and that the rows are of one survey, area and so on."""
    sheet, first = block.sheet, dict[Hashable, Cell]()
    for key, cell in zip(keys, cells, strict=True):
        if (other := first.setdefault(key, cell)) is not cell:
            raise InputError(
                f"{sheet.place(*cell)}: a second value for {wording.format(key)}; "
                f"the first is at {sheet.place(*other).removeprefix(f'{sheet.name}, ')}"
                + descriptors.repeat_remedy(block, other.row, cell.row, used)
            )
    descriptors.warn_of_mixed_rows(block, used)
