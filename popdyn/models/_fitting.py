"""From a model's starting point to its minima."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._checks import NoValue
from popdyn._layout._layout import Layout
from popdyn.inference import _progress
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._determined import disagrees_on_size
from popdyn.inference._surface import Surface
from popdyn.inference._uncertainty import has_states
from popdyn.inference.search._descent import descend, steps_from_near
from popdyn.inference.search._minimum import Minimum, approach, minimise
from popdyn.inference.search._probes import better_on_a_bound
from popdyn.inference.search._recent import guesses_made, remembering, stop_guessing, without_guesses
from popdyn.inference.search._restarts import Found, best_of, distinct_minima, is_clearly_lower
from popdyn.inference.search._scale import best_factor, levelled, rescaled, smaller_stocks, with_implied
from popdyn.inference.search._search import DEFAULT_METHOD, NEWTON_FIRST
from popdyn.inference.search._shapes import OtherShape, lower_points, other_shapes, shape_places
from popdyn.inference.search._unphased import is_far, lowest_without_phases, may_be_misled, patience

_MOST_PROBINGS, _MOST_RESHAPINGS = 3, 8
_LONG_FALL = 100.0  # in the objective, for each parameter: a start some fifteen standard errors off in every one
_LONG_THROW = 2.0  # in typical sizes
_SECOND_LOOK = 5  # times the steps that a near start needs: a search that takes more is lost
_FAR = 5.0  # a factor in the stock's size
_SPAN_OF_STARTS = 10.0  # several starts cover this factor in the stock's size by themselves


@dataclass(frozen=True)
class Problem:
    """What a search needs of a model."""

    objective: Surface  # joint, if there are random effects
    simpler: Surface  # one that is quicker to search and lacks only parameters that are implied, or else the same
    random_effects: tuple[str, ...]
    other_start: Callable[[Array, int, np.random.Generator], Array]  # from the first, and the number of this one

    @property
    def layout(self) -> Layout:
        return self.objective.layout

    @property
    def has_simpler(self) -> bool:
        return self.simpler is not self.objective

    @cached_property
    def shared(self) -> Integers:
        """The places of the simpler objective's parameters among all."""
        names = self.layout.parameters.names
        if not self.has_simpler:
            return np.arange(len(names))
        places = {name: place for place, name in enumerate(names)}
        return np.array([places[name] for name in self.simpler.names], dtype=int)

    def with_shared(self, point: Array, shared: Array) -> Array:
        """With these for the simpler objective's parameters, and the others to match."""
        point = point.copy()
        point[self.shared] = shared
        return with_implied(self.layout, point) if self.has_simpler else point


@single_threaded_blas()
@remembering()
def minima_from(problem: Problem, start: Array, starts: int, seed: int, method: str, limit: int) -> list[Found]:
    """The given start, and dithered ones. A bound that proves better than the best minimum becomes one more.

    A second look is no start, so a minimum that only it found has none. `limit` is on each search's iterations.
    """
    if limit:
        _progress.begin("finding the stock's scale")
        start = _at_scale(problem, start, 1.0 if starts == 1 else _SPAN_OF_STARTS)
    if starts == 1:
        _progress.begin("searching")
        tries = _tries_from(problem, start, method, limit, is_alone=True)
        tries += _second_looks(problem, start, best_of(tries), limit)
        return distinct_minima(_of_one_start(_worth_showing(problem, tries)), problem.layout.parameters)

    ends, random = list[Found](), np.random.default_rng(seed)
    for attempt in range(starts):
        _progress.begin(f"start {attempt + 1} of {starts}")
        point = problem.other_start(start, attempt, random) if attempt else start
        ends += _of_one_start(_tries_from(problem, point, method, limit, is_alone=False))
        stop_guessing()
    ends += [Found(lower, 0) for lower in _second_looks(problem, start, best_of([end for end, _ in ends]), limit)]
    found = distinct_minima(ends, problem.layout.parameters)
    for _ in range(0 if problem.random_effects else _MOST_PROBINGS):
        _progress.begin("trying the bounds")
        best = found[0].minimum
        if (probed := better_on_a_bound(problem.objective, best, limit)) is None:
            break
        tries = _tries_from(problem, probed, method, limit, is_alone=False)
        ends += _of_one_start([end for end in tries if end.trial.value < best.trial.value - best.trial.rounding])
        found = distinct_minima(ends, problem.layout.parameters)
        if found[0].minimum is best:
            break
    return found


