"""Parameter: a number, or a series of numbers, to estimate."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._part import Part
from popdyn._layout._prior import Prior

TRANSFORMS = ("identity", "log", "logit")  # in the order of the Transform kernel's kinds

Labelled: TypeAlias = "pd.Series[Any] | Mapping[int, float]"


class Cells(NamedTuple):
    """A Parameter's values: one of each, or one for each label."""

    labels: Integers | None
    start: Array
    lower: Array
    upper: Array

    def names(self, name: str) -> list[str]:
        return [name] if self.labels is None else [f"{name}[{label}]" for label in self.labels]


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
        labels = _tables.labelled_series(start, place, "label")[0] if _tables.is_labelled(start) else None
        self._cells = Cells(
            labels,
            _per_cell(labels, start, None, f"{place}, start"),
            _per_cell(labels, lower, -math.inf, f"{place}, lower"),
            _per_cell(labels, upper, math.inf, f"{place}, upper"),
        )
        for values in self._cells[1:]:
            values.flags.writeable = False
        self.transform = None if transform is None else _checks.choice(transform, f"{place}, transform", TRANSFORMS)
        self.phase = _checks.whole_number(phase, f"{place}, phase", at_least=1)
        if prior is not None and not isinstance(prior, Prior):
            raise InputError(f"{place}: the prior must be one of popdyn.priors, got {_checks.describe(prior)}")
        self.prior = prior
        self.fixed = _checks.flag(fixed, f"{place}, fixed")
        check_within_bounds(self._cells.names(place), self._cells.start, self._cells.lower, self._cells.upper)

    @property
    def start(self) -> "float | pd.Series[float]":
        if self._cells.labels is None:
            return float(self._cells.start[0])
        return pd.Series(self._cells.start.copy(), pd.Index(self._cells.labels, name="label"))

    @property
    def lower(self) -> "float | pd.Series[float] | None":
        return self._as_bound(self._cells.lower)

    @property
    def upper(self) -> "float | pd.Series[float] | None":
        return self._as_bound(self._cells.upper)

    def _as_bound(self, cells: Array) -> "float | pd.Series[float] | None":
        if self._cells.labels is None or (cells == cells[0]).all():
            return float(cells[0]) if math.isfinite(cells[0]) else None
        return pd.Series(cells.copy(), pd.Index(self._cells.labels, name="label"))


def cells_of(parameter: Parameter) -> Cells:
    return parameter._cells


def _per_cell(labels: Integers | None, value: Any, unbounded: float | None, place: str) -> Array:
    if unbounded is not None and (value is None or (_checks.is_number(value) and value == unbounded)):
        return np.full(1 if labels is None else labels.size, unbounded)
    if labels is None:
        return np.array([_checks.number(value, place)])
    return _tables.values_for(labels, value, place, "label")


def check_within_bounds(places: list[str], start: Array, lower: Array, upper: Array) -> None:
    for place, value, low, high in zip(places, start, lower, upper, strict=True):
        if low >= high:
            raise InputError(f"{place}: the lower bound {low:g} is not below the upper bound {high:g}")
        if not low <= value <= high:
            raise InputError(f"{place}: the start {value:g} is outside its bounds, {low:g} to {high:g}")


Scalar: TypeAlias = float | Parameter


def start_of(value: Scalar) -> float:
    return float(cells_of(value).start[0]) if isinstance(value, Parameter) else value


def scalar(value: Any, place: str) -> Scalar:
    """A fixed number, or a Parameter with one value."""
    if not isinstance(value, Parameter):
        if not _checks.is_number(value):
            hint = getattr(value, "_WHERE_ALLOWED", "")
            raise InputError(f"{place}: expected a number or a Parameter, got {_checks.describe(value)}{hint}")
        return _checks.number(value, place)
    if (labels := cells_of(value).labels) is not None:
        raise InputError(f"{place}: expected a Parameter with one value, got one with {labels.size} labels")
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
