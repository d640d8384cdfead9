"""The yearly series of an assessment that every model has alike: mean F, total biomass and the catch in weight.

Unless a model lays one out itself, it is only offered, and so costs nothing until it is asked for.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._layout import Layout, Quantity
from popdyn.population._at_age import KnownAtAge
from popdyn.population._fleet import Fleet
from popdyn.population._known_biology import KNOWN_WEIGHT
from popdyn.population._stock import Stock, weight_at_start

# The quantity from which mean F is taken, where a model has no "fishing_mortality" or that will not do.
F_AT_AGE = "_f_at_age"
_TRACE = 1e-50  # added to each weight, so that the mean over ages without animals is the plain one


def offer_yearly(layout: Layout, stocks: Sequence[Stock], fleets: Sequence[Fleet]) -> None:
    """For after a model's own stages, when it has named or offered its F at age and each fleet's "catch_biomass"."""
    prefixes = [f"{stock.name}." for stock in stocks] if len(stocks) > 1 else [""]
    for stock, prefix in zip(stocks, prefixes, strict=True):
        if sources := [name for own in (F_AT_AGE, "fishing_mortality") if layout.knows(name := prefix + own)]:
            layout.offer(f"{prefix}mean_f", partial(mean_f, stock, prefix, sources[0]))
        if stock.start_weight is not None:  # a gap in it is refused now, and not when a result is asked for
            start_weights(stock, *map(np.asarray, layout.find(f"{prefix}numbers").axes.values()))
        if is_weighed(stock):
            layout.offer(f"{prefix}biomass", partial(_biomass, stock, prefix))
        own = [fleet for fleet in fleets if fleet.stock in (None, stock.name)]
        _offer_sum(layout, f"{prefix}catch_biomass", [f"{fleet.name}.catch_biomass" for fleet in own])
    if len(stocks) > 1:
        _offer_sum(layout, "biomass", [f"{prefix}biomass" for prefix in prefixes])
        _offer_sum(layout, "catch_biomass", [f"{fleet.name}.catch_biomass" for fleet in fleets])


def is_weighed(stock: Stock) -> bool:
    """At the default weight of 1, a biomass would be a number."""
    return getattr(weight_at_start(stock), "number", None) != 1


def _offer_sum(layout: Layout, name: str, parts: list[str]) -> None:
    if parts and all(map(layout.knows, parts)):
        layout.offer(name, partial(_summed, parts))


def _summed(names: list[str], layout: Layout) -> Quantity:
    """Series by year, each of which is zero outside its own years."""
    parts = [layout.find(name) for name in names]
    spans = [np.asarray(part.axes["year"]) for part in parts]
    years = np.arange(min(own[0] for own in spans), max(own[-1] for own in spans) + 1)
    terms = [Term(part.slot, own - years[0], np.arange(own.size)) for part, own in zip(parts, spans, strict=True)]
    return Quantity(layout.affine(years.size, terms), {"year": years})


def mean_f(stock: Stock, prefix: str, source: str, layout: Layout) -> Quantity:
    fishing = layout.find(source)
    years = np.asarray(fishing.axes.get("year", layout.find("years").axes["year"][:1]))  # one year needs no axis
    by_cell = layout.product(_by_cell(layout, fishing, stock, years), mean_f_weights(layout, stock, prefix, years))
    return Quantity(summed_by_year(layout, by_cell), {"year": years})


def mean_f_weights(layout: Layout, stock: Stock, prefix: str, years: Integers, ages: Sequence[int] = ()) -> Slot:
    """The definition of mean F: the share that each sex and age has in it, by year, sex and age.

    It is over these `ages`, or the stock's `f_ages`, or all. The weights are equal, or those of the start of the year.
    """
    own_ages = np.asarray(layout.find(f"{prefix}numbers").axes["age"])
    shape = (years.size, stock.sexes, own_ages.size)
    is_counted = np.broadcast_to(np.isin(own_ages, ages or stock.f_ages or own_ages), shape)
    if stock.f_weighting is None:
        return layout.constant(is_counted / is_counted[0].sum())
    present = at_start(layout, stock, prefix, years, in_biomass=stock.f_weighting == "biomass")
    counted = layout.product(layout.scaled(present, 1.0, _TRACE), layout.constant(is_counted))
    by_row = layout.reshape(counted, (years.size, counted.size // years.size))
    return layout.reshape(layout.apply(_kernels.Proportions, {"table": by_row}, by_row.shape), shape)


def _biomass(stock: Stock, prefix: str, layout: Layout) -> Quantity:
    years = np.asarray(layout.find(f"{prefix}numbers").axes["year"])
    return Quantity(summed_by_year(layout, at_start(layout, stock, prefix, years, in_biomass=True)), {"year": years})


def at_start(layout: Layout, stock: Stock, prefix: str, years: Integers, *, in_biomass: bool) -> Slot:
    """The animals at the start of each year, by sex and age."""
    counted = layout.find(prefix + ("numbers_by_sex" if stock.sexes == 2 else "numbers"))
    numbers = _by_cell(layout, counted, stock, years)
    if not in_biomass:
        return numbers
    for own in (f"{prefix}weight", KNOWN_WEIGHT):  # the model's own, which say how far the stock's table is read
        if stock.start_weight is None and layout.knows(own):
            return layout.product(numbers, _by_cell(layout, layout.find(own), stock, years))
    weights = start_weights(stock, years, np.asarray(counted.axes["age"]))
    return layout.product(numbers, layout.constant(np.broadcast_to(weights[:, None], numbers.shape)))


def start_weights(stock: Stock, years: Integers, ages: Integers) -> Array:
    """By year and age, where they are known. A table that ends a year early stands for the last year too."""
    weights: KnownAtAge = weight_at_start(stock)
    if weights.is_by_year and np.isnan(weights.where_given(years[-1:], ages)).any():
        years = np.minimum(years, years[-1] - 1)
    return weights.over(years, ages)


def _by_cell(layout: Layout, quantity: Quantity, stock: Stock, years: Integers) -> Slot:
    """By these years, sex and age, from a table by age that may have either of the other two axes, in any order."""
    axes, wanted = list(quantity.axes), ("year", "sex", "age")
    cells = np.arange(quantity.slot.size).reshape(quantity.slot.shape)
    cells = cells.transpose([axes.index(name) for name in wanted if name in axes])
    cells = np.expand_dims(cells, [place for place, name in enumerate(wanted) if name not in axes])
    if "year" in axes:
        cells = cells[np.searchsorted(quantity.axes["year"], years)]
    return layout.take(quantity.slot, np.broadcast_to(cells, (years.size, stock.sexes, cells.shape[-1])))


def summed_by_year(layout: Layout, table: Slot) -> Slot:
    cells = np.arange(table.size).reshape(table.shape[0], -1)
    return layout.affine(len(cells), [Term(table, np.arange(len(cells))[:, None], cells)])
