"""The biology and the pattern of fishing in a year to come, as means over some of the model's years."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from popdyn._engine import Integers, Slot
from popdyn.analysis.advice._fishery import FishedYears, mean_of_rows
from popdyn.models._catch_weights import recent_weights
from popdyn.models._curve import Recent
from popdyn.models._history import Ground, History
from popdyn.population._fleet import Fleet


class Pattern(NamedTuple):
    """By season, sex and age: F at age is a level x `fishing`, and each unit of that level adds a `counted` table x the
    mean numbers present to the catch. It applies to the whole stock, or to the `share` of each sex and age in one area.
    """

    fishing: Slot
    counted: dict[str, Slot]  # "catch"; and "landings" and "removals", where they differ from it
    share: Slot | None


class Fleets(NamedTuple):
    """The grounds of the fleets that vary and of those that are held, by what is counted of their catch."""

    varied: Mapping[str, list[Ground]]
    held: Mapping[str, list[Ground]]
    per_level: Slot  # the factor that brings the recent F of those that vary to a level of 1


class Conditions:
    """Tables are by sex and age. There is one of the `patterns`, or one for each area; and likewise of any `held`.

    `fecundity` is what each animal adds to the stock's size, after the shares of M and F that come before spawning.
    """

    def __init__(
        self,
        history: History,
        recent: Recent,
        fished: FishedYears,
        fleets: Fleets,
        units: str,
        rows: Integers,
    ) -> None:
        layout, self._own_weights = recent.layout, history.catch_weights
        self._recent, self._fished, self._fleets, self._units = recent, fished, fleets, units
        self._catch_rows = recent.rows if history.is_last_year_open else rows
        self.natural, self.weight = recent.mean(history.natural, rows), recent.mean(history.weight, rows)
        self.weight_years: dict[Fleet, Integers] = {}  # of the fleets whose weights are not those of these rows
        self.patterns = self._patterns(fleets.varied, fleets.per_level)
        self.held = self._patterns(fleets.held, layout.constant(1))
        self.f_weight = layout.constant(np.ones(self.natural.shape))  # what an animal counts for in a weighted mean F
        if history.f_weighting == "biomass":
            at_start = history.weight if history.start_weight is None else [history.start_weight] * len(history.weight)
            self.f_weight = recent.mean(at_start, rows)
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

    def of_fleets(self) -> dict[Fleet, Pattern]:
        """The parts of the pattern of a stock in one area, for fleets whose catch is all that they kill."""
        varied, found = {name: own[0] for name, own in self._fleets.varied.items()}, {}
        for fleet, fishing in varied["catch"].landed.items():
            alone = {name: [Ground(fishing, {fleet: own.landed[fleet]})] for name, own in varied.items()}
            (found[fleet],) = self._patterns(alone, self._fleets.per_level)
        return found

    def is_fished_by(self, fleet: Fleet) -> bool:
        return bool(self._fished.by_fleet[fleet].size)

    def weighed_and_landed(self, fleet: Fleet) -> list[Slot]:
        """Its part of the pattern with and without the weights, by season, sex and age. Their ratio is the weights."""
        layout = self._recent.layout
        ground = next(own for own in self._fleets.varied["catch"] if fleet in own.landed)
        alone = Ground(ground.fishing, {fleet: ground.landed[fleet]}, weighed=ground.weighed)
        return [self._counted(alone), self._fished.mean(layout, ground.landed[fleet])]

    def _patterns(self, grounds: Mapping[str, list[Ground]], factor: Slot) -> list[Pattern]:
        layout = self._recent.layout
        return [
            Pattern(
                layout.product(self._fished.mean(layout, ground.fishing), factor),
                {name: layout.product(self._counted(own[area]), factor) for name, own in grounds.items()},
                ground.share,
            )
            for area, ground in enumerate(grounds["catch"])
        ]

    def _counted(self, ground: Ground) -> Slot:
        layout = self._recent.layout
        by_fleet = [
            self._fished.mean(layout, ground.weighed[fleet])
            if fleet in ground.weighed
            else self._landed_by(fleet, ground.landed[fleet])
            for fleet, years in self._fished.by_fleet.items()
            # A fleet without a catch may still have discarded.
            if fleet in ground.landed and (years.size or (ground.dead and self._is_fishing(ground.landed[fleet])))
        ]
        return layout.sum(by_fleet) if by_fleet else layout.constant(np.zeros(ground.fishing.shape[1:]))

    def _is_fishing(self, by_year: Slot) -> bool:
        return bool(by_year.start[self._fished.rows].any())

    def _landed_by(self, fleet: Fleet, by_year: Slot) -> Slot:
        """Its F is that of the years with a catch, but its weights, like all biology, are those of the last years."""
        layout, fished = self._recent.layout, self._fished.by_fleet[fleet]
        fished = fished if fished.size else self._fished.years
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
        return mean_of_rows(layout, layout.product(layout.take(table, cells), by_cell), np.arange(rows.size))
