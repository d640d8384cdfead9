"""Length as a random walk: each step adds its mean increment times (1 + e), with e normal and independent.

Functions take the mean length at each step and the classes' lower edges; the end classes take the tails. They return
joint[k, i, j], the probability of class i at step k - 1 and class j at step k. Before step 0 all fish are in class 0.
"""

import numpy as np

from popdyn import _scipy as scipy
from popdyn._engine import Array

_FAR = 8.5  # standard deviations beyond which a normal tail is below rounding


def spread_per_sigma(means: Array) -> Array:
    """The standard deviation of length at each step, for e of unit variance. Growth starts from length 0."""
    return np.sqrt(np.cumsum(np.diff(means, prepend=0) ** 2))


def exact_joint(means: Array, edges: Array, sigma: float) -> Array:
    """Consecutive lengths are bivariate normal, with correlation sd[k - 1] / sd[k]."""
    sd = sigma * spread_per_sigma(means)
    bounds = np.concatenate([[-np.inf], edges[1:], [np.inf]])
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(
            sd[:, None] > 0, (bounds - means[:, None]) / sd[:, None], np.where(bounds > means[:, None], np.inf, -np.inf)
        )
    before = np.vstack([np.where(np.arange(bounds.size) == 0, -np.inf, np.inf), z[:-1]])
    # tan(arccos(correlation)), found without cancellation. It is infinite where the earlier length is certain.
    earlier_sd, added_sd = np.append(0.0, sd[:-1]), sigma * np.diff(means, prepend=0)
    tangent = np.divide(added_sd, earlier_sd, out=np.full(sd.size, np.inf), where=earlier_sd > 0)
    h, k, tangents = np.broadcast_arrays(before[:, :, None], z[:, None, :], tangent[:, None, None])
    below = np.minimum(
        scipy.special.ndtr(before)[:, :, None], scipy.special.ndtr(z)[:, None, :]
    )  # right if either is certain, or both are equal
    near = (np.abs(h) < _FAR) & (np.abs(k) < _FAR) & (tangents > 0)
    below[near] = _bivariate_normal(h[near], k[near], tangents[near])
    return np.maximum(np.diff(np.diff(below, axis=1), axis=2), 0)


def _bivariate_normal(h: Array, k: Array, tangent: Array) -> Array:
    """P(X < h, Y < k), by Owen, "Tables for computing bivariate normal probabilities"."""
    h, k = np.where(h == 0, 1e-100, h), np.where(k == 0, 1e-100, k)
    secant = np.hypot(1, tangent)  # 1 / correlation
    first, second = (
        scipy.special.owens_t(h, (k * secant - h) / (h * tangent)),
        scipy.special.owens_t(k, (h * secant - k) / (k * tangent)),
    )
    return (scipy.special.ndtr(h) + scipy.special.ndtr(k)) / 2 - first - second - (h * k < 0) / 2


def simulated_joint(means: Array, edges: Array, sigma: float, individuals: int, seed: int) -> Array:
    errors = np.random.default_rng(seed).normal(0, sigma, (means.size, individuals))
    lengths = np.cumsum(np.diff(means, prepend=0)[:, None] * (1 + errors), axis=0)
    after = np.searchsorted(edges[1:], lengths, side="right")
    before = np.vstack([np.zeros_like(after[:1]), after[:-1]])
    shape = (means.size, edges.size, edges.size)
    cells = np.ravel_multi_index((np.arange(means.size)[:, None], before, after), shape)
    return np.bincount(cells.ravel(), minlength=np.prod(shape)).reshape(shape) / individuals
