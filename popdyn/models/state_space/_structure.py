"""Lays a StateSpace model out: the density of its states and data, the integral over the states, and the results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from popdyn._engine import Array, Slot
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn.inference.laplace import StateDensity, predict
from popdyn.models.state_space._amounts import Biology, Sums, lay_out_biology
from popdyn.models.state_space._fishing import Steps, add_fishing
from popdyn.models.state_space._grid import Grid
from popdyn.models.state_space._guess import first_guess
from popdyn.models.state_space._inputs import unseen_at_first
from popdyn.models.state_space._numbers import (
    NoCrowding,
    OnTheCorner,
    Recruits,
    add_recruitment,
    add_survival,
    heavy_tails_by_age,
)
from popdyn.models.state_space._observed import Compared, Observed, Source, observed_by
from popdyn.models.state_space._reported import Reported, report
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock
from popdyn.population.states import Survival

INTEGRAL = "integral over the states"
_SHARED = ("state space", "structure")


@dataclass(frozen=True, eq=False)
class Structure:
    grid: Grid
    biology: Biology
    density: StateDensity
    states: Slot
    steps: list[Steps]  # by fleet
    recruits: Recruits
    survival_sd: Slot
    heavy_tails: Array  # of log numbers, by age
    observed: Mapping[str, Observed]
    reported: Reported


def lay_out(
    layout: Layout,
    grid: Grid,
    stock: Stock,
    fleets: Sequence[Fleet],
    sources: Sequence[Source],
    survival: Survival,
    fixed: Mapping[str, float],
) -> None:
    """The truth of a simulation has its states among the `fixed` values. The results are then theirs, and only the
    objective comes from the integral.
    """
    true_states = _true_states(layout, grid, fixed)
    layout.add_quantity("years", layout.constant(grid.years), {"year": grid.years}, "identity")
    layout.add_quantity("ages", layout.constant(grid.ages), {"age": grid.ages}, "identity")
    biology = lay_out_biology(layout, stock, fleets, grid)
    sums, guess = Sums(layout, grid, biology), first_guess(grid, biology.mortality.start)
    density = StateDensity(layout, guess.states if true_states is None else true_states)

    heavy_tails = heavy_tails_by_age(survival, grid.ages)
    recruits = add_recruitment(sums, density, stock.recruitment, heavy_tails[0], guess)
    survival_sd = add_survival(sums, density, survival)
    steps = [add_fishing(layout, density, fishery, guess.states.ravel()) for fishery in grid.fisheries]
    observed = {source.name: observed_by(source, sums, guess) for source in sources}
    for own in observed.values():
        errors = own.errors
        density.add(
            own.name,
            own.blocks,
            observed=np.log(own.table.values),
            log_sd=errors.log_sd,
            correlation=errors.correlation,
            heavy_share=errors.heavy_tails,
            link=errors.link,
            is_linked=errors.is_linked,
        )

    unit_errors = layout.closed_form_error(density.size) if true_states is None else None
    integral = density.integrate(unit_errors, grid.state_names)
    if not np.isfinite(integral.volume.start).all() and (cause := unseen_at_first(grid, sources)):
        raise InputError(cause)
    states = integral.states if true_states is None else layout.constant(true_states)
    for name, own in observed.items():
        layout.add_component(name, integral.scores[name], Compared(own, states))
    for name in ("recruitment", "survival"):
        layout.add_component(name, integral.scores[name])
    for name, own_steps in zip((f"{fishery.name}.F" for fishery in grid.fisheries), steps, strict=True):
        layout.add_component(name, layout.scaled(integral.scores[name], 1.0, own_steps.constant))
    layout.add_component(INTEGRAL, integral.volume)
    reported = report(layout, stock, grid, biology, states)
    if recruits.expected is not None:
        expected = layout.exp(predict(layout, states, recruits.expected))
        layout.add_quantity("expected_recruitment", expected, {"year": grid.years})
    if recruits.curve == "hockey_stick":
        parents = grid.years[: max(grid.years.size - grid.ages[0], 1)]
        layout.cautions.append(OnTheCorner(layout.find("ssb").slot, parents, recruits.coefficient))
    elif recruits.curve in ("ricker", "beverton_holt"):
        layout.cautions.append(NoCrowding(layout.find("ssb").slot, recruits.coefficient))
    parts = steps, recruits, survival_sd, heavy_tails, observed, reported
    layout.shared[_SHARED] = Structure(grid, biology, density, states, *parts)


def structure_of(layout: Layout) -> Structure:
    found: Structure = layout.shared[_SHARED]
    return found


def _true_states(layout: Layout, grid: Grid, fixed: Mapping[str, float]) -> Array | None:
    if len(fixed) < grid.years.size * grid.per_year or not fixed.keys() >= set(names := grid.state_names()):
        return None
    layout.optional_names.update(names)
    return np.array([fixed[name] for name in names]).reshape(grid.years.size, -1)
