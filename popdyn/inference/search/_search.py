"""The search for the neighbourhood of a minimum, by one of SciPy's minimisers."""

from contextlib import suppress
from typing import Any

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._checks import InputError, NoValue
from popdyn.inference import _progress
from popdyn.inference._hessian import hessian
from popdyn.inference._surface import Surface
from popdyn.inference.search._descent import descend
from popdyn.inference.search._recent import rough_hessian

DEFAULT_METHOD = "L-BFGS-B"
NEWTON_FIRST = "newton steps, then l-bfgs-b"
_DERIVATIVE_FREE = {"nelder-mead", "powell", "cobyla", "cobyqa"}
_NEED_HESSIAN = {"newton-cg", "dogleg", "trust-ncg", "trust-exact", "trust-krylov"}
_TAKE_BOUNDS = {"l-bfgs-b", "tnc", "slsqp", "trust-constr"} | _DERIVATIVE_FREE
_METHODS = _NEED_HESSIAN | _TAKE_BOUNDS | {"bfgs", "cg"}


def checked_method(method: Any) -> str:
    if not isinstance(method, str) or method.lower() not in _METHODS:
        raise InputError(f"fit: {method!r} is not a method of scipy.optimize.minimize: {', '.join(sorted(_METHODS))}")
    return method.lower()


class _ScaledProblem:
    """The chosen coordinates, centred and scaled to unit curvature. Remembers the best point that it was asked for."""

    def __init__(self, objective: Surface, point: Array, chosen: Integers) -> None:
        self._objective, self._origin, self._chosen = objective, point, chosen
        parameters = objective.parameters
        curvature = np.abs(np.diag(rough_hessian(objective, point, chosen)))
        curvature[~np.isfinite(curvature)] = 0.0  # next to a point with no value; the typical size then serves
        self._unit = np.minimum(1 / np.sqrt(curvature + 1e-300), parameters.typical_sizes(point)[chosen])
        self._lowest, self._highest = parameters.lower[chosen], parameters.upper[chosen]
        self.lower = (self._lowest - point[chosen]) / self._unit
        self.upper = (self._highest - point[chosen]) / self._unit
        self.best_point, self._best_value = point, objective.value(point)

    def _point(self, z: Array) -> Array:
        point = self._origin.copy()
        point[self._chosen] = np.minimum(np.maximum(point[self._chosen] + z * self._unit, self._lowest), self._highest)
        return point

    def within_bounds(self, z: Array) -> tuple[float, Array]:
        point = self._point(z)
        try:
            value, gradient = self._objective(point)
        except NoValue:
            value, gradient = np.inf, point
        if value < self._best_value:
            self.best_point, self._best_value = point, value
            _progress.advance(value)
        elif not value < np.inf:
            # A user's stage has no value here. A bowl about the best point sends the line search back.
            away = (point - self.best_point)[self._chosen] / self._unit
            return self._best_value + 1 + float(away @ away), 2 * away
        return value, gradient[self._chosen] * self._unit

    def anywhere(self, z: Array) -> tuple[float, Array]:
        """For minimisers that ignore bounds: past one, the value at the bound plus a bowl."""
        excess = z - np.clip(z, self.lower, self.upper)
        value, gradient = self.within_bounds(z)
        return value + float(excess @ excess) / 2, np.where(excess == 0, gradient, excess)

    def hessian(self, z: Array) -> Array:
        inside = (self.lower <= z) & (z <= self.upper)
        scaled = hessian(self._objective, self._point(z), self._chosen) * np.outer(self._unit, self._unit)
        return np.where(np.outer(inside, inside), scaled, np.eye(z.size))


def search(
    objective: Surface, point: Array, chosen: Integers, method: str, max_iterations: int, *, exactly: bool = False
) -> tuple[Array, int]:
    """Moves the chosen coordinates. Returns the best point found and the number of iterations.

    Curvature at a poor start says little of that at the minimum, so the scales are renewed between runs.
    """
    iterations = 0
    if method == NEWTON_FIRST:
        with suppress(NoValue):  # which SciPy's search can turn back from
            point, iterations, has_arrived = descend(objective, point, chosen, max_iterations, exactly=exactly)
            if has_arrived:
                return point, iterations
        method = "l-bfgs-b"
    run = 30 + chosen.size if method == "l-bfgs-b" else max_iterations
    while iterations < max_iterations:
        limit = min(run, max_iterations - iterations)
        point, used = _run(_ScaledProblem(objective, point, chosen), method, limit)
        iterations, run = iterations + used, int(1.3 * run)
        if used < limit:
            break
    return point, iterations


def _run(problem: _ScaledProblem, method: str, max_iterations: int) -> tuple[Array, int]:
    import scipy.optimize  # slow to import, and most fits never get here

    function = problem.within_bounds if method in _TAKE_BOUNDS else problem.anywhere
    arguments: dict[str, Any] = {"fun": function, "jac": True, "method": method}
    arguments["options"] = {"maxfun" if method == "tnc" else "maxiter": max_iterations}
    if method in _DERIVATIVE_FREE:
        arguments.update(fun=lambda z: function(z)[0], jac=None)
    if method in _TAKE_BOUNDS:
        arguments["bounds"] = scipy.optimize.Bounds(problem.lower, problem.upper)
    if method in _NEED_HESSIAN:
        arguments["hess"] = problem.hessian
    if method == "l-bfgs-b":
        # Newton's method does the last digits, the sooner the cheaper its Hessians are.
        tolerance = min(1.0, (100 / problem.lower.size) ** 2)
        arguments["options"].update(ftol=1e-11 * tolerance, gtol=1e-2 * tolerance, maxfun=10 * max_iterations)
    result = scipy.optimize.minimize(x0=np.zeros(problem.lower.size), **arguments)
    return problem.best_point, int(result.get("nit", result.nfev))
