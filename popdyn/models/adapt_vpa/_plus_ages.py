"""A plus age that changes during the series, which the catch shows by blanks at its oldest ages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._immutable import Immutable
from popdyn._layout._tables import Table
from popdyn.models._simulation import relinked
from popdyn.models.adapt_vpa._stepwise_cells import Catches
from popdyn.observations._samples import Samples
from popdyn.observations._source import DataSource
from popdyn.population._at_age import KnownAtAge
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock


def own_tops(fleet: Fleet, ages: Integers, *, has_plus_group: bool) -> Integers:
    """The last column with a value, in each of the fleet's years. Any blank that no plus group explains is refused."""
    is_blank = np.isnan(fleet._catch_over(ages, "age", blanks=True))
    is_trailing = np.logical_and.accumulate(is_blank[:, ::-1], axis=1)[:, ::-1]
    is_trailing &= ~is_blank[:, :2].any(axis=1, keepdims=True)  # a plus group needs a true age before it
    place, cause = f"{fleet._place}, catch", "the catch is missing, and a VPA takes every catch as exact"
    fleet._catch.refuse(is_blank & ~is_trailing, place, f"{cause}; give an estimate of it, or use CatchAtAge")
    if not has_plus_group:
        fleet._catch.refuse(
            is_blank, place, f"{cause}; if that year was aged to a younger plus group, give plus_group="
        )
    return np.asarray(ages.size - 1 - is_trailing.sum(axis=1))


def pooled_catches(fleets: Sequence[Fleet], years: Integers, ages: Integers, *, has_plus_group: bool) -> Catches:
    """All the fleets' together, up to the youngest plus age that any has in each year."""
    tops, values = np.full(years.size, ages.size - 1), np.zeros((years.size, ages.size))
    for fleet in fleets:
        rows = fleet._catch.years - years[0]
        tops[rows] = np.minimum(tops[rows], own_tops(fleet, ages, has_plus_group=has_plus_group))
    for fleet in fleets:
        rows = (fleet._catch.years - years[0])[:, None]
        np.add.at(values, (rows, np.minimum(np.arange(ages.size), tops[rows])), np.nan_to_num(fleet._catch.values))
    return Catches(years, ages, values, tops)


def at_every_age(fleet: Fleet, fleets: Sequence[Fleet], years: Integers) -> Array:
    """One fleet's catch, with its whole plus group at each of the ages within it. That gives its share of them."""
    ages = fleet._catch.columns
    tops = pooled_catches(fleets, years, ages, has_plus_group=True).tops[fleet._catch.years - years[0]]
    is_pooled, values = np.arange(ages.size) >= tops[:, None], np.nan_to_num(fleet._catch.values)
    return np.where(is_pooled, (values * is_pooled).sum(axis=1, keepdims=True), values)


def pooled_samples(samples: Samples, fleet: Fleet, ages: Integers, place: str) -> Samples:
    """A sample with nothing above its fleet's plus age of that year is taken to be aged to that plus group too."""
    counts = samples.counts
    tops = own_tops(fleet, ages, has_plus_group=True)[counts.years - fleet._catch.years[0]] - samples.offset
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
    if not isinstance(stock, Stock) or not any(np.isnan(fleet._catch.values).any() for fleet in fleets):
        return stock, fleets, data
    covered = np.concatenate([fleet._catch.years for fleet in fleets])
    catches = pooled_catches(fleets, np.arange(covered.min(), covered.max() + 1), stock._ages, has_plus_group=True)
    filled = tuple(_with_plus_group_values(fleet, catches) for fleet in fleets)
    data = tuple(_with_plus_group_values(source, catches) for source in data)
    if filled != fleets:
        data = relinked({fleet.name: fleet for fleet in filled}, data, 10**6)["data"]
    return _with_plus_group_values(stock, catches), filled, data


def _with_plus_group_values(given: Any, catches: Catches) -> Any:
    """Fills each table of biology within a part. What has nothing to fill is returned itself."""
    if isinstance(given, KnownAtAge):
        table = _filled(given._table, catches) if given.is_by_year else given._table
        return given if table is given._table else given._replace(_table=table)
    if not isinstance(given, dict | Immutable):
        return given
    held = given if isinstance(given, dict) else vars(given)
    filled = {name: _with_plus_group_values(value, catches) for name, value in held.items()}
    if not (changed := {name: value for name, value in filled.items() if value is not held[name]}):
        return given
    return given | changed if isinstance(given, dict) else given._replace(**changed)


def _filled(table: Table, catches: Catches) -> Table:
    values = table.values.copy()
    for own, year in zip(values, table.years, strict=True):
        row, given = year - catches.years[0], np.flatnonzero(own > 0)
        if row in catches.pooled_rows and given.size and table.columns[given[-1]] >= catches.ages[catches.tops[row]]:
            own[given[-1] :] = own[given[-1]]
    return table if np.array_equal(values, table.values, equal_nan=True) else table._replace(values=values)
