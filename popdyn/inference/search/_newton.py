"""Newton polishing: from near a minimum to a projected gradient at the level of rounding."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from popdyn._engine import Array
from popdyn._layout._checks import NoValue
from popdyn.inference import _progress
from popdyn.inference._hessian import hessian
from popdyn.inference._surface import Surface
from popdyn.inference.search._curvature import Curvature
from popdyn.inference.search._recent import exact_hessian, remember, rough_hessian

_GRADIENT_TOLERANCE = 1e-6
_NEGLIGIBLE_STEP = 1e-5  # in typical sizes
_LONGEST_STEP = 5.0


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
        margin = 1e-12 * objective.parameters.typical_sizes(point)
        point = np.where(point <= lower + margin, lower, np.where(point >= upper - margin, upper, point))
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
    free = ~trial.held
    among_free = full_hessian if free.all() else full_hessian.compress(free, axis=0).compress(free, axis=1)
    return Curvature(among_free, objective.parameters.typical_sizes(trial.point)[free], objective.roughness)


def polish(objective: Surface, trial: Trial, max_steps: int) -> tuple[Trial, Curvature | None, int]:
    """Returns the last point, the curvature there if it is finite, and the number of steps.

    Between Hessians, BFGS updates keep the last one current, until the poor steps have cost a fair part of a new one.
    """
    is_exact, patience = trial.max_gradient < gradient_tolerance(objective) / 10, 1 + trial.point.size // 20
    every, steps, poor_steps = np.arange(trial.point.size), 0, 0
    matrix = exact_hessian(objective, trial.point) if is_exact else rough_hessian(objective, trial.point, every)
    while steps < max_steps and np.isfinite(matrix).all():
        _progress.advance(trial.value)
        curvature = curvature_at(objective, trial, matrix)
        better = _newton_move(objective, trial, curvature)
        if better is None and is_exact:
            better = _leave_saddle(objective, trial, curvature) or _cross_valley(objective, trial, matrix)
            if better is None:
                remember(objective, trial.point, every, matrix)
                return trial, curvature, steps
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
    return trial, curvature_at(objective, trial, matrix) if np.isfinite(matrix).all() else None, steps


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
    if (
        trial.max_gradient < gradient_tolerance(objective) / 10
        and relative.max(initial=0.0) < _NEGLIGIBLE_STEP * objective.roughness
    ):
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


def _cross_valley(objective: Surface, trial: Trial, matrix: Array) -> Trial | None:
    """A full step along a flat, bent valley fails. Damping leaves that direction alone, and settles the others."""
    for damping in (1e-6, 1e-3) if trial.max_gradient >= gradient_tolerance(objective) / 10 else ():
        damped = curvature_at(objective, trial, matrix + damping * np.diag(np.abs(np.diag(matrix))))
        if better := _newton_move(objective, trial, damped):
            return better
    return None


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
