"""The fish of a length VPA that have outlived its last age. They keep that age's mortality, and their lengths."""

from collections.abc import Callable
from functools import partial

import numpy as np

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.population._stock import Stock
from popdyn.population.growth import _GrowthForm
from popdyn.population.transitions import _step_ages

_LEAST_DEATHS = 1e-12  # keeps the first year's numbers finite where an estimate of M reaches zero
_FULL_GROWN = 0.95  # of the final mean length
_LIFETIME = 1000.0  # years after which any fish is full grown


def lay_out_older(layout: Layout, stock: Stock, recruits: Slot, unfished: Slot, seasons: int) -> dict[str, Slot]:
    """What the projection reads. Before the first cohort, all were of its size and had its `unfished` lengths.

    Their numbers are R exp(-sum of M over the ages) / (1 - exp(-M of the last age)).
    """
    mortality = layout.find("mortality").slot
    last = layout.take(mortality, mortality.size - 1)
    if not last.active and last.start[0] == 0:
        raise InputError(f"{place_of(stock)}, mortality, age {stock.ages[-1]}: a plus group needs it to be above 0")
    deaths = layout.scaled(layout.exp(layout.scaled(last, -1.0)), -1.0, 1.0 + _LEAST_DEATHS)
    per_recruit = layout.exp(layout.sum([layout.total([mortality]), layout.log(deaths)], [-1.0, -1.0]))
    lengths = layout.take(unfished, np.arange(unfished.size).reshape(unfished.shape)[-1])
    return {
        "first_older": layout.product(lengths, layout.product(layout.take(recruits, 0), per_recruit)),
        "older_survival": layout.exp(layout.scaled(last, -1 / seasons)),
    }


def with_older_pooled(layout: Layout, by_age: Slot) -> Slot:
    """Adds the last column, of the older fish, to the last age."""
    rows, ages = by_age.shape[0], by_age.shape[1] - 1
    pooled = np.arange(rows)[:, None] * ages + np.minimum(np.arange(ages + 1), ages - 1)
    return layout.affine((rows, ages), [Term(by_age, pooled.ravel(), np.arange(by_age.size))])


def caution_if_growing(
    layout: Layout, stock: Stock, growth: _GrowthForm, cohorts: Integers, seasons: int, edges: Array
) -> None:
    ages = _step_ages(stock, seasons)
    means = growth._lay_out_means(layout, cohorts, np.append(ages, ages[-1] + _LIFETIME), edges).means
    layout.cautions.append(partial(_if_growing, stock.ages[-1], means))


def _if_growing(last_age: int, means: Slot, value_of: Callable[[Slot], Array]) -> str | None:
    reached, final = value_of(means)[:, -2:].T
    if (reached >= _FULL_GROWN * final).all():
        return None
    worst = np.argmin(reached - _FULL_GROWN * final)
    return (
        f"Fish stop growing in the plus group, at age {last_age}, with a mean length of {reached[worst]:.4g} where "
        f"their growth would reach {final[worst]:.4g}. The model has too few large fish; give the stock more ages."
    )
