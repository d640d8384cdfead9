"""The units of a study's results. Its folder keeps them, since it is opened without the models."""

from collections.abc import Sequence
from typing import Any

from popdyn._layout._derived import Derived
from popdyn.analysis.derived import AdjustedAbundance, SpawningBiomass
from popdyn.analysis.studies._design import Plan
from popdyn.models._labels import unit_of


def stated_units(plans: Sequence[Plan]) -> dict[str, Any]:
    """Those of "quantities" and of "catches", by name, and that of "length". Any that no stock states is left out."""
    models = [model for plan in plans for model in (plan.operating, *plan.estimation.values())]
    quantities = {name: unit_of(_measured_as(quantity), *models) for name, quantity in plans[0].quantities.items()}
    fleets = {source.name: getattr(source, "fleet", None) for model in models for source in model.data}
    catches = {name: unit_of(f"{fleet.name}.catch", *models) for name, fleet in fleets.items() if fleet}
    length = unit_of("length", *models)
    return _stated({"quantities": _stated(quantities), "catches": _stated(catches), "length": length})


def _measured_as(quantity: str | Derived) -> str:
    """The name of a quantity that has the same unit."""
    if isinstance(quantity, str):
        return quantity
    return {SpawningBiomass: "biomass", AdjustedAbundance: "abundance"}.get(type(quantity), "")


def _stated(units: dict[str, Any]) -> dict[str, Any]:
    return {name: unit for name, unit in units.items() if unit}
