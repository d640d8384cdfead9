"""The stock's scale, which a search needs before all else.

A stock that starts far too small is fished out, and one far too large shows no fishing. Either way the slopes say
nothing of the other parameters, and steps along them throw curves of selectivity to where they cannot return from.
"""

import math
from collections.abc import Callable, Collection, Iterator

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._layout import Layout
from popdyn._layout._parameter_set import ParameterSet
from popdyn.inference._surface import Surface
from popdyn.inference.search._descent import descend, steps_from_near
from popdyn.inference.search._minimum import Minimum

_STEP, _MOST_STEPS = 3.0, 20
_CLEAR_OF_COLLAPSE = 7  # steps; among stocks that are fished out, the objective rises and falls at random
_STRIDE = 3  # steps
_WORTH_A_STEP = 10.0  # the least fall in the objective
_CLEARLY_WORSE = 100.0  # a rise in the objective
_NO_FISHING, _LIGHT_FISHING, _HEAVY_FISHING = 1e-7, 0.01, 0.7
WIDEST_CV = 1.2  # of a size: its 95% interval then spans a factor of 100


def implied_places(layout: Layout) -> Integers:
    """Of the parameters that mostly follow from the others. They are the rates of fishing."""
    parameters = layout.parameters
    return np.concatenate([parameters.cells[:0], *(parameters.places[parameters.uses[x].slot] for x in layout.implied)])


def level_places(layout: Layout) -> Integers:
    """Of the sizes, the catchabilities and the rates of fishing."""
    parameters = layout.parameters
    return np.union1d(np.flatnonzero(parameters.is_size | parameters.is_catchability), implied_places(layout))


def with_implied(layout: Layout, point: Array, kept: Collection[str] = ()) -> Array:
    """With the rates of fishing that give the catches, but for those cells that are to be `kept`."""
    if not layout.implied:
        return point
    uses = [layout.parameters.uses[name] for name in layout.implied]
    found = layout.value_at(point, list(layout.implied.values()), again=True)
    values = np.concatenate([own[use.free] for own, use in zip(found, uses, strict=True)])
    places = implied_places(layout)
    if kept:
        is_set = np.array([layout.parameters.names[place] not in kept for place in places], dtype=bool)
        places, values = places[is_set], values[is_set]
    return layout.parameters.moved(point, places, values)


def rescaled(layout: Layout, point: Array, factor: float) -> Array:
    """A stock this many times the size, with the same catches and indices."""
    parameters = layout.parameters
    if not parameters.scales_on_logs:
        return with_implied(layout, parameters.multiplied(point, factor**parameters.powers_of_scale))
    moved = point + math.log(factor) * parameters.powers_of_scale
    return with_implied(layout, np.minimum(np.maximum(moved, parameters.lower), parameters.upper))


def best_factor(objective: Surface, point: Array) -> float:
    """For all the sizes together: the power of three nearest to 1 that suits the data about as well as any."""
    layout = objective.layout
    if not layout.parameters.is_size.any():
        return 1.0
    if not (layout.implied and (rates := implied_places(layout)).size):
        value = _by_power(objective, point)
        if _is_near(value, power := _downhill(value)):
            return _STEP**power
        powers = sorted(range(-_MOST_STEPS, _MOST_STEPS + 1), key=abs)
    elif len(powers := _until_plausible(layout, point, rates)) > 1:
        value = _by_power(objective, point)
    else:
        return 1.0
    lowest = min(map(value, powers))
    return _STEP ** next(power for power in powers if value(power) <= lowest + _WORTH_A_STEP)


def size_cvs(parameters: ParameterSet, minimum: Minimum) -> Array:
    """Of the sizes alone. NaN for those without a standard error."""
    if parameters.scales_on_logs:
        return minimum.errors[parameters.is_size]
    natural, slopes = parameters.to_natural(minimum.trial.point)
    return (minimum.errors * slopes)[parameters.is_size] / natural[parameters.is_size]


def smaller_stocks(objective: Surface, start: Array, minimum: Minimum) -> Iterator[Array]:
    """Other starts, if the stock or its capacity ended so large that the objective no longer sees it."""
    parameters, point, sizes = objective.parameters, minimum.trial.point, objective.parameters.is_size
    if not sizes.any():
        return
    is_firm = size_cvs(parameters, minimum) < WIDEST_CV
    if is_firm.all() and not (point == parameters.upper).any() and not shows_no_fishing(objective.layout, point):
        return
    is_loose = ~is_firm & (point != parameters.lower)[sizes]
    is_capacity, is_on_bound = parameters.is_capacity[sizes], (point == parameters.upper)[sizes]
    is_mostly_loose = 2 * np.count_nonzero(is_loose) > is_loose.size
    if is_mostly_loose or (is_on_bound & ~is_capacity).any() or shows_no_fishing(objective.layout, point):
        yield from _heavily_fished(objective, start)
        if not objective.layout.implied:  # solved rates ask for a huge stock while the start's curves select nothing
            yield from _heavily_fished(objective, point, 4 * _MOST_STEPS)
    elif (is_loose & is_capacity).any():
        yield from _near_capacity(objective, point)


