"""The equilibrium under a constant harvest, which a model may offer to `derived.MSY` and `derived.YieldCurve`."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from popdyn._engine import Slot
from popdyn._layout._layout import Layout

MEASURES = ("yield", "exploited", "abundance_1plus", "ssb", "recruitment", "depletion")


class Harvested(NamedTuple):
    at_rate: Callable[[Slot], dict[str, Slot]]  # the MEASURES
    highest_rate: float  # that the catch rule allows in full


class Harvestable(Protocol):
    def __call__(self, layout: Layout, harvest: str, units: str | None, place: str) -> Harvested: ...


def harvestable(layout: Layout) -> dict[str, Harvestable]:
    """By the names of the stocks. A model adds its own as it lays them out, since a derived quantity sees only that."""
    return layout.shared.setdefault((Harvestable,), {})
