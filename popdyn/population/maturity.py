"""The proportion that spawns, as a curve or by length, for `Stock(maturity=...)`.

Maturity by length needs the stock's `lengths` and `growth`. It acts on the lengths at the start of the year.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Array, Slot
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._part import Part
from popdyn.population._varying import Value, value

__all__ = ["ByLength", "Ogive"]


class _MaturityForm(Part, ABC):
    def __init__(self, first_age: int) -> None:
        self._place = f"{type(self).__name__} maturity"
        self.first_age = _checks.whole_number(first_age, f"{self._place}, first_age", at_least=0)

    @property
    def _is_by_length(self) -> bool:
        return True

    @abstractmethod
    def _lay_out(self, layout: Layout, labels: Array, x: Array, role: str) -> Slot:
        """One row. `labels` are the ages or the classes' lower edges, and `x` the ages or the classes' midpoints."""


class Ogive(_MaturityForm):
    """1 / (1 + exp(-slope (x - midpoint))), where x is the midpoint of the length class, or the age.

    Args:
        midpoint: Where half are mature.
        slope: The rise in the log odds for each unit of x. It is positive.
        first_age: Younger animals do not spawn, however long they are.
    """

    def __init__(
        self, midpoint: Value, slope: Value, *, by: Literal["length", "age"] = "length", first_age: int = 0
    ) -> None:
        super().__init__(first_age)
        self.midpoint = value(midpoint, f"{self._place}, midpoint")
        self.slope = value(slope, f"{self._place}, slope")
        self.by = _checks.choice(by, f"{self._place}, by", ["length", "age"])

    @property
    def _is_by_length(self) -> bool:
        return self.by == "length"

    def _lay_out(self, layout: Layout, labels: Array, x: Array, role: str) -> Slot:
        span = float(x[-1] - x[0] + 1)
        midpoint = layout.scalar(
            self.midpoint, f"{role}.midpoint", Domain(x[0] - span, x[-1] + span, typical=span / 20)
        )
        slope = layout.scalar(self.slope, f"{role}.slope", Domain(1e-6, 1e4, (0, math.inf), "log"))
        width = layout.scaled(layout.apply(_kernels.Reciprocal, {"x": slope}, 1), math.log(19))
        return layout.apply(_kernels.LogisticCurve, {"midpoint": midpoint, "width": width}, (1, x.size), x=x)


class ByLength(_MaturityForm):
    """A known proportion in each length class.

    Args:
        values: A Series or dict by the lower edges of the stock's length classes.
        first_age: Younger animals do not spawn, however long they are.
    """

    def __init__(self, values: "pd.Series[Any] | Mapping[float, float]", *, first_age: int = 0) -> None:
        super().__init__(first_age)
        place = self._place
        if not isinstance(values, pd.Series | Mapping):
            raise InputError(f"{place}: expected a Series or dict by length, got {_checks.describe(values)}")
        series = pd.Series(values if isinstance(values, pd.Series) else dict(values))
        edges = _checks.real_labels(series.index, place, "length")
        shares = _tables.numeric(series.to_numpy(), lambda row: f"{place}, length {edges[row]:g}")
        if (wrong := ~((shares >= 0) & (shares <= 1))).any():
            raise InputError(f"{place}, length {edges[wrong][0]:g}: {shares[wrong][0]:g} is not a share from 0 to 1")
        self._edges, self._shares = np.sort(edges), shares[np.argsort(edges)]

    @property
    def values(self) -> "pd.Series[float]":
        return pd.Series(self._shares.copy(), pd.Index(self._edges, name="length"))

    def _lay_out(self, layout: Layout, labels: Array, x: Array, role: str) -> Slot:
        if (missing := np.setdiff1d(labels, self._edges)).size:
            raise InputError(f"{self._place}: no value for the stock's length class that starts at {missing[0]:g}")
        return layout.constant([self._shares[np.searchsorted(self._edges, labels)]])
