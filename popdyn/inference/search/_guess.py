"""A cheap guess at the inverse Hessian, for the first steps of a descent.

Most parameters belong to long series, such as recruitment by year, whose distant members have little to do with each
other. So a few gradients give the whole diagonal. From that, quasi-Newton steps mostly arrive for less than a Hessian
would cost. A later phase keeps what the steps of the one before have learnt.
"""

import math

import numpy as np

from popdyn._engine import Array, Integers
from popdyn.inference._hessian import guessed_diagonal
from popdyn.inference._surface import Surface
from popdyn.inference.search._recent import Learnt, is_mostly_known, learnt_at, may_guess, note_guess

_LEAST_SAVING = 2.0  # a Hessian's columns, over the gradients of a guess
_CHEAP_COLUMN = 0.5  # of a gradient


def guessed_inverse(objective: Surface, point: Array, chosen: Integers, sizes: Array) -> Learnt | None:
    """None where a Hessian is the better start. `sizes` are the typical ones, of all the coordinates."""
    if not may_guess() or is_mostly_known(objective, point, chosen):
        return None
    # The catches tie estimated rates of fishing to all else, which a diagonal misses. Steps are then many.
    if objective.layout.implied and objective.hessian_cost(chosen) < _CHEAP_COLUMN * chosen.size:
        return None
    earlier, new = learnt_at(objective, point), chosen
    if earlier is not None:
        is_old = np.bincount(earlier.chosen, minlength=point.size)[chosen] > 0
        earlier, new = (earlier, chosen[~is_old]) if np.count_nonzero(is_old) == earlier.chosen.size else (None, chosen)
    if chosen.size < _LEAST_SAVING * objective.count_of_combs(new):
        return None
    curvatures = np.abs(guessed_diagonal(objective, point, new))
    if not math.isfinite(curvatures @ curvatures):
        return None
    note_guess()
    own_variance = variances = 1 / np.maximum(curvatures, sizes[new] ** -2)
    if earlier is not None:
        own_variance = np.empty(chosen.size)
        own_variance[~is_old], own_variance[is_old] = variances, earlier.own_variance
    inverse = np.zeros((chosen.size, chosen.size))
    inverse.ravel()[:: chosen.size + 1] = own_variance
    if earlier is not None:
        inverse[np.ix_(is_old, is_old)] = earlier.inverse
    return Learnt(chosen, inverse, own_variance)
