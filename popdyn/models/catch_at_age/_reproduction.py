"""Maturity and fecundity at age, which may come from those at length."""

from functools import partial
from typing import NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.population._at_age import KnownAtAge
from popdyn.population._by_year import table_by_year
from popdyn.population._length_curves import inverse
from popdyn.population._selectivity_form import _Bins, row_by_row
from popdyn.population._stock import Stock, ages_of, traits_of
from popdyn.population.fecundity import _FecundityForm
from popdyn.population.maturity import _MaturityForm

_SOME = 1e-30  # added to a curve so that some spawn, wherever it lies


class FemaleLengths(NamedTuple):
    probabilities: Slot  # of each class at each age, at the start of the year
    blocks: Integers  # of those: one, or one for each year
    weights: Slot | None  # by class


def goes_by_length(stock: Stock) -> bool:
    maturity, fecundity = traits_of(stock).maturity, traits_of(stock).fecundity
    return isinstance(fecundity, _FecundityForm) or (isinstance(maturity, _MaturityForm) and maturity._is_by_length)


def mean_at_age(layout: Layout, by_class: Slot, probabilities: Slot, blocks: Integers) -> Slot:
    """With a row for each year if either of them changes."""
    ones = layout.constant(np.ones((1, probabilities.shape[1])))
    blocks = np.resize(blocks, max(blocks.size, by_class.shape[0]))
    reads = {"selectivity": by_class, "probabilities": probabilities, "availability": ones}
    return layout.apply(_kernels.SelectedByLength, reads, (blocks.size, ones.size), blocks=blocks)


def reproduction(
    layout: Layout, stock: Stock, bins: _Bins, females: FemaleLengths | None, prefix: str
) -> tuple[Slot, Slot | None]:
    """By age: the share that is mature, and the mean output of those that are; None where that is just their weight.

    Their product is the sum over length of P(length | age) x maturity x fecundity.
    """
    form, ages, role = traits_of(stock).maturity, ages_of(stock), f"{prefix}maturity"
    if form is None:
        raise InputError(f"{place_of(stock)}: a CatchAtAge model needs its maturity")
    output = _output_by_class(layout, stock, bins, females, prefix)
    at_age = _known(layout, traits_of(stock).fecundity, bins.years, ages)
    if isinstance(form, _MaturityForm) and form._is_by_length:
        assert females is not None and stock.lengths is not None and bins.lengths is not None
        by_class = _curve(layout, form, bins.years, stock.lengths, bins.lengths, role)
        by_year = {"year": bins.years} if by_class.shape[0] > 1 else {}
        layout.add_quantity(f"{role}_at_length", by_class, {**by_year, "length": stock.lengths})
        maturity = mean_at_age(layout, by_class, females.probabilities, females.blocks)
        if at_age is None and (output := output or females.weights) is not None:
            per_female = mean_at_age(
                layout, row_by_row(layout, by_class, output), females.probabilities, females.blocks
            )
            at_age = row_by_row(layout, per_female, inverse(layout, maturity))
    elif isinstance(form, _MaturityForm):
        maturity = _curve(layout, form, bins.years, ages.astype(float), ages.astype(float), role)
    elif isinstance(form, KnownAtAge):
        maturity = layout.constant(form.over(bins.years, ages))
    else:
        maturity = layout.sum([form._lay_out(layout, bins, role)], None, _SOME)
    if at_age is None and output is not None and females is not None:
        at_age = mean_at_age(layout, output, females.probabilities, females.blocks)
    if isinstance(form, _MaturityForm):
        maturity = layout.product(maturity, layout.constant(np.broadcast_to(ages >= form.first_age, maturity.shape)))
    return maturity, at_age


def _curve(layout: Layout, form: _MaturityForm, years: Integers, labels: Array, x: Array, role: str) -> Slot:
    table = table_by_year(layout, form, years, x.size, lambda: form._lay_out(layout, labels, x, role))
    return layout.sum([table], None, _SOME)


def _known(layout: Layout, given: object, years: Integers, ages: Integers) -> Slot | None:
    return layout.constant(given.over(years, ages)) if isinstance(given, KnownAtAge) else None


def _output_by_class(
    layout: Layout, stock: Stock, bins: _Bins, females: FemaleLengths | None, prefix: str
) -> Slot | None:
    form = traits_of(stock).fecundity
    if not isinstance(form, _FecundityForm):
        return None
    assert females is not None and bins.lengths is not None
    if form._needs_weight and females.weights is None:
        raise InputError(f"{place_of(stock)}: fecundity by weight needs growth.MassAtLength as its weight")
    x = females.weights if form.of == "weight" and females.weights else layout.constant([bins.lengths])
    in_one_year = partial(form._lay_out, layout, x, females.weights, f"{prefix}fecundity")
    return table_by_year(layout, form, bins.years, x.size, in_one_year)
