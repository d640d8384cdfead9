"""Bins: a composition's own ages or lengths, and the groups in which each of its samples is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._part import Part
from popdyn._layout._tables import Table
from popdyn.observations._samples import Cells, Samples

Marks = np.ndarray[Any, np.dtype[np.bool_]]


class Bins(Part):
    """Says that a table's columns are the lower edges of its own bins, which need not be the stock's ages or length
    classes. The first and last bins are open-ended. A length class that lies across an edge is shared by width.

    Args:
        tails: In each sample, the bins at either end are pooled until they hold more than this share of it. 0 pools
            only empty bins. Each sex is pooled by itself, and not at all if it is found in fewer than two bins.
        last_pooled: This many of the last bins are always pooled with the one before them.
        unsexed: In a composition of both sexes, the males in this many of the first bins are counted as females.
        added: Added to each observed and predicted proportion, after pooling; both are then scaled to sum to 1. It
            limits the pull of an animal that is found where the model expects almost none.
    """

    def __init__(
        self, *, tails: float | None = None, last_pooled: int = 0, unsexed: int = 0, added: float = 0.0
    ) -> None:
        self.tails = None if tails is None else _checks.number(tails, "Bins, tails", at_least=0)
        self.last_pooled = _checks.whole_number(last_pooled, "Bins, last_pooled", at_least=0)
        self.unsexed = _checks.whole_number(unsexed, "Bins, unsexed", at_least=0)
        self.added = _checks.number(added, "Bins, added", at_least=0)
        for name, share in (("tails", self.tails or 0), ("added", self.added)):
            if share >= 0.5:
                raise InputError(f"Bins, {name}: it is a small share of a sample, such as 0.001; got {share:g}")


def optional_bins(given: object, place: str) -> Bins | None:
    if given is not None and not isinstance(given, Bins):
        raise InputError(
            f"{place}, bins: expected popdyn.Bins(), got {_checks.describe(given)}; the edges are the table's columns"
        )
    return given


@dataclass(frozen=True)
class Groups:
    """A composition as it is fitted. If it is of both sexes, `counts` has the females' columns and then the males'.

    `ranges[sample, column, sex]` has the first and last bin of that sex in the group that the column heads. The group
    has none of that sex if the last is lower.
    """

    counts: Table
    is_group: Marks
    ranges: Integers
    sexes: np.ndarray[Any, Any] | None  # of each column
    added: float

    def cells(self, chosen: Marks) -> Cells:
        """The chosen groups of each sample, followed by its total. `low` and `high` have a column for each sex."""
        sample, column = np.nonzero(np.pad(chosen, ((0, 0), (0, 1)), constant_values=True))
        ranges, values = self.ranges[sample, np.minimum(column, chosen.shape[1] - 1)], self.counts.values
        ranges[column == chosen.shape[1]] = self.span
        counts = np.column_stack([values, values.sum(axis=1)])[sample, column]
        return Cells(sample, ranges[..., 0], ranges[..., 1], counts, column)

    @property
    def span(self) -> tuple[int, int]:
        """The first and last bins in any group."""
        females = self.ranges[0, self.is_group[0], 0]
        return females[0, 0], females[:, 1].max()


def groups_of(samples: Samples, by_sex: Sequence[Array]) -> Groups:
    """In the stock's own bins. `by_sex` has each sex's part of the counts, if it is a composition of both."""
    cells, ends = samples.cells(samples.is_group), np.zeros((*samples.is_group.shape, 2), dtype=int)
    ends[samples.is_group] = np.column_stack([cells.low, cells.high])[~cells.is_total]
    values = list(by_sex) or [samples.counts.values]
    return _joined(samples.counts, values, [samples.is_group] * len(values), [ends] * len(values), Bins())


def pooled_groups(bins: Bins, counts: Table, by_sex: Sequence[Table], place: str) -> Groups:
    """In the table's own bins."""
    size, unsexed = counts.columns.size, bins.unsexed * bool(by_sex)
    if size - bins.last_pooled - unsexed < 2 - bool(by_sex):
        raise InputError(f"{place}: its {size} bins are too few, once they are pooled")
    values = [own.values.copy() for own in by_sex or [counts]]
    if unsexed:
        values[0][:, :unsexed] += values[1][:, :unsexed]
        values[1][:, :unsexed] = 0
    totals = counts.values.sum(axis=1)
    pooled = [_pooled(bins, own, totals, lowest) for own, lowest in zip(values, (0, unsexed), strict=False)]
    values, heads, ends = (list(part) for part in zip(*pooled, strict=True))
    return _joined(counts, values, heads, ends, bins)


def _pooled(bins: Bins, values: Array, totals: Array, lowest: int) -> tuple[Array, Marks, Integers]:
    """One sex's counts, which columns head a group, and each one's first and last bin."""
    rows, columns = np.arange(len(values)), np.arange(values.shape[1])
    first, last = np.full(rows.size, lowest), np.full(rows.size, columns[-1] - bins.last_pooled)
    if bins.tails is not None:
        shares, is_spread = values / totals[:, None], (values > 0).sum(axis=1) > 1
        below, above = ((np.cumsum(own, axis=1) <= bins.tails).sum(axis=1) for own in (shares, shares[:, ::-1]))
        first = np.where(is_spread, np.clip(below, first, last), first)
        last = np.where(is_spread, np.clip(columns[-1] - above, first, last), last)
    first, last, pooled = first[:, None], last[:, None], np.zeros(values.shape)
    np.add.at(pooled, (rows[:, None], np.clip(columns, first, last)), values)
    low, high = np.where(columns == first, lowest, columns), np.where(columns == last, columns[-1], columns)
    return pooled, (first <= columns) & (columns <= last), np.stack([low, high], axis=-1)


def _joined(counts: Table, values: list[Array], heads: list[Marks], ends: list[Integers], bins: Bins) -> Groups:
    is_group, found = np.hstack(heads), np.hstack(values)
    ranges, sexes = np.stack([np.hstack(ends)] * 2, axis=2), None
    if len(values) == 2:
        size = counts.columns.size
        ranges[:, size:, 0] = 0, -1
        ranges[:, :size, 1, 1] = np.minimum(ranges[:, :size, 1, 1], bins.unsexed - 1)
        sexes = np.repeat(["female", "male"], size)
    if bins.added:
        totals, count = found.sum(axis=1, keepdims=True), is_group.sum(axis=1, keepdims=True)
        found = is_group * (found + bins.added * totals) / (1 + bins.added * count)
    table = Table(counts.years, np.tile(counts.columns, len(values)), found, counts.heading, counts.lengths)
    return Groups(table, is_group, ranges, sexes, bins.added)


def shares_in_bins(edges: Array, class_edges: Array) -> Array:
    """By bin and class, the share of the class that is in the bin. The last class is as wide as the one before."""
    widths = np.diff(class_edges, append=2 * class_edges[-1] - class_edges[-2])
    below = np.clip((edges[1:, None] - class_edges) / widths, 0, 1).round(12)
    return np.diff(below, axis=0, prepend=0.0, append=1.0)
