"""What a CatchAtAge model predicts for lengths and age-length keys.

Fleets that catch the same mix of ages, but for selection by length, share one prediction.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Rows, Slot, rows_of
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models._model_slips import NO_SPREAD, lacks_spread
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Fishing, Projection, share_of
from popdyn.observations._ageing_error import Readings
from popdyn.observations._composition import counts_of, fleet_of
from popdyn.observations._composition_terms import REMEDY, multinomial_terms
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._samples import Cells, Samples
from popdyn.population._fleet import release_of
from popdyn.population._rows import Yearly, by_year, times
from popdyn.population._selection import selection_of
from popdyn.population._stock import sexes_of


class _Mix:
    """The catch at age of one sex per unit of rate, leaving out any selection by length, in `years`."""

    def __init__(
        self, layout: Layout, dynamics: Dynamics, projection: Projection, fishing: Fishing, sex: int, years: Integers
    ) -> None:
        self._layout, self.years, self._body = layout, years, projection.bodies[sex]
        assert self._body.probabilities is not None and dynamics.stock.lengths is not None
        self.probabilities, self._classes = self._body.probabilities, dynamics.stock.lengths.size
        place, selected = fishing.sexes.index(sex), fishing.availability
        if fishing.curves[place].is_by_length:
            selected = by_year(
                layout, times(layout, fishing.curves[place].by_age, Yearly.of(selected, fishing.years.size))
            )
        else:
            selected = share_of(layout, projection.selected[fishing.fleet][place], fishing.landed)
        exposed = projection.outputs["exposed"], dynamics.exposed_rows(replace(fishing, years=years), sex)
        self.caught = layout.row_products(*exposed, selected, np.searchsorted(fishing.years, years))

    def probability_rows(self, rows: Integers, classes: Integers) -> Integers:
        return self._body.blocks(self.years[rows]) * self._classes + classes

    @cached_property
    def by_length(self) -> Slot:
        layout, each, blocks = self._layout, np.arange(self.years.size), self._body.blocks(self.years)
        ones = layout.constant(np.ones((1, self.caught.shape[1])))
        if np.unique(blocks).size < each.size:  # rows that share a block go together
            return layout.table_product(
                (self.caught, each), (ones, 0), (self.probabilities, blocks), width=self._classes
            )
        rows, classes = np.indices((each.size, self._classes))
        at_length = self.probabilities, self.probability_rows(rows, classes).ravel()
        return layout.reshape(layout.triple_dots((self.caught, each), (ones, 0), at_length, rows.ravel()), rows.shape)


class _KeyCells(NamedTuple):
    """A key's cells with a count, and its totals. Columns of `places`: rows of a mix, its probabilities, a reading."""

    name: str
    places: Integers
    weights: Array
    offset: float


