"""The draws behind one projection or one table of options, for one stock or several, and what is read from them."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn.analysis import _flat, _limits
from popdyn.analysis.advice._controls import Plan, figure
from popdyn.analysis.advice._future import Future
from popdyn.analysis.advice._options import TargetRisk
from popdyn.analysis.advice._regime import HIGHEST_F, Basis, Regime
from popdyn.analysis.advice._running import Run, median_of
from popdyn.analysis.advice._scales import out_of_scale
from popdyn.analysis.advice._targets import run_to_targets
from popdyn.inference.sampling._draws import Draws, normal_points, posterior_points, unit_errors
from popdyn.inference.sampling._mcmc import cautions as sampling_cautions
from popdyn.models._fit import Fit

_PROBE_DRAWS = 20
_MISSES = {
    "catch": "The catch cannot be taken{where}, first in {year}; {hardest}.",
    "f": "The F cannot be reached{where}, first in {year}; {hardest}.",
    "extreme": f"F is above {HIGHEST_F:g}{{where}}, first in {{year}}, which leaves next to nothing of the fished "
    "ages. Check that a catch has not been given as an F.",
    "held": "The held fleets alone exceed what is asked for{where}, first in {year}; the others are then closed.",
    "limit": "The rule's F is lowered, first in {year}, to leave next year's median spawning biomass at its limit.",
    "closed": "The rule closes the fishery, first in {year}: no F leaves next year's median spawning biomass at its "
    "limit.",
}


class Sampling(NamedTuple):
    """As the user gave them."""

    draws: int
    seed: int
    posterior: Any


class Outcome(NamedTuple):
    """One stock under one plan."""

    series: dict[str, Array]  # by draw and year
    on_flat: pd.DataFrame  # by year and measure: whether it depends on a flat direction of the fit
    table: pd.DataFrame
    cautions: list[str]


def regimes_of(fit: Fit[Any], basis: Basis, stock: Any, place: str) -> dict[str, Regime]:
    """For a stock's name, or a list of names."""
    names = list(stock) if isinstance(stock, list | tuple) else [stock]
    if not names or any(names.count(name) > 1 for name in names):
        raise InputError(f"{place}, stock: expected a name, or a list with each name once; got {stock!r}")
    f_ages = None if basis.f_ages is None else _limits.few_enough(basis.f_ages, _limits.POINTS, f"{place}, f_ages")
    fleets = basis.fleets._replace(held=_limits.few_enough(basis.fleets.held, _limits.POINTS, f"{place}, held_fleets"))
    regimes: list[Regime] = []
    for name in names:
        own = basis._replace(stock=name, f_ages=f_ages, fleets=fleets)
        regimes.append(Regime(fit, own, place, beside=regimes[0] if regimes else None))
    if len({regime.units for regime in regimes}) > 1:
        raise InputError(f"{place}: some of these stocks are counted in numbers and some in biomass; give units=")
    return {regime.stock.name: regime for regime in regimes}


class Outlook:
    def __init__(self, regimes: dict[str, Regime], years: int, limit: Any, sampling: Sampling, place: str) -> None:
        self.regimes, self.limits = regimes, _limits_by_stock(limit, list(regimes), f"{place}, limit")
        first, posterior = next(iter(regimes.values())), sampling.posterior
        self.fit, solution = first.fit, first.solution
        count = _checks.whole_number(sampling.draws, f"{place}, draws", at_least=0, at_most=_limits.DRAWS)
        _check_memory(list(regimes.values()), count, years, place)
        random = np.random.default_rng(_checks.whole_number(sampling.seed, f"{place}, seed", at_least=0))
        self._has_draws, self.cautions = count > 0, list[str]()
        if posterior is not None:
            points = posterior_points(solution.layout, posterior, f"{place}, posterior")
            if count == 0:
                raise InputError(f"{place}: draws=0 takes nothing from the posterior")
            self.cautions += [
                f"The posterior is in doubt. {text}" for text in sampling_cautions(solution.layout, posterior, place)
            ]
            points, source = points[np.resize(random.permutation(len(points)), count)], "the posterior"
        elif count == 0:
            points, source = solution.point[None], ""
        elif solution.minimum.inverse_root is None:
            raise InputError(f"{place}: the fit has no covariance to draw from; draws=0 projects its estimates alone")
        else:
            points = normal_points(solution.layout.parameters, solution.minimum, count, random)
            source = "the fit's covariance"
        centre = solution.point if count and posterior is None else None
        errors = unit_errors(first.layout, count, random) if count else None
        self.futures = self._futures(Draws(first.layout, points, centre, errors), years, random)
        self.years = self.futures[first.stock.name].years
        self._probes = []
        if posterior is None and _flat.is_flat(self.fit):
            # The draws hold the flat directions. Runs a short way along each, with the same recruits, show what moves.
            for point in (solution.point, *_flat.probe_points(self.fit)):
                alike = Draws(first.layout, np.tile(point, (_PROBE_DRAWS if count else 1, 1)), None)
                self._probes.append(self._futures(alike, years, np.random.default_rng(0)))
        self.basis = (
            f"Medians and 95% intervals of {count} draws from {source}." if count else "At the estimates alone."
        )

    def _futures(self, draws: Draws, years: int, random: np.random.Generator) -> dict[str, Future]:
        next(iter(self.regimes.values())).recent.persistence.normals.clear()
        return {
            name: Future(regime, draws._replace(layout=regime.layout), years, random if self._has_draws else None)
            for name, regime in self.regimes.items()
        }

    def method(self, stock: str) -> str:
        regime, limit = self.regimes[stock], self.limits[stock]
        risk = "" if limit is None else f" Risk is the chance that {regime.size_in_words} is below {figure(limit)}."
        if limit is None and any(own is not None for own in self.limits.values()):
            risk = " It has no limit, and so no risk."
        held = " The catch and F include those of the held fleets, which go on fishing at an F or a catch of 0."
        return f"{regime.description()}{held * bool(regime.fishery.held)} {self.futures[stock].description}{risk}"

    def outcomes(self, plan: Plan) -> dict[str, Outcome]:
        for control in (own for controls in plan.values() for own in controls):
            if isinstance(control.level, TargetRisk) and not self._has_draws:
                raise InputError(f"{control.place}: a risk comes from the draws, so it cannot be met with draws=0")
        probed, found = [run_to_targets(probe, plan, self.limits) for probe in self._probes], {}
        for name, run in run_to_targets(self.futures, plan, self.limits).items():
            on_flat = pd.DataFrame(False, self.years, [own for own in run.series if own != "unmet_catch"])
            for other, measure in product(probed[1:], map(str, on_flat)):
                on_flat[measure] |= _flat.has_moved(probed[0][name].series[measure], other[name].series[measure])
            table = summary(run.series, on_flat, self.limits[name])
            regime, last_catch = self.regimes[name], float(np.median(self.futures[name].last_catch))
            cautions = out_of_scale(regime, plan[name], last_catch) + self._misses(run, regime)
            found[name] = Outcome(run.series, on_flat, table, cautions + run.remarks)
        return found

    def _misses(self, run: Run, regime: Regime) -> list[str]:
        found = []
        hardest = (
            f"F is then held at {HIGHEST_F:g}" if regime.level_is_f else "the fleets then fish as hard as they can"
        )
        for kind, by_year in run.misses.items():
            is_missed = np.any(list(by_year.values()), axis=0)
            where = "" if is_missed.size == 1 else f" in {is_missed.mean():.1%} of the draws"
            found.append(_MISSES[kind].format(where=where, year=self.years[min(by_year)], hardest=hardest))
        return found


