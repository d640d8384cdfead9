"""The History of one stock of a CatchAtAge model."""

import numpy as np

from popdyn._engine import Integers, Slot, Term, rows_of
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
)
from popdyn.models.catch_at_age._areas import WHOLE
from popdyn.models.catch_at_age._curve import CapacityCurve
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Projection
from popdyn.population._at_age import measure_of
from popdyn.population._catches import fished_totals
from popdyn.population._fleet import Fleet
from popdyn.population._stock import ages_of


def history_of(
    layout: Layout, dynamics: Dynamics, projection: Projection, fleets: list[Fleet], in_biomass: bool
) -> History:
    stock, outputs, areas = dynamics.stock, projection.outputs, dynamics.areas
    shape = (dynamics.years.size, dynamics.seasons, stock.sexes, len(stock.ages))
    cells = np.arange(np.prod(shape)).reshape(shape)
    last_catch = []
    dying: dict[Fleet, list[Term]] = {fleet: [] for fleet in dynamics.fishing}
    landed: dict[Fleet, list[Term]] = {fleet: [] for fleet in dynamics.fishing}
    for fleet, fishing in dynamics.fishing.items():
        each, rates = np.arange(fishing.years.size), layout.find(f"_{fleet.name}.rates").slot
        for sex, selected in zip(fishing.sexes, projection.selected[fleet], strict=True):
            own = cells[fishing.years, fleet.season - 1, sex]
            by_year = layout.take(selected, rows_of(selected, each)[:, None] * shape[-1] + np.arange(shape[-1]))
            asked = layout.product(by_year, layout.take(rates, np.indices(own.shape)[0]))
            local = np.arange(own.size).reshape(own.shape)
            dying[fleet].append(Term(asked, own, local, fishing.landed + fishing.discarded))
            landed[fleet].append(Term(asked, own, local, fishing.landed))
            if in_biomass:
                of_stock = projection.bodies[sex].weight, fishing.years
                weight = measure_of(fleet).weighed(layout, dynamics.years[fishing.years], ages_of(stock), of_stock)
                asked = layout.row_products(asked, each, *weight)
            if fishing.years[-1] == shape[0] - 1:
                exposed = layout.row_products(
                    outputs["exposed"], dynamics.exposed_rows(fishing, sex)[-1], asked, each[-1]
                )
                last_catch.append(Term(exposed, 0, local[0], fishing.landed[-1]))

    def ground(place: int) -> Ground:
        here = [fleet for fleet in dynamics.fishing if dynamics.place_of(fleet) in (WHOLE, place)]
        total = layout.affine(shape, [term for fleet in here for term in dying[fleet]])
        counted = {fleet: layout.affine(shape, landed[fleet]) for fleet in here}
        if not dynamics.is_continuous:
            supplied = _supplied(layout, dynamics, projection, place, cells)
            asked, total = total, pulse_mortality(layout, layout.product(total, supplied))
            per_asked = inverse(layout, asked)
            counted = {fleet: layout.product(layout.product(own, per_asked), total) for fleet, own in counted.items()}
        return Ground(total, counted, areas.usual(layout, place) if areas else None)

    size, recruits = size_and_recruits(layout, dynamics.years, dynamics.prefix)
    return History(
        grounds=[ground(place) for place in (areas.places if areas else [WHOLE])],
        fished_years={fleet: fished_totals(fleet)[0] for fleet in fleets},
        natural=dynamics.biology.mortality.at_capacity,
        weight=[body.weight for body in projection.bodies],
        maturity=dynamics.biology.maturity,
        before_spawning=before_spawning(stock, dynamics.years),
        catch_weights=catch_weights(fleets),
        size=size,
        recruits=recruits,
        after_last_year=Start(layout.take(outputs["numbers"], cells.size + cells[0, 0]), layout.affine(1, last_catch)),
        catch_time=None if dynamics.is_continuous else 0.0,
        has_plus_group=True,
        youngest_spawner=1,
        curve=CapacityCurve(dynamics),
    )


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
