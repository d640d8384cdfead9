"""The lines of a Lowestoft file as records of numbers. Words past those that a record needs are ignored."""

import math
import re
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io._text import Line

_NOT_FINITE = ("NA", "NAN", "INF", "-INF")  # as R writes them


class Records:
    """The lines that are still to be read, and notes on what was odd in the others."""

    def __init__(self, path: Path, lines: list[Line], separator: str | None, last_line: int) -> None:
        self.path, self.separator, self.last_line = path, separator, last_line
        self.lines = deque(lines)
        self.notes: list[str] = []
        self.has_surplus_columns = False
        self.row_lines: list[int] = []  # of the rows that were read last

    def record(self, expected: str, count: int, ages: Sequence[int] = ()) -> tuple[Line, list[float]]:
        """The numbers that begin the next line: at least `count`, of which the last are for these `ages`."""
        while self.lines and self.lines[0].text[0] == "#":
            self.lines.popleft()
        if not self.lines:
            raise _text.unexpected(self.path, self.last_line, expected, None)
        line = self.lines.popleft()
        words = words_of(line.text, self.separator)
        _text.within_limit(len(words), "columns", f"{self.path}, line {line.number}")
        values = numbers_of(line.text, self.separator)
        if len(values) < min(count, len(words)):
            error = _text.unexpected(self.path, line.number, expected, words[len(values)])
            lacking = count - len(values)
            raise InputError(f"{error} at age {ages[-lacking]}") if lacking <= len(ages) else error
        if len(values) < count:
            raise InputError(f"{self.path}, line {line.number}: expected {expected}, got {len(values)} of {count}")
        if any(word.upper().endswith("INF") for word in words[:count]):
            self.note(line, "Inf is read as missing")
        return line, values

    def span(self, what: str, owner: str = "") -> range:
        expected = f"the first and last of the {what}{owner}"
        line, (first, last, *_) = self.record(expected, 2)
        if not (first.is_integer() and last.is_integer() and -1 <= first <= last < 1e12):
            raise _text.unexpected(self.path, line.number, expected, line.text)
        _text.within_limit(int(last - first) + 1, what, f"{self.path}, line {line.number}")
        return range(int(first), int(last) + 1)

    def rows(self, years: range, width: int, owner: str = "", ages: Sequence[int] = ()) -> Array:
        numbers = f"{width} numbers" if width > 1 else "a number"
        records = [self.record(f"{numbers} for {year}{owner}", width, ages) for year in years]
        self.row_lines = [line.number for line, _ in records]
        if all(len(row) > width and row[0] == year for (_, row), year in zip(records, years, strict=True)):
            line = records[0][0]
            raise _text.unexpected(self.path, line.number, f"{numbers} without the year before them", line.text)
        rows = [row[:width] for _, row in records]
        # The other readers drop what is surplus. That is harmless where it is regular, and otherwise may hide a slip.
        longest, shortest = (pick(records, key=lambda record: len(record[1])) for pick in (max, min))
        if len(longest[1]) != len(shortest[1]):
            self.note(longest[0], f"this row is longer than others; only its first {width} values are read")
        self.has_surplus_columns = len(longest[1]) > width
        surplus = []
        while self.lines and is_numbers(self.lines[0].text, at_least=min(width, 2)):
            surplus.append(self.record(numbers, 0))
        if surplus and any(row != rows[0] for row in rows + [row[:width] for _, row in surplus]):
            self.note(surplus[0][0], "the rows from here on are more than the headings declare, and are not read")
        return np.array(rows)

    def join_lines(self, count: int) -> None:
        """FLR lets the one row of a file by age run over several lines."""
        lines, words = uncommented(list(self.lines)), list[str]()
        for used, line in enumerate(lines[:count], start=1):
            words += words_of(line.text, self.separator)
            if used > 1 and len(words) == count:
                self.lines = deque([Line(lines[0].number, " ".join(words)), *lines[used:]])

    def note(self, line: Line, message: str) -> None:
        self.notes.append(f"{self.path}, line {line.number}: {message}")


def words_of(text: str, separator: str | None) -> list[str]:
    text = text.partition("#")[0].replace('"', "")
    if not (mark := separator):
        return text.split()
    return re.sub(rf"{mark}\s*(?={mark})", f"{mark}NA", text.rstrip(f"{mark} \t")).replace(mark, " ").split()


def numbers_of(text: str, separator: str | None) -> list[float]:
    """Those that begin a line."""
    words = words_of(text, separator)
    values = []
    for word in words:
        if (value := math.nan if word.upper() in _NOT_FINITE else _text.parse_number(word)) is None:
            break
        values.append(value)
    return values


def uncommented(lines: list[Line]) -> list[Line]:
    return [line for line in lines if line.text[0:1] != "#"]


def is_numbers(text: str, at_least: int = 1) -> bool:
    words = text.partition("#")[0].replace(",", " ").replace(";", " ").split()
    return len(words) >= at_least and all(word == "NA" or _text.parse_number(word) is not None for word in words)


def frame(values: Array, years: range, ages: range) -> pd.DataFrame:
    return pd.DataFrame(values.copy(), pd.Index(list(years), name="year"), pd.Index(list(ages), name="age"))
