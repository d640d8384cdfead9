"""The Hessian at a minimum by one-sided differences, at half the cost of central ones, with a measure of its error.

With L L' the covariance and E the error of the Hessian, no variance is out by a greater share than the largest
eigenvalue of L' E L. Lanczos's method finds that from a few probes E L z, each of which is a central difference along
L z. The error lies mostly in a few weakly determined directions, so the same probes can correct it.
"""

import math

import numpy as np

from popdyn._engine import Array
from popdyn.inference._hessian import one_sided_hessian
from popdyn.inference._surface import Surface
from popdyn.inference.search._curvature import Curvature
from popdyn.inference.search._newton import Trial, curvature_at
from popdyn.inference.search._recent import learnt_at

_TOLERANCE, _BEYOND_MENDING = 1.5e-6, 1e-2  # as shares of a variance, and so twice those of a standard error
_PROBE_IN_STANDARD_ERRORS = 1e-3
_LONGEST_PROBE, _LEAST_ROOM = 1e-4, 1e-6  # in typical sizes; the second is to a bound
_LEAST_COST = 16  # of a Hessian, in gradients: with less, the probes take most of what is saved
_MOST_PROBES = 1 / 4  # for each gradient of that cost


def checked_hessian(objective: Surface, trial: Trial) -> tuple[Array, Curvature] | None:
    """Where a descent has just arrived. None if central differences are needed, as they are for any flat direction."""
    learnt = learnt_at(objective, trial.point)
    if learnt is None or learnt.chosen.size < trial.point.size:
        return None
    if (cost := objective.hessian_cost(learnt.chosen)) < _LEAST_COST or learnt.is_ill_conditioned:
        return None
    matrix = one_sided_hessian(objective, trial.point, 1 / learnt.own_variance)
    if not math.isfinite(np.vdot(matrix, matrix)):
        return None
    if not (curvature := curvature_at(objective, trial, matrix)).has_minimum:
        return None
    if (probed := _probes(objective, trial, matrix, curvature.inverse_root, int(_MOST_PROBES * cost))) is None:
        return None
    directions, lacks = probed
    if len(directions) == 2:  # neither showed an error
        return matrix, curvature
    among = lacks @ directions.T
    if np.abs(among - among.T).max() > _TOLERANCE:  # the error of the probes themselves
        return None
    # The least change that makes good those products. The directions are rows V, with V matrix V' = I.
    pulls = directions @ matrix
    half = pulls.T @ (lacks - among @ pulls / 2)
    curvature = curvature_at(objective, trial, corrected := matrix + half + half.T)
    return (corrected, curvature) if curvature.has_minimum else None


def _probes(objective: Surface, trial: Trial, matrix: Array, root: Array, most: int) -> tuple[Array, Array] | None:
    """Directions v, and what matrix @ v lacks for each. None if they do not settle, or a bound is in the way."""
    (free,), point, parameters = (~trial.held).nonzero(), trial.point, objective.parameters
    sizes = parameters.typical_sizes(point)[free]
    room = np.minimum(point - parameters.lower, parameters.upper - point)[free]
    if free.size < most or np.count_nonzero(room < _LEAST_ROOM * sizes):
        return None
    return objective.probes(
        point,
        (most, _TOLERANCE, _BEYOND_MENDING),
        free=free,
        matrix=matrix,
        whitening=np.ascontiguousarray(root.T),
        longest=np.minimum(_LONGEST_PROBE * sizes, room / 2),
        length=_PROBE_IN_STANDARD_ERRORS,
    )
