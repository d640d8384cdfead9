"""The History of one stock of a CatchAtAge model."""

from dataclasses import replace
from functools import partial

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn._layout._layout import Layout
from popdyn.models._history import (
    Ground,
    History,
    Start,
    before_spawning,
    catch_weights,
    inverse,
    pulse_mortality,
    size_and_recruits,
    with_mean_f,
)
from popdyn.models.catch_at_age._areas import WHOLE
from popdyn.models.catch_at_age._curve import CapacityCurve
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fates import times_rates
from popdyn.models.catch_at_age._fishing import Projection
from popdyn.population._at_age import measure_of
from popdyn.population._catches import fished_totals
from popdyn.population._fleet import Fleet


def history_of(
    layout: Layout, dynamics: Dynamics, projection: Projection, fleets: list[Fleet], in_biomass: bool, added: int = 0
) -> History:
    stock, outputs, areas = dynamics.stock, projection.outputs, dynamics.areas
    shape = (dynamics.years.size, dynamics.seasons, stock.sexes, len(stock.ages))
    cells = np.arange(np.prod(shape)).reshape(shape)
    last_catch = []
    dying: dict[Fleet, list[Term]] = {fleet: [] for fleet in dynamics.fishing}
    landed: dict[Fleet, list[Term]] = {fleet: [] for fleet in dynamics.fishing}
    weighed: dict[Fleet, list[Term]] = {}
    for fleet, fishing in dynamics.fishing.items():
        each, rates = np.arange(fishing.years.size), layout.find(f"_{fleet.name}.rates").slot
        for sex, fates in zip(fishing.sexes, projection.fates[fleet], strict=True):
            own, at_rates = cells[fishing.years, fleet.season - 1, sex], partial(times_rates, layout, rates)
            local, counted = np.arange(own.size).reshape(own.shape), at_rates(fates.landed(layout))
            dying[fleet].append(Term(at_rates(fates.dead(layout)), own, local))
            landed[fleet].append(Term(counted, own, local))
            if in_biomass:
                counted = at_rates(fates.weighed(layout, measure_of(fleet)))
                if measure_of(fleet).is_by_sex or (measure_of(fleet).weights is None and fates.is_sized):
                    weighed.setdefault(fleet, []).append(Term(counted, own, local))
            if fishing.years[-1] == dynamics.fished_years.size - 1:
                exposed = outputs["exposed"], dynamics.exposed_rows(fishing, sex)[-1]
                last_catch.append(Term(layout.row_products(*exposed, counted, each[-1]), 0, local[0]))

    def ground(place: int) -> Ground:
        here = [fleet for fleet in dynamics.fishing if dynamics.place_of(fleet) in (WHOLE, place)]
        total = layout.affine(shape, [term for fleet in here for term in dying[fleet]])
        counted = {fleet: layout.affine(shape, landed[fleet]) for fleet in here}
        in_weight = {fleet: layout.affine(shape, weighed[fleet]) for fleet in here if fleet in weighed}
        dead = {fleet: layout.affine(shape, dying[fleet]) for fleet in here}
        if not dynamics.is_continuous:
            asked = total
            if projection.pulses is None:
                supplied = _supplied(layout, dynamics, projection, place, cells)
                total = pulse_mortality(layout, layout.product(asked, supplied))
            else:
                total = layout.reshape(projection.pulses, shape)
            per_asked = layout.product(inverse(layout, asked), total)
            counted, in_weight, dead = (
                {fleet: layout.product(own, per_asked) for fleet, own in each.items()}
                for each in (counted, in_weight, dead)
            )
        return Ground(total, counted, areas.usual(layout, place) if areas else None, in_weight, dead)

    def with_discards() -> History:
        fates = {fleet: [own.with_discards() for own in by_sex] for fleet, by_sex in projection.fates.items()}
        return history_of(layout, dynamics, replace(projection, fates=fates), fleets, in_biomass, added)

    size, recruits = size_and_recruits(layout, dynamics.years, dynamics.prefix)
    caught = layout.affine(1, last_catch)
    interim = Start(layout.take(outputs["numbers"], cells[-1, 0]), caught, _estimates_last_recruits(dynamics))
    history = History(
        grounds=[ground(place) for place in (areas.places if areas else [WHOLE])],
        fished_years={fleet: fished_totals(fleet)[0] for fleet in fleets},
        natural=dynamics.biology.mortality.at_capacity,
        weight=[body.weight for body in projection.bodies],
        maturity=dynamics.biology.maturity,
        before_spawning=before_spawning(stock, dynamics.years),
        catch_weights=catch_weights(fleets),
        size=size,
        recruits=recruits,
        after_last_year=Start(layout.take(outputs["numbers"], cells.size + cells[0, 0]), caught),
        catch_time=None if dynamics.is_continuous else 0.5 * dynamics.is_mid_year,
        has_plus_group=True,
        youngest_spawner=0 if dynamics.equilibrium.newborns_spawn else 1,
        fecundity=projection.bodies[0].output,
        sex_shares=layout.concatenate(dynamics.equilibrium.sex_shares),
        with_discards=with_discards,
        curve=CapacityCurve(dynamics),
        in_last_year=interim if dynamics.has_interim else None,
        added_years=added,
        is_last_year_open=dynamics.has_interim,
    )
    return with_mean_f(history, layout, stock, dynamics.years)


def _estimates_last_recruits(dynamics: Dynamics) -> bool:
    """If they have no deviation of their own, a projection draws them as it does later ones."""
    deviations = getattr(dynamics.stock.recruitment, "deviations", None)
    if deviations is None:
        return False
    return (deviations.last_year or np.inf) >= int(dynamics.years[-1]) or getattr(deviations, "late", None) is not None


def _supplied(layout: Layout, dynamics: Dynamics, projection: Projection, place: int, cells: Integers) -> Slot:
    """The part of what the pulses ask for in this place that the catch rule lets them take."""
    outputs, areas = projection.outputs, dynamics.areas
    fished = cells.reshape(-1, cells[0, 0].size)[dynamics.fished_steps].ravel()
    exposed = layout.affine(
        cells.shape, [Term(outputs["exposed"], fished, place * fished.size + np.arange(fished.size))]
    )
    present = layout.take(outputs["numbers"], cells)
    if areas is not None:
        year, _, sex = np.indices(cells.shape[:-1])
        present = layout.product(present, areas.at(layout, areas.rows(place, year, sex)))
    return layout.product(exposed, inverse(layout, present))
