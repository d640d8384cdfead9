"""The inside of a Fit, for the rest of the package."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array, Slot
from popdyn._layout._derived import Derived, resolve
from popdyn._layout._layout import Layout
from popdyn.inference._uncertainty import estimate_table
from popdyn.inference.search._restarts import Found


class Solution:
    """A layout, and the distinct minima that were `found` on it. The first is the fit's own `minimum`."""

    def __init__(self, layout: Layout, found: Sequence[Found]) -> None:
        self.layout, self.found = layout, found
        self.minimum = found[0].minimum
        self.point = self.minimum.trial.point

    @property
    def starts(self) -> int:
        return sum(found.starts for found in self.found)

    def value_of(self, slot: Slot) -> Array:
        """At the minimum, for a slot of this layout."""
        return np.array(self._values.get(slot, slot.start))

    def series(self, name: str) -> "pd.Series[float]":
        """A quantity or a parameter, without standard errors."""
        layout, quantity = resolve(self.layout, name)
        values = (
            self.value_of(quantity.slot) if layout is self.layout else layout.value_at(self.point, [quantity.slot])[0]
        )
        return pd.Series(values.ravel(), index=quantity.index(), name=name)

    def estimate(self, quantity: str | Derived, level: float) -> pd.DataFrame:
        """With standard errors. Those asked for by name are kept, since a report asks for some several times."""
        if not isinstance(quantity, str):
            return estimate_table(*resolve(self.layout, quantity), self.minimum, level)
        if (key := (quantity, level)) not in self._estimates:
            self._estimates[key] = estimate_table(*resolve(self.layout, quantity), self.minimum, level)
        kept = self._estimates[key]
        return kept.set_axis(kept.index.copy()).copy()

    @cached_property
    def _estimates(self) -> dict[tuple[str, float], pd.DataFrame]:
        return {}

    def compared(self, source: str) -> pd.DataFrame:
        """A data source's observations beside their fitted values."""
        return self.layout.comparisons[source].table(self.value_of)

    @cached_property
    def _values(self) -> Mapping[Slot, Array]:
        layout = self.layout
        roots = layout.parameters.coordinates().roots
        slots = [layout.objective, *roots, *(slot for step in layout.steps for slot in step.writes.values())]
        return dict(zip(slots, layout.value_at(self.point, slots), strict=True))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in ("_values", "_estimates")}
