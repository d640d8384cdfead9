"""Newton polishing: from near a minimum to a projected gradient at the level of rounding."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from popdyn import _kernels
from popdyn._engine import Array
from popdyn._layout._checks import NoValue
from popdyn.inference import _progress
from popdyn.inference._hessian import hessian
from popdyn.inference._surface import Surface
from popdyn.inference.search._curvature import Curvature
from popdyn.inference.search._recent import exact_hessian, remember, rough_hessian

_GRADIENT_TOLERANCE = 1e-6
_NEGLIGIBLE_STEP, _ON_A_BOUND = 1e-5, 1e-12  # in typical sizes
_LONGEST_STEP, _VALLEY_STEP = 5.0, 6e-6  # likewise
_MUCH_LESS = 0.5


@dataclass(frozen=True)
class Trial:
    """The objective at one point. A coordinate is `held` if it is on a bound and pushed against it."""

    point: Array
    value: float
    gradient: Array
    held: NDArray[np.bool_]

    @classmethod
    def at(cls, objective: Surface, point: Array) -> "Trial":
        lower, upper = objective.parameters.lower, objective.parameters.upper
        point = _kernels.snapped(
            np.ascontiguousarray(point, float), objective.parameters.typical_sizes(point), lower, upper, _ON_A_BOUND
        )
        try:
            value, gradient = objective(point)
        except NoValue:
            value, gradient = np.inf, np.full(point.size, np.inf)
        return cls(point, value, gradient, ((point == lower) & (gradient > 0)) | ((point == upper) & (gradient < 0)))

    @cached_property
    def max_gradient(self) -> float:
        return float(np.abs(self.gradient[~self.held]).max(initial=0.0))

    @property
    def rounding(self) -> float:
        """A change in value smaller than this may be rounding error."""
        return max(1e-9, 1e-12 * abs(self.value))


def gradient_tolerance(objective: Surface) -> float:
    return _GRADIENT_TOLERANCE * objective.roughness


def curvature_at(objective: Surface, trial: Trial, full_hessian: Array) -> Curvature:
    """Among the coordinates that are not held."""
    sizes = objective.parameters.typical_sizes(trial.point)
    return Curvature(full_hessian, sizes, objective.roughness, (~trial.held).nonzero()[0])


def is_level(objective: Surface, trial: Trial) -> bool:
    """With a good margin on the tolerance."""
    return trial.max_gradient < gradient_tolerance(objective) / 10


def polish(
    objective: Surface, trial: Trial, max_steps: int, known: tuple[Array, Curvature] | None = None
) -> tuple[Trial, Curvature | None, int]:
    """Returns the last point, the curvature there if it is finite, and the number of steps. At a level point, the
    exact Hessian and its curvature may be `known`.

    Between Hessians, BFGS updates keep the last one current, until the poor steps have cost a fair part of a new one.
    """
    is_exact, patience = is_level(objective, trial), 1 + trial.point.size // 20
    every, steps, poor_steps = np.arange(trial.point.size), 0, 0
    if known is not None:
        matrix = known[0]
    else:
        matrix = exact_hessian(objective, trial.point) if is_exact else rough_hessian(objective, trial.point, every)
    while steps < max_steps and np.isfinite(matrix).all():
        _progress.advance(trial.value)
        curvature, known = known[1] if known else curvature_at(objective, trial, matrix), None
        better = _newton_move(objective, trial, curvature)
        if better is None and is_exact:
            better = (
                _leave_saddle(objective, trial, curvature)
                or _cross_valley(objective, trial, matrix)
                or _empty_cohorts(objective, trial, curvature)
            )
            if better is None:
                remember(objective, trial.point, every, matrix)
                return trial, _with_valleys_measured(objective, trial, matrix, curvature), steps
        if better is None:
            matrix, is_exact, poor_steps = hessian(objective, trial.point, curvatures=matrix.diagonal()), True, 0
            continue
        poor_steps += not better.max_gradient < 0.3 * trial.max_gradient
        if poor_steps < patience:
            matrix = _updated(matrix, curvature, trial, better)
        else:
            matrix, poor_steps = hessian(objective, better.point, curvatures=matrix.diagonal(), rough=True), 0
        trial, is_exact, steps = better, False, steps + 1
    if not is_exact and np.isfinite(matrix).all():
        matrix = hessian(objective, trial.point, curvatures=matrix.diagonal())
    if not np.isfinite(matrix).all():
        return trial, None, steps
    return trial, _with_valleys_measured(objective, trial, matrix, curvature_at(objective, trial, matrix)), steps


def _updated(matrix: Array, curvature: Curvature, trial: Trial, better: Trial) -> Array:
    """The BFGS update, of the matrix made positive definite."""
    if not curvature.is_definite:
        matrix = matrix.copy()
        matrix[np.ix_(~trial.held, ~trial.held)] = curvature.made_definite()
    step, change = better.point - trial.point, better.gradient - trial.gradient
    foreseen = matrix @ step
    if not 0 < 1e-4 * (step @ foreseen) < step @ change:
        return matrix
    return matrix + np.outer(change, change / (step @ change)) - np.outer(foreseen, foreseen / (step @ foreseen))


def _newton_move(objective: Surface, trial: Trial, curvature: Curvature) -> Trial | None:
    """A better point, or None if this one is good enough or none was found."""
    parameters, free = objective.parameters, ~trial.held
    step = np.zeros(free.size)
    step[free] = curvature.step(
        trial.gradient[free], (parameters.lower - trial.point)[free], (parameters.upper - trial.point)[free]
    )
    relative = np.abs(step) / parameters.typical_sizes(trial.point)
    if is_level(objective, trial) and relative.max(initial=0.0) < _NEGLIGIBLE_STEP * objective.roughness:
        return None
    better = _line_search(objective, trial, step * min(1.0, _LONGEST_STEP / max(relative.max(), 1e-300)))
    return _jump_to_bounds(objective, better or trial, np.where(relative > 0.5, step, 0.0)) or better


def _line_search(objective: Surface, trial: Trial, step: Array) -> Trial | None:
    for halvings in range(25):
        candidate = Trial.at(objective, trial.point + step / 2**halvings)
        if candidate.value < trial.value - trial.rounding:
            return candidate
        # So close to the minimum that the value no longer resolves progress; the gradient still does.
        if candidate.value <= trial.value + trial.rounding:
            return candidate if candidate.max_gradient < 0.9 * trial.max_gradient else None
    return None


def _jump_to_bounds(objective: Surface, trial: Trial, heading: Array) -> Trial | None:
    """On a log or logit scale, Newton's method nears a bound by only one unit a step: try the bound itself."""
    parameters, best = objective.parameters, trial
    for i in np.flatnonzero(heading):
        point = best.point.copy()
        point[i] = parameters.upper[i] if heading[i] > 0 else parameters.lower[i]
        if np.isfinite(point[i]) and point[i] != best.point[i]:
            candidate = Trial.at(objective, point)
            if candidate.held[i] and candidate.value <= best.value:
                best = candidate
    return None if best is trial else best


