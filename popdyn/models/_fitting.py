"""From a model's starting point to its minima."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._checks import NoValue
from popdyn.inference import _progress
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._determined import disagrees_on_size
from popdyn.inference.laplace._marginal import minimise_marginal
from popdyn.inference.search._descent import descend, steps_from_near
from popdyn.inference.search._minimum import Minimum, approach, minimise
from popdyn.inference.search._probes import better_on_a_bound
from popdyn.inference.search._restarts import Found, distinct_minima, is_clearly_lower
from popdyn.inference.search._scale import best_factor, levelled, rescaled, smaller_stocks, with_implied
from popdyn.inference.search._search import DEFAULT_METHOD, NEWTON_FIRST
from popdyn.inference.search._shapes import OtherShape, lower_points, other_shapes, shape_places

if TYPE_CHECKING:
    from popdyn.models._model import Model

_MOST_PROBINGS, _MOST_RESHAPINGS = 3, 8
_LONG_FALL = 100.0  # in the objective, for each parameter: a start some fifteen standard errors off in every one
_SECOND_LOOK = 5  # times the steps that a near start needs: a search that takes more is lost
_SPAN_OF_STARTS = 10.0  # several starts cover this factor in the stock's size by themselves


@single_threaded_blas()
def minima_from(model: "Model", start: Array, starts: int, seed: int, method: str, max_iterations: int) -> list[Found]:
    """The given start, and dithered ones. A bound that proves better than the best minimum becomes one more."""
    parameters, is_alone, minima = model._layout.parameters, starts == 1, list[Minimum]()
    random = np.random.default_rng(seed)
    if max_iterations:
        _progress.begin("finding the stock's scale")
        start = _at_scale(model, start, 1.0 if is_alone else _SPAN_OF_STARTS)
    for attempt in range(starts):
        _progress.begin("searching" if is_alone else f"start {attempt + 1} of {starts}")
        point = model._other_start(start, attempt, random) if attempt else start
        minima += _minima_from(model, point, method, max_iterations, is_alone)
    minima += _from_smaller_stocks(model, start, _best(model, minima), max_iterations)
    minima = _with_other_shapes(model, start, minima, max_iterations)
    found = distinct_minima(_worth_showing(model, minima) if is_alone else minima, parameters)
    for _ in range(0 if is_alone or model.random_effects else _MOST_PROBINGS):
        _progress.begin("trying the bounds")
        best = found[0].minimum
        if (probed := better_on_a_bound(model._objective, best, max_iterations)) is None:
            break
        tried = _minima_from(model, probed, method, max_iterations, is_alone)
        minima += [minimum for minimum in tried if minimum.trial.value < best.trial.value - best.trial.rounding]
        found = distinct_minima(minima, parameters)
        if found[0].minimum is best:
            break
    return found


def _best(model: "Model", minima: list[Minimum]) -> Minimum:
    return distinct_minima(minima, model._layout.parameters)[0].minimum


def _worth_showing(model: "Model", tries: list[Minimum]) -> list[Minimum]:
    """Of the tries from one start: the best, a failed one that is clearly lower, and a rival for the stock's size."""
    best = _best(model, tries)
    others = (other for other in tries if other is not best)
    return [
        best,
        *(x for x in others if is_clearly_lower(x.trial.value, best) or disagrees_on_size(model._layout, best, x)),
    ]


def _at_scale(model: "Model", start: Array, near_enough: float) -> Array:
    """A start that is off by more than this factor is moved, and its level is fitted before any shape is freed."""
    simpler = model._simpler()
    objective, shared = simpler._objective, _places(model, simpler)
    with suppress(NoValue):  # the search meets it again, and says so
        factor = best_factor(objective, start[shared])
        if not 1 / near_enough <= factor <= near_enough:
            moved = start.copy()
            moved[shared] = levelled(objective, rescaled(simpler._layout, start[shared], factor))
            return moved if simpler is model else with_implied(model._layout, moved)
    return start


def _minima_from(model: "Model", point: Array, method: str, max_iterations: int, is_alone: bool) -> list[Minimum]:
    """Newton steps get the first try in place of the default minimiser, which starts afresh if that try is in doubt."""
    if method != DEFAULT_METHOD.lower():
        return [_searched(model, point, method, max_iterations)]
    first = _searched(model, point, NEWTON_FIRST, max_iterations)
    if first.iterations >= max_iterations or not _is_in_doubt(model, point, first, is_alone):
        return [first]
    return _worth_showing(model, [first, _searched(model, point, method, max_iterations - first.iterations)])


