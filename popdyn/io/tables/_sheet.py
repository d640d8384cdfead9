"""A grid of cells, and how delimited text becomes one."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io._text import Line

_DELIMITERS = "\t;,|"
_NUMERIC = re.compile(r"[0-9]([0-9., ]*[0-9])?")


class StoredNumber(str):
    """A workbook's number, whose decimal mark is a point whatever the text around it uses."""


class StoredShare(StoredNumber):
    """A workbook's number that is shown in per cent: 0.2 for 20%."""


class Row(NamedTuple):
    number: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    """The rows that are not blank, with their cells trimmed. A workbook has no delimiter."""

    name: str
    rows: list[Row]
    delimiter: str | None

    def place(self, row: Row, column: int | None = None) -> str:
        place = f"{self.name}, {'line' if self.delimiter else 'row'} {row.number}"
        return place if column is None else f"{place}, column {column + 1}"


def delimited_sheet(lines: list[Line], place: str) -> Sheet:
    if declared := re.fullmatch(r'"?sep=([^"])"?', lines[0].text.strip(" "), flags=re.IGNORECASE):
        delimiter, lines = declared[1], lines[1:]
    else:
        delimiter = _delimiter(lines)
    rows, cells = [], 0
    for row in _rows(lines, delimiter, place):
        cells += len(row.cells)
        _text.within_limit(cells, "values", place, "cells")
        if any(row.cells):
            rows.append(row)
    return Sheet(place, rows, delimiter)


def _delimiter(lines: list[Line]) -> str:
    """The one that sets most numbers apart: decimal commas and the punctuation of titles set few apart."""
    sample = [line.text[:1000] for line in lines if line.text.strip()][:500]

    def numbers(delimiter: str) -> int:
        cells = (cell for text in sample if delimiter in text.strip() for cell in text.split(delimiter))
        return sum(bool(_NUMERIC.fullmatch(cell.strip(' \t"'))) for cell in cells)

    best = max(_DELIMITERS, key=numbers)
    return best if numbers(best) or numbers(" ") == 0 else " "


def _rows(lines: list[Line], delimiter: str, place: str) -> Iterator[Row]:
    padded_quote = re.compile(rf'" +(?={re.escape(delimiter)}|$)')

    def texts() -> Iterator[str]:
        for number, text in lines:
            if delimiter == " ":
                text = " ".join(text.split())
            _text.within_limit(text.count(delimiter) + 1, "columns", f"{place}, line {number}")
            yield padded_quote.sub('"', text) + "\n"

    # Strict, because a quote left open would otherwise swallow the rows below it.
    reader, start = csv.reader(texts(), delimiter=delimiter, skipinitialspace=True, strict=True), 0
    try:
        for cells in reader:
            yield Row(lines[start].number, [" ".join(cell.split()) for cell in cells])
            start = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{place}, line {lines[start].number}: expected cells separated by {delimiter!r}, "
            f"with their quotes closed ({error})"
        ) from None
