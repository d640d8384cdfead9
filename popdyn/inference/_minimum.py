"""Minimisation from start to finish, and the verdict on where it ended."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from popdyn._engine import Array
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._curvature import Curvature
from popdyn.inference._newton import Trial, gradient_tolerance, polish
from popdyn.inference._objective import Objective
from popdyn.inference._search import NEWTON_FIRST, search
from popdyn.population._python_stage import NoValue

_ROUNDS = 3
_NEWTON_STEPS = 40
_DISTANCE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Minimum:
    """`inverse_root` is L, with L L' the covariance of the coordinates that are not held; None if there is none."""

    trial: Trial
    inverse_root: Array | None
    flat: tuple[str, ...]
    faults: tuple[str, ...]
    iterations: int


@single_threaded_blas()
def approach(
    objective: Objective, point: Array, method: str, max_iterations: int, *, whole: bool = True, spreads: bool = True
) -> tuple[Array, int]:
    """Searches each phase in turn, and the last, which has all the parameters, only if `whole`.

    Without `spreads`, standard deviations stay as they are.
    """
    phases, iterations = objective._parameters.phases, 0
    moves = spreads | ~objective._parameters.is_spread
    for phase in np.unique(phases)[: None if whole else -1]:
        if iterations < max_iterations and (chosen := np.flatnonzero(moves & (phases <= phase))).size:
            point, used = search(objective, point, chosen, method, max_iterations - iterations)
            iterations += used
    return point, iterations


@single_threaded_blas()
def minimise(objective: Objective, start: Array, method: str, max_iterations: int, iterations: int = 0) -> Minimum:
    """A search through each phase, unless `iterations` were already spent on getting near; then Newton steps.

    If those stall, the search starts again from where they ended.
    """
    point = start
    try:
        value, gradient = objective(start)
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return _failure(objective, start, "the objective or its gradient is not finite at the start", 0)
        is_near = iterations > 0 and method != NEWTON_FIRST
        if iterations == 0 and objective._parameters.phases.max(initial=1) > 1:
            point, iterations = approach(objective, point, method, max_iterations, whole=False)
        for _ in range(_ROUNDS):
            before = objective.value(point)
            if iterations < max_iterations and point.size and not is_near:
                every = np.arange(point.size)
                point, used = search(objective, point, every, method, max_iterations - iterations, exactly=True)
                iterations += used
            steps = min(_NEWTON_STEPS + point.size, max_iterations - iterations)
            trial, curvature, used = polish(objective, Trial.at(objective, point), steps)
            point, iterations = trial.point, iterations + used
            if trial.max_gradient < gradient_tolerance(objective) or (
                trial.value > before - trial.rounding and not is_near
            ):
                break
            is_near = False
    except NoValue as failure:
        return _failure(objective, point, f"{failure}, next to the best point found; {failure.ADVICE}", iterations)
    return _judge(objective, trial, curvature, iterations, iterations >= max_iterations)


def _failure(objective: Objective, point: Array, cause: str, iterations: int) -> Minimum:
    return Minimum(Trial.at(objective, point), None, (), (cause,), iterations)


def _judge(objective: Objective, trial: Trial, curvature: Curvature | None, iterations: int, ran_out: bool) -> Minimum:
    if curvature is None:
        return _failure(objective, trial.point, "the gradient is not finite next to the best point found", iterations)
    names, gradient = list(compress(objective.names, (~trial.held).tolist())), trial.gradient[~trial.held]
    faults: list[str] = []
    flat: tuple[str, ...] = ()
    if not trial.max_gradient < gradient_tolerance(objective):
        steepest = names[np.argmax(np.abs(gradient))]
        stop = f"it reached the limit of {iterations} iterations" if ran_out else "no step lowered the objective"
        size = f"{trial.max_gradient:.2g}, not under {gradient_tolerance(objective):.0e}"
        faults.append(f"{stop}, with the gradient for {steepest} at {size}")
    if not curvature.has_minimum:
        involvement = curvature.involvement()
        order = np.argsort(-involvement.round(3), kind="stable")
        flat = tuple(names[i] for i in order[involvement[order] > 0.03 * involvement.max()])
        shape = "is flat" if curvature.downhill_direction() is None else "is flat or curves down"
        faults.append(f"the objective {shape} in a direction that involves {listing(flat)}")
    elif idle := _idle_at_bounds(objective, trial):
        flat = tuple(idle)
        faults.append(f"the objective is flat in a direction that involves {listing(flat)}")
    elif not faults and (distance := curvature.distance_to_minimum(gradient)) > _DISTANCE_TOLERANCE:
        faults.append(f"the gradient is small, but the objective could still fall by about {distance:.2g}")
    return Minimum(
        trial, None if flat or not curvature.has_minimum else curvature.inverse_root, flat, tuple(faults), iterations
    )


def _idle_at_bounds(objective: Objective, trial: Trial) -> list[str]:
    """Those that only rounding error holds on their bounds: the objective is the same at their start."""
    start, found = objective._parameters.start, []
    for i in np.flatnonzero(trial.held & (np.abs(trial.gradient) < 1e-9) & (trial.point != start)):
        moved = np.where(np.arange(start.size) == i, start, trial.point)
        if abs(Trial.at(objective, moved).value - trial.value) < trial.rounding / 1000:
            found.append(objective.names[i])
    return found


def listing(names: Sequence[str], most: int = 10) -> str:
    """Whole parameters come before the cells of long series, which would crowd them out."""
    ordered = sorted(names, key=lambda name: name.endswith("]"))
    return ", ".join(ordered[:most]) + (f" and {len(ordered) - most} more" if len(ordered) > most else "")
