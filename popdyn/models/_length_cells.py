"""The sparse layout of the LengthProjection kernel: which cells exist in each step, and the moves between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers
from popdyn.population.transitions import _Moves


@dataclass(frozen=True)
class LengthCells:
    """A cell is one length class of a block of cohorts. Step t's cells and moves start at first_*[t]."""

    first_cell: Integers
    classes: Integers
    groups: Integers  # the cell's block, counted from that of the oldest cohort alive
    first_move: Integers
    sources: Integers  # 1 + the cell's place in the step before; 0 for fish that enter the projection
    targets: Integers  # the cell's place in its step
    weight_rows: Integers
    weights: Array  # each distinct row of probabilities, one for each cohort of a block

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

        # Sorted by the number of classes gained, so that neighbouring moves never wait on the same cell.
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
        # Each step opens with one move into each of its cells, in their order, so that they need no clearing.
        rank = cell_keys.size + np.arange(move_keys.size)
        rank[np.unique(first_cell[move_steps] + targets, return_index=True)[1]] = np.arange(cell_keys.size)
        order = np.lexsort((rank, move_steps))
        weights, weight_rows = _distinct_rows(probabilities[order])
        return cls(
            first_cell=first_cell,
            classes=cell_classes,
            groups=cell_blocks - cell_steps // seasons // block,
            first_move=np.searchsorted(move_steps, np.arange(steps + 1)),
            sources=sources[order],
            targets=targets[order],
            weight_rows=weight_rows,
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
