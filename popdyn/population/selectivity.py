"""Forms of selectivity, for `Fleet(selectivity=...)`. By default all animals are equally selected."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._immutable import features_of
from popdyn._layout._layout import Layout, Shape
from popdyn._layout._parameter import Scalar, scalar, scalars_by_label
from popdyn._layout._part import Part
from popdyn.population._deviations import Deviations, optional_deviations

__all__ = ["Blocks", "ByAge", "Dome", "DoubleLogistic", "Logistic", "Step"]

_SMALLEST = 1e-6
_LARGEST_LOG_TREND = 50  # over all the ages or lengths
_LEVEL = Domain(_SMALLEST, 1e6, limits=(0, math.inf), transform="log", may_be_fixed_at_zero=True)
_LEVEL_UP_TO_ONE = replace(_LEVEL, default_upper=1.0)


@dataclass(frozen=True)
class _Bins:
    """Where a curve is wanted."""

    ages: Integers
    oldest_fitted: int
    lengths: Array | None  # the classes' midpoints
    years: Integers
    fished_years: Integers  # a random walk steps between these


class _SelectivityForm(Part, ABC):
    by = "age"

    @abstractmethod
    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        """By age or length: one row, or one for each year."""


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

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        ages = bins.ages
        if not ages[0] < self.full_age <= bins.oldest_fitted:
            raise InputError(f"{role}: full_age {self.full_age} must be from {ages[0] + 1} to {bins.oldest_fitted}")
        first, last = self.slope_ages or (self.full_age, bins.oldest_fitted)
        is_full = ages >= self.full_age
        distance = np.where(is_full, np.clip(ages, first, last) - last, 0)
        steepest = 1 / max(-distance.min(), 1)  # any steeper, and the line starts below zero
        slopes = Domain(-10.0, steepest * (1 - _SMALLEST), limits=(-math.inf, steepest))
        terms = [
            Term.of_matrix(~is_full[:, None], layout.scalar(self.young, f"{role}.young", _LEVEL_UP_TO_ONE)),
            Term.of_matrix(distance[:, None], layout.scalar(self.slope, f"{role}.slope", slopes)),
        ]
        return layout.affine((1, ages.size), terms, offset=is_full)


class ByAge(_SelectivityForm):
    """A number or Parameter for each age named, which holds up to the next age named.

    Ages below the first take its value. Age compositions show only relative selectivity, so fix one age:
    `ByAge({age: Parameter(1.0) for age in range(1, 30)} | {30: 1.0})`.
    """

    def __init__(self, values: Mapping[int, Scalar]) -> None:
        self.values = scalars_by_label(values, "ByAge selectivity", "age")

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        ages = bins.ages
        if (unknown := np.setdiff1d(list(self.values), ages)).size:
            raise InputError(f"{role}: age {_checks.spans(unknown)} is outside the stock's ages, {_checks.spans(ages)}")
        levels = layout.scalars(self.values, role, _LEVEL)
        return layout.take(levels, np.maximum(np.searchsorted(list(self.values), [ages], side="right") - 1, 0))


class _Curve(_SelectivityForm):
    """A smooth curve in age or length, whose position may follow a random walk over a fleet's years of catch."""

    def __init__(self, by: str, walk: Deviations | None, scaled: bool = False) -> None:
        self._place = f"{type(self).__name__} selectivity"
        self.by = _checks.choice(by, f"{self._place}, by", ["age", "length"])
        self.walk = optional_deviations(walk, f"{self._place}, walk")
        self.scaled = _checks.flag(scaled, f"{self._place}, scaled")

    def _features(self) -> dict[str, bool]:
        return {"selectivity by length": self.by == "length", "selectivity by year": self.walk is not None}

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        x = bins.ages.astype(float) if self.by == "age" else bins.lengths
        if x is None:
            raise InputError(f"{role}: selectivity by length needs the stock's lengths and growth")

        def by_year(position: Slot) -> Slot:
            if self.walk is None:
                return position
            return self.walk._walk(layout, position, bins.years, bins.fished_years[1:], f"{role}.walk", _span(x))

        curve = self._curve(layout, x, role, by_year)
        return layout.apply(_kernels.ScaledToMaximum, {"table": curve}, curve.shape) if self._is_scaled() else curve

    def _is_scaled(self) -> bool:
        return self.scaled

    @abstractmethod
    def _curve(self, layout: Layout, x: Array, role: str, by_year: Callable[[Slot], Slot]) -> Slot: ...

    def _position(self, layout: Layout, x: Array, role: str, name: str) -> Slot:
        span = _span(x)
        return layout.scalar(
            getattr(self, name), f"{role}.{name}", Domain(x[0] - span, x[-1] + span, typical=span / 20)
        )

    def _width(self, layout: Layout, x: Array, role: str, name: str, power: int = 1) -> Slot:
        domain = Domain((_span(x) / 1000) ** power, (100 * _span(x)) ** power, (0, math.inf), "log")
        return layout.scalar(getattr(self, name), f"{role}.{name}", domain)


