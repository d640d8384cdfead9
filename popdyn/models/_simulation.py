"""A model as an operating model, and the data that it generates."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn.inference.search._minimum import listing
from popdyn.models._fit import Fit, ModelType
from popdyn.models._processes import drawn_values, not_drawn, stream
from popdyn.models.adapt_vpa._misread_ages import misread_samples, reading_chances
from popdyn.observations._source import DataSource
from popdyn.observations._total_catch import TotalCatch
from popdyn.population._fleet import Fleet

if TYPE_CHECKING:
    from popdyn.models._model import Model


@dataclass(frozen=True)
class Simulation(Generic[ModelType]):
    """`model` is the operating model with its simulated data in place of the real. `truth` holds the true values."""

    model: ModelType
    truth: Fit[ModelType]


def drawn_deviations(layout: Layout, point: Array, seed: int, named: Collection[str] = ()) -> dict[str, float]:
    """As `drawn_values`, with a warning of what is not drawn as asked."""
    if omission := not_drawn(layout, named):
        _checks.warn(f"simulate, deviations: {omission}")
    found, parameters = drawn_values(layout, point, seed, named), layout.parameters
    bounds = zip(parameters.all_names, parameters.all_lower, parameters.all_upper, strict=True)
    if moved := [name for name, lower, upper in bounds if found.get(name) in (lower, upper)]:
        _checks.warn(f"simulate, deviations: the draws of {listing(moved)} passed a bound, and were moved onto it")
    return found


def simulated_parts(model: "Model", truth: Fit[Any], seed: int, noisy: Collection[str]) -> dict[str, Any]:
    data = [
        source._with_simulated(
            truth.residuals(source.name), stream(seed, source.name) if source.name in noisy else None
        )
        if source.name in model._layout.comparisons
        else source
        for source in model.data
    ]
    fleets = {fleet.name: fleet for fleet in model.fleets}
    fleets |= {source.fleet.name: source.fleet for source in data if isinstance(source, TotalCatch)}
    return relinked(fleets, data, 10**6)


def relinked(
    fleets: dict[str, Fleet], data: Collection[DataSource], last_year: int, ahead: Collection[DataSource] = ()
) -> dict[str, Any]:
    """The fleets, and the data up to that year, which refer to them. The sources `ahead` keep one year more."""
    kept = tuple(linked for source in data if (linked := source._until(last_year + (source in ahead), fleets)))
    return {"fleets": tuple(fleets.values()), "data": kept}


def _as_read(catch: pd.DataFrame, fleet: Fleet, simulation: "Simulation[Any]") -> pd.DataFrame:
    """The true catch as the simulation's readers would age it, for a VPA that corrects its catch."""
    samples = misread_samples(fleet, simulation.model.data)
    if samples is None or samples.ageing_error is None:
        return catch
    ages, years = catch.columns.to_numpy(), catch.index.to_numpy()
    chances = reading_chances(samples.ageing_error, ages, years, simulation.truth.model._fixed)
    return pd.DataFrame(np.einsum("yra,ya->yr", chances, catch.to_numpy()), years, ages)


def parts_with_data(model: "Model", simulation: "Simulation[Any]") -> dict[str, Any]:
    """The model's fleets and sources, with the observations of those of the same name in the simulation."""

    def namesake(part: Fleet | DataSource, others: Collection[Any]) -> Any:
        found = [other for other in others if other.name == part.name and type(other) is type(part)]
        if not found:
            raise InputError(f"with_data: the simulation has no {part._place}")
        return found[0]

    fleets = {}
    for fleet in model.fleets:
        catch, at_age = namesake(fleet, simulation.model.fleets)._catch, f"{fleet.name}.catch_at_age"
        if (
            "TotalCatch" not in model._SUPPORTS
            and fleet._catch.heading == "age"
            and at_age in simulation.truth.quantities
        ):
            # A VPA takes the catch at age as exact, and leaves out the ages that it does not have.
            table = simulation.truth._series(at_age).unstack()
            if misread_samples(fleet, model.data):
                table = _as_read(table, fleet, simulation)
            catch = _tables.year_table(table.loc[:, table.columns.isin(fleet._catch.columns)], fleet._place)
        fleets[fleet.name] = fleet._replace(_catch=catch)
    data = [
        source._replace(
            **{name: getattr(namesake(source, simulation.model.data), name) for name in source._OBSERVATIONS}
        )
        for source in model.data
    ]
    return relinked(fleets, data, 10**6)
