"""Minimisation from start to finish, and the verdict on where it ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from popdyn._engine import Array
from popdyn._layout._checks import NoValue
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._surface import Surface
from popdyn.inference.search._curvature import Curvature
from popdyn.inference.search._newton import Trial, gradient_tolerance, is_level, polish
from popdyn.inference.search._one_sided import checked_hessian
from popdyn.inference.search._search import NEWTON_FIRST, search

_ROUNDS = 3
_NEWTON_STEPS = 40
_DISTANCE_TOLERANCE = 1e-6
_SETTLED = 1e-4  # what the objective may still fall, in the directions that are not flat
_TRACE = 3e-3  # in standard errors, for a move of one typical size


@dataclass(frozen=True)
class Minimum:
    """`inverse_root` is L, with L L' the covariance of the coordinates that are not held; None if there is none.

    If the objective is flat in some directions, that covariance takes them as fixed. They are the columns of
    `flat_directions`, which has a row for every coordinate.
    """

    trial: Trial
    inverse_root: Array | None
    flat: tuple[str, ...]
    faults: tuple[str, ...]
    iterations: int
    flat_directions: Array | None = None

    @property
    def is_settled(self) -> bool:
        """Converged, or at the bottom of a valley whose floor is flat."""
        return not self.faults or self.flat_directions is not None

    @cached_property
    def errors(self) -> Array:
        """Standard errors on the minimiser's scales. NaN for those that a bound holds or a flat direction moves."""
        errors = np.full(self.trial.point.size, np.nan)
        if self.inverse_root is not None:
            errors[~self.trial.held] = np.sqrt(np.einsum("ij,ij->i", self.inverse_root, self.inverse_root))
        if self.flat_directions is not None:
            errors[self.depends_on_flat(np.eye(errors.size), errors)] = np.nan
        return errors

    def with_fault(self, fault: str) -> "Minimum":
        """One that is no longer settled."""
        root = self.inverse_root if self.flat_directions is None else None
        return replace(self, faults=(*self.faults, fault), inverse_root=root, flat_directions=None)

    def depends_on_flat(self, gradients: Array, errors: Array) -> NDArray[np.bool_]:
        """For each row of `gradients`: whether a flat direction moves it by more than a trace of its standard error."""
        if self.flat_directions is None:
            return np.zeros(len(gradients), dtype=bool)
        return np.abs(gradients @ self.flat_directions).max(axis=1) > _TRACE * errors


@single_threaded_blas()
def approach(
    objective: Surface, point: Array, method: str, max_iterations: int, *, whole: bool = True, spreads: bool = True
) -> tuple[Array, int]:
    """Searches each phase in turn, and the last, which has all the parameters, only if `whole`.

    Without `spreads`, standard deviations stay as they are.
    """
    phases, iterations = objective.parameters.phases, 0
    moves = spreads | ~objective.parameters.is_spread
    for phase in np.unique(phases)[: None if whole else -1]:
        if iterations < max_iterations and (chosen := np.flatnonzero(moves & (phases <= phase))).size:
            point, used = search(objective, point, chosen, method, max_iterations - iterations)
            iterations += used
    return point, iterations


@single_threaded_blas()
def minimise(objective: Surface, start: Array, method: str, max_iterations: int, iterations: int = 0) -> Minimum:
    """A search through each phase, unless `iterations` were already spent on getting near; then Newton steps.

    If those stall, the search starts again from where they ended.
    """
    point = start
    try:
        value, gradient = objective(start)
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return _failure(objective, start, "the objective or its gradient is not finite at the start", 0)
        is_near = iterations > 0 and method != NEWTON_FIRST
        if iterations == 0 and objective.parameters.phases.max(initial=1) > 1:
            point, iterations = approach(objective, point, method, max_iterations, whole=False)
        for _ in range(_ROUNDS):
            before = value if point is start else objective.value(point)
            if iterations < max_iterations and point.size and not is_near:
                every = np.arange(point.size)
                point, used = search(objective, point, every, method, max_iterations - iterations, exactly=True)
                iterations += used
            steps = min(_NEWTON_STEPS + point.size, max_iterations - iterations)
            trial = Trial.at(objective, point)
            known = checked_hessian(objective, trial) if is_level(objective, trial) else None
            trial, curvature, used = polish(objective, trial, steps, known)
            point, iterations = trial.point, iterations + used
            if trial.max_gradient < gradient_tolerance(objective) or (
                trial.value > before - trial.rounding and not is_near
            ):
                break
            is_near = False
    except NoValue as failure:
        return _failure(objective, point, f"{failure}, next to the best point found; {failure.ADVICE}", iterations)
    return judge(objective, trial, curvature, iterations, iterations >= max_iterations)


