"""A search for a peer's large model, on which plain L-BFGS-B is still 0.25 above the minimum after 6000 iterations."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.optimize

Evaluate = Callable[[np.ndarray], tuple[float, np.ndarray]]

_SHORT = 0.1  # scales down L-BFGS-B's first step, which would otherwise overshoot
_RUN, _MOST_HESSIANS = 600, 12


def search(
    evaluate: Evaluate, hessian: Callable[[np.ndarray], np.ndarray], x: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Runs of L-BFGS-B: the first scaled, and each later one whitened by the Hessian. Returns x and its Hessian."""
    here = evaluate(x)[1]
    curvatures = [(evaluate(x + step)[1] - here) @ step / 1e-12 for step in 1e-6 * np.eye(x.size)]
    scale = np.sqrt(np.maximum(np.abs(curvatures), 1))
    x = _run(evaluate, x, np.diag(1 / scale), np.ones(x.size, dtype=bool), lower, upper)
    for _ in range(_MOST_HESSIANS):
        matrix, gradient, free = hessian(x), evaluate(x)[1], (lower < x) & (x < upper)
        if 0 < gradient[free] @ np.linalg.solve(matrix[np.ix_(free, free)], gradient[free]) < 1e-6:
            break
        values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
        covariance = (vectors / np.maximum(np.abs(values), 1e-9)) @ vectors.T / np.outer(scale, scale)
        near = np.minimum(x - lower, upper - x) < 4 * np.sqrt(np.diag(covariance))
        x = _run(evaluate, x, _root(covariance, near), near, lower, upper)
    return x, matrix


def _root(covariance: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Coordinates `near` a bound keep their own axes; the rest follow them, and are whitened given them."""
    own, cross, rest = np.ix_(near, near), np.ix_(~near, near), np.ix_(~near, ~near)
    root, follow = np.zeros(covariance.shape), np.linalg.solve(covariance[own], covariance[cross].T).T
    root[own] = np.diag(np.sqrt(np.diag(covariance)[near]))
    root[cross], root[rest] = follow @ root[own], np.linalg.cholesky(covariance[rest] - follow @ covariance[cross].T)
    return root


def _run(
    evaluate: Evaluate, x: np.ndarray, root: np.ndarray, bounded: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    root = _SHORT * root

    def moved(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evaluate(x + root @ z)
        return value, gradient @ root

    low, high = (np.where(bounded, (end - x) / np.diag(root), far) for end, far in ((lower, -np.inf), (upper, np.inf)))
    options = {"ftol": 1e-15, "gtol": 1e-7, "maxiter": _RUN, "maxcor": 30}
    search = partial(scipy.optimize.minimize, jac=True, bounds=scipy.optimize.Bounds(low, high), options=options)
    found = search(moved, 0 * x)
    z = found.x if found.nit >= _RUN else search(_by_trapezium(moved, found.x), found.x).x
    return np.where(z <= low, lower, np.where(z >= high, upper, np.clip(x + root @ z, lower, upper)))


def _by_trapezium(evaluate: Evaluate, start: np.ndarray) -> Evaluate:
    """The change in value since `start`, from the two gradients.

    Rounding in the value stops a run 2e-9 above the minimum, where a weak parameter's standard error is 0.1% off.
    """
    first = evaluate(start)[1]

    def changed(z: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = evaluate(z)[1]
        return (first + gradient) @ (z - start) / 2, gradient

    return changed
