"""What a constant harvest acts on in a CatchAtAge model."""

import numpy as np

from popdyn._engine import Slot
from popdyn._layout import _checks
from popdyn._layout._layout import Layout
from popdyn.models._catch_weights import recent_weights
from popdyn.models._harvest import MEASURES, Harvested
from popdyn.models.catch_at_age._biology import Body, row
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._equilibrium import Harvest
from popdyn.population._at_age import measure_of
from popdyn.population._selection import Curve, selection_of
from popdyn.population._stock import ages_of

_HIGHEST_RATE, _HIGHEST_F = 0.9, 5.0


def harvested(dynamics: Dynamics, layout: Layout, harvest: str, units: str | None, place: str) -> Harvested:
    fleets = {fleet.name: fishing for fleet, fishing in dynamics.fishing.items()}
    _checks.choice(harvest, f"{place}, harvest", ["1+", "mature", *fleets])
    fishing, ages, last = fleets.get(harvest), ages_of(dynamics.stock), dynamics.years.size - 1

    def selected(layout: Layout, bodies: list[Body]) -> list[Slot]:
        if fishing is None:
            older = layout.constant([ages >= 1])
            mature = layout.product(row(layout, dynamics.biology.maturity, last), older)
            return [older if harvest == "1+" else mature] * len(bodies)
        found = [layout.constant(np.zeros((1, ages.size)))] * len(bodies)
        for sex, curve in zip(fishing.sexes, fishing.curves, strict=True):
            latest = Curve(row(layout, curve.values, fishing.years.size - 1), curve.is_by_length)
            found[sex] = bodies[sex].selected(layout, latest, fishing.availability, np.zeros(1, dtype=int))
        return found

    assert dynamics.stock.capacity is not None
    in_biomass = units == "biomass" if units else dynamics.stock.capacity.units != "numbers"
    by_length = fishing is not None and selection_of(fishing.fleet).is_by_length
    time = 0.0 if fishing is None else (fishing.fleet.season - 1) / dynamics.seasons
    weight, landed, dying = None, np.ones(ages.size), np.ones(ages.size)
    if fishing is not None:
        own, latest_year = measure_of(fishing.fleet).weights, dynamics.years[fishing.years[-1:]]
        weight = None if own is None else recent_weights(own, ages, dynamics.years[-1:], latest_year)[0][None]
        landed, dying = fishing.landed[-1], fishing.landed[-1] + fishing.discarded[-1]
    shares = None
    if fishing is not None and dynamics.areas is not None and fishing.fleet.area is not None:
        usual = dynamics.areas.usual(layout, dynamics.place_of(fishing.fleet))
        shares = [row(layout, usual, sex) for sex in range(dynamics.stock.sexes)]
    acts_on = Harvest(selected, by_length, time, in_biomass, dynamics.is_continuous, weight, landed, dying, shares)

    def at_rate(rate: Slot) -> dict[str, Slot]:
        found = dynamics.equilibrium.harvested(layout, acts_on, rate, last, layout.take(dynamics.log_trend, last))
        return {name: layout.take(found, position) for position, name in enumerate(MEASURES, start=1)}

    return Harvested(at_rate, _HIGHEST_F if dynamics.is_continuous else _HIGHEST_RATE)
