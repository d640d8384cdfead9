"""The cells of a VPA that is rebuilt year by year, and the ways in which the catch equation fills one."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _tables
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.models.adapt_vpa._cell_table import CellTable
from popdyn.models.adapt_vpa._rules import CATCH_TIMES, Rules

RATIO = Domain(1e-3, 100, (0, math.inf), "log")
_GUESSED_F = 0.3


@dataclass(frozen=True)
class Catches:
    """By year and age. `tops` has each year's last column: its plus group, if there is one. Later columns are 0."""

    years: Integers
    ages: Integers
    values: Array
    tops: Integers

    @property
    def pooled_rows(self) -> list[int]:
        """Those of the years that were aged to a younger plus group than the stock's."""
        return np.flatnonzero(self.tops < self.ages.size - 1).tolist()


@dataclass
class Cells:
    """Rows are years and columns are ages, both counted from 0. A cell is "sized" once it has its numbers.

    An F sizes a cell only through a catch. Without one, the cell keeps that F and waits for its numbers.
    """

    layout: Layout
    rules: Rules
    catches: Catches
    mortality: Slot  # by year and age
    parameters: dict[str, Parameter] = field(default_factory=dict)  # of survivors, by role

    def __post_init__(self) -> None:
        self.years, self.ages, self.catch = self.catches.years, self.catches.ages, self.catches.values
        self.numbers, self.fishing, self.survivors = (CellTable(self.layout) for _ in range(3))
        self._time = CATCH_TIMES[self.rules.catch_equation]

    def top(self, row: int) -> int:
        return int(self.catches.tops[row])

    def oldest(self, row: int | None = None) -> int:
        """The oldest true age of that year, or else of the stock."""
        return (self.ages.size - 1 if row is None else self.top(row)) - (self.rules.plus_group is not None)

    def sized(self, row: int, columns: ArrayLike) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
        return np.array([(row, column) in self.numbers for column in np.ravel(columns).tolist()], dtype=bool)

    def natural(self, row: int, columns: ArrayLike) -> Slot:
        return self.layout.take(self.mortality, row * self.ages.size + np.asarray(columns))

    def survival(self, row: int, columns: ArrayLike, fishing: Slot) -> Slot:
        return self.layout.exp(self.layout.sum([fishing, self.natural(row, columns)], [-1.0, -1.0]))

    def plus_ratio(self, row: int) -> Slot:
        given = self.rules.plus_group_ratio
        if not isinstance(given, dict):
            return self.layout.scalar(given, "plus_group_ratio", RATIO)
        value = _tables.values_for(self.years[[row]], given, "AdaptVPA, plus_group_ratio", "year")[0]
        return self.layout.scalar(value, f"plus_group_ratio[{self.years[row]}]", RATIO)

    def survivor_domain(self) -> Domain:
        caught = self.catch[self.catch > 0]
        return Domain(1e-6 * caught.min(initial=1.0), 1e6 * caught.sum() + 1e6, (0, math.inf), "log", kind="size")

    def own_survivors(self, row: int, column: int, role: str | None = None) -> Slot:
        """A parameter, by default named for the year in which the cohort recruited."""
        role = role or f"survivors[{self.years[row] - column}]"
        caught = self.catch[row, column] or self.catch[:, column].mean() or self.catch.mean() or 1.0
        guess = float(caught * np.exp(-self.natural(row, column).start[0] / 2) / np.expm1(_GUESSED_F))
        return self.layout.parameter(self.parameters.setdefault(role, Parameter(guess)), role, self.survivor_domain())

    def record(self, row: int, columns: Integers, numbers: Slot, fishing: Slot) -> None:
        self.numbers.put(row, columns, numbers)
        self.fishing.put(row, columns, fishing)
        self.survivors.put(row, columns, self.layout.product(numbers, self.survival(row, columns, fishing)))

    def from_survivors(self, row: int, columns: Integers, survivors: Slot) -> None:
        layout = self.layout
        if columns.size == 0:
            return
        fishing = self._solve(row, columns[:, None], survivors, layout.constant(1), at_end=True)
        numbers, unfished = self._numbers_of_catch(row, columns, fishing), self.catch[row, columns] == 0
        if unfished.any():
            before_deaths = layout.product(survivors, layout.exp(self.natural(row, columns)))
            numbers = layout.sum([numbers, layout.product(before_deaths, layout.constant(unfished))])
        self.record(row, columns, numbers, fishing)

    def from_fishing(self, row: int, columns: Integers, fishing: Slot) -> None:
        self.fishing.put(row, columns, fishing)
        if (caught := np.flatnonzero(self.catch[row, columns])).size:
            columns, fishing = columns[caught], self.layout.take(fishing, caught)
            self.record(row, columns, self._numbers_of_catch(row, columns, fishing), fishing)

    def from_numbers(self, row: int, columns: Integers, numbers: Slot) -> None:
        fishing = self._solve(row, columns[:, None], numbers, self.layout.constant(1), at_end=False)
        self.record(row, columns, numbers, fishing)

    def split(self, row: int, columns: Integers, survivors: Slot) -> None:
        """The last columns share these survivors, so that the true ages have one F and the plus group its ratio to it.

        With "catch_ratio" that holds only nearly. Each column must have a catch.
        """
        layout = self.layout
        ratios = layout.concatenate([layout.constant(np.ones(columns.size - 1)), self.plus_ratio(row)])
        if self.rules.plus_group == "catch_ratio":
            parts = layout.product(inverse(layout, ratios), layout.constant(self.catch[row, columns]))
            each = layout.product(survivors, inverse(layout, layout.total([parts])))
            return self.from_survivors(row, columns, layout.product(parts, each))
        fishing = self._solve(row, columns[None], survivors, ratios, at_end=True)
        return self.from_fishing(row, columns, layout.product(ratios, fishing))

    def _solve(self, row: int, columns: Integers, numbers: Slot, ratios: Slot, *, at_end: bool) -> Slot:
        """F for each row of `columns`, whose ages are fished at `ratios` times that."""
        reads = {"numbers": numbers, "mortality": self.natural(row, columns), "ratios": ratios}
        constants = {"catch": self.catch[row][columns], "time": self._time, "at_end": at_end}
        return self.layout.apply(_kernels.FishingOfCatch, reads, len(columns), **constants)

    def _numbers_of_catch(self, row: int, columns: Integers, fishing: Slot) -> Slot:
        reads = {"fishing": fishing, "mortality": self.natural(row, columns)}
        constants = {"catch": self.catch[row, columns], "time": self._time}
        return self.layout.apply(_kernels.NumbersOfCatch, reads, columns.size, **constants)


def inverse(layout: Layout, slot: Slot) -> Slot:
    """0 where the slot is 0."""
    return layout.apply(_kernels.Reciprocal, {"x": slot}, slot.shape)


def stable_shares(layout: Layout, survival: Slot, count: int) -> Slot:
    """Of consecutive ages, the last a plus group, had recruitment and this survival s always held.

    They are (1 - s), (1 - s) s, ... and s^(count - 1).
    """
    reaching = [layout.constant(1)]
    for _ in range(count - 1):
        reaching.append(layout.product(survival, reaching[-1]))
    older = layout.concatenate([*reaching[1:], layout.constant(0)])
    return layout.sum([layout.concatenate(reaching), older], [1.0, -1.0])
