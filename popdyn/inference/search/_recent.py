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
from numpy.typing import NDArray

from popdyn._engine import Array, Integers
from popdyn.inference._hessian import hessian, rough_columns
from popdyn.inference._surface import Surface

SAME_PLACE, NEARBY = 1e-4, 0.1  # moves, in typical sizes
_MOST_MOVED = 0.25  # the share of the parameters that may have gone further
_MOST_CHANGE = 5.0  # in the objective
_INFLATED, _MOST_INFLATED = 100.0, 0.2  # a ratio of variances, and the share that may exceed it
_STEEPEST = 1e8  # over a typical size; more may be the mark of a poor start


class _Taken(NamedTuple):
    objective: Surface
    chosen: Integers
    matrix: Array
    origins: Array  # each coordinate, as it was when its column was taken
    first_point: Array  # that of the oldest column


class Learnt(NamedTuple):
    """What a descent takes the curvature to be, among the `chosen` coordinates."""

    chosen: Integers
    inverse: Array  # its lower triangle
    own_variance: Array  # of each, with the others held

    @property
    def is_ill_conditioned(self) -> bool:
        """Whether many of them are much less certain than they would be with the others held."""
        inflated = np.count_nonzero(self.inverse.diagonal() > _INFLATED * self.own_variance)
        return int(inflated) > _MOST_INFLATED * self.chosen.size


@dataclass
class _Memory:
    learnt: tuple[Surface, Array, Learnt] | None = None  # by the latest descent, and where that ended
    taken: list[_Taken] = field(default_factory=list)  # the latest, and the largest
    is_pieced: bool = False  # the latest has columns from elsewhere
    reach: float = NEARBY
    may_guess: bool = True  # at the curvature, in place of a first Hessian
    guesses: int = 0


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


def remember_learnt(objective: Surface, point: Array, learnt: Learnt) -> None:
    if (memory := _memory.get()) is not None:
        memory.learnt = objective, point, learnt


def learnt_at(objective: Surface, point: Array) -> Learnt | None:
    """If the latest descent ended there."""
    if (memory := _memory.get()) is None or memory.learnt is None:
        return None
    own, end, learnt = memory.learnt
    return learnt if own is objective and not np.count_nonzero(end != point) else None


def may_guess() -> bool:
    return (memory := _memory.get()) is None or memory.may_guess


def note_guess() -> None:
    if (memory := _memory.get()) is not None:
        memory.guesses += 1


def guesses_made() -> int:
    return 0 if (memory := _memory.get()) is None else memory.guesses


def stop_guessing() -> None:
    """For the rest of this fit, descents start from Hessians."""
    if (memory := _memory.get()) is not None:
        memory.may_guess = False


@contextmanager
def without_guesses() -> Iterator[None]:
    memory = _memory.get() or _Memory()
    before, memory.may_guess = memory.may_guess, False
    try:
        yield
    finally:
        memory.may_guess = before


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
    curvatures = _curvatures(memory, objective, point)[chosen] if memory.taken or memory.learnt else None
    return remember(objective, point, chosen, hessian(objective, point, chosen, curvatures=curvatures, rough=True))


def is_mostly_known(objective: Surface, point: Array, chosen: Integers) -> bool:
    """Whether most columns of a rough Hessian could be taken from one nearby."""
    if (memory := _memory.get()) is None:
        return False
    found = (_serving(old, point, chosen, memory.reach) for old in memory.taken if old.objective is objective)
    return any(2 * np.count_nonzero(serves) > chosen.size for serves in found)


def exact_hessian(objective: Surface, point: Array) -> Array:
    """Earlier ones only suggest its steps."""
    return hessian(objective, point, guess=_curvatures(_memory.get() or _Memory(), objective, point))


def _curvatures(memory: _Memory, objective: Surface, point: Array) -> Array:
    """The latest for each coordinate, or 0. A steep one gets a shorter step, or the error of its one-sided difference
    would make a narrow valley seem to curve down.
    """
    found = np.zeros(point.size)
    if memory.learnt is not None and memory.learnt[0] is objective:
        found[memory.learnt[2].chosen] = 1 / memory.learnt[2].own_variance
    for old in reversed(memory.taken):
        if old.objective is objective:
            found[old.chosen] = np.abs(old.matrix.diagonal())
    return np.fmin(found, _STEEPEST / objective.parameters.typical_sizes(point) ** 2)


def _serving(old: _Taken, point: Array, chosen: Integers, within: float) -> NDArray[np.bool_]:
    """Marks those of the chosen whose old columns serve."""
    has_moved = np.abs(point - old.origins) > within * old.objective.parameters.typical_sizes(point)
    serves = np.zeros(point.size, dtype=bool)
    if np.count_nonzero(has_moved) <= (within > SAME_PLACE) * _MOST_MOVED * old.chosen.size:
        serves[old.chosen] = ~has_moved[old.chosen]
    if within > SAME_PLACE and serves[chosen].any() and not _is_level(old.objective, point, old.first_point):
        serves[:] = False
    return serves[chosen]


def _renewed(memory: _Memory, old: _Taken, point: Array, chosen: Integers, within: float) -> _Taken | None:
    objective, serves = old.objective, _serving(old, point, chosen, within)
    if not serves.any():
        return None
    before = np.full(point.size, -1)
    before[old.chosen] = np.arange(old.chosen.size)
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
