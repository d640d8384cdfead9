"""A plus age that changes during the series, which the catch shows by blanks at its oldest ages."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout._immutable import place_of
from popdyn._layout._part import Arguments, Part
from popdyn._layout._rewriting import Rewriter
from popdyn.models.adapt_vpa._stepwise_cells import Catches
from popdyn.observations._samples import Samples
from popdyn.observations._source import DataSource
from popdyn.population._catches import catch_over
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population._stock import Stock, ages_of

_BIOLOGY = ("mortality", "weight", "start_weight", "maturity", "spawning_time", "f_before_spawning", "weight_at_age")


def own_tops(fleet: Fleet, ages: Integers, *, has_plus_group: bool) -> Integers:
    """The last column with a value, in each of the fleet's years. Any blank that no plus group explains is refused."""
    is_blank = np.isnan(catch_over(fleet, ages, "age", blanks=True))
    is_trailing = np.logical_and.accumulate(is_blank[:, ::-1], axis=1)[:, ::-1]
    is_trailing &= ~is_blank[:, :2].any(axis=1, keepdims=True)  # a plus group needs a true age before it
    place, cause = f"{place_of(fleet)}, catch", "the catch is missing, and a VPA takes every catch as exact"
    catch_of(fleet).refuse(is_blank & ~is_trailing, place, f"{cause}; give an estimate of it, or use CatchAtAge")
    if not has_plus_group:
        catch_of(fleet).refuse(
            is_blank, place, f"{cause}; if that year was aged to a younger plus group, give plus_group="
        )
    return np.asarray(ages.size - 1 - is_trailing.sum(axis=1))


def pooled_catches(fleets: Sequence[Fleet], years: Integers, ages: Integers, *, has_plus_group: bool) -> Catches:
    """All the fleets' together, up to the youngest plus age that any has in each year."""
    tops, values = np.full(years.size, ages.size - 1), np.zeros((years.size, ages.size))
    for fleet in fleets:
        rows = catch_of(fleet).years - years[0]
        tops[rows] = np.minimum(tops[rows], own_tops(fleet, ages, has_plus_group=has_plus_group))
    for fleet in fleets:
        rows = (catch_of(fleet).years - years[0])[:, None]
        np.add.at(values, (rows, np.minimum(np.arange(ages.size), tops[rows])), np.nan_to_num(catch_of(fleet).values))
    return Catches(years, ages, values, tops)


def at_every_age(fleet: Fleet, fleets: Sequence[Fleet], years: Integers) -> Array:
    """One fleet's catch, with its whole plus group at each of the ages within it. That gives its share of them."""
    ages = catch_of(fleet).columns
    tops = pooled_catches(fleets, years, ages, has_plus_group=True).tops[catch_of(fleet).years - years[0]]
    is_pooled, values = np.arange(ages.size) >= tops[:, None], np.nan_to_num(catch_of(fleet).values)
    return np.where(is_pooled, (values * is_pooled).sum(axis=1, keepdims=True), values)


def pooled_samples(samples: Samples, fleet: Fleet, ages: Integers, place: str) -> Samples:
    """A sample with nothing above its fleet's plus age of that year is taken to be aged to that plus group too."""
    counts = samples.counts
    tops = own_tops(fleet, ages, has_plus_group=True)[counts.years - catch_of(fleet).years[0]] - samples.offset
    columns = np.arange(counts.columns.size)
    is_pooled = (tops + samples.offset < ages.size - 1) & (samples.first < tops) & (tops <= samples.last)
    is_pooled &= ~(counts.values * (columns > tops[:, None])).any(axis=1)
    if samples.highest < ages.size - 1:
        cause = "that is the year's plus group, so the fitted ages must stop before it or run to the stock's last age"
        counts.refuse(is_pooled[:, None] & (columns == tops[:, None]), place, cause)
    return replace(samples, last=np.where(is_pooled, tops, samples.last))


def with_filled_biology(
    stock: Stock, fleets: tuple[Fleet, ...], data: tuple[DataSource, ...]
) -> tuple[Stock, tuple[Fleet, ...], tuple[DataSource, ...]]:
    """Tables by year that were pooled like the catch give their plus group's value to the older ages."""
    if not isinstance(stock, Stock) or not any(np.isnan(catch_of(fleet).values).any() for fleet in fleets):
        return stock, fleets, data
    covered = np.concatenate([catch_of(fleet).years for fleet in fleets])
    catches = pooled_catches(fleets, np.arange(covered.min(), covered.max() + 1), ages_of(stock), has_plus_group=True)
    edits = {part: _filled_tables(part, catches) for part in (stock, *fleets, *data)}
    return Rewriter(edits)((stock, fleets, data))


def _filled_tables(part: Part, catches: Catches) -> Arguments:
    tables = {name: table for name in _BIOLOGY if isinstance(table := getattr(part, name, None), pd.DataFrame)}
    return {name: filled for name, table in tables.items() if not (filled := _filled(table, catches)).equals(table)}


def _filled(table: pd.DataFrame, catches: Catches) -> pd.DataFrame:
    values = table.to_numpy(copy=True)
    for own, year in zip(values, table.index, strict=True):
        row, given = year - catches.years[0], np.flatnonzero(own > 0)
        if row in catches.pooled_rows and given.size and table.columns[given[-1]] >= catches.ages[catches.tops[row]]:
            own[given[-1] :] = own[given[-1]]
    return pd.DataFrame(values, table.index, table.columns)
