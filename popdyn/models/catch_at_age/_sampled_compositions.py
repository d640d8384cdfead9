"""Compositions from any fleet or survey, in any bins, as sums over the animals in its sight."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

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

    def rows(self, groups: Groups, cells: Cells, sex: int) -> tuple[Slot, Integers]:
        """What each cell takes of this sex, by the stock's age or length.

        A proportion x / T with c added is (x + c T) / ((1 + c groups) T). Both are linear, so the rows hold them.
        """
        count = groups.is_group.sum(axis=1)[cells.sample] * cells.is_total * bool(groups.added)
        keys = np.array([self.blocks[cells.sample], cells.low[:, sex], cells.high[:, sex] + 1, count])
        _, first, of_cell = np.unique(np.ravel_multi_index(tuple(keys), keys.max(axis=1) + 1), True, True)
        (blocks, low, beyond, count), bins = keys[:, first, None], np.arange(self.bins)
        in_span = (groups.span[0] <= bins) & (bins <= groups.span[1])
        weights = ((low <= bins) & (bins < beyond)) + groups.added * np.maximum(count, 1) * in_span
        return self.mixed(weights, blocks[:, 0]), of_cell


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
    if len(pairs) == 2 and groups.sexes is None:  # the sexes are read alike, so they are added first
        both = layout.sum([layout.row_products(*a, *b) for a, b in pairs])
        pairs = [((both, np.arange(years.size)), (layout.constant(np.ones((1, own.size))), 0))]

    def predict(groups: Groups, cells: Cells) -> Slot:
        if len(pairs) == 1 and not is_of_lengths:
            return layout.triple_dots(*pairs[0], reader.rows(groups, cells, 0), cells.sample)
        # Without the added constant, a cell takes only its own sex, and only a few length classes.
        plain, term_of = replace(groups, added=0.0), _term_of_lengths if is_of_lengths else _term_of_ages
        terms = [term_of(layout, pair, reader.rows(plain, cells, sex), cells) for sex, pair in enumerate(pairs)]
        return _with_added(layout, layout.affine(cells.sample.size, terms), groups, cells)

    lay_out_cells(source, layout, groups, partial(predict, groups), None if sights.has_animals else True)
    if source.bins is not None and (source.bins.tails is not None or source.bins.last_pooled or source.bins.unsexed):
        every = pooled_groups(Bins(added=groups.added), counts, counts_by_sex(source), place_of(source))
        cells, fitted = every.cells(every.is_group), layout.comparisons[source.name]
        assert isinstance(fitted, CompositionComparison)
        expected = layout.take(predict(every, cells), np.flatnonzero(~cells.is_total))
        layout.shared[source, UNPOOLED] = replace(fitted, samples=every, expected=expected)


def _term_of_lengths(layout: Layout, pair: tuple[Rows, Rows], read: tuple[Slot, Integers], cells: Cells) -> Term:
    """One sex's part of each cell. The shares of the classes are constants, and nearly all are zero."""
    numbers, shares = layout.row_products(*pair[0], *pair[1]), read[0].start[read[1]]
    cell, column = np.nonzero(shares)
    return Term(numbers, cell, cells.sample[cell] * numbers.shape[1] + column, shares[cell, column])


def _term_of_ages(layout: Layout, pair: tuple[Rows, Rows], read: tuple[Slot, Integers], cells: Cells) -> Term:
    """One sex's part of the cells that have any of it."""
    chances, rows = read
    own = np.arange(rows.size) if chances.active else np.flatnonzero(chances.start[rows].any(axis=1))
    return Term(layout.triple_dots(*pair, (chances, rows[own]), cells.sample[own]), own, np.arange(own.size))


def _with_added(layout: Layout, numbers: Slot, groups: Groups, cells: Cells) -> Slot:
    """Each group gains the added share of its sample's total, and so the total gains that for every group."""
    if not groups.added:
        return numbers
    each, totals = np.arange(numbers.size), np.flatnonzero(cells.is_total)
    shares = groups.added * np.where(cells.is_total, groups.is_group.sum(axis=1)[cells.sample], 1)
    return layout.affine(numbers.size, [Term(numbers, each, each), Term(numbers, each, totals[cells.sample], shares)])


def _places_among(given: _tables.Table, fitted: _tables.Table) -> Integers:
    """Of the fitted samples. One with no animal in the fitted ages is left out."""
    if given.years.size == fitted.years.size:
        return np.arange(given.years.size)
    return np.asarray(given.frame().index.get_indexer(fitted.frame().index))


def _pair(sights: Sights, source: Composition, sight: Sight, samples: Integers, *, is_alone: bool) -> tuple[Rows, Rows]:
    """Two rows for each sample, whose product is the number of this sex by the stock's age or length."""
    layout, by_age = sights.layout, (sight.by_age[0], sight.by_age[1][samples])
    if isinstance(source, AgeComposition):
        selected, rows = sight.mean_at_age(layout) if source.units == "numbers" else sights.weighed(source, sight)
        return by_age, (selected, rows_of(selected, rows)[samples])
    edges, probabilities = sights.dynamics.stock.lengths, sight.probabilities
    assert edges is not None and probabilities is not None
    curve, curve_rows = sight.by_length or (layout.constant(np.ones((1, edges.size))), 0 * sight.blocks)
    curve_rows, starts, each = curve_rows[samples], sight.blocks[samples] * edges.size, np.arange(samples.size)
    if isinstance(source, LengthComposition):
        ones, classes = layout.constant(np.ones((1, probabilities.shape[1]))), starts[:, None] + np.arange(edges.size)
        at_length = layout.triple_dots(by_age, (ones, 0), (probabilities, classes.ravel()), each.repeat(edges.size))
        return (layout.reshape(at_length, classes.shape), each), (curve, curve_rows)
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