def _span(x: Array) -> float:
    return float(x[-1] - x[0] + 1)


def _along(x: Array, share: float) -> float:
    return float(x[0] + share * (x[-1] - x[0]))


def _logistic(layout: Layout, x: Array, midpoints: Slot, width: Slot) -> Slot:
    return layout.apply(_kernels.LogisticCurve, {"midpoint": midpoints, "width": width}, (midpoints.size, x.size), x=x)


class Logistic(_Curve):
    """1 / (1 + exp(-ln 19 (x - midpoint) / width)): a half at `midpoint`, and 0.95 one `width` above it.

    x is the age, or the midpoint of the length class. `walk` moves the midpoint from year to year. `scaled`
    divides the curve by its largest value.

    `trend` multiplies the curve by exp(trend x), so that past its rise it changes by about that share for each unit
    of x: -0.02 is a fall of 2% for each year of age. Such a curve is always scaled.
    """

    def __init__(
        self,
        midpoint: Scalar,
        width: Scalar,
        *,
        trend: Scalar | None = None,
        by: Literal["age", "length"] = "age",
        walk: Deviations | None = None,
        scaled: bool = False,
    ) -> None:
        super().__init__(by, walk, scaled)
        self.midpoint = scalar(midpoint, f"{self._place}, midpoint")
        self.width = scalar(width, f"{self._place}, width")
        self.trend = None if trend is None else scalar(trend, f"{self._place}, trend")

    def _curve(self, layout: Layout, x: Array, role: str, by_year: Callable[[Slot], Slot]) -> Slot:
        midpoint = self._position(layout, x, role, "midpoint")
        midpoints, width = by_year(midpoint), self._width(layout, x, role, "width")
        gentle, curve = {midpoint: _along(x, 0.3), width: 0.3 * _span(x)}, _logistic(layout, x, midpoints, width)
        if self.trend is not None:
            steepest = _LARGEST_LOG_TREND / _span(x)
            domain = Domain(-steepest, steepest, typical=1 / _span(x), is_doubtful_at=(True, True))
            trend = layout.scalar(self.trend, f"{role}.trend", domain)
            factors = layout.exp(layout.affine((1, x.size), [Term.of_matrix((x - x.mean())[:, None], trend)]))
            gentle[trend], curve = 0.0, layout.row_products(curve, np.arange(midpoints.size), factors, 0)
        layout.add_shape(Shape(gentle, [width], _span(x)))
        return curve

    def _is_scaled(self) -> bool:
        return self.scaled or self.trend is not None  # a pulse cannot take more than all of an age


class Dome(_Curve):
    """exp(-(x - peak)^2 / left) up to the peak, and exp(-(x - peak)^2 / right) above it. `walk` moves the peak."""

    def __init__(
        self,
        peak: Scalar,
        left: Scalar,
        right: Scalar,
        *,
        by: Literal["age", "length"] = "age",
        walk: Deviations | None = None,
    ) -> None:
        super().__init__(by, walk)
        self.peak = scalar(peak, f"{self._place}, peak")
        self.left = scalar(left, f"{self._place}, left")
        self.right = scalar(right, f"{self._place}, right")

    def _curve(self, layout: Layout, x: Array, role: str, by_year: Callable[[Slot], Slot]) -> Slot:
        peak = self._position(layout, x, role, "peak")
        reads = {"peak": by_year(peak)}
        reads |= {side: self._width(layout, x, role, side, power=2) for side in ("left", "right")}
        widths = {reads["left"]: (0.3 * _span(x)) ** 2, reads["right"]: (0.6 * _span(x)) ** 2}
        layout.add_shape(Shape({peak: _along(x, 0.4)} | widths, list(widths), _span(x)))
        return layout.apply(_kernels.DomeCurve, reads, (reads["peak"].size, x.size), x=x)


