"""What a unit of a fleet's rate kills and lands, at each age."""

from dataclasses import dataclass, replace

import numpy as np

from popdyn._engine import Array, Integers, Rows, Slot, rows_of
from popdyn._layout._layout import Layout
from popdyn.models._history import inverse
from popdyn.models.catch_at_age._biology import Body, row
from popdyn.population._at_age import Measure
from popdyn.population._rows import Yearly
from popdyn.population._rows import times as yearly_product
from popdyn.population._selection import Curve, Fate


@dataclass(frozen=True)
class Fates:
    """Of one sex. Each table comes with its row for each of the `years`."""

    years: Integers
    ages: Integers
    sex: int
    body: Body  # at the time of the catch
    body_years: Integers  # the rows of the body's tables for those years
    curve: Curve
    availability: Slot
    selected: Slot  # before any release: one row, or one for each year
    kept: Array  # the share of those selected that a Fleet's release leaves: likewise
    discarded: Array  # and of those that are released and die
    counted: Fate = "kept"  # which animals, by length, are the landings

    def with_discards(self) -> "Fates":
        """As if all that die were landed."""
        return replace(self, kept=self.kept + self.discarded, discarded=0 * self.discarded, counted="dead")

    def dead(self, layout: Layout) -> Rows:
        if self._is_by_length:
            return self._meeting(layout, "dead")
        return share_of(layout, self.selected, self.kept + self.discarded), self._each

    def dead_discards(self, layout: Layout) -> Rows:
        if self.curve.retained is not None:
            return self._meeting(layout, "dead discards")
        return share_of(layout, self.selected, self.discarded), self._each

    def landed(self, layout: Layout, measure: Measure | None = None) -> Rows:
        """In numbers, unless the `measure` is a weight."""
        if measure is not None and measure.units == "biomass":
            return self.weighed(layout, measure)
        if self._is_by_length:
            return self._meeting(layout, self.counted)
        return share_of(layout, self.selected, self.kept), self._each

    def weighed(self, layout: Layout, measure: Measure) -> Rows:
        """The weight that is landed, whatever the measure's units."""
        if measure.weights is None:
            return self.landed_weight(layout)
        return times(
            layout, self.landed(layout), measure.weighed(layout, self.years, self.ages, self._of_stock, self.sex)
        )

    def landed_weight(self, layout: Layout) -> Rows:
        """By the stock's own weights."""
        if not self._weighs_by_length:
            return times(layout, self.landed(layout), self._of_stock)
        return self._meeting(layout, self.counted, weighed=True)

    def _meeting(self, layout: Layout, fate: Fate, *, weighed: bool = False) -> Yearly:
        return self.body.meeting(layout, self.curve, self.availability, self.body_years, fate, weighed=weighed)

    def of_pulse(self, layout: Layout, measure: Measure) -> tuple[Rows, Rows]:
        """The dead, and what each of them adds to the catch. A pulse has no release."""
        if not self._weighs_by_length and self.curve.retained is None:
            return (self.selected, self._each), measure.over(layout, self.years, self.ages, self._of_stock, self.sex)
        dead, rows = self.dead(layout)
        per_death = inverse(layout, layout.sum([dead], None, 1e-100)), rows
        return (dead, rows), times(layout, self.landed(layout, measure), per_death)

    @property
    def is_sized(self) -> bool:
        """Whether its landings weigh other than the stock's animals of their ages do at the start of the year."""
        return self.body.weighs_by_class or self._weighs_by_length

    @property
    def _weighs_by_length(self) -> bool:
        if self.curve.retained is not None:
            return self.body.class_weights is not None
        return self.body.weighs_by_class and self.curve.is_by_length

    @property
    def _is_by_length(self) -> bool:
        """Whether its curves alone say what is kept, with no release by age."""
        return self.curve.retained is not None or (self.curve.is_by_length and bool((self.kept == 1).all()))

    @property
    def _each(self) -> Integers:
        return np.arange(self.years.size)

    @property
    def _of_stock(self) -> Rows:
        return self.body.weight, self.body_years

    def only(self, layout: Layout, table: Rows) -> Slot:
        """The row of the first year, as a table."""
        return row(layout, table[0], rows_of(*table)[0])


def fates_of(
    layout: Layout,
    years: Integers,
    ages: Integers,
    sex: int,
    body: Body,
    body_years: Integers,
    curve: Curve,
    availability: Slot,
    shares: tuple[Array, Array],
) -> Fates:
    selected = body.selected(layout, curve, availability, body_years)
    return Fates(years, ages, sex, body, body_years, curve, availability, selected, *shares)


def share_of(layout: Layout, selected: Slot, shares: Array) -> Slot:
    """Either table may have one row for all the years."""
    if (shares == 1).all():
        return selected
    each = np.arange(max(selected.shape[0], len(shares)))
    return layout.row_products(selected, each, layout.constant(shares), each)


def times_rates(layout: Layout, rates: Slot, table: Rows) -> Slot:
    """With a row for each rate."""
    by_cell = layout.take(rates, np.indices((rates.size, table[0].shape[1]))[0])
    return layout.row_products(by_cell, np.arange(rates.size), *table)


def times(layout: Layout, a: Rows, b: Rows) -> Rows:
    """Either may have one row for all the years."""
    a_rows, b_rows = np.broadcast_arrays(rows_of(*a), rows_of(*b))
    return yearly_product(layout, Yearly(a[0], a_rows), Yearly(b[0], b_rows))
