"""Selection at age, from curves by age and by length."""

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Slot
from popdyn._layout._layout import Layout
from popdyn.population._rows import Yearly, distinct_pairs, once, take_rows, times
from popdyn.population._selection import Curve, Fate


def at_age(
    layout: Layout,
    curve: Curve,
    availability: Slot,
    probabilities: Slot | None,
    blocks: Integers,
    fate: Fate = "caught",
    weights: Slot | None = None,
    due: Integers | None = None,
) -> Yearly:
    """For each of the curve's years: the share of each age that meets this fate, at a rate of 1.

    `blocks` has each year's block of `probabilities`. With `weights` by length class, each animal counts as its weight.
    Where growth changes, `due` has the years, so that the stage can be part of a loop over them.
    """
    count = curve.by_age.rows.size
    by_age, by_length = times(layout, curve.by_age, Yearly.of(availability, count)), curve.at_length(layout, fate)
    if weights is not None:
        own = Yearly.of(weights, count)
        by_length = own if by_length is None else times(layout, by_length, own)
    if by_length is None:
        return by_age
    assert probabilities is not None
    is_constant = by_age.table.shape[0] == 1
    factor = by_age.table if is_constant else layout.constant(np.ones((1, availability.size)))
    own_rows, own_blocks, rows = distinct_pairs(by_length.rows, np.broadcast_to(blocks, count))
    if due is not None:
        own_rows, own_blocks, rows = by_length.rows, blocks, np.arange(count)
    key = "at age", by_length.table, probabilities, is_constant and factor, own_rows.tobytes(), own_blocks.tobytes()

    def over_lengths() -> Slot:
        if due is None and np.unique(own_blocks).size < own_rows.size:  # rows that share a block go together
            ones = layout.constant(np.ones((1, by_length.table.shape[1])))
            found = layout.table_product((by_length.table, own_rows), (ones, 0), (probabilities, own_blocks))
            is_whole = not factor.active and (factor.start == 1).all()
            return found if is_whole else layout.row_products(found, np.arange(own_rows.size), factor, 0)
        table = by_length.table if by_length.table.shape[0] == 1 else take_rows(layout, by_length.table, own_rows)
        reads = {"selectivity": table, "probabilities": probabilities, "availability": factor}
        shape = (own_rows.size, availability.size)
        return layout.apply(_kernels.SelectedByLength, reads, shape, row_years=due, blocks=own_blocks)

    found = Yearly(once(layout, key, over_lengths), rows)
    return found if is_constant else times(layout, found, by_age)
