"""Forms of selectivity, for `Fleet(selectivity=...)`. By default all animals are equally selected."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._immutable import features_of
from popdyn._layout._layout import Layout
from popdyn.population._combined_curves import Dogleg, Product, Range, SexOffset
from popdyn.population._deviations import Deviations
from popdyn.population._flexible_curves import AgeWalk, DoubleNormal, Spline
from popdyn.population._retention import DiscardMortality, Retention
from popdyn.population._selectivity_form import (
    LEVEL,
    LEVEL_UP_TO_ONE,
    SMALLEST,
    Placed,
    _Bins,
    _Curve,
    _SelectivityForm,
    logistic,
    row_by_row,
    weighted_sum,
)
from popdyn.population._varying import Value, first_value, lay_out_value, optional_value, value, values_by_age
from popdyn.population.ss3 import conventions_of

__all__ = [
    "AgeWalk",
    "Blocks",
    "ByAge",
    "DiscardMortality",
    "Dogleg",
    "Dome",
    "DoubleLogistic",
    "DoubleNormal",
    "Logistic",
    "Product",
    "Range",
    "Retention",
    "SexOffset",
    "Spline",
    "Step",
]

_LARGEST_LOG_TREND = 50  # over all the ages or lengths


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
        self, young: Value, *, full_age: int, slope: Value = 0.0, slope_ages: tuple[int, int] | None = None
    ) -> None:
        self.young = value(young, "Step selectivity, young")
        self.full_age = _checks.whole_number(full_age, "Step selectivity, full_age")
        self.slope = value(slope, "Step selectivity, slope")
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
        slopes = Domain(-10.0, steepest * (1 - SMALLEST), limits=(-math.inf, steepest))
        at = Placed(self, layout, bins, role)
        values = [at.value("young", LEVEL_UP_TO_ONE), at.value("slope", slopes)]
        return weighted_sum(layout, values, np.column_stack([~is_full, distance]), is_full.astype(float))


class ByAge(_SelectivityForm):
    """A number or Parameter for each age named, which holds up to the next age named.

    Ages below the first take its value. Age compositions show only relative selectivity, so fix one age:
    `ByAge({age: Parameter(1.0) for age in range(1, 30)} | {30: 1.0})`.
    """

    def __init__(self, values: Mapping[int, Value]) -> None:
        self.values = values_by_age(values, "ByAge selectivity")

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        ages = bins.ages
        if (unknown := np.setdiff1d(list(self.values), ages)).size:
            raise InputError(f"{role}: age {_checks.spans(unknown)} is outside the stock's ages, {_checks.spans(ages)}")
        levels = [lay_out_value(layout, own, bins.years, f"{role}[{age}]", LEVEL) for age, own in self.values.items()]
        holding = np.maximum(np.searchsorted(list(self.values), ages, side="right") - 1, 0)
        if any(own.size > 1 for own in levels):
            return weighted_sum(layout, levels, np.eye(len(levels))[holding])
        return layout.take(layout.concatenate(levels), [holding])


class Logistic(_Curve):
    """1 / (1 + exp(-ln 19 (x - midpoint) / width)): a half at `midpoint`, and 0.95 one `width` above it.

    x is the age, or the midpoint of the length class. `walk` moves the midpoint from year to year. `scaled`
    divides the curve by its largest value.

    `trend` multiplies the curve by exp(trend x), so that past its rise it changes by about that share for each unit
    of x: -0.02 is a fall of 2% for each year of age. Such a curve is always scaled.
    """

    def __init__(
        self,
        midpoint: Value,
        width: Value,
        *,
        trend: Value | None = None,
        by: Literal["age", "length"] = "age",
        walk: Deviations | None = None,
        scaled: bool = False,
    ) -> None:
        super().__init__(by, walk, scaled)
        self.midpoint = value(midpoint, f"{self._place}, midpoint")
        self.width = value(width, f"{self._place}, width")
        self.trend = optional_value(trend, f"{self._place}, trend")

    def _curve(self, at: Placed) -> Slot:
        layout, x = at.layout, at.x
        falls = conventions_of(layout).wide_ranges and first_value(self.width) < 0
        gentle = {"midpoint": at.along(0.7 if falls else 0.3), "width": (-0.3 if falls else 0.3) * at.span}
        midpoints = at.walked(at.position("midpoint"), self.walk)
        curve = logistic(layout, x, midpoints, at.width("width", is_negative=falls))
        if self.trend is not None:
            steepest = _LARGEST_LOG_TREND / at.span
            trend = at.value("trend", Domain(-steepest, steepest, typical=1 / at.span, is_doubtful_at=(True, True)))
            factors = layout.exp(weighted_sum(layout, [trend], (x - x.mean())[:, None]))
            gentle["trend"], curve = 0.0, row_by_row(layout, curve, factors)
        at.add_shapes(gentle, ["width"] * (not falls))
        return curve

    def _is_scaled(self) -> bool:
        return self.scaled or self.trend is not None  # a pulse cannot take more than all of an age


class Dome(_Curve):
    """exp(-(x - peak)^2 / left) up to the peak, and exp(-(x - peak)^2 / right) above it. `walk` moves the peak.

    x is the age, or with `by="length"` the midpoint of the length class.
    """

    def __init__(
        self,
        peak: Value,
        left: Value,
        right: Value,
        *,
        by: Literal["age", "length"] = "age",
        walk: Deviations | None = None,
    ) -> None:
        super().__init__(by, walk)
        self.peak = value(peak, f"{self._place}, peak")
        self.left = value(left, f"{self._place}, left")
        self.right = value(right, f"{self._place}, right")

    def _curve(self, at: Placed) -> Slot:
        reads = {"peak": at.walked(at.position("peak"), self.walk)}
        reads |= {side: at.width(side, power=2) for side in ("left", "right")}
        if reads["peak"].size < (rows := max(own.size for own in reads.values())):
            reads["peak"] = at.layout.repeat(reads["peak"], rows)
        widths = {"left": (0.3 * at.span) ** 2, "right": (0.6 * at.span) ** 2}
        at.add_shapes({"peak": at.along(0.4)} | widths, list(widths))
        return at.layout.apply(_kernels.DomeCurve, reads, (rows, at.x.size), x=at.x)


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
        midpoint: Value,
        width: Value,
        *,
        fall_width: Value,
        plateau: Value | None = None,
        fall_midpoint: Value | None = None,
        by: Literal["age", "length"] = "age",
        walk: Deviations | None = None,
        scaled: bool = False,
    ) -> None:
        super().__init__(by, walk, scaled)
        if (plateau is None) == (fall_midpoint is None):
            raise InputError(f"{self._place}: give either plateau or fall_midpoint")
        self.midpoint = value(midpoint, f"{self._place}, midpoint")
        self.width = value(width, f"{self._place}, width")
        self.fall_width = value(fall_width, f"{self._place}, fall_width")
        self.plateau = optional_value(plateau, f"{self._place}, plateau")
        self.fall_midpoint = optional_value(fall_midpoint, f"{self._place}, fall_midpoint")

    def _curve(self, at: Placed) -> Slot:
        layout, widths = at.layout, ["width", "fall_width"]
        midpoint, width, fall_width = at.position("midpoint"), at.width("width"), at.width("fall_width")
        gentle = {"midpoint": at.along(0.25), "width": 0.25 * at.span, "fall_width": 0.3 * at.span}
        if self.plateau is None:
            fall_midpoint = at.position("fall_midpoint")
            at.add_shapes(gentle | {"fall_midpoint": at.along(0.8)}, widths, ("midpoint", "fall_midpoint"))
        else:
            plateau = at.value("plateau", Domain(0, 100 * at.span, (0, math.inf)))
            fall_midpoint = layout.sum([midpoint, width, plateau, fall_width])
            at.add_shapes(gentle | {"plateau": 0.1 * at.span}, widths)
        falling = logistic(layout, at.x, at.walked(fall_midpoint, self.walk), layout.sum([fall_width], [-1.0]))
        rising = logistic(layout, at.x, at.walked(midpoint, self.walk), width)
        return layout.product(rising, falling) if rising.size == falling.size else row_by_row(layout, rising, falling)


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
        if len(kinds := {form.by for form in self.forms.values()}) > 1 or kinds == {"age and length"}:
            raise InputError(f"{place}: its forms must all be by age, or all by length")
        self.by = kinds.pop()
        """What its forms are functions of, such as "age" or "length"."""

    def _has_own_years(self) -> bool:
        return True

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
