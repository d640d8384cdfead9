"""A stock carried beyond its last year, for all draws at once. Arrays are by draw, sex and age.

The fleets that vary fish at a level. It is their F unless some are held, harvest rates are scaled or F is weighted.
"""

from typing import NamedTuple

import numpy as np

from popdyn._engine import Array
from popdyn.analysis.advice._future_recruits import PastRecruits
from popdyn.analysis.advice._future_years import Drawn, FutureYears
from popdyn.analysis.advice._regime import HIGHEST_RATE, Regime
from popdyn.analysis.advice._rules import StockState
from popdyn.inference.sampling._draws import Draws


class Fished(NamedTuple):
    """One year at some level of fishing."""

    numbers: Array
    size: Array
    f: Array
    caught: dict[str, Array]  # "catch", and any of "landings", "discards" and "held_catch"
    survivors: Array


class Future:
    """The draws of one stock. All its courses share them, so that options differ only by what they ask for."""

    def __init__(self, regime: Regime, draws: Draws, years: int, random: np.random.Generator | None) -> None:
        self.regime = regime
        self.years = regime.past_years[-1] + 1 + np.arange(years)
        self.first, past_f, catch = draws.states([regime.start.numbers, regime.f_by_year, regime.start.last_catch])
        self.last_f, self.last_catch = past_f[:, regime.past_years.size - 1], catch[:, 0]
        (self._sex_shares,) = draws.values([regime.sex_shares])
        self._births = (
            PastRecruits(regime, draws, years, random)
            if regime.curve is None
            else regime.curve.births(regime.recent, draws, years, random)
        )
        self.knows_recruits = regime.start.knows_recruits and not self._births.replaces_unseen
        self.drawn = FutureYears(regime, draws, random)
        self.recruits_basis = self._births.basis
        self.description = self._births.description + self.drawn.description
        if regime.first is not regime.usual:
            recruits = ", recruits" * self.knows_recruits
            self.description += f" {self.years[0]} has the model's own numbers{recruits} and biology."
        if regime.like_sam:
            self.description += (
                " As in SAM, that year's survivors have met the mean M, and one factor on every draw's F gives the "
                "median that is asked for."
            )

    def _recruits(self, year: int, numbers: Array, spawners: Array) -> Array:
        """By draw and sex."""
        born = self._births.recruits(year, numbers, spawners)[:, None] * self._sex_shares
        return self.first[:, :, 0] if year == 0 and self.knows_recruits else born

    def fished(self, year: int, drawn: Drawn, older: Array, level: Array) -> Fished:
        """`older` lacks the first age. If that is 0, it is born of this year's spawners, and so may depend on F."""

        def over_areas(table: Array) -> Array:
            return table[0] if len(table) == 1 else (drawn.shares * table).sum(axis=0)

        regime, numbers, fishing = self.regime, older.copy(), level[:, None, None, None] * drawn.varied.fishing
        if drawn.held is not None:
            fishing = fishing + drawn.held.fishing
        supplied = None
        if regime.fishery.scales_rates:
            supplied = 1 / np.maximum(fishing / HIGHEST_RATE, 1)
            fishing = -np.log1p(-fishing * supplied)
        if regime.ages[0] > 0:
            numbers[:, :, 0] = self._recruits(year, numbers, np.zeros(level.size))
        natural, seasons = drawn.natural - self._births.relief(year, numbers), fishing.shape[2]
        before = drawn.m_before_spawning * natural + drawn.f_before_spawning * fishing.sum(axis=2)
        spawning = drawn.fecundity * over_areas(np.exp(-before))
        numbers[:, :, 0] = self._recruits(year, numbers, (numbers * spawning).sum(axis=(1, 2)))
        alive, time = numbers, regime.history.catch_time
        caught, held_catch = {name: np.zeros(level.size) for name in drawn.varied.counted}, np.zeros(level.size)
        for season in range(seasons):
            x = fishing[:, :, season] + (natural / seasons if time is None else 0)
            if supplied is None:
                mean = np.divide(-np.expm1(-x), x, out=np.ones(x.shape), where=x != 0)
            else:
                mean = supplied[:, :, season]
            present = alive * mean * (np.exp(-time * natural / seasons) if time else 1)
            for name, table in drawn.varied.counted.items():
                caught[name] += level * over_areas(present * table[:, :, season]).sum(axis=(1, 2))
            for name, table in drawn.held.counted.items() if drawn.held else ():
                own = over_areas(present * table[:, :, season]).sum(axis=(1, 2))
                caught[name] += own
                held_catch += own * (name == "catch")
            alive = alive * over_areas(np.exp(-fishing[:, :, season] - natural / seasons))
        f = level
        if not regime.level_is_f:
            f = regime.scale.of_draws((drawn.shares[:, :, None] * fishing).sum(axis=0), numbers * drawn.f_weight)
        caught = _landings_and_discards(caught) | ({"held_catch": held_catch} if drawn.held else {})
        return Fished(numbers, (numbers * spawning).sum(axis=(1, 2)), f, caught, alive)


