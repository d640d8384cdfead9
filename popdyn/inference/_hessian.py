"""The Hessian, by central differences of the exact gradient."""

import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from popdyn._engine import Array, Integers
from popdyn.inference import _progress
from popdyn.inference._surface import Surface

# The cube root of the machine epsilon balances truncation against rounding.
_RELATIVE_STEP = 6e-6
_STEP_IN_STANDARD_ERRORS = 1e-3
# Python, and so Ctrl-C, gets control back this often. Work shorter than this is not worth a thread.
_BATCH_SECONDS = 0.05
_LEAST_BATCH = 8


def hessian(
    objective: Surface,
    point: Array,
    chosen: Integers | None = None,
    *,
    previous: Array | None = None,
    rough: bool = False,
) -> Array:
    """Among the `chosen` coordinates, in order (default: all). Steps are shorter where it is steep; a `previous`
    Hessian saves finding that out.

    A `rough` one, good enough to step by, takes one-sided differences at half the cost.
    """
    parameters = objective.parameters
    chosen = np.arange(point.size) if chosen is None else chosen
    if chosen.size == 0:
        return np.zeros((0, 0))
    if (own := objective.own_hessian(point, rough)) is not None:
        return own[np.ix_(chosen, chosen)]
    steps = _RELATIVE_STEP * parameters.typical_sizes(point)[chosen]
    columns = slice(None) if chosen.size == point.size else chosen
    first = steps if previous is None else _shortened(steps, previous)
    rows = _differences(objective, point, chosen, first, rough)
    if not rough and (steep := (_shortened(steps, rows[:, columns]) < first / 10).nonzero()[0]).size:
        rows[steep] = _differences(objective, point, chosen[steep], _shortened(steps, rows[:, columns])[steep], rough)
    matrix = rows[:, columns]
    return 0.5 * (matrix + matrix.T)


def _shortened(steps: Array, matrix: Array) -> Array:
    by_curvature = _STEP_IN_STANDARD_ERRORS / np.sqrt(np.abs(matrix.diagonal()) + 1e-300)
    return np.minimum(np.maximum(by_curvature, 1e-4 * steps), steps)


def _differences(objective: Surface, point: Array, chosen: Integers, steps: Array, rough: bool) -> Array:
    """A row for each of the chosen coordinates."""
    here, lower, upper = point[chosen], objective.parameters.lower[chosen], objective.parameters.upper[chosen]
    if rough:
        steps = np.where(upper - here >= here - lower, steps, -steps) / 10
    ahead = np.maximum(np.minimum(here + steps, upper), lower)
    behind = None if rough else np.maximum(here - steps, lower)
    per_batch = max(_LEAST_BATCH, int(_BATCH_SECONDS / objective.seconds_per_call(point)))
    if per_batch >= chosen.size:
        return objective.slopes(point, chosen, ahead, behind)

    def rows_from(first: int) -> Array:
        batch = slice(first, first + per_batch)
        return objective.slopes(point, chosen[batch], ahead[batch], None if behind is None else behind[batch])

    firsts = range(0, chosen.size, per_batch)
    if thread_count() == 1:
        return _joined(map(rows_from, firsts))
    pool = ThreadPoolExecutor(thread_count())
    try:
        return _joined(pool.map(rows_from, firsts))
    finally:
        pool.shutdown(cancel_futures=True)


def _joined(batches: Iterable[Array]) -> Array:
    done = []
    for batch in batches:
        done.append(batch)
        _progress.advance()
    return np.concatenate(done)


def thread_count() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdigit() and int(limit) > 0 else cores
