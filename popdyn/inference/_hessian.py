"""The Hessian, by central differences of the exact gradient."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from popdyn._engine import Array, Integers
from popdyn.inference._objective import Objective

# The cube root of the machine epsilon balances truncation against rounding.
_RELATIVE_STEP = 6e-6
_STEP_IN_STANDARD_ERRORS = 1e-3
# Python, and so Ctrl-C, gets control back this often. Work shorter than this is not worth a thread.
_BATCH_SECONDS = 0.02


def hessian(
    objective: Objective,
    point: Array,
    chosen: Integers | None = None,
    *,
    previous: Array | None = None,
    rough: bool = False,
) -> Array:
    """Among the `chosen` coordinates (default: all). Steps are shorter where it is steep; a `previous` Hessian
    saves finding that out.

    A `rough` one, good enough to step by, takes one-sided differences at half the cost.
    """
    parameters = objective._parameters
    chosen = np.arange(point.size) if chosen is None else chosen
    if chosen.size == 0:
        return np.zeros((0, 0))
    if (own := objective._own_hessian(point, rough)) is not None:
        return own[np.ix_(chosen, chosen)]
    steps = _RELATIVE_STEP * parameters.typical_sizes(point)[chosen]
    first = steps if previous is None else _shortened(steps, previous)
    rows = _differences(objective, point, chosen, first, rough)[:, chosen]
    if not rough and (steep := np.flatnonzero(_shortened(steps, rows) < first / 10)).size:
        rows[steep] = _differences(objective, point, chosen[steep], _shortened(steps, rows)[steep], rough)[:, chosen]
    return (rows + rows.T) / 2


def _shortened(steps: Array, matrix: Array) -> Array:
    return np.clip(_STEP_IN_STANDARD_ERRORS / np.sqrt(np.abs(np.diag(matrix)) + 1e-300), 1e-4 * steps, steps)


def _differences(objective: Objective, point: Array, chosen: Integers, steps: Array, rough: bool) -> Array:
    """A row for each of the chosen coordinates."""
    here, lower, upper = point[chosen], objective._parameters.lower[chosen], objective._parameters.upper[chosen]
    if rough:
        steps = np.where(upper - here >= here - lower, steps, -steps) / 10
        sides, gradient_here = np.clip([here + steps], lower, upper), objective(point)[1]
    else:
        sides = np.clip([here + steps, here - steps], lower, upper)
    widths = sides[0] - (here if rough else sides[1])
    rows = np.empty((chosen.size, point.size))

    def fill(batch: Integers) -> None:
        points = np.tile(point, (len(sides), batch.size, 1))
        points[:, np.arange(batch.size), chosen[batch]] = sides[:, batch]
        gradients = objective._gradients(points.reshape(-1, point.size)).reshape(points.shape)
        rows[batch] = (gradients[0] - (gradient_here if rough else gradients[1])) / widths[batch, None]

    began = time.perf_counter()
    fill(np.arange(1))
    per_batch = max(1, int(_BATCH_SECONDS / max(time.perf_counter() - began, 1e-6)))
    batches = [np.arange(first, min(first + per_batch, chosen.size)) for first in range(1, chosen.size, per_batch)]
    if min(len(batches), thread_count()) <= 1:
        for batch in batches:
            fill(batch)
    else:
        pool = ThreadPoolExecutor(thread_count())
        try:
            list(pool.map(fill, batches))
        finally:
            pool.shutdown(cancel_futures=True)
    return rows


def thread_count() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdigit() and int(limit) > 0 else cores
