"""Chooses and pools the bins of a composition, and lays out its term in the objective."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn import _scipy as scipy
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn._layout._tables import Table
from popdyn.observations._abundance_index import AbundanceIndex, surveys_of
from popdyn.observations._bins import Groups, groups_of, pooled_groups
from popdyn.observations._composition import Composition, counts_by_sex, counts_of
from popdyn.observations._samples import Cells, CompositionComparison, Grouped, Samples
from popdyn.population._fleet import catch_of

UNPOOLED = "unpooled"  # with a source, the key in `layout.shared` of the comparison from which it is simulated
REMEDY = "remedy"  # with a source, the key in `layout.shared` of why the model may predict none of what it observed


def samples_of(source: Composition, bins: Integers | Array, oldest_fitted: float = math.inf) -> Samples:
    """`bins` are the stock's ages or length classes."""
    return _samples_by_sex(source, bins, oldest_fitted)[0]


def groups_for(source: Composition, bins: Integers | Array) -> Groups:
    """`bins` are the stock's ages or length classes."""
    if source.bins is None:
        return groups_of(*_samples_by_sex(source, bins, math.inf))
    counts = counts_of(source)
    beyond = bins[-1] + np.diff(bins)[-1:].sum()
    if counts.columns[-1] <= bins[0] or counts.columns[0] >= beyond:
        own, stock = _checks.spans(counts.columns[[0, -1]]), _checks.spans(bins[[0, -1]])
        raise InputError(
            f"{place_of(source)}: its first and last bins, {own}, lie outside the stock's {counts.heading}s, {stock}; "
            "are they in the same units?"
        )
    return pooled_groups(source.bins, counts, counts_by_sex(source), place_of(source))


def _samples_by_sex(source: Composition, bins: Integers | Array, oldest_fitted: float) -> tuple[Samples, list[Array]]:
    counts, what, place = counts_of(source), counts_of(source).heading, place_of(source)
    chosen = None if (ages := getattr(source, "fitted_ages", None)) is None else np.array(ages)
    if (
        source.fleet
        and source.time is None
        and (outside := np.setdiff1d(counts.years, catch_of(source.fleet).years)).size
    ):
        counts.refuse_if_swapped(catch_of(source.fleet).years, bins, place)
        fished = _checks.spans(catch_of(source.fleet).years)
        raise InputError(
            f"{place}, year {_checks.spans(outside)}: outside the years of fleet {source.fleet.name!r}, {fished}"
        )
    minus, plus = (_group_labels(source, what, bins) for what in ("minus_group", "plus_group"))
    is_pooled = (counts.columns < bins[0]) & (minus is not None) | (counts.columns > bins[-1]) & (plus is not None)
    if (outside := np.setdiff1d(counts.columns[~is_pooled], bins)).size:
        if isinstance(source.survey, AbundanceIndex):
            counts.refuse_if_swapped(surveys_of(source.survey).years, bins, place)
        elif source.fleet:
            counts.refuse_if_swapped(catch_of(source.fleet).years, bins, place)
        raise InputError(
            f"{place}, {what} {_checks.spans(outside)}: outside the stock's {what}s, {_checks.spans(bins)}"
        )
    kept = counts.columns[counts.columns <= oldest_fitted] if chosen is None else chosen
    if chosen is not None and kept[-1] > min(oldest_fitted, bins[-1]):
        raise InputError(f"{place}, age {kept[-1]}: older than the oldest fitted age, {min(oldest_fitted, bins[-1])}")
    fitted = bins[(kept[0] <= bins) & (bins <= kept[-1])] if kept.size else kept
    if (missing := np.setdiff1d(np.union1d(fitted, kept), counts.columns)).size:
        raise InputError(f"{place}: no values for {what} {_checks.spans(missing)}")
    if fitted.size < 2:
        raise InputError(f"{place}: it needs at least two fitted {what}s")

    rows, offset = np.arange(counts.years.size), int(np.searchsorted(bins, fitted[0]))
    first = 0 * rows if minus is None else np.searchsorted(fitted, minus)
    last = 0 * rows + fitted.size - 1 if plus is None else np.minimum(np.searchsorted(fitted, plus), fitted.size - 1)
    if (first >= last).any():
        raise InputError(f"{place}, year {counts.years[first >= last][0]}: the minus and plus groups leave one {what}")
    tables, columns = (
        (counts, *counts_by_sex(source)),
        np.clip(np.searchsorted(fitted, kept), first[:, None], last[:, None]),
    )
    pooled, *by_sex = every = np.zeros((len(tables), rows.size, fitted.size))
    for own, given in zip(every, tables, strict=True):
        np.add.at(own, (rows[:, None], columns), given.values[:, np.isin(counts.columns, kept)])
    sampled = pooled.sum(axis=1) > 0
    if not sampled.any():
        raise InputError(f"{place}: no animal was sampled within {what}s {_checks.spans(fitted)}")
    is_open = chosen is None
    lowest = 0 if is_open and minus is not None else offset
    highest = bins.size - 1 if is_open and plus is not None else offset + fitted.size - 1
    table = Table(counts.years, fitted, pooled, what, counts.lengths).rows(sampled)
    return Samples(table, offset, first[sampled], last[sampled], lowest, highest), [own[sampled] for own in by_sex]


