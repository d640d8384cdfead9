"""Where a table lies in a sheet: its headings, any units below them, and its rows of data."""

import itertools
import re
from typing import NamedTuple

from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.tables import _headings
from popdyn.io.tables._cell_values import Cell, is_number
from popdyn.io.tables._sheet import Row, Sheet

_AXES = ("year", "season", "age", "length")
_EXAMPLES = "such as 'year, 1, 2, 3' or 'age, 1990, 1991' or 'year, age, catch' or 'year, catch'"


class Block(NamedTuple):
    """`key` is the column of row labels. `is_series` says that the other headings name quantities, not classes."""

    sheet: Sheet
    header: Row
    units: list[Row]
    rows: list[Row]
    key: int
    is_series: bool

    @property
    def meanings(self) -> list[str | None]:
        return _headings.meanings(self.header.cells)

    @property
    def width(self) -> int:
        return max(map(_width, [self.header, *self.units] if self.is_series else [self.header]))

    def texts(self, column: int) -> list[str]:
        return [row.at(column) for row in self.rows]

    def cells(self, column: int) -> list[Cell]:
        return [Cell(row, column) for row in self.rows]

    def has_numbers(self, column: int) -> bool:
        return any(is_number(row.at(column)) for row in self.rows)


def find_block(sheet: Sheet) -> Block:
    sheet = _without_hash(sheet)
    found, is_sure = _class_header(sheet)
    if not is_sure and (series := _series_header(sheet)) and not (found and _heads_units(sheet, found, series[0])):
        position, key = series
        return _block(sheet, position, sheet.rows[position], key, is_series=True)
    if found is None:
        raise _no_header(sheet)
    return _block(sheet, *found, _key_column(found[1]), is_series=False)


def is_long(row: Row) -> bool:
    return _has_both_axes(row) and sum(map(bool, row.cells)) > 2


def _without_hash(sheet: Sheet) -> Sheet:
    """NumPy's savetxt puts # and a space before the headings."""
    first = next((position for position, row in enumerate(sheet.rows) if row.cells[0] != "#"), 0)
    if sheet.delimiter != " " or not first:
        return sheet
    header, below = Row(sheet.rows[first - 1].number, sheet.rows[first - 1].cells[1:]), sheet.rows[first]
    is_header = len(header.cells) == len(below.cells) and {*_headings.meanings(header.cells)} & {*_AXES}
    return (
        sheet._replace(rows=[header, *sheet.rows[first:]])
        if is_header and _headings.is_calendar_year(below.cells[0])
        else sheet
    )


def _has_both_axes(row: Row) -> bool:
    meanings = set(_headings.meanings(row.cells))
    return bool(meanings & {"year", "season"} and meanings & {"age", "length"})


def _class_header(sheet: Sheet) -> tuple[tuple[int, Row] | None, bool]:
    """The first row of headings for years and classes, and whether it has labelled data below. Above it are titles."""
    fallback: tuple[int, Row] | None = None
    for position, (row, below) in enumerate(itertools.pairwise(sheet.rows)):
        if is_long(row):
            return (position, row), True
        filled = [text for text in row.cells if text]
        labels = sum(map(_headings.is_label, filled))
        named = any(meaning in _AXES for meaning in _headings.meanings(filled))
        if (
            _is_words(row)
            or not labels
            or not (named or len(filled) < 2 * labels + sum(map(_headings.is_plus_group, filled)))
        ):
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
            return (position, row), True
        elif named or labels > 1:
            fallback = (position, row)
    return fallback, False


def _heads_units(sheet: Sheet, found: tuple[int, Row], below: int) -> bool:
    """Whether headings of classes have the words below them as units, and are not a title such as 'Year, 2020'."""
    position, header = found
    key = _key_column(header)
    years_across = any(map(_headings.is_calendar_year, header.cells))
    years_down = any(_headings.is_calendar_year(row.at(key)) for row in sheet.rows[below:])
    return 0 < below - position <= 2 and _width(header) >= _width(sheet.rows[below]) and years_across != years_down


def _series_header(sheet: Sheet) -> tuple[int, int] | None:
    """The position of headings such as 'year, catch', and their key column. Titles and units may lie next to them."""
    for first, row in enumerate(sheet.rows):
        candidates = []
        for position in range(first - 1, max(first - 4, -1), -1) if not _is_words(row) else ():
            above = sheet.rows[position]
            if not _is_words(above):
                break
            if (key := _series_key(above, row)) is not None:
                candidates.append((bool(above.at(key)), sum(map(bool, above.cells)), -position, key))
        if candidates:
            *_, position, key = max(candidates)
            return -position, key
    return None


