"""Mortality under continuous fishing: that of the whole stock, or of the animals in each of its Areas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, rows_of
from popdyn._layout._layout import Layout
from popdyn.models._history import overall_fishing
from popdyn.models.catch_at_age._areas import Areas
from popdyn.models.catch_at_age._biology import Biology
from popdyn.models.catch_at_age._fishing import Fishing, share_of
from popdyn.population._stock import ages_of, traits_of


class Effort(NamedTuple):
    fishing: Fishing
    rates: Slot
    selected: list[Slot]


class ContinuousMortality:
    """Tables have a row for each year and sex. `totals` has the stock's Z, or that in each area."""

    def __init__(
        self, layout: Layout, biology: Biology, areas: Areas | None, natural: Slot, efforts: Sequence[Effort]
    ) -> None:
        self._layout, self._biology, self._areas = layout, biology, areas
        shape = self._shape = (biology.years.size * biology.stock.sexes, len(biology.stock.ages))
        if not efforts or natural.shape[0] > 1 or areas is not None:
            natural = layout.take(natural, np.resize(np.arange(natural.size), shape))
        self._natural = natural
        self.totals = tuple(
            self._total([effort for effort in efforts if effort.fishing.fleet.area in (None, area)])
            for area in (areas.names if areas else [None])
        )
        fates = [
            layout.add_stage(_kernels.Survival, {"total": z}, {"alive": shape, "mean": shape}) for z in self.totals
        ]
        alive, self._means = ([fate[name] for fate in fates] for name in ("alive", "mean"))
        self.survival = alive[0] if areas is None else layout.sum(areas.weighted(layout, alive))

    def _total(self, efforts: Sequence[Effort]) -> Slot:
        layout, total = self._layout, self._natural
        for fishing, rates, selected in efforts:
            for sex, table in zip(fishing.sexes, selected, strict=True):
                dying = share_of(layout, table, fishing.landed + fishing.discarded)
                total = layout.apply(
                    _kernels.AddFishing,
                    {"mortality": total, "selectivity": dying, "rates": rates},
                    self._shape,
                    rows=rows_of(dying, np.arange(rates.size)),
                    out_rows=fishing.years * self._biology.stock.sexes + sex,
                )
        return total

    def alive_at_spawning(self) -> Slot:
        """The share of the first sex, by year and age."""
        layout, stock, years = self._layout, self._biology.stock, self._biology.years
        cells = np.arange(np.prod(self._shape)).reshape(years.size, stock.sexes, -1)[:, 0]
        natural = self._biology.mortality.at_capacity[0]
        alive = [
            traits_of(stock).spawning.survival(layout, years, ages_of(stock), natural, layout.take(z, cells))
            for z in self.totals
        ]
        return alive[0] if self._areas is None else layout.sum(self._areas.weighted(layout, alive, first_sex=True))

    def outputs(self, numbers: Slot) -> dict[str, Slot]:
        """The mean numbers over the year, for each place; and the Z that the whole stock suffers."""
        layout, areas = self._layout, self._areas
        if areas is None:
            rows = np.arange(self._shape[0])
            exposed = layout.row_products(numbers, rows, self._means[0], rows)
            return {"exposed": exposed, "total_mortality": self.totals[0]}
        fishing = [layout.sum([total, self._natural], [1.0, -1.0]) for total in self.totals]
        overall = overall_fishing(layout, areas.weighted(layout, fishing), fishing)
        exposed = areas.numbers_by_place(layout, numbers, self._means)
        return {"exposed": exposed, "total_mortality": layout.sum([self._natural, overall])}