def _is_in_doubt(model: "Model", start: Array, minimum: Minimum, is_alone: bool) -> bool:
    """Curvature at a far start is no guide. The steps from one are slow to arrive, or they throw weakly determined
    parameters onto bounds, where a higher minimum may hold them. Other starts would show that; a lone one cannot.

    A curve that ends flat gets its own second look.
    """
    layout = model._layout
    if minimum.faults:
        of_curves = {layout.parameters.names[place] for place in shape_places(layout)}
        return not (minimum.is_settled and len(minimum.faults) == 1 and of_curves.issuperset(minimum.flat))
    if minimum.iterations > steps_from_near(start.size):
        return True
    if not (is_alone and minimum.trial.held.any()):
        return False
    return model._objective.value(start) - minimum.trial.value > _LONG_FALL * start.size


def _from_smaller_stocks(model: "Model", start: Array, best: Minimum, max_iterations: int) -> list[Minimum]:
    """An ever larger stock with no fishing is a slope that a search can slide down. Returns any lower ending."""
    if best.iterations >= max_iterations or not np.isfinite(best.trial.value):
        return []
    with suppress(NoValue):
        for point in smaller_stocks(model._objective, start, best):
            _progress.begin("trying a smaller stock")
            found = _searched(
                model, point, NEWTON_FIRST, min(max_iterations, _SECOND_LOOK * steps_from_near(point.size))
            )
            if is_clearly_lower(found.trial.value, best):
                return [found]
    return []


def _with_other_shapes(model: "Model", start: Array, minima: list[Minimum], max_iterations: int) -> list[Minimum]:
    """Searches again from the best minimum, for as long as another form of one of its curves leads lower."""
    best = _best(model, minima)
    for _ in range(_MOST_RESHAPINGS):
        if best.iterations >= max_iterations or not np.isfinite(best.trial.value):
            break
        tries = (_searched(model, point, NEWTON_FIRST, max_iterations, 1) for point in _reshaped(model, start, best))
        better = next((found for found in tries if is_clearly_lower(found.trial.value, best)), None)
        if better is None:
            break
        minima, best = [*minima, better], better
    return minima


def _reshaped(model: "Model", start: Array, minimum: Minimum) -> Iterator[Array]:
    """Starts that promise to end lower. They are found on the quickest objective: the simpler model's, and joint."""
    if not (others := list(other_shapes(model._layout, start, minimum))):
        return
    _progress.begin("trying other curves")
    simpler = model._simpler()
    objective, shared = simpler._objective, _places(model, simpler)
    others = [OtherShape(np.flatnonzero(np.isin(shared, places)), point[shared]) for places, point in others]
    moving, here = np.flatnonzero(~objective._parameters.is_spread), minimum.trial.point[shared]
    with suppress(NoValue):
        if simpler is not model or model.random_effects:
            here = descend(objective, here, moving, steps_from_near(moving.size), exactly=False)[0]
        for lower in lower_points(objective, others, moving, objective.value(here)):
            point = minimum.trial.point.copy()
            point[shared] = lower
            yield point if simpler is model else with_implied(model._layout, point)


def _searched(model: "Model", point: Array, method: str, max_iterations: int, spent: int = 0) -> Minimum:
    """Iterations that are already `spent` have brought the point near a minimum, so it needs no phases."""
    if max_iterations and not spent and (simpler := model._simpler()) is not model:
        point, shared, spreads = point.copy(), _places(model, simpler), not model.random_effects
        point[shared], spent = approach(simpler._objective, point[shared], method, max_iterations, spreads=spreads)
        point, spent = with_implied(model._layout, point), max(spent, 1)
    if model.random_effects:
        return minimise_marginal(model._layout, model.random_effects, point, method, max_iterations, spent)
    return minimise(model._objective, point, method, max_iterations, spent)


def _places(model: "Model", simpler: "Model") -> Integers:
    """Of the simpler model's parameters, among the model's."""
    if simpler is model:
        return np.arange(len(model._layout.parameters.names))
    places = {name: place for place, name in enumerate(model._objective.names)}
    return np.array([places[name] for name in simpler._objective.names], dtype=int)
