"""Rough Hessians that take over what they can from earlier ones of the same fit.

The next phase, or a second look, often begins close to where the last Hessian was taken. Only the columns of the
parameters that are new, or have moved, are then worked out. The Hessian that gives a verdict is never one of these.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array, Integers
from popdyn.inference._hessian import hessian, rough_columns
from popdyn.inference._surface import Surface

SAME_PLACE, NEARBY = 1e-4, 0.1  # moves, in typical sizes
_MOST_MOVED = 0.25  # the share of the parameters that may have gone further
_MOST_CHANGE = 5.0  # in the objective
_STEEPEST = 1e8  # over a typical size; more may be the mark of a poor start


class _Taken(NamedTuple):
    objective: Surface
    chosen: Integers
    matrix: Array
    origins: Array  # each coordinate, as it was when its column was taken
    first_point: Array  # that of the oldest column


@dataclass
class _Memory:
    taken: list[_Taken] = field(default_factory=list)  # the latest, and the largest
    is_pieced: bool = False  # the latest has columns from elsewhere
    reach: float = NEARBY


_memory: ContextVar[_Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Nothing is kept from one fit to the next, so a fit does not depend on those before it."""
    token = _memory.set(_Memory())
    try:
        yield
    finally:
        _memory.reset(token)


def remember(objective: Surface, point: Array, chosen: Integers, matrix: Array) -> Array:
    return _kept(_Taken(objective, chosen, matrix, point, point), is_pieced=False)


def _kept(new: _Taken, *, is_pieced: bool) -> Array:
    if (memory := _memory.get()) is not None:
        memory.taken = [new, *(old for old in memory.taken[-1:] if old.chosen.size > new.chosen.size)]
        memory.is_pieced = is_pieced
    return new.matrix


def note_stall() -> None:
    """The steps from the latest Hessian did not arrive. In a narrow valley, as with exact catches from a small stock,
    columns from two places do not fit together. So if it had any, the rest of this fit does without.
    """
    if (memory := _memory.get()) is not None and memory.is_pieced:
        memory.reach = SAME_PLACE


def rough_hessian(objective: Surface, point: Array, chosen: Integers, within: float = SAME_PLACE) -> Array:
    """Columns that were taken `within` this distance serve again. The result is not to be changed."""
    memory = _memory.get() or _Memory()
    within = min(within, memory.reach)
    for old in memory.taken:
        if old.objective is objective and (found := _renewed(memory, old, point, chosen, within)) is not None:
            return _kept(found, is_pieced=within > SAME_PLACE)
    curvatures = _curvatures(memory, objective, point)[chosen] if memory.taken else None
    return remember(objective, point, chosen, hessian(objective, point, chosen, curvatures=curvatures, rough=True))


def exact_hessian(objective: Surface, point: Array) -> Array:
    """Earlier ones only suggest its steps."""
    return hessian(objective, point, guess=_curvatures(_memory.get() or _Memory(), objective, point))


def _curvatures(memory: _Memory, objective: Surface, point: Array) -> Array:
    """The latest for each coordinate, or 0. A steep one gets a shorter step, or the error of its one-sided difference
    would make a narrow valley seem to curve down.
    """
    found = np.zeros(point.size)
    for old in reversed(memory.taken):
        if old.objective is objective:
            found[old.chosen] = np.abs(old.matrix.diagonal())
    return np.fmin(found, _STEEPEST / objective.parameters.typical_sizes(point) ** 2)


def _renewed(memory: _Memory, old: _Taken, point: Array, chosen: Integers, within: float) -> _Taken | None:
    objective = old.objective
    has_moved = np.abs(point - old.origins) > within * objective.parameters.typical_sizes(point)
    if np.count_nonzero(has_moved) > (within > SAME_PLACE) * _MOST_MOVED * old.chosen.size:
        return None
    before = np.full(point.size, -1)
    before[old.chosen] = np.arange(old.chosen.size)
    serves = ((before >= 0) & ~has_moved)[chosen]
    if not serves.any() or (within > SAME_PLACE and not _is_level(objective, point, old.first_point)):
        return None
    (kept,), (new,) = serves.nonzero(), (~serves).nonzero()
    matrix, origins = np.empty((chosen.size, chosen.size)), old.origins.copy()
    matrix[np.ix_(kept, kept)] = old.matrix[np.ix_(before[chosen[kept]], before[chosen[kept]])]
    if new.size:
        curvatures = _curvatures(memory, objective, point)[chosen[new]]
        matrix[np.ix_(new, new)], across = rough_columns(objective, point, chosen[new], chosen[kept], curvatures)
        matrix[np.ix_(new, kept)], matrix[np.ix_(kept, new)] = across, across.T
        origins[chosen[new]] = point[chosen[new]]
    return _Taken(objective, chosen, matrix, origins, old.first_point) if np.isfinite(matrix).all() else None


def _is_level(objective: Surface, point: Array, other: Array) -> bool:
    return abs(objective.value(point) - objective.value(other)) < _MOST_CHANGE
