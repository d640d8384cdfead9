"""A stock carried beyond its last year, for all draws at once. Arrays are by draw, sex and age."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array
from popdyn.analysis.advice._future_recruits import CurveRecruits, PastRecruits
from popdyn.analysis.advice._regime import HIGHEST_F, Regime
from popdyn.inference.sampling._draws import Draws

_CATCH_TOLERANCE = 1e-12
_MOST_STEPS = 200


@dataclass(frozen=True)
class StockState:
    """What a harvest rule sees at the start of a year, without error.

    `ssb` is that year's if there were no fishing before spawning, and `numbers` is by age.
    """

    year: int
    ssb: float
    biomass: float
    abundance: float
    numbers: Array
    last_catch: float
    last_f: float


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
        self.years = regime.years[-1] + 1 + np.arange(years)
        self._natural, self._weight, self._fecundity = draws.values([regime.natural, regime.weight, regime.fecundity])
        # These three have a first axis for the areas, of which most stocks have one.
        tables = draws.states([table for own in regime.patterns for table in (own.fishing, own.landed)])
        shares = [own.share for own in regime.patterns if own.share is not None]
        self._shares = np.array(draws.values(shares)) if shares else np.ones((1, 1, 1, 1))
        pattern, landed = np.array(tables[::2]), np.array(tables[1::2])
        f = regime.f_of((self._shares[:, :, None] * pattern).sum(axis=0))
        self._pattern, self._landed = (table / f[:, None, None, None] for table in (pattern, landed))
        self._first, past_f, catch = draws.states(
            [self._history.next_numbers, regime.f_by_year, self._history.last_catch]
        )
        self._last_f, self._last_catch = past_f[:, -1], catch[:, 0]
        self.births = (
            PastRecruits(regime, draws, years, random)
            if regime.dynamics is None
            else CurveRecruits(regime, regime.dynamics, draws, years, random)
        )

    def run(self, controls: list[Control]) -> dict[str, Array]:
        """By draw and year. `unmet_catch` is what was asked for and could not be taken."""
        older, rows, f, catch = self._first.copy(), [], self._last_f, self._last_catch
        for year, (is_catch, level) in enumerate(controls):
            older[:, :, 0] = 0
            if callable(level):
                states = self._states(year, older, catch, f)
                wanted = np.array([level(state) for state in states])
            else:
                wanted = np.full(len(older), level)
            f = self._f_for(year, older, wanted) if is_catch else wanted
            numbers, size, catch, survivors = self._fished(year, older, f)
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
            older = np.roll(survivors, 1, axis=2)
            older[:, :, -1] += survivors[:, :, -1] * self._history.has_plus_group
        return {name: np.column_stack([row[name] for row in rows]) for name in rows[0]}

    def _states(self, year: int, older: Array, last_catch: Array, last_f: Array) -> list[StockState]:
        numbers, size, _, _ = self._fished(year, older, np.zeros(len(older)))
        totals = (size, (numbers * self._weight).sum(axis=(1, 2)), numbers.sum(axis=(1, 2)))
        columns = (*(total.tolist() for total in totals), numbers.sum(axis=1), last_catch.tolist(), last_f.tolist())
        return [StockState(int(self.years[year]), *row) for row in zip(*columns, strict=True)]

    def _fished(self, year: int, older: Array, f: Array) -> _Year:
        """`older` lacks the first age. If that is 0, it is born of this year's spawners, and so may depend on F."""
        regime, numbers = self._regime, older.copy()
        fishing = f[:, None, None, None] * self._pattern
        seasons, sexes = fishing.shape[2:4]
        is_newborn = regime.ages[0] == 0
        if not is_newborn:
            numbers[:, :, 0] = self.births.recruits(year, numbers, np.zeros(f.size))[:, None] / sexes
        natural = self._natural - self.births.relief(year, numbers)
        before = regime.m_before_spawning * natural + regime.f_before_spawning * fishing.sum(axis=2)
        spawning = self._fecundity * self._over_areas(np.exp(-before))
        numbers[:, :, 0] = self.births.recruits(year, numbers, (numbers * spawning).sum(axis=(1, 2)))[:, None] / sexes
        alive, catch, time = numbers, np.zeros(f.size), self._history.catch_time
        for season in range(seasons):
            x = fishing[:, :, season] + (natural if time is None else 0)
            mean = np.divide(-np.expm1(-x), x, out=np.ones(x.shape), where=x != 0)
            present = alive * mean * (np.exp(-time * natural / seasons) if time else 1)
            catch += f * self._over_areas(present * self._landed[:, :, season]).sum(axis=(1, 2))
            alive = alive * self._over_areas(np.exp(-fishing[:, :, season] - natural / seasons))
        return _Year(numbers, (numbers * spawning).sum(axis=(1, 2)), catch, alive)

    def _over_areas(self, table: Array) -> Array:
        return table[0] if len(table) == 1 else (self._shares * table).sum(axis=0)

    def _f_for(self, year: int, older: Array, wanted: Array) -> Array:
        """The F that takes the catch, or else the highest: by false position, with the Illinois rule."""
        low, high = np.zeros(wanted.size), np.full(wanted.size, HIGHEST_F)
        below, above = -wanted, self._fished(year, older, high).catch - wanted
        is_open = (wanted > 0) & (above > 0)
        f, was_over = np.where(wanted > 0, high, low), np.zeros(wanted.size)
        for _ in range(_MOST_STEPS):
            if not is_open.any():
                break
            f[is_open] = (low * above - high * below)[is_open] / (above - below)[is_open]
            gap = self._fished(year, older, f).catch - wanted
            side = np.sign(gap)
            damping = np.where(side == was_over, 0.5, 1.0)
            low, below = np.where(side < 0, f, low), np.where(side < 0, gap, below * damping)
            high, above = np.where(side > 0, f, high), np.where(side > 0, gap, above * damping)
            is_open, was_over = is_open & (np.abs(gap) > _CATCH_TOLERANCE * wanted), side
        return f
