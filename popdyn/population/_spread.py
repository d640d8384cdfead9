"""A standard deviation that is one number, a Parameter, or known for each year."""

from typing import Any

from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import SPREAD, Domain
from popdyn._layout._immutable import Immutable
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import scalar
from popdyn._layout._part import by_label


class Spread(Immutable):
    def __init__(self, given: Any, place: str) -> None:
        self._place = place
        self.given = _tables.labelled_dict(given, place, "year") if _tables.is_labelled(given) else scalar(given, place)

    def as_given(self) -> Any:
        return by_label(self.given, "year")

    def lay_out(self, layout: Layout, years: Integers, role: str, domain: Domain = SPREAD) -> Slot:
        """One cell, or one for each year."""
        if not isinstance(self.given, dict):
            return layout.scalar(self.given, role, domain)
        return layout.constant(self.by_year(years))

    def by_year(self, years: Integers) -> Array:
        values = _tables.values_for(years, self.given, self._place, "year")
        if (values <= 0).any():
            raise InputError(f"{self._place}, year {years[values <= 0][0]}: it must be above zero")
        return values
