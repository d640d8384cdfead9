"""The VPA's grid: years and ages, grouped into blocks of equal size (usually 1)."""

from collections.abc import Iterable

import numpy as np

from popdyn._engine import Array, Graph, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._tables import Table


class Blocks:
    """A block of years goes by its last year, and a group of ages by its middle age."""

    def __init__(self, years: range, ages: Integers, size: int, end: int | None) -> None:
        if ages.size % size or ages.size < 2 * size:
            raise InputError(f"block_size: the stock's {ages.size} ages do not make two or more groups of {size}")
        self.size = size
        self._single_ages = ages
        end = years[-1] if end is None else end
        self.years = np.arange(years[0] + (end - years[0]) % size, years[-1] + size, size)
        self.ages = ages[(size - 1) // 2 :: size]

    def row(self, years: Integers) -> Integers:
        return np.searchsorted(self.years, years)

    def column(self, ages: Integers) -> Integers:
        return np.asarray((ages - self._single_ages[0]) // self.size)

    def check_whole_groups(self, ages: Integers, place: str) -> None:
        """`ages` are consecutive."""
        if (ages[0] - self._single_ages[0]) % self.size or ages.size % self.size:
            raise InputError(
                f"{place}: ages {_checks.spans(ages)} cut across the groups of {self.size} "
                f"that start at age {self._single_ages[0]}"
            )

    def check_middle_ages(self, ages: Iterable[int], place: str) -> None:
        if others := [age for age in ages if age not in self.ages]:
            raise InputError(
                f"{place}, age {_checks.spans(others)}: with block_size, each group is selected as its middle age is, "
                f"so name one of those: {self.ages[0]}, {self.ages[1]} and so on"
            )

    def summed(self, table: Table) -> Array:
        """A table's cells, added into the whole grid."""
        totals = np.zeros((self.years.size, self.ages.size))
        np.add.at(totals, np.ix_(self.row(table.years), self.column(table.columns)), table.values)
        return totals

    def at_middle_ages(self, graph: Graph, by_single_age: Slot) -> Slot:
        return by_single_age if self.size == 1 else graph.take(by_single_age, self.ages - self._single_ages[0])

    def step_mortality(self, graph: Graph, by_single_age: Slot) -> Slot:
        """The mortality from one group's middle age to the next's."""
        if self.size == 1:
            return by_single_age
        passed = (self.ages - self._single_ages[0])[:, None] + np.arange(self.size)
        groups = np.arange(self.ages.size)[:, None]
        return graph.affine(self.ages.size, [Term(by_single_age, groups, np.minimum(passed, by_single_age.size - 1))])