def _landings_and_discards(counted: dict[str, Array]) -> dict[str, Array]:
    """Each table has its own draws, so the bounds keep the parts in order."""
    catch = counted["catch"]
    if len(counted) == 1:
        return counted
    landings = np.minimum(counted.get("landings", catch), catch)
    removals = np.maximum(counted.get("removals", catch), catch)
    return {"catch": catch, "landings": landings, "discards": removals - landings}


class Course:
    """One run through a Future, a year at a time."""

    def __init__(self, future: Future) -> None:
        self.regime, self._future, self._to_come = future.regime, future, iter(future.drawn)
        self.year, self.drawn, self._next = 0, next(self._to_come), next(self._to_come)
        self._older = _without_recruits(future.first, self.drawn)
        self.last_f, self.last_catch = future.last_f, future.last_catch
        self._rows: list[dict[str, Array]] = []

    def at(self, level: Array) -> Fished:
        return self._future.fished(self.year, self.drawn, self._older, level)

    def next_size(self, level: Array) -> Array:
        """The spawning biomass of next year, if this level is kept up."""
        older = self._a_year_older(self.at(level).survivors)
        return self._future.fished(self.year + 1, self._next, older, level).size

    def states(self) -> list[StockState]:
        unfished = self._future.fished(self.year, self.drawn._replace(held=None), self._older, 0 * self.last_f)
        numbers, year = unfished.numbers, int(self._future.years[self.year])
        totals = (unfished.size, (numbers * self.drawn.weight).sum(axis=(1, 2)), numbers.sum(axis=(1, 2)))
        past = self.last_catch.tolist(), self.last_f.tolist()
        columns = (*(total.tolist() for total in totals), numbers.sum(axis=1), *past)
        return [StockState(year, *row) for row in zip(*columns, strict=True)]

    def take(self, fished: Fished, unmet_catch: Array) -> None:
        """Ends the year with the last that was tried."""
        recruits = fished.numbers[:, :, 0].sum(axis=1)
        row = {self.regime.size: fished.size, **fished.caught, "f": fished.f, "recruitment": recruits}
        self._rows.append(row | {"unmet_catch": unmet_catch})
        self._older, self.last_f, self.last_catch = self._a_year_older(fished.survivors), fished.f, row["catch"]
        self.year, self.drawn, self._next = self.year + 1, self._next, next(self._to_come)

    def _a_year_older(self, survivors: Array) -> Array:
        if self.regime.like_sam:
            survivors = survivors * np.exp(self.drawn.natural - self._future.drawn.usual_natural)
        older = np.roll(survivors, 1, axis=2)
        older[:, :, -1] += survivors[:, :, -1] * self.regime.history.has_plus_group
        return _without_recruits(older, self._next)

    def series(self) -> dict[str, Array]:
        """By draw and year. `unmet_catch` is what was asked for and could not be taken."""
        return {name: np.column_stack([row[name] for row in self._rows]) for name in self._rows[0]}


def _without_recruits(numbers: Array, drawn: Drawn) -> Array:
    older = numbers * drawn.survival_error
    older[:, :, 0] = 0
    return older
