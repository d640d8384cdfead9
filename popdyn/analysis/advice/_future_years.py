"""What each year of a projection holds for each draw: its biology, its pattern of F, and any process noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array
from popdyn.analysis.advice._conditions import Conditions, Pattern
from popdyn.analysis.advice._regime import Regime
from popdyn.inference.sampling._draws import Draws
from popdyn.models._history import FishingSteps


class Drawn(NamedTuple):
    """Arrays are by draw, sex and age. The last three have a first axis for the areas; most stocks have one."""

    natural: Array
    weight: Array
    fecundity: Array
    m_before_spawning: Array
    f_before_spawning: Array
    f_level: Array  # by draw: its recent F, moved by any process noise
    survival_error: Array | float  # a factor on the numbers that begin the year
    shares: Array
    pattern: Array  # by season too, and for an F of 1
    landed: Array


class FutureYears:
    """Each pass through them gives the same values. Only one year's are in memory at a time."""

    def __init__(self, regime: Regime, draws: Draws, random: np.random.Generator | None) -> None:
        self._regime, self._noise = regime, None if random is None else regime.history.noise
        self._level = draws.states([regime.recent_f])[0][:, 0]
        self._usual, self._by_fleet = self._drawn(regime.usual, draws), list[tuple[Array, Array]]()
        self._first = None if regime.first is regime.usual else self._drawn(regime.first, draws)
        self.description = ""
        if self._noise is not None and random is not None:
            self._seed = int(random.integers(2**62))
            self._survival_sd = draws.values([self._noise.survival_sd])[0].reshape(len(self._level), 1, -1)
            patterns = regime.usual.of_fleets(regime.history.grounds[0])
            self._by_fleet = [_tables([pattern], draws) for pattern in patterns.values()]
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
            factors = np.exp(departures)[:, None, :, None]
            pattern, landed = ((np.array(each) * factors).sum(axis=0) for each in zip(*self._by_fleet, strict=True))
            errors = np.exp(self._survival_sd * random.normal(size=self._survival_sd.shape))
            yield self._for_unit_f(self._usual._replace(pattern=pattern, landed=landed, survival_error=errors))

    def _drawn(self, conditions: Conditions, draws: Draws) -> Drawn:
        natural, weight, fecundity = draws.values([conditions.natural, conditions.weight, conditions.fecundity])
        shares = [own.share for own in conditions.patterns if own.share is not None]
        by_area = np.array(draws.values(shares)) if shares else np.ones((1, 1, 1, 1))
        timing, fishing = (
            (conditions.m_before_spawning, conditions.f_before_spawning),
            _tables(conditions.patterns, draws),
        )
        return self._for_unit_f(Drawn(natural, weight, fecundity, *timing, self._level, 1.0, by_area, *fishing))

    def _for_unit_f(self, year: Drawn) -> Drawn:
        f = self._regime.f_of((year.shares[:, :, None] * year.pattern).sum(axis=0))
        pattern, landed = (table / f[:, None, None, None] for table in (year.pattern, year.landed))
        return year._replace(pattern=pattern, landed=landed, f_level=self._level * f)


def _tables(patterns: list[Pattern], draws: Draws) -> tuple[Array, Array]:
    tables = draws.states([table for own in patterns for table in (own.fishing, own.landed)])
    return np.array(tables[::2]), np.array(tables[1::2])


def _steps(steps: FishingSteps | None, draws: Draws, ages: int) -> tuple[Array, Array | float]:
    if steps is None:
        return np.zeros((len(draws.points), ages, 0)), 0.0
    return draws.values([steps.root])[0], 1.0 if steps.persistence is None else draws.values([steps.persistence])[0]
