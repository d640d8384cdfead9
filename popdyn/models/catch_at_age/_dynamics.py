"""One stock of a CatchAtAge model, with its biology, its fleets and its first numbers laid out."""

from collections.abc import Mapping, Sequence

import numpy as np

from popdyn._engine import Integers, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models._rerun import forced
from popdyn.models.catch_at_age._areas import WHOLE, Areas
from popdyn.models.catch_at_age._biology import Biology, Body
from popdyn.models.catch_at_age._equilibrium import Equilibrium
from popdyn.models.catch_at_age._fates import Fates, fates_of
from popdyn.models.catch_at_age._first_year import first_year_of
from popdyn.models.catch_at_age._fishing import Fishing
from popdyn.population._at_age import measure_of
from popdyn.population._catches import fished_totals, totals_of
from popdyn.population._cohort_deviations import log_factors_of
from popdyn.population._fleet import Fleet, catch_of, release_of
from popdyn.population._selection import selection_of
from popdyn.population._stock import Stock, ages_of, sexes_of
from popdyn.population.recruitment import _StockRecruit


class Dynamics:
    def __init__(
        self,
        layout: Layout,
        stock: Stock,
        fleets: Sequence[Fleet],
        years: Integers,
        prefix: str,
        *,
        seasons: int,
        timing: str,
        reference_year: int,
        discard_years: Mapping[Fleet, Integers],
        areas: Areas | None,
        has_interim: bool,
    ) -> None:
        """`timing` is the model's `fishing`. `discard_years` are those in which only discards show fishing."""
        if not isinstance(stock.recruitment, _StockRecruit) or stock.capacity is None:
            raise InputError(
                f"{place_of(stock)}: a CatchAtAge model needs its capacity, and a stock-recruit curve as its "
                "recruitment"
            )
        self.stock, self.years, self.seasons, self.prefix = stock, years, seasons, prefix
        self.is_continuous, self.is_mid_year, self.areas = timing == "continuous", timing == "mid-year", areas
        self.has_interim = has_interim  # only surveys reach the last of the years
        self.has_times = timing != "pulse"  # the projection then has Z and exposed numbers for every step
        log_trend, log_capacity = stock.capacity._lay_out(layout, years, f"{prefix}K")
        self.log_trend, self.log_capacity = forced(layout, "trend", log_trend), forced(layout, "capacity", log_capacity)
        self.biology = Biology(layout, stock, years, prefix)
        if self.has_times and self.biology.growth_has_feedback:
            raise InputError(f"{place_of(stock)}: density-dependent growth is not supported with fishing={timing!r}")
        self.equilibrium = Equilibrium(
            layout, self.biology, stock.recruitment, stock.capacity.units, reference_year - years[0]
        )
        if not self.equilibrium.unfished.spawners.start[0] > 0:
            raise InputError(f"{place_of(stock)}: no animal aged 1 or over spawns; check its maturity and weight")
        role = f"{prefix}recruitment_deviations"
        log_factors, of_cohorts = log_factors_of(layout, stock.recruitment.deviations, years, ages_of(stock), role)
        self.log_factors = forced(layout, "recruitment", log_factors)
        self.fishing: dict[Fleet, Fishing] = {}
        for fleet in fleets:
            if (fished := np.union1d(fished_totals(fleet)[0], discard_years.get(fleet, years[:0]))).size:
                self.fishing[fleet] = self._lay_out_fishing(layout, fleet, fished)
        for fishing in self.fishing.values():
            self._check_landable(fishing)
        started = {fleet: self._first_fates(layout, fleet) for fleet in fleets if fleet.initial_rate is not None}
        self.first_year = first_year_of(layout, self.equilibrium, layout.take(self.log_trend, 0), started, of_cohorts)
        self.fished_steps = np.unique(
            np.concatenate([years[:0], *(self.steps(f.years, f.fleet.season) for f in self.fishing.values())])
        )

    def _lay_out_fishing(self, layout: Layout, fleet: Fleet, fished: Integers) -> Fishing:
        stock, sexes = self.stock, self.sexes_of(fleet.sex, place_of(fleet))
        bins = self.biology.bins(fished, fished)
        curves = selection_of(fleet).curves(layout, bins, tuple(sexes_of(stock)[sex] for sex in sexes))
        changes_both_ways = any(curve.is_by_length and curve.by_age.table.shape[0] > 1 for curve in curves)
        if self.biology.growth_has_feedback and (fleet.retention is not None or changes_both_ways):
            raise InputError(
                f"{place_of(fleet)}: density-dependent growth is not supported with retention, or with selectivity by "
                "length times a curve by age that changes"
            )
        availability = selection_of(fleet).availability(layout, ages_of(stock))
        released = np.zeros((1, len(stock.ages)))
        if release := release_of(fleet):
            released = release.over(fished, ages_of(stock))
        if (lands_nothing := ~np.isin(fished, fished_totals(fleet)[0])).any():
            released = np.where(lands_nothing[:, None], 1.0, released)
        fates = 1 - released, released * fleet.release_mortality
        catches = totals_of(fleet)[fished - catch_of(fleet).years[0]]
        count = sum(other.years.size for other in self.fishing.values())
        place = slice(count, count + fished.size)
        return Fishing(fleet, fished - self.years[0], catches, sexes, curves, availability, place, *fates)

    def steady_fates(self, layout: Layout, fleet: Fleet, year: int, bodies: list[Body]) -> dict[int, Fates]:
        """By sex, with the selectivity of this one year, for the steady `bodies`."""
        years, ages, sexes = np.array([year]), ages_of(self.stock), self.sexes_of(fleet.sex, place_of(fleet))
        fishing, selection = self.fishing.get(fleet), selection_of(fleet)
        fished = years if fishing is None else self.years[fishing.years]
        names = tuple(sexes_of(self.stock)[sex] for sex in sexes)
        curves = selection.curves(layout, self.biology.bins(years, fished), names)
        availability, only = selection.availability(layout, ages), np.zeros(1, dtype=int)
        release = release_of(fleet)
        released = release.over(np.clip(years, fished[0], fished[-1]), ages) if release else np.zeros((1, ages.size))
        shares = 1 - released, released * fleet.release_mortality
        return {
            sex: fates_of(
                layout, years, ages, sex, bodies[sex].at(self.time_of(fleet)), only, curve, availability, shares
            )
            for sex, curve in zip(sexes, curves, strict=True)
        }

    def _first_fates(self, layout: Layout, fleet: Fleet) -> dict[int, Fates]:
        mortality = self.biology.mortality
        if self.biology.growth_has_feedback or any(own.active or own.start.any() for own in mortality.relief):
            raise InputError(f"{place_of(fleet)}: initial_rate is not supported with density-dependent growth or M")
        if self.areas is not None and fleet.area is not None:
            raise InputError(f"{place_of(fleet)}: initial_rate is not supported for a fleet with an area")
        by_length = selection_of(fleet).is_by_length
        bodies = self.biology.steady_bodies(layout, 0, layout.constant(1), with_lengths=by_length)
        return self.steady_fates(layout, fleet, self.years[0], bodies)

    def _check_landable(self, fishing: Fishing) -> None:
        fleet, years = fishing.fleet, self.years[fishing.years]
        weights = measure_of(fleet).weights if fleet.units == "biomass" else None
        counted = fishing.landed
        if weights is not None:
            counted = counted * sum(weights.of_sex(sex).over(years, ages_of(self.stock)) for sex in fishing.sexes)
        if (empty := years[~counted.any(axis=1) & (fishing.catches > 0)]).size:
            raise InputError(
                f"{place_of(fleet)}, year {_checks.spans(empty)}: it has a catch, but every age is released or weighs 0"
            )

    @property
    def fished_years(self) -> Integers:
        """All but any interim year."""
        return self.years[: self.years.size - self.has_interim]

    def sexes_of(self, sex: str | None, place: str) -> list[int]:
        if sex is not None and self.stock.sexes == 1:
            raise InputError(f"{place}: it is for one sex, but {place_of(self.stock)} has sexes=1")
        return [position for position, name in enumerate(sexes_of(self.stock)) if sex in (None, name)]

    def time_of(self, fleet: Fleet | None) -> float:
        """The share of the year that has passed at its pulse, or half way through its fishing. None is in season 1."""
        return ((fleet.season - 1 if fleet else 0) + 0.5 * self.has_times) / self.seasons

    def steps(self, years: Integers, season: int) -> Integers:
        return years * self.seasons + season - 1

    def place_of(self, fleet: Fleet) -> int:
        return WHOLE if self.areas is None else self.areas.place(fleet.area)

    @property
    def exposed_block(self) -> int:
        """The rows of the exposed numbers that each place has."""
        return (self.years.size * self.seasons if self.has_times else self.fished_steps.size) * self.stock.sexes

    def exposed_rows(self, fishing: Fishing, sex: int) -> Integers:
        steps = self.steps(fishing.years, fishing.fleet.season)
        rows = (steps if self.has_times else np.searchsorted(self.fished_steps, steps)) * self.stock.sexes + sex
        return self.place_of(fishing.fleet) * self.exposed_block + rows

    def unfished_spawners(self, layout: Layout) -> Slot:
        return layout.exp(layout.sum([self.log_capacity, self.equilibrium.log_spawners]))
