"""An assessment inside the loop: it refits its model from the last fit, and projects that to the year of advice."""

import re
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

from popdyn._layout._checks import InputError
from popdyn.analysis import _flat
from popdyn.analysis.advice._projection import project
from popdyn.analysis.advice._rules import StockState
from popdyn.analysis.procedures._data import Moment, ProcedureError, level_from
from popdyn.analysis.procedures._feeding import Feeds
from popdyn.analysis.procedures._procedures import Rule
from popdyn.analysis.procedures._truth import World
from popdyn.analysis.procedures._weighing import with_future_catch_weights
from popdyn.inference.search._restarts import Found
from popdyn.models._answers import answers_of
from popdyn.models._course import Fishable, Outlook
from popdyn.models._editing import bare
from popdyn.models._fit import Fit, FitWarning, solution_of
from popdyn.models._later_rows import Rows, extended, with_counted_samples, with_future_biology
from popdyn.models._model import Model
from popdyn.models._renamed import start_for

_MOST_ITERATIONS = 3000


@dataclass(frozen=True, eq=False)
class FirstFit:
    """A model that is ready for later data, and where its fit to the data of today ended."""

    model: Model
    found: list[Found]


class Warm(NamedTuple):
    """The last fit that could be used: as an ordinary `fit`, as the `quick` way has it, or both."""

    fit: Fit[Any] | None
    quick: Any

    @property
    def is_flat(self) -> bool:
        return self.fit is not None and not self.fit.converged


class RefitError(Exception):
    pass


def first_fit(given: Model | Fit[Any], outlook: Outlook) -> tuple[FirstFit, Fit[Any]]:
    model = given.model if isinstance(given, Fit) else given
    if len(model.stocks) > 1:
        raise InputError(f"its model has {len(model.stocks)} stocks, and a closed loop manages one")
    model = with_counted_samples(answers_of(model).for_later_data(), even_catches=False)
    longer = with_future_biology(model, int(outlook.years[-1]) + 2, outlook.average_years)
    # A model that has been fitted starts its search for states from the last, which could change the last digits.
    fit = _fitted(bare(longer), given if isinstance(given, Fit) else None)
    if fit.converged or _flat.is_flat(fit):
        longer = with_future_catch_weights(longer, fit, outlook, model)
    return FirstFit(bare(longer), list(solution_of(fit).found)), fit


def _fault_of(fit: Fit[Any]) -> str:
    """Why it cannot give advice. Empty if it converged, or has only flat directions that leave numbers and F alone."""
    if fit.converged or not _flat.is_flat(fit):
        return "" if fit.converged else fit.message
    solution = solution_of(fit)
    layout = solution.layout.extended()
    history = answers_of(fit.model).history(layout, fit.model.stock, False, "")
    slots = [history.size, history.recruits, history.after_last_year.numbers]
    slots += [ground.fishing for ground in history.grounds]
    usual = layout.value_at(solution.point, slots, again=True)
    for point in _flat.probe_points(fit):
        pairs = zip(usual, layout.value_at(point, slots, again=True), strict=True)
        if any(_flat.has_moved(before.reshape(1, -1), after.reshape(1, -1)).any() for before, after in pairs):
            return f"{fit.message} The stock's numbers or F depend on that direction."
    return ""


def _fitted(model: Model, start: Any) -> Fit[Any]:
    # Unlike catch_warnings, a filter for this module alone is safe among threads.
    warnings.filterwarnings("ignore", category=FitWarning, module=re.escape(__name__))
    return model.fit(start=start, max_iterations=_MOST_ITERATIONS, progress=False)


class Assessor:
    """One model on one worker. It keeps nothing of any replicate: all that is carried on is in a `Warm`."""

    def __init__(self, first: FirstFit, world: World) -> None:
        self.model, self._outlook = bare(first.model), world.truth.outlook.as_assumed()
        self.feeds = Feeds(self.model, world.model, world.truth.outlook.schedules)
        fit, self._quick = Fit(self.model, first.found), answers_of(self.model).refits(self._outlook)
        self.first, self._first_fault = self._warm(fit), _fault_of(fit)

    def _warm(self, fit: Fit[Any]) -> Warm:
        return Warm(fit, self._quick and self._quick.warm_start(solution_of(fit)))

    def refit(self, rows: dict[str, Rows], last: Warm) -> Warm:
        """The quick way if there is one; failing that, an ordinary fit from the last; and then one from scratch."""
        if not rows:
            if self._first_fault:
                raise RefitError(self._first_fault)
            return self.first
        if self._quick and last.quick is not None and (found := self._quick.refit(rows, last.quick)) is not None:
            return Warm(None, found)
        model = extended(self.model, rows)
        start = last.fit or (self._quick and start_for(model, self._quick.estimates(last.quick)))
        fit = _fitted(model, start if answers_of(model).layout.parameters.names else None)
        fault = _fault_of(fit)
        # A flat direction that the last fit lacked may be only where this search ended.
        if fault or not (fit.converged or last.is_flat):
            other = _fitted(model, None)
            if fault or other.converged:
                fit, fault = other, _fault_of(other)
        if fault:
            raise RefitError(fault)
        return self._warm(fit)

    def advise(self, fitted: Warm, moment: Moment, rule: Rule, gives: str) -> tuple[float, float]:
        """The catch, and the spawning biomass that the rule was given. It takes earlier advice as followed."""
        if self._quick and fitted.quick is not None:
            stock, first_step = self._quick.forecast(fitted.quick)
            for step in range(first_step, moment.step):
                stock.take(step, float(moment.advice[step]))
            return advice_from(stock, moment, rule, gives)
        assert fitted.fit is not None
        model, seen = fitted.fit.model, []

        def ruled(state: StockState) -> float:
            seen.append((level_from(rule, state, "its rule", gives), state.ssb))
            return seen[-1][0] if gives == "f" else 0.0

        first = max(answers_of(model).last_fished_year + 1, model.years[-1])
        projection = project(
            fitted.fit,
            catch={year: float(moment.advice[year - moment.first_year]) for year in range(first, moment.year)} or None,
            f={moment.year: ruled},
            years=moment.year - first + 1,
            draws=0,
            average_years=self._outlook.average_years,
            units="biomass" if self._outlook.in_biomass else "numbers",
        )
        if fitted.is_flat and any(_flat.DEPENDS in own for own in projection.warnings):
            raise RefitError(f"{fitted.fit.message} The forecast depends on that direction.")
        level, ssb = seen[0]
        return float(projection.draws("catch").to_numpy()[0, -1]) if gives == "f" else level, ssb

    def assess(self, moment: Moment, last: Warm, rule: Rule, gives: str) -> tuple[Warm, float, float]:
        """Whatever goes wrong but the user's own rule is a RefitError."""
        try:
            fitted = self.refit(self.feeds.rows(moment), last)
            catch, ssb = self.advise(fitted, moment, rule, gives)
        except (ProcedureError, RefitError):
            raise
        except Exception as error:
            raise RefitError(f"It raised {type(error).__name__}: {error}") from error
        return fitted, catch, ssb


def advice_from(stock: Fishable, moment: Moment, rule: Rule, gives: str, error: float = 1.0) -> tuple[float, float]:
    """The catch, and the spawning biomass that the rule was given. It sees the stock as `error` times its size."""
    now = stock.present(moment.step)
    numbers = error * now.numbers
    totals = error * now.size, error * now.biomass, float(numbers.sum())
    state = StockState(moment.year, *totals, numbers, now.last_catch, now.last_f)
    level = level_from(rule, state, "its rule", gives)
    return level if gives == "catch" else error * stock.catch_for(moment.step, level), state.ssb
