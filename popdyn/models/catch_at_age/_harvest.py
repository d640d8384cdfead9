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
from popdyn.population._selection import selection_of
from popdyn.population._stock import ages_of

_HIGHEST_RATE, _HIGHEST_F = 0.9, 5.0


def harvested(dynamics: Dynamics, layout: Layout, harvest: str, units: str | None, place: str) -> Harvested:
    fleets = {fleet.name: fishing for fleet, fishing in dynamics.fishing.items()}
    _checks.choice(harvest, f"{place}, harvest", ["1+", "mature", *fleets])
    fishing, ages, last = fleets.get(harvest), ages_of(dynamics.stock), dynamics.years.size - 1

    assert dynamics.stock.capacity is not None
    in_biomass = units == "biomass" if units else dynamics.stock.capacity.units != "numbers"
    own_weights = None
    if fishing is not None and (own := measure_of(fishing.fleet).weights) is not None:
        last_years = dynamics.years[-1:], dynamics.years[fishing.years[-1:]]
        own_weights = {sex: recent_weights(own.of_sex(sex), ages, *last_years)[0][None] for sex in fishing.sexes}

    def of_all(layout: Layout, bodies: list[Body]) -> list[tuple[Slot, Slot]]:
        taken = layout.constant([ages >= 1])
        if harvest == "mature":
            taken = layout.product(row(layout, dynamics.biology.maturity, last), taken)
        weights = [body.at(dynamics.time_of(None)).weight for body in bodies]
        return [(taken, layout.product(taken, weight) if in_biomass else taken) for weight in weights]

    def of_fleet(layout: Layout, bodies: list[Body]) -> list[tuple[Slot, Slot]]:
        assert fishing is not None
        none, latest = layout.constant(np.zeros((1, ages.size))), dynamics.years[fishing.years[-1]]
        found = [(none, none)] * len(bodies)
        for sex, fates in dynamics.steady_fates(layout, fishing.fleet, latest, bodies).items():
            weighed = in_biomass and own_weights is None
            landed = fates.only(layout, fates.landed_weight(layout) if weighed else fates.landed(layout))
            if in_biomass and own_weights is not None:
                landed = layout.product(landed, layout.constant(own_weights[sex]))
            found[sex] = fates.only(layout, fates.dead(layout)), landed
        return found

    by_length = fishing is not None and selection_of(fishing.fleet).is_by_length
    season, seasons = (0, 1) if fishing is None else (fishing.fleet.season - 1, dynamics.seasons)
    time = (season + 0.5 * dynamics.is_mid_year) / seasons
    span, shares = 1 / seasons if dynamics.is_continuous else None, None
    if fishing is not None and dynamics.areas is not None and fishing.fleet.area is not None:
        usual = dynamics.areas.usual(layout, dynamics.place_of(fishing.fleet))
        shares = [row(layout, usual, sex) for sex in range(dynamics.stock.sexes)]
    acts_on = Harvest(of_all if fishing is None else of_fleet, by_length, time, span, shares)

    def at_rate(rate: Slot) -> dict[str, Slot]:
        found = dynamics.equilibrium.harvested(layout, acts_on, rate, last, layout.take(dynamics.log_trend, last))
        return {name: layout.take(found, position) for position, name in enumerate(MEASURES, start=1)}

    return Harvested(at_rate, _HIGHEST_F if dynamics.is_continuous else _HIGHEST_RATE)
