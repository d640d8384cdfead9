"""A stock projected through its fleets' catches: as pulses, or by continuous fishing with F solved or estimated."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from popdyn._engine import Integers, Rows, Slot, close_loop
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._biology import Body
from popdyn.models.catch_at_age._continuous import ContinuousMortality, Effort, by_step
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fates import Fates, fates_of, times
from popdyn.models.catch_at_age._fishing import Fishing, Projection
from popdyn.models.catch_at_age._interim import with_repeated_efforts, with_repeated_f
from popdyn.models.catch_at_age._mid_year import at_mid_season
from popdyn.models.catch_at_age._rates import HIGHEST_SOLVED_F, catches_to_solve, estimated_rates, stand_in_catches
from popdyn.models.catch_at_age._takes import Take, harvests_of, no_harvests
from popdyn.models.catch_at_age._year_loop import run_years, stacked_by_sex
from popdyn.population._at_age import measure_of
from popdyn.population._fleet import Fleet
from popdyn.population._selection import selection_of
from popdyn.population._stock import ages_of, traits_of


def project(layout: Layout, dynamics: Dynamics, length_years: Integers, *, solved: bool) -> Projection:
    """The data need lengths in `length_years`. Estimated rates start at those that give the catch."""
    by_length = [fishing.years for fishing in dynamics.fishing.values() if selection_of(fishing.fleet).is_by_length]
    length_years = np.unique(np.concatenate([length_years, *by_length]))
    if dynamics.areas is not None and (dynamics.is_mid_year or (dynamics.is_continuous and solved)):
        option = "fishing='mid-year'" if dynamics.is_mid_year else "continuous fishing and exploitation='solved'"
        raise InputError(f"{place_of(dynamics.stock)}: shares.ByAge and a fleet's area are not supported with {option}")
    catches = [
        catches_to_solve(layout, fishing, dynamics.years) if solved else layout.constant(stand_in_catches(fishing))
        for fishing in dynamics.fishing.values()
    ]
    wanted = layout.concatenate(catches) if catches else layout.constant([])
    if dynamics.is_continuous and solved:
        return with_repeated_f(layout, dynamics, _solve_continuously(layout, dynamics, wanted, length_years))
    exact = _project(layout, dynamics, wanted, length_years, solved=True)
    if solved or not (dynamics.fishing or dynamics.is_continuous):
        return with_repeated_f(layout, dynamics, exact)
    rates = []
    for fishing, start in zip(
        dynamics.fishing.values(), _by_fleet(layout, dynamics, exact.outputs["rates"]), strict=True
    ):
        rates.append(estimated_rates(layout, fishing, dynamics.years, start, dynamics.is_continuous))
    if dynamics.is_continuous:
        return _project_continuously(layout, dynamics, rates, exact)
    pulsed = _project(layout, dynamics, layout.concatenate(rates), length_years, solved=False)
    return with_repeated_f(layout, dynamics, pulsed)


def _by_fleet(layout: Layout, dynamics: Dynamics, of_rates: Slot) -> list[Slot]:
    return [layout.take(of_rates, np.arange(of_rates.size)[fishing.rates]) for fishing in dynamics.fishing.values()]


def _named(dynamics: Dynamics, name: str, by_fleet: Sequence[Slot]) -> dict[str, Slot]:
    return {f"{name} {fleet.name}": own for fleet, own in zip(dynamics.fishing, by_fleet, strict=True)}


def _fates(layout: Layout, dynamics: Dynamics, bodies: list[Body]) -> dict[Fleet, list[Fates]]:
    found, ages = {}, ages_of(dynamics.stock)
    for fleet, fishing in dynamics.fishing.items():
        years, shares = dynamics.years[fishing.years], (fishing.landed, fishing.discarded)
        found[fleet] = [
            fates_of(
                layout,
                years,
                ages,
                sex,
                bodies[sex].at(dynamics.time_of(fleet)),
                fishing.years,
                curve,
                fishing.availability,
                shares,
            )
            for sex, curve in zip(fishing.sexes, fishing.curves, strict=True)
        ]
        _check_within_reach(dynamics, fishing, [own.selected for own in found[fleet]])
    return found


def _each(dynamics: Dynamics, fates: Mapping[Fleet, list[Fates]]) -> Iterator[tuple[Fishing, int, Fates]]:
    for fleet, fishing in dynamics.fishing.items():
        yield from ((fishing, sex, own) for sex, own in zip(fishing.sexes, fates[fleet], strict=True))


def _take(dynamics: Dynamics, fishing: Fishing, sex: int, selectivity: Rows, weight: Rows) -> Take:
    steps = dynamics.steps(fishing.years, fishing.fleet.season)
    return Take(steps, fishing.rates.start, sex, dynamics.place_of(fishing.fleet), selectivity, weight)


def _efforts(
    layout: Layout, dynamics: Dynamics, fates: Mapping[Fleet, list[Fates]], rates: Sequence[Slot]
) -> list[Effort]:
    of_fleet, found = dict(zip(dynamics.fishing, rates, strict=True)), []
    for fishing, sex, own in _each(dynamics, fates):
        rows = dynamics.steps(fishing.years, fishing.fleet.season) * dynamics.stock.sexes + sex
        found.append(Effort(fishing.fleet.area, of_fleet[fishing.fleet], own.dead(layout), rows))
    return found


def _project(layout: Layout, dynamics: Dynamics, wanted: Slot, length_years: Integers, *, solved: bool) -> Projection:
    """With catches as pulses."""
    density = Slot(np.ones(dynamics.years.size), active=dynamics.biology.growth_has_feedback)
    bodies, natural = dynamics.biology.bodies(layout, density, length_years), dynamics.biology.mortality.at_capacity
    fates, takes = _fates(layout, dynamics, bodies), []
    for fishing, sex, own in _each(dynamics, fates):
        dead, weight = own.of_pulse(layout, measure_of(fishing.fleet))
        if dynamics.is_mid_year:
            alive = layout.exp(layout.scaled(natural[sex], -0.5 / dynamics.seasons))
            weight = times(layout, weight, (layout.reshape(alive, (-1, len(dynamics.stock.ages))), fishing.years))
        takes.append(_take(dynamics, fishing, sex, dead, weight))
    harvest = harvests_of(takes, wanted, dynamics.fished_steps.size, solved=solved, by_place=dynamics.areas is not None)
    survival = layout.exp(stacked_by_sex(layout, dynamics, natural, -1 / dynamics.seasons))
    outputs = run_years(layout, dynamics, bodies, density, survival, bodies[0].fecundity, harvest)
    if density.active:
        close_loop(layout, density)
    if not dynamics.is_mid_year:
        return Projection(outputs, bodies, fates)
    rates, sexes = _by_fleet(layout, dynamics, outputs["rates"]), dynamics.stock.sexes
    in_steps = by_step(
        layout, stacked_by_sex(layout, dynamics, natural, 1 / dynamics.seasons), dynamics.biology, dynamics.seasons
    )
    fished_rows = (dynamics.fished_steps[:, None] * sexes + np.arange(sexes)).ravel()
    exposed, pulses = at_mid_season(layout, outputs, in_steps, _efforts(layout, dynamics, fates, rates), fished_rows)
    outputs |= {"exposed": exposed, **_named(dynamics, "rates", rates)}
    return Projection(outputs, bodies, fates, (layout.sum([in_steps, pulses]),), pulses)


def _solve_continuously(layout: Layout, dynamics: Dynamics, wanted: Slot, length_years: Integers) -> Projection:
    """Each step's F is that which gives its catches."""
    density = Slot(np.ones(dynamics.years.size), active=False)
    bodies = dynamics.biology.bodies(layout, density, length_years)
    fates, highest = _fates(layout, dynamics, bodies), np.zeros(wanted.size)
    takes = [
        _take(dynamics, fishing, sex, own.dead(layout), own.landed(layout, measure_of(fishing.fleet)))
        for fishing, sex, own in _each(dynamics, fates)
    ]
    for fleet, fishing in dynamics.fishing.items():
        if (closed := dynamics.years[fishing.years[fishing.catches == 0]]).size:
            raise InputError(
                f"{place_of(fleet)}, year {_checks.spans(closed)}: it has discards but no catch from which to "
                "solve its F; use exploitation='estimated'"
            )
        highest[fishing.rates] = fleet.max_rate or HIGHEST_SOLVED_F
    harvest = harvests_of(takes, wanted, dynamics.years.size * dynamics.seasons, solved=True)._replace(highest=highest)
    natural = stacked_by_sex(layout, dynamics, dynamics.biology.mortality.at_capacity, 1 / dynamics.seasons)
    outputs = run_years(layout, dynamics, bodies, density, natural, bodies[0].fecundity, harvest)
    outputs |= _named(dynamics, "rates", _by_fleet(layout, dynamics, outputs["rates"]))
    return Projection(outputs, bodies, fates, (outputs["total_mortality"],))


