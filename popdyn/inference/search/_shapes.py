"""Second looks at a curve that ended as a step, or where the data no longer see it, or whose limbs can be exchanged."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._layout import Layout
from popdyn.inference._surface import Surface
from popdyn.inference.search._descent import descend, steps_from_near
from popdyn.inference.search._minimum import Minimum
from popdyn.inference.search._scale import level_places

# A standard error, or a distance from the start, that is large: as a share of the ages or lengths, and of a width.
_LOOSE_POSITION, _LOOSE_WIDTH = 0.2, 1.0
_FAR_POSITION, _FAR_WIDTH = 0.1, 0.5
# Differences in the objective: that of the same minimum, and the most that freeing the other parameters may make up.
_SAME, _WITHIN_REACH = 2e-3, 5.0


class OtherShape(NamedTuple):
    places: Integers  # of one curve's parameters
    point: Array


def shape_places(layout: Layout) -> Integers:
    parameters = layout.parameters
    return np.concatenate([parameters.cells[:0], *(parameters.places[x] for slots in layout.shapes for x in slots)])


def other_shapes(layout: Layout, start: Array, minimum: Minimum) -> Iterator[OtherShape]:
    """Points that differ from the minimum in one curve.

    A curve that ended near its `start`, and rises before it falls, is as its user meant it and is not mirrored.
    """
    parameters, point = layout.parameters, minimum.trial.point
    if not layout.shapes:
        return
    (natural, slopes), first = parameters.to_natural(point), parameters.to_natural(start)[0]
    errors = slopes * minimum.errors
    for slots, shape in layout.shapes.items():
        places = np.concatenate([parameters.places[slot] for slot in slots])
        here, is_width, others = natural[places], np.array([slot in shape.widths for slot in slots]), []
        loose = [shape.on_logs.get(slot, _LOOSE_POSITION * shape.span) for slot in slots]
        if not (errors[places] < np.where(is_width, _LOOSE_WIDTH * here, loose)).all():
            gentle = np.array([shape.gentle[slot] for slot in slots])
            is_log = [slot in shape.on_logs for slot in slots]
            others += [gentle, np.where(is_width, gentle / 2, np.where(is_log, gentle - 1, here))]
        has_moved = np.abs(here - first[places]) > np.where(is_width, _FAR_WIDTH * here, _FAR_POSITION * shape.span)
        if shape.mirrored and set(shape.mirrored) <= set(slots):
            pair, exchanged = [slots.index(slot) for slot in shape.mirrored], here.copy()
            exchanged[pair] = here[pair[::-1]]
            if has_moved.any() or here[pair[0]] > here[pair[1]]:
                others.append(exchanged)
        for values in others:
            yield OtherShape(places, parameters.moved(point, places, values))


def lower_points(objective: Surface, others: Sequence[OtherShape], moving: Integers, lowest: float) -> Iterator[Array]:
    """Those that descend below `lowest`. The curve and the stock's level move first, which usually settles it."""
    levels = level_places(objective.layout)
    for places, point in others:
        for chosen in (np.union1d(places, levels), moving):
            point = descend(objective, point, chosen, steps_from_near(chosen.size), exactly=False)[0]
            if not _SAME < (gap := objective.value(point) - lowest) < _WITHIN_REACH:
                break
        if gap < -_SAME:
            yield point
