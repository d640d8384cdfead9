"""What a Hessian says: the Newton step, the covariance, and the directions in which there is no minimum."""

from functools import cached_property

import numpy as np

from popdyn import _kernels
from popdyn import _scipy as scipy
from popdyn._engine import Array, Integers

# Below these, curvature cannot be told from the error of the differences. The first applies to the Hessian
# scaled to a unit diagonal, the second to one parameter moved by its typical size.
_FLAT_EIGENVALUE = 1e-8
_FLAT_CURVATURE = 1e-8
_CURVES_DOWN = -1e-3  # over a typical size
_NEARLY_FLAT = 1e-6  # an eigenvalue
_MOST_PINNINGS = 200


def shifted_factor(matrix: Array, shift: float) -> Array | None:
    """The upper Cholesky factor of a symmetric matrix with this added to its diagonal, or None if there is none."""
    shifted = matrix.copy()
    shifted.ravel()[:: len(matrix) + 1] += shift
    factor, failure = scipy.linalg.lapack.dpotrf(shifted.T, overwrite_a=True)
    return None if failure else np.asarray(factor)


def _inverse_factor(matrix: Array, least: float) -> Array | None:
    """The inverse of the upper Cholesky factor, if every eigenvalue is above the `least`."""
    if matrix.size == 0:
        return matrix
    factor, failure = scipy.linalg.lapack.dpotrf(matrix.T)
    if failure:
        return None
    inverse = np.asarray(scipy.linalg.lapack.dtrtri(factor, overwrite_c=True)[0], dtype=float)
    # The sum of its squares is that of 1 / eigenvalue, which nearly always settles it.
    return inverse if np.vdot(inverse.T, inverse.T) < 1 / least or shifted_factor(matrix, -least) is not None else None


class Curvature:
    """A Hessian, or its part `among` some coordinates, scaled to a unit diagonal. Where it is not positive definite,
    steps use |eigenvalue|.
    """

    def __init__(
        self, hessian: Array, typical_sizes: Array, roughness: float = 1.0, among: Integers | None = None
    ) -> None:
        among = np.arange(len(hessian)) if among is None else among
        self._sizes = typical_sizes[among]
        self._flat = _FLAT_EIGENVALUE * roughness
        least = _FLAT_CURVATURE / (self._sizes * self._sizes)
        self._scaled, self._scale = _kernels.scaled_part(np.ascontiguousarray(hessian), among, 1e-4 * least)
        self.is_inert = self._scale * self._scale < least
        self._inverse_factor = _inverse_factor(self._scaled, self._flat)
        self.is_definite = self._inverse_factor is not None
        self.has_minimum = self.is_definite and not np.count_nonzero(self.is_inert)

    @cached_property
    def _eigen(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self._scaled)
        return values, vectors

    @cached_property
    def _root(self) -> Array:
        """R, with R'R the scaled Hessian made positive definite. Triangular if it already was."""
        if self.is_definite:
            return np.asarray(scipy.linalg.lapack.dpotrf(self._scaled)[0], dtype=float)
        values, vectors = self._eigen
        return np.sqrt(np.maximum(np.abs(values), self._flat))[:, None] * vectors.T

    @cached_property
    def inverse_root(self) -> Array:
        """L, with L L' the inverse of the Hessian."""
        if self._inverse_factor is not None:
            return self._inverse_factor / self._scale[:, None]
        return self._root.T / (self._root**2).sum(axis=1) / self._scale[:, None]

    def made_definite(self) -> Array:
        root = self._root * self._scale
        return root.T @ root

    def distance_to_minimum(self, gradient: Array) -> float:
        """How much further the objective would fall if it were quadratic."""
        whitened = gradient @ self.inverse_root
        return float(whitened @ whitened) / 2

    def step(self, gradient: Array, lowest: Array, highest: Array) -> Array:
        """The step that minimises the quadratic model within these limits, by the active-set method.

        Every round lowers the model and keeps within the limits, so the last serves even if the rounds run out.
        """
        unlimited = -(self.inverse_root @ (gradient @ self.inverse_root))
        if np.count_nonzero((lowest <= unlimited) & (unlimited <= highest)) == gradient.size:
            return unlimited
        step = np.zeros(gradient.size)
        pinned = ((lowest == 0) & (unlimited < 0)) | ((highest == 0) & (unlimited > 0))
        for _ in range(_MOST_PINNINGS):
            aim, pulls = unlimited.copy(), np.zeros(step.size)
            if pinned.any():
                # The others answer to the pinned coordinates through the covariance.
                rows = self.inverse_root[pinned] * self._scale[pinned, None]
                shortfall = (step - unlimited)[pinned] * self._scale[pinned]
                pulls[pinned] = np.linalg.solve(rows @ rows.T, shortfall)
                aim += self.inverse_root @ (pulls[pinned] @ rows)
                aim[pinned] = step[pinned]
            limited = np.clip(aim, lowest, highest)
            if (crossing := np.flatnonzero(limited != aim)).size:
                shares = (limited - step)[crossing] / (aim - step)[crossing]
                step = np.clip(step + shares.min() * (aim - step), lowest, highest)
                first = crossing[shares == shares.min()]
                step[first], pinned[first] = limited[first], True
                continue
            step, pressing = aim, np.where(aim == lowest, pulls, -pulls)
            if pressing.min(initial=0.0) >= 0:
                break
            pinned[pressing.argmin()] = False
        return step

    def downhill_direction(self) -> Array | None:
        """A direction of clearly negative curvature, if there is one."""
        if self.is_definite or self._eigen[0][0] > -100 * self._flat:
            return None
        return self._eigen[1][:, 0] / self._scale

    def narrow_valleys(self) -> Array:
        """As rows, the directions that are nearly flat but seem to curve up. Each has unit curvature."""
        inverse = self._inverse_factor
        if inverse is not None and np.vdot(inverse.T, inverse.T) < 1 / _NEARLY_FLAT:
            return np.zeros((0, self._scale.size))
        values, vectors = self._eigen
        is_narrow = (self._flat < values) & (values < _NEARLY_FLAT)
        return (vectors[:, is_narrow] / np.sqrt(values[is_narrow])).T / self._scale

    def involvement(self) -> Array:
        """For each coordinate, from 0 to 1: how much of it lies in directions that are flat or curve down."""
        if self.is_definite:
            return self.is_inert.astype(float)
        values, vectors = self._eigen
        share = np.sqrt((vectors[:, values <= max(self._flat, values[0])] ** 2).sum(axis=1))
        return np.maximum(share, self.is_inert)

    def split(self) -> tuple[Array, Array] | None:
        """L, with L L' the covariance when the flat directions are held, and those directions; None at a saddle.

        Each direction is a column that moves some coordinate by its typical size. L has a column of zeros for it.
        """
        in_sizes = self._scaled * np.outer(self._scale * self._sizes, self._scale * self._sizes)
        if (np.linalg.eigvalsh(in_sizes + 100 * self._flat * np.diag(np.diag(in_sizes))) < _CURVES_DOWN).any():
            return None
        live = ~self.is_inert
        values, vectors = np.linalg.eigh(self._scaled[np.ix_(live, live)])
        columns, is_flat = np.zeros((live.size, values.size)), values <= self._flat
        columns[live] = vectors / self._scale[live, None]
        flat = np.hstack([columns[:, is_flat], np.eye(live.size)[:, self.is_inert]])
        root = np.hstack([columns[:, ~is_flat] / np.sqrt(values[~is_flat]), 0 * flat])
        return root, flat / np.abs(flat / self._sizes[:, None]).max(axis=0, initial=0.0)
