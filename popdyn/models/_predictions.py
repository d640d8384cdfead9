"""What a CatchAtAge model predicts for each kind of data."""

from collections.abc import Mapping, Sequence

import numpy as np

from popdyn._engine import Integers, Slot, rows_of
from popdyn.models._biology import Body
from popdyn.models._dynamics import Dynamics, Fishing, Projection
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_error import AgeingError, Readings
from popdyn.observations._composition import Composition
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._samples import Cells, Samples
from popdyn.population import _checks
from popdyn.population._checks import InputError
from popdyn.population._layout import Layout
from popdyn.population._selection import Curve


def readings_for(
    layout: Layout, samples: Mapping[Composition, Samples], ages: Integers
) -> dict[AgeingError | None, Readings]:
    wanted: dict[AgeingError | None, list[tuple[Integers, Integers, Integers]]] = {}
    for source, own in samples.items():
        if isinstance(source, AgeLengthKey) or (isinstance(source, AgeComposition) and source.ageing_error):
            cells = own.cells(own.is_group)
            wanted.setdefault(source.ageing_error, []).append((own.counts.years[cells.sample], cells.low, cells.high))
    return {error: Readings(layout, error, ages, ranges) for error, ranges in wanted.items()}


class Predictions:
    def __init__(self, layout: Layout, dynamics: Dynamics, projection: Projection) -> None:
        self._layout, self._dynamics, self._projection = layout, dynamics, projection
        self._ones = layout.constant(np.ones((1, len(dynamics.stock.ages))))

    def of_fleet(self, fishing: Fishing, output: str) -> Slot:
        """Its "rates", or what it "caught", in the years with a catch."""
        slot = self._projection.outputs[output]
        return self._layout.take(slot, np.arange(slot.size)[fishing.rates])

    def caught_per_rate(self, fishing: Fishing, rows: Integers, sexes: Sequence[int]) -> Slot:
        """By age, in these of the fleet's years with a catch."""
        exposed, selected = self._projection.outputs["exposed"], self._projection.selected[fishing.fleet]
        return self._layout.sum(
            [
                self._layout.row_products(exposed, self._dynamics.exposed_rows(fishing, sex)[rows], own, rows)
                for sex, own in zip(fishing.sexes, selected, strict=True)
                if sex in sexes
            ]
        )

    def seen_by(self, index: AbundanceIndex) -> Slot:
        """For each observation: the whole stock's abundance, as the index selects it."""
        layout, dynamics, stock = self._layout, self._dynamics, self._dynamics.stock
        years, own_row = np.unique(index._surveys.years, return_inverse=True)
        fleet, selection = index._borrowed_from, index._selection
        bins = dynamics.biology.bins(years, years if fleet is None else fleet._fished()[0])
        is_counted = np.isin(np.arange(len(stock.ages)), index._columns(stock._ages))
        availability = layout.product(selection.availability(layout, stock._ages), layout.constant(is_counted))
        steps, seen = dynamics.steps(years[own_row] - dynamics.years[0], index.season), []
        for sex, curve in enumerate(selection.curves(layout, bins, stock._sexes)):
            body = self._projection.bodies[sex]
            selected = body.selected(layout, curve, availability, years - dynamics.years[0])
            weight = (body.weight if index.units == "biomass" else self._ones, years[own_row] - dynamics.years[0])
            numbers = (self._projection.outputs["numbers"], steps * stock.sexes + sex)
            seen.append(layout.triple_dots(numbers, (selected, own_row), weight))
        return layout.sum(seen, None, 1e-100)

    def lay_out_composition(
        self, source: Composition, samples: Samples, readings: Mapping[AgeingError | None, Readings]
    ) -> None:
        layout, dynamics, years = self._layout, self._dynamics, samples.counts.years
        if (unfished := np.setdiff1d(years, source.fleet._fished()[0])).size:
            raise InputError(
                f"{source._place}, year {_checks.spans(unfished)}: fleet {source.fleet.name!r} caught nothing to sample"
            )
        fishing = dynamics.fishing[source.fleet]
        sexes = [sex for sex in dynamics.sexes_of(source.sex, source._place) if sex in fishing.sexes]
        if not sexes:
            raise InputError(f"{source._place}: fleet {source.fleet.name!r} takes no {source.sex}s")
        # A start at which the stock collapses predicts nothing, and that is no fault of the data.
        possible = None if self._projection.outputs["exposed"].start.all() else True
        rows, of_sample = np.unique(np.searchsorted(fishing.years, years - dynamics.years[0]), return_inverse=True)

        if isinstance(source, LengthComposition):
            table = layout.sum([self._lengths_caught(fishing, rows, sex) for sex in sexes])
            return source._lay_out_table(layout, samples, table, of_sample, None, possible)
        assert isinstance(source, AgeComposition | AgeLengthKey)
        if isinstance(source, AgeComposition) and source.ageing_error is None:
            return source._lay_out_table(
                layout, samples, self.caught_per_rate(fishing, rows, sexes), of_sample, None, possible
            )

        # Each part is (true ages in the catch, a factor by age for each sample, a factor for each sample).
        if isinstance(source, AgeComposition):
            parts = [((self.caught_per_rate(fishing, rows, sexes), of_sample), (self._ones, 0 * of_sample), None)]
        else:
            parts = [self._key_part(source, samples, fishing, rows, of_sample, sex, len(sexes) > 1) for sex in sexes]  # type: ignore[misc]
        reader = readings[source.ageing_error]

        def predict(cells: Cells) -> Slot:
            read, terms = (reader.table, reader.rows(years[cells.sample], cells.low, cells.high)), []
            for caught, by_age, by_sample in parts:
                term = layout.triple_dots(caught, by_age, read, cells.sample)
                terms.append(term if by_sample is None else layout.product(term, layout.take(by_sample, cells.sample)))
            return layout.sum(terms)

        return source._lay_out_cells(layout, samples, predict, possible)

    def _before_length(self, fishing: Fishing, rows: Integers, sex: int) -> tuple[Slot, Curve, Body]:
        """The catch at age per unit of rate, leaving out any selection by length."""
        curve, exposed = fishing.curves[fishing.sexes.index(sex)], self._projection.outputs["exposed"]
        if curve.is_by_length:
            caught = self._layout.row_products(
                exposed, self._dynamics.exposed_rows(fishing, sex)[rows], fishing.availability, 0
            )
        else:
            caught = self.caught_per_rate(fishing, rows, [sex])
        return caught, curve, self._projection.bodies[sex]

    def _lengths_caught(self, fishing: Fishing, rows: Integers, sex: int) -> Slot:
        layout, (caught, curve, body) = self._layout, self._before_length(fishing, rows, sex)
        assert body.probabilities is not None
        classes, each = body.probabilities.shape[0] // body.block_years.size, np.arange(rows.size)
        cells = body.blocks(fishing.years[rows])[:, None] * classes + np.arange(classes)
        dots = layout.triple_dots(
            (caught, each), (self._ones, 0), (body.probabilities, cells.ravel()), np.repeat(each, classes)
        )
        table = layout.reshape(dots, cells.shape)
        return layout.row_products(table, each, curve.values, rows) if curve.is_by_length else table

    def _key_part(
        self,
        key: AgeLengthKey,
        samples: Samples,
        fishing: Fishing,
        rows: Integers,
        of_sample: Integers,
        sex: int,
        is_mixed: bool,
    ) -> tuple[tuple[Slot, Integers], tuple[Slot, Integers], Slot | None]:
        """Selection by length cancels within a length class, unless the sample mixes sexes that it treats apart."""
        (caught, curve, body), edges, lengths = (
            self._before_length(fishing, rows, sex),
            self._dynamics.stock._lengths,
            samples.counts.lengths,
        )
        assert body.probabilities is not None and edges is not None and lengths is not None
        if (unknown := np.setdiff1d(lengths, edges)).size:
            raise InputError(
                f"{key._place}, length {_checks.spans(unknown)}: not the start of one of the stock's length classes"
            )
        classes = np.searchsorted(edges, lengths)
        at_length = (body.probabilities, body.blocks(fishing.years[rows[of_sample]]) * edges.size + classes)
        if not (is_mixed and curve.is_by_length):
            return (caught, of_sample), at_length, None
        return (
            (caught, of_sample),
            at_length,
            self._layout.take(curve.values, rows_of(curve.values, rows[of_sample]) * edges.size + classes),
        )
