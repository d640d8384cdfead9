"""Table products of the same inputs become one, which works out each distinct row once.

Fleets that fish the same animals, and the several data sources of one survey, each ask for numbers at length.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from popdyn._engine._graph import Integers, Slot, Step

_CHOOSE_ROWS = ("RowProducts", "TripleDots", "SampledCells")  # each input `x` of these comes with `x_rows`
_ROWS = ("blocks", "a_rows", "b_rows")

Moves = dict[Slot, tuple[Slot, Integers]]  # the table, and the rows of it, that stand for a slot


def with_shared_products(steps: Sequence[Step]) -> list[Step]:
    read_whole = {slot for step in steps if step.kernel not in _CHOOSE_ROWS for slot in step.inputs}
    alike: dict[Hashable, list[Step]] = {}
    for step in steps[:-1]:
        if step.kernel == "TableProduct" and step.writes["out"] not in read_whole:
            inputs = (slot if slot.active else (slot.shape, slot.start.tobytes()) for slot in step.inputs)
            alike.setdefault((*inputs, step.constants["is_transposed"]), []).append(step)
    moves: Moves = {}
    shared = {group[0]: _as_one(group, moves) for group in alike.values() if len(group) > 1}
    kept = (shared.get(step, step) for step in steps if step in shared or moves.keys().isdisjoint(step.writes.values()))
    return [step if moves.keys().isdisjoint(step.inputs) else _reading(step, moves) for step in kept]


def _as_one(group: Sequence[Step], moves: Moves) -> Step:
    wanted = np.hstack([[step.constants[name] for name in _ROWS] for step in group])
    _, first, rows = np.unique(np.ravel_multi_index(tuple(wanted), wanted.max(axis=1) + 1), True, True)
    outputs = [step.writes["out"] for step in group]
    out = Slot(np.vstack([own.start for own in outputs])[first], active=True)
    for own, own_rows in zip(outputs, np.split(rows, np.cumsum([own.shape[0] for own in outputs])), strict=False):
        moves[own] = out, own_rows
    constants = {**group[0].constants, **dict(zip(_ROWS, wanted[:, first], strict=True))}
    return replace(group[0], writes={"out": out}, constants=constants)


def _reading(step: Step, moves: Mapping[Slot, tuple[Slot, Integers]]) -> Step:
    def moved(slot: Slot, rows: Integers) -> tuple[Slot, Integers]:
        return (moves[slot][0], moves[slot][1][rows]) if slot in moves else (slot, rows)

    reads, constants = dict(step.reads), dict(step.constants)
    for name, given in step.reads.items():
        rows = f"{name}_rows"
        if isinstance(given, Slot):
            reads[name], constants[rows] = moved(given, constants[rows])
        else:
            reads[name], constants[rows] = zip(*map(moved, given, constants[rows]), strict=True)
    return replace(step, reads=reads, constants=constants)
