"""The fleets of a CatchAtAge model, and a projection through their catches, as they are laid out."""

from dataclasses import dataclass

from popdyn._engine import Array, Integers, Slot
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._biology import Body
from popdyn.models.catch_at_age._fates import Fates, share_of
from popdyn.population._fleet import Fleet
from popdyn.population._selection import Curve
from popdyn.population.ss3 import conventions_of

__all__ = ["Fishing", "Projection", "share_of"]


@dataclass(frozen=True)
class Fishing:
    """A fleet in its years with a rate, which are counted from the model's first. Lists are by the sexes it takes."""

    fleet: Fleet
    years: Integers
    catches: Array  # NaN where unknown, and 0 where it landed nothing
    sexes: list[int]
    curves: list[Curve]
    availability: Slot
    rates: slice  # its place among the stock's
    landed: Array  # of the animals caught, by age: one row, or one for each year
    discarded: Array  # likewise, those that are released and die


@dataclass(frozen=True)
class Projection:
    """The outputs of the AgeProjection kernel, and the sizes and selectivities that went with them."""

    outputs: dict[str, Slot]
    bodies: list[Body]
    fates: dict[Fleet, list[Fates]]  # by the sexes that each takes
    mortality: tuple[Slot, ...] = ()  # unless pulses start each season, Z by step and sex: the stock's, or each area's
    pulses: Slot | None = None  # the part of that Z which is taken at once, in the middle of the step

    @property
    def selected(self) -> dict[Fleet, list[Slot]]:
        """Before any release."""
        return {fleet: [own.selected for own in by_sex] for fleet, by_sex in self.fates.items()}

    def survival_until(self, layout: Layout, time: float) -> list[Slot]:
        """For each table of `mortality`, the share alive at this time within its step."""
        if self.pulses is None or conventions_of(layout).spread_pulses:
            return [layout.exp(layout.scaled(z, -time)) for z in self.mortality]
        return [layout.exp(layout.sum([z, self.pulses], [-time, time - (time > 0.5)])) for z in self.mortality]
