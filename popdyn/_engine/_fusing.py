"""Curves that are set against the same table, on their way to the same stage, go through it together.

Each fleet's selectivity at age comes from the table of length at age. Fused, they read each block of that table once,
and add to its adjoint once. Curves that go elsewhere stay apart, so that a Hessian can skip what they do not reach.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popdyn._engine._graph import Array, Graph, Integers, Slot, Step, Term, rows_of

_FEWEST = 3  # stages; with fewer, gathering their rows costs what is saved
_PASSING = ("RowProducts", "Affine")  # stages that a curve may pass through on its way


class _Curves(NamedTuple):
    """Row i of `out` is `after` x ((before[i] x curves[rows[i]]) times block `blocks[i]` of the table)."""

    curves: Slot
    rows: Integers
    before: Array
    table: Slot
    blocks: Integers
    after: Array
    out: Slot


def with_fused_products(steps: Sequence[Step]) -> list[Step]:
    first_reader = {slot: step for step in reversed(steps) for slot in step.inputs}
    alike: dict[tuple[Slot, Step | None, int], dict[Step, _Curves]] = {}
    for step in steps:
        if (own := _curves_of(step)) is not None:
            reader = first_reader.get(own.out)
            while reader is not None and reader.kernel in _PASSING:
                reader = first_reader.get(reader.writes["out"])
            alike.setdefault((own.table, reader, own.curves.shape[1]), {})[step] = own
    for group in alike.values():
        if len(group) >= _FEWEST:
            steps = _with_group_fused(steps, group)
    return list(steps)


def _curves_of(step: Step) -> _Curves | None:
    if step.kernel == "SelectedByLength":
        curves, table, after = step.inputs_named("selectivity", "probabilities", "availability")
        rows, before = rows_of(curves, np.arange(len(step.constants["blocks"]))), np.ones(1)
        if not after.active:
            return _Curves(curves, rows, before, table, step.constants["blocks"], after.start, step.writes["out"])
    if step.kernel == "TableProduct" and not step.constants["is_transposed"]:
        curves, factors, table = step.inputs_named("a", "b", "table")
        rows, before = step.constants["a_rows"], factors.start[step.constants["b_rows"]]
        if not factors.active:
            return _Curves(curves, rows, before, table, step.constants["blocks"], np.ones(1), step.writes["out"])
    return None


def _with_group_fused(steps: Sequence[Step], group: dict[Step, _Curves]) -> Sequence[Step]:
    """The fused stages take the place of the last, and whatever needs the others waits for them."""
    last = steps.index(next(reversed(group)))
    awaited, ready, waiting = {own.out for own in group.values()}, list[Step](), list[Step]()
    for step in steps[: last + 1]:
        if not awaited.isdisjoint(step.inputs):
            if step in group:
                return steps
            awaited.update(step.writes.values())
            waiting.append(step)
        elif step not in group:
            ready.append(step)
    return [*ready, *_fused(list(group.values())), *waiting, *steps[last + 1 :]]


def _fused(group: list[_Curves]) -> list[Step]:
    blocks, graph = np.concatenate([own.blocks for own in group]), Graph()
    order, terms, columns = np.argsort(blocks, kind="stable"), group[0].curves.shape[1], group[0].out.shape[1]
    places = np.split(np.argsort(order), np.cumsum([own.rows.size for own in group])[:-1])

    def cells(rows: Integers, width: int) -> Integers:
        return rows[:, None] * width + np.arange(width)

    gathered = [
        Term(own.curves, cells(place, terms), cells(own.rows, terms), own.before)
        for own, place in zip(group, places, strict=True)
    ]
    stacked = graph.affine((blocks.size, terms), gathered), np.arange(blocks.size)
    product = graph.table_product(stacked, (graph.constant(np.ones((1, terms))), 0), (group[0].table, blocks[order]))
    for own, place in zip(group, places, strict=True):
        weights = np.broadcast_to(own.after.ravel(), own.out.shape).ravel().copy()
        entries = [(np.arange(own.out.size), cells(place, columns).ravel(), weights)]
        constants = {"offset": np.zeros(own.out.shape), "entries": entries}
        graph.steps.append(Step("Affine", {"inputs": [product]}, {"out": own.out}, constants))
    return graph.steps
