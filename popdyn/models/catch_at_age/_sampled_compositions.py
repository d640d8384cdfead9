"""Compositions from any fleet or survey, in any bins, as sums over the animals in its sight."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Rows, Slot, Term, rows_of
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._sights import Sight, Sights
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_error import AgeingError, misreadings
from popdyn.observations._ageing_table import Ageing, chances_in_bins
from popdyn.observations._bins import Bins, Groups, pooled_groups, shares_in_bins
from popdyn.observations._composition import Composition, counts_by_sex, counts_of
from popdyn.observations._composition_terms import UNPOOLED, groups_for, lay_out_cells
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._samples import Cells, CompositionComparison
from popdyn.observations._source import DataSource
from popdyn.population._stock import ages_of

_SPARSE = 0.25  # where a smaller share of the cells have a count, it is quicker to predict those alone

Pair = tuple[Rows, Rows]  # two rows for each sample, whose product is its numbers of one sex by age or length


class Reader:
    """Puts the stock's ages or length classes into a source's bins, with any ageing error."""

    def __init__(self, layout: Layout, chances: Slot, blocks: Integers, bins: int) -> None:
        """`chances` has a row for each bin in each block, and `blocks` is for each sample."""
        self._layout, self._chances, self.blocks, self.bins = layout, chances, blocks, bins

    @classmethod
    def of_ages(cls, layout: Layout, source: DataSource, edges: Array, ages: Integers, years: Integers) -> "Reader":
        error: Ageing = getattr(source, "ageing_error", None)
        if isinstance(error, AgeingError):
            chances, blocks = misreadings(error, layout, ages, years)
            in_bins = np.kron(np.eye(blocks.max() + 1), chances_in_bins(None, edges, ages)).astype(float)
            return cls(layout, _times(layout, in_bins, np.arange(in_bins.shape[1])[None], chances), blocks, edges.size)
        by_sample = [error[year] if isinstance(error, Mapping) else error for year in years]
        places = {table: place for place, table in enumerate(dict.fromkeys(by_sample))}
        try:
            chances = layout.constant(np.vstack([chances_in_bins(table, edges, ages) for table in places]))
        except InputError as fault:
            raise InputError(f"{place_of(source)}, ageing_error: {fault}") from None
        return cls(layout, chances, np.array([places[table] for table in by_sample]), edges.size)

    def mixed(self, weights: Array, blocks: Integers) -> Slot:
        """A row for each row of `weights`: the weighted sum of the bins in its block."""
        return _times(self._layout, weights, blocks[:, None] * self.bins + np.arange(self.bins), self._chances)

    def some_cells(self, pair: Pair, cells: Cells) -> Slot:
        """Of one sex, with no added constant."""
        keys = np.array([self.blocks[cells.sample], cells.low[:, 0], cells.high[:, 0] + 1])
        _, first, of_cell = np.unique(np.ravel_multi_index(tuple(keys), keys.max(axis=1) + 1), True, True)
        (blocks, low, beyond), bins = keys[:, first, None], np.arange(self.bins)
        rows = self.mixed(1.0 * ((low <= bins) & (bins < beyond)), blocks[:, 0])
        return self._layout.triple_dots(*pair, (rows, of_cell), cells.sample)

    def all_cells(self, pairs: list[Pair], groups: Groups) -> Slot:
        """Every group of each sample, and its total. Samples that are read and pooled alike share their weights."""
        layout, chances, count = self._layout, self._chances, self.blocks.size
        pooling = np.where(groups.is_group[:, :, None, None], groups.ranges, -1).reshape(count, -1)
        first, kinds = _kinds_of(np.column_stack([self.blocks, pooling]))
        if chances.active or (len(first) > count / 4 and np.count_nonzero(chances.start) > chances.size / 2):
            ones = layout.constant(np.ones((1, self.bins))), 0
            read = [layout.table_product(*pair, (chances, self.blocks), width=self.bins) for pair in pairs]
            as_read = Reader(layout, layout.constant(np.eye(self.bins)), 0 * self.blocks, self.bins)
            return as_read._pooled([((own, np.arange(count)), ones) for own in read], groups, *_kinds_of(pooling))
        return self._pooled(pairs, groups, first, kinds)

    def _pooled(self, pairs: list[Pair], groups: Groups, first: list[int], kinds: Integers) -> Slot:
        """`first` has a sample of each kind. Beside the added constant, the tiniest chances are lost in rounding."""
        layout, bins, weights = self._layout, np.arange(self.bins), []
        chances = self._chances.start.reshape(-1, self.bins, self._chances.shape[1])
        chances = np.where(chances < 1e-17 * groups.added, 0.0, chances)
        for sample in first:
            ranges = groups.ranges[sample, groups.is_group[sample], : 1 if groups.sexes is None else 2]
            taken = (ranges[..., :1] <= bins) & (bins <= ranges[..., 1:])
            weights.append((taken @ chances[self.blocks[sample]]).reshape(len(taken), -1))
        reads = {name: [pair[side][0] for pair in pairs] for side, name in enumerate("ab")}
        rows = {
            name: [np.broadcast_to(rows_of(*pair[side]), kinds.shape) for pair in pairs]
            for side, name in enumerate(("a_rows", "b_rows"))
        }
        size = int(groups.is_group.sum()) + kinds.size
        return layout.apply(
            _kernels.SampledCells, reads, size, weights=weights, kinds=kinds, added=groups.added, **rows
        )


def _kinds_of(rows: Integers) -> tuple[list[int], Integers]:
    """The first of each distinct row, and which of those each row is."""
    found: dict[bytes, int] = {}
    firsts = [found.setdefault(row.tobytes(), place) for place, row in enumerate(rows)]
    return list(found.values()), np.searchsorted(list(found.values()), firsts)


def _times(layout: Layout, weights: Array, rows: Integers, table: Slot) -> Slot:
    """Row i is the sum over j of weights[i, j] x table[rows[i, j]]."""
    row, column = np.nonzero(weights)
    across, taken = np.arange(table.shape[1]), np.broadcast_to(rows, weights.shape)[row, column]
    outputs, inputs = (place[:, None] * across.size + across for place in (row, taken))
    return layout.affine((len(weights), across.size), [Term(table, outputs, inputs, weights[row, column, None])])


def lay_out_sampled(sights: Sights, source: Composition) -> None:
    layout, stock, counts = sights.layout, sights.dynamics.stock, counts_of(source)
    is_of_lengths = isinstance(source, LengthComposition)
    own = stock.lengths if is_of_lengths else ages_of(stock)
    assert own is not None
    groups, seen = groups_for(source, own), sights.of(source)
    if counts_by_sex(source) and len(seen) == 1:
        raise InputError(f"{place_of(source)}: it has a table for each sex, but its fleet or the stock has only one")
    edges, years = (own if source.bins is None else counts.columns).astype(float), groups.counts.years
    if is_of_lengths:
        reader = Reader(layout, layout.constant(shares_in_bins(edges, own.astype(float))), 0 * years, edges.size)
    else:
        reader = Reader.of_ages(layout, source, edges, ages_of(stock), years)
    samples = _places_among(counts, groups.counts)
    pairs = [_pair(sights, source, sight, samples, is_alone=len(seen) == 1) for sight in seen]
    every = groups.cells(groups.is_group)
    whole = cache(lambda: reader.all_cells(pairs, groups))

    def predict(cells: Cells) -> Slot:
        if len(pairs) == 1 and not is_of_lengths and cells.sample.size < _SPARSE * every.sample.size:
            return reader.some_cells(pairs[0], cells)
        places = (own.sample * (every.column[-1] + 1) + own.column for own in (every, cells))
        return layout.take(whole(), np.searchsorted(*places))

    lay_out_cells(source, layout, groups, predict, None if sights.has_animals else True)
    if source.bins is not None and (source.bins.tails is not None or source.bins.last_pooled or source.bins.unsexed):
        apart = pooled_groups(Bins(added=groups.added), counts, counts_by_sex(source), place_of(source))
        cells, fitted = apart.cells(apart.is_group), layout.comparisons[source.name]
        assert isinstance(fitted, CompositionComparison)
        expected = layout.take(reader.all_cells(pairs, apart), np.flatnonzero(~cells.is_total))
        layout.shared[source, UNPOOLED] = replace(fitted, samples=apart, expected=expected)


def _places_among(given: _tables.Table, fitted: _tables.Table) -> Integers:
    """Of the fitted samples. One with no animal in the fitted ages is left out."""
    if given.years.size == fitted.years.size:
        return np.arange(given.years.size)
    return np.asarray(given.frame().index.get_indexer(fitted.frame().index))


def _pair(sights: Sights, source: Composition, sight: Sight, samples: Integers, *, is_alone: bool) -> Pair:
    layout, by_age = sights.layout, (sight.by_age[0], sight.by_age[1][samples])
    if isinstance(source, AgeComposition):
        selected, rows = sight.mean_at_age(layout) if source.units == "numbers" else sights.weighed(source, sight)
        (numbers, number_rows), (at_age, _) = sight.factors
        rows = rows_of(selected, rows)[samples]
        if at_age.shape[0] > 1:
            return by_age, (selected, rows)
        by_both = layout.row_products(selected, np.arange(selected.shape[0]), at_age, 0)  # it has the fewer rows
        return (numbers, rows_of(numbers, number_rows)[samples]), (by_both, rows)
    edges, probabilities = sights.dynamics.stock.lengths, sight.probabilities
    assert edges is not None and probabilities is not None
    curve, curve_rows = sight.by_length or (layout.constant(np.ones((1, edges.size))), 0 * sight.blocks)
    curve_rows, starts = curve_rows[samples], sight.blocks[samples] * edges.size
    if isinstance(source, LengthComposition):
        return (sight.at_length(layout), samples), (curve, curve_rows)
    assert isinstance(source, AgeLengthKey)
    first, count = (own[samples] for own in _classes_covered(source, edges))
    if count.max() == 1 and (is_alone or sight.by_length is None):  # selection by length cancels within a class
        return by_age, (probabilities, starts + first)
    distinct, of_sample = np.unique(np.array([starts, curve_rows, first, count]), axis=1, return_inverse=True)
    starts, curve_rows, first, count = distinct
    terms, across = [], np.arange(probabilities.shape[1])
    for step in range(count.max()):
        rows = np.flatnonzero(step < count)
        classes, own = first[rows] + step, np.arange(rows.size)
        factors = layout.take(curve, (curve_rows[rows] * edges.size + classes)[:, None] + 0 * across)
        selected = layout.row_products(probabilities, starts[rows] + classes, factors, own)
        terms.append(Term(selected, rows[:, None] * across.size + across, own[:, None] * across.size + across))
    return by_age, (layout.affine((count.size, across.size), terms), of_sample.ravel())


def _classes_covered(key: AgeLengthKey, edges: Array) -> tuple[Integers, Integers]:
    """For each row, the first of the stock's length classes, and their number."""
    lengths, width, place = counts_of(key).lengths, key.width, place_of(key)
    assert lengths is not None
    if (unknown := np.setdiff1d(lengths, edges)).size:
        raise InputError(
            f"{place}, length {_checks.spans(unknown)}: not the start of one of the stock's length classes"
        )
    first = np.searchsorted(edges, lengths)
    if width is None:
        return first, np.ones_like(first)
    ends = lengths + ([width[length] for length in lengths] if isinstance(width, dict) else width)
    beyond = np.searchsorted(edges, ends - 1e-9)
    if (wrong := (beyond < edges.size) & ~np.isclose(edges[beyond % edges.size], ends)).any():
        raise InputError(
            f"{place}, length {lengths[wrong][0]:g}: its width ends at {ends[wrong][0]:g}, inside one of the stock's "
            "length classes"
        )
    return first, beyond - first
