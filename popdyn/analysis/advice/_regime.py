"""The recent biology and pattern of fishing, on which reference points and projections rest."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn.analysis.advice._conditions import Conditions, FishedYears, weighted
from popdyn.models._answers import answers_of
from popdyn.models._curve import Recent
from popdyn.models._fit import Fit, solution_of
from popdyn.models._history import inverse
from popdyn.models._model import Model
from popdyn.population._stock import Stock

HIGHEST_F = 5.0
_SAM_AVERAGE_YEARS, _SAM_RECRUITMENT_YEARS = 5, 10


class _Default(int):
    """A number that the user did not give."""


AVERAGE_YEARS = _Default(3)


class Basis(NamedTuple):
    """The options that all advice shares, as the user gave them."""

    stock: str | None
    average_years: int | tuple[int, int]
    f_ages: Iterable[int] | None
    recruitment_years: tuple[int, int] | None
    units: str | None
    like_sam: bool = False
    discards: bool = False


class Regime:
    """Stages added to a copy of the fit's layout.

    The `usual` conditions hold in all of a projection's years, but for a `first` that is the model's own last year.
    """

    def __init__(self, fit: Fit[Any], basis: Basis, place: str) -> None:
        if not isinstance(fit, Fit):
            raise InputError(f"{place}: expected a Fit, got {_checks.describe(fit)}")
        model: Model = fit.model
        self.fit, self.solution, self.stock = fit, solution_of(fit), chosen_stock(model, basis.stock, place)
        layout = self.layout = self.solution.layout.extended()
        self.years, self.ages = np.array(model.years), np.array(self.stock.ages)
        counts_animals = self.stock.capacity is not None and self.stock.capacity.units == "numbers"
        default = "numbers" if counts_animals else "biomass"
        self.units = _checks.choice(basis.units or default, f"{place}, units", ["numbers", "biomass"])
        history = answers_of(model).history(layout, self.stock, self.units == "biomass", place)
        self._counts_discards = _checks.flag(basis.discards, f"{place}, discards")
        if self._counts_discards and history.with_discards is not None:
            history = history.with_discards()
        self.history = history
        self.sex_shares = history.sex_shares or layout.constant(np.full(self.stock.sexes, 1 / self.stock.sexes))
        self.size = "abundance" if history.maturity is None else "ssb"
        self._f_ages = history.f_ages if basis.f_ages is None else _f_ages(basis.f_ages, self.ages, place)
        self.like_sam = _checks.flag(basis.like_sam, f"{place}, like_sam")
        if self.like_sam and history.in_last_year is None:
            raise InputError(f"{place}: like_sam starts from the last year's states, which only a StateSpace model has")
        self.curve = None if self.like_sam else history.curve
        within = history.in_last_year if self.like_sam or history.is_last_year_open else None
        self.start, self.past_years = within or history.after_last_year, self.years[: self.years.size - bool(within)]
        self.recent = Recent(
            layout,
            self.years,
            self.ages,
            self._recent_rows(basis.average_years, place),
            history.weight,
            layout.take(history.size, np.arange(self.past_years.size)),
            self._recruitment_rows(basis.recruitment_years, place),
        )
        self._fished = self._last_fished(isinstance(basis.average_years, tuple | list), place)
        by_year = layout.sum([weighted(layout, ground.fishing, ground.share) for ground in history.grounds])
        self.f_by_year, self.recent_f = self._summary(by_year), self._summary(self._fished.mean(layout, by_year))
        self._check_fished(place)
        shared = history, self.recent, self._fished, inverse(layout, self.recent_f), self.units
        self.usual = Conditions(*shared, self.recent.rows)
        self.first = Conditions(*shared, np.array([self.years.size - 1])) if within else self.usual

    def value_of(self, slot: Slot) -> Array:
        return self.layout.value_at(self.solution.point, [slot])[0]

    def _recent_rows(self, given: int | tuple[int, int], place: str) -> Integers:
        if isinstance(given, tuple | list):
            if len(given) != 2:
                raise InputError(f"{place}, average_years: expected a count, or the first and last of the years")
            first, last = _checks.labels(given, f"{place}, average_years", "year", unique=False)
            if not self.years[0] <= first <= last <= self.years[-1]:
                known = _checks.spans(self.years)
                raise InputError(f"{place}, average_years: {first}-{last} is not within the model's years, {known}")
            return np.arange(first, last + 1) - self.years[0]
        if self.like_sam and given is AVERAGE_YEARS:
            given = min(_SAM_AVERAGE_YEARS, self.years.size)
        count = _checks.whole_number(given, f"{place}, average_years", at_least=1)
        if count > self.years.size:
            raise InputError(f"{place}: average_years is {count}, but the model has only {self.years.size} years")
        return np.arange(self.years.size)[-count:]

    def _last_fished(self, is_span: bool, place: str) -> FishedYears:
        """With a span of years for the averages, those of its years that have a catch."""
        own, count = self.history.fished_years, 1 if self.like_sam else self.recent.rows.size
        fished = np.unique(np.concatenate([self.years[:0], *own.values()]))
        fished = np.intersect1d(fished, self.years[self.recent.rows]) if is_span else fished[-count:]
        if fished.size == 0:
            when = _checks.spans(self.years[self.recent.rows]) if is_span else "any year"
            raise InputError(
                f"{place}: {place_of(self.stock)} has no catch in {when}, so there is no pattern of fishing"
            )
        has_later_f = self.like_sam and self.history.is_last_year_open and fished[-1] == self.years[-2]
        by_fleet = {fleet: np.intersect1d(years, fished) for fleet, years in own.items()}
        return FishedYears(fished, by_fleet, fished - self.years[0] + has_later_f)

    def _check_fished(self, place: str) -> None:
        if not self.value_of(self.recent_f)[0] > 1e-14:
            years, ages = _checks.spans(self.years[self._fished.rows]), "" if self._f_ages is None else " at f_ages"
            raise InputError(f"{place}: there is no fishing mortality{ages} in {years}")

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

    def _recruitment_rows(self, span: tuple[int, int] | None, place: str) -> Integers | None:
        """The years whose recruitment stands for the future's; None where the stock-recruit curve alone does."""
        if span is None and self.curve is not None:
            return None
        is_given, last_year = span is not None, int(self.years[-1])
        usual = (last_year - _SAM_RECRUITMENT_YEARS + 1, last_year) if self.like_sam else self.history.recruitment_years
        span = span or usual
        first, last = _checks.label_pair(span, f"{place}, recruitment_years", "year") if span else self.years[[0, -1]]
        rows = np.flatnonzero((first <= self.years) & (self.years <= last) & (self.value_of(self.history.recruits) > 0))
        known = _checks.spans(self.years)
        if rows.size == 0:
            raise InputError(f"{place}, recruitment_years: no recruits in {first}-{last}; the model has {known}")
        if is_given and (first < self.years[0] or last > self.years[-1]):
            raise InputError(f"{place}, recruitment_years: {first}-{last} runs outside the model's years, {known}")
        return rows

    def mean_recruits(self) -> Slot:
        """The geometric mean."""
        layout, rows = self.layout, self.recent.recruitment_rows
        assert rows is not None
        logs = layout.log(layout.take(self.history.recruits, rows))
        return layout.exp(layout.scaled(layout.total([logs]), 1 / rows.size))

    def description(self) -> str:
        ages, years = self._f_ages, self._fished.years
        f = "that of the most heavily fished age" if ages is None else f"the mean over ages {_checks.spans(ages)}"
        recent, fished = (_checks.spans(self.years[rows]) for rows in (self.recent.rows, self._fished.rows))
        parts = [f"Biology is the mean of {recent}, and the pattern of F that of {fished}."]
        if recent != fished and not self.like_sam:
            parts.append("Those are the last years with a catch, and the pattern has their selectivity and release.")
        for fleet, own in self._fished.by_fleet.items():
            if own.size < years.size:
                closed = _checks.spans(np.setdiff1d(years, own))
                parts.append(f"{place_of(fleet)} took nothing in {closed}, and counts so in the pattern.")
        for fleet, own in self.usual.weight_years.items():
            parts.append(f"The weights of {place_of(fleet)} are from {_checks.spans(own)}.")
        if len(self.usual.patterns) > 1:
            parts.append("F at age is the mean over the areas, weighted by their shares without deviations.")
        catch = self.units + ", and includes dead discards" * self._counts_discards
        return " ".join([*parts, f"F is {f}. Catch is in {catch}."])

    def warnings(self) -> list[str]:
        recent = self.years[self.recent.rows]
        found = [
            f"{place_of(fleet)} has no weight_at_age in {_checks.spans(recent)} for some or all ages, so its catch is "
            f"weighed as in {_checks.spans(older)}."
            for fleet, years in self.usual.weight_years.items()
            if (older := np.setdiff1d(years, recent)).size
        ]
        found += self.curve.cautions if self.curve else ()
        if self.size != "ssb":
            found.append("The stock has no maturity, so its total numbers stand in for spawning biomass.")
        return found


def chosen_stock(model: Model, name: str | None, place: str) -> Stock:
    stocks = {stock.name: stock for stock in model.stocks}
    if name is None and len(stocks) == 1:
        return model.stock
    return stocks[_checks.choice(name, f"{place}, stock", list(stocks))]


def _f_ages(given: Iterable[int], ages: Integers, place: str) -> Integers:
    chosen = np.sort(_checks.axis_labels(given, f"{place}, f_ages", "age"))
    if isinstance(given, tuple) and chosen.size == 2 and chosen[1] > chosen[0] + 1:
        raise InputError(
            f"{place}, f_ages: write range({chosen[0]}, {chosen[1] + 1}), or a list for those two ages alone"
        )
    if chosen.size == 0 or not np.isin(chosen, ages).all():
        raise InputError(f"{place}, f_ages: they must be among the stock's ages, {_checks.spans(ages)}")
    return chosen
