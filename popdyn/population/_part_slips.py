"""The slips that show in one stock, fleet or form."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from popdyn._layout._parameter import Parameter
from popdyn._layout._slips import slips_in
from popdyn._layout._transposed import is_transposed, transposed
from popdyn.population import capacity, growth, mortality, recruitment, selectivity, shares, transitions
from popdyn.population._at_age import KnownAtAge
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock
from popdyn.population._unit_slips import (
    if_catch_jumps,
    if_deviations_in_per_cent,
    if_penalty_sd_in_per_cent,
    if_per_cent,
    if_weights_jump,
    in_per_cent,
    known_values,
)

ABSURD_SHARE = 5.0  # a relative selectivity can pass 1, but not by this much


@slips_in.register
def _of_table(known: KnownAtAge) -> Iterator[str]:
    if known.is_by_year and is_transposed(known._table.years, known._table.columns):
        yield f"{transposed(known._place)}."


@slips_in.register
def _of_stock(stock: Stock) -> Iterator[str]:
    for weight in stock._weight.values():
        yield from if_weights_jump(weight, getattr(weight, "_place", ""))
    for form in stock._mortality._forms.values():
        # Short-lived animals do have an M of 2 or more, but then too few are left to need many ages.
        if (least := _least_mortality(form)) >= 2 and least * (len(stock.ages) - 1) >= 20:
            yield in_per_cent(f"{stock._place}, mortality", least)
    for curve in stock._growth.values():
        if isinstance(curve, growth.VonBertalanffy) and stock._lengths is not None and stock._lengths.size > 2:
            l_inf = curve.l_inf._start[0] if isinstance(curve.l_inf, Parameter) else curve.l_inf
            if not 1 / 5 < l_inf / stock._lengths[-1] < 5:
                yield (
                    f"{stock._place}: its growth has l_inf={l_inf:g}, but its last length class starts at "
                    f"{stock._lengths[-1]:g}. Give both in the same units, such as cm."
                )


def _least_mortality(form: Any) -> float:
    if isinstance(form, mortality.PiecewiseLinear):
        return min(known_values(form.knots), default=0.0)
    given = form.adult if isinstance(form, mortality.Siler) else getattr(form, "given", None)
    if isinstance(given, KnownAtAge):
        return float(np.fmin.reduce(given._table.values, axis=None))
    return min(known_values(given), default=0.0)


@slips_in.register
def _of_fleet(fleet: Fleet) -> Iterator[str]:
    catch, place = fleet._catch, f"{fleet._place}, catch"
    if is_transposed(catch.years, catch.columns):
        yield f"{transposed(place)}."
    else:
        yield from if_catch_jumps(catch, place)
    yield from if_weights_jump(fleet._measure.weights, f"{fleet._place}, weight_at_age")
    yield from if_per_cent(fleet._selection._availability, f"{fleet._place}, availability", ABSURD_SHARE)


@slips_in.register
def _of_step(form: selectivity.Step) -> Iterator[str]:
    return if_per_cent(form.young, "Step selectivity, young", ABSURD_SHARE)


@slips_in.register
def _of_logistic(form: selectivity.Logistic) -> Iterator[str]:
    return (in_per_cent("Logistic selectivity, trend", x) for x in known_values(form.trend) if abs(x) >= 1)


@slips_in.register
def _of_selectivity_by_age(form: selectivity.ByAge) -> Iterator[str]:
    """Any one age may be the reference, so the others can be many times 1."""
    if max(values := known_values(form.values), default=0.0) == 100 and 1 not in values:
        yield in_per_cent("ByAge selectivity", 100)


@slips_in.register
def _of_stock_recruit(form: recruitment._StockRecruit) -> Iterator[str]:
    yield from if_deviations_in_per_cent(form.deviations, f"{form._place}, deviations")
    yield from if_per_cent(getattr(form, "steepness", None), f"{form._place}, steepness", 20)


@slips_in.register
def _of_random_walk(form: recruitment.RandomWalk) -> Iterator[str]:
    """One period may have a large sigma on purpose, to let recruitment jump."""
    return if_penalty_sd_in_per_cent(min(known_values(form.sigma), default=0.0), "RandomWalk recruitment, sigma")


@slips_in.register
def _of_capacity(form: capacity.Constant) -> Iterator[str]:
    return if_deviations_in_per_cent(form.deviations, "capacity, deviations")


@slips_in.register
def _of_growth(form: growth.VonBertalanffy) -> Iterator[str]:
    yield from if_per_cent(form.cv, "VonBertalanffy growth, cv", 1)
    yield from if_deviations_in_per_cent(form.walk, "VonBertalanffy growth, walk")


@slips_in.register
def _of_mean_lengths(form: growth.MeanLengths) -> Iterator[str]:
    if is_transposed(form._cohorts, form._ages):
        yield f"{transposed('MeanLengths growth', 'cohorts')}."


@slips_in.register
def _of_transitions(form: transitions._FromGrowth) -> Iterator[str]:
    return if_per_cent(form.sigma, f"{type(form).__name__} transitions, sigma")


@slips_in.register
def _of_shares(form: shares._Shares) -> Iterator[str]:
    place = f"{type(form).__name__} area shares"
    yield from if_deviations_in_per_cent(getattr(form, "deviations", None), f"{place}, deviations")
    for name in ("cv", "sd", "mean"):
        yield from if_per_cent(getattr(form, name, None), f"{place}, {name}")
