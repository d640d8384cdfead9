"""The slips that show in one stock, fleet or form."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout._immutable import place_of
from popdyn._layout._slips import slips_in
from popdyn._layout._transposed import is_transposed, transposed
from popdyn.population import capacity, growth, maturity, mortality, recruitment, selectivity, shares, transitions
from popdyn.population._at_age import KnownAtAge, measure_of
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population._length_curves import LengthCurve
from popdyn.population._stock import Stock, traits_of
from popdyn.population._unit_slips import (
    if_catch_jumps,
    if_deviations_in_per_cent,
    if_penalty_sd_in_per_cent,
    if_per_cent,
    if_weights_jump,
    in_per_cent,
    known_values,
)
from popdyn.population._varying import Varying, first_value

ABSURD_SHARE = 5.0  # a relative selectivity can pass 1, but not by this much


@slips_in.register
def _of_table(known: KnownAtAge) -> Iterator[str]:
    if known.is_by_year and is_transposed(known.table.years, known.table.columns):
        yield f"{transposed(place_of(known))}."


@slips_in.register
def _of_stock(stock: Stock) -> Iterator[str]:
    for weight in traits_of(stock).weight.values():
        yield from if_weights_jump(weight, getattr(weight, "_place", ""))
    for form in traits_of(stock).mortality._forms.values():
        # Short-lived animals do have an M of 2 or more, but then too few are left to need many ages.
        if (least := _least_mortality(form)) >= 2 and least * (len(stock.ages) - 1) >= 20:
            yield in_per_cent(f"{place_of(stock)}, mortality", least)
    for curve in traits_of(stock).growth.values():
        name = (
            "l_inf" if isinstance(curve, growth.VonBertalanffy) else "old" if isinstance(curve, LengthCurve) else None
        )
        if name and stock.lengths is not None and stock.lengths.size > 2:
            longest = first_value(getattr(curve, name))
            if not 1 / 5 < longest / stock.lengths[-1] < 5:
                yield (
                    f"{place_of(stock)}: its growth has {name}={longest:g}, but its last length class starts at "
                    f"{stock.lengths[-1]:g}. Give both in the same units, such as cm."
                )
    ogive = traits_of(stock).maturity
    if isinstance(ogive, maturity.Ogive) and ogive.by == "length" and stock.lengths is not None:
        midpoint = first_value(ogive.midpoint)
        if not stock.lengths[0] < midpoint < stock.lengths[-1]:
            yield (
                f"{place_of(stock)}: half are mature at length {midpoint:g}, outside its length classes. Check the "
                "units; or if that is an age, give by='age'."
            )


def _least_mortality(form: Any) -> float:
    if isinstance(form, mortality.PiecewiseLinear):
        return min(known_values(form.knots), default=0.0)
    given = form.adult if isinstance(form, mortality.Siler) else getattr(form, "given", None)
    if isinstance(given, KnownAtAge):
        return float(np.fmin.reduce(given.table.values, axis=None))
    return min(known_values(given), default=0.0)


@slips_in.register
def _of_fleet(fleet: Fleet) -> Iterator[str]:
    catch, place = catch_of(fleet), f"{place_of(fleet)}, catch"
    if is_transposed(catch.years, catch.columns):
        yield f"{transposed(place)}."
    else:
        yield from if_catch_jumps(catch, place)
    yield from if_weights_jump(measure_of(fleet).weights, f"{place_of(fleet)}, weight_at_age")
    yield from if_per_cent(fleet.availability, f"{place_of(fleet)}, availability", ABSURD_SHARE)


@slips_in.register
def _of_step(form: selectivity.Step) -> Iterator[str]:
    return if_per_cent(form.young, "Step selectivity, young", ABSURD_SHARE)


@slips_in.register
def _of_logistic(form: selectivity.Logistic) -> Iterator[str]:
    return (in_per_cent("Logistic selectivity, trend", x) for x in known_values(form.trend) if abs(x) >= 1)


@slips_in.register
def _of_double_normal(form: selectivity.DoubleNormal) -> Iterator[str]:
    for name in ("first_logit", "last_logit"):
        if -999 in known_values(getattr(form, name)):
            yield (
                f"DoubleNormal selectivity, {name}: -999 stretches the limb to end at 0. For what -999 means in "
                "Stock Synthesis, a limb that is left as it is, give None."
            )


@slips_in.register
def _of_varying(varying: Varying) -> Iterator[str]:
    if varying.deviation_effect not in ("add", "walk"):
        yield from if_deviations_in_per_cent(varying.deviations, "Varying, deviations")


@slips_in.register
def _of_selectivity_by_age(form: selectivity.ByAge) -> Iterator[str]:
    """Any one age may be the reference, so the others can be many times 1."""
    if max(values := known_values(form.values), default=0.0) == 100 and 1 not in values:
        yield in_per_cent("ByAge selectivity", 100)


@slips_in.register
def _of_stock_recruit(form: recruitment._StockRecruit) -> Iterator[str]:
    yield from if_deviations_in_per_cent(form.deviations, f"{place_of(form)}, deviations")
    yield from if_per_cent(getattr(form, "steepness", None), f"{place_of(form)}, steepness", 20)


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
    if isinstance(lengths := form.lengths, pd.DataFrame) and is_transposed(lengths.index, lengths.columns):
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
