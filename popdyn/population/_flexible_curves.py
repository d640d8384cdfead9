"""Forms of selectivity that can take many shapes: the double normal, a walk over age, and a spline."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.population._deviations import Deviations
from popdyn.population._selectivity_form import LEVEL, LOGIT, Placed, _Bins, _Curve, _SelectivityForm, weighted_sum
from popdyn.population._varying import Value, Varying, lay_out_value, optional_value, value, values_by_age
from popdyn.population.ss3 import conventions_of

_LOG_SELECTIVITY = Domain(-1000.0, 1000.0, typical=0.5)
_ROUNDING = 1e-9
_NEAR_THE_START = 0.05  # of an age or a length class


class DoubleNormal(_Curve):
    """Rises along half a bell to a plateau, and falls along another. The three pieces are joined smoothly.

    Args:
        peak: The age or length at which the plateau begins.
        plateau_logit: The plateau's width, as the logit of a share of the way from the peak to the last age or length.
        log_rise, log_fall: Each limb is exp(-distance^2 / exp(this)). So ln(d^2) is down to 0.37 at a distance d.
        first_logit, last_logit: The logit of selectivity at the first and the last age or length, to which each limb
            is stretched. By default the limbs fall towards 0.
        height: Of the plateau.
        start: `first_logit` holds at the first age or length class from this one on. Below it, selectivity falls with
            the square of the age or length.
        walk: Moves the peak from year to year.
    """

    def __init__(
        self,
        peak: Value,
        plateau_logit: Value,
        log_rise: Value,
        log_fall: Value,
        *,
        first_logit: Value | None = None,
        last_logit: Value | None = None,
        height: Value = 1.0,
        by: Literal["age", "length"] = "age",
        start: float | None = None,
        walk: Deviations | None = None,
    ) -> None:
        super().__init__(by, walk)
        self.peak = value(peak, f"{self._place}, peak")
        self.plateau_logit = value(plateau_logit, f"{self._place}, plateau_logit")
        self.log_rise = value(log_rise, f"{self._place}, log_rise")
        self.log_fall = value(log_fall, f"{self._place}, log_fall")
        self.first_logit = optional_value(first_logit, f"{self._place}, first_logit")
        self.last_logit = optional_value(last_logit, f"{self._place}, last_logit")
        self.height = value(height, f"{self._place}, height")
        self.start = None if start is None else _checks.number(start, f"{self._place}, start")

    def _curve(self, at: Placed) -> Slot:
        return self._at_height(at, at.layout.constant(1))

    def _at_height(self, at: Placed, height: Slot) -> Slot:
        """The ends keep their own levels."""
        layout, x, ends = at.layout, at.x, {"first_logit": self.first_logit, "last_logit": self.last_logit}
        values = [at.walked(at.position("peak"), self.walk), at.value("plateau_logit", LOGIT)]
        for name, end in zip(("log_rise", "log_fall"), ends.values(), strict=True):
            # A limb that is flat to within rounding cannot be stretched to a level.
            values.append(at.value(name, Domain(-100.0, 100.0 if end is None else 30.0, typical=0.5)))
        values += [layout.constant(0) if end is None else at.value(name, LOGIT) for name, end in ends.items()]
        values.append(layout.product(*sorted([at.value("height", LEVEL), height], key=lambda own: -own.size)))
        gentle = {"peak": at.along(0.4), "log_rise": 2 * np.log(0.2 * at.span), "log_fall": 2 * np.log(0.4 * at.span)}
        at.add_shapes(gentle, on_logs={"log_rise": 2.0, "log_fall": 20.0})
        if isinstance(self.last_logit, Parameter | Varying):
            # A last level near 1 hides the falling limb, and so any short drop that would fit better.
            drop = {"log_fall": 2 * np.log(0.05 * at.span), "last_logit": 2.0}
            at.add_shapes(drop, on_logs={"log_fall": 20.0, "last_logit": 10.0})
        shapes, edges = weighted_sum(layout, values, np.eye(len(values))), lower_edges(at.bins, self.by, at.role)
        first = 0 if self.start is None else int(np.searchsorted(edges, self.start - _ROUNDING))
        if first >= x.size - 1:
            raise InputError(f"{at.role}: a DoubleNormal must start below the last {self.by}, {edges[-1]:g}")
        middle = max(x.size // 2 - 1, 0)
        if self.first_logit is not None and values[0].active:
            near = _NEAR_THE_START * (x[first + 1] - x[first])
            layout.cautions.append(partial(_if_peak_at_start, values[0], x[first], near, at.role, self.by))
        return layout.apply(
            _kernels.DoubleNormalCurve,
            {"shapes": shapes},
            (shapes.shape[0], x.size),
            x=x,
            step=edges[middle + 1] - edges[middle],
            first=first,
            has_first=self.first_logit is not None,
            has_last=self.last_logit is not None,
            scales_last=self.by == "length" and conventions_of(layout).scaled_last_level,
        )


def _if_peak_at_start(
    peaks: Slot, first: float, near: float, role: str, by: str, value_of: Callable[[Slot], Array]
) -> str | None:
    """The rising limb is stretched by dividing by its own rise. As that nears 0, the limb leaks through the join."""
    if not (np.abs(value_of(peaks) - first) < near).any():
        return None
    return (
        f"{role}: its peak ended at {first:g}, the {by} at which first_logit holds. The formula breaks down there, and "
        f"can give a false minimum. Give the peak a lower bound well above {first:g}, or first_logit=None."
    )


def lower_edges(bins: _Bins, by: str, role: str) -> Array:
    x = bins.along(by, role)
    return x if by == "age" or bins.edges is None else bins.edges


class AgeWalk(_SelectivityForm):
    """ln selectivity changes by a step at each age named, and is level elsewhere. Its largest value is 1.

    Args:
        steps: By age: ln selectivity at that age, less that at the age before.
        first_age, last_age: Ages outside these are then set to 0.
    """

    def __init__(self, steps: Mapping[int, Value], *, first_age: int | None = None, last_age: int | None = None):
        place = "AgeWalk selectivity"
        self.steps = values_by_age(steps, f"{place}, steps")
        self.first_age = None if first_age is None else _checks.whole_number(first_age, f"{place}, first_age")
        self.last_age = None if last_age is None else _checks.whole_number(last_age, f"{place}, last_age")

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        ages, known = bins.ages, _checks.spans(bins.ages)
        if (unknown := np.setdiff1d(list(self.steps), ages[1:])).size:
            raise InputError(
                f"{role}, age {_checks.spans(unknown)}: a step leads from one of the stock's ages, {known}, to the next"
            )
        is_selected = (ages >= (self.first_age or 0)) & (self.last_age is None or ages <= self.last_age)
        if not is_selected.any():
            raise InputError(f"{role}: first_age and last_age leave none of the stock's ages, {known}")
        steps = [
            lay_out_value(layout, own, bins.years, f"{role}[{age}]", _LOG_SELECTIVITY)
            for age, own in self.steps.items()
        ]
        is_taken = ages[:, None] >= np.array(list(self.steps))
        curve = _from_logs(layout, weighted_sum(layout, steps, is_taken.astype(float)))
        return layout.product(curve, layout.constant(np.broadcast_to(is_selected, curve.shape)))


class Spline(_SelectivityForm):
    """ln selectivity is a cubic spline, and its largest value is 1.

    The first piece continues below the first knot. The curve is level from the first age or length past the last.

    Args:
        log_values: ln selectivity at each knot. Only their differences count, so fix one of them.
        first_slope, last_slope: Of ln selectivity, at the first and the last knot. With None it is straight there.
    """

    def __init__(
        self,
        log_values: Mapping[float, Value],
        *,
        first_slope: Value | None = 0.0,
        last_slope: Value | None = 0.0,
        by: Literal["age", "length"] = "age",
    ) -> None:
        place = "Spline selectivity"
        if not _tables.is_labelled(log_values) or len(log_values) < 2:
            raise InputError(f"{place}: expected a dict with two or more knots, got {_checks.describe(log_values)}")
        knots = {_checks.number(knot, f"{place}, knot"): own for knot, own in log_values.items()}
        if len(knots) < len(log_values):
            raise InputError(f"{place}: a knot appears more than once")
        self.log_values = {knot: value(knots[knot], f"{place}, knot {knot:g}") for knot in sorted(knots)}
        self.first_slope = optional_value(first_slope, f"{place}, first_slope")
        self.last_slope = optional_value(last_slope, f"{place}, last_slope")
        self.by = _checks.choice(by, f"{place}, by", ["age", "length"])

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        from scipy.interpolate import CubicSpline  # slow to import

        at, knots = Placed(self, layout, bins, role), list(self.log_values)
        if knots[0] >= at.x[-1] or knots[-1] <= at.x[0]:
            raise InputError(f"{role}: its knots are all outside the stock's {self.by}s, {at.x[0]:g} to {at.x[-1]:g}")
        values = [
            lay_out_value(layout, own, bins.years, f"{role}[{knot:g}]", _LOG_SELECTIVITY)
            for knot, own in self.log_values.items()
        ]
        units = np.eye(len(knots) + 2)
        ends: Any = []  # for each, the order of a derivative and its value
        for name, unit in zip(("first_slope", "last_slope"), units[-2:], strict=True):
            is_straight = getattr(self, name) is None
            values.append(layout.constant(0) if is_straight else at.value(name, Domain(-100, 100, typical=2 / at.span)))
            ends.append((2, 0 * unit) if is_straight else (1, unit))
        held = at.x[np.minimum(np.arange(at.x.size), np.searchsorted(at.x, knots[-1], side="right"))]
        return _from_logs(layout, weighted_sum(layout, values, CubicSpline(knots, units[:-2], bc_type=ends)(held)))


def _from_logs(layout: Layout, logs: Slot) -> Slot:
    """With the largest of each row at 1."""
    largest = layout.apply(_kernels.RowMaxima, {"table": logs}, logs.shape[0])
    cells = np.arange(logs.size)
    return layout.exp(
        layout.affine(logs.shape, [Term(logs, cells, cells), Term(largest, cells, cells // logs.shape[1], -1.0)])
    )
