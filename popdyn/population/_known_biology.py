"""The mortality and the totals of a stock with one sex and known weights, as the VPAs report them."""

from typing import Any

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot
from popdyn._layout._layout import Layout
from popdyn.population._stock import Stock, ages_of, traits_of

KNOWN_WEIGHT = "_known_weight"  # the quantity that has the weights that `report_totals` used


def report_mortality(stock: Stock, layout: Layout, years: Integers) -> Slot:
    """For a model with one sex and no density dependence."""
    slot = traits_of(stock).mortality._lay_out(layout, (None,), ages_of(stock), years, "M").at_capacity[0]
    by_year = {"year": years} if len(slot.shape) == 2 else {}
    return layout.add_quantity("mortality", slot, {**by_year, "age": ages_of(stock)})


def report_totals(
    stock: Stock,
    layout: Layout,
    numbers: Slot,
    years: Integers,
    ages: Integers,
    last_year_of_data: int,
    spawning: Slot | None = None,
) -> None:
    """Names the numbers of one sex at these years and ages, and their totals with known weights.

    `spawning` has the numbers at spawning time, if those differ; it may stop short of the last years.
    """

    def known(given: Any) -> Array:
        return np.broadcast_to(given.over(np.minimum(years, last_year_of_data), ages), numbers.shape)

    def total(name: str, table: Slot, weights: Array) -> None:
        rows = table.shape[0]
        slot = layout.apply(_kernels.RowSums, {"table": table}, rows, weights=weights[:rows])
        layout.add_quantity(name, slot, {"year": years[:rows]})

    layout.add_quantity("numbers", numbers, {"year": years, "age": ages})
    spawning, weight = spawning or numbers, known(traits_of(stock).weight[None])
    layout.add_quantity(KNOWN_WEIGHT, layout.constant(weight), {"year": years, "age": ages})
    by_cell = {"year": years[: spawning.shape[0]], "age": ages}
    layout.add_quantity(
        "_spawning_biomass", layout.product(spawning, layout.constant(weight[: spawning.shape[0]])), by_cell
    )
    if traits_of(stock).maturity is not None:
        total("ssb", spawning, weight * known(traits_of(stock).maturity))
    total("abundance", numbers, np.ones((1, ages.size)))