def summary(series: dict[str, Array], on_flat: pd.DataFrame, limit: float | None) -> pd.DataFrame:
    """What is `on_flat` has no interval or risk, since the draws would make those too tight."""
    columns: dict[str, Array] = {}
    for name in map(str, on_flat):
        quantiles = np.quantile(series[name], [0.5, 0.025, 0.975], axis=0)
        quantiles[1:, on_flat[name]] = np.nan
        columns |= dict(zip((name, f"{name}_low", f"{name}_high"), quantiles, strict=True))
    if "discards" in columns:
        columns["discards"] = median_of(series, "discards")
    if limit is not None:
        size = str(on_flat.columns[0])
        columns["risk"] = np.where(on_flat[size], np.nan, (series[size] < limit).mean(axis=0))
    if "unmet_catch" in series:
        columns["unmet_risk"] = np.where(on_flat["f"], np.nan, (series["unmet_catch"] > 0).mean(axis=0))
    return pd.DataFrame(columns, pd.Index(on_flat.index, name="year"))


def total_of(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """The stocks' sums in each draw, so that the intervals allow for what their estimates have in common."""
    names = [str(name) for name in outcomes[0].on_flat if name != "f" and all(name in own.series for own in outcomes)]
    on_flat = pd.concat([own.on_flat[names] for own in outcomes]).groupby(level=0).any()
    return summary({name: np.sum([own.series[name] for own in outcomes], axis=0) for name in names}, on_flat, None)


def named_on_flat(on_flat: pd.DataFrame) -> list[str]:
    is_marked: Any = on_flat.unstack()
    return _flat.undetermined(_flat.cells_named(is_marked), "have no interval or risk")


def _limits_by_stock(given: Any, stocks: list[str], place: str) -> dict[str, float | None]:
    if _tables.is_labelled(given):
        named = {_checks.choice(name, f"{place}, stock", stocks): own for name, own in given.items()}
    elif given is not None and len(stocks) > 1:
        raise InputError(f'{place}: each stock has its own, so write limit={{"{stocks[0]}": ...}}')
    else:
        named = {stocks[0]: given}
    return {
        name: None if named.get(name) is None else _checks.number(named[name], place, at_least=0) for name in stocks
    }


def _check_memory(regimes: list[Regime], count: int, years: int, place: str) -> None:
    """The parameters, the working tables by age, and the series by year, each with its temporary copies."""
    each = 3 * regimes[0].solution.point.size + sum(slot.size for slot in regimes[0].layout.closed_form_errors)
    for regime in regimes:
        by_age = sum(pattern.fishing.size for pattern in (*regime.usual.patterns, *regime.usual.held))
        each += 20 * by_age + 6 * regime.years.size + 16 * years
    _limits.check_memory(count, each, f"draws of {years} years", place)


def year_count(years: int, least: int, place: str) -> int:
    if (count := _checks.whole_number(years, f"{place}, years", at_least=least)) > _limits.YEARS:
        raise InputError(f"{place}: years is how many to project, at most {_limits.YEARS}, and not a year; got {years}")
    return count