def _of_one_start(tries: list[Minimum]) -> list[Found]:
    """It counts for the first, which is the best."""
    return [Found(minimum, int(position == 0)) for position, minimum in enumerate(tries)]


def _worth_showing(problem: Problem, tries: list[Minimum]) -> list[Minimum]:
    """Of the tries from one start: the best, a failed one that is clearly lower, and a rival for the stock's size."""
    best = best_of(tries)
    others = (other for other in tries if other is not best)
    return [
        best,
        *(x for x in others if is_clearly_lower(x.trial.value, best) or disagrees_on_size(problem.layout, best, x)),
    ]


def _at_scale(problem: Problem, start: Array, near_enough: float) -> Array:
    """A start that is off by more than this factor is moved. If it was far, its level is fitted before any shape."""
    objective, point = problem.simpler, start[problem.shared]
    with suppress(NoValue):  # the search meets it again, and says so
        factor = best_factor(objective, point)
        if not 1 / near_enough <= factor <= near_enough:
            point = rescaled(objective.layout, point, factor)
            return problem.with_shared(start, point if 1 / _FAR < factor < _FAR else levelled(objective, point))
    return start


def _tries_from(problem: Problem, point: Array, method: str, limit: int, *, is_alone: bool) -> list[Minimum]:
    """Newton steps get the first try in place of the default minimiser. If that try is in doubt, they start afresh with
    no guesses at the curvature. If that is in doubt too, the minimiser does.
    """
    if method != DEFAULT_METHOD.lower():
        return [_searched(problem, point, method, limit)]
    guesses = guesses_made()
    first, is_in_doubt = _newton_try(problem, point, limit, is_alone)
    tries, left = [first], limit - first.iterations
    if is_in_doubt:
        stop_guessing()
    if left > 0 and guesses_made() > guesses and (is_in_doubt or _threw_a_curve(problem.layout, point, first)):
        with without_guesses():
            second, is_in_doubt = _newton_try(problem, point, left, is_alone)
        tries, left = [*tries, second], left - second.iterations
    if is_in_doubt and left > 0:
        tries.append(_searched(problem, point, method, left))
    return _worth_showing(problem, tries)


def _threw_a_curve(layout: Layout, start: Array, minimum: Minimum) -> bool:
    """Into a step, or onto a distant bound. A guess knows nothing of how a curve's parameters are tied to the rest."""
    if minimum.flat or not layout.shapes:
        return bool(minimum.flat)
    has_flown = np.abs(minimum.trial.point - start) > _LONG_THROW * layout.parameters.typical_sizes(start)
    return bool((has_flown & minimum.trial.held)[shape_places(layout)].any())


def _newton_try(problem: Problem, start: Array, limit: int, is_alone: bool) -> tuple[Minimum, bool]:
    """And whether it is in doubt."""
    if may_be_misled(problem.objective) and not problem.random_effects:
        found = _with_and_without_phases(problem, start, limit)
        return found, _has_failed(problem, found)
    found = _searched(problem, start, NEWTON_FIRST, limit)
    return found, _is_in_doubt(problem, start, found, is_alone)


def _with_and_without_phases(problem: Problem, start: Array, limit: int) -> Minimum:
    """The phases come first. They stand alone unless they failed, or started far off; then they get fewer steps."""
    objective, most = problem.objective, min(limit, patience(start.size))
    phased = _searched(problem, start, NEWTON_FIRST, most)
    began_far = _can_go_on(phased, limit) and is_far(objective, start, phased.trial.point)
    if _can_go_on(phased, limit) and phased.iterations >= most and not began_far:
        phased = _searched(problem, phased.trial.point, NEWTON_FIRST, limit, phased.iterations)
    has_failed = _has_failed(problem, phased)
    if not _can_go_on(phased, limit) or not (has_failed or began_far):
        return phased
    with suppress(NoValue):
        point, steps = lowest_without_phases(objective, start, phased.trial.point, limit - phased.iterations)
        if has_failed or is_clearly_lower(objective.value(point), phased):
            return best_of([_searched(problem, point, NEWTON_FIRST, limit, max(phased.iterations + steps, 1)), phased])
    return phased


def _has_failed(problem: Problem, minimum: Minimum) -> bool:
    """A curve that ends flat has not: it gets its own second look."""
    if not minimum.faults:
        return False
    of_curves = {problem.layout.parameters.names[place] for place in shape_places(problem.layout)}
    return not (minimum.is_settled and len(minimum.faults) == 1 and of_curves.issuperset(minimum.flat))


