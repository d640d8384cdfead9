"""Parameter: a number, or a series of numbers, to estimate."""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._part import Part
from popdyn._layout._prior import Prior

TRANSFORMS = ("identity", "log", "logit")  # in the order of the Transform kernel's kinds

Labelled: TypeAlias = "pd.Series[Any] | Mapping[int, float]"


class Parameter(Part):
    """A value to estimate. A plain number in its place is fixed, and one Parameter used twice is shared.

    Args:
        start: The starting value. A Series or dict by age or year makes one value for each label.
        lower, upper: Bounds: numbers, or series like `start`. By default, the range that its use allows.
        name: Its name in results and in `model.fix`. By default, the place where it is first used.
        transform: The scale that the minimiser works on. "logit" maps the bounds to the whole line.
            By default, the one that suits its use.
        phase: It stays at `start` until the parameters of all earlier phases have been fitted.
        prior: One of `popdyn.priors`.
        fixed: Hold it at `start`, but keep it in the results.
    """

    _IS_ESTIMATED = True

    def __init__(
        self,
        start: "float | Labelled",
        *,
        lower: "float | Labelled | None" = None,
        upper: "float | Labelled | None" = None,
        name: str | None = None,
        transform: Literal["identity", "log", "logit"] | None = None,
        phase: int = 1,
        prior: Prior | None = None,
        fixed: bool = False,
    ) -> None:
        self.name = None if name is None else _checks.name(name, "Parameter")
        place = "Parameter" if name is None else f"Parameter {name!r}"
        self._labels: Integers | None = (
            _tables.labelled_series(start, place, "label")[0] if _tables.is_labelled(start) else None
        )
        self._start = self._per_cell(start, f"{place}, start")
        self._lower = self._bound(lower, -math.inf, f"{place}, lower")
        self._upper = self._bound(upper, math.inf, f"{place}, upper")
        self.transform = None if transform is None else _checks.choice(transform, f"{place}, transform", TRANSFORMS)
        self.phase = _checks.whole_number(phase, f"{place}, phase", at_least=1)
        if prior is not None and not isinstance(prior, Prior):
            raise InputError(f"{place}: the prior must be one of popdyn.priors, got {_checks.describe(prior)}")
        self.prior = prior
        self.fixed = _checks.flag(fixed, f"{place}, fixed")
        places = [place] if self._labels is None else [f"{place}[{label}]" for label in self._labels]
        check_within_bounds(places, self._start, self._lower, self._upper)

    @property
    def start(self) -> "float | pd.Series[float]":
        if self._labels is None:
            return float(self._start[0])
        return pd.Series(self._start.copy(), pd.Index(self._labels, name="label"))

    @property
    def lower(self) -> "float | pd.Series[float] | None":
        return self._as_bound(self._lower)

    @property
    def upper(self) -> "float | pd.Series[float] | None":
        return self._as_bound(self._upper)

    def _as_bound(self, cells: Array) -> "float | pd.Series[float] | None":
        if (cells == cells[0]).all():
            return float(cells[0]) if math.isfinite(cells[0]) else None
        return pd.Series(cells.copy(), pd.Index(self._labels, name="label"))

    def _per_cell(self, value: Any, place: str) -> Array:
        if self._labels is None:
            return np.array([_checks.number(value, place)])
        return _tables.values_for(self._labels, value, place, "label")

    def _bound(self, value: Any, unbounded: float, place: str) -> Array:
        if value is None or (_checks.is_number(value) and value == unbounded):
            return np.full(self._start.size, unbounded)
        return self._per_cell(value, place)

    def _cell_names(self, name: str) -> list[str]:
        return [name] if self._labels is None else [f"{name}[{label}]" for label in self._labels]


def check_within_bounds(places: list[str], start: Array, lower: Array, upper: Array) -> None:
    for place, value, low, high in zip(places, start, lower, upper, strict=True):
        if low >= high:
            raise InputError(f"{place}: the lower bound {low:g} is not below the upper bound {high:g}")
        if not low <= value <= high:
            raise InputError(f"{place}: the start {value:g} is outside its bounds, {low:g} to {high:g}")


Scalar: TypeAlias = float | Parameter


def scalar(value: Any, place: str) -> Scalar:
    """A fixed number, or a Parameter with one value."""
    if not isinstance(value, Parameter):
        if not _checks.is_number(value):
            raise InputError(f"{place}: expected a number or a Parameter, got {_checks.describe(value)}")
        return _checks.number(value, place)
    if value._labels is not None:
        raise InputError(f"{place}: expected a Parameter with one value, got one with {value._labels.size} labels")
    return value


def scalars_by_label(values: Any, place: str, what: str) -> dict[int, Scalar]:
    """A dict or Series of numbers and Parameters, keyed by age or year, or by a range of them; sorted."""
    if not _tables.is_labelled(values):
        raise InputError(f"{place}: expected a dict or Series by {what}, got {_checks.describe(values)}")
    pairs = [
        (label, value)
        for key, value in values.items()
        for label in (_checks.labels(key, place, what) if isinstance(key, range) else [key])
    ]
    keys = _checks.labels([label for label, _ in pairs], place, what).tolist()
    found = {key: scalar(value, f"{place}, {what} {key}") for key, (_, value) in zip(keys, pairs, strict=True)}
    return dict(sorted(found.items()))
