"""Looks for lower minima where dithered starts seldom go: on the bounds of weakly determined parameters."""

from collections.abc import Mapping

import numpy as np

from popdyn._engine import Array
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._minimum import Minimum
from popdyn.inference._objective import Objective
from popdyn.inference._search import NEWTON_FIRST, search
from popdyn.population._parameter_set import ParameterSet
from popdyn.population._python_stage import NoValue

_REACH = 4.0  # in standard errors
_MOST_PROBES = 16
_LEAST_GAIN = 1e-3


def reachable_bounds(parameters: ParameterSet, minimum: Minimum) -> Mapping[tuple[str, float], float]:
    """For single parameters: each bound within reach, or opposite the one that holds it, by its distance."""
    trial, found = minimum.trial, {}
    if minimum.inverse_root is None:
        return {}
    errors = (parameters.upper - parameters.lower) / _REACH
    errors[~trial.held] = np.linalg.norm(minimum.inverse_root, axis=1)
    for i, name in enumerate(parameters.names):
        for bound in (parameters.lower[i], parameters.upper[i]) if name in parameters.uses else ():
            if np.isfinite(errors[i]) and 0 < (distance := abs(bound - trial.point[i]) / errors[i]) <= _REACH:
                found[name, float(bound)] = distance
    return found


@single_threaded_blas()
def better_on_a_bound(
    objective: Objective, point: Array, bounds: Mapping[tuple[str, float], float], max_iterations: int
) -> Array | None:
    """Holds each in turn on its bound, and minimises over the rest. Returns the best point, if it beats this one."""
    every, best = np.arange(point.size), None
    if not bounds or point.size < 2:
        return None
    point = search(objective, point, every, NEWTON_FIRST, max_iterations)[0]
    lowest = objective.value(point) - _LEAST_GAIN
    for name, bound in sorted(bounds, key=bounds.__getitem__)[:_MOST_PROBES]:
        is_held = np.array(objective.names) == name
        try:
            found = search(objective, np.where(is_held, bound, point), every[~is_held], NEWTON_FIRST, max_iterations)[0]
            value = objective.value(found)
        except NoValue:
            continue
        if value < lowest:
            best, lowest = found, value
    return best
