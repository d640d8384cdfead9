"""Forms of selectivity at age, for `Fleet(selectivity=...)`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Slot, Term
from popdyn.population import _checks
from popdyn.population._checks import InputError
from popdyn.population._domain import Domain
from popdyn.population._immutable import Immutable
from popdyn.population._layout import Layout
from popdyn.population._parameter import Scalar, scalar, scalars_by_label

__all__ = ["ByAge", "Logistic", "Step"]

_SMALLEST = 1e-6
_LEVEL = Domain(_SMALLEST, 1e6, limits=(0, math.inf), transform="log", may_be_fixed_at_zero=True)
_LEVEL_UP_TO_ONE = Domain(_SMALLEST, 1e6, (0, math.inf), "log", default_upper=1.0, may_be_fixed_at_zero=True)


class _SelectivityForm(Immutable, ABC):
    @abstractmethod
    def _lay_out(self, layout: Layout, ages: Integers, oldest_fitted: int, role: str) -> Slot:
        """Selectivity at each of `ages`."""


class Step(_SelectivityForm):
    """`young` below `full_age`, and 1 from there on, or a straight line that ends at 1.

    Args:
        young: Selectivity below `full_age`. As a Parameter it is at most 1, unless it has a higher upper bound.
        full_age: The first age of the upper step.
        slope: The change in selectivity for each year of age on the upper step.
        slope_ages: The first and last age of the slope. Selectivity is 1 from the last on, and level between
            `full_age` and the first. By default, `full_age` and the oldest fitted age.
    """

    def __init__(
        self, young: Scalar, *, full_age: int, slope: Scalar = 0.0, slope_ages: tuple[int, int] | None = None
    ) -> None:
        self.young = scalar(young, "Step selectivity, young")
        self.full_age = _checks.whole_number(full_age, "Step selectivity, full_age")
        self.slope = scalar(slope, "Step selectivity, slope")
        self.slope_ages = (
            None if slope_ages is None else _checks.label_pair(slope_ages, "Step selectivity, slope_ages", "age")
        )

    def _lay_out(self, layout: Layout, ages: Integers, oldest_fitted: int, role: str) -> Slot:
        if not ages[0] < self.full_age <= oldest_fitted:
            raise InputError(f"{role}: full_age {self.full_age} must be from {ages[0] + 1} to {oldest_fitted}")
        first, last = self.slope_ages or (self.full_age, oldest_fitted)
        is_full = ages >= self.full_age
        distance = np.where(is_full, np.clip(ages, first, last) - last, 0)
        steepest = 1 / max(-distance.min(), 1)  # any steeper, and the line starts below zero
        slopes = Domain(-10.0, steepest * (1 - _SMALLEST), limits=(-math.inf, steepest))
        terms = [
            Term.of_matrix(~is_full[:, None], layout.scalar(self.young, f"{role}.young", _LEVEL_UP_TO_ONE)),
            Term.of_matrix(distance[:, None], layout.scalar(self.slope, f"{role}.slope", slopes)),
        ]
        return layout.affine(ages.size, terms, offset=is_full)


class Logistic(_SelectivityForm):
    """1 / (1 + exp(-ln 19 (age - midpoint) / width)): a half at `midpoint`, and 0.95 one `width` above it."""

    def __init__(self, midpoint: Scalar, width: Scalar) -> None:
        self.midpoint = scalar(midpoint, "Logistic selectivity, midpoint")
        self.width = scalar(width, "Logistic selectivity, width")

    def _lay_out(self, layout: Layout, ages: Integers, oldest_fitted: int, role: str) -> Slot:
        span = float(ages[-1] - ages[0] + 1)
        widths = Domain(span / 1000, 100 * span, limits=(0, math.inf), transform="log")
        reads = {
            "midpoint": layout.scalar(self.midpoint, f"{role}.midpoint", Domain(ages[0] - span, ages[-1] + span)),
            "width": layout.scalar(self.width, f"{role}.width", widths),
        }
        return layout.apply(_kernels.LogisticCurve, reads, ages.size, x=ages.astype(float))


class ByAge(_SelectivityForm):
    """A number or Parameter for each age named, which holds up to the next age named.

    Ages below the first take its value. Age compositions show only relative selectivity, so fix one age:
    `ByAge({age: Parameter(1.0) for age in range(1, 30)} | {30: 1.0})`.
    """

    def __init__(self, values: Mapping[int, Scalar]) -> None:
        self._values = scalars_by_label(values, "ByAge selectivity", "age")

    def _lay_out(self, layout: Layout, ages: Integers, oldest_fitted: int, role: str) -> Slot:
        if (unknown := np.setdiff1d(list(self._values), ages)).size:
            raise InputError(f"{role}: age {_checks.spans(unknown)} is outside the stock's ages, {_checks.spans(ages)}")
        levels = layout.scalars(self._values, role, _LEVEL)
        return layout.take(levels, np.maximum(np.searchsorted(list(self._values), ages, side="right") - 1, 0))
