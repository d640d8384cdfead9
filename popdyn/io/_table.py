"""read_table: a year x age or year x length table, as people save them."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from popdyn.io import _headings, _text
from popdyn.io._cell_values import Cell, cell_values
from popdyn.io._headings import SizeClass
from popdyn.io._sheet import Sheet, delimited_sheet
from popdyn.io._table_layout import Entry, entries
from popdyn.io._text import PathLike
from popdyn.io._workbook import workbook_sheet
from popdyn.population import _checks
from popdyn.population._checks import InputError


def read_table(
    path: PathLike,
    *,
    by: Literal["age", "length"] | None = None,
    value: str | None = None,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: str | float | Iterable[str | float] = (),
    season_year: Literal["earlier", "later"] = "earlier",
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table by year and age, or by year and length, from a CSV, TSV or xlsx file.

    The table may be wide, with years down or across, or long. Where a file could be read in two ways, InputError
    names the place and the option that settles it.

    Args:
        path: The file.
        by: What the classes are, if the headings do not say. Length classes such as `10-19` go by their lower edge.
        value: The heading of the values, in a long table with several columns of numbers.
        sheet: The sheet's name, in a workbook with several tables.
        decimal: The decimal mark, if the numbers leave it in doubt. The other mark may then separate thousands.
        missing: What stands for a missing value besides a blank or NA, such as "-" or -999.
        season_year: Which year a season such as 1994/95 goes by.
        encoding: The code page, if headings are in neither Unicode nor Windows-1252.

    Returns:
        Floats, with NaN for missing, sorted by year (rows) and by age or lower edge (columns). A last class `10+`
        becomes 10. If any ages are grouped, as in `1-3`, all the labels stay text, and no model takes them as ages.
    """
    for option, given, choices in (("by", by, ("age", "length")), ("decimal", decimal, (".", ","))):
        if given is not None:
            _checks.choice(given, f"read_table, {option}", choices)
    for option, name in (("value", value), ("sheet", sheet)):
        if name is not None:
            _checks.name(name, f"read_table, {option}")
    _checks.choice(season_year, "read_table, season_year", ("earlier", "later"))
    codes = missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    grid = _read_sheet(path, sheet, encoding)
    found, kind = entries(grid, by, value)
    cells, places = _labelled(grid, found, season_year)
    years = sorted({year for year, _ in cells})
    _text.within_limit(len(years), "years", grid.name)
    classes = sorted(places, key=lambda size: size[:3])
    labels = _headings.column_labels({size: places[size] for size in classes}, kind)
    rows, columns = ({label: position for position, label in enumerate(axis)} for axis in (years, classes))
    values = np.full((len(years), len(classes)), np.nan)
    numbers = cell_values(grid, list(cells.values()), decimal, [str(code) for code in codes])
    for (year, size), number in zip(cells, numbers, strict=True):
        values[rows[year], columns[size]] = number
    return pd.DataFrame(values, index=pd.Index(years, name="year"), columns=labels)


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


def _labelled(
    sheet: Sheet, found: list[Entry], season_year: str
) -> tuple[dict[tuple[int, SizeClass], Cell], dict[SizeClass, str]]:
    """The cell for each year and class, and the place where each class first appears."""
    years = {text: _headings.year(text, season_year) for text in {entry.year.text for entry in found}}
    sizes = {text: _headings.size_class(text) for text in {entry.size.text for entry in found}}
    has_calendar_years = any(map(_headings.is_calendar_year, years))
    cells: dict[tuple[int, SizeClass], Cell] = {}
    places: dict[SizeClass, str] = {}
    for entry in found:
        year, size = years[entry.year.text], sizes[entry.size.text]
        if year is None or (has_calendar_years and not _headings.is_calendar_year(entry.year.text)):
            raise _bad_label(sheet, entry.year, "a year such as 1994 or a season such as 1994/95")
        if size is None:
            raise _bad_label(sheet, entry.size, "an age or a length such as 3, age 3, 10+ or 1-3")
        if (year, size) in cells:
            raise InputError(
                f"{sheet.place(*entry.value)}: a second value for year {year}, class {size}; "
                f"the first is at {sheet.place(*cells[year, size]).removeprefix(f'{sheet.name}, ')}"
            )
        cells[year, size] = entry.value
        if size not in places:
            places[size] = sheet.place(*entry.size)
    return cells, places


def _bad_label(sheet: Sheet, cell: Cell, expected: str) -> InputError:
    hint = "; spreadsheets turn 1-3 into a date unless the cell is text" if cell.text.startswith("a date") else ""
    found = _text.quoted(cell.text) if cell.text else "a blank cell"
    return InputError(f"{sheet.place(*cell)}: expected {expected}, got {found}{hint}")
