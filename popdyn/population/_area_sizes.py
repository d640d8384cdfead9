"""One area's relative size at each age, in any of the ways that `shares.ByAge` takes it."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import pandas as pd

from popdyn._engine import Slot
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, Scalar, scalar, scalars_by_label
from popdyn._layout._part import parts_in
from popdyn.population._selectivity_form import _Bins, _Curve, _SelectivityForm

Size: TypeAlias = "Scalar | Mapping[int, Scalar] | pd.Series[Any] | _SelectivityForm | tuple[Scalar, _SelectivityForm]"

_SIZE = Domain(1e-6, 1e6, (0, math.inf), "log", may_be_fixed_at_zero=True)
_LEAST_OF_A_CURVE = 1e-30  # so that animals are somewhere, even where every area's curve underflows


def checked_size(size: Any, place: str) -> Size:
    if isinstance(size, tuple | list) and len(size) == 2 and isinstance(size[1], _SelectivityForm):
        return scalar(size[0], f"{place}, level"), _by_age(size[1], place)
    if isinstance(size, _SelectivityForm):
        return _by_age(size, place)
    if isinstance(size, Parameter):
        return size
    if _tables.is_labelled(size):
        return scalars_by_label(size, place, "age")
    if not _checks.is_number(size):
        raise InputError(
            f"{place}: expected a number, a Parameter, a dict or Series of them by age, one of popdyn.selectivity, or "
            f"a pair (level, one of popdyn.selectivity); got {_checks.describe(size)}"
        )
    return _checks.number(size, place, at_least=0)


def _by_age(form: _SelectivityForm, place: str) -> _SelectivityForm:
    if form.by != "age":
        raise InputError(f"{place}: the size of an area is by age; a curve by length is not supported")
    return form


def lay_out_size(layout: Layout, bins: _Bins, size: Any, role: str) -> Slot:
    """By age: one row, or one for each year."""
    ages = bins.ages
    if isinstance(size, tuple):
        level = layout.scalar(size[0], f"{role}.level", _SIZE)
        return layout.product(lay_out_size(layout, bins, size[1], role), level)
    if isinstance(size, _SelectivityForm):
        return layout.scaled(
            size._lay_out(layout, bins, role),
            1.0,
            _LEAST_OF_A_CURVE * any(isinstance(part, _Curve) for part in [size, *parts_in(size)]),
        )
    if isinstance(size, Parameter):
        return layout.reshape(layout.by_label(size, ages, role, _SIZE, "age"), (1, ages.size))
    if not isinstance(size, dict):
        return layout.repeat(layout.scalar(size, role, _SIZE), (1, ages.size))
    if list(size) != ages.tolist():
        raise InputError(
            f"{role}: it has ages {_checks.spans(list(size))}, but the stock has {_checks.spans(ages)}. "
            "For values that hold from one age up to the next that is named, use selectivity.ByAge"
        )
    return layout.reshape(layout.scalars(size, role, _SIZE), (1, ages.size))
