"""The mode of the random effects for given values of the other parameters, by a warm-started Newton solve."""

from typing import NamedTuple

import numpy as np

from popdyn import _scipy as scipy
from popdyn._engine import Array, Integers
from popdyn._layout._checks import NoValue
from popdyn.inference._surface import Surface
from popdyn.inference.laplace._blocks import Blocks
from popdyn.inference.search._curvature import Curvature

# Distances are in standard errors of the random effects, given the other parameters.
_AIM, _NEAR_ENOUGH = 1e-10, 1e-8
_HESSIAN_STEP, THIRD_DERIVATIVE_STEP = 1e-3, 0.01
_MOST_HESSIANS = 30
_USES = 300  # of a section in one fit, counted as the columns of a Hessian are


class ModeFailure(NoValue):
    ADVICE = "the Laplace approximation does not hold there"


class Mode(NamedTuple):
    """`point` has all the coordinates. With H the random effects' Hessian, `factor` is V, with V V' = H^-1."""

    point: Array
    value: float
    gradient: Array
    factor: Array
    log_determinant: float


def half_sum(second_differences: Array) -> Array:
    """From those of f's gradient along each column of the factor: the gradient of ln det H / 2."""
    return np.asarray(second_differences.sum(axis=-2) / (2 * THIRD_DERIVATIVE_STEP**2))


class ModeFinder:
    def __init__(self, joint: Surface, random: Integers) -> None:
        self._joint, self._random = joint, random
        self._lower, self._upper = joint.parameters.lower[random], joint.parameters.upper[random]
        self._longest = 5 * joint.parameters.typical_sizes(joint.parameters.start)[random]
        self.blocks = Blocks(joint.separate_sets(random))
        self._own_rows, self._every_row = (
            joint.section(random, uses=_USES),
            joint.section(random, every_row=True, uses=_USES),
        )

    def differences(self, points: Array, steps: Array) -> tuple[Array, Array]:
        """Of f's gradient, the first and the second, by point and step. Each step moves the random effects."""
        return self._joint.differences(points, self._random, steps, self._every_row)[1:]

    def find(self, point: Array, factor: Array | None) -> Mode:
        """From a nearby mode's `factor`, BFGS steps usually do it all, and the only Hessian is that at the end."""
        random, point = self._random, point.copy()
        point[random] = np.clip(point[random], self._lower, self._upper)
        point, factor = (
            (point, np.diag(self._longest / 500)) if factor is None else (self._descend(point, factor), factor)
        )
        for _ in range(_MOST_HESSIANS):
            # Along the columns of the last factor the Hessian is near the identity, so it loses no digits.
            steps = _HESSIAN_STEP * self.blocks.directions(factor)
            first = self._joint.differences(point[None], random, steps, self._own_rows)[1][0]
            whitened = self.blocks.spread_out(first[:, random] @ factor / (2 * _HESSIAN_STEP))
            if not np.isfinite(whitened).all():
                raise ModeFailure("the objective is not finite about the mode of the random effects")
            whitened = (whitened + whitened.T) / 2
            root, failed = scipy.linalg.lapack.dpotrf(whitened)
            if failed:
                factor = factor @ self._root_made_definite(whitened)
                factor = factor / max(1.0, np.abs(factor).max())
            else:
                factor = factor @ scipy.linalg.lapack.dtrtri(root)[0]
                was_whitened, (value, gradient) = np.abs(np.log(np.diag(root))).max() < 1, self._joint(point)
                if was_whitened and np.abs(gradient[random] @ factor).max() < _NEAR_ENOUGH:
                    return Mode(point, value, gradient, factor, -2 * np.linalg.slogdet(factor)[1])
            point = self._descend(point, factor)
        at_bound = (point[random] == self._lower) | (point[random] == self._upper)
        if at_bound.any():
            raise ModeFailure(f"the random effect {self._joint.names[random[at_bound][0]]} is on a bound")
        raise ModeFailure("the random effects have no distinct mode")

    def _root_made_definite(self, whitened: Array) -> Array:
        root = np.zeros_like(whitened)
        for own in self.blocks.members():
            root[np.ix_(own, own)] = Curvature(whitened[np.ix_(own, own)], np.ones(own.size)).inverse_root
        return root

    def _descend(self, point: Array, factor: Array) -> Array:
        covariance = factor @ factor.T
        point, _, _ = self._joint.descend(
            point,
            chosen=self._random,
            inverse=covariance,
            own_variance=np.diag(covariance).copy(),
            lower=self._lower,
            upper=self._upper,
            longest=self._longest,
            gradient_aim=0.0,
            fall_aim=_AIM**2,
            most_steps=10 + self._random.size,
        )
        return point
