"""Where the animals of each age and sex are, in a CatchAtAge model whose fleets or shares make that matter."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from popdyn._engine import Integers, Slot, Term
from popdyn._layout._layout import Layout

WHOLE = 0  # the place of the whole stock; the areas are places 1, 2 and so on


class Areas:
    """The animals spread out by these shares at the start of each season, and stay there until its end.

    `shares` has a row of ages for each place, year and sex, in that order; those of the whole stock are 1. Years are
    counted from the model's first. One more, after the last, has the usual shares, which are without deviations.
    """

    def __init__(self, layout: Layout, names: Sequence[str], given: Slot, sexes: int, ages: int) -> None:
        """`given` is by year, sex, age and area. Any of the first three axes may have one cell that serves all."""
        self.names, self._sexes, self._years = tuple(names), sexes, given.shape[0]
        self.places = range(1, len(names) + 1)
        by_area = np.moveaxis(np.arange(given.size).reshape(given.shape), -1, 0)
        cells = np.broadcast_to(by_area, (len(names), self._years, sexes, ages)).ravel()
        block = self._years * sexes
        is_whole = np.arange(block * (len(names) + 1))[:, None] < block
        term = Term(given, block * ages + np.arange(cells.size), cells)
        self.shares = layout.affine((is_whole.size, ages), [term], offset=is_whole)

    def place(self, area: str | None) -> int:
        return self.names.index(area) + 1 if area else WHOLE

    def rows(self, places: ArrayLike, years: ArrayLike, sexes: ArrayLike) -> Integers:
        """Of `shares`. The three broadcast against each other."""
        own_years = np.asarray(years) * (self._years > 1)
        return np.asarray((np.asarray(places) * self._years + own_years) * self._sexes + sexes)

    def usual(self, layout: Layout, place: int) -> Slot:
        """By sex and age."""
        return self.at(layout, self.rows(place, self._years - 1, np.arange(self._sexes)))

    def at(self, layout: Layout, rows: Integers) -> Slot:
        """Those rows of `shares`, with a last axis for age."""
        ages = self.shares.shape[1]
        return layout.take(self.shares, rows[..., None] * ages + np.arange(ages))

    def weighted(self, layout: Layout, by_area: Sequence[Slot], seasons: int, *, first_sex: bool = False) -> list[Slot]:
        """Each area's table times its share. The rows are by step and sex, or by step alone for the `first_sex`."""
        rows = np.arange(by_area[0].shape[0])
        steps, sex = np.divmod(rows, 1 if first_sex else self._sexes)
        return [
            layout.row_products(table, rows, self.shares, self.rows(place, steps // seasons, sex))
            for place, table in zip(self.places, by_area, strict=True)
        ]

    def numbers_by_place(self, layout: Layout, numbers: Slot, factors: Sequence[Slot], seasons: int = 1) -> Slot:
        """N x share x each area's factor, by step and sex: a block of rows for their sum, and one for each area."""
        rows = np.arange(factors[0].shape[0])
        by_area = [layout.row_products(numbers, rows, table, rows) for table in self.weighted(layout, factors, seasons)]
        return layout.reshape(layout.concatenate([layout.sum(by_area), *by_area]), (-1, numbers.shape[1]))