def _is_in_doubt(problem: Problem, start: Array, minimum: Minimum, is_alone: bool) -> bool:
    """Curvature at a far start is no guide. The steps from one are slow to arrive, or they throw weakly determined
    parameters onto bounds, where a higher minimum may hold them. Other starts would show that; a lone one cannot.
    """
    if minimum.faults:
        return _has_failed(problem, minimum)
    if minimum.iterations > steps_from_near(start.size):
        return True
    if not (is_alone and minimum.trial.held.any()):
        return False
    return problem.objective.value(start) - minimum.trial.value > _LONG_FALL * start.size


def _second_looks(problem: Problem, start: Array, best: Minimum, limit: int) -> list[Minimum]:
    """Lower endings: from a smaller stock, and then for as long as another form of one of the curves leads lower."""
    found = _from_smaller_stocks(problem, start, best, limit) if _can_go_on(best, limit) else []
    best = unshaped = best_of([best, *found])
    for _ in range(_MOST_RESHAPINGS if problem.layout.shapes else 0):
        points = _reshaped(problem, start, best) if _can_go_on(best, limit) else ()
        tries = (_searched(problem, point, NEWTON_FIRST, limit, 1) for point in points)
        better = next((other for other in tries if is_clearly_lower(other.trial.value, best)), None)
        if better is None:
            break
        found, best = [*found, better], better
    if best is not unshaped and _can_go_on(best, limit):  # only now may the data be able to show the stock's size
        found += _from_smaller_stocks(problem, start, best, limit)
    return found


def _can_go_on(minimum: Minimum, limit: int) -> bool:
    return minimum.iterations < limit and math.isfinite(minimum.trial.value)


def _from_smaller_stocks(problem: Problem, start: Array, best: Minimum, limit: int) -> list[Minimum]:
    """An ever larger stock with no fishing is a slope that a search can slide down. Returns any lower ending."""
    with suppress(NoValue):
        for point in smaller_stocks(problem.objective, start, best):
            _progress.begin("trying a smaller stock")
            found = _searched(problem, point, NEWTON_FIRST, min(limit, _SECOND_LOOK * steps_from_near(point.size)))
            if is_clearly_lower(found.trial.value, best):
                return [found]
    return []


def _reshaped(problem: Problem, start: Array, minimum: Minimum) -> Iterator[Array]:
    """Starts that promise to end lower. They are found on the quickest objective: the simpler one, and joint."""
    if not (others := list(other_shapes(problem.layout, start, minimum))):
        return
    _progress.begin("trying other curves")
    objective, shared = problem.simpler, problem.shared
    others = [OtherShape(np.flatnonzero(np.isin(shared, places)), point[shared]) for places, point in others]
    moving, here = np.flatnonzero(~objective.parameters.is_spread), minimum.trial.point[shared]
    with suppress(NoValue):
        if problem.has_simpler or problem.random_effects:
            here = descend(objective, here, moving, steps_from_near(moving.size), exactly=False)[0]
        for lower in lower_points(objective, others, moving, objective.value(here)):
            yield problem.with_shared(minimum.trial.point, lower)


def _searched(problem: Problem, point: Array, method: str, limit: int, spent: int = 0) -> Minimum:
    """Iterations that are already `spent` have brought the point near a minimum, so it needs no phases."""
    if limit and not spent and problem.has_simpler:
        near, spent = approach(
            problem.simpler, point[problem.shared], method, limit, spreads=not problem.random_effects
        )
        point, spent = problem.with_shared(point, near), max(spent, 1)
    if problem.random_effects or has_states(problem.layout):
        return _integrated(problem, point, method, limit, spent)
    return minimise(problem.objective, point, method, limit, spent)


def _integrated(problem: Problem, point: Array, method: str, limit: int, spent: int) -> Minimum:
    """The Laplace approximation is imported only for the models that need it."""
    from popdyn.inference.laplace._at_point import integral_step
    from popdyn.inference.laplace._integrated_search import minimise_integrated
    from popdyn.inference.laplace._marginal import minimise_marginal

    if problem.random_effects:
        return minimise_marginal(problem.layout, problem.random_effects, point, method, limit, spent)
    if step := integral_step(problem.layout):
        return minimise_integrated(problem.objective, step, point, method, limit, spent)
    return minimise(problem.objective, point, method, limit, spent)
