"""The three kinds of Lowestoft file: an index of other files, a table, and tuning fleets."""

import math
import re
import warnings
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn.io import _text
from popdyn.io._text import Line
from popdyn.population._checks import InputError

_BY_YEAR_AND_AGE, _BY_AGE, _CONSTANT, _BY_YEAR = 1, 2, 3, 5


class LowestoftFile:
    """A title, then records of one line each. Words past those that a record needs are ignored."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        lines = _text.read_lines(path, encoding)
        self._last_line = len(lines)
        self._lines = deque(Line(number, text.strip()) for number, text in lines if text.strip(", \t\f"))
        untitled = not self._lines or (self._lines[0].number > 1 and _is_numbers(self._lines[0].text))
        self.title = "" if untitled else self._lines.popleft().text.rstrip(", \t")
        opening = [line.text for line in self._lines if line.text[0] != "#"][:4]
        # Commas separate values only if they do so in the headings, where they cannot be decimal marks.
        self._commas = any(re.match(r"[0-9]{4}\s*,\s*[0-9]{4}", text) for text in opening)
        code = [_text.parse_number(word) for word in self._words(opening[0])[:2]] if opening else [None]
        self.sex_code, self.type_number = code[0], code[1] if len(code) > 1 else None
        self.kind = "unknown"
        if self.sex_code is not None and len(opening) > 1 and any(map(_is_numbers, opening)):
            named = _text.parse_number(re.split(r"[\s,]", opening[1])[0]) is None
            self.kind = "tuning" if self.sex_code >= 100 else "index" if named else "table"

    def entries(self) -> list[Line]:
        """The files that an index names. Asterisks hold the place of one that is absent."""
        self._record("the number of sexes", 1)
        names = [Line(number, text.strip("\"', \t")) for number, text in self._lines if text[0] not in "#*"]
        _text.within_limit(len(names), "series", str(self.path), "files")
        return names

    def table(self) -> tuple[pd.DataFrame, bool]:
        """The values by year and age, and whether the file gives them by age."""
        self._record("the sex code and the type number", 1)
        years, ages = self._span("years"), self._span("ages")
        line, (code, *_) = self._record("the format code", 1)
        if code not in (_BY_YEAR_AND_AGE, _BY_AGE, _CONSTANT, _BY_YEAR):
            raise _text.unexpected(self.path, line.number, "the format code 1, 2, 3 or 5", line.text)
        by_age = code in (_BY_YEAR_AND_AGE, _BY_AGE)
        values = self._rows(years if code in (_BY_YEAR_AND_AGE, _BY_YEAR) else years[:1], len(ages) if by_age else 1)
        return _frame(np.broadcast_to(values, (len(years), len(ages))), years, ages), by_age

    def fleets(self) -> dict[str, tuple[pd.DataFrame, tuple[float, float]]]:
        """Each fleet's catch over effort, and its timing."""
        count_line, (code, *_) = self._record("100 plus the number of fleets", 1)
        fleets: dict[str, tuple[pd.DataFrame, tuple[float, float]]] = {}
        while self._lines:
            name = self._lines.popleft().text.rstrip(", \t")
            if name[0] == "#" and not (self._lines and _is_numbers(self._lines[0].text)):
                continue  # a comment; with years below it, it would be a name
            _text.within_limit(len(fleets) + 1, "series", str(self.path), "fleets")
            years = self._span("years", f" of {name}")
            expected = f"the sex code, the effort code, and the start and end of {name} as fractions of the year"
            line, (_, _, start, end, *_) = self._record(expected, 4)
            if not (0 <= start <= 1 and 0 <= end <= 1):
                raise _text.unexpected(self.path, line.number, expected, line.text)
            ages = self._span("ages", f" of {name}")
            rows = self._rows(years, 1 + len(ages), f" of {name} (effort, then each age)")
            effort, catch = rows[:, :1], rows[:, 1:]
            with np.errstate(over="ignore"):
                index = np.where(catch >= 0, catch, np.nan) / np.where(effort > 0, effort, np.nan)
            copies = (f"{name} ({copy})" if copy > 1 else name for copy in range(1, len(fleets) + 2))
            fleets[next(copy for copy in copies if copy not in fleets)] = _frame(index, years, ages), (start, end)
        if not fleets and code != 100:
            raise _text.unexpected(self.path, self._last_line, "the name of a fleet", None)
        # SAM ignores the count, so its users' files often have a wrong one, or a filler such as 666.
        if 100 < code < 200 and code - 100 != len(fleets):
            self._warn(count_line, f"the count is {code - 100:g} fleets, but the file has {len(fleets)}; all are read")
        return fleets

    def _words(self, text: str) -> list[str]:
        text = text.partition("#")[0]
        return (
            re.sub(r",\s*(?=,)", ",NA", text.rstrip(", \t")).replace(",", " ").split() if self._commas else text.split()
        )

    def _record(self, expected: str, count: int) -> tuple[Line, list[float]]:
        """The numbers that begin the next line, of which there must be at least `count`."""
        while self._lines and self._lines[0].text[0] == "#":
            self._lines.popleft()
        if not self._lines:
            raise _text.unexpected(self.path, self._last_line, expected, None)
        line, values = self._lines.popleft(), list[float]()
        words = self._words(line.text)
        _text.within_limit(len(words), "columns", f"{self.path}, line {line.number}")
        for word in words:
            if (value := math.nan if word.upper() in ("NA", "NAN") else _text.parse_number(word)) is None:
                if len(values) < count:
                    raise _text.unexpected(self.path, line.number, expected, word)
                break
            values.append(value)
        if len(values) < count:
            raise InputError(f"{self.path}, line {line.number}: expected {expected}, got {len(values)} of {count}")
        return line, values

    def _span(self, what: str, owner: str = "") -> range:
        expected = f"the first and last of the {what}{owner}"
        line, (first, last, *_) = self._record(expected, 2)
        if not (first.is_integer() and last.is_integer() and -1 <= first <= last < 1e12):
            raise _text.unexpected(self.path, line.number, expected, line.text)
        _text.within_limit(int(last - first) + 1, what, f"{self.path}, line {line.number}")
        return range(int(first), int(last) + 1)

    def _rows(self, years: range, width: int, owner: str = "") -> Array:
        numbers = f"{width} numbers" if width > 1 else "a number"
        records = [self._record(f"{numbers} for {year}{owner}", width) for year in years]
        if all(len(row) > width and row[0] == year for (_, row), year in zip(records, years, strict=True)):
            line = records[0][0]
            raise _text.unexpected(self.path, line.number, f"{numbers} without the year before them", line.text)
        rows = [row[:width] for _, row in records]
        # The other readers drop what is surplus. That is harmless where it is regular, and otherwise may hide a slip.
        longest, shortest = (pick(records, key=lambda record: len(record[1])) for pick in (max, min))
        if len(longest[1]) != len(shortest[1]):
            self._warn(longest[0], f"this row is longer than others; only its first {width} values are read")
        surplus = []
        while self._lines and _is_numbers(self._lines[0].text, at_least=min(width, 2)):
            surplus.append(self._record(numbers, 0))
        if surplus and any(row != rows[0] for row in rows + [row[:width] for _, row in surplus]):
            self._warn(surplus[0][0], "the rows from here on are more than the headings declare, and are not read")
        return np.array(rows)

    def _warn(self, line: Line, message: str) -> None:
        warnings.warn(f"{self.path}, line {line.number}: {message}", stacklevel=2)


def _is_numbers(text: str, at_least: int = 1) -> bool:
    words = text.partition("#")[0].replace(",", " ").split()
    return len(words) >= at_least and all(word == "NA" or _text.parse_number(word) is not None for word in words)


def _frame(values: Array, years: range, ages: range) -> pd.DataFrame:
    return pd.DataFrame(values.copy(), pd.Index(list(years), name="year"), pd.Index(list(ages), name="age"))
