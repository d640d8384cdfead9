"""The sparse layout of the LengthProjection kernel: which cells exist in each step, and the moves between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers
from popdyn.models.length_vpa._growth import FIRST_CODE
from popdyn.population.transitions import _Moves


class Links(NamedTuple):
    """For each cell, the cells of a neighbouring step that it is linked to, and the rows of weights of those moves.

    Most cells have one or two, so each has room for two. The rest are listed by step, from `first_extra[t]`.
    """

    pairs: Integers  # (other cell, weights, other cell, weights)
    extras: Integers  # (cell, other cell, weights), with the cell counted over all steps
    first_extra: Integers

    @classmethod
    def of(cls, cells: Integers, others: Integers, weight_rows: Integers, first_cell: Integers) -> "Links":
        """Other cell 0 and weights 0 stand for no move."""
        order = np.argsort(cells, kind="stable")
        moves = np.column_stack([cells, others, weight_rows])[order]
        rank = np.arange(len(moves)) - np.searchsorted(moves[:, 0], moves[:, 0])
        pairs, is_paired = np.zeros((first_cell[-1], 2, 2), dtype=int), rank < 2
        pairs[moves[is_paired, 0], rank[is_paired]] = moves[is_paired, 1:]
        return cls(pairs.reshape(-1, 4), moves[~is_paired], np.searchsorted(moves[~is_paired, 0], first_cell))


@dataclass(frozen=True)
class LengthCells:
    """A cell is one length class of a block of cohorts. Step t's cells start at first_cell[t].

    In the links, a cell of another step goes by 1 + its place there. Fish that enter the projection come from 0.
    """

    first_cell: Integers
    classes: Integers
    groups: Integers  # the cell's block, counted from that of the oldest cohort alive
    sources: Links
    targets: Links
    weights: Array  # zeros, and then each distinct row of probabilities, one for each cohort of a block
    estimated: tuple[Integers, Integers] | None = None  # places among the weights, and the probability that each takes

    def decoded(self) -> "LengthCells":
        """For moves that hold the codes of estimated growth."""
        places = np.flatnonzero(self.weights >= FIRST_CODE)
        estimated = places, self.weights.ravel()[places].astype(int) - FIRST_CODE
        return replace(self, weights=self.weights * (self.weights < FIRST_CODE), estimated=estimated)

    @classmethod
    def of(cls, cohorts: Sequence[_Moves], ages: int, seasons: int, steps: int) -> "LengthCells":
        """`cohorts` starts with the one that has the oldest age in step 0. No catch was taken before then."""
        block, classes = _kernels.block_size(), cohorts[0].unfished.shape[1]
        columns = [_entries(moves, c, (ages - 1 - c) * seasons, steps) for c, moves in enumerate(cohorts)]
        cohort, step, source, target, probability = (np.concatenate(column) for column in zip(*columns, strict=True))

        cells_shape = (steps, classes, len(cohorts) // block + 1)
        target_keys = np.ravel_multi_index((step, target, cohort // block), cells_shape)
        cell_keys = np.unique(target_keys)
        cell_steps, cell_classes, cell_blocks = np.unravel_index(cell_keys, cells_shape)
        first_cell = np.searchsorted(cell_steps, np.arange(steps + 1))

        moves_shape = (steps, 2 * classes + 1, *cells_shape[1:])
        gain = np.where(source < 0, 2 * classes, target - source + classes)
        move_keys, move_of_entry = np.unique(
            np.ravel_multi_index((step, gain, target, cohort // block), moves_shape), return_inverse=True
        )
        probabilities = np.zeros((move_keys.size, block))
        probabilities[move_of_entry, cohort % block] = probability
        move_steps, gain, target, blocks = np.unravel_index(move_keys, moves_shape)

        def place(steps: Integers, lengths: Integers) -> Integers:
            keys = np.ravel_multi_index((steps, lengths, blocks), cells_shape, mode="clip")
            return np.searchsorted(cell_keys, keys) - first_cell[steps]

        sources = np.where(gain == 2 * classes, 0, 1 + place(move_steps - 1, target - gain + classes))
        targets = place(move_steps, target)
        target_cells, has_source = first_cell[move_steps] + targets, sources > 0
        order = np.argsort(target_cells, kind="stable")
        weights, rows = _distinct_rows(np.vstack([np.zeros(block), probabilities[order]]))
        weight_rows = rows[1:][np.argsort(order)]
        source_cells = (first_cell[move_steps - 1] + sources - 1)[has_source]
        return cls(
            first_cell=first_cell,
            classes=cell_classes,
            groups=cell_blocks - cell_steps // seasons // block,
            sources=Links.of(target_cells, sources, weight_rows, first_cell),
            targets=Links.of(source_cells, 1 + targets[has_source], weight_rows[has_source], first_cell),
            weights=weights,
        )


def _entries(
    moves: _Moves, cohort: int, lived: int, steps: int
) -> tuple[Integers, Integers, Integers, Integers, Array]:
    """A cohort's (cohort, step, source, target, probability). It has `lived` seasons by step 0; source -1 is entry."""
    entry = max(lived, 0)
    lengths = np.flatnonzero(moves.unfished[entry])
    later = (moves.step > entry) & (moves.step - lived < steps)
    step = np.concatenate([np.full(lengths.size, entry), moves.step[later]]) - lived
    return (
        np.full(step.size, cohort),
        step,
        np.concatenate([np.full(lengths.size, -1), moves.source[later]]),
        np.concatenate([lengths, moves.target[later]]),
        np.concatenate([moves.unfished[entry, lengths], moves.probability[later]]),
    )


def _distinct_rows(table: Array) -> tuple[Array, Integers]:
    """In order of first use, so that the kernel reads them mostly in sequence."""
    as_bytes = table.view(f"V{table.itemsize * table.shape[1]}").ravel()
    _, first, inverse = np.unique(as_bytes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return table[first[order]], np.argsort(order)[inverse]