def _project_continuously(layout: Layout, dynamics: Dynamics, rates: list[Slot], pulsed: Projection) -> Projection:
    """F does not depend on the numbers, so it joins the mortality and the projection has no catches of its own."""
    natural = stacked_by_sex(layout, dynamics, dynamics.biology.mortality.at_capacity, 1 / dynamics.seasons)
    efforts = list(with_repeated_efforts(layout, dynamics, _efforts(layout, dynamics, pulsed.fates, rates)))
    mortality = ContinuousMortality(layout, dynamics.biology, dynamics.areas, dynamics.seasons, natural, efforts)
    bodies, each = pulsed.bodies, np.arange(dynamics.years.size)
    weight = bodies[0].fecundity
    if traits_of(dynamics.stock).spawning.is_delayed:
        weight = layout.row_products(mortality.alive_at_spawning(), each, weight, each)
    density = Slot(np.ones(each.size), active=False)
    outputs = run_years(layout, dynamics, bodies, density, mortality.survival, weight, no_harvests(layout))
    outputs |= mortality.outputs(outputs["numbers"]) | _named(dynamics, "rates", rates)
    return Projection(outputs, bodies, pulsed.fates, mortality.totals)


def _check_within_reach(dynamics: Dynamics, fishing: Fishing, selected: list[Slot]) -> None:
    fleet, areas = fishing.fleet, dynamics.areas
    if areas is None or fleet.area is None:
        return
    shares = (areas.shares.start[areas.rows(dynamics.place_of(fleet), fishing.years, sex)] for sex in fishing.sexes)
    within_reach = sum((share * own.start).sum(axis=1) for share, own in zip(shares, selected, strict=True))
    if (empty := dynamics.years[fishing.years[(within_reach == 0) & (fishing.catches > 0)]]).size:
        raise InputError(
            f"{place_of(fleet)}, year {_checks.spans(empty)}: it has a catch, but the area shares put none of the "
            f"animals that it selects in area {fleet.area}"
        )