class LengthPredictions:
    def __init__(
        self,
        layout: Layout,
        dynamics: Dynamics,
        projection: Projection,
        sources: Sequence[LengthComposition | AgeLengthKey],
    ) -> None:
        self._layout, self._dynamics, self._projection = layout, dynamics, projection
        self._mixes: dict[Hashable, _Mix] = {}
        self._keys: dict[tuple[_Mix, Slot], list[_KeyCells]] = {}
        self._years: dict[Hashable, Integers] = {}
        for source in (source for source in sources if fleet_of(source) in dynamics.fishing):
            if lacks_spread(dynamics.stock):
                layout.shared[source, REMEDY] = NO_SPREAD
            fishing = dynamics.fishing[fleet_of(source)]
            years = np.intersect1d(counts_of(source).years - dynamics.years[0], fishing.years)
            for likeness in (self._likeness(fishing, sex) for sex in fishing.sexes):
                self._years[likeness] = np.union1d(self._years.get(likeness, years), years)

    def _likeness(self, fishing: Fishing, sex: int) -> Hashable:
        fleet = fishing.fleet
        at_age = selection_of(fleet).likeness_at_age(sexes_of(self._dynamics.stock)[sex])
        return sex, fleet.season, fleet.area, at_age if release_of(fleet) is None else fleet

    def _mix(self, fishing: Fishing, sex: int) -> _Mix:
        likeness = self._likeness(fishing, sex)
        if likeness not in self._mixes:
            years = self._years[likeness]
            self._mixes[likeness] = _Mix(self._layout, self._dynamics, self._projection, fishing, sex, years)
        return self._mixes[likeness]

    def lengths_caught(self, fishing: Fishing, rows: Integers, sex: int) -> Slot:
        """Per unit of rate, in these of the fleet's years with a catch."""
        mix, curve = self._mix(fishing, sex), fishing.curves[fishing.sexes.index(sex)]
        own_rows = np.searchsorted(mix.years, fishing.years[rows])
        if curve.is_by_length:
            return self._layout.row_products(mix.by_length, own_rows, curve.values, rows)
        return self._layout.take(mix.by_length, np.arange(mix.by_length.size).reshape(mix.years.size, -1)[own_rows])

    def key_parts(
        self, key: AgeLengthKey, samples: Samples, fishing: Fishing, rows: Integers, sexes: list[int], reader: Readings
    ) -> list[tuple[Rows, Rows, Slot | None]]:
        """For each sex and sample: the true ages in the catch, their chance of its length, and a further factor.

        Selection by length cancels within a length class, unless the sample mixes sexes that it treats apart.
        """
        edges, lengths = self._dynamics.stock.lengths, samples.counts.lengths
        assert edges is not None and lengths is not None
        if (unknown := np.setdiff1d(lengths, edges)).size:
            raise InputError(
                f"{place_of(key)}, length {_checks.spans(unknown)}: not the start of one of the stock's length classes"
            )
        classes, parts = np.searchsorted(edges, lengths), list[tuple[Rows, Rows, Slot | None]]()
        for sex in sexes:
            mix, curve, factor = self._mix(fishing, sex), fishing.curves[fishing.sexes.index(sex)], None
            if len(sexes) > 1 and curve.is_by_length:
                factor = self._layout.take(curve.values, rows_of(curve.values, rows) * edges.size + classes)
            own_rows = np.searchsorted(mix.years, fishing.years[rows])
            at_length = mix.probability_rows(own_rows, classes)
            parts.append(((mix.caught, own_rows), (mix.probabilities, at_length), factor))
        if len(sexes) == 1 and key.dispersion is None:
            cells: Cells = samples.cells(samples.counts.values > 0)
            read = reader.rows(samples.counts.years[cells.sample], cells.low, cells.high)
            places = np.column_stack([own_rows[cells.sample], at_length[cells.sample], read])
            found = _KeyCells(key.name, places, *multinomial_terms(key, samples, cells))
            self._keys.setdefault((mix, reader.table), []).append(found)
        return parts

    def pool_keys(self) -> None:
        """Multinomial keys with the same predictions score as one key with their counts added."""
        layout = self._layout
        for (mix, readings), keys in self._keys.items():
            if len(keys) == 1:
                continue
            places, cell = _sorted_distinct_rows(np.vstack([key.places for key in keys]))
            pairs, sample = _sorted_distinct_rows(places[:, :2])
            at_length = mix.probabilities, pairs[:, 1]
            predicted = layout.triple_dots((mix.caught, pairs[:, 0]), at_length, (readings, places[:, 2]), sample)
            weights = np.bincount(cell, np.concatenate([key.weights for key in keys]))
            offset = sum(key.offset for key in keys)
            score = layout.apply(_kernels.WeightedLogs, {"x": predicted}, 1, weights=weights, offset=offset)
            layout.pool_components([key.name for key in keys], score)


def _sorted_distinct_rows(places: Integers) -> tuple[Integers, Integers]:
    """And which of them each row is. NumPy's `unique` along an axis is far slower."""
    as_one = np.ravel_multi_index(tuple(places.T), tuple(places.max(axis=0, initial=0) + 1))
    _, first, which = np.unique(as_one, return_index=True, return_inverse=True)
    return places[first], which
