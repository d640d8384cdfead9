"""Coordinates for a sampler: without bounds, and roughly independent with unit variance."""

import numpy as np

from popdyn import _scipy as scipy
from popdyn._engine import Array
from popdyn._layout._checks import InputError
from popdyn.inference._surface import Surface
from popdyn.inference.search._minimum import Minimum

_WIDEST = 2.0  # a standard error on the logistic scale, past which the box and not the curvature sets the spread
_FAR = 1e12  # in typical sizes: stands for a missing bound


class Unbounded:
    """x = lower + width / (1 + exp(-y)) where there are bounds, and y = centre + L z, with L from the fit.

    With one bound, x - bound is exp(y) to rounding.
    """

    def __init__(self, density: Surface, minimum: Minimum) -> None:
        parameters, trial = density.parameters, minimum.trial
        lower, upper, sizes = parameters.lower, parameters.upper, parameters.typical_sizes(trial.point)
        self._density, self._is_bounded = density, np.isfinite(lower) | np.isfinite(upper)
        # Measured from the nearer bound, which keeps the digits there.
        from_upper = upper - trial.point < trial.point - lower
        self._origin = np.where(self._is_bounded, np.where(from_upper, upper, lower), 0.0)
        width = np.minimum(upper - lower, _FAR * sizes + 2 * np.abs(trial.point - self._origin))
        self._reach = np.where(from_upper, -width, width)

        # Against a bound the density falls off over 1 / gradient.
        root = np.diag(np.where(trial.held, 1 / (np.abs(trial.gradient) + 1 / sizes), 0.1 * sizes))
        if minimum.inverse_root is not None and minimum.flat_directions is None:
            root[np.ix_(~trial.held, ~trial.held)] = minimum.inverse_root
        errors = np.linalg.norm(root, axis=1)
        share = np.clip(np.maximum(np.abs(trial.point - self._origin), errors / 2) / width, 1e-300, 0.5)
        slopes = np.where(self._is_bounded, self._reach * share * (1 - share), 1.0)
        shrunk = np.where(self._is_bounded, np.minimum(1.0, _WIDEST * np.abs(slopes) / errors), 1.0)
        self._centre = np.where(self._is_bounded, np.log(share / (1 - share)), trial.point)
        self._root = root * (shrunk / slopes)[:, None]

    def point(self, z: Array) -> Array:
        return self._point(self._centre + self._root @ z)[0]

    def _point(self, y: Array) -> tuple[Array, Array]:
        share = scipy.special.expit(y)
        return np.where(self._is_bounded, self._origin + self._reach * share, y), share

    def log_density(self, z: Array) -> tuple[float, Array]:
        """And its gradient, up to a constant. The Jacobian of the box is share (1 - share) = share^2 exp(-y)."""
        y = self._centre + self._root @ z
        point, share = self._point(y)
        try:
            value, gradient = self._density(point)
        except InputError:  # a user's stage has no value here, or z has left the range of floats
            return -np.inf, np.zeros(z.size)
        by_y = np.where(self._is_bounded, 1 - share * (2 + gradient * self._reach * (1 - share)), -gradient)
        return float((2 * scipy.special.log_expit(y) - y) @ self._is_bounded) - value, by_y @ self._root
