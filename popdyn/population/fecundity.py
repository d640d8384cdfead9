"""What one mature female adds to the spawning output, by her size, for `Stock(fecundity=...)`.

Each form needs the stock's `lengths` and `growth`, and acts at the midpoints of the length classes at the start of the
year. One that goes by weight also needs `growth.MassAtLength`. `fit.ssb` is then in the units of the fecundity.
"""

import math
from abc import ABC, abstractmethod
from typing import Literal

from popdyn._engine import Slot
from popdyn._layout import _checks
from popdyn._layout._domain import POSITIVE, Domain
from popdyn._layout._layout import Layout
from popdyn._layout._part import Part
from popdyn.population._length_curves import at_least
from popdyn.population._varying import Value, value

__all__ = ["Linear", "Power"]


class _FecundityForm(Part, ABC):
    def __init__(self, a: Value, b: Value, of: str) -> None:
        self._place = f"{type(self).__name__} fecundity"
        self.a, self.b = value(a, f"{self._place}, a"), value(b, f"{self._place}, b")
        self.of = _checks.choice(of, f"{self._place}, of", ["length", "weight"])

    @property
    def _needs_weight(self) -> bool:
        return self.of == "weight"

    @abstractmethod
    def _lay_out(self, layout: Layout, x: Slot, weight: Slot | None, role: str) -> Slot:
        """By length class, from the length or the weight of each, `x`."""


class Power(_FecundityForm):
    """One mature female's output is a x^b, where x is her length or weight, as `of` says."""

    def __init__(self, a: Value, b: Value, *, of: Literal["length", "weight"] = "length") -> None:
        super().__init__(a, b, of)

    def _lay_out(self, layout: Layout, x: Slot, weight: Slot | None, role: str) -> Slot:
        a = layout.scalar(self.a, f"{role}.a", POSITIVE)
        b = layout.scalar(self.b, f"{role}.b", Domain(0, 10, (0, math.inf), typical=0.3))
        return layout.product(layout.exp(layout.product(layout.log(x), b)), a)


class Linear(_FecundityForm):
    """One mature female's output is a + b x, or 0 if that is less. x is her length or weight, as `of` says.

    `per_weight` multiplies that by her weight.
    """

    def __init__(
        self, a: Value, b: Value, *, of: Literal["length", "weight"] = "length", per_weight: bool = False
    ) -> None:
        super().__init__(a, b, of)
        self.per_weight = _checks.flag(per_weight, f"{self._place}, per_weight")

    @property
    def _needs_weight(self) -> bool:
        return self.per_weight or self.of == "weight"

    def _lay_out(self, layout: Layout, x: Slot, weight: Slot | None, role: str) -> Slot:
        a, b = (layout.scalar(getattr(self, name), f"{role}.{name}", Domain(-1e30, 1e30)) for name in "ab")
        line = layout.reshape(at_least(layout, layout.sum([layout.product(x, b), a]), 0.0), x.shape)
        return layout.product(line, weight) if self.per_weight and weight is not None else line