def _failure(objective: Surface, point: Array, cause: str, iterations: int) -> Minimum:
    return Minimum(Trial.at(objective, point), None, (), (cause,), iterations)


def judge(objective: Surface, trial: Trial, curvature: Curvature | None, iterations: int, ran_out: bool) -> Minimum:
    if curvature is None:
        return _failure(objective, trial.point, "the gradient is not finite next to the best point found", iterations)
    free = ~trial.held
    (places,), names, gradient = free.nonzero(), objective.parameters.names, trial.gradient[free]
    faults: list[str] = []
    flat: tuple[str, ...] = ()
    if not trial.max_gradient < gradient_tolerance(objective):
        steepest = names[places[np.argmax(np.abs(gradient))]]
        stop = f"it reached the limit of {iterations} iterations" if ran_out else "no step lowered the objective"
        size = f"{trial.max_gradient:.2g}, not under {gradient_tolerance(objective):.0e}"
        faults.append(f"{stop}, with the gradient for {steepest} at {size}")
    idle = _idle_at_bounds(objective, trial)
    if not curvature.has_minimum:
        involvement = curvature.involvement()
        order = np.argsort(-involvement.round(3), kind="stable")
        flat = tuple(names[i] for i in places[order[involvement[order] > 0.03 * involvement.max()]])
    if flat := (*flat, *(objective.names[i] for i in idle)):
        root, directions = _with_flat_held(objective, trial, curvature, idle)
        shape = "is flat" if root is not None or curvature.downhill_direction() is None else "is flat or curves down"
        faults.append(f"the objective {shape} in a direction that involves {listing(flat)}")
        return Minimum(trial, root, flat, tuple(faults), iterations, directions)
    if not faults and (distance := curvature.distance_to_minimum(gradient)) > _DISTANCE_TOLERANCE:
        faults.append(f"the gradient is small, but the objective could still fall by about {distance:.2g}")
    return Minimum(trial, curvature.inverse_root, (), tuple(faults), iterations)


def _with_flat_held(
    objective: Surface, trial: Trial, curvature: Curvature, idle: list[int]
) -> tuple[Array, Array] | tuple[None, None]:
    """The covariance's root and the flat directions, if the point is a minimum in all the others."""
    if (split := curvature.split()) is None:
        return None, None
    root, among_free = split
    directions = np.zeros((trial.point.size, among_free.shape[1]))
    directions[~trial.held] = among_free
    to_fall = np.sum((trial.gradient[~trial.held] @ root) ** 2) / 2 + np.abs(trial.gradient @ directions).sum()
    directions = np.hstack([directions, np.diag(objective.parameters.typical_sizes(trial.point))[:, idle]])
    return (root, directions) if to_fall < _SETTLED and directions.size else (None, None)


def _idle_at_bounds(objective: Surface, trial: Trial) -> list[int]:
    """Those that only rounding error holds on their bounds: the objective is the same at their start."""
    start, found = objective.parameters.start, list[int]()
    for i in trial.held.nonzero()[0].tolist():
        if not abs(trial.gradient[i]) < 1e-9 or trial.point[i] == start[i]:
            continue
        moved = np.where(np.arange(start.size) == i, start, trial.point)
        if abs(Trial.at(objective, moved).value - trial.value) < trial.rounding / 1000:
            found.append(i)
    return found


def listing(names: Sequence[str], most: int = 10) -> str:
    """Whole parameters come before the cells of long series, which would crowd them out."""
    ordered = sorted(names, key=lambda name: name.endswith("]"))
    return ", ".join(ordered[:most]) + (f" and {len(ordered) - most} more" if len(ordered) > most else "")
