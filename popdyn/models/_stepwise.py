"""A VPA rebuilt year by year, with rules for the terminal year, the oldest true age and the plus group."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot
from popdyn.models._cell_table import CellTable
from popdyn.models._rules import CATCH_TIMES, SPLITS, Rules
from popdyn.models.vpa import Heincke, MeanF, Survivors, TerminalF, _ByAge
from popdyn.population import _checks, _tables
from popdyn.population._checks import InputError
from popdyn.population._domain import Domain
from popdyn.population._layout import Layout
from popdyn.population._parameter import Parameter, Scalar

HIGHEST_F = 20.0
_GUESSED_F = 0.3
_FISHING = Domain(1e-6, 5.0, (0, math.inf), "log")
_RATIO = Domain(1e-3, 100, (0, math.inf), "log")
_SHARE = Domain(1e-6, 100, (0, math.inf), "log")


class Rebuilt(NamedTuple):
    """By year and age. `numbers` has a last row for the year after, whose first age is 0 unless it was estimated."""

    numbers: Slot
    fishing: Slot


class Stepwise:
    """Rows are years and columns are ages, both counted from 0."""

    def __init__(
        self, layout: Layout, rules: Rules, years: Integers, ages: Integers, catch: Array, mortality: Slot
    ) -> None:
        self._layout, self._rules, self._years, self._ages, self._catch = layout, rules, years, ages, catch
        self._mortality = layout.take(mortality, np.resize(np.arange(mortality.size), catch.shape))
        self._time = CATCH_TIMES[rules.catch_equation]
        self._last, self._plus = years.size - 1, ages.size - 1
        self._oldest = ages.size - 1 - (rules.plus_group is not None)
        self._numbers, self._fishing, self._survivors = CellTable(layout), CellTable(layout), CellTable(layout)
        self.emptied: list[tuple[int, int]] = []  # the year and age of each true age that a zero catch leaves empty

    def rebuild(self) -> Rebuilt:
        rules, numbers = self._rules, self._numbers
        self._check_oldest_age()
        self._last_year()
        for row in range(self._last - 1, -1, -1):
            younger = np.arange(self._oldest)
            self._from_survivors(row, younger, numbers.get(row + 1, younger + 1))
            self._oldest_age(row)
        if rules.plus_group in ("backward", "forward"):
            for row in range(self._last + 1):
                self._plus_group(row)
        self._year_after()
        rows, columns = np.indices((self._last + 2, self._ages.size))
        return Rebuilt(numbers.get(rows, columns), self._fishing.get(rows[:-1], columns[:-1]))

    def _natural(self, row: int, columns: ArrayLike) -> Slot:
        return self._layout.take(self._mortality, row * self._ages.size + np.asarray(columns))

    def _solve(self, row: int, columns: Integers, numbers: Slot, ratios: Slot, *, at_end: bool) -> Slot:
        """F for each row of `columns`, whose ages are fished at `ratios` times that."""
        reads = {"numbers": numbers, "mortality": self._natural(row, columns), "ratios": ratios}
        constants = {"catch": self._catch[row][columns], "time": self._time, "at_end": at_end}
        return self._layout.apply(_kernels.FishingOfCatch, reads, len(columns), **constants)

    def _numbers_of_catch(self, row: int, columns: Integers, fishing: Slot) -> Slot:
        reads = {"fishing": fishing, "mortality": self._natural(row, columns)}
        constants = {"catch": self._catch[row, columns], "time": self._time}
        return self._layout.apply(_kernels.NumbersOfCatch, reads, columns.size, **constants)

    def _record(self, row: int, columns: Integers, numbers: Slot, fishing: Slot) -> None:
        total = self._layout.sum([fishing, self._natural(row, columns)], [-1.0, -1.0])
        self._numbers.put(row, columns, numbers)
        self._fishing.put(row, columns, fishing)
        self._survivors.put(row, columns, self._layout.product(numbers, self._layout.exp(total)))

    def _from_survivors(self, row: int, columns: Integers, survivors: Slot) -> None:
        layout = self._layout
        if columns.size == 0:
            return
        fishing = self._solve(row, columns[:, None], survivors, layout.constant(1), at_end=True)
        numbers, unfished = self._numbers_of_catch(row, columns, fishing), self._catch[row, columns] == 0
        if unfished.any():
            before_deaths = layout.product(survivors, layout.exp(self._natural(row, columns)))
            numbers = layout.sum([numbers, layout.product(before_deaths, layout.constant(unfished))])
        self._record(row, columns, numbers, fishing)

    def _from_fishing(self, row: int, columns: Integers, fishing: Slot) -> None:
        empty = columns[(self._catch[row, columns] == 0) & (columns <= self._oldest)]
        self.emptied += [(self._years[row], age) for age in self._ages[empty]]
        self._record(row, columns, self._numbers_of_catch(row, columns, fishing), fishing)

    def _ratio(self, row: int) -> Slot:
        given = self._rules.plus_group_ratio
        if not isinstance(given, dict):
            return self._layout.scalar(given, "plus_group_ratio", _RATIO)
        value = _tables.values_for(self._years[[row]], given, "AdaptVPA, plus_group_ratio", "year")[0]
        return self._layout.scalar(value, f"plus_group_ratio[{self._years[row]}]", _RATIO)

    def _columns(self, by_age: Mapping[int, Scalar], place: str, allowed: Integers, shift: int = 0) -> Integers:
        if (outside := np.setdiff1d(list(by_age), allowed)).size:
            raise InputError(f"{place}, age {_checks.spans(outside)}: it must be one of {_checks.spans(allowed)}")
        return np.array(list(by_age), dtype=int) - self._ages[0] - shift

    def _guessed_survivors(self, row: int, column: int) -> float:
        caught = self._catch[row, column] or self._catch[:, column].mean() or self._catch.mean() or 1.0
        return float(caught * np.exp(-self._natural(row, column).start[0] / 2) / np.expm1(_GUESSED_F))

    def _survivor_domain(self) -> Domain:
        caught = self._catch[self._catch > 0]
        return Domain(1e-6 * caught.min(initial=1.0), 1e6 * caught.sum() + 1e6, (0, math.inf), "log")

    def _own_survivors(self, row: int, column: int) -> Slot:
        """A parameter, named for the year in which the cohort recruited."""
        role = f"survivors[{self._years[row] - column}]"
        return self._layout.parameter(Parameter(self._guessed_survivors(row, column)), role, self._survivor_domain())

    def _last_year(self) -> None:
        layout, terminal, row = self._layout, self._rules.terminal, self._last
        true_ages = np.arange(self._oldest + 1)
        if terminal is None:
            own = true_ages[: true_ages.size - (self._rules.oldest_age is not None)]
            self._from_survivors(row, own, layout.concatenate([self._own_survivors(row, column) for column in own]))
        else:
            assert isinstance(terminal, _ByAge)
            self._partly_recruited(terminal, self._terminal(terminal))
        missing = [column for column in true_ages.tolist() if (row, column) not in self._numbers]
        if missing == [self._oldest] and self._rules.oldest_age is not None:
            self._oldest_age(row)
        elif missing:
            raise InputError(
                f"AdaptVPA, terminal: nothing gives F at age {_checks.spans(self._ages[missing])} in "
                f"{self._years[row]}; name it or its survivors, or give its partial_recruitment"
            )
        if self._rules.plus_group in SPLITS and (row, self._plus) not in self._numbers:
            self._plus_by_ratio(row)

    def _terminal(self, terminal: _ByAge) -> Integers:
        """Returns the ages that it closes."""
        layout, row, true_ages = self._layout, self._last, self._ages[: self._oldest + 1]
        if isinstance(terminal, TerminalF):
            columns = self._columns(terminal._values, terminal._place, true_ages)
            self._from_fishing(row, columns, layout.scalars(terminal._values, "F", _FISHING))
            return columns
        assert isinstance(terminal, Survivors)
        is_shared = self._rules.plus_group in ("backward", "forward")
        allowed = np.arange(true_ages[0], true_ages[-1] + 2 - is_shared)
        columns = self._columns(terminal._values, terminal._place, allowed, shift=1)
        numbers = CellTable(layout)
        numbers.put(0, columns, layout.scalars(terminal._values, "survivors", self._survivor_domain()))
        self._numbers.put(row + 1, columns[columns < 0] + 1, numbers.get(0, -1))
        columns = columns[columns >= 0]
        is_pooled = (columns == self._oldest) & (self._rules.plus_group in SPLITS)
        self._from_survivors(row, columns[~is_pooled], numbers.get(0, columns[~is_pooled]))
        if is_pooled.any():
            self._split(row, numbers.get(0, self._oldest))
        return columns

    def _partly_recruited(self, terminal: _ByAge, closed: Integers) -> None:
        layout, place = self._layout, f"{terminal._place}, partial_recruitment"
        columns = self._columns(terminal._shares, place, self._ages[: self._oldest + 1])
        by_column = dict(zip(columns.tolist(), terminal._shares.items(), strict=True))
        rest, full = (
            np.setdiff1d(columns, closed),
            [column for column in closed if by_column.get(column, (0, 0))[1] == 1],
        )
        if rest.size == 0:
            return
        if not full:
            raise InputError(f"{place}: no age with its own value has a share of 1, so there is no full F")
        if isinstance(terminal, Survivors) and not self._catch[-1, full].any() and self._catch[-1, rest].any():
            ages = _checks.spans(self._ages[full])
            raise InputError(f"{place}, age {ages}: no catch in {self._years[-1]}, so there is no full F")
        mean = layout.scaled(layout.total([self._fishing.get(self._last, full)]), 1 / len(full))
        shares = layout.scalars(dict(by_column[column] for column in rest), "partial_recruitment", _SHARE)
        self._from_fishing(self._last, rest, layout.product(shares, mean))

    def _check_oldest_age(self) -> None:
        rule = self._rules.oldest_age
        if rule is not None:
            self._columns(dict.fromkeys(rule._ages.tolist(), 0.0), rule._place, self._ages[: self._oldest])

    def _oldest_age(self, row: int) -> None:
        layout, rule, oldest = self._layout, self._rules.oldest_age, np.array([self._oldest])
        if self._rules.plus_group in SPLITS:
            return self._split(row, self._numbers.get(row + 1, self._plus))
        if rule is None:
            return self._from_survivors(row, oldest, self._own_survivors(row, self._oldest))
        columns = rule._ages - self._ages[0]
        if isinstance(rule, MeanF):
            mean = layout.scaled(layout.total([self._fishing.get(row, columns)]), 1 / columns.size)
            fishing = layout.product(mean, layout.scalar(rule.ratio, "oldest_age.ratio", _RATIO))
        else:
            assert isinstance(rule, Heincke)
            spared = layout.exp(layout.scaled(self._natural(row, columns), -1.0))
            sums = layout.product(self._numbers.get(row, columns), spared), self._survivors.get(row, columns)
            logs = [layout.log(layout.scaled(layout.total([cells]), 1.0, 1e-100)) for cells in sums]
            fishing = layout.sum(logs, [1.0, -1.0])
        if self._catch[row, columns].sum() == 0 and self._catch[row, self._oldest] > 0:
            raise InputError(f"{rule._place}, year {self._years[row]}: its ages have no catch, so they give no F")
        return self._from_fishing(row, oldest, fishing)

    def _split(self, row: int, survivors: Slot) -> None:
        """Between the oldest true age and the plus group, so that their Fs are in the given ratio, or nearly."""
        layout, pair = self._layout, np.array([self._oldest, self._plus])
        if not self._catch[row, pair].any():
            raise InputError(
                f"AdaptVPA, year {self._years[row]}, ages {_checks.spans(self._ages[pair])}: "
                "without a catch, the next year's plus group cannot be split between them"
            )
        ratios = layout.concatenate([layout.constant(1), self._ratio(row)])
        if self._rules.plus_group == "catch_ratio":
            inverse = layout.apply(_kernels.Reciprocal, {"x": ratios}, 2)
            parts = layout.product(inverse, layout.constant(self._catch[row, pair]))
            each = layout.product(survivors, layout.apply(_kernels.Reciprocal, {"x": layout.total([parts])}, 1))
            return self._from_survivors(row, pair, layout.product(parts, each))
        fishing = self._solve(row, pair[None], survivors, ratios, at_end=True)
        return self._from_fishing(row, pair, layout.product(ratios, fishing))

    def _plus_by_ratio(self, row: int) -> None:
        fishing = self._layout.product(self._fishing.get(row, self._oldest), self._ratio(row))
        if self._catch[row, self._plus] > 0 and fishing.start[0] == 0:
            raise InputError(
                f"AdaptVPA, year {self._years[row]}, age {self._ages[self._oldest]}: "
                "it has no catch, so it gives the plus group no F"
            )
        self._from_fishing(row, np.array([self._plus]), fishing)

    def _plus_group(self, row: int) -> None:
        if row == 0 or self._rules.plus_group == "backward":
            return self._plus_by_ratio(row)
        plus, numbers = np.array([self._plus]), self._into_plus_group(row - 1)
        fishing = self._solve(row, plus[None], numbers, self._layout.constant(1), at_end=False)
        return self._record(row, plus, numbers, fishing)

    def _into_plus_group(self, row: int) -> Slot:
        return self._layout.total([self._survivors.get(row, [self._oldest, self._plus])])

    def _year_after(self) -> None:
        younger = np.arange(self._plus)
        self._numbers.put(self._last + 1, younger + 1, self._survivors.get(self._last, younger))
        if self._rules.plus_group is not None:
            self._numbers.put(self._last + 1, self._plus, self._into_plus_group(self._last))


def if_exhausted(years: Integers, ages: Integers, fishing: Slot, value_of: Callable[[Slot], Array]) -> str | None:
    cells = np.argwhere(value_of(fishing) >= HIGHEST_F * (1 - 1e-9))
    if cells.size == 0:
        return None
    return (
        f"The catch takes every animal of age {ages[cells[0, 1]]} in {years[cells[0, 0]]}, or more than there are, so "
        f"F is held at {HIGHEST_F:g}" + (f"; likewise in {len(cells) - 1} more cells." if len(cells) > 1 else ".")
    )
