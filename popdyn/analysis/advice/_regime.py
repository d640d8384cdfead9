"""The recent biology and pattern of fishing, on which reference points and projections rest."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn.analysis.advice._conditions import Conditions, Fleets
from popdyn.analysis.advice._discards import counted_apart, landed_shares
from popdyn.analysis.advice._f_scale import FScale
from popdyn.analysis.advice._fishery import FishedYears, Fishery, FleetOptions, over_areas
from popdyn.inference.sampling._draws import Draws
from popdyn.models._answers import answers_of
from popdyn.models._curve import Recent
from popdyn.models._fit import Fit, solution_of
from popdyn.models._history import History, inverse, yearly_fishing
from popdyn.models._labels import label_of, mean_f_basis, unit_of
from popdyn.models._model import Model
from popdyn.models._persistence import Persistence
from popdyn.models._yearly import mean_f_weights, summed_by_year
from popdyn.population._stock import Stock

HIGHEST_F = 5.0
HIGHEST_RATE = float(-np.expm1(-HIGHEST_F))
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
    fleets: FleetOptions = FleetOptions()
    autocorrelation: float | str = 0.0


class Regime:
    """Stages added to a copy of the fit's layout.

    The `usual` conditions hold in all of a projection's years, but for a `first` that is the model's own last year.
    """

    def __init__(self, fit: Fit[Any], basis: Basis, place: str, *, beside: "Regime | None" = None) -> None:
        """`beside` is that of another stock in the same projection."""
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
        with_discards = history.with_discards() if self._counts_discards and history.with_discards else None
        as_fitted, history = history, with_discards or history
        self.history, self._names_held = history, basis.fleets.held is not None
        self.sex_shares = history.sex_shares or layout.constant(np.full(self.stock.sexes, 1 / self.stock.sexes))
        self.size = "abundance" if history.maturity is None else "ssb"
        self.scale = FScale(layout, history, self.ages, basis.f_ages, place)
        self.like_sam = _checks.flag(basis.like_sam, f"{place}, like_sam")
        if self.like_sam and history.noise is None:
            raise InputError(f"{place}: like_sam starts from the last year's states, which only a StateSpace model has")
        self.curve = None if self.like_sam else history.curve
        within = history.in_last_year if self.like_sam or history.is_last_year_open else None
        self.start, self.past_years = within or history.after_last_year, self.years[: self.years.size - bool(within)]
        self.assessed_years = self.years[: self.years.size - history.is_last_year_open]
        self.recent: Recent = Recent(
            layout,
            self.years,
            self.ages,
            self._recent_rows(basis.average_years, place),
            history.weight,
            layout.take(history.size, np.arange(self.past_years.size)),
            self._recruitment_rows(basis.recruitment_years, place),
            Persistence(
                _autocorrelation(basis.autocorrelation, f"{place}, autocorrelation"),
                Draws(layout, self.solution.point[None], None),
                place,
                beside.recent.persistence.normals if beside else {},
            ),
        )
        self._fished = self._last_fished(isinstance(basis.average_years, tuple | list), place)
        self.f_by_year, self.recent_f = self._past_f()
        self.recent_f_value = self._checked_f(self.recent_f, "there is no fishing mortality", place)
        self.fishery = Fishery(layout, history, self._fished, basis.fleets, model.fleets, place)
        self.level_is_f = not (self.fishery.held or self.fishery.scales_rates or self.scale.weighting)
        self.recent_level = self.scale.unweighted(
            self.fishery.recent(self.fishery.varied(history.grounds, as_in_the_past=True))
        )
        shared = history, self.recent, self._fished, self._fleets(as_fitted, with_discards, place), self.units
        self.usual = Conditions(*shared, self.recent.rows)
        self.first = Conditions(*shared, np.array([self.years.size - 1])) if within else self.usual

    def _past_f(self) -> tuple[Slot, Slot]:
        """By year, and in the years of the pattern."""
        layout, history, scale, rows = self.layout, self.history, self.scale, self._fished.rows
        if scale.ages is None or scale.weighting is None:
            by_year = over_areas(layout, history.grounds)
            return scale.unweighted(by_year), scale.unweighted(self._fished.mean(layout, by_year))
        prefix = f"{self.stock.name}." * (len(self.fit.model.stocks) > 1)
        weights = mean_f_weights(layout, self.stock, prefix, self.years, scale.ages.tolist())
        by_year = summed_by_year(layout, layout.product(yearly_fishing(layout, history.grounds), weights))
        return by_year, layout.scaled(layout.total([layout.take(by_year, rows)]), 1 / rows.size)

    def _fleets(self, as_fitted: History, with_discards: History | None, place: str) -> Fleets:
        weights = None
        if self.units == "biomass" and any(fleet.landed_weight is not None for fleet in self._fished.by_fleet):
            weights = self.value_of(self.recent.mean(as_fitted.weight)).mean(axis=0)
        shares, self._unknown_shares = landed_shares(as_fitted, self._fished.by_fleet, self.ages, weights)
        counted = counted_apart(self.layout, as_fitted, with_discards, shares)._asdict()
        varied, held = (
            {name: part(grounds) for name, grounds in counted.items() if grounds is not None}
            for part in (self.fishery.varied, self.fishery.of_held)
        )
        level = self.scale.unweighted(self.fishery.recent(varied["catch"]))
        if self.fishery.is_changed:
            self._checked_f(level, "the fleets that are to vary have no fishing mortality", place)
        return Fleets(varied, held, inverse(self.layout, level))

    @property
    def size_in_words(self) -> str:
        return label_of(self.size, self.stock, with_unit=False).lower()

    @property
    def f_label(self) -> str:
        scale = self.scale
        return "F (most fished age)" if scale.ages is None else f"Mean F ({mean_f_basis(scale.ages, scale.weighting)})"

    @cached_property
    def past_sizes(self) -> Array:
        return self.value_of(self.history.size)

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
        # Without states, an interim year's biology is seldom more than a copy of the year before's.
        usable = self.assessed_years.size if self.history.noise is None else self.years.size
        if count > usable:
            raise InputError(f"{place}: average_years is {count}, but the model has only {usable} years")
        return np.arange(usable)[-count:]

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

    def _checked_f(self, f: Slot, fault: str, place: str) -> float:
        if not (value := float(self.value_of(f)[0])) > 1e-14:
            years, ages = _checks.spans(self.years[self._fished.rows]), "" if self.scale.ages is None else " at f_ages"
            raise InputError(f"{place}: {fault}{ages} in {years}")
        return value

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
        years = self._fished.years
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
        catch = self.units + (f" ({unit})" if (unit := unit_of(self.units, self.stock)) else "")
        catch += ", and includes dead discards" * self._counts_discards
        return " ".join([*parts, *self.fishery.description(), f"F is {self.scale.description()}. Catch is in {catch}."])

    def warnings(self) -> list[str]:
        recent = self.years[self.recent.rows]
        found = [
            f"{place_of(fleet)} has no weight_at_age in {_checks.spans(recent)} for some or all ages, so its catch is "
            f"weighed as in {_checks.spans(older)}."
            for fleet, years in self.usual.weight_years.items()
            if (older := np.setdiff1d(years, recent)).size
        ]
        found += self._unknown_shares
        found += self.curve.cautions if self.curve else ()
        if added := self.history.added_years:
            found.append(
                f"The model's years= adds {_checks.spans(self.assessed_years[-added:])} after the last catch, and this "
                "advice takes it that nothing was caught then. If the catch is only unknown, leave those years out, "
                "and give the projection a catch or an F for them."
            )
        if not self._names_held:
            found += [
                f"{place_of(fleet)} is not directed, but its F varies with the rest here. To hold it, give "
                f"held_fleets=[{fleet.name!r}]."
                for fleet, years in self._fished.by_fleet.items()
                if years.size and not fleet.directed
            ]
        if self.size != "ssb":
            found.append("The stock has no maturity, so its total numbers stand in for spawning biomass.")
        return found


def chosen_stock(model: Model, name: str | None, place: str) -> Stock:
    stocks = {stock.name: stock for stock in model.stocks}
    if name is None and len(stocks) == 1:
        return model.stock
    return stocks[_checks.choice(name, f"{place}, stock", list(stocks))]


def _autocorrelation(given: float | str, place: str) -> float | None:
    if isinstance(given, str) and given == "estimated":
        return None
    if not _checks.is_number(given) or not -1 < float(given) < 1:
        raise InputError(f"{place}: expected a number between -1 and 1, or 'estimated'; got {_checks.describe(given)}")
    return float(given)
