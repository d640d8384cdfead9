"""What the fleets of a CatchAtAge model land and discard."""

import numpy as np

from popdyn._engine import Rows, Slot
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fates import times_rates
from popdyn.models.catch_at_age._fishing import Fishing, Projection
from popdyn.population._at_age import measure_of


def landed_per_rate(layout: Layout, dynamics: Dynamics, projection: Projection, fishing: Fishing) -> Slot:
    """In the fleet's units, in its years with a rate."""
    ones, by_sex = layout.constant(np.ones((1, len(dynamics.stock.ages)))), []
    for sex, fates in zip(fishing.sexes, projection.fates[fishing.fleet], strict=True):
        landed = fates.landed(layout, measure_of(fishing.fleet))
        by_sex.append(layout.triple_dots(_exposed(dynamics, projection, fishing, sex), landed, (ones, 0)))
    return layout.sum(by_sex)


def catch_at_age(
    layout: Layout, dynamics: Dynamics, projection: Projection, fishing: Fishing, rates: Slot, *, discards: bool
) -> Slot:
    """The numbers landed, or else those that are put back and die."""
    by_sex = []
    for sex, fates in zip(fishing.sexes, projection.fates[fishing.fleet], strict=True):
        taken = fates.dead_discards(layout) if discards else fates.landed(layout)
        by_sex.append(layout.row_products(*_exposed(dynamics, projection, fishing, sex), *taken))
    return times_rates(layout, rates, (layout.sum(by_sex), np.arange(rates.size)))


def _exposed(dynamics: Dynamics, projection: Projection, fishing: Fishing, sex: int) -> Rows:
    return projection.outputs["exposed"], dynamics.exposed_rows(fishing, sex)
