"""CatchAtAge: statistical catch-at-age, a forward projection that is fitted to catches, surveys and compositions."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Literal, Self

import numpy as np

from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import features_of, place_of
from popdyn._layout._layout import Layout
from popdyn._layout._part import Arguments
from popdyn.models._blocks import Blocks
from popdyn.models._extending import Edits
from popdyn.models._harvest import harvestable
from popdyn.models._interim import add_interim_caution, surveys_in, with_biology_carried
from popdyn.models._model import Model, list_of
from popdyn.models._surveyed import Surveyed
from popdyn.models.catch_at_age._answers import CatchAtAgeAnswers
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Fishing
from popdyn.models.catch_at_age._harvest import harvested
from popdyn.models.catch_at_age._interim import last_f, without_unseen_recruits
from popdyn.models.catch_at_age._offered import offer_fishing
from popdyn.models.catch_at_age._predictions import Predictions, readings_for
from popdyn.models.catch_at_age._projecting import project
from popdyn.models.catch_at_age._rates import unknown_catch_name
from popdyn.models.catch_at_age._reported import report_areas, report_fleet, report_stock, report_sums
from popdyn.models.catch_at_age._reported_selection import report_selection
from popdyn.models.catch_at_age._routes import SAMPLING, length_years, needs_sights
from popdyn.models.catch_at_age._sampled_compositions import lay_out_sampled
from popdyn.models.catch_at_age._sampled_totals import lay_out_measured
from popdyn.models.catch_at_age._soft_bounds import add_soft_bounds
from popdyn.models.catch_at_age._unknown_catch import add_caution, warn_of_partial_rows
from popdyn.observations._abundance_index import AbundanceIndex, surveys_of
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._composition import Composition
from popdyn.observations._composition_terms import samples_of
from popdyn.observations._equilibrium_catch import EquilibriumCatch
from popdyn.observations._index_terms import lay_out_index
from popdyn.observations._length_composition import LengthComposition
from popdyn.observations._measurements import Measured
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.observations._total_catch import TotalCatch, TotalDiscards
from popdyn.population._at_age import measure_of
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population._stock import Stock, ages_of, stock_until, traits_of
from popdyn.population.ss3 import Conventions

_ONLY_CONTINUOUS = ("spawning_time", "an index's time", "release", "a FirstNumbers penalty about the equilibrium")
_ONLY_ESTIMATED = ("constant_rate", "fished_years")
_WITHIN_ONE_SEASON = ("an index's time", "a FirstNumbers penalty about the equilibrium")
_NOT_WITH = {
    "pulse": _ONLY_CONTINUOUS,
    "mid-year": ("density-dependent mortality", *(own for own in _ONLY_CONTINUOUS if own != "an index's time")),
    "continuous": ("density-dependent mortality",),
}


class CatchAtAge(Model):
    """Statistical catch-at-age. Each stock starts from its `first_numbers`, or else unexploited. Its last age is a
    plus group.

    Args:
        stocks: A Stock, or a list of Stocks with the same ages. Each needs `capacity`, `maturity`, and a stock-recruit
            curve as its `recruitment`.
        fleets: Outside its own years a fleet takes nothing. Where its catch is NaN, its rate is estimated from the
            other data.
        data: Any data sources but a LengthIndex.
        years: Consecutive years; by default, from the first year of catch to the last. Any after the last catch are
            unfished. Surveys may run one year further still, which is then the interim year: its catch is unknown.
        fishing: "pulse" takes each catch at once at the start of its season, and "mid-year" in the middle.
            "continuous" fishes all through it, by Baranov's equation; a fleet's rate is then its F at a selectivity
            of 1.
        reference_year: The year whose biology defines the unexploited stock. By default, the first.
        seasons: Equal parts of the year. Each fleet fishes in one of them.
        exploitation: "estimated" gives each catch a parameter, the share that is taken of the selected animals, and
            fits the catch with lognormal error. "solved" finds that share, or F, from the catch.
        conventions: An `ss3.Conventions`, to reproduce a Stock Synthesis assessment.
        read_from: "asap" if it was read from that program's file. `popdyn fit` then bases its advice on the last
            year's biology and selectivity, as ASAP does. It changes nothing else.
        note: Shown with every summary and plot. Say here which data are real, assumed or simulated.
    """

    _SUPPORTS = frozenset(
        {
            *("two sexes", "areas", "recruitment", "capacity", "a maturity ogive", "MassAtLength"),
            *("shares.ByAge", "a fleet's area", "SurveyAtAge", "a survey's mean over the year", "a q in closed form"),
            *("fecundity", "growth within the year", "weight_at_age by sex"),
            *("Siler mortality", "mortality by year", "density-dependent mortality"),
            *("selectivity by length", "selectivity by year", "availability", "season", "sex", "max_rate"),
            *("a Varying q", "Varying biology", "retention"),
            *SAMPLING,
            *("ages", "an index's selectivity", "biomass", "minus_group", "plus_group", "ageing_error"),
            *("TotalCatch", "TotalDiscards", "LengthComposition", "AgeLengthKey", "a survey's ages", "ages in biomass"),
            *("first_numbers", "a catch in biomass", "popdyn.penalties", *_ONLY_CONTINUOUS, *_ONLY_ESTIMATED),
            *("initial_rate", "EquilibriumCatch"),
        }
    )

    def __init__(
        self,
        stocks: Stock | Iterable[Stock],
        *,
        fleets: Iterable[Fleet] = (),
        data: Iterable[DataSource] = (),
        years: Iterable[int] | None = None,
        fishing: Literal["pulse", "mid-year", "continuous"] = "pulse",
        reference_year: int | None = None,
        seasons: int = 1,
        exploitation: Literal["estimated", "solved"] = "estimated",
        conventions: Conventions | None = None,
        read_from: Literal["asap"] | None = None,
        note: str = "",
    ) -> None:
        fleets, data = list_of(fleets, Fleet, "CatchAtAge, fleets"), list_of(data, DataSource, "CatchAtAge, data")
        if years is None and not fleets:
            raise InputError("CatchAtAge: give years=, or at least one fleet")
        self._years = None if years is None else _checks.consecutive(years, "CatchAtAge, years", "year")
        self.seasons = _checks.whole_number(seasons, "CatchAtAge, seasons", at_least=1)
        self.exploitation = _checks.choice(exploitation, "CatchAtAge, exploitation", ["estimated", "solved"])
        self.fishing = _checks.choice(fishing, "CatchAtAge, fishing", ["pulse", "mid-year", "continuous"])
        if not isinstance(conventions, Conventions | None):
            raise InputError(f"CatchAtAge, conventions: expected ss3.Conventions, got {_checks.describe(conventions)}")
        self.conventions = conventions
        self.read_from = None if read_from is None else _checks.choice(read_from, "CatchAtAge, read_from", ["asap"])
        place = "CatchAtAge, reference_year"
        self.reference_year = None if reference_year is None else _checks.whole_number(reference_year, place)
        described = [source.fleet for source in data if isinstance(source, TotalCatch)]
        if repeated := [fleet for fleet in described if described.count(fleet) > 1]:
            raise InputError(f"{place_of(repeated[0])}: it has more than one TotalCatch")
        defaults = [TotalCatch(fleet) for fleet in fleets if fleet not in described]
        super().__init__([stocks] if isinstance(stocks, Stock) else stocks, fleets, [*data, *defaults], note)
        for fleet in fleets:
            warn_of_partial_rows(fleet)
        for source in data:
            if isinstance(source, TotalDiscards):
                source._warn_of_closures(ages_of(self.stocks[0]))

    @property
    def years(self) -> range:
        """With any interim year."""
        fished = self._assessed_years
        return range(fished.start, fished.stop + self._has_interim)

    @property
    def _assessed_years(self) -> range:
        return super().years if self._years is None else range(self._years[0], self._years[-1] + 1)

    @cached_property
    def _has_interim(self) -> bool:
        return bool(self.fleets) and any(surveys_in(self._assessed_years.stop, self.data))

    def __repr__(self) -> str:
        interim = f", interim year {self.years[-1]}" * self._has_interim
        return f"{super().__repr__().removesuffix('>')}{interim}>"

    def _answers(self) -> CatchAtAgeAnswers:
        return CatchAtAgeAnswers(self, self._layout)

    def _arguments(self, changes: Arguments) -> Arguments:
        return {"years": None if self._years is None else self._assessed_years} | changes

    def _ending(self, last_year: int) -> Arguments:
        """Weights that were known for the interim year are known for the peel's too."""
        ahead = self._has_interim and with_biology_carried(self.stocks, self.years[-1], {}) is self.stocks
        last_year -= self._has_interim
        follows_fleets = self._years is None and any(last_year in fleet.years for fleet in self.fleets)
        return {
            "years": None if follows_fleets else range(self.years[0], last_year + 1),
            "reference_year": self.reference_year and min(self.reference_year, last_year),
            "stocks": [stock_until(stock, last_year + ahead) for stock in self.stocks],
        }

    def _extending(self, last_year: int) -> Arguments:
        """A reference year that is the last, as in ASAP, stays the last."""
        fished = self._assessed_years
        years = range(fished[0], max(fished[-1], last_year) + 1)
        reference_year = years[-1] if self.reference_year == fished[-1] else self.reference_year
        return {"years": None if self._years is None else years, "reference_year": reference_year}

    def _check_years(self) -> None:
        for fleet in self.fleets:
            if (outside := np.setdiff1d(catch_of(fleet).years, self._assessed_years)).size:
                place = f"{place_of(fleet)}, year {_checks.spans(outside)}"
                raise InputError(
                    f"{place}: outside the model's years, {_checks.spans(self._assessed_years)}; see years="
                )
        if self.reference_year not in (None, *self.years):
            known = _checks.spans(self.years)
            raise InputError(f"CatchAtAge: reference_year {self.reference_year} is outside the model's years, {known}")

    def _check_fishing(self) -> None:
        refused = dict.fromkeys(_NOT_WITH[self.fishing], f"fishing={self.fishing!r}")
        if self.exploitation == "solved":
            refused = dict.fromkeys([*_ONLY_ESTIMATED, "spawning_time"], "exploitation='solved'") | refused
        if self.seasons > 1:
            refused = dict.fromkeys(_WITHIN_ONE_SEASON, "more than one season") | refused
        for part in (*self.stocks, *self.fleets, *self._with_surveys):
            for feature in (feature for feature in refused if features_of(part).get(feature)):
                needs_time = feature in _ONLY_CONTINUOUS and feature in _NOT_WITH[self.fishing]
                hint = "; give the model fishing='continuous'" * needs_time
                raise InputError(f"{place_of(part)}: {feature} is not supported with {refused[feature]}{hint}")

    def _lay_out(self, layout: Layout) -> None:
        self._check_seasons(self.seasons)
        self._check_fishing()
        layout.shared[Conventions] = self.conventions
        ages, years = ages_of(self.stocks[0]), np.array(self.years)
        for stock in self.stocks:
            if not np.array_equal(ages_of(stock), ages):
                raise InputError(f"{place_of(stock)}: its ages differ from the first stock's, {_checks.spans(ages)}")
        layout.add_quantity("years", layout.constant(years), {"year": years}, "identity")
        layout.add_quantity("ages", layout.constant(ages), {"age": ages}, "identity")
        bins = {source: self._bins_of(source) for source in self.data if isinstance(source, Composition)}
        samples = {
            source: samples_of(source, own)
            for source, own in bins.items()
            if not needs_sights(source, self._stock_of(source) or self.stocks[0])
        }
        readings = readings_for(layout, samples, ages)
        prefixes = [f"{stock.name}." if len(self.stocks) > 1 else "" for stock in self.stocks]
        in_full = self._stocks_into_the_interim() if self._has_interim else self.stocks
        for stock, stock_in_full, prefix in zip(self.stocks, in_full, prefixes, strict=True):
            fleets = [fleet for fleet in self.fleets if self._stock_of(fleet) is stock]
            data = [source for source in self.data if self._stock_of(source) is stock]
            weighing: list[Fleet | DataSource] = [*fleets, *self._with_surveys]
            for part in weighing if stock.sexes == 1 else ():
                if features_of(part).get("weight_at_age by sex") and self._stock_of(part) is stock:
                    raise InputError(
                        f"{place_of(part)}: its weight_at_age is by sex, but {place_of(stock)} has sexes=1"
                    )
            indices = [source for source in data if isinstance(source, AbundanceIndex)]
            surveys = [source for source in data if isinstance(source, AbundanceIndex | SurveyAtAge)]
            surveyed = Surveyed(stock, surveys, self.years, Blocks(self.years, ages, 1, None), prefix)
            dynamics = layout.shared["dynamics", stock.name] = Dynamics(
                layout,
                stock_in_full,
                fleets,
                years,
                prefix,
                seasons=self.seasons,
                timing=self.fishing,
                reference_year=self.reference_year or years[0],
                discard_years=_discard_years(data),
                areas=surveyed.lay_out_areas(layout, fleets),
                has_interim=self._has_interim,
            )
            with_lengths = np.intersect1d(length_years(data), years) - years[0]
            projection = project(layout, dynamics, with_lengths, solved=self.exploitation == "solved")
            layout.shared["projection", stock.name] = projection
            harvestable(layout)[stock.name] = partial(harvested, dynamics)
            report_stock(layout, dynamics, projection)
            offer_fishing(layout, dynamics, projection, fleets)
            if self._has_interim:
                add_interim_caution(layout, data, years[-1], self.seasons, last_f(layout, dynamics, projection))
            predictions = Predictions(layout, dynamics, projection, data)
            for source in data:
                if isinstance(source, TotalCatch) and source.fleet in dynamics.fishing:
                    fishing = dynamics.fishing[source.fleet]
                    catch = predictions.caught(fishing)
                    source._check_possible(years[fishing.years], fishing.landed)
                    source._lay_out(layout, years[fishing.years], catch, is_exact=self.exploitation == "solved")
                    report_fleet(layout, dynamics, projection, fishing, predictions.rates(fishing), catch)
                    if self.exploitation == "solved":  # an estimated catch may fall short, and its residuals show that
                        layout.cautions.append(partial(_if_short, fishing, years, catch))
                    add_caution(layout, dynamics, fishing, data)
                elif isinstance(source, TotalDiscards) and source.fleet in dynamics.fishing:
                    fishing = dynamics.fishing[source.fleet]
                    source._check_possible(years[fishing.years], fishing.discarded)
                    source._lay_out(layout, years[fishing.years], predictions.discarded(fishing, measure_of(source)))
                elif isinstance(source, EquilibriumCatch):
                    source._lay_out(layout, years[0] - 1, dynamics.first_year.catches[source.fleet]())
                elif isinstance(source, Composition) and source in samples:
                    predictions.lay_out_composition(source, samples[source], readings)
                elif isinstance(source, Composition):
                    lay_out_sampled(predictions.sights, source)
                elif isinstance(source, Measured):
                    lay_out_measured(predictions.sights, source)
            predictions.lengths.pool_keys()
            if dynamics.areas is None:
                surveyed.lay_out(layout, layout.find(f"{prefix}abundance").slot, predictions.seen_by)
            else:
                report_areas(layout, dynamics, dynamics.areas, projection)
                for index in indices:
                    lay_out_index(index, layout, predictions.seen_by(index), surveys_of(index).years)
                surveyed.lay_out_surveys_at_age(layout, predictions.seen_by)
            report_selection(layout, dynamics, projection, [fleet.name for fleet in self.fleets])
        if len(self.stocks) > 1:
            report_sums(layout, prefixes)
        add_soft_bounds(layout, self)

    def _stocks_into_the_interim(self) -> Sequence[Stock]:
        interim, edits = self.years[-1], Edits()
        for stock in self.stocks:
            surveys = [source for source in surveys_in(interim, self.data) if self._stock_of(source) is stock]
            edits |= without_unseen_recruits(stock, surveys, interim)
        return with_biology_carried(self.stocks, interim, edits)

    def _bins_of(self, source: Composition) -> Integers | Array:
        stock = self._stock_of(source)
        assert stock is not None
        if not isinstance(source, AgeComposition) and (
            stock.lengths is None or not all(traits_of(stock).growth.values())
        ):
            raise InputError(f"{place_of(source)}: it needs the lengths and growth of {place_of(stock)}")
        return stock.lengths if isinstance(source, LengthComposition) and stock.lengths is not None else ages_of(stock)

    @cached_property
    def _with_solved_rates(self) -> Self:
        """Unknown catches stay at their starts, so that it has no parameter that this model lacks."""
        solved = self._changed(exploitation="solved")
        uses = solved._layout.parameters.uses
        unknown = [uses[name] for name in map(unknown_catch_name, self.fleets) if name in uses]
        starts = {cell: start for use in unknown for cell, start in zip(use.cell_names, use.slot.start, strict=True)}
        return solved.fix(starts) if starts else solved

    def _simpler(self) -> Self:
        """Tight catches tie each rate to every other parameter, which is slow to search. So solve for rates first."""
        rates = [self._layout.parameters.uses[name] for name in self._layout.implied]
        is_possible = self.fishing != "continuous" and not self._has_penalty and all(use.free.all() for use in rates)
        ties = (own[feature] for own in map(features_of, self.fleets) for feature in _ONLY_ESTIMATED)
        return self._with_solved_rates if rates and is_possible and not any(ties) else self


def _discard_years(data: list[DataSource]) -> dict[Fleet, Integers]:
    found: dict[Fleet, Integers] = {}
    for source in data:
        if isinstance(source, TotalDiscards):
            closed = source._closed_years()
            found[source.fleet] = np.union1d(found.get(source.fleet, closed), closed)
    return found


def _if_short(fishing: Fishing, years: Integers, predicted: Slot, value_of: Callable[[Slot], Array]) -> str | None:
    short = np.nan_to_num(1 - value_of(predicted) / fishing.catches)
    if short.max() < 1e-3:
        return None
    year = years[fishing.years[short.argmax()]]
    return f"The model cannot supply {short.max():.1%} of the catch of {fishing.fleet.name!r} in {year}."
