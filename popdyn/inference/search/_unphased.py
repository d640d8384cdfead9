"""Searches that move all the parameters at once, for a far start of a model with phases and exact catches.

A phase holds some parameters at their starts. If those are far off, the others bend to make up for them, and leave the
stock on the edge of collapse or a curve in the wrong basin. No later phase undoes that.
"""

import numpy as np

from popdyn._engine import Array
from popdyn.inference._surface import Surface
from popdyn.inference.search._descent import descend, steps_from_near

_FAR_FALL = 25.0  # in the objective, for each parameter: a start some seven standard errors off in every one
_PATIENCE = 3  # times the steps that a near start needs


def may_be_misled(objective: Surface) -> bool:
    """Estimated rates of fishing take up the strain that exact catches put on the stock."""
    return objective.parameters.phases.max(initial=1) > 1 and not objective.layout.implied


def patience(size: int) -> int:
    """The steps after which a search is taken to be lost."""
    return _PATIENCE * steps_from_near(size)


def is_far(objective: Surface, start: Array, end: Array) -> bool:
    return objective.value(start) - objective.value(end) > _FAR_FALL * start.size


def lowest_without_phases(objective: Surface, start: Array, phased: Array, limit: int) -> tuple[Array, int]:
    """The lowest of the `phased` ending, a descent from the start, and one from half way between the start and the
    lower of those two; and the steps taken.
    """
    every, best, steps = np.arange(start.size), phased, 0
    for share in (0.0, 0.5):
        most = min(patience(start.size), limit - steps)
        end, used, _ = descend(objective, start + share * (best - start), every, most, exactly=True)
        best, steps = min(best, end, key=objective.value), steps + used
    return best, steps
