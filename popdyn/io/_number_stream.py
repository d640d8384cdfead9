"""Numbers taken in turn from lines of text, where line breaks mean nothing."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io._text import Line

_LARGEST_INTEGER = 2**31 - 1


class NumberStream:
    """Every `what` names the field in messages. Arrays come out read-only.

    Args:
        place: The file's name.
        lines: The lines to read.
        end: The line that follows them, with the text None at the end of the file.
        repeats: Whether `1.0*35` stands for 35 values.
    """

    def __init__(self, place: str, lines: Sequence[Line], end: tuple[int, str | None], *, repeats: bool = False):
        self._place, self._end = place, end
        self._words = self._repeated(lines) if repeats else self._split(lines)
        self._line, self._word, self._taken = end[0], "", 0

    def number(self, what: str) -> float:
        return float(self.numbers(what))

    def integer(self, what: str, lowest: int = -_LARGEST_INTEGER, highest: int = _LARGEST_INTEGER) -> int:
        return int(self.integers(what, lowest=lowest, highest=highest))

    def size(self, what: str, limit: str, lowest: int = 1) -> int:
        count = self.integer(f"the number of {what}", lowest)
        _text.within_limit(count, limit, f"{self._place}, line {self._line}", what)
        return count

    def numbers(self, what: str, *shape: int) -> Array:
        values = np.array(list(self._take(what, shape)), dtype=float).reshape(shape)
        values.flags.writeable = False
        return values

    def integers(
        self, what: str, *shape: int, lowest: int = -_LARGEST_INTEGER, highest: int = _LARGEST_INTEGER
    ) -> Integers:
        found = []
        for value in self._take(what, shape):
            if value != int(value) or not lowest <= value <= highest:
                bounds = f" from {lowest}" * (lowest > -_LARGEST_INTEGER)
                bounds += f" to {highest}" * (highest < _LARGEST_INTEGER)
                raise self.refusal(f"a whole number{bounds} for {what}")
            found.append(int(value))
        values = np.array(found, dtype=np.int64).reshape(shape)
        values.flags.writeable = False
        return values

    def count_before(self, value: float) -> int | None:
        """How many words come before the next that has this value, if any has. None of them is taken."""
        self._words, ahead = itertools.tee(self._words)
        return next((count for count, (_, word) in enumerate(ahead) if _text.parse_number(word) == value), None)

    def finish(self, expected: str) -> None:
        for line, word in self._words:
            raise _text.unexpected(self._place, line, expected, word)

    def refusal(self, expected: str) -> InputError:
        """An error about the last value taken."""
        return _text.unexpected(self._place, self._line, expected, self._word)

    def _take(self, what: str, shape: tuple[int, ...]) -> Iterator[float]:
        count = math.prod(shape)
        self._taken += count
        _text.within_limit(self._taken, "values", f"{self._place}, line {self._line}, {what}")
        for position in range(count):
            line, word = next(self._words, self._end)
            if word is None or (value := _text.parse_number(word)) is None:
                expected = f"value {position + 1} of {count}" if count > 1 else "a number"
                raise _text.unexpected(self._place, line, f"{expected} for {what}", word)
            self._line, self._word = line, word
            yield value

    def _split(self, lines: Sequence[Line]) -> Iterator[tuple[int, str]]:
        return ((line.number, match[0]) for line in lines for match in re.finditer(r"\S+", line.text))

    def _repeated(self, lines: Sequence[Line]) -> Iterator[tuple[int, str]]:
        for line, word in self._split(lines):
            # ADAPT puts the count last. Fortran itself puts it first, which is taken where it cannot be last.
            match = re.fullmatch(r"(?P<value>[^*]+)\*(?P<count>[1-9][0-9]{0,8})", word)
            match = match or re.fullmatch(r"(?P<count>[1-9][0-9]{0,8})\*(?P<value>[^*]+)", word)
            for _ in range(int(match["count"]) if match else 1):
                yield line, match["value"] if match else word
