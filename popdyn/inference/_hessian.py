"""The Hessian, by central differences of the exact gradient. Each column runs only the stages that it needs."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Group, Integers
from popdyn.inference import _progress
from popdyn.inference._surface import Surface

# The cube root of the machine epsilon balances truncation against rounding.
_RELATIVE_STEP = 6e-6
_STEP_IN_STANDARD_ERRORS = 1e-3
# Python, and so Ctrl-C, gets control back this often. Work shorter than this is not worth a thread.
_BATCH_SECONDS = 0.05
_LEAST_BATCH = 8
_LEAST_SHARE = 0.2  # a section's share of the work is only a guess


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
    behind = None if rough else np.maximum(here - steps, lower)
    at_once = max(_LEAST_BATCH, _BATCH_SECONDS / objective.seconds_per_call(point))  # whole gradients
    if groups[0].positions.size == chosen.size <= at_once:
        return objective.slopes(point, chosen, ahead, behind, groups[0].section)
    rows, batches, work = np.empty((chosen.size, point.size)), list[Group](), 0.0
    for positions, section in groups:
        share = max(section.share, _LEAST_SHARE) if section else 1.0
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
