"""Tables that change in only some years: their distinct rows, and which of them each year has."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from popdyn._engine import Integers, Slot
from popdyn._layout._layout import Layout

Made = TypeVar("Made")


class Yearly(NamedTuple):
    table: Slot
    rows: Integers  # for each year

    @classmethod
    def of(cls, table: Slot, count: int) -> "Yearly":
        """From a table with one row, or one for each of `count` years."""
        return cls(table, np.arange(count) * (table.shape[0] > 1))


def once(layout: Layout, key: Hashable, make: Callable[[], Made]) -> Made:
    """What `make` laid out before under this key, unless its stages have since moved into a loop or an equation."""
    if (found := made_before(layout, key)) is None:
        found, count = make(), len(layout.steps)
        layout.shared[key] = found, count, layout.steps[count - 1 : count]
    made: Made = found
    return made


def made_before(layout: Layout, key: Hashable) -> Any:
    found, count, last = layout.shared.get(key, (None, 0, []))
    return found if layout.steps[count - 1 : count] == last else None


def distinct_pairs(a: Integers, b: Integers) -> tuple[Integers, Integers, Integers]:
    """The first and second members of each distinct pair, and which of the pairs each year has."""
    width = b.max(initial=0) + 1
    pairs, rows = np.unique(a * width + b, return_inverse=True)
    return pairs // width, pairs % width, rows


def times(layout: Layout, a: Yearly, b: Yearly) -> Yearly:
    """Their product, with a row for each pair of rows that some year has."""
    for ones, other in ((a.table, b), (b.table, a)):
        if not ones.active and (ones.start == 1).all():
            return other
    a_rows, b_rows, rows = distinct_pairs(a.rows, b.rows)
    key = "times", a.table, b.table, a_rows.tobytes(), b_rows.tobytes()
    return Yearly(once(layout, key, lambda: layout.row_products(a.table, a_rows, b.table, b_rows)), rows)


def complement(layout: Layout, shares: Yearly) -> Yearly:
    return Yearly(once(layout, ("1 -", shares.table), lambda: layout.scaled(shares.table, -1.0, 1.0)), shares.rows)


def take_rows(layout: Layout, table: Slot, rows: Integers) -> Slot:
    return layout.take(table, np.arange(table.size).reshape(table.shape)[rows])


def by_year(layout: Layout, yearly: Yearly) -> Slot:
    """With one row, or one for each year."""
    table, rows = yearly
    if table.shape[0] == 1:
        return table
    return once(layout, ("by year", table, rows.tobytes()), lambda: take_rows(layout, table, rows))