class DoubleLogistic(_Curve):
    """A rising `Logistic` times a falling one. `walk` moves both.

    Args:
        midpoint, width: Of the rising limb.
        fall_width: From 0.95 to a half on the falling limb.
        plateau: From 0.95 on the rising limb to 0.95 on the falling one. Give this or `fall_midpoint`.
        fall_midpoint: Where the falling limb is a half.
        scaled: Divide the curve by its largest value.
    """

    def __init__(
        self,
        midpoint: Scalar,
        width: Scalar,
        *,
        fall_width: Scalar,
        plateau: Scalar | None = None,
        fall_midpoint: Scalar | None = None,
        by: Literal["age", "length"] = "age",
        walk: Deviations | None = None,
        scaled: bool = False,
    ) -> None:
        super().__init__(by, walk, scaled)
        if (plateau is None) == (fall_midpoint is None):
            raise InputError(f"{self._place}: give either plateau or fall_midpoint")
        self.midpoint = scalar(midpoint, f"{self._place}, midpoint")
        self.width = scalar(width, f"{self._place}, width")
        self.fall_width = scalar(fall_width, f"{self._place}, fall_width")
        self.plateau = None if plateau is None else scalar(plateau, f"{self._place}, plateau")
        self.fall_midpoint = None if fall_midpoint is None else scalar(fall_midpoint, f"{self._place}, fall_midpoint")

    def _curve(self, layout: Layout, x: Array, role: str, by_year: Callable[[Slot], Slot]) -> Slot:
        midpoint, width = self._position(layout, x, role, "midpoint"), self._width(layout, x, role, "width")
        fall_width = self._width(layout, x, role, "fall_width")
        gentle, widths = (
            {midpoint: _along(x, 0.25), width: 0.25 * _span(x), fall_width: 0.3 * _span(x)},
            [width, fall_width],
        )
        if self.plateau is None:
            fall_midpoint = self._position(layout, x, role, "fall_midpoint")
            layout.add_shape(
                Shape(gentle | {fall_midpoint: _along(x, 0.8)}, widths, _span(x), (midpoint, fall_midpoint))
            )
        else:
            plateau = layout.scalar(self.plateau, f"{role}.plateau", Domain(0, 100 * _span(x), (0, math.inf)))
            fall_midpoint = layout.total([midpoint, width, plateau, fall_width])
            layout.add_shape(Shape(gentle | {plateau: 0.1 * _span(x)}, widths, _span(x)))
        falling = _logistic(layout, x, by_year(fall_midpoint), layout.sum([fall_width], [-1.0]))
        return layout.product(_logistic(layout, x, by_year(midpoint), width), falling)


class Blocks(_SelectivityForm):
    """A form for each period, by its first year: `Blocks({1982: early, 1995: late})`. A form may come back later."""

    def __init__(self, forms: Mapping[int, _SelectivityForm]) -> None:
        place = "Blocks selectivity"
        if not isinstance(forms, Mapping) or not forms:
            raise InputError(f"{place}: expected a dict of forms by first year, got {_checks.describe(forms)}")
        self.forms = dict(sorted(zip(_checks.labels(forms, place, "year").tolist(), forms.values(), strict=True)))
        for year, form in self.forms.items():
            if not isinstance(form, _SelectivityForm) or features_of(form).get("selectivity by year"):
                raise InputError(f"{place}, year {year}: expected one of popdyn.selectivity, without blocks or a walk")
        if len(kinds := {form.by for form in self.forms.values()}) > 1:
            raise InputError(f"{place}: its forms must all be by age, or all by length")
        self.by = kinds.pop()

    def _features(self) -> dict[str, bool]:
        return {"selectivity by length": self.by == "length", "selectivity by year": True}

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        firsts = list(self.forms)
        if bins.years[0] < firsts[0]:
            raise InputError(f"{role}, year {bins.years[0]}: before the first block, which starts in {firsts[0]}")
        by_year = [self.forms[firsts[block]] for block in np.searchsorted(firsts, bins.years, side="right") - 1]
        terms = []
        for form in dict.fromkeys(by_year):
            first = next(year for year, other in self.forms.items() if other is form)
            curve = form._lay_out(layout, bins, f"{role}[{first}]")
            rows, cells = np.flatnonzero([other is form for other in by_year]), np.arange(curve.size)
            terms.append(Term(curve, rows[:, None] * curve.size + cells, cells))
        return layout.affine((bins.years.size, curve.size), terms)
