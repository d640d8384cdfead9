"""Natural mortality in a VPA, which multiplies its survivors by exp(M) at every age and must not overflow."""

from collections.abc import Callable
from functools import partial

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._immutable import features_of, place_of
from popdyn._layout._layout import Layout
from popdyn.population._known_biology import report_mortality
from popdyn.population._stock import Stock, ages_of, traits_of
from popdyn.population.mortality import _rate_domain


def lay_out_mortality(layout: Layout, stock: Stock, years: Integers) -> Slot:
    """The terms of a Siler curve can sum to more than any other form's highest rate, so the sum is held at that."""
    if not features_of(stock).get("Siler mortality"):
        return report_mortality(stock, layout, years)
    ages, each = ages_of(stock), np.arange(ages_of(stock).size)
    rates, highest = (
        traits_of(stock).mortality._lay_out(layout, (None,), ages, years, "M").at_capacity[0],
        _rate_domain(ages).upper,
    )
    negated = layout.affine((ages.size, 2), [Term(rates, 2 * each, each, -1.0)], offset=[0.0, -highest])
    held = layout.scaled(layout.apply(_kernels.RowMaxima, {"table": negated}, ages.size), -1.0)
    layout.cautions.append(partial(_if_held, place_of(stock), ages, held, highest))
    return layout.add_quantity("mortality", held, {"age": ages})


def _if_held(place: str, ages: Integers, rates: Slot, highest: float, value_of: Callable[[Slot], Array]) -> str | None:
    if not (is_held := value_of(rates) >= highest).any():
        return None
    return (
        f"{place}: Siler mortality is held at {highest:g} at age {_checks.spans(ages[is_held])}. Almost none survive "
        "that, so any older catch makes its cohort enormous. Give a later onset, or end the stock's ages sooner."
    )
