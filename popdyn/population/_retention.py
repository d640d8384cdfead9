"""The share of each length class that a fleet keeps, and the share of the rest that dies."""

import math
from dataclasses import replace

import numpy as np

from popdyn._engine import Array, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import start_of
from popdyn.population._rows import Yearly, once
from popdyn.population._selectivity_form import (
    LOGIT,
    Form,
    Placed,
    _Bins,
    lay_out_yearly,
    logistic,
    row_by_row,
    weighted_sum,
)
from popdyn.population._varying import Value, base_of, optional_value, value

_SHARE = Domain(0.0, 1.0, limits=(0, 1), typical=0.1)
_LN_19 = math.log(19)


class _Ogive(Form):
    """1 / (1 + exp(-(length - midpoint) / scale)), with the midpoint of males moved by `male_shift`."""

    by = "length"
    """It is always a function of "length"."""

    def __init__(self, midpoint: Value, scale: Value, male_shift: Value) -> None:
        self._place = type(self).__name__
        self.midpoint = value(midpoint, f"{self._place}, midpoint")
        self.scale = value(scale, f"{self._place}, scale")
        self.male_shift = value(male_shift, f"{self._place}, male_shift")
        if start_of(base_of(self.scale)) == 0:
            raise InputError(f"{self._place}: a scale of 0 is not possible; a small one gives a knife edge")

    def _ogive(self, at: Placed) -> Slot:
        layout, far = at.layout, 100 * at.span
        positions = Domain(-far, far, typical=at.span / 20)
        midpoints, sign = at.value("midpoint", positions), math.copysign(1, start_of(base_of(self.scale)))
        nearest, furthest = sorted([sign * at.span * 1e-8, sign * far])
        scales = at.value("scale", Domain(nearest, furthest, transform="log" if sign > 0 else "identity"))
        if at.bins.sex == "male":
            midpoints = layout.sum([midpoints, at.value("male_shift", positions)])
        at.add_shapes({"midpoint": at.along(0.3), "scale": sign * 0.05 * at.span}, ["scale"] * (sign > 0))
        return logistic(layout, at.x, midpoints, layout.scaled(scales, _LN_19))

    def _yearly(self, layout: Layout, bins: _Bins, role: str) -> Yearly:
        is_shifted = bins.sex == "male" and self.male_shift != 0
        return lay_out_yearly(layout, self, replace(bins, sex="male" if is_shifted else None), role)


class DiscardMortality(_Ogive):
    """The share of discards that die, for `Retention(mortality=...)`. It falls with length, from 1 to `lowest`:
    1 - (1 - lowest) / (1 + exp(-(length - midpoint) / scale)).

    `male_shift` is added to the midpoint for males. With a negative `scale` it rises instead.
    """

    def __init__(self, midpoint: Value, scale: Value, *, lowest: Value, male_shift: Value = 0.0) -> None:
        super().__init__(midpoint, scale, male_shift)
        self.lowest = value(lowest, "DiscardMortality, lowest")

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        at = Placed(self, layout, bins, role)
        ogive, most_alive = self._ogive(at), weighted_sum(layout, [at.value("lowest", _SHARE)], -_ones(at), 1.0)
        return layout.scaled(row_by_row(layout, ogive, most_alive), -1.0, 1.0)


class Retention(_Ogive):
    """The share of each length class that is kept, for `Fleet(retention=...)`. The rest is discarded.

    It is asymptote / (1 + exp(-(length - midpoint) / scale)).

    Args:
        midpoint: The length at which it is half of the asymptote.
        scale: It is 0.73 of the asymptote one `scale` above the midpoint, and 0.95 three above.
        asymptote_logit: The logit of the share of the longest animals that is kept. By default all of them are.
        male_shift: Added to the midpoint for males.
        mortality: The share of the discards that die: one value for all lengths, or a DiscardMortality.
    """

    def __init__(
        self,
        midpoint: Value,
        scale: Value,
        *,
        asymptote_logit: Value | None = None,
        male_shift: Value = 0.0,
        mortality: Value | DiscardMortality = 1.0,
    ) -> None:
        super().__init__(midpoint, scale, male_shift)
        self.asymptote_logit = optional_value(asymptote_logit, "Retention, asymptote_logit")
        place = "Retention, mortality"
        self.mortality = mortality if isinstance(mortality, DiscardMortality) else value(mortality, place)
        if isinstance(self.mortality, float) and not 0 <= self.mortality <= 1:
            raise InputError(f"{place}: it is a share, so {self.mortality:g} is not possible")

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        at = Placed(self, layout, bins, role)
        ogive = self._ogive(at)
        if self.asymptote_logit is None:
            return ogive
        logits = layout.scaled(at.value("asymptote_logit", LOGIT), -1.0)
        return row_by_row(layout, ogive, logistic(layout, np.zeros(at.x.size), logits, layout.constant(_LN_19)))


class _Level(Form):
    """A discard mortality that is the same at all lengths."""

    by = "length"

    def __init__(self, mortality: Value) -> None:
        self.mortality = mortality

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        at = Placed(self, layout, bins, role)
        return weighted_sum(layout, [at.value("mortality", _SHARE)], _ones(at))


def _ones(at: Placed) -> Array:
    return np.ones((at.x.size, 1))


def checked_retention(given: object, place: str) -> Retention | None:
    if not isinstance(given, Retention | None):
        raise InputError(f"{place}, retention: expected selectivity.Retention, got {_checks.describe(given)}")
    return given


def lay_out_retention(layout: Layout, retention: Retention, bins: _Bins, role: str) -> tuple[Yearly, Yearly | None]:
    """The share that is kept; and that of the discards that dies, unless all do."""
    if bins.lengths is None:
        raise InputError(f"{role}: retention is by length, so it needs the stock's lengths and growth")
    retained, mortality = retention._yearly(layout, bins, role), retention.mortality
    if isinstance(mortality, DiscardMortality):
        return retained, mortality._yearly(layout, bins, f"{role}.mortality")
    if mortality == 1:
        return retained, None
    level = once(layout, (retention, "mortality"), lambda: _Level(mortality))
    return retained, lay_out_yearly(layout, level, replace(bins, sex=None), role)
