"""The fleets of a CatchAtAge model, and a projection through their catches, as they are laid out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array, Integers, Slot
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._biology import Body
from popdyn.population._fleet import Fleet
from popdyn.population._selection import Curve


@dataclass(frozen=True)
class Fishing:
    """A fleet in its years with a rate, which are counted from the model's first. Lists are by the sexes it takes."""

    fleet: Fleet
    years: Integers
    catches: Array  # NaN where unknown, and 0 where it landed nothing
    sexes: list[int]
    curves: list[Curve]
    availability: Slot
    rates: slice  # its place among the stock's
    landed: Array  # of the animals caught, by age: one row, or one for each year
    discarded: Array  # likewise, those that are released and die


@dataclass(frozen=True)
class Projection:
    """The outputs of the AgeProjection kernel, and the sizes and selectivities that went with them."""

    outputs: dict[str, Slot]
    bodies: list[Body]
    selected: dict[Fleet, list[Slot]]  # before any release
    mortality: tuple[Slot, ...] = ()  # under continuous fishing, Z by year and sex: the stock's, or each area's


class Harvests(NamedTuple):
    """The pulses in a projection, as its kernel takes them."""

    tables: dict[str, list[Slot]]
    wanted: Slot
    takes: Integers
    steps: int  # with a catch
    solved: bool
    places: Integers | None = None  # of each take, if there are Areas


def share_of(layout: Layout, selected: Slot, shares: Array) -> Slot:
    """Either table may have one row for all the years."""
    if (shares == 1).all():
        return selected
    each = np.arange(max(selected.shape[0], len(shares)))
    return layout.row_products(selected, each, layout.constant(shares), each)
