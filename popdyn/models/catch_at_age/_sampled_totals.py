"""Indices, discards and mean sizes, as sums over the animals in a fleet's or a survey's sight."""

import numpy as np

from popdyn import _kernels
from popdyn._engine import Rows, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._sampled_compositions import Reader
from popdyn.models.catch_at_age._sights import Sight, Sights, years_of
from popdyn.observations._abundance_index import AbundanceIndex, lender_of
from popdyn.observations._index_terms import PADDING
from popdyn.observations._measurements import Discards, MeanSize, Measured, compare, lay_out_yearly, observed_of
from popdyn.observations._size_at_age import SizeAtAge, sizes_of
from popdyn.population._fleet import Fleet
from popdyn.population._stock import ages_of
from popdyn.population.ss3 import conventions_of


def lay_out_measured(sights: Sights, source: Measured) -> None:
    if isinstance(source, Discards):
        return _lay_out_discards(sights, source)
    if isinstance(source, MeanSize):
        return _lay_out_mean_size(sights, source)
    assert isinstance(source, SizeAtAge)
    return _lay_out_size_at_age(sights, source)


def followed_by(sights: Sights, index: AbundanceIndex) -> Slot:
    """For each observation."""
    layout, dynamics = sights.layout, sights.dynamics
    rows = years_of(index) - dynamics.years[0]
    if index.of in ("selected", "landed"):
        return sights.totals(index, index.units)
    if index.of == "fishing":
        return _rates(sights, index, lender_of(index))
    if index.of == "recruitment deviations":
        return layout.exp(_deviations(sights, index))
    quantity = layout.find(dynamics.prefix + {"spawners": "ssb", "recruits": "recruitment"}[index.of])
    return layout.sum([layout.take(quantity.slot, rows)], None, 1e-100)


def _deviations(sights: Sights, index: AbundanceIndex) -> Slot:
    """In the years in which none is estimated, the factor on the recruits has no bias correction to leave out."""
    layout, dynamics, years = sights.layout, sights.dynamics, years_of(index)
    if (deviations := getattr(dynamics.stock.recruitment, "deviations", None)) is None:
        raise InputError(f"{place_of(index)}: the recruitment of {place_of(dynamics.stock)} has no deviations")
    terms, is_estimated = [], np.zeros(years.size, dtype=bool)
    for values, own_years, _ in filter(
        None, (layout.shared.get((deviations, part)) for part in ("", "early_", "late_"))
    ):
        rows = np.flatnonzero(np.isin(years, own_years))
        terms.append(Term(values, rows, np.searchsorted(own_years, years[rows])))
        is_estimated[rows] = True
    rows = np.flatnonzero(~is_estimated)
    return layout.affine(years.size, [*terms, Term(dynamics.log_factors, rows, years[rows] - dynamics.years[0])])


def _rates(sights: Sights, source: AbundanceIndex | Discards, fleet: Fleet | None) -> Slot:
    dynamics, years = sights.dynamics, years_of(source)
    fishing = dynamics.fishing.get(fleet) if fleet else None
    fished = years[:0] if fishing is None else dynamics.years[fishing.years]
    if (unfished := np.setdiff1d(years, fished)).size or fishing is None:
        raise InputError(f"{place_of(source)}, year {_checks.spans(unfished)}: its fleet did not fish this stock then")
    return sights.layout.sum([sights.layout.take(sights.rates(fishing), np.searchsorted(fished, years))], None, 1e-100)


def _ratio(layout: Layout, a: Slot, b: Slot) -> Slot:
    return layout.product(a, layout.apply(_kernels.Reciprocal, {"x": b}, b.shape))


def _lay_out_discards(sights: Sights, source: Discards) -> None:
    assert source.fleet is not None
    layout, units, rates = sights.layout, source.units or source.fleet.units, _rates(sights, source, source.fleet)
    per_rate = sights.totals(source, units, "discarded")
    if source.distribution == "lognormal" and not per_rate.active:
        cause = "there are discards, but the fleet releases nothing"
        observed_of(source).refuse(per_rate.start[:, None] <= 1e-100, place_of(source), cause)
    if source.fraction:
        return lay_out_yearly(source, layout, _ratio(layout, per_rate, sights.totals(source, units, "caught")))
    return lay_out_yearly(source, layout, layout.product(per_rate, rates))


def _lay_out_mean_size(sights: Sights, source: MeanSize) -> None:
    layout, seen = sights.layout, sights.of(source)
    if source.of == "weight":
        summed = [sights.biomass(source, sight) for sight in seen]
    else:
        summed = [sight.summed(layout, _sizes(sights, source, sight)) for sight in seen]
    numbers = layout.sum([sight.summed(layout) for sight in seen], None, 1e-100)
    lay_out_yearly(source, layout, _ratio(layout, layout.sum(summed), numbers))


def _sizes(sights: Sights, source: MeanSize | SizeAtAge, sight: Sight) -> Slot:
    """Of each length class."""
    midpoints, weights = sights.dynamics.biology.midpoints, sight.body.class_weights
    if midpoints is None or sight.probabilities is None or (source.of == "weight" and weights is None):
        needs = "lengths and growth" + ", with MassAtLength as its weight" * (source.of == "weight")
        raise InputError(f"{place_of(source)}: it needs {place_of(sights.dynamics.stock)} to have {needs}")
    return weights if source.of == "weight" and weights else sights.layout.constant(midpoints[None])


def _lay_out_size_at_age(sights: Sights, source: SizeAtAge) -> None:
    """With S_k the sum of size^k over the animals read as an age, the mean is S_1 / S_0."""
    layout, table, ages = sights.layout, observed_of(source), ages_of(sights.dynamics.stock)
    sample, column = np.nonzero(~np.isnan(table.values))
    if source.bins is None and (outside := np.setdiff1d(table.columns[column], ages)).size:
        known = _checks.spans(ages)
        raise InputError(f"{place_of(source)}, age {_checks.spans(outside)}: outside the stock's ages, {known}")
    edges = ages if source.bins is None else table.columns
    reader = Reader.of_ages(layout, source, edges.astype(float), ages, table.years)
    bins = np.searchsorted(edges, table.columns[column])
    read: Rows = reader.mixed(np.eye(edges.size)[bins], reader.blocks[sample]), np.arange(sample.size)
    by_power: list[list[Slot]] = [[], [], []]
    for sight in sights.of(source):
        sizes = _sizes(sights, source, sight)
        for sums, power in zip(by_power, (None, sizes, layout.product(sizes, sizes)), strict=True):
            sums.append(layout.triple_dots(sight.by_age, sight.mean_at_age(layout, power), read, sample))
    padding = PADDING if conventions_of(layout).padded_predictions else 0.0
    count, first, second = (layout.sum(sums, None, padding + 1e-100) for sums in by_power)
    is_unseen = np.zeros(table.values.shape, dtype=bool)
    is_unseen[sample, column] = (count.start <= 1e-100) & sights.has_animals
    table.refuse(is_unseen, place_of(source), "it has a mean, but the model can predict no animal of that age")
    mean, square = _ratio(layout, first, count), _ratio(layout, second, count)
    # A little of the mean square is kept, so that rounding cannot make the variance negative.
    variance = layout.sum([square, layout.product(mean, mean)], [1 + 1e-12, -1])
    spread = layout.scaled(layout.exp(layout.scaled(layout.log(variance), 0.5)), 1.0, padding)
    sd = layout.product(spread, layout.constant(sizes_of(source)[sample, column] ** -0.5))
    labels = {"year": table.years[sample], "age": table.columns[column]}
    compare(source, layout, labels, table.values[sample, column], mean, sd)
