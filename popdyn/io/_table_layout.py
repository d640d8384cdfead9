"""Where a table lies in a sheet, and which cells hold its years, classes and values."""

import itertools
from typing import NamedTuple

from popdyn.io import _headings, _text
from popdyn.io._cell_values import MISSING, Cell, is_number
from popdyn.io._sheet import Row, Sheet
from popdyn.population._checks import InputError


class Entry(NamedTuple):
    year: Cell
    size: Cell
    value: Cell


def entries(sheet: Sheet, by: str | None, value: str | None) -> tuple[list[Entry], str | None]:
    """Every value with its two labels, and "age" or "length" if the caller or the table says which."""
    position, header = _header(sheet)
    rows = _body(sheet, header, sheet.rows[position + 1 :])
    meanings = [_headings.meaning(text) for text in header.cells]
    if _is_long(header):
        return _long_entries(sheet, header, rows, by, value)
    if value is not None:
        raise InputError(f"{sheet.place(header)}: value= chooses a column of a long table, but this one is wide")
    key = _key_column(header)
    if meanings[key] == "cohort":
        raise InputError(f"{sheet.place(header, key)}: expected a table by year, but this one is by cohort")
    columns = [column for column in _data_columns(header, rows) if column != key]
    if not columns:
        raise InputError(f"{sheet.place(header)}: expected columns of values under these headings")
    across, down = [Cell(header, column) for column in columns], [Cell(row, key) for row in rows]
    years_down, years_across = (any(_headings.is_calendar_year(cell.text) for cell in axis) for axis in (down, across))
    if years_down == years_across:
        if meanings[key] not in ("year", "season", "age", "length"):
            raise InputError(
                f"{sheet.place(header, key)}: which labels are years? Head this column year, age or length"
            )
        years_down = meanings[key] in ("year", "season")
    pairs = ((side, top, Cell(side.row, top.column)) for side in down for top in across)
    found = [Entry(side, top, cell) if years_down else Entry(top, side, cell) for side, top, cell in pairs]
    return found, by or (meanings[key] if meanings[key] in ("age", "length") else None)


def _header(sheet: Sheet) -> tuple[int, Row]:
    """The first row of headings with labelled data below it. The rows above it are titles."""
    fallback: tuple[int, Row] | None = None
    for position, (row, below) in enumerate(itertools.pairwise(sheet.rows)):
        if _is_long(row):
            return position, row
        filled = [text for text in row.cells if text]
        labels = sum(map(_headings.is_label, filled))
        named = any(_headings.meaning(text) in ("year", "season", "age", "length") for text in filled)
        if not labels or not (named or len(filled) < 2 * labels):
            continue
        if (
            not named
            and _headings.is_label(row.cells[0])
            and len(below.cells) == len(row.cells) + 1
            and sheet.delimiter
        ):
            row = Row(row.number, ["", *row.cells])  # R's write.table leaves the corner out
        key = _key_column(row)
        if key < 0 or _headings.is_calendar_year(row.at(key)[:4]):
            if len(filled) > 1:
                break  # data, and nothing further down can be their headings
        elif not named and fallback and _width(fallback[1]) == _width(row) and any(map(is_number, below.cells)):
            break  # data with a faulty label, which must not pass for headings
        elif _headings.is_label(below.at(key)):
            return position, row
        elif named or labels > 1:
            fallback = (position, row)
    if fallback:
        return fallback
    raise InputError(
        f"{sheet.place(sheet.rows[0]) if sheet.rows else sheet.name}: expected a row of headings with data below it, "
        "such as 'year, 1, 2, 3' or 'age, 1990, 1991' or 'year, age, catch'"
    )


def _width(row: Row) -> int:
    return max(column for column, text in enumerate(row.cells) if text) + 1


def _is_long(row: Row) -> bool:
    meanings = {_headings.meaning(text) for text in row.cells}
    return bool(meanings & {"year", "season"} and meanings & {"age", "length"}) and sum(map(bool, row.cells)) > 2


def _key_column(header: Row) -> int:
    """The column of row labels: the one so named, or else the one before the first column label."""
    meanings = [_headings.meaning(text) for text in header.cells]
    for name in ("year", "season", "age", "length", "cohort"):
        if name in meanings:
            return meanings.index(name)
    return next(column for column, text in enumerate(header.cells) if _headings.is_label(text)) - 1


def _body(sheet: Sheet, header: Row, rows: list[Row]) -> list[Row]:
    """The rows of data, without comments, totals, repeated headings and footnotes."""
    key = _key_column(header)
    rows = [
        row
        for row in rows
        if row.cells != header.cells
        and not (row.cells[0].startswith("#") and row.cells[0][1:2] in ("", " ", "#"))
        and _headings.meaning(row.at(key) or row.cells[0]) != "aside"
    ]
    while rows and not any(
        text[:1].isdigit() or is_number(text) or _headings.is_label(text) for text in rows[-1].cells
    ):
        rows.pop()
    if not rows:
        raise InputError(f"{sheet.place(header)}: expected rows of data below these headings")
    width = _width(header)
    for row in rows:
        if (sheet.delimiter and len(row.cells) < width) or any(map(is_number, row.cells[width:])):
            raise InputError(f"{sheet.place(row)}: expected {width} cells, as in the headings, got {len(row.cells)}")
    return rows


def _data_columns(header: Row, rows: list[Row]) -> list[int]:
    """All but totals, notes, columns of text, and the row numbers that R and pandas write."""
    columns = []
    for column, heading in enumerate(header.cells):
        texts = [row.at(column) for row in rows]
        counts = column == 0 and heading.lower() in ("", "x", "unnamed: 0") and all(map(str.isdigit, texts))
        has_numbers = any(map(is_number, texts)) or (heading and all(text.lower() in MISSING for text in texts))
        if _headings.is_label(heading) or (has_numbers and not counts and _headings.meaning(heading) != "aside"):
            columns.append(column)
    return columns


def _long_entries(
    sheet: Sheet, header: Row, rows: list[Row], by: str | None, value: str | None
) -> tuple[list[Entry], str]:
    meanings, place = [_headings.meaning(text) for text in header.cells], sheet.place(header)
    kinds = [kind for kind in ("age", "length") if kind in meanings and by in (None, kind)]
    if len(kinds) != 1:
        raise InputError(f"{place}: " + (f"there is no column of {by}s" if by else 'give by="age" or by="length"'))
    year, size = _key_column(header), meanings.index(kinds[0])
    for column in (year, size):
        if meanings.count(meanings[column]) > 1:
            raise InputError(f"{place}: there is more than one column of {meanings[column]}s")
    others = [column for column, text in enumerate(header.cells) if text and column not in (year, size)]
    if value is not None:
        columns = [column for column in others if header.cells[column].casefold() == value.strip().casefold()]
    else:
        # Here a column named "total" may well be the values.
        numeric = [column for column in others if any(is_number(row.at(column)) for row in rows)]
        columns = numeric or others
    if len(columns) != 1:
        names = ", ".join(_text.quoted(header.cells[column]) for column in others)
        raise InputError(f"{place}: which column holds the values? Give value= as one of {names}")
    return [Entry(Cell(row, year), Cell(row, size), Cell(row, columns[0])) for row in rows], kinds[0]
