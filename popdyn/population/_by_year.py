"""Lays out biology that has Varying values: once for each distinct year, by the code that serves constant values."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from popdyn._engine import Integers, Slot
from popdyn._layout._domain import Domain
from popdyn._layout._immutable import Immutable
from popdyn._layout._layout import Layout
from popdyn._layout._part import parts_in
from popdyn.population._rows import once
from popdyn.population._varying import Varying, first_alike, lay_out_value

Made = TypeVar("Made")


def varying_in(*parts: object) -> list[Varying]:
    within = (own for part in parts if isinstance(part, Immutable) for own in (part, *parts_in(part)))
    return [own for own in within if isinstance(own, Varying)]


def in_each_year(layout: Layout, values: Sequence[Varying], years: Integers, lay_out: Callable[[], Made]) -> list[Made]:
    """What `lay_out` makes when these values are each year's. Years that are alike share one. With no values that
    change, the list has just one.
    """
    if not values:
        return [lay_out()]
    distinct, which = np.unique(first_alike(values, years), return_inverse=True)

    def cell(row: int, given: Varying, role: str, domain: Domain) -> Slot:
        by_year = partial(lay_out_value, layout, given, distinct, role, domain, of_selection=False)
        return layout.take(once(layout, (given, role, distinct.tobytes()), by_year), row)

    made = []
    try:
        for row in range(distinct.size):
            layout.in_this_year = partial(cell, row)
            made.append(lay_out())
    finally:
        layout.in_this_year = None
    return [made[row] for row in which]


def stacked_years(layout: Layout, tables: Sequence[Slot], columns: int) -> Slot:
    """A row for each year, from that year's table, which has one row or all the years'. A lone table is kept."""
    if len(tables) == 1:
        return tables[0]
    distinct = list(dict.fromkeys(tables))
    starts = dict(zip(distinct, np.cumsum([0, *(own.size for own in distinct)]), strict=False))
    firsts = [starts[own] + year * columns * (own.size > columns) for year, own in enumerate(tables)]
    return layout.take(layout.concatenate(distinct), np.add.outer(firsts, np.arange(columns)))


def table_by_year(layout: Layout, form: object, years: Integers, columns: int, lay_out: Callable[[], Slot]) -> Slot:
    """One row; or if the `form` has a Varying value, one for each year."""
    return stacked_years(layout, in_each_year(layout, varying_in(form), years, lay_out), columns)
