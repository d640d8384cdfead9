"""Rates of fishing that give a simulation's catches, when some other rates are set by the user."""

from collections.abc import Collection

import numpy as np

from popdyn._engine import Array
from popdyn._layout._layout import Layout

_MOST_ROUNDS, _CLOSE_ENOUGH = 500, 1e-11


def with_catches_met(layout: Layout, point: Array, given: Collection[str]) -> Array:
    """Implied rates suit a stock from which every fleet takes its own catch. A rate that is fixed, constant or `given`
    takes another, so the free ones are then scaled until they give their catches, or reach a bound.

    A catch depends only on that year's rates and earlier ones, so the rounds settle from the first year onwards.
    """
    parameters = layout.parameters
    uses = [parameters.uses[name] for name in layout.implied]
    is_open = [use.free & np.array([cell not in given for cell in use.cell_names], dtype=bool) for use in uses]
    if not any(own.any() for own in is_open) or (len(uses) == len(layout.catches) and all(map(np.all, is_open))):
        return point
    slots, catches = zip(*(layout.catches[use.name] for use in uses), strict=True)
    is_scaled = [own & (catch > 0) for own, catch in zip(is_open, catches, strict=True)]
    places = np.concatenate([parameters.places[x.slot][own[x.free]] for x, own in zip(uses, is_scaled, strict=True)])
    cells = np.concatenate(is_scaled)
    wanted, factors = np.concatenate(catches)[cells], np.ones(point.size)
    for _ in range(_MOST_ROUNDS):
        taken = np.concatenate(layout.value_at(point, slots, again=True))[cells]
        factors[places] = wanted / np.maximum(taken, wanted / 10)
        before, point = point, parameters.multiplied(point, factors)
        if np.abs(point - before).max() < _CLOSE_ENOUGH:
            break
    return point
