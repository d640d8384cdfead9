"""Pulses in the middle of each season.

Half of the season's natural mortality comes before the pulse and half after, so the survivors are those of a pulse at
its start. Only the catch differs: it comes from numbers that are lower by exp(-M / 2).
"""

from collections.abc import Sequence

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn._layout._layout import Layout
from popdyn.models._history import inverse, pulse_mortality
from popdyn.models.catch_at_age._continuous import Effort, with_fishing


def at_mid_season(
    layout: Layout, outputs: dict[str, Slot], natural: Slot, efforts: Sequence[Effort], fished_rows: Integers
) -> tuple[Slot, Slot]:
    """The exposed numbers, and the F that the pulses amount to, from the `outputs` of pulses at the start.

    Like `natural`, they have a row for each step and sex. The kernel's exposed numbers have only the `fished_rows`.
    """
    cells, rows = np.arange(natural.size).reshape(natural.shape), np.arange(natural.shape[0])
    unfished = np.delete(cells, fished_rows, axis=0)
    fished = Term(outputs["exposed"], cells[fished_rows], cells[: fished_rows.size])
    at_start = layout.affine(cells.shape, [fished, Term(outputs["numbers"], unfished, unfished)])
    asked = with_fishing(layout, layout.constant(np.zeros(cells.shape)), efforts, natural.shape)
    per_animal = inverse(layout, layout.sum([layout.take(outputs["numbers"], cells)], None, 1e-100))
    taken = layout.product(asked, layout.product(at_start, per_animal))
    exposed = layout.row_products(at_start, rows, layout.exp(layout.scaled(natural, -0.5)), rows)
    return exposed, pulse_mortality(layout, taken)
