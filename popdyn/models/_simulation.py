"""A model as an operating model, and the data that it generates."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn._layout._slips import TREATMENT
from popdyn.inference.search._minimum import listing
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, ModelType, solution_of
from popdyn.models._processes import drawn_values, not_drawn, stream
from popdyn.observations._composition_terms import UNPOOLED
from popdyn.observations._source import DataSource
from popdyn.population._fleet import Fleet

if TYPE_CHECKING:
    from popdyn.models._model import Model


@dataclass(frozen=True)
class Simulation(Generic[ModelType]):
    """What `model.simulate()` returns.

    `model` is the operating model with its simulated data in place of the real. `truth` holds the true values.
    """

    model: ModelType
    truth: Fit[ModelType]


def drawn_deviations(layout: Layout, point: Array, seed: int, named: Collection[str] = ()) -> dict[str, float]:
    """As `drawn_values`, with a warning of what is not drawn as asked."""
    found, parameters = drawn_values(layout, point, seed, named), layout.parameters
    if TREATMENT.get() == "quiet":
        return found
    if omission := not_drawn(layout, named):
        _checks.warn(f"simulate, deviations: {omission}")
    bounds = zip(parameters.all_names, parameters.all_lower, parameters.all_upper, strict=True)
    if moved := [name for name, lower, upper in bounds if found.get(name) in (lower, upper)]:
        _checks.warn(f"simulate, deviations: the draws of {listing(moved)} passed a bound, and were moved onto it")
    return found


def simulated_data(model: "Model", truth: Fit[Any], seed: int, noisy: Collection[str]) -> dict[Any, Any]:
    """The edits that put it in the model."""
    solution, edits = solution_of(truth), dict[Any, Any]()
    for source in (source for source in model.data if source.name in solution.layout.comparisons):
        random = stream(seed, source.name) if source.name in noisy else None
        unpooled = solution.layout.shared.get((source, UNPOOLED))
        table = solution.compared(source.name) if unpooled is None else unpooled.table(solution.value_of)
        edits[source] = changes = source._simulated(table, random)
        if "fleet" in changes:  # whose catch is what the source observes
            edits[source.fleet] = changes["fleet"]  # type: ignore[attr-defined]
    return edits


def data_from(model: "Model", simulation: "Simulation[Any]") -> dict[Any, Any]:
    """The edits that give its fleets and sources the observations of those of the same names in the simulation."""

    def namesake(part: Fleet | DataSource, others: Collection[Any]) -> Any:
        found = [other for other in others if other.name == part.name and type(other) is type(part)]
        if not found:
            raise InputError(f"with_data: the simulation has no {place_of(part)}")
        return found[0]

    edits: dict[Any, Any] = {}
    for fleet in model.fleets:
        other, at_age = namesake(fleet, simulation.model.fleets), f"{fleet.name}.catch_at_age"
        edits[fleet] = {"catch": other.catch, "catch_at_length": other.catch_at_length}
        if answers_of(model).takes_catch_as_exact and fleet.ages and at_age in simulation.truth.quantities:
            # A VPA takes the true catch at age, and leaves out the ages that it does not have.
            table = solution_of(simulation.truth).series(at_age).unstack()
            table = answers_of(model).catch_as_read(fleet, table, simulation)
            edits[fleet] = {"catch": table.loc[:, table.columns.isin(fleet.ages)]}
    observed = [source for source in model.data if source._observations_of(source)]
    return edits | {source: source._observations_of(namesake(source, simulation.model.data)) for source in observed}
