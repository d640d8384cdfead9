"""Predictions from the states: linear terms, and curves of the logs of sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn._engine import Array, Graph, Integers, Slot
from popdyn.inference.laplace._tables import Selection, Table, Tables, in_whole_blocks, split

Curve = Literal["power", "ricker", "beverton_holt", "hockey_stick"]


@dataclass(frozen=True, eq=False)
class Amounts:
    """curve(s), with s = ln sum exp(x) over the terms, in each row and column of a block.

    `numbers` (row, column, term) and `fishing` (row, column, term, fleet) are indices of states u, or -1 for none.
    With Z = natural + sum exposure exp(u[fishing]),

        x = log_weight + u[numbers] + sum taken_by u[fishing] - Z,

    but if `natural` is given, the amount is a catch, and ln((1 - exp(-Z)) / Z) takes the place of -Z. With b as the
    `coefficient`, the curves are b s, s - b e^s, s - ln(1 + b e^s) and min(s, b). The last is rounded where s is within
    `corner` of b.
    """

    numbers: ArrayLike
    fishing: ArrayLike
    log_weight: Table = 0.0
    exposure: ArrayLike = 0.0
    taken_by: ArrayLike = 0.0
    natural: Table | None = None
    curve: Curve = "power"
    coefficient: Table = 1.0
    corner: float = 1e-3


@dataclass(frozen=True, eq=False)
class Prediction:
    """offset + sum weight u[index] + the `sums`, in a block of rows and columns. `linear` has each (index, weight)."""

    shape: tuple[int, int]
    offset: Table = 0.0
    linear: Sequence[tuple[ArrayLike, Table]] = ()
    sums: Sequence[Amounts] = ()


class LaidAmounts(NamedTuple):
    """For the kernel. Here and in its like, a table is given by where it begins."""

    terms: int
    fleets: int
    curve: int
    corner: float
    log_weight: int
    natural: int | None
    coefficient: int
    powers: Array
    exposure: Array


class LaidPrediction(NamedTuple):
    offset: int
    linear: int
    weights: int
    amounts: Sequence[LaidAmounts]


def lay_out(prediction: Prediction, selection: Selection, tables: Tables) -> tuple[list[LaidPrediction], Integers]:
    """One for each row of the selection, and the states of their entries (deviation, entry, row), with -1 for none."""
    count, rows = selection.rows.shape
    offsets, first_weight = tables.add(prediction.offset, selection), tables.size
    places = tables.reserve(count, len(prediction.linear), rows)
    entries = [np.zeros((count, 0, rows), dtype=np.int64)]
    for i, (index, weight) in enumerate(prediction.linear):
        entries.append(selection.of(index))
        slot, values = split(weight)
        is_used = entries[-1][:, 0] >= 0
        tables.put(places[:, i][is_used], slot, selection.of(values)[:, 0][is_used])
    amounts = []
    for each in prediction.sums:
        laid, states = _lay_out_amounts(each, selection, tables)
        amounts.append(laid)
        entries.append(states)
    linear = len(prediction.linear)
    predictions = [
        LaidPrediction(offsets[i], linear, first_weight + i * linear * rows, [laid[i] for laid in amounts])
        for i in range(count)
    ]
    return predictions, np.concatenate(entries, axis=1)


def _lay_out_amounts(amounts: Amounts, selection: Selection, tables: Tables) -> tuple[list[LaidAmounts], Integers]:
    count, rows = selection.rows.shape
    numbers, fishing = np.asarray(amounts.numbers), np.asarray(amounts.fishing)
    terms, fleets = max(numbers.shape[-1] if numbers.ndim else 1, fishing.shape[-2]), fishing.shape[-1]

    def by_entry(of_numbers: ArrayLike, of_fishing: ArrayLike) -> Array:
        first = selection.of(of_numbers, terms).reshape(count, terms, 1, rows)
        others = selection.of(of_fishing, terms, fleets).reshape(count, terms, fleets, rows)
        return np.concatenate([first, others], axis=2).reshape(count, -1, rows)

    states = by_entry(numbers, fishing).astype(np.int64)
    powers, exposure = by_entry(1.0, amounts.taken_by) * (states >= 0), by_entry(0.0, amounts.exposure) * (states >= 0)
    log_weight, coefficient = (
        tables.add(amounts.log_weight, selection, terms),
        tables.add(amounts.coefficient, selection),
    )
    natural = [None] * count if amounts.natural is None else tables.add(amounts.natural, selection, terms)
    curve = get_args(Curve).index(amounts.curve)
    laid = [
        LaidAmounts(
            terms, fleets, curve, amounts.corner, log_weight[i], natural[i], coefficient[i], powers[i], exposure[i]
        )
        for i in range(count)
    ]
    return laid, states


def with_no_gaps(entries: Integers) -> Integers:
    """An entry with no state has no effect. It is pointed at another of its row, so that the band is no wider."""
    return np.where(entries < 0, entries.max(axis=0, initial=0), entries)


def predict(graph: Graph, states: Slot, prediction: Prediction) -> Slot:
    """The prediction at any states, in its own shape."""
    size, tables = prediction.shape[0] * prediction.shape[1], Tables()
    if size == 0:
        return graph.constant(np.zeros(prediction.shape))
    rows, columns = np.divmod(in_whole_blocks(np.arange(size))[None], prediction.shape[1])
    laid, entries = lay_out(prediction, Selection(prediction.shape, rows, columns), tables)
    reads = {"tables": tables.laid_out(graph), "states": states}
    out = graph.apply(_kernels.StatePrediction, reads, rows.size, entries=with_no_gaps(entries[0]), prediction=laid[0])
    return graph.take(out, np.arange(size).reshape(prediction.shape))