def _near_capacity(objective: Surface, point: Array) -> Iterator[Array]:
    """Far below its capacity a stock feels no density dependence. These starts lower the capacity until it does."""
    parameters, highest = objective.parameters, objective.value(point) + _CLEARLY_WORSE
    for _ in range(4 * _MOST_STEPS):  # from a bound of 1e30
        point = parameters.multiplied(point, _STEP ** -parameters.is_capacity.astype(float))
        if objective.value(point) > highest:
            for power in (2.0, 4.0):
                yield with_implied(
                    objective.layout, parameters.multiplied(point, _STEP ** (-power * parameters.is_capacity))
                )
            return


def shows_no_fishing(layout: Layout, point: Array) -> bool:
    if not layout.implied or not (rates := implied_places(layout)).size:
        return False
    return bool(layout.parameters.to_natural(point)[0][rates].max() < _NO_FISHING)


def _heavily_fished(objective: Surface, point: Array, steps: int = _MOST_STEPS) -> Iterator[Array]:
    """Starts at which the stock is just large enough for its catches, and then a little larger."""
    layout = objective.layout
    if (rates := implied_places(layout)).size:
        for _ in range(3):
            point = rescaled(layout, point, _heavy_rate(layout, point, rates) / _HEAVY_FISHING)
    else:
        value = _by_power(objective, point)
        power = next((-n for n in range(steps) if value(-n) > value(0) + _CLEARLY_WORSE), 0)
        point = rescaled(layout, point, _STEP**power)
    yield from (rescaled(layout, point, factor) for factor in (1.0, _STEP))


def _downhill(value: Callable[[int], float]) -> int:
    """The power that is reached by steps that are each clearly better than the last."""
    power, step = 0, 1 if value(1) < value(0) - _WORTH_A_STEP else -1
    while abs(power) < _MOST_STEPS and value(power + step) < value(power) - _WORTH_A_STEP:
        power += step
    return power


def _is_near(value: Callable[[int], float], power: int) -> bool:
    """Whether no larger stock is clearly better, and smaller ones get clearly worse before any is clearly better."""
    # Steps downhill may lead deeper into collapse, so where they end is set against the whole range.
    here, far = value(power), range(_MOST_STEPS, -_MOST_STEPS, -_STRIDE) if power else [_CLEAR_OF_COLLAPSE]
    if any(value(other) < here - _WORTH_A_STEP for other in (power + 1, *far)):
        return False
    changes = (value(power - steps) - here for steps in range(1, _MOST_STEPS + 1))
    return next((change > 0 for change in changes if abs(change) > _WORTH_A_STEP), True)


def _by_power(objective: Surface, point: Array) -> Callable[[int], float]:
    """The objective at each scale, with the best catchabilities. It is a parabola in the logarithm of each."""
    layout, parameters, values = objective.layout, objective.parameters, dict[int, float]()
    (chosen,) = parameters.is_catchability.nonzero()
    if chosen.size:
        doubled, first_slopes = parameters.multiplied(point, 1.0 + parameters.is_catchability), objective(point)[1]
        moved, change = (doubled - point)[chosen], (objective(doubled)[1] - first_slopes)[chosen]
        variances = np.divide(moved, change, out=np.zeros(chosen.size), where=(moved > 0) & (change > 0))

    def value(power: int) -> float:
        if power not in values:
            trial = rescaled(layout, point, _STEP**power) if power else point
            if chosen.size:
                slopes, trial = (objective(trial)[1] if power else first_slopes)[chosen], trial.copy()
                trial[chosen] -= np.where(np.isfinite(slopes), slopes, 0.0) * variances
                trial = np.minimum(np.maximum(trial, parameters.lower), parameters.upper)
            found = objective.value(trial)
            values[power] = found if math.isfinite(found) else math.inf
        return values[power]

    return value


def _heavy_rate(layout: Layout, point: Array, rates: Integers) -> float:
    """The share that is caught, which a tenth of the years exceed."""
    return float(np.sort(layout.parameters.to_natural(point)[0][rates])[int(0.9 * rates.size)])


def _until_plausible(layout: Layout, point: Array, rates: Integers) -> list[int]:
    """The powers from 0 to the first that makes the fishing plausible.

    Implied rates miss a tight catch by more the higher they are, so the objective alone would always ask for a larger
    stock.
    """
    powers, trial = [0], point
    while len(powers) <= _MOST_STEPS:
        heaviest = _heavy_rate(layout, trial, rates)
        step = int(heaviest > _HEAVY_FISHING) - int(heaviest < _LIGHT_FISHING)
        if step == 0 or step * powers[-1] < 0:
            break
        powers.append(powers[-1] + step)
        trial = rescaled(layout, point, _STEP ** powers[-1])
    return powers


def levelled(objective: Surface, point: Array) -> Array:
    """With the sizes, catchabilities and rates of fishing fitted, and all else held.

    Every later try starts from here, so it takes no chances on a guess at the curvature.
    """
    chosen = level_places(objective.layout)
    if not 0 < chosen.size < point.size:
        return point
    return descend(objective, point, chosen, steps_from_near(chosen.size), exactly=False, guesses=False)[0]
