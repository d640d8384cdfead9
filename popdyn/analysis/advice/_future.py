"""A stock carried beyond its last year, for all draws at once. Arrays are by draw, sex and age."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array
from popdyn.analysis.advice._future_recruits import PastRecruits
from popdyn.analysis.advice._future_years import Drawn, FutureYears
from popdyn.analysis.advice._regime import HIGHEST_F, Regime
from popdyn.analysis.advice._rules import StockState
from popdyn.inference.sampling._draws import Draws

_CATCH_TOLERANCE = 1e-12
_MOST_STEPS = 200


class Control(NamedTuple):
    """What is asked for in a year: a catch or an F, given or from a rule."""

    is_catch: bool
    level: float | Callable[[StockState], float]


class _Year(NamedTuple):
    numbers: Array
    size: Array
    catch: Array
    survivors: Array


class Future:
    """All runs share the same draws, so that options differ only by what they ask for."""

    def __init__(self, regime: Regime, draws: Draws, years: int, random: np.random.Generator | None) -> None:
        self._regime, self._history = regime, regime.history
        self.years = regime.past_years[-1] + 1 + np.arange(years)
        self._first, past_f, catch = draws.states([regime.start.numbers, regime.f_by_year, regime.start.last_catch])
        self._last_f, self._last_catch = past_f[:, regime.past_years.size - 1], catch[:, 0]
        (self._sex_shares,) = draws.values([regime.sex_shares])
        self._births = (
            PastRecruits(regime, draws, years, random)
            if regime.curve is None
            else regime.curve.births(regime.recent, draws, years, random)
        )
        self._drawn = FutureYears(regime, draws, random)
        self.description = self._births.description + self._drawn.description
        if regime.first is not regime.usual:
            self.description += f" {self.years[0]} has the model's own numbers, recruits and biology."
        if regime.like_sam:
            self.description += (
                " As in SAM, that year's survivors have met the mean M, and one factor on every draw's F gives the "
                "median that is asked for."
            )

    def run(self, controls: list[Control]) -> dict[str, Array]:
        """By draw and year. `unmet_catch` is what was asked for and could not be taken."""
        older, rows, f, catch = self._first, [], self._last_f, self._last_catch
        for year, ((is_catch, level), drawn) in enumerate(zip(controls, self._drawn, strict=False)):
            older = older * drawn.survival_error
            older[:, :, 0] = 0
            fished = partial(self._fished, year, drawn, older)
            if callable(level):
                states = self._states(year, drawn, fished(np.zeros(len(older))), catch, f)
                wanted = np.array([level(state) for state in states])
            else:
                wanted = np.full(len(older), level)
            if self._regime.like_sam and not callable(level):
                f = _with_median(fished, drawn.f_level, level, is_catch)
            else:
                f = _f_for(partial(_catch, fished), wanted) if is_catch else wanted
            numbers, size, catch, survivors = fished(f)
            is_short = is_catch & (f == HIGHEST_F) & (catch < wanted * (1 - 1e-9))
            rows.append(
                {
                    self._regime.size: size,
                    "catch": catch,
                    "f": f,
                    "recruitment": numbers[:, :, 0].sum(axis=1),
                    "unmet_catch": np.where(is_short, wanted - catch, 0.0),
                }
            )
            if self._regime.like_sam:
                survivors = survivors * np.exp(drawn.natural - self._drawn.usual_natural)
            older = np.roll(survivors, 1, axis=2)
            older[:, :, -1] += survivors[:, :, -1] * self._history.has_plus_group
        return {name: np.column_stack([row[name] for row in rows]) for name in rows[0]}

    def _states(self, year: int, drawn: Drawn, unfished: _Year, last_catch: Array, last_f: Array) -> list[StockState]:
        numbers = unfished.numbers
        totals = (unfished.size, (numbers * drawn.weight).sum(axis=(1, 2)), numbers.sum(axis=(1, 2)))
        columns = (*(total.tolist() for total in totals), numbers.sum(axis=1), last_catch.tolist(), last_f.tolist())
        return [StockState(int(self.years[year]), *row) for row in zip(*columns, strict=True)]

    def _recruits(self, year: int, numbers: Array, spawners: Array) -> Array:
        """By draw and sex."""
        born = self._births.recruits(year, numbers, spawners)[:, None] * self._sex_shares
        return self._first[:, :, 0] if year == 0 and self._regime.start.knows_recruits else born

    def _fished(self, year: int, drawn: Drawn, older: Array, f: Array) -> _Year:
        """`older` lacks the first age. If that is 0, it is born of this year's spawners, and so may depend on F."""

        def over_areas(table: Array) -> Array:
            return table[0] if len(table) == 1 else (drawn.shares * table).sum(axis=0)

        numbers, fishing = older.copy(), f[:, None, None, None] * drawn.pattern
        if self._regime.ages[0] > 0:
            numbers[:, :, 0] = self._recruits(year, numbers, np.zeros(f.size))
        natural, seasons = drawn.natural - self._births.relief(year, numbers), fishing.shape[2]
        before = drawn.m_before_spawning * natural + drawn.f_before_spawning * fishing.sum(axis=2)
        spawning = drawn.fecundity * over_areas(np.exp(-before))
        numbers[:, :, 0] = self._recruits(year, numbers, (numbers * spawning).sum(axis=(1, 2)))
        alive, catch, time = numbers, np.zeros(f.size), self._history.catch_time
        for season in range(seasons):
            x = fishing[:, :, season] + (natural / seasons if time is None else 0)
            mean = np.divide(-np.expm1(-x), x, out=np.ones(x.shape), where=x != 0)
            present = alive * mean * (np.exp(-time * natural / seasons) if time else 1)
            catch += f * over_areas(present * drawn.landed[:, :, season]).sum(axis=(1, 2))
            alive = alive * over_areas(np.exp(-fishing[:, :, season] - natural / seasons))
        return _Year(numbers, (numbers * spawning).sum(axis=(1, 2)), catch, alive)


def _catch(fished: Callable[[Array], _Year], f: Array) -> Array:
    return fished(f).catch


def _with_median(fished: Callable[[Array], _Year], own_f: Array, level: float, is_catch: bool) -> Array:
    """Each draw's own F, times the one factor that gives this median F or catch."""
    relative = own_f / np.median(own_f)
    if not is_catch:
        return relative * level
    (f,) = _f_for(lambda f: np.median(fished(relative * f).catch, keepdims=True), np.array([level]))
    return np.full(relative.size, f) if f == HIGHEST_F else relative * f


def _f_for(catch_at: Callable[[Array], Array], wanted: Array) -> Array:
    """The F that takes the catch, or else the highest: by false position, with the Illinois rule."""
    low, high = np.zeros(wanted.size), np.full(wanted.size, HIGHEST_F)
    below, above = -wanted, catch_at(high) - wanted
    is_open = (wanted > 0) & (above > 0)
    f, was_over = np.where(wanted > 0, high, low), np.zeros(wanted.size)
    for _ in range(_MOST_STEPS):
        if not is_open.any():
            break
        f[is_open] = (low * above - high * below)[is_open] / (above - below)[is_open]
        gap = catch_at(f) - wanted
        side = np.sign(gap)
        damping = np.where(side == was_over, 0.5, 1.0)
        low, below = np.where(side < 0, f, low), np.where(side < 0, gap, below * damping)
        high, above = np.where(side > 0, f, high), np.where(side > 0, gap, above * damping)
        is_open, was_over = is_open & (np.abs(gap) > _CATCH_TOLERANCE * wanted), side
    return f
