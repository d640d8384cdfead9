"""Rough Hessians that take over what they can from earlier ones of the same fit.

The next phase, or a second look, often begins close to where the last Hessian was taken. Only the columns of the
parameters that are new, or have moved, are then worked out. The Hessian that gives a verdict is never one of these.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array, Integers
from popdyn.inference._hessian import hessian, rough_columns
from popdyn.inference._surface import Surface

SAME_PLACE, NEARBY = 1e-4, 0.1  # moves, in typical sizes
_MOST_MOVED = 0.25  # the share of the parameters that may have gone further
_MOST_CHANGE = 5.0  # in the objective


class _Taken(NamedTuple):
    objective: Surface
    chosen: Integers
    matrix: Array
    origins: Array  # each coordinate, as it was when its column was taken
    first_point: Array  # that of the oldest column


_taken: ContextVar[list[_Taken] | None] = ContextVar("taken", default=None)  # the latest, and the largest


@contextmanager
def remembering() -> Iterator[None]:
    """Nothing is kept from one fit to the next, so a fit does not depend on those before it."""
    token = _taken.set([])
    try:
        yield
    finally:
        _taken.reset(token)


def remember(objective: Surface, point: Array, chosen: Integers, matrix: Array) -> Array:
    return _kept(_Taken(objective, chosen, matrix, point, point))


def _kept(new: _Taken) -> Array:
    if (taken := _taken.get()) is not None:
        taken[:] = [new, *(old for old in taken[-1:] if old.chosen.size > new.chosen.size)]
    return new.matrix


def rough_hessian(objective: Surface, point: Array, chosen: Integers, within: float = SAME_PLACE) -> Array:
    """Columns that were taken `within` this distance serve again. The result is not to be changed."""
    for old in _taken.get() or ():
        if old.objective is objective and (found := _renewed(old, point, chosen, within)) is not None:
            return _kept(found)
    return remember(objective, point, chosen, hessian(objective, point, chosen, rough=True))


def _renewed(old: _Taken, point: Array, chosen: Integers, within: float) -> _Taken | None:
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
        matrix[np.ix_(new, new)], across = rough_columns(objective, point, chosen[new], chosen[kept])
        matrix[np.ix_(new, kept)], matrix[np.ix_(kept, new)] = across, across.T
        origins[chosen[new]] = point[chosen[new]]
    return _Taken(objective, chosen, matrix, origins, old.first_point) if np.isfinite(matrix).all() else None


def _is_level(objective: Surface, point: Array, other: Array) -> bool:
    return abs(objective.value(point) - objective.value(other)) < _MOST_CHANGE