def lay_out_table(
    source: Composition,
    layout: Layout,
    samples: Samples,
    table: Slot,
    rows: Integers,
    selectivity: Slot | None = None,
    possible: ArrayLike | None = None,
) -> None:
    """Each sample is from selectivity x its row of `table`, which has all the stock's bins.

    `possible` marks the cells of the counts that can be above zero; by default, those that are at the start.
    """
    reads = {"numbers": table, "selectivity": selectivity or layout.constant(np.ones(table.shape[1]))}
    if samples.is_pooled or source.dispersion is not None:
        selected = layout.apply(_kernels.SelectedNumbers, reads, (rows.size, table.shape[1]), years=rows, first=0)

        def summed(cells: Cells) -> Slot:
            bins = np.arange(table.shape[1])
            cell, column = np.nonzero((cells.low[:, None] <= bins) & (bins <= cells.high[:, None]))
            return layout.affine(cells.low.size, [Term(selected, cell, cells.sample[cell] * bins.size + column)])

        return lay_out_cells(source, layout, samples, summed, possible)
    counts, place = samples.counts, {"years": rows, "first": samples.offset}
    expected = layout.apply(_kernels.SelectedNumbers, reads, counts.values.shape, **place)
    _check_possible(source, layout, samples, expected, possible)
    weighted, offset = source.weight * counts.values, source.weight * _offset(source, counts.values)
    score = layout.apply(_kernels.Multinomial, reads, 1, counts=weighted, offset=offset, **place)
    return layout.add_component(source.name, score, CompositionComparison(samples, expected, source.weight, None))


def lay_out_cells(
    source: Composition,
    layout: Layout,
    samples: Grouped,
    predict: Callable[[Cells], Slot],
    possible: ArrayLike | None = None,
) -> None:
    """The objective needs only the cells with a count. All of them are predicted only when a table is asked for."""
    every, counted = samples.cells(samples.is_group), samples.cells(samples.counts.values > 0)
    whole = predict(every)
    expected = layout.take(whole, np.flatnonzero(~every.is_total))
    _check_possible(source, layout, samples, expected, possible)
    weights, offset = multinomial_terms(source, samples, counted)
    predicted = whole if counted.sample.size == every.sample.size else predict(counted)
    saturates = source.dispersion_form == "saturating"
    if source.dispersion is None:
        theta = None
        score = layout.apply(_kernels.WeightedLogs, {"x": predicted}, 1, weights=weights, offset=offset)
    else:
        domain = Domain(1e-3, 1e9, (0, math.inf), "log", default_upper=1e6 if saturates else 1e3)
        theta = layout.scalar(source.dispersion, f"{source.name}.dispersion", domain)
        cells = {"counts": counted.counts, "first_cell": np.append(0, np.flatnonzero(counted.is_total) + 1)}
        score = layout.apply(
            _kernels.DirichletMultinomial, {"x": predicted, "theta": theta}, 1, saturates=saturates, **cells
        )
        score = layout.sum([score], [source.weight], offset)
    layout.add_component(source.name, score, CompositionComparison(samples, expected, source.weight, theta, saturates))


def multinomial_terms(source: Composition, samples: Grouped, cells: Cells) -> tuple[Array, float]:
    """The weight of the logarithm of each cell's prediction, and the constant."""
    weights = source.weight * np.where(cells.is_total, cells.counts, -cells.counts)
    return weights, source.weight * _offset(source, samples.counts.values)


def _group_labels(source: Composition, what: str, bins: Integers | Array) -> Array | None:
    if (given := getattr(source, what)) is None:
        return None
    years = counts_of(source).years
    labels = _tables.values_for(years, given, f"{place_of(source)}, {what}", "year")
    if (wrong := ~np.isin(labels, bins)).any():
        known = f"the stock's {counts_of(source).heading}s, {_checks.spans(bins)}"
        raise InputError(
            f"{place_of(source)}, year {years[wrong][0]}: the {what} {labels[wrong][0]:g} is not one of {known}"
        )
    return labels


def _check_possible(
    source: Composition, layout: Layout, samples: Grouped, expected: Slot, possible: ArrayLike | None
) -> None:
    if possible is None:
        possible = samples.is_group.copy()
        possible[samples.is_group] = expected.start.ravel() > 0
    impossible = np.logical_not(possible) & (samples.counts.values > 0)
    remedy = layout.shared.get((source, REMEDY), "leave it out or pool it")
    samples.counts.refuse(impossible, place_of(source), f"observed, but the model can predict none; {remedy}")


def _offset(source: Composition, counts: Array) -> float:
    sizes = counts.sum(axis=1, keepdims=True)
    if source.constant == "saturated":
        return float(scipy.special.xlogy(counts, counts / sizes).sum())
    return (
        float(scipy.special.gammaln(counts + 1).sum() - scipy.special.gammaln(sizes + 1).sum())
        if source.constant == "full"
        else 0.0
    )
