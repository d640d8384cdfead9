"""The entries of SAM's model.cfg, as numbers, words and rows. It knows nothing of what they mean."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._checks import InputError
from popdyn.io import _text

NO_KEY = -1
_LARGEST_WHOLE = 1_000_000
_R_WORDS = {"NA": math.nan, "Inf": math.inf, "-Inf": -math.inf, "TRUE": 1.0, "FALSE": 0.0}


class Row(NamedTuple):
    line: int
    words: list[str]


class Entry(NamedTuple):
    """A line `$name`, and the values from there to the next."""

    path: Path
    name: str
    line: int  # 0 for one that the file lacks
    rows: list[Row]

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row.words]

    def error(self, cause: str, *, row: int = 0, at: str = "") -> InputError:
        line = self.rows[row].line if row < len(self.rows) else self.line
        place = [str(self.path), f"line {line}" if line else "", self.name, at]
        return InputError(f"{', '.join(filter(None, place))}: {cause}")

    def numbers(self) -> Array:
        """All of them, whatever the lines. NA is NaN."""
        return np.array([self._number(word, row) for row, (_, words) in enumerate(self.rows) for word in words])

    def wholes(self) -> Integers:
        found = [self._whole(word, row) for row, (_, words) in enumerate(self.rows) for word in words]
        return np.array(found, dtype=int)

    def keys(self, row: int, labels: Sequence[str]) -> Integers:
        """A key for each of the labelled columns. As in SAM, any further columns are ignored."""
        words = self.rows[row].words
        if len(words) < len(labels):
            cause = f"there is no key; the row has {len(words)} of {len(labels)}"
            raise self.error(cause, row=row, at=labels[len(words)])
        found = [
            NO_KEY if word == "NA" else max(self._whole(word, row, label), NO_KEY)
            for word, label in zip(words, labels, strict=False)
        ]
        return np.array(found, dtype=int)

    def joined(self) -> Self:
        """With all its values in one row, for a vector that may run over several lines."""
        return self._replace(rows=[Row(self.rows[0].line if self.rows else self.line, self.words)])

    def _number(self, word: str, row: int, at: str = "") -> float:
        value = _R_WORDS.get(word, _text.parse_number(word))
        if value is None:
            raise self.error(f"expected a number, got {_text.quoted(word)}", row=row, at=at)
        return value

    def _whole(self, word: str, row: int, at: str = "") -> int:
        value = self._number(word, row, at)
        if not (value.is_integer() and abs(value) <= _LARGEST_WHOLE):
            raise self.error(f"expected a whole number of at most a million, got {_text.quoted(word)}", row=row, at=at)
        return int(value)


def read_entries(path: Path, encoding: str | None) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    entry = None
    for number, line in _text.read_lines(path, encoding):
        text = line.partition("#")[0].strip()
        if text.startswith("$"):
            entry = _opened(path, number, text)
            if earlier := entries.get(entry.name):
                raise InputError(f"{path}, line {number}: {entry.name} is given twice, here and on line {earlier.line}")
            entries[entry.name] = entry
        elif text and entry is None:
            raise _text.unexpected(path, number, "an entry of SAM's configuration, such as $minAge", text)
        elif text and entry is not None:
            words = [word.strip("\"'“”") for word in text.split()]
            _text.within_limit(len(words), "columns", f"{path}, line {number}")
            entry.rows.append(Row(number, words))
    return entries


def _opened(path: Path, number: int, text: str) -> Entry:
    """SAM ignores the rest of the line, where older versions list the possible values. A number there is a slip."""
    match = re.match(r"\$([A-Za-z][\w.]*)(.*)", text)
    if match is None:
        raise _text.unexpected(path, number, "the name of an entry straight after the $", text)
    name, rest = match.groups()
    if re.match(r"[\s=:]*-?[0-9]", rest):
        raise InputError(
            f"{path}, line {number}, {name}: SAM ignores values beside the name; put them on the next line"
        )
    return Entry(path, name, number, [])
