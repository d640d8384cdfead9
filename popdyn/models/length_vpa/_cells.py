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
        moves = _BlockMoves.of(cohorts, ages, seasons, steps)
        runs, run, before = moves.runs(seasons)
        bands = _Bands.of(moves, runs, run, before)
        first_cell, low = np.cumsum(runs.cells) - runs.cells, runs.first_class
        zero_cell = first_cell - low  # where each run's class 0 would be, over all steps
        zero_place = zero_cell - first_cell[np.searchsorted(runs.step, runs.step)]  # and within its own step
        source, is_stray = moves.target - moves.gain, (moves.gain != _ENTRY) & ~bands.has_move

        def singly(chosen: NDArray[np.bool_], cell: Integers, other: Integers) -> Integers:
            rows = np.column_stack([cell, other, bands.row_of_move])[chosen]
            return rows[np.argsort(rows[:, 0], kind="stable")]

        def links(owner: Integers, first: Integers, row: Integers, cell: Integers, other: Integers) -> Links:
            """A run with no band reads the zeros at the start of the weights."""
            found = np.tile([[0], [1], [0]], low.size)
            found[:, owner[bands.exists]] = np.array([first, bands.width, bands.first_row + row])[:, bands.exists]
            return Links(found[0], found[1], found[2], singly(is_stray, cell, other))

        sources = links(
            owner=np.arange(low.size),
            first=zero_place[before] + low - bands.most,
            row=(low - bands.top) * bands.width,
            cell=zero_cell[run] + moves.target,
            other=zero_place[before[run]] + source,
        )
        targets = links(
            owner=before,
            first=zero_place + low[before] + bands.least,
            row=(low[before] + bands.least - bands.top + 1) * bands.width - 1,
            cell=zero_cell[before[run]] + source,
            other=zero_place[run] + moves.target,
        )
        entries = singly(moves.gain == _ENTRY, zero_cell[run] + moves.target, np.zeros_like(run))
        return cls(runs, sources, targets, entries, bands.weights, np.unique(moves.target))


class _BlockMoves(NamedTuple):
    """Each move that any cohort of a block makes, with its `gain` in classes and the chance of it for each cohort."""

    step: Integers
    block: Integers
    target: Integers
    gain: Integers
    chances: Array

    @classmethod
    def of(cls, cohorts: Sequence[_Moves], ages: int, seasons: int, steps: int) -> "_BlockMoves":
        size, classes = _kernels.block_size(), cohorts[0].unfished.shape[1]
        columns = [_moves_of(moves, c, (ages - 1 - c) * seasons, steps) for c, moves in enumerate(cohorts)]
        cohort, step, source, target, probability = (np.concatenate(column) for column in zip(*columns, strict=True))
        shape = (steps, len(cohorts) // size + 1, classes, classes + 1)
        all_keys = np.ravel_multi_index((step, cohort // size, target, source + 1), shape)
        keys, move = np.unique(all_keys, return_inverse=True)
        chances = np.zeros((keys.size, size))
        chances[move, cohort % size] = probability
        step, block, target, source = np.unravel_index(keys, shape)
        return cls(step, block, target, np.where(source > 0, target - source + 1, _ENTRY), chances)

    def runs(self, seasons: int) -> tuple[Runs, Integers, Integers]:
        """Also the run that each move leads into, and for each run, that of its block in the step before, if any."""
        blocks = self.block.max() + 1
        keys, run = np.unique(self.step * blocks + self.block, return_inverse=True)
        (low, high), (step, block) = _extremes(run, self.target, keys.size), np.divmod(keys, blocks)
        runs = Runs(step, block - step // seasons // self.chances.shape[1], low, high - low + 1)
        return runs, run, np.searchsorted(keys, keys - blocks)


class _Bands(NamedTuple):
    """For each run: the band of the moves into it, if one `exists`, which spans the gains from `least` to `most`.

    Its table of weights starts at `first_row`. That has `width` rows, from the greatest gain to the least, for each
    target class from `top` on. A move that is in no band has a row of its own.
    """

    exists: NDArray[np.bool_]
    least: Integers
    most: Integers
    width: Integers
    top: Integers
    first_row: Integers
    has_move: NDArray[np.bool_]
    row_of_move: Integers
    weights: Array

    @classmethod
    def of(cls, moves: _BlockMoves, runs: Runs, run: Integers, before: Integers) -> "_Bands":
        gain, low, high = moves.gain, runs.first_class, runs.first_class + runs.cells - 1
        diagonal_keys = run * (np.ptp(gain) + 1) + gain - gain.min()
        _, diagonal, lengths = np.unique(diagonal_keys, return_inverse=True, return_counts=True)
        is_common = (gain != _ENTRY) & (lengths[diagonal] >= _LEAST_FILL * runs.cells[run])
        least, most = _extremes(run[is_common], gain[is_common], low.size)
        exists = np.bincount(run[is_common], minlength=low.size) > 0
        has_move = exists[run] & (least[run] <= gain) & (gain <= most[run])
        width, top = most - least + 1, np.minimum(low, low[before] + least)

        # The tables in order: zeros, each run's, and each move's. Those that are not needed have no rows.
        of_runs = exists * width * (np.maximum(high, high[before] + most) - top + 1)
        heights = np.concatenate([[runs.cells.max()], of_runs, ~has_move])
        starts, rows = np.cumsum(heights) - heights, np.zeros((heights.sum(), moves.chances.shape[1]))
        in_table = starts[1 + run] + (moves.target - top[run]) * width[run] + most[run] - gain
        rows[np.where(has_move, in_table, starts[1 + low.size :])] = moves.chances
        weights, starts[heights > 0] = _distinct_tables(rows, starts[heights > 0])
        return cls(exists, least, most, width, top, starts[1 : 1 + low.size], has_move, starts[1 + low.size :], weights)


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
