"""The catches of a projection, in the form that the AgeProjection kernel takes them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array, Integers, Rows, Slot, rows_of
from popdyn._layout._layout import Layout


class Take(NamedTuple):
    """One fleet's fishing of one sex, in each of its years with a rate."""

    steps: Integers
    first_rate: int  # among the stock's
    sex: int
    place: int
    selectivity: Rows
    weight: Rows


class Harvests(NamedTuple):
    tables: dict[str, list[Slot]]
    wanted: Slot
    takes: Integers
    steps: int  # with a row of exposed numbers
    solved: bool
    places: Integers | None = None  # of each take, if there are Areas
    highest: Array | None = None  # of each rate, if they are Baranov's F and not pulses


def harvests_of(takes: Iterable[Take], wanted: Slot, steps: int, *, solved: bool, by_place: bool = False) -> Harvests:
    tables: dict[str, list[Slot]] = {"selectivities": [], "weights": []}
    found = [np.zeros((0, 7), dtype=int)]
    for table, take in enumerate(takes):
        rates, rows = take.first_rate + np.arange(take.steps.size), (rows_of(*take.selectivity), rows_of(*take.weight))
        found.append(np.column_stack(np.broadcast_arrays(take.steps, rates, take.sex, table, *rows, take.place)))
        tables["selectivities"].append(take.selectivity[0])
        tables["weights"].append(take.weight[0])
    listed = np.concatenate(found)
    listed = listed[np.lexsort(listed[:, 1::-1].T)]
    return Harvests(tables, wanted, listed[:, :-1], steps, solved, listed[:, -1] if by_place else None)


def no_harvests(layout: Layout) -> Harvests:
    return harvests_of([], layout.constant([]), 0, solved=False)
