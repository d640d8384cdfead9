"""Forms of natural mortality at age, for `Stock(mortality=...)`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn.population._domain import Domain
from popdyn.population._immutable import Immutable
from popdyn.population._layout import Layout
from popdyn.population._parameter import Scalar, scalars_by_label

__all__ = ["PiecewiseLinear"]


def _rate_domain(ages: Integers) -> Domain:
    # The product of exp(M) over all ages has to stay far from overflow.
    return Domain(0.0, min(10.0, 500 / ages.size), limits=(0, math.inf))


class _MortalityForm(Immutable, ABC):
    @abstractmethod
    def _lay_out(self, layout: Layout, ages: Integers, role: str) -> Slot: ...


class PiecewiseLinear(_MortalityForm):
    """M linear in age between knots, and level outside them.

    `PiecewiseLinear({1: Parameter(0.05), 30: Parameter(0.08)})` is a straight line over ages 1 to 30.
    """

    def __init__(self, knots: Mapping[int, Scalar]) -> None:
        self._knots = scalars_by_label(knots, "PiecewiseLinear mortality", "age")

    def _lay_out(self, layout: Layout, ages: Integers, role: str) -> Slot:
        at_knots = layout.scalars(self._knots, role, _rate_domain(ages))
        weights = np.column_stack([np.interp(ages, list(self._knots), unit) for unit in np.eye(len(self._knots))])
        return layout.affine(ages.size, [Term.of_matrix(weights, at_knots)])
