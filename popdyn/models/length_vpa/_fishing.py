"""The F at age that a LengthVPA's catches at length amount to, and their weight."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._layout import Layout, Quantity
from popdyn.models._history import Ground, catch_weights, known_biology, yearly_fishing
from popdyn.models._plain_history import CatchShares
from popdyn.models._yearly import F_AT_AGE, is_weighed
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock, ages_of


@dataclass(frozen=True, eq=False)
class LengthFishing:
    """`catches` are each fleet's numbers, by year and season with two more axes of one cell."""

    stock: Stock
    years: Integers
    has_plus_group: bool
    catches: Mapping[Fleet, Array]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of tables by year, season, sex and age."""
        return (*next(iter(self.catches.values())).shape[:3], len(self.stock.ages))

    @property
    def shares(self) -> CatchShares:
        return CatchShares(self.catches, self.shape)

    def mortality(self, layout: Layout) -> Slot:
        """F at age is what each cohort loses beyond M. In its very last season, that of the cohort a year younger.

        A plus group has no last season: its survivors are next year's fish beyond the last age.
        """
        numbers, shape = layout.find("_numbers_by_step").slot, self.shape
        _, seasons, _, ages = shape
        year, season, _, age = np.indices(shape)
        ends_year = season == seasons - 1
        age = age if self.has_plus_group else np.minimum(age, ages - 1 - ends_year)
        before, cells = (year * seasons + season) * ages + age, np.arange(age.size).reshape(shape)
        logs = layout.log(layout.scaled(numbers, 1.0, 1e-100))
        is_fished = np.sum(list(self.catches.values()), axis=0) > 0
        survivors = [Term(logs, cells, before + ages + ends_year, -1.0 * is_fished)]
        if self.has_plus_group:
            apart = layout.log(layout.scaled(layout.shared["numbers with the older apart"], 1.0, 1e-100))
            next_year = (year * seasons + season + 1) * (ages + 1) + age + 1
            survivors = [
                Term(logs, cells, before + ages, -1.0 * (is_fished & ~ends_year)),
                Term(apart, cells, next_year, -1.0 * (is_fished & ends_year)),
            ]
        natural = Term(layout.find("mortality").slot, cells, age, -1.0 * is_fished / seasons)
        return layout.affine(shape, [Term(logs, cells, before, 1.0 * is_fished), *survivors, natural])

    def caught(self, layout: Layout, mortality: Slot) -> Slot:
        """The numbers that all fleets take."""
        taken = layout.scaled(layout.exp(layout.scaled(mortality, -1.0)), -1.0, 1.0)
        return layout.product(taken, layout.take(layout.find("_numbers_by_step").slot, np.arange(taken.size)))

    def offer(self, layout: Layout) -> None:
        layout.offer(F_AT_AGE, self._f_at_age)
        for fleet in self.catches:
            if fleet.weight_at_age is not None or is_weighed(self.stock):
                layout.offer(f"{fleet.name}.catch_biomass", partial(self._catch_biomass, fleet))

    def _f_at_age(self, layout: Layout) -> Quantity:
        fishing = yearly_fishing(layout, [Ground(self.mortality(layout), {})])
        return Quantity(
            layout.reshape(fishing, (self.years.size, -1)), {"year": self.years, "age": ages_of(self.stock)}
        )

    def _catch_biomass(self, fleet: Fleet, layout: Layout) -> Quantity:
        """Fleets that fish in one season share its catch of every age alike."""
        years, own = np.array(fleet.years), catch_weights([fleet]).get(fleet)
        weights = own.over(years, ages_of(self.stock)) if own else known_biology(self.stock.weight, self.stock, years)
        rows, caught = years - self.years[0], self.caught(layout, self.mortality(layout))
        cells = np.arange(caught.size).reshape(self.shape)[rows]
        term = Term(caught, np.indices(cells.shape)[0], cells, self.shares.of(fleet)[rows] * weights[:, None, None])
        return Quantity(layout.affine(years.size, [term]), {"year": years})
