"""What a unit of a fleet's rate kills and lands, at each age."""

from dataclasses import dataclass

import numpy as np

from popdyn._engine import Array, Integers, Rows, Slot, rows_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._biology import Body, row
from popdyn.population._at_age import Measure
from popdyn.population._selection import Curve


@dataclass(frozen=True)
class Fates:
    """Of one sex. Each table comes with its row for each of the `years`."""

    years: Integers
    ages: Integers
    body: Body
    body_years: Integers  # the rows of the body's tables for those years
    curve: Curve
    availability: Slot
    selected: Slot  # before any release: one row, or one for each year
    kept: Array  # the share of those selected that a Fleet's release leaves: likewise
    dying: Array  # the same, with those that are released and die

    def dead(self, layout: Layout) -> Rows:
        return share_of(layout, self.selected, self.dying), np.arange(self.years.size)

    def landed(self, layout: Layout, measure: Measure | None = None) -> Rows:
        """In numbers, unless the `measure` is a weight."""
        numbers = share_of(layout, self.selected, self.kept), np.arange(self.years.size)
        if measure is None or measure.units == "numbers":
            return numbers
        return times(layout, numbers, self._weights(layout, measure))

    def of_pulse(self, layout: Layout, measure: Measure) -> tuple[Rows, Rows]:
        """The dead, and what each of them adds to the catch. A pulse has no release."""
        return (self.selected, np.arange(self.years.size)), self._weights(layout, measure)

    def only(self, layout: Layout, table: Rows) -> Slot:
        """The row of the first year, as a table."""
        return row(layout, table[0], rows_of(*table)[0])

    def _weights(self, layout: Layout, measure: Measure) -> Rows:
        return measure.over(layout, self.years, self.ages, (self.body.weight, self.body_years))


def fates_of(
    layout: Layout,
    years: Integers,
    ages: Integers,
    body: Body,
    body_years: Integers,
    curve: Curve,
    availability: Slot,
    shares: tuple[Array, Array],
) -> Fates:
    selected = body.selected(layout, curve, availability, body_years)
    return Fates(years, ages, body, body_years, curve, availability, selected, *shares)


def share_of(layout: Layout, selected: Slot, shares: Array) -> Slot:
    """Either table may have one row for all the years."""
    if (shares == 1).all():
        return selected
    each = np.arange(max(selected.shape[0], len(shares)))
    return layout.row_products(selected, each, layout.constant(shares), each)


def times(layout: Layout, a: Rows, b: Rows) -> Rows:
    pairs, rows = np.unique(np.column_stack(np.broadcast_arrays(rows_of(*a), rows_of(*b))), axis=0, return_inverse=True)
    return layout.row_products(a[0], pairs[:, 0], b[0], pairs[:, 1]), rows.ravel()
