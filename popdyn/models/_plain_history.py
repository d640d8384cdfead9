"""The History of a stock of one sex in one area, whose weights and maturity are known."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._layout import Layout
from popdyn.models._history import (
    Ground,
    History,
    Start,
    before_spawning,
    catch_weights,
    known_biology,
    size_and_recruits,
    with_mean_f,
)
from popdyn.population._at_age import KnownAtAge
from popdyn.population._catches import fished_totals
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock


def plain_history(
    layout: Layout, stock: Stock, years: Integers, ground: Ground, start: Start, catch_time: float | None
) -> History:
    """With M from the quantity "mortality", and no plus group. `dataclasses.replace` adds whatever else is known."""
    size, recruits = size_and_recruits(layout, years)
    history = History(
        grounds=[ground],
        fished_years={fleet: fished_totals(fleet)[0] for fleet in ground.landed},
        natural=[layout.find("mortality").slot],
        weight=[layout.constant(known_biology(stock.weight, stock, years))],
        maturity=None if stock.maturity is None else layout.constant(known_biology(stock.maturity, stock, years)),
        before_spawning=before_spawning(stock, years),
        catch_weights=catch_weights(ground.landed),
        size=size,
        recruits=recruits,
        after_last_year=start,
        catch_time=catch_time,
        has_plus_group=False,
    )
    return with_mean_f(history, layout, stock, years)


def baranov_history(
    layout: Layout,
    stock: Stock,
    years: Integers,
    fishing: Mapping[Fleet, Slot],
    *,
    in_biomass: bool,
    has_plus_group: bool,
) -> History:
    """For continuous fishing, from each fleet's F by year and age and the quantities "numbers" and "mortality".

    The years may run beyond the last catch, and a fleet needs no weights for ages that it does not fish.
    """
    ages, numbers, natural = np.arange(len(stock.ages)), layout.find("numbers").slot, layout.find("mortality").slot
    cells = np.arange(years.size * ages.size).reshape(years.size, -1)
    total = layout.sum(list(fishing.values()))
    mortality = layout.sum([layout.reshape(total, cells.shape), layout.take(natural, cells % natural.size)])
    mean_alive = layout.product(layout.apply(_kernels.MeanSurvival, {"x": mortality}, cells.shape), numbers)

    weights = catch_weights(fishing, stock.ages)

    def catch_in(row: int) -> Slot:
        terms = [
            Term(
                layout.product(mean_alive, own),
                0,
                cells[row],
                _weights(weights.get(fleet), stock, years[[row]]) if in_biomass else 1.0,
            )
            for fleet, own in fishing.items()
            if years[row] in fished_totals(fleet)[0]
        ]
        return layout.affine(1, terms)

    last = layout.take(numbers, cells[-1:])
    survivors = layout.product(last, layout.exp(layout.scaled(layout.take(mortality, cells[-1]), -1.0)))
    older = Term(survivors, np.minimum(ages + 1, ages[-1]), ages, (ages < ages[-1]) | has_plus_group)
    shape = (years.size, 1, 1, ages.size)
    ground = Ground(layout.reshape(total, shape), {fleet: layout.reshape(own, shape) for fleet, own in fishing.items()})
    return replace(
        plain_history(layout, stock, years, ground, Start(layout.affine(last.shape, [older]), catch_in(-1)), None),
        has_plus_group=has_plus_group,
        catch_weights=weights,
        in_last_year=Start(last, catch_in(-2), knows_recruits=True),
        is_last_year_open=all(fleet.catch.index[-1] < years[-1] for fleet in fishing),
    )


class CatchShares:
    """Each fleet's share of a catch that is taken as exact. Its `catches` are by year, season, sex and age."""

    def __init__(self, catches: Mapping[Fleet, Array], shape: tuple[int, ...]) -> None:
        total = np.sum(list(catches.values()), axis=0)
        self._shares = {
            fleet: np.divide(catch, total, out=np.zeros(shape), where=total > 0) for fleet, catch in catches.items()
        }

    def of(self, fleet: Fleet) -> Array:
        return self._shares[fleet]

    def ground(self, layout: Layout, fishing: Slot) -> Ground:
        shares = self._shares.items()
        return Ground(fishing, {fleet: layout.product(fishing, layout.constant(share)) for fleet, share in shares})

    def last_weights(self, stock: Stock, years: Integers, in_biomass: bool) -> Array | float:
        """What one animal adds to the last year's catch: each fleet's own weight, or the stock's, by its share."""
        if not in_biomass:
            return 1.0
        shares, weights = self._shares.items(), catch_weights(self._shares)
        return sum(own[-1] * _weights(weights.get(fleet), stock, years[-1:]) for fleet, own in shares if own[-1].any())


def _weights(own: KnownAtAge | None, stock: Stock, years: Integers) -> Array:
    return known_biology(stock.weight, stock, years) if own is None else own.over(years, np.array(stock.ages))