def _series_key(header: Row, first: Row) -> int | None:
    if _has_both_axes(header):
        return None
    if {*_headings.meanings(header.cells)} & {*_AXES, "cohort"}:
        key = _key_column(header)
        is_label = first.at(key)[:1].isdigit() or _headings.is_label(first.at(key))
        return key if is_label and sum(map(bool, header.cells)) > 1 else None
    unnamed = (column for column, text in enumerate(header.cells) if text.lower() in ("", "time", "date", "period"))
    years = (column for column in unnamed if _headings.is_calendar_year(first.at(column)))
    return next((column for column in years if _width(header) > column + 1), None)


def _is_words(row: Row) -> bool:
    """Without numbers or labels, but for a unit such as 000, or 1000 in a row that has no label of its own."""
    is_unlabelled = row.cells[0].lower().strip("()[]:") in ("", "-", "unit", "units")
    units = "0{3,}|x?1(?:000)+|1e[36]" if is_unlabelled else "0{3,}"
    texts = (text for text in row.cells if not re.fullmatch(units, text))
    return not any(is_number(text) or _headings.is_label(text) for text in texts)


def _no_header(sheet: Sheet) -> InputError:
    """Why no row of headings was found."""
    first = next((position for position, row in enumerate(sheet.rows) if _has_data(row)), None)
    if first is not None and all(sum(map(bool, row.cells)) < 2 for row in sheet.rows):
        return InputError(f"{sheet.place(sheet.rows[first])}: expected years and their values, but there is one column")
    for header, below in itertools.pairwise(sheet.rows):
        filled = [text for text in header.cells if text]
        if not _has_data(below) or len(filled) < 2 or _headings.is_calendar_year(filled[0][:4]):
            continue
        if all(map(is_number, filled)):
            break
        place, names = sheet.place(header), ", ".join(map(_text.quoted, filled[:6])) + ", ..." * (len(filled) > 6)
        if _has_both_axes(header):
            return InputError(f"{place}: expected a column of values besides {names}")
        if {*_headings.meanings(header.cells)} & {*_AXES}:
            key = _key_column(header)
            found = _text.quoted(below.at(key)) if below.at(key) else "a blank cell"
            return InputError(f"{sheet.place(below, key)}: expected a number under {header.at(key)!r}, got {found}")
        if not any(map(is_number, filled)):
            return InputError(f"{place}: no column is headed year, age or length; the headings are {names}")
    place = sheet.place(sheet.rows[0]) if sheet.rows else sheet.name
    if first is None or len(sheet.rows) == 1:
        return InputError(f"{place}: expected a row of headings with data below it, {_EXAMPLES}")
    return InputError(f"{place}: expected a row of headings above the data, {_EXAMPLES}")


def _has_data(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _width(row: Row) -> int:
    return max(column for column, text in enumerate(row.cells) if text) + 1


def _key_column(header: Row) -> int:
    """The column of row labels: the one so named, or else the one before the first column label."""
    meanings = _headings.meanings(header.cells)
    for name in (*_AXES, "cohort"):
        if name in meanings:
            return meanings.index(name)
    return next(column for column, text in enumerate(header.cells) if _headings.is_label(text)) - 1


def _block(sheet: Sheet, position: int, header: Row, key: int, *, is_series: bool) -> Block:
    """Without comments, totals, repeated headings and footnotes."""
    rows = [
        row
        for row in sheet.rows[position + 1 :]
        if row.cells != header.cells
        and not (row.cells[0].startswith("#") and row.cells[0][1:2] in ("", " ", "#"))
        and _headings.meaning(row.at(key) or row.cells[0]) != "aside"
    ]
    while rows and not any(
        text[:1].isdigit() or is_number(text) or _headings.is_label(text) for text in rows[-1].cells
    ):
        rows.pop()
    units = list(itertools.takewhile(lambda row: _is_words(row) and not row.at(key)[:1].isdigit(), rows[:2]))
    rows = [row for row in rows if all(row.cells != unit.cells for unit in units)]
    if not rows:
        raise InputError(f"{sheet.place(header)}: expected rows of data below these headings")
    block = Block(sheet, header, units, rows, key, is_series)
    width = block.width
    for row in rows:
        if (sheet.delimiter and len(row.cells) < width) or any(map(is_number, row.cells[width:])):
            raise InputError(f"{sheet.place(row)}: expected {width} cells, as in the headings, got {len(row.cells)}")
    return block
