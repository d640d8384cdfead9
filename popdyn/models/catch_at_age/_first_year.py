"""The numbers at age with which a stock of a CatchAtAge model starts."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Slot, Term
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._biology import row
from popdyn.models.catch_at_age._equilibrium import Equilibrium, PerRecruit, balanced
from popdyn.models.catch_at_age._fates import Fates
from popdyn.population._at_age import measure_of
from popdyn.population._fleet import Fleet
from popdyn.population._stock import ages_of, traits_of
from popdyn.population.ss3 import conventions_of

_INITIAL_RATE = Domain(0, 20, (0, np.inf), is_doubtful_at=(False, True))
_REMNANT = 1e-12  # of the unfished recruits: those of a stock that its initial rates would wipe out


class FirstYear(NamedTuple):
    numbers: Slot  # by sex and age
    earlier: PerRecruit | None  # the whole stock before the first year, if it was in a fished equilibrium
    catches: Mapping[Fleet, Callable[[], Slot]]  # each lays out a fleet's yearly catch from that equilibrium


def first_year_of(
    layout: Layout,
    equilibrium: Equilibrium,
    log_capacity: Slot,
    fates: Mapping[Fleet, Mapping[int, Fates]],
    log_factors: Slot | None,
) -> FirstYear:
    """`log_capacity` is the first, without its deviation. `fates` are by sex, for the fleets with an initial rate.

    `log_factors` are by age: the deviations of the cohorts that recruited before the first year.
    """
    stock, ages = equilibrium.biology.stock, ages_of(equilibrium.biology.stock)
    cells, first = np.arange(stock.sexes * ages.size).reshape(stock.sexes, -1), traits_of(stock).first_numbers
    if first is not None and (fates or log_factors is not None):
        other = f"the initial_rate of {place_of(next(iter(fates)))}" if fates else "deviations before the first year"
        raise InputError(f"{place_of(stock)}: its first_numbers leave no place for {other}; give one or the other")
    recruits = layout.exp(layout.sum([log_capacity, equilibrium.log_recruits]))
    if fates:
        found = _fished(layout, equilibrium, log_capacity, recruits, fates)
    else:
        unexploited = layout.product(layout.concatenate(equilibrium.unfished.numbers), recruits)
        found = FirstYear(layout.reshape(unexploited, cells.shape), None, {})
    if first is not None:
        guess, role = found.numbers.start[:, 1:].sum(axis=0), f"{equilibrium.biology.prefix}first_numbers"
        given = first.lay_out(layout, ages[1:], guess, role)
        by_sex = [layout.product(given, share) for share in equilibrium.sex_shares]
        terms = [Term(own, cells[sex, 1:], np.arange(given.size)) for sex, own in enumerate(by_sex)]
        return found._replace(numbers=layout.affine(cells.shape, terms))
    if log_factors is None:
        return found
    return found._replace(
        numbers=layout.product(found.numbers, layout.take(layout.exp(log_factors), cells % ages.size))
    )


def _fished(
    layout: Layout,
    equilibrium: Equilibrium,
    log_capacity: Slot,
    unfished_recruits: Slot,
    fates: Mapping[Fleet, Mapping[int, Fates]],
) -> FirstYear:
    """Z = M + the sum over fleets of initial rate x the selectivity for deaths, with the first year's biology."""
    rates, totals = {}, [row(layout, own, 0) for own in equilibrium.biology.mortality.at_capacity]
    for fleet, by_sex in fates.items():
        assert fleet.initial_rate is not None
        rates[fleet] = layout.scalar(fleet.initial_rate, f"{fleet.name}.initial_rate", _INITIAL_RATE)
        for sex, own in by_sex.items():
            totals[sex] = layout.sum([totals[sex], layout.product(own.only(layout, own.dead(layout)), rates[fleet])])
    each = equilibrium.per_recruit(layout, 0, survival=[layout.exp(layout.scaled(z, -1.0)) for z in totals])
    recruits = unfished_recruits
    if not conventions_of(layout).unfished_first_recruits:

        def at(log_density: Slot) -> Slot:
            found = equilibrium.replacement(layout, each.spawners, each.density, log_density, log_capacity)
            return layout.concatenate(found)

        sustained = layout.take(balanced(layout, at), 1)
        recruits = layout.sum([sustained, unfished_recruits], [1.0, _REMNANT])
        layout.cautions.append(partial(_if_wiped_out, place_of(equilibrium.biology.stock), sustained))
    numbers = [layout.product(own, recruits) for own in each.numbers]
    whole = PerRecruit(numbers, layout.product(each.spawners, recruits), layout.product(each.density, recruits))
    by_sex_and_age = layout.reshape(layout.concatenate(numbers), (len(numbers), -1))
    catches = {fleet: partial(_catch, layout, fleet, rates[fleet], fates[fleet], numbers, totals) for fleet in fates}
    return FirstYear(by_sex_and_age, whole, catches)


def _catch(
    layout: Layout, fleet: Fleet, rate: Slot, fates: Mapping[int, Fates], numbers: list[Slot], totals: list[Slot]
) -> Slot:
    """Not a closure, since a model that holds one cannot be sent to a worker."""
    by_sex = []
    for sex, own in fates.items():
        mean = layout.apply(_kernels.MeanSurvival, {"x": totals[sex]}, totals[sex].shape)
        by_sex.append(layout.triple_dots((numbers[sex], 0), (mean, 0), own.landed(layout, measure_of(fleet))))
    return layout.product(layout.sum(by_sex), rate)


def _if_wiped_out(place: str, recruits: Slot, value_of: Callable[[Slot], Array]) -> str | None:
    if value_of(recruits)[0] > 0:
        return None
    return f"{place} cannot replace itself under its fleets' initial rates, so it starts all but empty. Lower them."
