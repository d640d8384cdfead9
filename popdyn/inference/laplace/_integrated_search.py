"""The search for the minimum of an objective that integrates over states.

Each gradient is costly, and a Hessian takes one or two for each parameter. So BFGS steps start from a guess at the
curvature, and one Hessian serves both for the last steps and for the standard errors. Where that is not clearly good
enough, the general search takes over.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from popdyn._engine import Array
from popdyn._layout._checks import NoValue
from popdyn.inference import _progress
from popdyn.inference._hessian import hessian
from popdyn.inference._surface import Surface
from popdyn.inference.laplace._at_point import nudged, split_at
from popdyn.inference.laplace._states import IntegralStep
from popdyn.inference.search._minimum import Minimum, judge, minimise
from popdyn.inference.search._newton import Trial, curvature_at, gradient_tolerance
from popdyn.inference.search._recent import remember
from popdyn.inference.search._search import DEFAULT_METHOD, NEWTON_FIRST

_USUAL_SD = 0.25  # of an observation, in the guess at the curvature
_LEAST_CURVATURE = 10.0  # over a typical size
_NEAR = 1e-8  # g' H^-1 g: within 1e-4 standard errors of the minimum, where the Hessian is as good as at it
_FURTHEST_MOVE = 1e-4  # in typical sizes, from where the Hessian was taken
_CLOSE_TO_A_BOUND = 1.5  # in typical sizes
_STEP = 2e-6  # in typical sizes
_HESSIAN_ERROR = 2e-4  # as a share of the variance in any direction
_LAST_STEPS = 4
SAME_MODE = 1e-5  # in the objective


def minimise_integrated(
    objective: Surface, step: IntegralStep, start: Array, method: str, limit: int, spent: int = 0
) -> Minimum:
    """As `minimise`; but a minimum has a fault unless a fresh search for the states ends at the same mode."""
    point, found, parameters = start, None, objective.parameters
    if method == NEWTON_FIRST and start.size and limit > spent and parameters.phases.max() == 1:
        with suppress(NoValue):  # the general search meets it again, and says so
            point, steps, is_near = _descended(objective, step, start, min(limit - spent, 60 + 2 * start.size))
            spent += steps
            if is_near and spent + _LAST_STEPS <= limit:
                point = _with_vanishing_spreads_at_bounds(objective, point)
                found = _finished(objective, point, spent)
                method, spent = DEFAULT_METHOD.lower(), max(spent, 1)  # then Newton steps finish, with no new descent
    found = found or minimise(objective, point, method, limit, spent)
    with suppress(NoValue), split_at(objective.layout, step) as split:
        states = split.states_at(found.trial.point, afresh=True)
        if not states.has_mode:
            name = states.loosest_state()
            cause = f", as the data do not determine {name}" if name else ""
            return replace(found, inverse_root=None, flat_directions=None, faults=(f"the states have no mode{cause}",))
        if not abs(states.objective() - found.trial.value) <= SAME_MODE:
            return found.with_fault("the states have more than one mode here, and the search followed another")
    return found


def minimise_from_near(objective: Surface, start: Array, covariance: Array) -> Minimum | None:
    """For a refit, from the last one's estimates and covariance. None wherever the general search would take over.

    It makes no fresh search for the states.
    """
    point, steps, is_near = _descended_from(objective, start, covariance, 60 + 2 * start.size)
    return _finished(objective, point, steps) if is_near else None


def _descended(objective: Surface, step: IntegralStep, start: Array, most_steps: int) -> tuple[Array, int, bool]:
    sizes = objective.parameters.typical_sizes(start)
    variances = 1 / np.fmax(_guessed_curvature(objective, step, start), _LEAST_CURVATURE / sizes**2)
    return _descended_from(objective, start, np.diag(variances), most_steps)


def _descended_from(objective: Surface, start: Array, covariance: Array, most_steps: int) -> tuple[Array, int, bool]:
    parameters, sizes = objective.parameters, objective.parameters.typical_sizes(start)
    limits = {"lower": parameters.lower, "upper": parameters.upper, "longest": sizes, "most_steps": most_steps}
    aims = {"gradient_aim": gradient_tolerance(objective) / 10, "fall_aim": _NEAR, "is_hurried": True}
    every, variances = np.arange(start.size), covariance.diagonal().copy()
    found = objective.descend(start, chosen=every, inverse=covariance, own_variance=variances, **limits, **aims)
    _progress.advance()
    return found


def _with_vanishing_spreads_at_bounds(objective: Surface, point: Array) -> Array:
    """As an sd goes to zero, the objective levels off in its log, and a descent stops just short of the bound."""
    parameters = objective.parameters
    room = (point - parameters.lower) / parameters.typical_sizes(point)
    for i in np.flatnonzero(parameters.is_spread & (room > 0) & (room < _CLOSE_TO_A_BOUND)):
        moved = point.copy()
        moved[i] = parameters.lower[i]
        if objective.value(point) >= (trial := Trial.at(objective, moved)).value and trial.held[i]:
            point = moved
    return point


def _guessed_curvature(objective: Surface, step: IntegralStep, point: Array) -> Array:
    """From how many rows each parameter's tables serve. It is measured for any that moves a table of another kind."""
    found = np.zeros(point.size)
    with split_at(objective.layout, step) as split:
        weights = _information(step, base := split.tables_at(point))
        for i, change, moved in split.nudged_tables(point):
            cells = np.flatnonzero(moved != base)
            found[i] = weights[cells] @ (moved[cells] - base[cells]) ** 2 / change**2
    if (unknown := np.flatnonzero(~(found > 0))).size:
        found[unknown] = np.abs(hessian(objective, point, unknown, rough=True).diagonal())
    return np.where(np.isfinite(found), found, 0.0)


