"""Stock Synthesis's files as streams of words, and the list of what they ask for that popdyn does not have."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from popdyn._engine import Array
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io._number_stream import NumberStream
from popdyn.io._text import Line

END_OF_LIST = -9999
_MOST_LISTED = 40


class Row(NamedTuple):
    line: int
    values: Array


class Lacks:
    """Features that are refused, gathered so that one error names them all."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.places: dict[str, str] = {}

    def add(self, feature: str, place: str) -> None:
        self.places.setdefault(feature, place)

    def refuse(self, ending: str = "") -> None:
        if not self.places:
            return
        items = [f"\n- {feature} ({place})" for feature, place in self.places.items()]
        if len(items) > _MOST_LISTED:
            items[_MOST_LISTED:] = [f"\n- and {len(items) - _MOST_LISTED} more"]
        raise InputError(f"{self.folder}: this model has what read_ss3 does not support:{''.join(items)}{ending}")

    @contextmanager
    def before_errors(self) -> Iterator[None]:
        """A feature that is refused may bring input of its own, which then looks like a mistake."""
        try:
            yield
        except InputError as error:
            if not self.places:
                raise
            stopped = f"\nThere may be more, since reading stopped at {error}"
        else:
            stopped = ""
        self.refuse(stopped)


class Stream(NumberStream):
    """A file in which `#` starts a comment."""

    def __init__(self, path: Path, lacks: Lacks, encoding: str | None) -> None:
        lines = _text.read_lines(path, encoding)
        super().__init__(str(path), [Line(n, text.partition("#")[0]) for n, text in lines], (lines[-1].number, None))
        self.path, self.lacks = path, lacks

    @property
    def line(self) -> int:
        """Of the last value taken."""
        return self._line

    def word(self, what: str) -> str:
        line, word = next(self._words, self._end)
        if word is None:
            raise _text.unexpected(self._place, line, what, None)
        self._line, self._word = line, word
        return word

    def flag(self, what: str) -> bool:
        return bool(self.integer(what, 0, 1))

    def rows(self, what: str, columns: int, whole: int = 0) -> list[Row]:
        """A list, which ends with a row that starts with -9999. The first `whole` columns are whole numbers."""
        found: list[Row] = []
        while (values := self.numbers(f"a row of {what}", columns))[0] != END_OF_LIST:
            if any(value % 1 or abs(value) > 1e9 for value in values[:whole].tolist()):
                raise self.error(f"expected a row of {what} with {columns} values, of which the first is whole")
            found.append(Row(self._line, values))
        return found

    def lack(self, feature: str, line: int | None = None) -> None:
        self.lacks.add(feature, f"{self.path.name}, line {line or self._line}")

    def option(self, what: str, supported: tuple[int, ...], names: Mapping[int, str] | None = None) -> int:
        """A code, which is listed as lacking unless it is supported."""
        code = self.integer(f"the {what}")
        if code not in supported:
            self.lack(f"{what} {code}" + (f", {names[code]}" if names and code in names else ""))
        return code

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self._place}, line {line or self._line}: {problem}")

    def end(self) -> None:
        """Whatever follows the 999 is never read."""
        if self.number("the end of the file, 999") != 999:
            raise self.refusal("999, which ends the file; so a value is missing or left over above")
