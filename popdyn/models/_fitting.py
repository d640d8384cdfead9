"""From a model's starting points to its minima."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from popdyn._engine import Array, Integers
from popdyn.inference._descent import steps_from_near
from popdyn.inference._laplace import minimise_marginal
from popdyn.inference._minimum import Minimum, approach, minimise
from popdyn.inference._probes import better_on_a_bound
from popdyn.inference._restarts import Found, distinct_minima, is_clearly_lower
from popdyn.inference._search import DEFAULT_METHOD, NEWTON_FIRST

if TYPE_CHECKING:
    from popdyn.models._model import Model

_MOST_PROBINGS = 3
_LONG_FALL = 100.0  # in the objective, for each parameter: a start some fifteen standard errors off in every one


def minima_from(model: "Model", points: Sequence[Array], method: str, max_iterations: int) -> list[Found]:
    """A bound that proves better than the best minimum becomes one more start."""
    parameters = model._layout.parameters
    is_alone = len(points) == 1
    minima = [each for point in points for each in _minima_from(model, point, method, max_iterations, is_alone)]
    found = distinct_minima(minima, parameters)
    for _ in range(0 if is_alone or model.random_effects else _MOST_PROBINGS):
        best = found[0].minimum
        if (point := better_on_a_bound(model._objective, best, max_iterations)) is None:
            break
        tried = _minima_from(model, point, method, max_iterations, is_alone)
        minima += [minimum for minimum in tried if minimum.trial.value < best.trial.value - best.trial.rounding]
        found = distinct_minima(minima, parameters)
        if found[0].minimum is best:
            break
    return found


def _minima_from(model: "Model", point: Array, method: str, max_iterations: int, is_alone: bool) -> list[Minimum]:
    """Newton steps get the first try in place of the default minimiser, which starts afresh if that try is in doubt.

    The better result is kept, and with it a failed one that is clearly lower.
    """
    if method != DEFAULT_METHOD.lower():
        return [_searched(model, point, method, max_iterations)]
    first = _searched(model, point, NEWTON_FIRST, max_iterations)
    if first.iterations >= max_iterations or not _is_in_doubt(model, point, first, is_alone):
        return [first]
    second = _searched(model, point, method, max_iterations - first.iterations)
    best = distinct_minima([first, second], model._layout.parameters)[0].minimum
    return [best, *(other for other in (first, second) if is_clearly_lower(other.trial.value, best))]


def _is_in_doubt(model: "Model", start: Array, minimum: Minimum, is_alone: bool) -> bool:
    """Curvature at a far start is no guide. The steps from one are slow to arrive, or they throw weakly determined
    parameters onto bounds, where a higher minimum may hold them. Other starts would show that; a lone one cannot.
    """
    if minimum.faults or minimum.iterations > steps_from_near(start.size):
        return True
    if not (is_alone and minimum.trial.held.any()):
        return False
    return model._objective.value(start) - minimum.trial.value > _LONG_FALL * start.size


def _searched(model: "Model", point: Array, method: str, max_iterations: int) -> Minimum:
    spent = 0
    if max_iterations and (simpler := model._simpler()) is not model:
        point, shared, spreads = point.copy(), _places(model, simpler), not model.random_effects
        point[shared], spent = approach(simpler._objective, point[shared], method, max_iterations, spreads=spreads)
        point, spent = model._with_implied(point, ()), max(spent, 1)
    if model.random_effects:
        return minimise_marginal(model._layout, model.random_effects, point, method, max_iterations, spent)
    return minimise(model._objective, point, method, max_iterations, spent)


def _places(model: "Model", simpler: "Model") -> Integers:
    """Of the simpler model's parameters, among the model's."""
    places = {name: place for place, name in enumerate(model._objective.names)}
    return np.array([places[name] for name in simpler._objective.names], dtype=int)
