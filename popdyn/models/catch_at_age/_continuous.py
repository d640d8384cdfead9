"""Mortality under continuous fishing: that of the whole stock, or of the animals in each of its Areas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Rows, Slot, Term, rows_of
from popdyn._layout._layout import Layout
from popdyn.models._history import overall_fishing
from popdyn.models.catch_at_age._areas import Areas
from popdyn.models.catch_at_age._biology import Biology
from popdyn.population._stock import ages_of, traits_of


class Effort(NamedTuple):
    """One fleet's fishing of one sex."""

    area: str | None
    rates: Slot
    dead: Rows  # per unit of rate
    rows: Integers  # of its steps and sex


def with_fishing(layout: Layout, mortality: Slot, efforts: Sequence[Effort], shape: tuple[int, ...]) -> Slot:
    if not efforts:
        return mortality
    reads = {"selectivities": [own.dead[0] for own in efforts], "rates": [own.rates for own in efforts]}
    places = {"rows": [rows_of(*own.dead) for own in efforts], "out_rows": [own.rows for own in efforts]}
    return layout.apply(_kernels.AddFishing, {"mortality": mortality, **reads}, shape, **places)


def by_step(layout: Layout, table: Slot, biology: Biology, seasons: int) -> Slot:
    """A table by sex, or by year and sex, with a row for every year, season and sex."""
    sexes, ages = biology.stock.sexes, len(biology.stock.ages)
    cells = np.arange(table.size).reshape(-1, 1, sexes, ages)
    return layout.take(table, np.broadcast_to(cells, (biology.years.size, seasons, sexes, ages)).reshape(-1, ages))


def over_seasons(layout: Layout, table: Slot, cells: Integers) -> Slot:
    """By year and age, the sum of these `cells`, which are by year, season and age."""
    shape = cells[:, 0].shape
    return layout.affine(shape, [Term(table, np.arange(cells[:, 0].size).reshape(shape)[:, None], cells)])


class ContinuousMortality:
    """Tables have a row for each year, season and sex. `totals` has the stock's Z, or that in each area."""

    def __init__(
        self,
        layout: Layout,
        biology: Biology,
        areas: Areas | None,
        seasons: int,
        natural: Slot,
        efforts: Sequence[Effort],
    ) -> None:
        self._layout, self._biology, self._areas, self._seasons = layout, biology, areas, seasons
        shape = self._shape = (biology.years.size * seasons * biology.stock.sexes, len(biology.stock.ages))
        if not efforts or natural.shape[0] > 1 or areas is not None:
            natural = by_step(layout, natural, biology, seasons)
        self._natural = natural
        self.totals = tuple(
            with_fishing(layout, natural, [effort for effort in efforts if effort.area in (None, area)], shape)
            for area in (areas.names if areas else [None])
        )
        fates = [
            layout.add_stage(_kernels.Survival, {"total": z}, {"alive": shape, "mean": shape}) for z in self.totals
        ]
        alive, self._means = ([fate[name] for fate in fates] for name in ("alive", "mean"))
        self.survival = alive[0] if areas is None else layout.sum(areas.weighted(layout, alive, seasons))

    def alive_at_spawning(self) -> Slot:
        """The share of the first sex, by year and age."""
        layout, stock, years = self._layout, self._biology.stock, self._biology.years
        cells = np.arange(np.prod(self._shape)).reshape(years.size, self._seasons, stock.sexes, -1)[:, :, 0]
        natural = self._biology.mortality.at_capacity[0]
        alive = [
            traits_of(stock).spawning.survival(layout, years, ages_of(stock), natural, over_seasons(layout, z, cells))
            for z in self.totals
        ]
        return alive[0] if self._areas is None else layout.sum(self._areas.weighted(layout, alive, 1, first_sex=True))

    def outputs(self, numbers: Slot) -> dict[str, Slot]:
        """The mean numbers over each step, for each place; and the Z that the whole stock suffers."""
        layout, areas = self._layout, self._areas
        if areas is None:
            rows = np.arange(self._shape[0])
            exposed = layout.row_products(numbers, rows, self._means[0], rows)
            return {"exposed": exposed, "total_mortality": self.totals[0]}
        fishing = [layout.sum([total, self._natural], [1.0, -1.0]) for total in self.totals]
        overall = overall_fishing(layout, areas.weighted(layout, fishing, self._seasons), fishing)
        exposed = areas.numbers_by_place(layout, numbers, self._means, self._seasons)
        return {"exposed": exposed, "total_mortality": layout.sum([self._natural, overall])}
