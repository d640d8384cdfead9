"""The three kinds of Lowestoft file: an index of other files, a table, and tuning fleets."""

import re
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from popdyn.io import _text
from popdyn.io._text import Line
from popdyn.io.lowestoft._records import Records, frame, is_numbers, numbers_of, uncommented

_BY_YEAR_AND_AGE, _BY_AGE, _CONSTANT, _BY_YEAR = 1, 2, 3, 5


class Table(NamedTuple):
    values: pd.DataFrame  # by year and age
    by_age: bool  # whether the file gives them so
    has_surplus_columns: bool
    notes: list[str]  # on what was odd
    lines: dict[int, int]  # by year


class LowestoftFile:
    """A title, a line of codes, then file names or records.

    Attributes:
        kind: "index", "table", "tuning", "ica" (ICA's file of SSB indices) or "unknown", by the first lines.
    """

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path
        lines = _text.read_lines(path, encoding)
        self._last_line = len(lines)
        filled = [Line(number, text.strip()) for number, text in lines if text.strip(",; \t\f")]
        # Commas and semicolons separate values only if they do so in the headings, which have no decimal marks.
        years = (re.match(r'"?[0-9]{4}"?\s*([,;])\s*"?[0-9]{4}', text) for _, text in uncommented(filled)[:5])
        self._separator = next((match[1] for match in years if match), None)
        self.title, self.codes, self._body = self._parts(filled)
        codes = numbers_of(self.codes.text, self._separator) if self.codes else []
        self.sex_code, self.type_number = [*codes, None, None][:2]
        self.kind = self._kind(codes)

    def records(self) -> Records:
        """Those below the line of codes."""
        return Records(self.path, self._body, self._separator, self._last_line)

    def entries(self) -> list[Line]:
        """The lines on which an index names files. Asterisks hold the place of one that is absent."""
        names = [line for line in self._body if line.text[0] not in "#*"]
        _text.within_limit(len(names), "series", str(self.path), "files")
        return names

    def table(self) -> Table:
        records = self.records()
        years, ages = records.span("years"), records.span("ages")
        line, (code, *_) = records.record("the format code", 1)
        if code not in (_BY_YEAR_AND_AGE, _BY_AGE, _CONSTANT, _BY_YEAR):
            raise _text.unexpected(self.path, line.number, "the format code 1, 2, 3 or 5", line.text)
        if code == _BY_AGE:
            records.join_lines(len(ages))
        by_age = code in (_BY_YEAR_AND_AGE, _BY_AGE)
        rows = years if code in (_BY_YEAR_AND_AGE, _BY_YEAR) else years[:1]
        values = records.rows(rows, len(ages), ages=ages) if by_age else records.rows(rows, 1)
        table = frame(np.broadcast_to(values, (len(years), len(ages))), years, ages)
        lines = dict(zip(years, cycle(records.row_lines)))
        return Table(table, by_age, records.has_surplus_columns, records.notes, lines)

    def _parts(self, lines: list[Line]) -> tuple[str, Line | None, list[Line]]:
        """The title, the line of codes, and the rest. SAM skips two lines, so they may be blank or hold any words."""
        rest = [line for line in lines if line.number > 2]
        has_codes = any(line.number == 2 and numbers_of(line.text, self._separator) for line in lines)
        if not has_codes and (self._begins_table(rest) or self._begins_fleet(rest)):
            return lines[0].text.rstrip(",; \t") if lines[0].number == 1 else "", None, rest
        if not lines or (lines[0].number > 1 and is_numbers(lines[0].text)):
            lines = [Line(1, ""), *lines]
        codes = next(iter(uncommented(lines[1:])), None)
        if codes and not numbers_of(codes.text, self._separator) and codes.number > 2:
            return lines[0].text, None, lines[1:]
        return lines[0].text.rstrip(",; \t"), codes, [line for line in lines if codes and line.number > codes.number]

    def _counts(self, lines: list[Line], size: int) -> list[int]:
        """How many numbers begin each of the first lines."""
        return [*(len(numbers_of(line.text, self._separator)) for line in lines[:size]), *[0] * size][:size]

    def _begins_table(self, lines: list[Line]) -> bool:
        return self._counts(uncommented(lines), 3) == [2, 2, 1]

    def _begins_fleet(self, lines: list[Line]) -> bool:
        name, years, timing = self._counts(lines, 3)
        return name < 2 and years == 2 and timing >= 4

    def _kind(self, codes: list[float]) -> str:
        opening = uncommented(self._body)[:6]
        first, second, *later = self._counts(opening, 6)
        is_named = first == 0 or (first == 1 and not is_numbers(opening[0].text))
        if len(codes) == 1 and 100 <= codes[0] < 1000 and opening and is_named:
            return "tuning"
        if self._begins_fleet(self._body) or (codes and codes[0] >= 100 and 2 in (first, second) and max(later) > 1):
            return "tuning" if first != 2 or self._body[0].text[0] == "#" else "unknown"
        if not opening or not (codes or self._begins_table(self._body)):
            return "unknown"
        if not is_named:
            return "table"
        if len(codes) == 3 and second > 1:
            return "ica"
        return "index" if max(second, *later) < 2 else "table" if len(codes) == 2 and second > 1 else "unknown"
