"""The layout of the LengthProjection kernel: which cells exist in each step, and the bands of moves between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popdyn import _kernels
from popdyn._engine import Array, Integers
from popdyn.models.length_vpa._growth import FIRST_CODE
from popdyn.population.transitions import _Moves

# A band need not reach a gain that fewer than this share of its cells have: a stray costs about three moves in a band.
_LEAST_FILL = 1 / 3
_ENTRY = -(2**31)  # in place of a gain, for fish that enter the projection


class Runs(NamedTuple):
    """A run is the consecutive length classes that one block of cohorts has in one step. They are in order of step."""

    step: Integers
    group: Integers  # its block, counted from that of the oldest cohort alive
    first_class: Integers
    cells: Integers


class Links(NamedTuple):
    """The moves between cells and those of a neighbouring step, which go by their places in that step.

    Each run has a band: its cell j is linked to `width` cells from place `first` + j, and their weights start at row
    `weights` + j x `width`. Links that run past the block's own cells have zero weights. Other moves are `strays`.
    """

    first: Integers
    width: Integers
    weights: Integers
    strays: Integers  # (cell, other place, row of weights), in order of cell, which is counted over all steps


@dataclass(frozen=True)
class LengthCells:
    """A cell is one length class of a block of cohorts. The cells of a step are those of its runs, end to end.

    `sources` and `targets` share their weights. A cell's are in consecutive rows for its sources, and `width` - 1 rows
    apart for its targets.
    """

    runs: Runs
    sources: Links
    targets: Links
    entries: Integers  # of fish into the projection: like strays, with 0 for the other place
    weights: Array  # each row has a probability for each cohort of a block
    reached: Integers  # the classes that any fish can have
    estimated: tuple[Integers, Integers] | None = None  # places among the weights, and the probability that each takes

    def decoded(self) -> "LengthCells":
        """For moves that hold the codes of estimated growth."""
        places = np.flatnonzero(self.weights >= FIRST_CODE)
        estimated = places, self.weights.ravel()[places].astype(int) - FIRST_CODE
        return replace(self, weights=self.weights * (self.weights < FIRST_CODE), estimated=estimated)

    @classmethod
    def of(cls, cohorts: Sequence[_Moves], ages: int, seasons: int, steps: int) -> "LengthCells":
        """`cohorts` starts with the one that has the oldest age in step 0. No catch was taken before then."""
        block, step, target, gain, probabilities = _moves_of_blocks(cohorts, ages, seasons, steps)
        blocks = block.max() + 1
        keys, run = np.unique(step * blocks + block, return_inverse=True)
        low, high = _extremes(run, target, keys.size)
        cells, run_steps = high - low + 1, keys // blocks
        first_cell = np.cumsum(cells) - cells
        zero_cell = first_cell - low  # where each run's class 0 would be, over all steps
        zero_place = zero_cell - first_cell[np.searchsorted(run_steps, run_steps)]  # and within its own
        before, grows = np.searchsorted(keys, keys - blocks), gain != _ENTRY

        _, diagonal, lengths = np.unique(
            run * (np.ptp(gain) + 1) + gain - gain.min(), return_inverse=True, return_counts=True
        )
        is_common = grows & (lengths[diagonal] >= _LEAST_FILL * cells[run])
        least, most = _extremes(run[is_common], gain[is_common], keys.size)
        banded = np.unique(run[is_common])
        in_band = np.isin(run, banded) & (least[run] <= gain) & (gain <= most[run])

        # The tables of weights: zeros, for the runs with no band; one for each band; and a row for each stray. A band's
        # has `width` rows, from the greatest gain to the least, for each class that is read, from class `top` on.
        width, top = most - least + 1, np.minimum(low, low[before] + least)
        heights = width * (np.maximum(high, high[before] + most) - top + 1)
        heights = np.concatenate([[cells.max()], heights[banded], np.ones(np.count_nonzero(~in_band), dtype=int)])
        starts, tables = np.cumsum(heights) - heights, np.zeros((heights.sum(), probabilities.shape[1]))
        rows = starts[1 + np.searchsorted(banded, run[in_band])]
        tables[rows + ((target - top[run]) * width[run] + most[run] - gain)[in_band]] = probabilities[in_band]
        tables[starts[1 + banded.size :]] = probabilities[~in_band]
        weights, starts = _distinct_tables(tables, starts)

        def singly(chosen: NDArray[np.bool_], cell: Integers, other: Integers) -> Integers:
            moves = np.column_stack([cell[chosen], other[chosen], starts[1 + banded.size :][chosen[~in_band]]])
            return moves[np.argsort(moves[:, 0], kind="stable")]

        def links(own: Integers, first: Integers, row: Integers, cell: Integers, other: Integers) -> Links:
            bands = np.tile([[0], [1], [0]], keys.size)
            bands[:, own[banded]] = first[banded], width[banded], starts[1 : 1 + banded.size] + row[banded]
            return Links(bands[0], bands[1], bands[2], singly(grows & ~in_band, cell, other))

        source = target - gain
        return cls(
            runs=Runs(run_steps, keys % blocks - run_steps // seasons // probabilities.shape[1], low, cells),
            sources=links(
                own=np.arange(keys.size),
                first=zero_place[before] + low - most,
                row=(low - top) * width,
                cell=zero_cell[run] + target,
                other=zero_place[before[run]] + source,
            ),
            targets=links(
                own=before,
                first=zero_place + low[before] + least,
                row=(low[before] + least - top) * width + width - 1,
                cell=zero_cell[before[run]] + source,
                other=zero_place[run] + target,
            ),
            entries=singly(~grows, zero_cell[run] + target, 0 * target),
            weights=weights,
            reached=np.unique(target),
        )


def _moves_of_blocks(
    cohorts: Sequence[_Moves], ages: int, seasons: int, steps: int
) -> tuple[Integers, Integers, Integers, Integers, Array]:
    """The block, step, target and gain in classes of each move that a block's cohorts make; and their chances."""
    size, classes = _kernels.block_size(), cohorts[0].unfished.shape[1]
    columns = [_moves_of(moves, c, (ages - 1 - c) * seasons, steps) for c, moves in enumerate(cohorts)]
    cohort, step, source, target, probability = (np.concatenate(column) for column in zip(*columns, strict=True))
    shape = (steps, len(cohorts) // size + 1, classes, classes + 1)
    keys, move = np.unique(np.ravel_multi_index((step, cohort // size, target, source + 1), shape), return_inverse=True)
    probabilities = np.zeros((keys.size, size))
    probabilities[move, cohort % size] = probability
    step, block, target, source = np.unravel_index(keys, shape)
    return block, step, target, np.where(source > 0, target - source + 1, _ENTRY), probabilities


def _moves_of(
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


def _extremes(owner: Integers, values: Integers, owners: int) -> tuple[Integers, Integers]:
    """The least and the greatest of each owner's values."""
    least, greatest = np.full(owners, values.max(initial=0)), np.full(owners, values.min(initial=0))
    np.minimum.at(least, owner, values)
    np.maximum.at(greatest, owner, values)
    return least, greatest


def _distinct_tables(rows: Array, starts: Integers) -> tuple[Array, Integers]:
    """One copy of each, and where each now starts. In order of first use, so that the kernel reads them in sequence."""
    known: dict[bytes, int] = {}
    kept, new_starts, end = [], [], 0
    for table in np.split(rows, starts[1:]):
        new_starts.append(known.setdefault(table.tobytes(), end))
        if new_starts[-1] == end:
            kept.append(table)
            end += len(table)
    return np.concatenate(kept), np.array(new_starts)
