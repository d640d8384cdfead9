"""The biology and the pattern of fishing in a year to come, as means over some of the model's years."""

from typing import NamedTuple

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn._layout._layout import Layout
from popdyn.models._catch_weights import recent_weights
from popdyn.models._curve import Recent
from popdyn.models._history import Ground, History
from popdyn.population._fleet import Fleet


class FishedYears(NamedTuple):
    """The last years with a catch; each fleet's own among them; and the rows of F that give the pattern."""

    years: Integers
    by_fleet: dict[Fleet, Integers]
    rows: Integers

    def mean(self, layout: Layout, table: Slot) -> Slot:
        return _mean(layout, table, self.rows)


class Pattern(NamedTuple):
    """By season, sex and age: F at age is F x `fishing`, and each unit of F adds `landed` x the mean numbers present to
    the catch. It applies to the whole stock, or to the `share` of each sex and age that is in one area.
    """

    fishing: Slot
    landed: Slot
    share: Slot | None


class Conditions:
    """Tables are by sex and age. There is one of the `patterns`, or one for each area.

    `fecundity` is what each animal adds to the stock's size, after the shares of M and F that come before spawning.
    """

    def __init__(
        self,
        history: History,
        recent: Recent,
        fished: FishedYears,
        per_f: Slot,
        units: str,
        rows: Integers,
    ) -> None:
        layout, self._own_weights = recent.layout, history.catch_weights
        self._recent, self._fished, self._per_f, self._units = recent, fished, per_f, units
        self._catch_rows = recent.rows if history.is_last_year_open else rows
        self.natural, self.weight = recent.mean(history.natural, rows), recent.mean(history.weight, rows)
        self.weight_years: dict[Fleet, Integers] = {}  # of the fleets whose weights are not those of these rows
        self.patterns = [self._pattern_of(ground) for ground in history.grounds]
        self.m_before_spawning, self.f_before_spawning = (
            share[rows % len(share)].mean(axis=0) * (history.maturity is not None) for share in history.before_spawning
        )
        self.fecundity = layout.constant(np.ones(self.natural.shape))
        if history.maturity is not None:
            spawns = np.zeros(self.natural.shape)
            spawns[0] = recent.ages >= history.youngest_spawner
            maturity = recent.mean([history.maturity] * len(history.weight), rows)
            output = self.weight
            if history.fecundity is not None:
                output = recent.mean([history.fecundity] * len(history.weight), rows)
            self.fecundity = layout.product(layout.product(maturity, output), layout.constant(spawns))

    def of_fleets(self, ground: Ground) -> dict[Fleet, Pattern]:
        """The parts of a pattern, for fleets that land all that they kill."""
        return {
            fleet: self._pattern_of(Ground(own, {fleet: own}, ground.share)) for fleet, own in ground.landed.items()
        }

    def _pattern_of(self, ground: Ground) -> Pattern:
        layout = self._recent.layout
        fishing = self._fished.mean(layout, ground.fishing)
        fleets = [fleet for fleet, years in self._fished.by_fleet.items() if years.size and fleet in ground.landed]
        by_fleet = [
            self._fished.mean(layout, ground.weighed[fleet])
            if fleet in ground.weighed
            else self._landed_by(fleet, ground.landed[fleet])
            for fleet in fleets
        ]
        landed = layout.sum(by_fleet) if fleets else layout.constant(np.zeros(fishing.shape))
        return Pattern(layout.product(fishing, self._per_f), layout.product(landed, self._per_f), ground.share)

    def _landed_by(self, fleet: Fleet, by_year: Slot) -> Slot:
        """Its F is that of the years with a catch, but its weights, like all biology, are those of the last years."""
        layout, fished = self._recent.layout, self._fished.by_fleet[fleet]
        landed, years = self._fished.mean(layout, by_year), self._recent.years[self._catch_rows]
        if self._units == "numbers":
            return landed
        if np.array_equal(fished, years):
            return self._landed_year_by_year(fleet, by_year)
        if fleet not in self._own_weights:
            cells = np.arange(self.weight.size).reshape(self.weight.shape)
            return layout.product(landed, layout.take(self.weight, np.broadcast_to(cells, landed.shape)))
        weights, used = recent_weights(self._own_weights[fleet], self._recent.ages, years, fished)
        if used.size and not np.array_equal(used, years):
            self.weight_years[fleet] = used
        return layout.product(landed, layout.constant(np.broadcast_to(weights, landed.shape)))

    def _landed_year_by_year(self, fleet: Fleet, table: Slot) -> Slot:
        """For a fleet that fished in all the last years: the mean of each one's F times that year's weights."""
        layout, ages, rows = self._recent.layout, self._recent.ages, self._catch_rows
        cells = np.arange(table.size).reshape(table.shape)[rows]
        year, _, sex, age = np.indices(cells.shape)
        if fleet in self._own_weights:
            own = self._own_weights[fleet].over(self._recent.years[rows], ages)
            by_cell = layout.constant(own[year % len(own), age])
        else:
            each = rows[:, None] * ages.size + np.arange(ages.size)
            by_sex = layout.concatenate([layout.take(own, each % own.size) for own in self._recent.weight])
            by_cell = layout.take(by_sex, (sex * rows.size + year) * ages.size + age)
        return _mean(layout, layout.product(layout.take(table, cells), by_cell), np.arange(rows.size))


def weighted(layout: Layout, table: Slot, share: Slot | None) -> Slot:
    """A table that ends in sex and age, times any area's share."""
    if share is None:
        return table
    return layout.product(table, layout.take(share, np.resize(np.arange(share.size), table.shape)))


def _mean(layout: Layout, table: Slot, rows: Integers) -> Slot:
    """Of a table by year, season, sex and age."""
    cells = np.arange(table.size).reshape(table.shape)
    return layout.affine(table.shape[1:], [Term(table, cells[0], cells[rows], 1 / rows.size)])
