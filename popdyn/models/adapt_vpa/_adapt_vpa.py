"""AdaptVPA: virtual population analysis, tuned to surveys and to the separability of the catch at age."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import features_of, place_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Labelled, Scalar
from popdyn._layout._part import Arguments, argument
from popdyn._layout._tables import Table
from popdyn.models._blocks import Blocks
from popdyn.models._interim import surveys_in
from popdyn.models._model import Model, list_of
from popdyn.models._surveyed import Surveyed
from popdyn.models.adapt_vpa._answers import AdaptAnswers
from popdyn.models.adapt_vpa._cohorts import Cohorts, next_abundance
from popdyn.models.adapt_vpa._misread_ages import (
    at_true_ages,
    caution_if_hollowed,
    caution_if_unfitted,
    lay_out_misread,
)
from popdyn.models.adapt_vpa._mortality import lay_out_mortality
from popdyn.models.adapt_vpa._plus_ages import pooled_catches, pooled_samples, with_filled_biology
from popdyn.models.adapt_vpa._reported import offer_catch_biomass, offer_fishing
from popdyn.models.adapt_vpa._rules import Rules
from popdyn.models.adapt_vpa._stepwise_cells import Catches
from popdyn.models.adapt_vpa._stepwise_outputs import lay_out_stepwise
from popdyn.models.vpa import Survivors, _OldestAge, _Terminal
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._composition import fleet_of
from popdyn.observations._composition_terms import lay_out_table, samples_of
from popdyn.observations._samples import Samples
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.population._fleet import Fleet
from popdyn.population._known_biology import report_totals
from popdyn.population._selection import selection_of
from popdyn.population._selectivity_form import _Bins
from popdyn.population._stock import Stock, ages_of

_GUESSED_FISHING_PROPORTION = 0.1
_STEPWISE_FEATURES = (
    "mortality by year",
    "spawning_time",
    "ages",
    "biomass",
    "an index's time",
    "plus_group",
    "SurveyAtAge",
)
_OF_SURVEYS = ("a survey's mean over the year", "a q in closed form")


class AdaptVPA(Model):
    """ADAPT-VPA: each cohort is rebuilt from its survivors and its catches, which are taken as exact.

    Args:
        stock: The population.
        fleets: Their catches at age must cover consecutive years between them. With a `plus_group`, NaN at the oldest
            ages of a year says that its last value is a younger plus group.
        data: Abundance indices, age compositions and penalties. A composition's `ageing_error` is taken to be in its
            fleet's catch too, which is corrected for it before the fit.
        catch_equation: A "pulse" at the start of the year, "pope" for one at mid-year, or the continuous "baranov".
        terminal: One of `popdyn.vpa`, for the last year. By default each cohort's survivors are a parameter.
        oldest_age: One of `popdyn.vpa`, for the oldest true age. By default its survivors are parameters too.
        plus_group: Makes the last age one, whose F is `plus_group_ratio` times that of the oldest true age. "backward"
            takes its numbers from its catch each year. "forward" does so in the first year, and then lets it
            accumulate. "ratio" splits each year's plus group between those two ages of the year before.
            "catch_ratio" is frasyr's approximation to that, which splits it as their catches over their ratios.
        plus_group_ratio: A number, a Parameter, or a Series by year.
        recruitment_years: The first and last of those whose geometric mean stands for the recruits after the last
            catch. By default, all.
        oldest_fitted_age: The oldest age in the compositions. Cohorts older than this in the first year count as
            zero. By default, the stock's oldest age.
        tied_cohorts: How many of the youngest cohorts follow the three before them instead of having their own
            parameter. By default, those that recruit after the youngest cohort in any age sample.
        block_size: Group years and ages in blocks of this many.
        block_end: A year that ends a block. By default, the last year.
        note: Shown with every summary and plot. Say here which data are real, assumed or simulated.

    The four options before `note` belong to the method for whales, and do not combine with the six after `data`.
    """

    _SUPPORTS = frozenset(
        {"areas", "ageing_error", "availability", "Siler mortality", *_STEPWISE_FEATURES, *_OF_SURVEYS}
    )

    catch_equation: str = argument("_rules.catch_equation")
    terminal: _Terminal | None = argument("_rules.terminal")
    oldest_age: _OldestAge | None = argument("_rules.oldest_age")
    plus_group: str | None = argument("_rules.plus_group")
    plus_group_ratio: "Scalar | Labelled" = argument("_rules.plus_group_ratio", by="year")
    recruitment_years: tuple[int, int] | None = argument("_rules.recruitment_years")

    def __init__(
        self,
        stock: Stock,
        *,
        fleets: Iterable[Fleet],
        data: Iterable[DataSource] = (),
        catch_equation: Literal["pulse", "pope", "baranov"] = "pulse",
        terminal: _Terminal | None = None,
        oldest_age: _OldestAge | None = None,
        plus_group: Literal["backward", "forward", "ratio", "catch_ratio"] | None = None,
        plus_group_ratio: "Scalar | Labelled" = 1.0,
        recruitment_years: tuple[int, int] | None = None,
        oldest_fitted_age: int | None = None,
        tied_cohorts: int | None = None,
        block_size: int = 1,
        block_end: int | None = None,
        note: str = "",
    ) -> None:
        def optional(value: int | None, name: str) -> int | None:
            return None if value is None else _checks.whole_number(value, f"AdaptVPA, {name}", at_least=0)

        self._rules = Rules(catch_equation, terminal, oldest_age, plus_group, plus_group_ratio, recruitment_years)
        self._oldest_fitted_age = optional(oldest_fitted_age, "oldest_fitted_age")
        self.tied_cohorts = optional(tied_cohorts, "tied_cohorts")
        self.block_size = _checks.whole_number(block_size, "AdaptVPA, block_size", at_least=1)
        self.block_end = optional(block_end, "block_end")
        if plus_group is not None:
            parts = list_of(fleets, Fleet, "AdaptVPA, fleets"), list_of(data, DataSource, "AdaptVPA, data")
            stock, fleets, data = with_filled_biology(stock, *parts)
        super().__init__([stock], fleets, data, note)

    @property
    def oldest_fitted_age(self) -> int:
        return self.stock.ages[-1] if self._oldest_fitted_age is None else self._oldest_fitted_age

    @property
    def _misread(self) -> list[AgeComposition]:
        return [source for source in self.data if isinstance(source, AgeComposition) and source.ageing_error]

    def _answers(self) -> AdaptAnswers:
        return AdaptAnswers(self, self._layout, self._rules)

    def _arguments(self, changes: Arguments) -> Arguments:
        return {"oldest_fitted_age": self._oldest_fitted_age} | changes

    def _ending(self, last_year: int) -> Arguments:
        """Recruitment years that the peel reaches move back with it."""
        if self.recruitment_years is None:
            return {}
        first, last = self.recruitment_years[0], min(self.recruitment_years[1], self.years[-1])
        shift = max(last - last_year, 0)
        return {"recruitment_years": (first - shift, last - shift)}

    def _tied_to_the_end(self, last_year: int) -> set[str]:
        """A cohort's survivors are its numbers at its end, which may come sooner or later."""
        lifetime = len(self.stock.ages) - self.block_size - (self.plus_group is not None)
        by_age = self.terminal.numbers if isinstance(self.terminal, Survivors) else {}
        first, last = sorted([last_year, self.years[-1]])
        cohorts = range(first - lifetime + 1, last + self.block_size)
        return {f"survivors[{cohort}]" for cohort in cohorts if cohort not in by_age}

    def _lay_out(self, layout: Layout) -> None:
        ages, oldest = ages_of(self.stock), self.oldest_fitted_age
        if oldest not in ages:
            raise InputError(f"AdaptVPA: oldest_fitted_age {oldest} is outside the stock's ages, {_checks.spans(ages)}")
        blocks = Blocks(self.years, ages, self.block_size, self.block_end)
        blocks.check_whole_groups(ages[ages <= oldest], "AdaptVPA, oldest_fitted_age")
        catches, misread = self._catches(layout), self._misread
        samples = {source: self._samples(source, blocks) for source in self.data if isinstance(source, AgeComposition)}
        is_stepwise = self._is_stepwise()
        years = np.append(blocks.years, blocks.years[-1] + 1) if is_stepwise else blocks.years
        layout.add_quantity("years", layout.constant(years), {"year": years}, "identity")
        layout.add_quantity("ages", layout.constant(ages), {"age": ages}, "identity")
        mortality = lay_out_mortality(layout, self.stock, blocks.years)
        selectivity = {fleet: self._lay_out_selectivity(layout, blocks, fleet) for fleet in self.fleets}
        indices = [source for source in self.data if isinstance(source, AbundanceIndex)]
        if is_stepwise:
            surveys = [source for source in self.data if isinstance(source, AbundanceIndex | SurveyAtAge)]
            exposed = lay_out_stepwise(layout, self._rules, self.stock, catches, mortality, surveys, self._fixed)
        else:
            catch = blocks.summed(Table(catches.years, ages, catches.values))
            layout.add_quantity("catch", layout.constant(catch), {"year": blocks.years, "age": blocks.ages})
            counts = [own.counts for own in samples.values()]
            exposed = self._lay_out_cohorts(layout, blocks, catch, mortality, indices, counts)
            offer_fishing(layout, self.stock, blocks)
            for source in misread:
                rows = blocks.row(samples[source].counts.years)
                is_unfitted = ages - rows[:, None] > oldest
                caution_if_unfitted(layout, source, samples[source], ages, catch[rows] * is_unfitted, catch[rows])
        offer_catch_biomass(layout, self.stock, self.fleets)
        for source, own in samples.items():
            rows, selected = blocks.row(own.counts.years), blocks.at_middle_ages(layout, selectivity[fleet_of(source)])
            if source in misread:
                lay_out_misread(layout, source, own, ages, (exposed, rows), selected)
            else:
                lay_out_table(source, layout, own, exposed, rows, selected)

    def _catches(self, layout: Layout) -> Catches:
        """All the fleets' together, at true ages."""
        ages, years, has_plus_group = ages_of(self.stock), np.array(self.years), self._rules.plus_group is not None
        read = pooled_catches(self.fleets, years, ages, has_plus_group=has_plus_group)
        if not (misread := self._misread):
            return read
        if self.block_size > 1:
            raise InputError(f"{place_of(misread[0])}: AdaptVPA does not support ageing_error together with block_size")
        fleets = at_true_ages(self.fleets, self.data, ages, layout)
        true = pooled_catches(fleets, years, ages, has_plus_group=has_plus_group)
        if has_plus_group or self._rules.oldest_age is not None:
            caution_if_hollowed(layout, read, true)
        return true

    def _lay_out_selectivity(self, layout: Layout, blocks: Blocks, fleet: Fleet) -> Slot:
        """Returns it times the availability, which is not part of the curve that is reported."""
        ages, selection = ages_of(self.stock), selection_of(fleet)
        bins = _Bins(ages, self.oldest_fitted_age, None, blocks.years, blocks.years)
        curve = selection.curves(layout, bins, (None,))[0].values
        layout.add_quantity(f"{fleet.name}.selectivity", curve, {"age": ages})
        availability = selection.availability(layout, ages)
        blocks.check_middle_ages(selection.available, f"{place_of(fleet)}, availability")
        return layout.product(curve, availability)

    def _is_stepwise(self) -> bool:
        parts = (self.stock, *self.data)
        reasons = self._rules.given + [
            name for part in parts for name in _STEPWISE_FEATURES if features_of(part).get(name)
        ]
        for_whales = {
            "oldest_fitted_age": self.oldest_fitted_age < self.stock.ages[-1] or None,
            "tied_cohorts": self.tied_cohorts,
            "block_size": self.block_size > 1 or None,
        }
        if reasons and (given := [name for name, value in for_whales.items() if value is not None]):
            raise InputError(f"AdaptVPA does not support {reasons[0]} together with {given[0]}")
        return bool(reasons)

    def _lay_out_cohorts(
        self,
        layout: Layout,
        blocks: Blocks,
        catch: Array,
        yearly_mortality: Slot,
        indices: list[AbundanceIndex],
        samples: Iterable[Table],
    ) -> Slot:
        """Each cohort from its own survivors, in one pass. Returns the numbers."""
        cohorts = Cohorts(blocks, int(blocks.column(np.array(self.oldest_fitted_age))))
        has_interim = blocks.size == 1 and any(surveys_in(self.years.stop, indices))
        span = range(self.years.start, self.years.stop + has_interim)
        surveyed = Surveyed(self.stock, indices, span, Blocks(span, blocks.ages, 1, None) if has_interim else blocks)
        by_cell = {"year": blocks.years, "age": blocks.ages}
        mortality = blocks.step_mortality(layout, yearly_mortality)
        layout.add_quantity("_step_mortality", mortality, {"age": blocks.ages})
        fitted_catch = np.where(cohorts.of_cell >= 0, catch, 0.0)
        guess = surveyed.guess_abundance() or max(catch.sum(axis=1).mean() / _GUESSED_FISHING_PROPORTION, 1e-6)
        tied = self._tied_count(cohorts, blocks, samples)
        survivors = cohorts.lay_out_survivors(
            layout, mortality, fitted_catch, guess, tied, is_misread=bool(self._misread)
        )
        reads = {"survivors": survivors, "mortality": mortality}
        writes = {"numbers": catch.shape, "abundance": catch.shape[:1]}
        numbers, abundance = layout.add_stage(_kernels.BackCalculation, reads, writes, catch=fitted_catch).values()
        recruitment = cohorts.lay_out_recruitment(layout, numbers, mortality)
        layout.add_quantity("recruitment", recruitment, {"year": cohorts.recruitment_years})
        report_totals(self.stock, layout, numbers, blocks.years, blocks.ages, self.years[-1])
        cells: Integers = np.arange(catch.size)
        inverse = layout.apply(_kernels.Reciprocal, {"x": numbers}, catch.shape)
        fishing = layout.affine(catch.shape, [Term(inverse, cells, cells, catch.ravel())])
        layout.add_quantity("fishing_proportion", fishing, by_cell, "logit")

        if has_interim:
            abundance = layout.concatenate([abundance, next_abundance(layout, numbers, fitted_catch, mortality)])
        surveyed.lay_out(layout, abundance)
        return numbers

    def _samples(self, source: AgeComposition, blocks: Blocks) -> Samples:
        samples = samples_of(source, ages_of(self.stock), self.oldest_fitted_age)
        if self.block_size == 1:
            return pooled_samples(samples, fleet_of(source), ages_of(self.stock), place_of(source))
        counts = samples.counts
        blocks.check_whole_groups(counts.columns, place_of(source))
        columns = np.unique(blocks.column(counts.columns))
        summed = blocks.summed(counts)[:, columns]
        sampled = summed.sum(axis=1) > 0
        return Samples.unpooled(Table(blocks.years[sampled], blocks.ages[columns], summed[sampled]), int(columns[0]))

    def _tied_count(self, cohorts: Cohorts, blocks: Blocks, samples: Iterable[Table]) -> int:
        if self.tied_cohorts is None:
            seen = [cohorts.of_cell[blocks.row(s.years)[-1], blocks.column(s.columns)[0]] for s in samples]
            return int(cohorts.count - 1 - max(seen)) if seen else 0
        if self.tied_cohorts >= cohorts.count:
            raise InputError(f"AdaptVPA: tied_cohorts must be below the number of cohorts, {cohorts.count}")
        return self.tied_cohorts
