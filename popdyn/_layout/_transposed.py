"""Recognises a table that has its years across the top, as FLR prints them."""

import re
from collections.abc import Iterable
from typing import Any

from popdyn._layout import _checks

_CALENDAR_YEAR = re.compile(r"[Xx]?(1[5-9]|2[01])\d\d(\.0)?")  # R puts an X before a heading that is a number


def is_transposed(rows: Iterable[Any], columns: Iterable[Any]) -> bool:
    """All the headings are calendar years, but perhaps for a column of labels; and not all the rows are."""
    headings = list(columns)
    if not any(map(_is_year, headings[-2:])):
        return False
    years = sum(map(_is_year, headings))
    return years >= len(headings) - (years > 1) and not all(map(_is_year, rows))


def transposed(place: str, rows: str = "years") -> str:
    return f"{place}: the table seems to be transposed, since its columns are {rows}. Give table.T, with {rows} as rows"


def refuse_transposed(table_rows: Iterable[Any], columns: Iterable[Any], place: str, rows: str = "years") -> None:
    """For a table that has already failed another check, whose message would hide the cause."""
    if is_transposed(table_rows, columns):
        raise _checks.InputError(transposed(place, rows)) from None


def _is_year(label: Any) -> bool:
    return _CALENDAR_YEAR.fullmatch(str(label).strip()) is not None
