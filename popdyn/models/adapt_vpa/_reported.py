"""What an AdaptVPA adds for its yearly series: F at age where its method has none, and each fleet's catch in weight."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout, Quantity
from popdyn.models._blocks import Blocks
from popdyn.models._history import pulse_mortality
from popdyn.models._yearly import F_AT_AGE, is_weighed
from popdyn.population._at_age import KnownAtAge, measure_of
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population._stock import Stock, traits_of


def offer_fishing(layout: Layout, stock: Stock, blocks: Blocks) -> None:
    """For the method that rebuilds each cohort in one pass."""
    if stock.f_ages is not None:
        blocks.check_whole_groups(np.array(stock.f_ages), f"{place_of(stock)}, f_ages")
    layout.offer(F_AT_AGE, partial(_yearly_f, blocks.size))


def _yearly_f(years_in_a_step: int, layout: Layout) -> Quantity:
    taken = layout.find("fishing_proportion")
    return Quantity(layout.scaled(pulse_mortality(layout, taken.slot), 1 / years_in_a_step), taken.axes)


def offer_catch_biomass(layout: Layout, stock: Stock, fleets: Sequence[Fleet]) -> None:
    """Each fleet's catch as it was given, where every animal in it has a weight."""
    for fleet in fleets:
        if weights := measure_of(fleet).weights or (traits_of(stock).weight[None] if is_weighed(stock) else None):
            assert isinstance(weights, KnownAtAge)
            if not np.isnan(totals := _weighed(fleet, weights)).any():
                layout.offer(f"{fleet.name}.catch_biomass", partial(_series, totals, catch_of(fleet).years))


def _weighed(fleet: Fleet, weights: KnownAtAge) -> Array:
    catch = catch_of(fleet)
    return np.where(catch.values > 0, catch.values * weights.where_given(catch.years, catch.columns), 0.0).sum(axis=1)


def _series(values: Array, years: Integers, layout: Layout) -> Quantity:
    return Quantity(layout.constant(values), {"year": years})
