"""A stock-recruit curve as advice uses it: to balance a fished stock, and to give a projection its recruits."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from popdyn._engine import Array, Graph, Integers, Slot, Term, solve
from popdyn._layout import _checks
from popdyn._layout._layout import Layout
from popdyn.inference.sampling._draws import Draws
from popdyn.models._persistence import UNSEEN, Persistence

# The equilibrium is looked for downwards, in multiples of the largest past spawning biomass.
_MOST_SPAWNERS, _FEWEST_SPAWNERS, _STEPS = 1e6, 1e-6, 60


@dataclass(frozen=True)
class Recent:
    """The past that advice takes for the future. Rows count from the first of the model's `years`."""

    layout: Layout
    years: Integers
    ages: Integers
    rows: Integers  # whose mean biology is the future's
    weight: list[Slot]  # as in History
    spawners: Slot  # in the years before a projection's first
    recruitment_rows: Integers | None  # from which recruits, or a curve's deviations, are to be resampled
    persistence: Persistence

    def mean(self, tables: Sequence[Slot], rows: Integers | None = None) -> Slot:
        """By sex and age, from each sex's table by year and age."""
        each, terms = np.arange(self.ages.size), []
        for sex, table in enumerate(tables):
            own = (self.rows if rows is None else rows)[:, None] * (table.size > each.size)
            terms.append(Term(table, sex * each.size + each, own * each.size + each, 1 / own.size))
        return self.layout.affine((len(tables), each.size), terms)


class PerRecruit(NamedTuple):
    catch_per_f: Slot
    size: Slot
    numbers: Slot  # by sex and age

    def times(self, layout: Layout, recruits: Slot) -> Slot:
        """The catch per F, the size and the recruits of the whole stock."""
        return layout.product(layout.concatenate([self.catch_per_f, self.size, layout.constant(1)]), recruits)


class Births(ABC):
    """The recruits of a projection. Its years count from 0, and its numbers are by draw, sex and age.

    It has one year more than was asked for, so that a rule can look ahead from the last.
    """

    description: str
    basis = "Stock-recruit curve"  # the same, in a few words
    # Whether the first year's are to be these even if the model has its own: no data have seen those, so autocorrelated
    # deviations go on from the year before.
    replaces_unseen = False

    @abstractmethod
    def recruits(self, year: int, numbers: Array, spawners: Array) -> Array:
        """By draw. The last call for a year has the spawners that count."""

    def relief(self, year: int, numbers: Array) -> Array | float:
        """How far M is below its recent mean, where it depends on density."""
        return 0.0


class Curve(ABC):
    description = "Recruitment follows the stock-recruit curve."
    cautions: tuple[str, ...] = ()
    has_relief = False  # whether M depends on density

    @abstractmethod
    def balanced(self, recent: Recent, per_recruit: Callable[[Slot | None], PerRecruit]) -> Slot:
        """`PerRecruit.times` the recruits that just replace the stock; zeros if it collapses.

        `per_recruit` takes any relief of M, by sex and age.
        """

    @abstractmethod
    def births(self, recent: Recent, draws: Draws, years: int, random: np.random.Generator | None) -> Births:
        """Without `random`, those of the one projection that has no noise."""

    def expected_recruits(self, layout: Layout, spawners: Array) -> Slot | None:
        """From each of these spawning biomasses, in the last year. None if the recruits depend on more than that."""
        return None


@dataclass(frozen=True)
class SpawnerCurve(Curve):
    """ln R is normal about a function of the spawning biomass in the cohort's year of birth."""

    log_recruits: Callable[[Graph, Slot, Sequence[Slot]], Slot]  # of ln spawners and the parameters, cell by cell
    parameters: Sequence[Slot]  # one cell each
    sd: Slot
    recruits: Slot  # as in History

    def balanced(self, recent: Recent, per_recruit: Callable[[Slot | None], PerRecruit]) -> Slot:
        layout, stock = recent.layout, per_recruit(None)
        largest = float(recent.spawners.start.max())

        def at(log_spawners: Slot) -> Slot:
            log_recruits = self.log_recruits(layout, log_spawners, self.parameters)
            residual = layout.sum([log_recruits, layout.log(stock.size), log_spawners], [1.0, 1.0, -1.0])
            return layout.concatenate([residual, stock.times(layout, layout.exp(log_recruits))])

        ends = math.log(_MOST_SPAWNERS * largest), math.log(_FEWEST_SPAWNERS * largest)
        return layout.take(solve(layout, at, *ends, steps=_STEPS), [1, 2, 3])

    def births(self, recent: Recent, draws: Draws, years: int, random: np.random.Generator | None) -> Births:
        return _SpawnerBirths(self, recent, draws, years, random)

    def expected_recruits(self, layout: Layout, spawners: Array) -> Slot:
        parameters = [layout.repeat(own, spawners.size) for own in self.parameters]
        return layout.exp(self.log_recruits(layout, layout.constant(np.log(spawners + 1e-100)), parameters))


