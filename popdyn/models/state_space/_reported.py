"""The quantities that follow from the states."""

from dataclasses import dataclass

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._layout import Layout
from popdyn.models._yearly import mean_f, start_weights
from popdyn.models.state_space._amounts import Biology
from popdyn.models.state_space._grid import NONE, Grid
from popdyn.population._stock import Stock


@dataclass(frozen=True, eq=False)
class Reported:
    """Each is by year and age."""

    numbers: Slot
    fishing: list[Slot]  # by fleet


def report(layout: Layout, stock: Stock, grid: Grid, biology: Biology, log_states: Slot) -> Reported:
    shape, states = grid.numbers.shape, layout.exp(log_states)
    cells = np.arange(grid.numbers.size).reshape(shape)
    by_year, by_cell = {"year": grid.years}, {"year": grid.years, "age": grid.ages}

    def of_states(name: str, own: Integers, weights: Array | float = 1.0, *, summed: bool = False) -> Slot:
        """`own` has the states by year and age, and perhaps by fleet."""
        places = (cells // shape[1] if summed else cells).reshape(*shape, *[1] * (own.ndim - 2))
        places, weights = (np.broadcast_to(x, own.shape)[own != NONE] for x in (places, weights))
        slot = layout.affine(shape[0] if summed else shape, [Term(states, places, own[own != NONE], weights)])
        return layout.add_quantity(name, slot, by_year if summed else by_cell)

    numbers, fishing = of_states("numbers", grid.numbers), of_states("fishing_mortality", grid.fishing)
    layout.add_quantity("recruitment", layout.take(states, grid.numbers[:, 0]), by_year)
    of_states("abundance", grid.numbers, summed=True)
    weight = biology.weight if stock.start_weight is None else start_weights(stock, grid.years, grid.ages)
    of_states("biomass", grid.numbers, weight, summed=True)
    if stock.f_weighting is None:
        of_states("mean_f", grid.fishing, biology.mean_f_weights[:, None], summed=True)
    else:
        layout.add_quantity("mean_f", mean_f(stock, "", "fishing_mortality", layout).slot, by_year)

    spawning = numbers
    if biology.m_before_spawning.any() or biology.f_before_spawning.any():
        before = [(biology.mortality, biology.m_before_spawning), (fishing, biology.f_before_spawning)]
        survival = layout.exp(layout.affine(shape, [Term(rate, cells, cells, -share) for rate, share in before]))
        spawning = layout.product(numbers, survival)
    layout.add_quantity("_spawning_biomass", layout.product(spawning, layout.constant(biology.weight)), by_cell)
    if biology.spawning_weight is not None:
        ssb = layout.apply(_kernels.RowSums, {"table": spawning}, shape[0], weights=biology.spawning_weight)
        layout.add_quantity("ssb", ssb, by_year)

    total = layout.sum([fishing, biology.mortality])
    mean_numbers = layout.product(numbers, layout.apply(_kernels.MeanSurvival, {"x": total}, shape))
    fished, fished_years = cells[grid.catch_rows], grid.years[grid.catch_rows]
    by_fleet, catches, weighed = [], [], []
    for number, fishery in enumerate(grid.fisheries):
        name = f"{fishery.name}.fishing_mortality"
        if len(grid.fisheries) == 1:
            by_fleet.append(layout.add_quantity(name, fishing, by_cell))
        else:
            by_fleet.append(of_states(name, grid.fishing[..., number]))
        catch = layout.take(layout.product(mean_numbers, by_fleet[-1]), fished)
        catches.append(layout.add_quantity(f"{fishery.name}.catch_at_age", catch, by_cell | {"year": fished_years}))
        weights = biology.catch_weights[grid.catch_rows, :, number]
        weighed.append(layout.apply(_kernels.RowSums, {"table": catch}, fished_years.size, weights=weights))
        layout.add_quantity(f"{fishery.name}.catch_biomass", weighed[-1], {"year": fished_years})
    layout.add_quantity("catch", layout.sum(catches), by_cell | {"year": fished_years})
    layout.add_quantity("catch_biomass", layout.sum(weighed), {"year": fished_years})
    return Reported(numbers, by_fleet)
