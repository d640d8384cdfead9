"""The Laplace approximation: the objective integrated over random effects u, as a function of the other parameters.

With f the joint objective, u* its mode and H its Hessian in u there, that is f(u*) + ln det H / 2 - n ln(2 pi) / 2.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from popdyn._engine import Array
from popdyn._layout._checks import NoValue
from popdyn._layout._layout import Layout
from popdyn.inference import _progress
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._density import joint_density
from popdyn.inference._hessian import hessian
from popdyn.inference._surface import Surface
from popdyn.inference.laplace._marginal_hessian import marginal_hessian
from popdyn.inference.laplace._mode import THIRD_DERIVATIVE_STEP, Mode, ModeFinder, half_sum
from popdyn.inference.search._minimum import Minimum, approach, minimise
from popdyn.inference.search._newton import Trial
from popdyn.inference.search._search import NEWTON_FIRST


class _Solved(NamedTuple):
    mode: Mode
    value: float
    gradient: Array
    drift: Array  # du* / dx


class Marginal(Surface):
    """Each solve starts from the mode at the best point so far, moved along its drift."""

    roughness = 100.0

    def __init__(self, layout: Layout, names: Collection[str], start: Array | None = None) -> None:
        super().__init__(layout)
        self._random_names, self._joint = names, joint_density(layout, names)
        is_random = layout.parameters.among(names)
        self._random, self._outer = np.flatnonzero(is_random), np.flatnonzero(~is_random)
        self.parameters = layout.parameters.subset(self._outer)
        self._finder = ModeFinder(self._joint, self._random)
        self._first = layout.parameters.start if start is None else start
        self._best: _Solved | None = None
        self._last: _Solved | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Marginal, (self.layout, self._random_names)

    def __call__(self, x: ArrayLike) -> tuple[float, Array]:
        solved = self._solved(x)
        return solved.value, solved.gradient.copy()

    def value(self, x: ArrayLike) -> float:
        return self._solved(x).value

    def _solved(self, x: ArrayLike) -> _Solved:
        self.check(x)
        for known in (self._last, self._best):
            if known is not None and np.array_equal(known.mode.point[self._outer], x):
                return known
        solved = self._last = self._solve(np.asarray(x, dtype=float))
        if self._best is None or solved.value <= self._best.value + 1e-6:
            self._best = solved
        return solved

    def _mode_at(self, x: Array) -> Mode:
        best, point = self._best, self._first.copy()
        point[self._outer] = x
        if best is None:
            return self._finder.find(point, None)
        point[self._random] = best.mode.point[self._random]
        ahead = point.copy()
        ahead[self._random] += best.drift @ (x - best.mode.point[self._outer])
        ahead = np.clip(ahead, self._joint.parameters.lower, self._joint.parameters.upper)
        return self._finder.find(min(point, ahead, key=self._joint.value), best.mode.factor)

    def _solve(self, x: Array) -> _Solved:
        """With H^-1 the sum of v v' over the columns v of its factor, the gradient of ln det H is the sum of the second
        differences of f's gradient along each v. The first differences there give the drift of the mode.
        """
        _progress.advance()
        mode, step = self._mode_at(x), THIRD_DERIVATIVE_STEP
        first, second = self._finder.differences(mode.point[None], step * mode.factor.T)
        whole, drift = mode.gradient + half_sum(second[0]), -mode.factor @ first[0][:, self._outer] / (2 * step)
        value = mode.value + (mode.log_determinant - self._random.size * math.log(2 * math.pi)) / 2
        return _Solved(mode, value, whole[self._outer] + whole[self._random] @ drift, drift)

    def own_hessian(self, point: Array, rough: bool) -> Array:
        """A rough one is that of f(u*) alone, except for the spreads, which owe as much to the determinant."""
        solved, outer = self._solved(point), self._outer
        if not rough:
            return marginal_hessian(self._joint, self._finder, solved.mode, solved.drift, self._random, outer)
        joint = hessian(self._joint, solved.mode.point, rough=True)
        with_random = joint[np.ix_(outer, self._random)] @ solved.mode.factor
        matrix = joint[np.ix_(outer, outer)] - with_random @ with_random.T
        for i in np.flatnonzero(self.parameters.is_spread):
            moved, step = point.copy(), 1e-3 * self.parameters.typical_sizes(point)[i]
            moved[i] += step if point[i] + step < self.parameters.upper[i] else -step
            matrix[i] = matrix[:, i] = (self._solve(moved).gradient - solved.gradient) / (moved[i] - point[i])
        return matrix

    def _completed(self, minimum: Minimum) -> Minimum:
        """With the random effects at their mode. Their covariance is H^-1, plus what the drift carries over."""
        trial, size = minimum.trial, self._first.size
        point, gradient, held = self._first.copy(), np.zeros(size), np.zeros(size, dtype=bool)
        point[self._outer], gradient[self._outer], held[self._outer] = trial.point, trial.gradient, trial.held
        try:
            solved = self._solved(trial.point)
        except NoValue:
            unsolved = Trial(point, trial.value, gradient, held)
            return replace(minimum, trial=unsolved, inverse_root=None, flat_directions=None)
        root = directions = None
        if minimum.inverse_root is not None:
            moving = self._outer[~trial.held]
            root = np.zeros((size, moving.size + self._random.size))
            root[moving, : moving.size] = minimum.inverse_root
            root[self._random] = np.hstack([solved.drift[:, ~trial.held] @ minimum.inverse_root, solved.mode.factor])
            root = root[~held]
        if minimum.flat_directions is not None:
            directions = np.zeros((size, minimum.flat_directions.shape[1]))
            directions[self._outer] = minimum.flat_directions
            directions[self._random] = solved.drift @ minimum.flat_directions
        whole = Trial(solved.mode.point, trial.value, gradient, held)
        return replace(minimum, trial=whole, inverse_root=root, flat_directions=directions)


@single_threaded_blas()
def minimise_marginal(
    layout: Layout, names: Collection[str], start: Array, method: str, max_iterations: int, iterations: int
) -> Minimum:
    """The joint minimum with the spreads held is cheap, and near; unless `iterations` were already spent on that."""
    if iterations == 0:
        with suppress(NoValue):  # the marginal meets it again, and says so
            start, iterations = approach(joint_density(layout, names), start, method, max_iterations, spreads=False)
    marginal = Marginal(layout, names, start)
    method = "l-bfgs-b" if method == NEWTON_FIRST else method  # the Descent kernel runs only stages
    return marginal._completed(minimise(marginal, start[marginal._outer], method, max_iterations, iterations))
