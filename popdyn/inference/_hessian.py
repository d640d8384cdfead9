"""The Hessian, by differences of the exact gradient. Each column runs only the stages that it needs."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Group, Integers
from popdyn.inference import _progress
from popdyn.inference._surface import Surface, share_of

# The cube root of the machine epsilon balances truncation against rounding.
_RELATIVE_STEP = 6e-6
_STEP_IN_STANDARD_ERRORS = 1e-3
_ONE_SIDED_STEP, _COMB_STEP = 2.5e-7, 6e-7  # in typical sizes, at unit curvature
_MOST_OFF = 1.8  # the logarithm of a one-sided step over the best
# Python, and so Ctrl-C, gets control back this often. Work shorter than this is not worth a thread.
_BATCH_SECONDS = 0.05
_LEAST_BATCH = 8


def hessian(
    objective: Surface,
    point: Array,
    chosen: Integers | None = None,
    *,
    curvatures: Array | None = None,
    guess: Array | None = None,
    rough: bool = False,
) -> Array:
    """Among the `chosen` coordinates, in order (default: all). Steps are shorter where it is steep; the
    `curvatures` on an earlier diagonal save finding that out. An older `guess` at them serves only where the steps
    are checked closely.

    A `rough` one, good enough to step by, takes one-sided differences at half the cost.
    """
    parameters = objective.parameters
    chosen = np.arange(point.size) if chosen is None else chosen
    if chosen.size == 0:
        return np.zeros((0, 0))
    if (own := objective.own_hessian(point, rough)) is not None:
        return own[np.ix_(chosen, chosen)]
    steps = _RELATIVE_STEP * parameters.typical_sizes(point)[chosen]
    groups, ranks = objective.groups(chosen)
    # The errors of whole columns mostly cancel along a narrow valley. Those of part columns do not, so their steps must
    # be close to the best.
    is_close = len(groups) > 1
    curvatures = guess if curvatures is None and is_close else curvatures
    first = steps if curvatures is None else _shortened(steps, curvatures)
    rows = _differences(objective, point, chosen, groups, first, rough)
    if not rough:
        best = _shortened(steps, rows[np.arange(chosen.size), chosen])
        if (is_off := (first > 2 * best) | (best > 3 * first) if is_close else first > 10 * best).any():
            again = [Group(positions[is_off[positions]], section) for positions, section in groups]
            rows[is_off] = _differences(objective, point, chosen, again, best, rough)[is_off]
    return _kernels.symmetrised(rows, chosen, ranks)


def rough_columns(
    objective: Surface, point: Array, chosen: Integers, others: Integers, curvatures: Array
) -> tuple[Array, Array]:
    """Among the chosen coordinates, and between them and the others."""
    if (own := objective.own_hessian(point, True)) is not None:
        return own[np.ix_(chosen, chosen)], own[np.ix_(chosen, others)]
    groups, ranks = objective.groups(chosen, others)
    steps = _shortened(_RELATIVE_STEP * objective.parameters.typical_sizes(point)[chosen], curvatures)
    rows = _differences(objective, point, chosen, groups, steps, rough=True)
    return _kernels.symmetrised(rows, chosen, ranks), rows[:, others]


def one_sided_hessian(objective: Surface, point: Array, curvatures: Array) -> Array:
    """With the steps that give the least error, for which `curvatures` are a guess at its diagonal."""
    every, sizes = np.arange(point.size), objective.parameters.typical_sizes(point)
    groups, ranks = objective.groups(every)
    first = _kernels.one_sided_steps(curvatures, sizes, _ONE_SIDED_STEP)
    rows = _slopes(objective, point, every, groups, _nudged(objective, point, first), None)
    best = _kernels.one_sided_steps(rows.diagonal().copy(), sizes, _ONE_SIDED_STEP)
    if np.count_nonzero(is_off := np.abs(np.log(first / best)) > _MOST_OFF):
        again = [Group(positions[is_off[positions]], section) for positions, section in groups]
        rows[is_off] = _slopes(objective, point, every, again, _nudged(objective, point, best), None)[is_off]
    return _kernels.symmetrised(rows, every, ranks)


def guessed_diagonal(objective: Surface, point: Array, chosen: Integers) -> Array:
    """From one gradient for each of the objective's `combs`."""
    steps = _kernels.one_sided_steps(np.zeros(point.size), objective.parameters.typical_sizes(point), _COMB_STEP)
    return objective.grouped_slopes(point, chosen, _nudged(objective, point, steps))


def _nudged(objective: Surface, point: Array, steps: Array) -> Array:
    return _kernels.nudged(point, steps, objective.parameters.lower, objective.parameters.upper)


def _shortened(steps: Array, curvatures: Array) -> Array:
    by_curvature = _STEP_IN_STANDARD_ERRORS / np.sqrt(np.abs(curvatures) + 1e-300)
    return np.minimum(np.maximum(by_curvature, 1e-4 * steps), steps)


def _differences(
    objective: Surface, point: Array, chosen: Integers, groups: list[Group], steps: Array, rough: bool
) -> Array:
    """A row for each chosen coordinate. For those in the groups, it has the slopes that their section gives."""
    here, lower, upper = point[chosen], objective.parameters.lower[chosen], objective.parameters.upper[chosen]
    if rough:
        steps = np.where(upper - here >= here - lower, steps, -steps) / 10
    ahead = np.maximum(np.minimum(here + steps, upper), lower)
    return _slopes(objective, point, chosen, groups, ahead, None if rough else np.maximum(here - steps, lower))


def _slopes(
    objective: Surface, point: Array, chosen: Integers, groups: list[Group], ahead: Array, behind: Array | None
) -> Array:
    at_once = max(_LEAST_BATCH, _BATCH_SECONDS / objective.seconds_per_call(point))  # whole gradients
    if groups[0].positions.size == chosen.size <= at_once:
        return objective.slopes(point, chosen, ahead, behind, groups[0].section)
    rows, batches, work = np.empty((chosen.size, point.size)), list[Group](), 0.0
    for positions, section in groups:
        share = share_of(section)
        size, work = int(at_once / share), work + share * positions.size
        batches += [Group(positions[first : first + size], section) for first in range(0, positions.size, size)]

    def fill(batch: Group) -> None:
        own, section = batch
        rows[own] = objective.slopes(point, chosen[own], ahead[own], None if behind is None else behind[own], section)

    if work <= at_once or thread_count() == 1:
        _wait_for(map(fill, batches))
        return rows
    pool = ThreadPoolExecutor(thread_count())
    try:
        _wait_for(pool.map(fill, batches))
    finally:
        pool.shutdown(cancel_futures=True)
    return rows


def _wait_for(batches: Iterable[None]) -> None:
    for _ in batches:
        _progress.advance()


def thread_count() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdigit() and int(limit) > 0 else cores
