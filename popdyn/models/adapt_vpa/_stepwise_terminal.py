"""The year from which a VPA is rebuilt backwards, as its `terminal` rule gives it."""

import math
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from popdyn._engine import Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._immutable import place_of
from popdyn._layout._parameter import Parameter, Scalar
from popdyn.models.adapt_vpa._rules import SPLITS, Rules
from popdyn.models.adapt_vpa._stepwise_cells import Catches, Cells
from popdyn.models.vpa import RecentF, Survivors, TerminalF, _ByAge, named_ages

_FISHING = Domain(1e-6, 5.0, (0, math.inf), "log", kind="terminal F", is_doubtful_at=(True, True))
_SHARE = Domain(1e-6, 100, (0, math.inf), "log")


def terminal_row(rules: Rules, catches: Catches) -> int:
    """The last year; but an F says nothing of a closed fishery, so a rule for F takes the last year with a catch."""
    fished = np.flatnonzero(catches.values.any(axis=1))
    return int(fished[-1]) if fished.size and isinstance(rules.terminal, TerminalF | RecentF) else len(catches.tops) - 1


def check_ages(ages: Iterable[int], place: str, allowed: Integers) -> None:
    if (outside := np.setdiff1d(list(ages), allowed)).size:
        raise InputError(f"{place}, age {_checks.spans(outside)}: it must be one of {_checks.spans(allowed)}")


class Terminal:
    """Leaves the oldest true age to `oldest_age` if it can. Ages in that year's plus group have no use for a value."""

    def __init__(self, cells: Cells, *, is_tuned: bool) -> None:
        self._cells, self._layout, self._is_tuned = cells, cells.layout, is_tuned
        self._row = terminal_row(cells.rules, cells.catches)
        self._caught, self._oldest = cells.catch[self._row] > 0, cells.oldest(self._row)
        self._first_age, self._true_ages = int(cells.ages[0]), cells.ages[: cells.oldest() + 1]

    def lay_out(self) -> None:
        cells, row, terminal = self._cells, self._row, self._cells.rules.terminal
        closed_years = cells.years[row:-1]  # their oldest cohorts are sized from this year
        self._layout.optional_names |= {f"survivors[{year - cells.oldest()}]" for year in closed_years}
        needed = np.arange(self._oldest + (cells.rules.oldest_age is None))
        if terminal is None:
            own = needed if self._oldest == cells.oldest() else np.arange(self._oldest + 1)
            survivors = [cells.own_survivors(row, column) for column in own.tolist()]
            return cells.from_survivors(row, own, self._layout.concatenate(survivors))
        assert isinstance(terminal, _ByAge)
        check_ages((terminal.partial_recruitment or {}), f"{place_of(terminal)}, partial_recruitment", self._true_ages)
        named = self._by_fishing(terminal) if isinstance(terminal, TerminalF) else self._by_survivors(terminal)
        missing = np.setdiff1d(needed, [*named, *self._partly_recruited(terminal, named)])
        if missing.size:
            raise InputError(
                f"AdaptVPA, terminal: nothing gives F at age {_checks.spans(cells.ages[missing])} in "
                f"{cells.years[row]}; name it or its survivors, or give its partial_recruitment"
            )
        return None

    def _columns(self, ages: Iterable[int]) -> Integers:
        """Of those that are true ages in that year."""
        columns = np.array(list(ages), dtype=int) - self._first_age
        return columns[columns <= self._oldest]

    def _leave_out(self, given: Mapping[int, Scalar], used: Collection[int], role: str) -> None:
        unused = {age: value for age, value in given.items() if age not in used and isinstance(value, Parameter)}
        self._layout.optional_names |= {value.name or f"{role}[{age}]" for age, value in unused.items()}

    def _by_fishing(self, terminal: _ByAge) -> Integers:
        """Returns the columns that it names. An F that no catch depends on could not be estimated, so is left out."""
        check_ages(named_ages(terminal), place_of(terminal), self._true_ages)
        named = self._columns(named_ages(terminal))
        rest, full = self._rest_and_full(terminal, named)
        matters = self._caught.copy()
        matters[full] |= self._caught[rest].any()
        matters[self._oldest] |= self._caught[self._cells.top(self._row)]
        values = {
            age: named_ages(terminal)[age]
            for age in (named + self._first_age).tolist()
            if matters[age - self._first_age]
            or not (self._is_tuned and isinstance(named_ages(terminal)[age], Parameter))
        }
        self._leave_out(named_ages(terminal), values, "F")
        if values:
            self._cells.from_fishing(self._row, self._columns(values), self._layout.scalars(values, "F", _FISHING))
        return named

    def _by_survivors(self, terminal: _ByAge) -> Integers:
        """Returns the columns that it names, which are a year younger than its ages."""
        cells, row, plus_group = self._cells, self._row, self._cells.rules.plus_group
        is_shared = plus_group in ("backward", "forward")
        check_ages(
            named_ages(terminal), place_of(terminal), np.arange(self._first_age, self._true_ages[-1] + 2 - is_shared)
        )
        named, pair = self._columns(age - 1 for age in named_ages(terminal)), cells.oldest() + np.arange(2)
        is_pooled = (named == cells.oldest()) & (plus_group in SPLITS)
        can_split = is_pooled.any() and self._caught[pair].all()
        used = named[~is_pooled | can_split]
        self._leave_out(named_ages(terminal), (used + 1 + self._first_age).tolist(), "survivors")
        if used.size:
            values = {age: named_ages(terminal)[age] for age in (used + 1 + self._first_age).tolist()}
            slot = self._layout.scalars(values, "survivors", cells.survivor_domain())
            cells.numbers.put(row + 1, used + 1, slot)
        own = named[~is_pooled & (named >= 0)]
        cells.from_survivors(row, own, cells.numbers.get(row + 1, own + 1))
        if can_split:
            cells.split(row, pair, cells.numbers.get(row + 1, pair[1]))
        return named[named >= 0]

    def _rest_and_full(self, terminal: _ByAge, named: Integers) -> tuple[Integers, Integers]:
        """The columns that follow by partial recruitment, and those that give them the full F."""
        is_full = [(terminal.partial_recruitment or {}).get(column + self._first_age) == 1 for column in named.tolist()]
        return np.setdiff1d(self._columns(terminal.partial_recruitment or {}), named), named[
            np.array(is_full, dtype=bool)
        ]

    def _partly_recruited(self, terminal: _ByAge, named: Integers) -> Integers:
        """Returns the columns that it covers."""
        cells, layout, place = self._cells, self._layout, f"{place_of(terminal)}, partial_recruitment"
        rest, full = self._rest_and_full(terminal, named)
        if rest.size == 0:
            return rest
        if full.size == 0:
            raise InputError(f"{place}: no age with its own value has a share of 1, so there is no full F")
        known = np.array([column for column in full.tolist() if (self._row, column) in cells.fishing], dtype=int)
        if known.size == 0 or (isinstance(terminal, Survivors) and not self._caught[known].any()):
            if self._caught[rest].any():
                ages = _checks.spans(cells.ages[full])
                raise InputError(f"{place}, age {ages}: no catch in {cells.years[self._row]}, so there is no full F")
            self._leave_out((terminal.partial_recruitment or {}), (), "partial_recruitment")
            return rest
        mean = layout.scaled(layout.total([cells.fishing.get(self._row, known)]), 1 / known.size)
        given = {age: (terminal.partial_recruitment or {})[age] for age in (rest + self._first_age).tolist()}
        cells.from_fishing(self._row, rest, layout.product(layout.scalars(given, "partial_recruitment", _SHARE), mean))
        return rest
