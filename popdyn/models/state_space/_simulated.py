"""New states from the process, and new observations of any states."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array, Slot
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._part import Arguments
from popdyn.models._processes import stream
from popdyn.models.state_space._grid import NONE, Grid
from popdyn.models.state_space._observed import SOURCES, Observed
from popdyn.models.state_space._structure import Structure, structure_of
from popdyn.observations._catch_numbers import CatchNumbers
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.population._fleet import Fleet

ValueOf = Callable[[Slot], Array]

_DEGREES_OF_FREEDOM = 3
SAME_YEAR_ROUNDS = 30  # where recruits of age 0 are themselves among the spawners
_LARGEST_LOG = 200.0


def simulated(
    fitted: Layout, point: Array, parts: Sequence[Fleet | DataSource], seed: int, noisy: Collection[str], anew: bool
) -> tuple[dict[Any, Arguments], dict[str, float]]:
    """The edits that give the parts their simulated data, and the true states by name. They are drawn if `anew`."""
    structure, value_of = structure_of(fitted), _reader(fitted, point)
    if not np.isfinite(value_of(fitted.objective)).all():
        raise InputError("simulate: at these parameters no states fit the model's data, so it has none to start from")
    states = drawn_states(structure, value_of, seed) if anew else value_of(structure.states)
    edits: dict[Any, Arguments] = {}
    for source in (part for part in parts if isinstance(part, SOURCES)):
        observed, random = structure.observed[source.name], stream(seed, source.name) if source.name in noisy else None
        drawn = drawn_observations(observed, value_of, observed.log_predicted(value_of, states), random)
        table = pd.DataFrame(drawn, observed.table.years, observed.table.columns)
        if isinstance(source, CatchNumbers):
            catch = pd.DataFrame(source.fleet.catch)
            catch.loc[table.index, table.columns] = table
            edits[source.fleet] = {"catch": catch}
        else:
            edits[source] = {"observations": table if isinstance(source, SurveyAtAge) else table.iloc[:, 0]}
    return edits, dict(zip(structure.grid.state_names(), states.ravel().tolist(), strict=True))


def _reader(layout: Layout, point: Array) -> ValueOf:
    roots = layout.parameters.coordinates().roots
    slots = [*roots, *(slot for step in layout.steps for slot in step.writes.values())]
    values = dict(zip(slots, layout.value_at(point, slots), strict=True))
    return lambda slot: values.get(slot, slot.start)


def unit_errors(
    random: np.random.Generator, shape: tuple[int, ...], heavy_tails: Array | float, correlation: Array | None = None
) -> Array:
    """A row for each year."""
    errors = random.normal(size=shape)
    if np.any(heavy_tails):
        errors = np.where(
            random.uniform(size=shape) < heavy_tails, random.standard_t(_DEGREES_OF_FREEDOM, shape), errors
        )
    return errors if correlation is None else errors @ np.linalg.cholesky(correlation).T


def drawn_states(structure: Structure, value_of: ValueOf, seed: int) -> Array:
    """The first year's states have no density, so they stay as they are."""
    grid, states = structure.grid, value_of(structure.states).copy()
    flat = states.reshape(-1)
    for fishery, steps in zip(grid.fisheries, structure.steps, strict=True):
        own = fishery.states[fishery.rows]
        correlation = None if steps.correlation is None else value_of(steps.correlation)
        errors = unit_errors(stream(seed, f"{fishery.name}.F"), own[1:].shape, steps.heavy_tails, correlation)
        path, persistence = [steps.basis @ flat[own[0]]], value_of(steps.persistence)
        for change in value_of(steps.intercept) + value_of(steps.sd) * errors:
            path.append(persistence * path[-1] + change)
        flat[own] = np.linalg.solve(steps.basis, np.transpose(path)).T
    fishing = np.where(grid.fishing == NONE, 0, np.exp(np.minimum(flat[grid.fishing], _LARGEST_LOG))).sum(axis=2)
    sd = np.append(value_of(structure.recruits.sd), value_of(structure.survival_sd))
    errors = sd * unit_errors(stream(seed, "numbers"), grid.numbers.shape, structure.heavy_tails)
    flat[grid.numbers] = _log_numbers(structure, value_of, flat[grid.numbers], fishing, errors)
    if not (is_usable := (np.abs(states) < _LARGEST_LOG).all(axis=1)).all():
        raise InputError(
            f"simulate, deviations: with seed {seed}, F wanders so far that the stock is gone by "
            f"{grid.years[np.argmin(is_usable)]}. Take another seed, a smaller sd for F, or states.Separable"
        )
    return states


def log_survivors(grid: Grid, log_numbers: Array, natural: Array, fishing: Array) -> Array:
    """Of one year, at each of the next year's ages but the first."""
    survivors = log_numbers - natural - fishing
    if grid.has_plus_group:
        survivors[-2] = np.logaddexp(*survivors[-2:])
    return survivors[:-1]


def _log_numbers(structure: Structure, value_of: ValueOf, logs: Array, fishing: Array, errors: Array) -> Array:
    grid, biology, recruits = structure.grid, structure.biology, structure.recruits
    natural, offset, coefficient = (
        value_of(slot) for slot in (biology.mortality, recruits.offset, recruits.coefficient)
    )
    to_spawning = np.exp(-biology.m_before_spawning * natural - biology.f_before_spawning * fishing)
    for row in range(1, grid.years.size):
        logs[row, 1:] = log_survivors(grid, logs[row - 1], natural[row - 1], fishing[row - 1]) + errors[row, 1:]
        if recruits.curve in ("walk", "level"):
            logs[row, 0] = (logs[row - 1, 0] if recruits.curve == "walk" else offset[row]) + errors[row, 0]
            continue
        assert biology.spawning_weight is not None
        parents = max(row - grid.ages[0], 0)
        weights = biology.spawning_weight[parents] * to_spawning[parents]
        for _ in range(SAME_YEAR_ROUNDS if parents == row and weights[0] else 1):
            spawners = max(weights @ np.exp(logs[parents]), 1e-300)
            logs[row, 0] = recruits.mean(offset[0], coefficient[0], spawners) + errors[row, 0]
    return logs


def drawn_observations(
    observed: Observed, value_of: ValueOf, log_predicted: Array, random: np.random.Generator | None
) -> Array:
    """In the shape of its table, with the same cells missing."""
    errors, logs = observed.errors, log_predicted
    if random is not None:
        correlation = None if errors.correlation is None else value_of(errors.correlation)
        logs = logs + errors.sd(value_of, logs) * unit_errors(random, logs.shape, errors.heavy_tails, correlation)
    return np.where(np.isnan(observed.table.values), np.nan, np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG)))