def _empty_cohorts(objective: Surface, trial: Trial, curvature: Curvature) -> Trial | None:
    """A size that is falling to nothing may get so far that it has no curvature left to step by: try its bound."""
    if curvature.has_minimum:
        return None
    is_fading = objective.parameters.is_size & (trial.gradient > 0) & ~trial.held
    is_fading[~trial.held] &= curvature.is_inert
    return _jump_to_bounds(objective, trial, -1.0 * is_fading)


def _cross_valley(objective: Surface, trial: Trial, matrix: Array) -> Trial | None:
    """A full step along a flat, bent valley fails. Damping leaves that direction alone, and settles the others."""
    for damping in () if is_level(objective, trial) else (1e-6, 1e-3):
        damped = curvature_at(objective, trial, matrix + damping * np.diag(np.abs(np.diag(matrix))))
        if better := _newton_move(objective, trial, damped):
            return better
    return None


def _with_valleys_measured(objective: Surface, trial: Trial, matrix: Array, curvature: Curvature) -> Curvature:
    """Columns are differences across a narrow valley's steep sides, and their truncation error can make its flat floor
    seem to curve up. A difference along the valley has no such error, and prevails if it shows much less.
    """
    parameters, free, mended = objective.parameters, ~trial.held, matrix
    for among_free in curvature.narrow_valleys():
        direction = np.zeros(free.size)
        direction[free] = among_free
        length = _VALLEY_STEP / np.abs(direction / parameters.typical_sizes(trial.point)).max()
        ahead, behind = (Trial.at(objective, trial.point + sign * length * direction) for sign in (1, -1))
        pull, gap = matrix @ direction, ahead.point - behind.point
        if not np.isfinite([ahead.value, behind.value]).all() or not pull @ gap > length:  # a bound is in the way
            continue
        if (share := float(direction @ (ahead.gradient - behind.gradient) / (pull @ gap))) < _MUCH_LESS:
            mended = mended - (1 - max(share, 0.0)) * np.outer(pull, pull)
    return curvature if mended is matrix else curvature_at(objective, trial, mended)


def _leave_saddle(objective: Surface, trial: Trial, curvature: Curvature) -> Trial | None:
    downhill = curvature.downhill_direction()
    if downhill is None:
        return None
    step = np.zeros(trial.point.size)
    step[~trial.held] = downhill
    step /= np.max(np.abs(step) / objective.parameters.typical_sizes(trial.point))
    found = [candidate for sign in (1, -1) if (candidate := _line_search(objective, trial, sign * step))]
    best = min(found, key=lambda candidate: candidate.value, default=trial)
    return best if best.value < trial.value - trial.rounding else None