class _SpawnerBirths(Births):
    def __init__(
        self, curve: SpawnerCurve, recent: Recent, draws: Draws, years: int, random: np.random.Generator | None
    ) -> None:
        self._curve, self._lag, self._past = curve, recent.ages[0], recent.spawners.size
        sd, *self._parameters = draws.values([curve.sd, *curve.parameters])
        spawners, recruits = draws.states([recent.spawners, curve.recruits])
        self._spawners = np.pad(spawners, ((0, 0), (0, years + 1)))
        deviations, kind, rows = np.zeros((len(sd), years)), "no deviations", recent.recruitment_rows
        centre: Array | float = 0.0
        if rows is not None:
            past = self._past_deviations(spawners, recruits, self._parameters, rows)
            deviations, centre = resampled(past, years, random), past.mean(axis=1, keepdims=True)
            kind = f"deviations like those of {_checks.spans(recent.years[rows])}"
        elif random is not None:
            deviations = sd * random.normal(size=deviations.shape)
            kind = f"new deviations of sd {np.median(sd):.3g}"
        self.description = f"Recruits follow the stock-recruit curve, with {kind}."
        if recent.persistence.is_wanted:
            every = np.arange(recent.years.size)

            def of_rows(at: Draws, own: Integers) -> Array:
                spawners, recruits, *parameters = at.values([recent.spawners, curve.recruits, *curve.parameters])
                return self._past_deviations(spawners, recruits, parameters, own)

            if every[-1] == self._past and abs(of_rows(recent.persistence.estimates, every[-1:])[0, 0]) < UNSEEN:
                self.replaces_unseen, every = True, every[:-1]
            fitted = partial(of_rows, own=every[self._lag :] if rows is None else rows)
            last = self._past_deviations(spawners, recruits, self._parameters, every[-1:])[:, 0]
            deviations, words = recent.persistence.continued(deviations, centre, last, every[-1] - self._past, fitted)
            self.description += words
        self._deviations = with_year_to_spare(deviations)

    def _past_deviations(self, spawners: Array, recruits: Array, parameters: Sequence[Array], rows: Integers) -> Array:
        parents = spawners[:, np.clip(rows - self._lag, 0, self._past - 1)]
        return np.log(recruits[:, rows]) - self._log_recruits(parents, parameters)

    def _log_recruits(self, spawners: Array, values: Sequence[Array]) -> Array:
        graph = Graph()
        parameters = [graph.constant(np.broadcast_to(own, spawners.shape).ravel()) for own in values]
        logs = graph.constant(np.log(spawners + 1e-100).ravel())
        return self._curve.log_recruits(graph, logs, parameters).start.reshape(spawners.shape)

    def recruits(self, year: int, numbers: Array, spawners: Array) -> Array:
        self._spawners[:, self._past + year] = spawners
        born = max(self._past + year - self._lag, 0)
        return np.exp(self._log_recruits(self._spawners[:, [born]], self._parameters)[:, 0] + self._deviations[:, year])


def with_year_to_spare(by_year: Array) -> Array:
    return np.pad(by_year, ((0, 0), (0, 1)), mode="edge")


def resampled(past: Array, years: int, random: np.random.Generator | None) -> Array:
    """Each draw takes its own past values, with replacement; or their mean, if nothing is random."""
    if random is None:
        return np.repeat(past.mean(axis=1, keepdims=True), years, axis=1)
    return np.take_along_axis(past, random.integers(past.shape[1], size=(len(past), years)), axis=1)
