"""Forms of selectivity that are made from others, and the plain range of ages or lengths that often cuts one off."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any, Literal

import numpy as np

from popdyn import _kernels
from popdyn._engine import Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import arguments_of
from popdyn.population._at_age import SEXES
from popdyn.population._flexible_curves import lower_edges
from popdyn.population._rows import once
from popdyn.population._selectivity_form import (
    LEVEL,
    Placed,
    _Bins,
    _Curve,
    _SelectivityForm,
    row_by_row,
    weighted_sum,
)
from popdyn.population._varying import Value, Varying, lay_out_value, value

_LOG_RATIO = Domain(-50.0, 50.0, typical=0.3)
_HEIGHT = replace(LEVEL, limits=(-np.inf, np.inf))  # a bound below 0 stands for the least height
_ROUNDING = 1e-9


class Range(_SelectivityForm):
    """1 from `first` to `last`, both included, and `outside` elsewhere. A length class goes by its lower edge."""

    def __init__(
        self,
        first: float | None = None,
        last: float | None = None,
        *,
        by: Literal["age", "length"] = "age",
        outside: float = 0.0,
    ) -> None:
        self.first = None if first is None else _checks.number(first, "Range selectivity, first")
        self.last = None if last is None else _checks.number(last, "Range selectivity, last")
        self.by = _checks.choice(by, "Range selectivity, by", ["age", "length"])
        self.outside = _checks.number(outside, "Range selectivity, outside", at_least=0)

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        x = lower_edges(bins, self.by, role)
        first, last = x[0] if self.first is None else self.first, x[-1] if self.last is None else self.last
        if not (is_within := (first - _ROUNDING <= x) & (x <= last + _ROUNDING)).any():
            raise InputError(
                f"{role}: the Range from {first:g} to {last:g} has none of the stock's {self.by}s, "
                f"{x[0]:g} to {x[-1]:g}"
            )
        return layout.constant([np.where(is_within, 1.0, self.outside)])


class Product(_SelectivityForm):
    """Several forms multiplied together, by age, by length or by both: `Product([by_length, Range(1)])`."""

    def __init__(self, forms: Iterable[_SelectivityForm]) -> None:
        place = "Product selectivity"
        if not isinstance(forms, list | tuple) or not forms:
            raise InputError(f"{place}: expected a list of forms, got {_checks.describe(forms)}")
        self.forms = tuple(_checked(form, place) for form in forms)
        kinds = {form.by for form in self.forms}
        self.by = kinds.pop() if len(kinds) == 1 else "age and length"
        """What its forms are functions of: "age", "length" or "age and length"."""

    def _factors(self, role: str) -> list[tuple[_SelectivityForm, str]]:
        forms, found = [factor for form in self.forms for factor, _ in form._factors(role)], []
        for place, form in enumerate(forms):
            earlier = sum(other.by == form.by and not isinstance(other, Range) for other in forms[:place])
            found.append((form, role + f".{form.by}" * (self.by != form.by) + f".{earlier + 1}" * (earlier > 0)))
        return found

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        tables = [form._lay_out(layout, bins, own) for form, own in self._factors(role)]
        return reduce(lambda a, b: row_by_row(layout, a, b), tables)


class SexOffset(_SelectivityForm):
    """One sex has `form`, and the other has it with some of its values moved.

    Args:
        form: A Logistic, Dome, DoubleLogistic or DoubleNormal.
        offsets: What is added to each of its arguments, by name: `{"midpoint": Parameter(0.0)}`.
        height: Multiplies that sex's curve. For a DoubleNormal it multiplies the plateau, and the ends stay.
        sex: The one that is moved.
    """

    _IS_BY_SEX = True

    def __init__(
        self,
        form: _Curve,
        offsets: Mapping[str, Value] | None = None,
        *,
        height: Value = 1.0,
        sex: Literal["female", "male"] = "male",
    ) -> None:
        place = "SexOffset selectivity"
        if not isinstance(form, _Curve):
            kinds = "a Logistic, Dome, DoubleLogistic or DoubleNormal"
            raise InputError(f"{place}: expected {kinds}, got {_checks.describe(form)}")
        if not isinstance(offsets, Mapping | None):
            raise InputError(f"{place}: expected a dict of offsets by name, got {_checks.describe(offsets)}")
        names = [name for name, own in arguments_of(form).items() if isinstance(own, float | Parameter | Varying)]
        names = [name for name in names if name not in ("start", "height")]
        self.form, self.by = form, form.by
        self.offsets = {
            _checks.choice(name, f"{place}, offsets", names): value(own, f"{place}, {name}")
            for name, own in (offsets or {}).items()
        }
        self.height = value(height, f"{place}, height")
        self.sex = _checks.choice(sex, f"{place}, sex", SEXES)

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        if _sex_of(bins, self, role) != self.sex:
            return self.form._lay_out(layout, bins, role)
        offsets = {name: (own, f"{role}.{self.sex}.{name}") for name, own in self.offsets.items()}
        height = lay_out_value(layout, self.height, bins.years, f"{role}.{self.sex}.height", _HEIGHT)
        return self.form._at_height(Placed(self.form, layout, bins, role, offsets), height)


class Dogleg(_SelectivityForm):
    """One sex has `form`, and the other has it times a ratio whose logarithm is a line with one bend.

    Both are then divided by the largest value of either.

    Args:
        bend: The age or length of the bend.
        log_first, log_at_bend, log_last: ln ratio at the first age or length, at the bend, and at the last.
        sex: The one that has the ratio.
    """

    _IS_BY_SEX = True

    def __init__(
        self,
        form: _SelectivityForm,
        *,
        bend: float,
        log_first: Value = 0.0,
        log_at_bend: Value = 0.0,
        log_last: Value = 0.0,
        sex: Literal["female", "male"] = "male",
    ) -> None:
        place = "Dogleg selectivity"
        self.form = _checked(form, place)
        self.by = _checks.choice(form.by, f"{place}, its form's by", ["age", "length"])
        """What its form is a function of: "age" or "length"."""
        self.bend = _checks.number(bend, f"{place}, bend")
        self.log_first = value(log_first, f"{place}, log_first")
        self.log_at_bend = value(log_at_bend, f"{place}, log_at_bend")
        self.log_last = value(log_last, f"{place}, log_last")
        self.sex = _checks.choice(sex, f"{place}, sex", SEXES)

    def _lay_out(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        is_moved, x = _sex_of(bins, self, role) == self.sex, bins.along(self.by, role)
        both = once(layout, (self, x.tobytes(), bins.years.tobytes()), lambda: self._side_by_side(layout, bins, role))
        return layout.take(both, np.arange(both.size).reshape(-1, 2, x.size)[:, int(is_moved)])

    def _side_by_side(self, layout: Layout, bins: _Bins, role: str) -> Slot:
        at = Placed(self, layout, bins, f"{role}.{self.sex}")
        x, plain = at.x, self.form._lay_out(layout, replace(bins, sex=None), role)
        # The share of the way from the bend to the end on its side. A bend outside the range leaves one straight line.
        is_before = x <= self.bend
        reach = np.where(is_before, self.bend - x[0], x[-1] - self.bend)
        share = np.divide(np.abs(x - self.bend), reach, out=np.ones(x.size), where=reach > 0)
        weights = np.column_stack([share * is_before, 1 - share, share * ~is_before])
        logs = [at.value(name, _LOG_RATIO) for name in ("log_first", "log_at_bend", "log_last")]
        moved = row_by_row(layout, plain, layout.exp(weighted_sum(layout, logs, weights)))
        cells = np.arange(2 * moved.size).reshape(-1, 2, x.size)
        terms = [Term(own, cells[:, i], np.arange(own.size).reshape(own.shape)) for i, own in enumerate([plain, moved])]
        both = layout.affine((len(cells), 2 * x.size), terms)
        return layout.apply(_kernels.ScaledToMaximum, {"table": both}, both.shape)


def _checked(form: Any, place: str) -> _SelectivityForm:
    if not isinstance(form, _SelectivityForm):
        raise InputError(f"{place}: expected one of popdyn.selectivity, got {_checks.describe(form)}")
    return form


def _sex_of(bins: _Bins, form: _SelectivityForm, role: str) -> str:
    if bins.sex is None:
        raise InputError(f"{role}: a {type(form).__name__} needs a stock with sexes=2, and cannot be inside a Dogleg")
    return bins.sex
