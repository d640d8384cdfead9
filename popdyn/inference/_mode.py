"""The mode of the random effects for given values of the other parameters, by a warm-started Newton solve."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from popdyn._engine import Array, Integers
from popdyn.inference._curvature import Curvature
from popdyn.inference._objective import Objective
from popdyn.population._python_stage import NoValue

# Distances are in standard errors of the random effects, given the other parameters.
_AIM, _NEAR_ENOUGH = 1e-11, 1e-8
_HESSIAN_STEP = 1e-3
_MOST_HESSIANS = 30


class ModeFailure(NoValue):
    ADVICE = "the Laplace approximation does not hold there"


class Mode(NamedTuple):
    """`point` has all the coordinates. With H the random effects' Hessian, `factor` is V, with V V' = H^-1."""

    point: Array
    value: float
    gradient: Array
    factor: Array
    log_determinant: float


class ModeFinder:
    def __init__(self, joint: Objective, random: Integers) -> None:
        self._joint, self._random = joint, random
        self._lower, self._upper = joint._parameters.lower[random], joint._parameters.upper[random]

    def gradients_either_side(self, point: Array, steps: Array) -> tuple[Array, Array]:
        """Each row of `steps` moves the random effects."""
        points = np.tile(point, (2, len(steps), 1))
        points[0][:, self._random] += steps
        points[1][:, self._random] -= steps
        ahead, behind = self._joint._gradients(points.reshape(-1, point.size)).reshape(points.shape)
        return ahead, behind

    def find(self, point: Array, factor: Array | None) -> Mode:
        """From a nearby mode's `factor`, BFGS steps usually do it all, and the only Hessian is that at the end."""
        random, point = self._random, point.copy()
        point[random] = np.clip(point[random], self._lower, self._upper)
        value, gradient = self._joint(point)
        if factor is None:
            factor = np.diag(0.01 * self._joint._parameters.typical_sizes(point)[random])
        else:
            point, value, gradient = self._descend(point, value, gradient, factor)
        for _ in range(_MOST_HESSIANS):
            # Along the columns of the last factor the Hessian is near the identity, so it loses no digits.
            ahead, behind = self.gradients_either_side(point, _HESSIAN_STEP * factor.T)
            whitened = (ahead - behind)[:, random] @ factor / (2 * _HESSIAN_STEP)
            if not np.isfinite(whitened).all():
                raise ModeFailure("the objective is not finite about the mode of the random effects")
            whitened = (whitened + whitened.T) / 2
            root, failed = lapack.dpotrf(whitened)
            if failed:
                factor = factor @ Curvature(whitened, np.ones(random.size)).inverse_root
                factor = factor / max(1.0, np.abs(factor).max())
            else:
                factor = factor @ lapack.dtrtri(root)[0]
                was_whitened = np.abs(np.log(np.diag(root))).max() < 1
                if was_whitened and np.abs(gradient[random] @ factor).max() < _NEAR_ENOUGH:
                    return Mode(point, value, gradient, factor, -2 * np.linalg.slogdet(factor)[1])
            point, value, gradient = self._descend(point, value, gradient, factor)
        at_bound = (point[random] == self._lower) | (point[random] == self._upper)
        if at_bound.any():
            raise ModeFailure(f"the random effect {self._joint.names[random[at_bound][0]]} is on a bound")
        raise ModeFailure("the random effects have no distinct mode")

    def _descend(self, point: Array, value: float, gradient: Array, factor: Array) -> tuple[Array, float, Array]:
        random, covariance = self._random, np.asfortranarray(factor @ factor.T)
        slope, last_distance = gradient[random], np.inf
        for _ in range(10 + random.size):
            step = -covariance @ slope
            squared_distance = -step @ slope
            # So near the mode, only rounding makes the distance grow.
            if not squared_distance > _AIM**2 or last_distance < squared_distance < _NEAR_ENOUGH**2 / 100:
                break
            moved, last_distance = point.copy(), squared_distance
            for _ in range(30):
                moved[random] = np.minimum(np.maximum(point[random] + step, self._lower), self._upper)
                new_value, new_gradient = self._joint(moved)
                if new_value <= value + 1e-11 * (abs(value) + 100):
                    break
                step = step / 3
            else:
                break
            step, change = (moved - point)[random], new_gradient[random] - slope
            point, value, gradient, slope = moved, new_value, new_gradient, new_gradient[random]
            if (curving := step @ change) > 0 and squared_distance > _NEAR_ENOUGH**2:
                pull = covariance @ change / curving
                other = (1 + change @ pull) / (2 * curving) * step - pull
                covariance = blas.dger(1.0, step, other, a=covariance, overwrite_a=True)
                covariance = blas.dger(1.0, other, step, a=covariance, overwrite_a=True)
        return point, value, gradient
