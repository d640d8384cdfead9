"""One end of a profile interval: a search outward for a bracket, and then for the root within it."""

import math
from typing import NamedTuple

from popdyn.analysis._refits import Refit, attempt
from popdyn.analysis.diagnostics._profile_target import Point, Target

_STEPS, _SETBACKS = 25, 5
_FARTHEST_LOG, _FARTHEST_UNITS = math.log(1e6), 1000.0
_TOLERANCE = 1e-4  # on the root of twice the rise in the objective, which counts standard errors


class End(NamedTuple):
    """`remark` is empty for an end that was solved. `visited` are the converged points on the way."""

    value: float
    remark: str
    visited: list[Point]


class _Failed(Exception):
    def __init__(self, value: float, refit: Refit) -> None:
        super().__init__(f"the fit at {value:.6g} failed. {refit.reason}")
        self.refit = refit


def nearest(target: Target, points: list[Point], value: float) -> Point:
    return min(points, key=lambda point: abs(target.distance(point.value) - target.distance(value)))


def find_end(target: Target, centre: Point, side: int, critical: float) -> Refit:
    """With an End as its values. `side` is -1 or 1; `critical` is the normal quantile."""
    visited, known = [centre], {0.0: -critical}

    def excess(reach: float) -> float:
        """Nearly linear in the reach, and zero at the end."""
        if reach not in known:
            value = target.value(side * reach)
            refit = attempt(lambda: target.held_at(value, nearest(target, visited, value).estimates))
            if not refit.is_used:
                raise _Failed(value, refit)
            visited.append(refit.values)
            known[reach] = math.sqrt(2 * max(refit.values.objective - centre.objective, 0)) - critical
        return 0.0 if abs(known[reach]) < _TOLERANCE else known[reach]

    def ended(value: float, remark: str = "") -> Refit:
        return Refit(None, End(value, remark, visited[1:]))

    bound = abs(target.distance(target.bounds[side > 0]))
    limit = min(bound, _FARTHEST_LOG if target.is_log else _FARTHEST_UNITS * target.unit)
    inside, reach, setbacks = 0.0, min(critical * target.unit, limit), 0
    for _ in range(_STEPS):
        try:
            if excess(reach) >= 0:
                from scipy.optimize import brentq  # slow to import

                return ended(target.value(side * brentq(excess, inside, reach, xtol=1e-7 * reach)))
        except _Failed as failure:
            point, setbacks = failure.refit.values, setbacks + 1
            if _is_at_its_limit(failure.refit) and point.objective - centre.objective < critical**2 / 2:
                visited.append(point)
                return ended(point.value, "is at a bound: the parameters' bounds let the quantity go no further")
            if setbacks > _SETBACKS:
                return ended(math.nan, f"was not found: {failure}".rstrip("."))
            reach = (inside + reach) / 2
            continue
        if reach == bound:
            return ended(
                target.bounds[side > 0], "is at the parameter's bound, where the objective has risen too little"
            )
        inside = reach
        if reach == limit:
            break
        reach = min(limit, reach * min(3.0, 1.05 * critical / max(known[reach] + critical, 1e-9)))
    return ended(
        math.nan, f"is not reached: the objective has still risen too little at {target.value(side * inside):.6g}"
    )


def _is_at_its_limit(refit: Refit) -> bool:
    """A constrained fit that converged short of its value, with a parameter on a bound."""
    return refit.fit is not None and refit._replace(error="").is_used and bool(refit.fit.parameters["at_bound"].any())
