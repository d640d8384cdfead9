"""The recent biology and pattern of fishing, on which reference points and projections rest."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis.advice._catch_weights import recent_weights
from popdyn.analysis.advice._history import Ground, history_of
from popdyn.models._fit import Fit
from popdyn.models._model import Model
from popdyn.models.adapt_vpa._adapt_vpa import AdaptVPA
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock

HIGHEST_F = 5.0


class Basis(NamedTuple):
    """The options that all advice shares, as the user gave them."""

    stock: str | None
    average_years: int
    f_ages: Iterable[int] | None
    recruitment_years: tuple[int, int] | None
    units: str | None


class Pattern(NamedTuple):
    """By season, sex and age: F at age is F x `fishing`, and each unit of F adds `landed` x the mean numbers present to
    the catch. It applies to the whole stock, or to the `share` of each sex and age that is in one area.
    """

    fishing: Slot
    landed: Slot
    share: Slot | None


class Regime:
    """Stages added to a copy of the fit's layout. Tables are by sex and age.

    There is one of the `patterns`, or one for each area. `pattern` is their F at age, weighted by their shares.
    """

    def __init__(self, fit: Fit[Any], basis: Basis, place: str) -> None:
        if not isinstance(fit, Fit):
            raise InputError(f"{place}: expected a Fit, got {_checks.describe(fit)}")
        model: Model = fit.model
        self.fit, self.stock = fit, _chosen_stock(model, basis.stock, place)
        layout = self.layout = fit._layout.extended()
        self.years, self.ages = np.array(model.years), self.stock._ages
        counts_animals = self.stock.capacity is not None and self.stock.capacity.units == "numbers"
        default = "numbers" if counts_animals else "biomass"
        self.units = _checks.choice(basis.units or default, f"{place}, units", ["numbers", "biomass"])
        history = self.history = history_of(model, self.stock, layout, self.units == "biomass", place)
        self.dynamics = history.dynamics
        self._f_ages = _f_ages(basis.f_ages, self.ages, place)

        count = _checks.whole_number(basis.average_years, f"{place}, average_years", at_least=1)
        if count > self.years.size:
            raise InputError(f"{place}: average_years is {count}, but the model has only {self.years.size} years")
        self._recent = np.arange(self.years.size)[-count:]
        own = {fleet: _fished_years(model, fleet) for fleet in model.fleets if model._stock_of(fleet) is self.stock}
        fished = np.unique(np.concatenate([self.years[:0], *own.values()]))[-count:]
        self._fished = fished - self.years[0]
        self._fleet_years = {fleet: np.intersect1d(years, fished) for fleet, years in own.items()}
        if self._fished.size == 0:
            raise InputError(
                f"{place}: {self.stock._place} has no catch in any year, so there is no pattern of fishing"
            )
        by_year = layout.sum([self.weighted(ground.fishing, ground.share) for ground in history.grounds])
        fishing = self._mean(by_year, self._fished)
        self.f_by_year, self.recent_f = self._summary(by_year), self._summary(fishing)
        self._check_fished(place)
        inverse = layout.apply(_kernels.Reciprocal, {"x": self.recent_f}, 1)
        self.natural, self.weight = self._by_sex(history.natural), self._by_sex(history.weight)
        self._weight_years: dict[Fleet, Integers] = {}  # of the fleets whose weights are not those of the recent years
        self.pattern = layout.product(fishing, inverse)
        self.patterns = [self._pattern_of(ground, inverse) for ground in history.grounds]
        self._lay_out_spawning()

        prefix = self.dynamics.prefix if self.dynamics else ""
        self.size = "abundance" if history.maturity is None else "ssb"
        self.size_by_year = self._in_years(prefix + self.size)
        self.recruits_by_year = self._in_years(prefix + "recruitment")
        self.recruitment_rows = self._recruitment_rows(model, basis.recruitment_years, place)

    def value_of(self, slot: Slot) -> Array:
        return self.layout.value_at(self.fit._point, [slot])[0]

    def weighted(self, table: Slot, share: Slot | None) -> Slot:
        """A table that ends in sex and age, times any area's share."""
        if share is None:
            return table
        return self.layout.product(table, self.layout.take(share, np.resize(np.arange(share.size), table.shape)))

    def _pattern_of(self, ground: Ground, per_f: Slot) -> Pattern:
        layout, shape = self.layout, self.pattern.shape
        fleets = [fleet for fleet, years in self._fleet_years.items() if years.size and fleet in ground.landed]
        by_fleet = [self._landed_by(fleet, ground.landed[fleet]) for fleet in fleets]
        landed = layout.reshape(layout.sum(by_fleet), shape) if fleets else layout.constant(np.zeros(shape))
        fishing = (
            self.pattern if ground.share is None else layout.product(self._mean(ground.fishing, self._fished), per_f)
        )
        return Pattern(fishing, layout.product(landed, per_f), ground.share)

    def _check_fished(self, place: str) -> None:
        if not self.value_of(self.recent_f)[0] > 1e-14:
            years, ages = _checks.spans(self.years[self._fished]), "" if self._f_ages is None else " at f_ages"
            raise InputError(f"{place}: there is no fishing mortality{ages} in {years}")

    def _mean(self, table: Slot, rows: Integers) -> Slot:
        """Of a table by year, season, sex and age."""
        cells = np.arange(table.size).reshape(table.shape)
        return self.layout.affine(table.shape[1:], [Term(table, cells[0], cells[rows], 1 / rows.size)])

    def _landed_by(self, fleet: Fleet, by_year: Slot) -> Slot:
        """Its F is that of the years with a catch, but its weights, like all biology, are those of the last years."""
        layout, landed = self.layout, self._mean(by_year, self._fished)
        if self.units == "numbers":
            return landed
        recent = self.years[self._recent]
        if np.array_equal(self._fleet_years[fleet], recent):
            return self._landed_year_by_year(fleet, by_year)
        if fleet._measure.weights is None:
            cells = np.arange(self.weight.size).reshape(self.weight.shape)
            return layout.product(landed, layout.take(self.weight, np.broadcast_to(cells, landed.shape)))
        weights, years = recent_weights(fleet._measure.weights, self.ages, recent, self._fleet_years[fleet])
        if years.size and not np.array_equal(years, recent):
            self._weight_years[fleet] = years
        return layout.product(landed, layout.constant(np.broadcast_to(weights, landed.shape)))

    def _landed_year_by_year(self, fleet: Fleet, table: Slot) -> Slot:
        """For a fleet that fished in all the last years: the mean of each one's F times that year's weights."""
        layout, rows = self.layout, self._recent
        cells = np.arange(table.size).reshape(table.shape)[rows]
        weights = []
        for of_stock in self.history.weight:
            own, own_rows = fleet._measure.weighed(layout, self.years[rows], self.ages, (of_stock, rows))
            first = np.broadcast_to(own_rows, rows.shape)[:, None] * self.ages.size * (own.size > self.ages.size)
            weights.append(layout.take(own, first + np.arange(self.ages.size)))
        year, _, sex, age = np.indices(cells.shape)
        by_cell = layout.take(layout.concatenate(weights), (sex * rows.size + year) * self.ages.size + age)
        return self._mean(layout.product(layout.take(table, cells), by_cell), np.arange(rows.size))

    def _summary(self, fishing: Slot) -> Slot:
        """F by year: the highest of any sex and age, or the mean over `f_ages`, of the sum over the seasons."""
        cells = np.arange(fishing.size).reshape(-1, *fishing.shape[-3:])
        year, _, sex, age = np.indices(cells.shape)
        if self._f_ages is not None:
            weights = np.isin(self.ages, self._f_ages) / (self._f_ages.size * self.stock.sexes)
            return self.layout.affine(len(cells), [Term(fishing, year, cells, weights)])
        shape = (len(cells), self.stock.sexes * self.ages.size)
        yearly = self.layout.affine(shape, [Term(fishing, year * shape[1] + sex * self.ages.size + age, cells)])
        return self.layout.apply(_kernels.RowMaxima, {"table": yearly}, len(cells))

    def f_of(self, fishing: Array) -> Array:
        """The same for numbers, by draw, season, sex and age."""
        yearly = fishing.sum(axis=1)
        if self._f_ages is None:
            return yearly.max(axis=(1, 2))
        return yearly[:, :, np.isin(self.ages, self._f_ages)].mean(axis=(1, 2))

    def _by_sex(self, tables: list[Slot]) -> Slot:
        each, terms = np.arange(self.ages.size), []
        for sex, table in enumerate(tables):
            rows = self._recent[:, None] * (table.size > each.size)
            terms.append(Term(table, sex * each.size + each, rows * each.size + each, 1 / rows.size))
        return self.layout.affine((len(tables), each.size), terms)

    def _lay_out_spawning(self) -> None:
        """`fecundity` is what each animal adds to the stock's `size`, after these shares of the year's M and F."""
        layout, history, shape = self.layout, self.history, self.natural.shape
        recent, timing = self.years[self._recent], self.stock._spawning
        self.m_before_spawning = timing._natural.over(recent, self.ages).mean(axis=0) * (history.maturity is not None)
        self.f_before_spawning = timing._fishing.over(recent, self.ages).mean(axis=0) * (history.maturity is not None)
        self.fecundity = layout.constant(np.ones(shape))
        if history.maturity is not None:
            spawns = np.zeros(shape)
            spawns[0] = self.ages >= (self.dynamics is not None)
            maturity = self._by_sex([history.maturity] * self.stock.sexes)
            self.fecundity = layout.product(layout.product(maturity, self.weight), layout.constant(spawns))
        if self.dynamics is not None:
            assert self.stock.capacity is not None
            counted = layout.constant(np.broadcast_to(self.ages >= 1, shape))
            by_number = self.stock.capacity.units == "numbers"
            self.density_weight = counted if by_number else layout.product(self.weight, counted)
            self.relief = self._by_sex(self.dynamics.biology.mortality.relief)
            self.log_capacity = layout.take(self.dynamics._log_trend, self.years.size - 1)

    def _in_years(self, name: str) -> Slot:
        quantity = self.layout.find(name)
        return self.layout.take(quantity.slot, self.years - quantity.axes["year"][0])

    def _recruitment_rows(self, model: Model, span: tuple[int, int] | None, place: str) -> Integers | None:
        """The years whose recruitment stands for the future's; None where the stock-recruit curve alone does."""
        if span is None and self.dynamics is not None:
            return None
        is_given = span is not None
        span = span or getattr(getattr(model, "_rules", None), "recruitment_years", None)
        first, last = _checks.label_pair(span, f"{place}, recruitment_years", "year") if span else self.years[[0, -1]]
        rows = np.flatnonzero((first <= self.years) & (self.years <= last) & (self.value_of(self.recruits_by_year) > 0))
        known = _checks.spans(self.years)
        if rows.size == 0:
            raise InputError(f"{place}, recruitment_years: no recruits in {first}-{last}; the model has {known}")
        if is_given and (first < self.years[0] or last > self.years[-1]):
            raise InputError(f"{place}, recruitment_years: {first}-{last} runs outside the model's years, {known}")
        return rows

    def mean_recruits(self) -> Slot:
        """The geometric mean."""
        layout, rows = self.layout, self.recruitment_rows
        assert rows is not None
        logs = layout.log(layout.take(self.recruits_by_year, rows))
        return layout.exp(layout.scaled(layout.total([logs]), 1 / rows.size))

    def description(self) -> str:
        ages = self._f_ages
        f = "that of the most heavily fished age" if ages is None else f"the mean over ages {_checks.spans(ages)}"
        recent, fished = (_checks.spans(self.years[rows]) for rows in (self._recent, self._fished))
        parts = [f"Biology is the mean of {recent}, and the pattern of F that of {fished}."]
        if recent != fished:
            parts.append("Those are the last years with a catch, and the pattern has their selectivity and release.")
        for fleet, years in self._fleet_years.items():
            if years.size < self._fished.size:
                closed = _checks.spans(np.setdiff1d(self.years[self._fished], years))
                parts.append(f"{fleet._place} took nothing in {closed}, and counts so in the pattern.")
        for fleet, years in self._weight_years.items():
            parts.append(f"The weights of {fleet._place} are from {_checks.spans(years)}.")
        if len(self.patterns) > 1:
            parts.append("F at age is the mean over the areas, weighted by their shares without deviations.")
        return " ".join([*parts, f"F is {f}. Catch is in {self.units}."])

    def warnings(self) -> list[str]:
        recent = self.years[self._recent]
        found = [
            f"{fleet._place} has no weight_at_age in {_checks.spans(recent)} for some or all ages, so its catch is "
            f"weighed as in {_checks.spans(older)}."
            for fleet, years in self._weight_years.items()
            if (older := np.setdiff1d(years, recent)).size
        ]
        if self.dynamics is not None and self.dynamics.biology.growth_has_feedback:
            found.append("Growth depends on density in the fit, but is held at its recent mean here.")
        if self.size != "ssb":
            found.append("The stock has no maturity, so its total numbers stand in for spawning biomass.")
        return found


def _fished_years(model: Model, fleet: Fleet) -> Integers:
    """In a VPA, a blank is part of a younger plus group, and not an unknown catch."""
    if isinstance(model, AdaptVPA):
        return np.asarray(fleet._catch.years[np.nansum(fleet._catch.values, axis=1) > 0])
    return fleet._fished()[0]


def _chosen_stock(model: Model, name: str | None, place: str) -> Stock:
    stocks = {stock.name: stock for stock in model.stocks}
    if name is None and len(stocks) == 1:
        return model.stock
    return stocks[_checks.choice(name, f"{place}, stock", list(stocks))]


def _f_ages(given: Iterable[int] | None, ages: Integers, place: str) -> Integers | None:
    if given is None:
        return None
    chosen = np.sort(_checks.axis_labels(given, f"{place}, f_ages", "age"))
    if isinstance(given, tuple) and chosen.size == 2 and chosen[1] > chosen[0] + 1:
        raise InputError(
            f"{place}, f_ages: write range({chosen[0]}, {chosen[1] + 1}), or a list for those two ages alone"
        )
    if chosen.size == 0 or not np.isin(chosen, ages).all():
        raise InputError(f"{place}, f_ages: they must be among the stock's ages, {_checks.spans(ages)}")
    return chosen
