"""Looks for lower minima where dithered starts seldom go: on the bounds of weakly determined parameters."""

from contextlib import suppress

import numpy as np

from popdyn._engine import Array
from popdyn._layout._checks import NoValue
from popdyn._layout._parameter_set import ParameterSet
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._surface import Surface
from popdyn.inference.search._descent import descend, steps_from_near
from popdyn.inference.search._minimum import Minimum

_REACH = 4.0  # in standard errors
_MOST_PROBES = 16
_LEAST_GAIN = 1e-3


def _reachable_bounds(parameters: ParameterSet, minimum: Minimum) -> list[tuple[int, float]]:
    """For single parameters: each bound within reach, or opposite the one that holds it. The nearest come first."""
    trial, found = minimum.trial, {}
    if minimum.inverse_root is None or minimum.flat or trial.point.size < 2:
        return []
    errors = (parameters.upper - parameters.lower) / _REACH
    errors[~trial.held] = np.linalg.norm(minimum.inverse_root, axis=1)
    for i, name in enumerate(parameters.names):
        for bound in (parameters.lower[i], parameters.upper[i]) if name in parameters.uses else ():
            if np.isfinite(errors[i]) and 0 < (distance := abs(bound - trial.point[i]) / errors[i]) <= _REACH:
                found[i, float(bound)] = distance
    return sorted(found, key=found.__getitem__)[:_MOST_PROBES]


@single_threaded_blas()
def better_on_a_bound(objective: Surface, minimum: Minimum, max_iterations: int) -> Array | None:
    """Holds each in turn on its bound, and minimises over the rest. Returns the best point, if it beats the minimum."""
    point, lowest, best = minimum.trial.point, minimum.trial.value - _LEAST_GAIN, None
    every = np.arange(point.size)
    for i, bound in _reachable_bounds(objective.parameters, minimum):
        with suppress(NoValue):
            start, steps = np.where(every == i, bound, point), min(max_iterations, steps_from_near(point.size))
            found = descend(objective, start, every[every != i], steps, exactly=False)[0]
            if (value := objective.value(found)) < lowest:
                best, lowest = found, value
    return best
