"""A linear stage that reads another takes that one's inputs directly, where this adds no work."""

from collections import Counter
from dataclasses import replace

import numpy as np

from popdyn._engine._fusing import with_fused_products
from popdyn._engine._graph import Array, Graph, Integers, Slot, Step
from popdyn._engine._sharing import with_shared_products

Entries = tuple[Integers, Integers, Array]  # rows, columns and weights

_COST_OF_A_STAGE = 24  # in entries


def merged_steps(graph: Graph, target: Slot) -> list[Step]:
    """Those behind the target, which has the same value to rounding."""
    steps = with_fused_products(with_shared_products(graph.steps_behind([target])))
    readers = Counter(slot for step in steps for slot in set(step.inputs))
    linear: dict[Slot, Step] = {}
    merged = Graph()
    for step in steps:
        if step.kernel == "Affine":
            step = linear[step.writes["out"]] = _merged(step, linear, readers)
        elif step.kernel == "Log" and step.inputs[0] in linear:
            step = _with_floor(step, linear[step.inputs[0]])
        merged.steps.append(step)
    return merged.steps_behind([target])


def _with_floor(log: Step, linear: Step) -> Step:
    """A logarithm can add a constant itself."""
    if len(linear.inputs) == 1 and linear.inputs[0].size == log.inputs[0].size:
        ((rows, columns, weights),) = linear.constants["entries"]
        each = np.arange(log.inputs[0].size)
        if np.array_equal(rows, each) and np.array_equal(columns, each) and (weights == 1).all():
            return replace(log, reads={"x": linear.inputs[0]}, constants={"floor": linear.constants["offset"]})
    return log


def _merged(step: Step, linear: dict[Slot, Step], readers: Counter[Slot]) -> Step:
    if not linear.keys() & step.inputs:
        return step
    inputs, entries, offset = [], [], step.constants["offset"].copy()
    for slot, own in zip(step.inputs, step.constants["entries"], strict=True):
        through = _through(own, linear[slot], readers[slot] == step.inputs.count(slot) == 1) if slot in linear else None
        if through is None:
            inputs.append(slot)
            entries.append(own)
            continue
        rows, columns, weights = own
        added = np.bincount(rows, weights * linear[slot].constants["offset"].ravel()[columns], offset.size)
        offset += added.reshape(offset.shape)
        for inner, found in zip(linear[slot].inputs, through, strict=True):
            if found[0].size:
                inputs.append(inner)
                entries.append(found)
    return replace(step, reads={"inputs": inputs}, constants={"offset": offset, "entries": entries})


def _through(outer: Entries, inner: Step, is_only_reader: bool) -> list[Entries] | None:
    """The product with each of the inner stage's terms, in an order that keeps runs of neighbours together."""
    rows, columns, weights = outer
    found = []
    for inner_rows, inner_columns, inner_weights in inner.constants["entries"]:
        if rows.size == 1:
            theirs = np.flatnonzero(inner_rows == columns[0])
            ours = np.zeros(theirs.size, dtype=int)
        else:
            entry_of_row = np.full(inner.writes["out"].size, -1)
            entry_of_row[inner_rows] = np.arange(inner_rows.size)
            if np.count_nonzero(entry_of_row >= 0) < inner_rows.size:
                return None
            ours = np.flatnonzero(entry_of_row[columns] >= 0)
            theirs = entry_of_row[columns[ours]]
        found.append((rows[ours], inner_columns[theirs], weights[ours] * inner_weights[theirs]))
    saved = _COST_OF_A_STAGE + sum(entries[0].size for entries in inner.constants["entries"]) if is_only_reader else 0
    return found if sum(entries[0].size for entries in found) <= rows.size + saved else None
