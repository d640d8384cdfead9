"""What a CatchAtAge model predicts for each kind of data."""

from collections.abc import Mapping, Sequence

import numpy as np

from popdyn._engine import Array, Integers, Rows, Slot, rows_of
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._areas import Areas
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Fishing, Projection, share_of
from popdyn.models.catch_at_age._landings import landed_per_rate
from popdyn.models.catch_at_age._length_predictions import LengthPredictions
from popdyn.models.catch_at_age._routes import needs_sights
from popdyn.models.catch_at_age._sampled_totals import followed_by
from popdyn.models.catch_at_age._sights import Sights
from popdyn.observations._abundance_index import AbundanceIndex, lender_of, surveys_of
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_error import AgeingError, Readings
from popdyn.observations._composition import Composition, fleet_of
from popdyn.observations._composition_terms import lay_out_cells, lay_out_table
from popdyn.observations._index_terms import columns_seen
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._samples import Cells, Samples
from popdyn.observations._source import DataSource
from popdyn.observations._surveys import WHOLE_STOCK
from popdyn.population._at_age import Measure, measure_of
from popdyn.population._catches import fished_totals
from popdyn.population._fleet import Fleet, release_of
from popdyn.population._selection import selection_of
from popdyn.population._stock import ages_of, sexes_of


def readings_for(
    layout: Layout, samples: Mapping[Composition, Samples], ages: Integers
) -> dict[AgeingError | None, Readings]:
    wanted: dict[AgeingError | None, list[tuple[Integers, Integers, Integers]]] = {}
    for source, own in samples.items():
        if isinstance(source, AgeLengthKey) or (isinstance(source, AgeComposition) and source.ageing_error):
            cells = own.cells(own.is_group)
            assert isinstance(source.ageing_error, AgeingError | None)
            wanted.setdefault(source.ageing_error, []).append((own.counts.years[cells.sample], cells.low, cells.high))
    return {error: Readings(layout, error, ages, ranges) for error, ranges in wanted.items()}