def _information(step: IntegralStep, tables: Array) -> Array:
    """Roughly the curvature in each cell of the tables, or NaN."""
    weights = np.full(tables.size, np.nan)
    for density in step.constants["densities"]:
        (whitened, rows), count = density.counted.shape, len(density.deviations)
        cells = slice(density.whitening, density.whitening + whitened * count)
        row_sizes = (tables[cells].reshape(whitened, count) ** 2).sum(axis=1)
        weights[cells] = np.repeat(density.counted.sum(axis=1) / (row_sizes + 1e-300), count)
        weights[density.log_scales : density.log_scales + whitened] = 0.0
        for each in density.deviations:
            weights[each.log_sd : each.log_sd + rows] = each.present
            weights[each.prediction.offset : each.prediction.offset + rows] = each.present / _USUAL_SD**2
    return weights


def _finished(objective: Surface, point: Array, iterations: int) -> Minimum | None:
    """From one-sided differences. Their lack of symmetry shows their error, which must be small in every direction."""
    first = trial = Trial.at(objective, point)
    slopes = objective.slopes(first.point, np.arange(point.size), nudged(objective.layout, first.point, _STEP), None)
    if not (np.isfinite(slopes).all() and np.isfinite(first.value)):
        return None
    matrix = remember(objective, first.point, np.arange(point.size), (slopes + slopes.T) / 2)
    curvature, free = curvature_at(objective, first, matrix), ~first.held
    root = curvature.inverse_root
    error = root.T @ (slopes - slopes.T)[np.ix_(free, free)] @ root
    if not curvature.has_minimum or np.abs(error).max(initial=0.0) > _HESSIAN_ERROR:
        return None
    parameters = objective.parameters
    for steps in range(_LAST_STEPS):
        if trial.max_gradient < gradient_tolerance(objective) / 10:
            is_near = np.abs(trial.point - first.point) <= _FURTHEST_MOVE * parameters.typical_sizes(point)
            is_same = is_near.all() and (trial.held == first.held).all()
            return judge(objective, trial, curvature, iterations + steps, False) if is_same else None
        moved = trial.point.copy()
        moved[free] -= root @ (trial.gradient[free] @ root)
        trial = Trial.at(objective, np.clip(moved, parameters.lower, parameters.upper))
    return None
