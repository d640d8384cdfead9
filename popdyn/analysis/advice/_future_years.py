"""What each year of a projection holds for each draw: its biology, its pattern of F, and any process noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array
from popdyn.analysis.advice._conditions import Conditions, Pattern
from popdyn.analysis.advice._regime import Regime
from popdyn.inference.sampling._draws import Draws
from popdyn.models._history import FishingSteps


class Effort(NamedTuple):
    """Patterns as arrays, by area, draw, season, sex and age. Most stocks have one area."""

    fishing: Array
    counted: dict[str, Array]

    def over(self, by_draw: Array) -> "Effort":
        divisor = by_draw[:, None, None, None]
        return Effort(self.fishing / divisor, {name: table / divisor for name, table in self.counted.items()})


class Drawn(NamedTuple):
    """Arrays are by draw, sex and age."""

    natural: Array
    weight: Array
    f_weight: Array  # what an animal counts for in a weighted mean F
    fecundity: Array
    m_before_spawning: Array
    f_before_spawning: Array
    recent_level: Array  # by draw: that of the fleets which vary, moved by any process noise
    survival_error: Array | float  # a factor on the numbers that begin the year
    shares: Array  # by area first
    varied: Effort  # at a level of 1
    held: Effort | None


class FutureYears:
    """Each pass through them gives the same values. Only a year or two's are in memory at a time."""

    def __init__(self, regime: Regime, draws: Draws, random: np.random.Generator | None) -> None:
        self._regime, self._noise = regime, None if random is None else regime.history.noise
        self._level = draws.states([regime.recent_level])[0][:, 0]
        self._usual, self._by_fleet = self._drawn(regime.usual, draws), list[Effort]()
        self._first = None if regime.first is regime.usual else self._drawn(regime.first, draws)
        self.description = ""
        if self._noise is not None and random is not None:
            self._seed = int(random.integers(2**62))
            self._survival_sd = draws.values([self._noise.survival_sd])[0].reshape(len(self._level), 1, -1)
            patterns = regime.usual.of_fleets()
            self._by_fleet = [_effort([pattern], draws) for pattern in patterns.values()]
            self._steps = [_steps(self._noise.fishing.get(fleet), draws, regime.ages.size) for fleet in patterns]
            self.description = " Each new year has the model's process noise in survival and in F at age."

    @property
    def usual_natural(self) -> Array:
        return self._usual.natural

    def __iter__(self) -> Iterator[Drawn]:
        if self._first is not None:
            yield self._first
        while self._noise is None:
            yield self._usual
        random, departures = np.random.default_rng(self._seed), np.zeros((len(self._steps), *self._survival_sd.shape))
        while True:
            for own, (root, persistence) in zip(departures, self._steps, strict=True):
                own[:, 0] = persistence * own[:, 0] + np.einsum("dak,dk->da", root, random.normal(size=root.shape[::2]))
            varied = self._moved(np.exp(departures)[:, None, :, None])
            errors = np.exp(self._survival_sd * random.normal(size=self._survival_sd.shape))
            yield self._at_unit_level(self._usual._replace(varied=varied, survival_error=errors))

    def _moved(self, factors: Array) -> Effort:
        """With these factors on each fleet's F."""

        def total(tables: list[Array]) -> Array:
            return (np.array(tables) * factors).sum(axis=0)

        counted = {name: total([own.counted[name] for own in self._by_fleet]) for name in self._usual.varied.counted}
        return Effort(total([own.fishing for own in self._by_fleet]), counted)

    def _drawn(self, conditions: Conditions, draws: Draws) -> Drawn:
        biology = draws.values([conditions.natural, conditions.weight, conditions.f_weight, conditions.fecundity])
        natural, weight, f_weight, fecundity = biology
        shares = [own.share for own in conditions.patterns if own.share is not None]
        by_area = np.array(draws.values(shares)) if shares else np.ones((1, 1, 1, 1))
        timing = conditions.m_before_spawning, conditions.f_before_spawning
        fishing = _effort(conditions.patterns, draws), _effort(conditions.held, draws) if conditions.held else None
        return self._at_unit_level(
            Drawn(natural, weight, f_weight, fecundity, *timing, self._level, 1.0, by_area, *fishing)
        )

    def _at_unit_level(self, year: Drawn) -> Drawn:
        level = self._regime.scale.of_draws((year.shares[:, :, None] * year.varied.fishing).sum(axis=0))
        return year._replace(varied=year.varied.over(level), recent_level=self._level * level)


def _effort(patterns: list[Pattern], draws: Draws) -> Effort:
    names = list(patterns[0].counted)
    tables = draws.states([table for own in patterns for table in (own.fishing, *own.counted.values())])
    fishing, *counted = (np.array(tables[place :: len(names) + 1]) for place in range(len(names) + 1))
    return Effort(fishing, dict(zip(names, counted, strict=True)))


def _steps(steps: FishingSteps | None, draws: Draws, ages: int) -> tuple[Array, Array | float]:
    if steps is None:
        return np.zeros((len(draws.points), ages, 0)), 0.0
    return draws.values([steps.root])[0], 1.0 if steps.persistence is None else draws.values([steps.persistence])[0]