class Predictions:
    def __init__(self, layout: Layout, dynamics: Dynamics, projection: Projection, data: Sequence[DataSource]) -> None:
        by_length = [source for source in data if isinstance(source, LengthComposition | AgeLengthKey)]
        by_length = [source for source in by_length if not needs_sights(source, dynamics.stock)]
        self.lengths = LengthPredictions(layout, dynamics, projection, by_length)
        self.sights = Sights(layout, dynamics, projection, data, self.rates)
        self._layout, self._dynamics, self._projection = layout, dynamics, projection
        self._ones = layout.constant(np.ones((1, len(dynamics.stock.ages))))
        self._present: dict[float | str, Slot] = {0.0: projection.outputs["numbers"]}  # by time of year
        if dynamics.has_times:
            self._present["mean"] = projection.outputs["exposed"]

    def rates(self, fishing: Fishing) -> Slot:
        """In the years with a catch."""
        if self._dynamics.has_times:
            return self._projection.outputs[f"rates {fishing.fleet.name}"]
        return self._share_of_output(fishing, "rates")

    def caught(self, fishing: Fishing) -> Slot:
        """In the fleet's units, in the years with a catch."""
        if self._projection.outputs["caught"].size == 0:  # the projection had F, and no catches of its own
            if any(own.is_sized or own.curve.retained for own in self._projection.fates[fishing.fleet]):
                return self._layout.product(
                    landed_per_rate(self._layout, self._dynamics, self._projection, fishing), self.rates(fishing)
                )
            return self._total(fishing, fishing.landed, measure_of(fishing.fleet))
        return self._share_of_output(fishing, "caught")

    def discarded(self, fishing: Fishing, measure: Measure) -> Slot:
        return self._total(fishing, fishing.discarded, measure)

    def _fished(self, fleet: Fleet) -> Integers:
        """The years in which it has a rate. A fleet that lends its selectivity may not be this stock's."""
        fishing = self._dynamics.fishing.get(fleet)
        return fished_totals(fleet)[0] if fishing is None else self._dynamics.years[fishing.years]

    def _share_of_output(self, fishing: Fishing, output: str) -> Slot:
        slot = self._projection.outputs[output]
        return self._layout.take(slot, np.arange(slot.size)[fishing.rates])

    def _total(self, fishing: Fishing, shares: Array, measure: Measure) -> Slot:
        layout, dynamics, each, by_sex = self._layout, self._dynamics, np.arange(fishing.years.size), []
        for sex, selected in zip(fishing.sexes, self._projection.selected[fishing.fleet], strict=True):
            of_stock = self._projection.bodies[sex].at(dynamics.time_of(fishing.fleet)).weight, fishing.years
            weight = measure.over(layout, dynamics.years[fishing.years], ages_of(dynamics.stock), of_stock, sex)
            counted = (
                weight if (shares == 1).all() else (layout.row_products(*weight, layout.constant(shares), each), each)
            )
            exposed = self._projection.outputs["exposed"], dynamics.exposed_rows(fishing, sex)
            by_sex.append(layout.triple_dots(exposed, (selected, each), counted))
        return layout.product(layout.sum(by_sex), self.rates(fishing))

    def caught_per_rate(
        self, fishing: Fishing, rows: Integers, sexes: Sequence[int], *, discards: bool = False, weighed: bool = False
    ) -> Slot:
        """By age, in these of the fleet's years with a catch."""
        layout, dynamics, by_sex = self._layout, self._dynamics, []
        for sex, selected in zip(fishing.sexes, self._projection.selected[fishing.fleet], strict=True):
            if sex in sexes:
                taken = share_of(layout, selected, fishing.discarded if discards else fishing.landed)
                exposed = self._projection.outputs["exposed"], dynamics.exposed_rows(fishing, sex)[rows]
                caught = layout.row_products(*exposed, taken, rows)
                by_sex.append(
                    self._weighed(caught, measure_of(fishing.fleet), fishing.years[rows], sex) if weighed else caught
                )
        return layout.sum(by_sex)

    def _weighed(self, table: Slot, measure: Measure, years: Integers, sex: int) -> Slot:
        of_stock, dynamics = (self._projection.bodies[sex].weight, years), self._dynamics
        weight = measure.weighed(self._layout, dynamics.years[years], ages_of(dynamics.stock), of_stock, sex)
        return self._layout.row_products(table, np.arange(years.size), *weight)

    def _present_at(self, time: float | str) -> Slot:
        """By step and sex. With Areas, the table of any time after the start has a block of rows for each place."""
        layout, outputs, areas = self._layout, self._projection.outputs, self._dynamics.areas
        if time not in self._present:
            alive = self._projection.survival_until(layout, float(time))
            rows = np.arange(alive[0].shape[0])
            self._present[time] = (
                layout.row_products(outputs["numbers"], rows, alive[0], rows)
                if areas is None
                else areas.numbers_by_place(layout, outputs["numbers"], alive)
            )
        return self._present[time]

    def _numbers_seen(self, index: AbundanceIndex, years: Integers, places: Integers, sex: int) -> Rows:
        """`years` are counted from the first."""
        assert isinstance(index.time, float | str)
        dynamics, present = self._dynamics, self._present_at(index.time)
        rows = dynamics.steps(years, index.season) * dynamics.stock.sexes + sex
        if dynamics.areas is None or index.time != 0:
            return present, places * dynamics.exposed_block + rows
        shares = dynamics.areas.shares, dynamics.areas.rows(places, years, sex)
        return self._layout.row_products(present, rows, *shares), np.arange(rows.size)

    def _places_surveyed(self, index: AbundanceIndex) -> Integers:
        """For each observation. Without Areas it is the whole stock, of which any share is taken afterwards."""
        areas, surveys = self._dynamics.areas, surveys_of(index)
        if areas is None:
            return np.zeros_like(surveys.years)
        unknown = ~np.isin(surveys.areas, [WHOLE_STOCK, *areas.names])
        surveys.refuse(unknown, place_of(index), f"the stock's areas are {' and '.join(areas.names)}")
        return np.array([areas.place(area) for area in surveys.areas])

    def _check_in_sight(self, index: AbundanceIndex, areas: Areas, in_sight: list[tuple[Rows, Rows]]) -> None:
        places, years, seen = self._places_surveyed(index), surveys_of(index).years - self._dynamics.years[0], 0.0
        for sex, (_, (selected, rows)) in enumerate(in_sight):
            shares = areas.shares.start[areas.rows(places, years, sex)]
            seen = seen + (shares * selected.start[rows_of(selected, rows)]).sum(axis=1)
        cause = "the area shares put none of the animals that it counts there"
        surveys_of(index).refuse(np.equal(seen, 0), place_of(index), cause)

    def _in_sight(self, index: AbundanceIndex, years: Integers, places: Integers) -> list[tuple[Rows, Rows]]:
        """For each sex, in these years and places: the numbers when the index sees them, and its selectivity at age."""
        layout, dynamics, stock = self._layout, self._dynamics, self._dynamics.stock
        distinct, own_row = np.unique(years, return_inverse=True)
        fleet, selection, first = lender_of(index), selection_of(index), dynamics.years[0]
        bins = dynamics.biology.bins(
            distinct, np.unique(surveys_of(index).years) if fleet is None else self._fished(fleet)
        )
        is_counted = np.isin(np.arange(len(stock.ages)), columns_seen(index, ages_of(stock)))
        availability = layout.product(selection.availability(layout, ages_of(stock)), layout.constant(is_counted))
        return [
            (
                self._numbers_seen(index, years - first, places, sex),
                (self._projection.bodies[sex].selected(layout, curve, availability, distinct - first), own_row),
            )
            for sex, curve in enumerate(selection.curves(layout, bins, sexes_of(stock)))
        ]

    def seen_by(self, index: AbundanceIndex) -> Slot:
        """For each observation: the abundance that the index selects, in its area if there are Areas."""
        if needs_sights(index, self._dynamics.stock):
            return followed_by(self.sights, index)
        layout, dynamics, years, seen = self._layout, self._dynamics, surveys_of(index).years, []
        in_sight = self._in_sight(index, years, self._places_surveyed(index))
        if dynamics.areas is not None:
            self._check_in_sight(index, dynamics.areas, in_sight)
        for sex, (body, (numbers, selected)) in enumerate(zip(self._projection.bodies, in_sight, strict=True)):
            weight = measure_of(index).over(
                layout, years, ages_of(dynamics.stock), (body.weight, years - dynamics.years[0]), sex
            )
            seen.append(layout.triple_dots(numbers, selected, weight))
        return layout.sum(seen, None, 1e-100)

    def _ages_in_sight(
        self, source: AgeComposition, index: AbundanceIndex, years: Integers
    ) -> dict[int, tuple[Rows, Rows]]:
        """For the sexes in the sample."""
        if (outside := np.setdiff1d(years, self._dynamics.years)).size:
            known = _checks.spans(self._dynamics.years)
            raise InputError(f"{place_of(source)}, year {_checks.spans(outside)}: outside the model's years, {known}")
        if (places := np.unique(self._places_surveyed(index))).size > 1:
            raise InputError(
                f"{place_of(source)}: {place_of(index)} covers several areas, whose ages may differ; make an index for "
                "each area, and give each its own AgeComposition"
            )
        in_sight = self._in_sight(index, years, np.repeat(places, years.size))
        return {sex: in_sight[sex] for sex in self._dynamics.sexes_of(source.sex, place_of(source))}

    def _ages_surveyed(
        self, source: AgeComposition, index: AbundanceIndex, years: Integers, in_sight: dict[int, tuple[Rows, Rows]]
    ) -> Slot:
        layout, rows, by_sex = self._layout, years - self._dynamics.years[0], []
        for sex, (numbers, selected) in in_sight.items():
            seen = layout.row_products(*numbers, *selected)
            by_sex.append(self._weighed(seen, measure_of(index), rows, sex) if source.units == "biomass" else seen)
        return layout.sum(by_sex)

    def _sampled(self, source: Composition, years: Integers) -> tuple[Fishing, list[int], Integers, Integers]:
        """The fleet; the sexes; the distinct years, by their place among those with a catch; each sample's of those."""
        dynamics, fleet = self._dynamics, fleet_of(source)
        if (unfished := np.setdiff1d(years, self._fished(fleet))).size:
            raise InputError(
                f"{place_of(source)}, year {_checks.spans(unfished)}: fleet {fleet.name!r} caught nothing to sample"
            )
        fishing = dynamics.fishing[fleet]
        sexes = [sex for sex in dynamics.sexes_of(source.sex, place_of(source)) if sex in fishing.sexes]
        if not sexes:
            raise InputError(f"{place_of(source)}: fleet {fleet.name!r} takes no {source.sex}s")
        rows, of_sample = np.unique(np.searchsorted(fishing.years, years - dynamics.years[0]), return_inverse=True)
        return fishing, sexes, rows, of_sample

    def lay_out_composition(
        self, source: Composition, samples: Samples, readings: Mapping[AgeingError | None, Readings]
    ) -> None:
        layout, years = self._layout, samples.counts.years
        error: AgeingError | None = getattr(source, "ageing_error", None)
        possible = None if self.sights.has_animals else True
        # Each part is (true ages in the catch, a factor by age for each sample, a factor for each sample).
        parts: list[tuple[Rows, Rows, Slot | None]]
        if isinstance(source, AgeComposition):
            if source.survey is None:
                fishing, sexes, rows, of_sample = self._sampled(source, years)
                weighed, selected = source.units == "biomass", self._projection.selected[fishing.fleet][0]
                is_plain = not (weighed or source.ageing_error or release_of(fishing.fleet)) and len(fishing.sexes) == 1
                if is_plain and selected.shape[0] == 1:  # the likelihood applies a constant selectivity itself
                    table, own = self._projection.outputs["exposed"], self._dynamics.exposed_rows(fishing, sexes[0])
                    return lay_out_table(source, layout, samples, table, own[rows[of_sample]], selected, possible)
                table = self.caught_per_rate(fishing, rows, sexes, discards=bool(source.discards), weighed=weighed)
            else:
                assert isinstance(source.survey, AbundanceIndex)
                in_sight = self._ages_in_sight(source, source.survey, years)
                ((table, seen), (selected, _)), *other_sexes = in_sight.values()
                if not (other_sexes or source.units == "biomass" or source.ageing_error) and selected.shape[0] == 1:
                    return lay_out_table(source, layout, samples, table, np.asarray(seen), selected, possible)
                table, of_sample = self._ages_surveyed(source, source.survey, years, in_sight), np.arange(years.size)
            if source.ageing_error is None:
                return lay_out_table(source, layout, samples, table, of_sample, None, possible)
            parts = [((table, of_sample), (self._ones, 0 * of_sample), None)]
        else:
            fishing, sexes, rows, of_sample = self._sampled(source, years)
            if isinstance(source, LengthComposition):
                table = layout.sum([self.lengths.lengths_caught(fishing, rows, sex) for sex in sexes])
                return lay_out_table(source, layout, samples, table, of_sample, None, possible)
            assert isinstance(source, AgeLengthKey)
            reader = readings[error]
            parts = self.lengths.key_parts(source, samples, fishing, rows[of_sample], sexes, reader)
        reader = readings[error]

        def predict(cells: Cells) -> Slot:
            read, terms = (reader.table, reader.rows(years[cells.sample], cells.low, cells.high)), []
            for caught, by_age, by_sample in parts:
                term = layout.triple_dots(caught, by_age, read, cells.sample)
                terms.append(term if by_sample is None else layout.product(term, layout.take(by_sample, cells.sample)))
            return layout.sum(terms)

        return lay_out_cells(source, layout, samples, predict, possible)
