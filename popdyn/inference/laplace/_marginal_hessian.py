"""The Hessian of the Laplace approximation, without a new mode or a new factor for each of its columns.

With V the factor at the mode, let t(x) be half the sum of the second differences of f's gradient along V's columns, and
w = H^-1 t. Let D[j] move parameter j and the mode with it, and A[j] be the slope of V' H V along it. Cell (j, k) is

    D[k] . (derivative along D[j] of f' + t - f'' w) - sum(A[j] A[k]) / 2,        with V and w held.
"""

import numpy as np

from popdyn._engine import Array, Integers
from popdyn.inference._hessian import hessian
from popdyn.inference._surface import Surface
from popdyn.inference.laplace._mode import THIRD_DERIVATIVE_STEP, Mode, ModeFinder, half_sum

_RELATIVE_STEP = 5e-4
_CLEARLY_CURVED = 0.015  # an eigenvalue, at a unit diagonal, above which one-sided differences are within 0.3%
_CELLS_AT_ONCE = 50_000


def marginal_hessian(
    joint: Surface, finder: ModeFinder, mode: Mode, drift: Array, random: Integers, outer: Integers
) -> Array:
    parameters, factor, step = joint.parameters, mode.factor, THIRD_DERIVATIVE_STEP
    directions = np.zeros((outer.size, mode.point.size))
    directions[np.arange(outer.size), outer], directions[:, random] = 1.0, drift.T
    moves = step * finder.blocks.directions(factor)
    whitened = half_sum(finder.differences(mode.point[None], moves)[1][0])[random] @ factor
    reach = float(np.linalg.norm(whitened))  # w is that many standard errors long
    moves = np.vstack([moves, step * factor @ whitened / max(reach, 1e-300)])

    def terms(points: Array) -> tuple[Array, Array]:
        """At each: t - f'' w, and the cells within the blocks of V' H V."""
        first, second = finder.differences(points, moves)
        cells = (first[:, :-1, random] @ factor).reshape(len(points), -1)
        return half_sum(second[:, :-1]) - first[:, -1] * (reach / (2 * step)), cells / (2 * step)

    centre, at_once = terms(mode.point[None]), 1 + _CELLS_AT_ONCE // (len(moves) * mode.point.size)

    def slopes(steps: Array) -> tuple[Array, Array]:
        """Of both terms, by one-sided differences along each direction."""
        points = mode.point + steps[:, None] * directions
        found = [terms(points[first : first + at_once]) for first in range(0, steps.size, at_once)]
        rows, changes = (
            (np.concatenate(side) - here) / steps[:, None]
            for side, here in zip(zip(*found, strict=True), centre, strict=True)
        )
        return rows, changes

    def whole(rows: Array, changes: Array) -> Array:
        rest = rows @ directions.T - changes @ changes.T / 2
        return of_mode + (rest + rest.T) / 2

    of_mode = directions @ hessian(joint, mode.point) @ directions.T
    below, above = (mode.point - parameters.lower)[outer], (parameters.upper - mode.point)[outer]
    steps = np.minimum(_RELATIVE_STEP * parameters.typical_sizes(mode.point)[outer], (below + above) / 2)
    steps = np.where(above > below, steps, -steps)
    ahead = slopes(steps)
    if _least_curvature(matrix := whole(*ahead)) > _CLEARLY_CURVED:
        return matrix
    # The slopes are averaged before they are squared, or the squares of their errors would remain.
    behind = slopes(np.where(np.minimum(below, above) > np.abs(steps), -steps, steps))
    return whole((ahead[0] + behind[0]) / 2, (ahead[1] + behind[1]) / 2)


def _least_curvature(matrix: Array) -> float:
    """The eigenvalue that is nearest to zero, at a unit diagonal."""
    scale = np.abs(np.diag(matrix)) ** 0.5 + 1e-100
    return float(np.abs(np.linalg.eigvalsh(np.nan_to_num(matrix / np.outer(scale, scale)))).min())
