"""Carrying capacity K over time, for `Stock(capacity=...)`. A number or Parameter there means `Constant`."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import CAPACITY, Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Scalar, scalar, scalars_by_label
from popdyn._layout._part import Part, remade
from popdyn.population._deviations import Deviations, optional_deviations
from popdyn.population._selectivity_form import _Bins
from popdyn.population._varying import Value, lay_out_value, value
from popdyn.population.selectivity import DoubleLogistic as _Dome

__all__ = ["Constant", "DoubleLogistic", "PiecewiseLinear"]

_Units = Literal["numbers", "biomass", "ssb", "recruits"]
_MULTIPLE = Domain(1e-3, 1e3, (0, math.inf), "log")


class Constant(Part):
    """The same capacity in every year, unless its level is `Varying`.

    Args:
        level: K.
        units: "numbers" or "biomass" of ages 1 and over, or the unexploited "ssb" or "recruits".
        deviations: Multiply each year's K by exp(deviation).
    """

    def __init__(self, level: Value, *, units: _Units = "numbers", deviations: Deviations | None = None) -> None:
        self.level = value(level, "capacity, level")
        self.units = _checks.choice(units, "capacity, units", ["numbers", "biomass", "ssb", "recruits"])
        self.deviations = optional_deviations(deviations, "capacity, deviations")

    def _lay_out(self, layout: Layout, years: Integers, role: str) -> tuple[Slot, Slot]:
        """ln K by year, without the deviations and with them."""
        level = layout.log(lay_out_value(layout, self.level, years, role, CAPACITY, of_selection=False))
        trend = layout.sum([level, layout.log(self._multiples(layout, years, role))])
        if self.deviations is None:
            return trend, trend
        return trend, layout.sum([trend, self.deviations._log_factors(layout, years, f"{role}_deviations")])

    def _multiples(self, layout: Layout, years: Integers, role: str) -> Slot:
        return layout.constant(np.ones(years.size))


class PiecewiseLinear(Constant):
    """K is `level` times a multiple that is linear in time between knots, and level outside them.

    `PiecewiseLinear(K, {1930: 1, 1960: Parameter(1.0), 2002: Parameter(1.0)})` starts from K in 1930.

    `multiples` has the knots, by year. `units` and `deviations` are as for `Constant`.
    """

    def __init__(
        self,
        level: Value,
        multiples: Mapping[int, Scalar],
        *,
        units: _Units = "numbers",
        deviations: Deviations | None = None,
    ) -> None:
        super().__init__(level, units=units, deviations=deviations)
        self.multiples = scalars_by_label(multiples, "PiecewiseLinear capacity", "year")

    def _multiples(self, layout: Layout, years: Integers, role: str) -> Slot:
        return layout.interpolated(self.multiples, years, f"{role}_multiple", _MULTIPLE)


class DoubleLogistic(Constant):
    """K moves from `level` towards `peak` times that, and back, along `selectivity.DoubleLogistic` in years.

    `midpoint`, `width`, `plateau` and `fall_width` are that curve's. `units` and `deviations` are as for `Constant`.
    """

    def __init__(
        self,
        level: Value,
        *,
        peak: Scalar,
        midpoint: Scalar,
        width: Scalar,
        plateau: Scalar,
        fall_width: Scalar,
        units: _Units = "numbers",
        deviations: Deviations | None = None,
    ) -> None:
        super().__init__(level, units=units, deviations=deviations)
        self.peak = scalar(peak, "DoubleLogistic capacity, peak")
        self.midpoint = scalar(midpoint, "DoubleLogistic capacity, midpoint")
        self.width = scalar(width, "DoubleLogistic capacity, width")
        self.plateau = scalar(plateau, "DoubleLogistic capacity, plateau")
        self.fall_width = scalar(fall_width, "DoubleLogistic capacity, fall_width")

    def _multiples(self, layout: Layout, years: Integers, role: str) -> Slot:
        change = layout.affine(1, [Term(layout.scalar(self.peak, f"{role}.peak", _MULTIPLE), 0, 0)], -1.0)
        form = _Dome(self.midpoint, self.width, plateau=self.plateau, fall_width=self.fall_width)
        dome = form._lay_out(layout, _Bins(years, years[-1], None, years, years), role)
        return layout.affine(
            years.size, [Term(layout.product(dome, change), *np.indices((1, years.size))[[1, 1]])], 1.0
        )


def _until(form: Constant, last_year: int) -> Constant:
    """The first knot from the last year on sets the final slope. Nothing could estimate those after it."""
    if not isinstance(form, PiecewiseLinear):
        return form
    count = sum(year < last_year for year in form.multiples) + 1
    return remade(form, multiples=dict(list(form.multiples.items())[:count]))


def _checked(given: object, place: str) -> Constant:
    try:
        return given if isinstance(given, Constant) else Constant(given)  # type: ignore[arg-type]
    except InputError:
        raise InputError(f"{place}: expected a number, a Parameter or one of popdyn.capacity") from None
