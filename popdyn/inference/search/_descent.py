"""The quick way to a minimum: runs of the Descent kernel, from a guess at the curvature and then from Hessians."""

from collections.abc import Callable
from functools import partial

import numpy as np

from popdyn import _scipy as scipy
from popdyn._engine import Array, Integers
from popdyn.inference import _progress
from popdyn.inference._surface import Surface
from popdyn.inference.search._curvature import shifted_factor
from popdyn.inference.search._guess import guessed_inverse
from popdyn.inference.search._recent import (
    NEARBY,
    SAME_PLACE,
    Learnt,
    note_stall,
    remember_learnt,
    rough_hessian,
    stop_guessing,
)

_LONGEST_STEP, _WIDEST_SPREAD = 1.0, 0.1  # in typical sizes; the second stands for a flatter curvature
_LEAST_DAMPING = 1e-4
_ON_A_BOUND = 1e-6  # in typical sizes
_MOST_HESSIANS = 7
_LEAST_RUN = 30  # steps
_GRADIENT_AIM, _NEAR_ENOUGH = 5e-8, 1e-4


def _first_run(size: int) -> int:
    """A Hessian costs `size` steps, so large models go further on each."""
    return _LEAST_RUN + size // 6 + max(size - 200, 0) // 2


def steps_from_near(size: int) -> int:
    """As many as three Hessians serve for."""
    return (1 + 2 + 4) * _first_run(size)


def descend(
    objective: Surface, point: Array, chosen: Integers, max_steps: int, *, exactly: bool, guesses: bool = True
) -> tuple[Array, int, bool]:
    """Moves the chosen coordinates. Returns the point, the number of steps, and whether it is `exactly` at a minimum
    or else near one. Curvature at a poor start says little of that at the minimum, so the first runs are short.
    With `guesses`, the first may do without a Hessian.
    """
    parameters, steps, run = objective.parameters, 0, _first_run(chosen.size)
    cost, sizes = objective.hessian_cost(chosen), parameters.typical_sizes(point)

    def run_from(learnt: Learnt, usual_steps: int) -> tuple[Array, int, bool]:
        """It goes on past the usual steps for as long as that promises to cost less than a Hessian."""
        found = objective.descend(
            point,
            **learnt._asdict(),
            learnt=learnt.inverse,
            lower=parameters.lower[chosen],
            upper=parameters.upper[chosen],
            longest=_LONGEST_STEP * sizes[chosen],
            gradient_aim=_GRADIENT_AIM,
            fall_aim=0.0 if exactly else _NEAR_ENOUGH,
            most_steps=max_steps - steps,
            usual_steps=usual_steps,
            steps_in_hand=cost,
        )
        remember_learnt(objective, found[0], learnt)
        if _progress.is_shown():
            _progress.advance(objective.value(found[0]))
        return found

    if guesses and (guess := guessed_inverse(objective, point, chosen, sizes)):
        point, steps, has_arrived = run_from(guess, _LEAST_RUN + int(cost))
        if has_arrived or steps >= max_steps:
            return point, steps, has_arrived
        stop_guessing()  # the model is too hard for that
    for within in (NEARBY, *[SAME_PLACE] * (_MOST_HESSIANS - 1)):
        sizes, matrix = parameters.typical_sizes(point), rough_hessian(objective, point, chosen, within)
        if not np.isfinite(matrix).all():
            break
        damped = _damped_inverse(matrix, sizes[chosen], partial(_pressed, objective, point, chosen))
        point, used, has_arrived = run_from(Learnt(chosen, *damped), run)
        steps, run = steps + used, 2 * run
        if has_arrived or (used < 3 and within == SAME_PLACE) or steps >= max_steps:
            return point, steps, has_arrived
        note_stall()
    return point, steps, False


def _pressed(objective: Surface, point: Array, chosen: Integers) -> Integers:
    """The positions of those that are on a bound, and pushed against it."""
    parameters = objective.parameters
    margin = _ON_A_BOUND * parameters.typical_sizes(point)
    is_low, is_high = (point <= parameters.lower + margin)[chosen], (point >= parameters.upper - margin)[chosen]
    if not (is_low | is_high).any():
        return chosen[:0]
    gradient = objective(point)[1][chosen]
    return np.flatnonzero((is_low & (gradient > 0)) | (is_high & (gradient < 0)))


def _damped_inverse(matrix: Array, sizes: Array, pressed: Callable[[], Integers]) -> tuple[Array, Array]:
    """The lower triangle of the inverse, once the diagonal is raised enough for it to be safely positive definite.

    Even at a minimum, the objective may curve down in a coordinate that is `pressed` against a bound. That one will not
    move, so it is set apart, and does not slow all the others.
    """
    own_variance = np.minimum(1 / (np.abs(matrix.diagonal()) + 1e-300), (_WIDEST_SPREAD * sizes) ** 2)
    root = np.sqrt(own_variance)
    scales = root * root[:, None]
    scaled, damping = matrix * scales, _LEAST_DAMPING
    inverse = _shifted_inverse(scaled, 2 * damping)
    # The trace is the sum of 1 / eigenvalue. If that is small, half the damping would also do.
    if inverse is None or not inverse.trace() < 1 / damping:
        is_enough = inverse is not None and shifted_factor(scaled, damping) is not None
        if not is_enough and (apart := pressed()).size:
            scaled[apart], scaled[:, apart], inverse = 0.0, 0.0, None
            scaled[apart, apart] = 1.0
            is_enough = shifted_factor(scaled, damping) is not None
        too_little = np.abs(scaled).max() - 1  # as the diagonal is at most 1
        while not is_enough:
            damping = max(3 * damping, 1e-2)
            is_enough = damping >= too_little and shifted_factor(scaled, damping) is not None
        if inverse is None or damping > _LEAST_DAMPING:
            inverse = _shifted_inverse(scaled, 2 * damping)
    assert inverse is not None
    return inverse * scales, own_variance


def _shifted_inverse(matrix: Array, shift: float) -> Array | None:
    factor = shifted_factor(matrix, shift)
    return None if factor is None else scipy.linalg.lapack.dpotri(factor, overwrite_c=True)[0].T
