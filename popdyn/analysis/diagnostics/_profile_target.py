"""What a profile runs over, and the best fit with that held at one value."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._engine import Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived, resolve
from popdyn._layout._layout import Layout, Quantity
from popdyn.analysis import _flat
from popdyn.analysis._refits import Refit, estimates_of, start_for
from popdyn.analysis.diagnostics import _tracked
from popdyn.analysis.studies._design import bare
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model
from popdyn.observations._penalty import PenaltyTerm

_CONSTRAINT = "(the profile's constraint)"
_FIRST_SD, _TOLERANCE = 0.01, 1e-4  # of the constraint, in standard errors
_ROUNDS = 7


class Point(NamedTuple):
    """`value` is the one reached. The objective and its components are the model's own."""

    value: float
    objective: float
    components: "pd.Series[float]"
    estimates: dict[str, float]


def point_of(fit: Fit[Any], value: float) -> Point:
    components = fit.components
    objective = fit.objective - components.get(_CONSTRAINT, 0.0)
    return Point(value, objective, components.drop(_CONSTRAINT, errors="ignore"), estimates_of(fit))


@dataclass(frozen=True)
class Target(ABC):
    """It is searched by its distance from the estimate, on the log scale if it `is_log`."""

    model: Model
    name: str
    estimate: float
    error: float
    is_log: bool
    bounds: tuple[float, float]
    may_be_flat: bool

    @property
    def unit(self) -> float:
        """A standard error as a distance, or a guess where there is none."""
        if self.error > 0:
            return min(self.error / self.estimate, 1.0) if self.is_log else self.error
        return 0.1 if self.is_log else 0.1 * min(self.bounds[1] - self.bounds[0], max(abs(self.estimate), 1.0))

    def distance(self, value: float) -> float:
        if not self.is_log:
            return value - self.estimate
        return math.log(value / self.estimate) if value > 0 else -math.inf

    def value(self, distance: float) -> float:
        for bound in self.bounds:
            if distance == self.distance(bound):
                return bound
        return float(
            np.clip(self.estimate * math.exp(distance) if self.is_log else self.estimate + distance, *self.bounds)
        )

    @abstractmethod
    def held_at(self, value: float, start: dict[str, float]) -> Refit:
        """With a Point as its values."""

    def _refit(self, fit: Fit[Any], point: Point | None = None, error: str = "") -> Refit:
        return Refit(fit, point, error, self.may_be_flat)

    def _fitted(self, model: Model, start: dict[str, float]) -> Fit[Any]:
        """From the model's own start, if the given one fails."""
        fit = model.fit(start=start_for(model, start), progress=False)
        if self._refit(fit).is_used:
            return fit
        again = model.fit(starts=1, progress=False)
        return again if self._refit(again).is_used else fit


class _ParameterTarget(Target):
    def held_at(self, value: float, start: dict[str, float]) -> Refit:
        fit = self._fitted(self.model._changed(_fixed={**self.model._fixed, self.name: value}), start)
        return self._refit(fit, point_of(fit, value))


@dataclass(frozen=True)
class _DerivedTarget(Target):
    quantity: str | Derived
    cell: int

    def held_at(self, value: float, start: dict[str, float]) -> Refit:
        """By the augmented Lagrangian: the multiplier is the profile's slope, and moves the centre of a penalty."""
        wanted, sd, gap = self.distance(value), _FIRST_SD * self.unit, math.inf
        slope = wanted / self.unit**2
        for _ in range(_ROUNDS):
            constraint = _Constraint(self, wanted + slope * sd**2, sd)
            fit = self._fitted(self.model._changed(data=(*self.model.data, constraint)), start)
            reached = float(solution_of(fit).series(_CONSTRAINT).iloc[0])
            point, last_gap, gap = point_of(fit, reached), gap, wanted - self.distance(reached)
            if not self._refit(fit).is_used or abs(gap) < _TOLERANCE * self.unit:
                return self._refit(fit, point)
            start, slope = point.estimates, slope + gap / sd**2
            if abs(gap) > 0.999 * abs(last_gap):
                break
            if abs(gap) > 0.1 * abs(last_gap):
                sd /= 5
        return self._refit(fit, point, f"The model cannot reach this value; the nearest is {reached:.6g}.")


class _Constraint(PenaltyTerm):
    def __init__(self, target: _DerivedTarget, centre: float, sd: float) -> None:
        super().__init__(_CONSTRAINT)
        self._target, self._centre, self._sd = target, centre, sd

    def _lay_out(self, layout: Layout) -> None:
        target = self._target
        whole = layout.find(target.quantity) if isinstance(target.quantity, str) else target.quantity._derive(layout)
        x = layout.add_quantity(self.name, layout.take(whole.slot, [target.cell]), {})
        if target.is_log:
            x = layout.log(layout.scaled(x, 1 / target.estimate, 1e-100))
        centre, sd = (
            layout.constant(self._centre + (0 if target.is_log else target.estimate)),
            layout.constant(self._sd),
        )
        layout.add_component(self.name, layout.normal_score(x, centre, sd, normalised=False))


def target_of(fit: Fit[Any], quantity: str | Derived, at: Any) -> Target:
    parameters = solution_of(fit).layout.parameters
    if isinstance(quantity, str) and quantity in parameters.all_names:
        if at is not None:
            raise InputError(f"profile: {quantity!r} is a single value, so there is no place for at=")
        return _parameter(fit, quantity)
    if isinstance(quantity, str):
        quantity = _tracked.chosen([quantity], [fit], "profile")[quantity]
    layout, found = resolve(solution_of(fit).layout, quantity)
    cell = _cell(found, at, _tracked.year_label(fit.model))
    if isinstance(quantity, str) and quantity in parameters.uses and list(found.axes) == ["label"]:
        return _parameter(fit, parameters.uses[quantity].cell_names[cell])
    name = quantity if isinstance(quantity, str) else getattr(quantity, "name", type(quantity).__name__)
    name += f"[{', '.join(map(str, found.index().to_frame().astype(object).iloc[cell]))}]" if found.axes else ""
    row = fit.estimate(quantity).iloc[cell]
    _check_derived(fit, layout, found.slot, name, row["standard_error"])
    is_log = found.scale != "identity" and row["estimate"] > 0
    bounds = (0.0 if is_log else -math.inf, math.inf)
    return _DerivedTarget(
        bare(fit.model),
        name,
        row["estimate"],
        row["standard_error"],
        is_log,
        bounds,
        _flat.is_flat(fit),
        quantity,
        cell,
    )


def _parameter(fit: Fit[Any], name: str) -> Target:
    row = fit.parameters.loc[[name]].iloc[0]
    use = next(use for use in solution_of(fit).layout.parameters.uses.values() if name in use.cell_names)
    if row["fixed"] or use.name in fit.model.random_effects:
        raise InputError(f"profile: {name!r} is {'fixed' if row['fixed'] else 'integrated over'} in this fit")
    is_log, bounds = use.transform == "log" and not row["at_bound"], (row["lower"], row["upper"])
    return _ParameterTarget(
        bare(fit.model), name, row["estimate"], row["standard_error"], is_log, bounds, _flat.is_flat(fit)
    )


def _check_derived(fit: Fit[Any], layout: Layout, slot: Slot, name: str, error: float) -> None:
    """Each of these would give a profile that looks right, and is not."""
    if fit.model.random_effects:
        raise InputError(f"profile: with random effects, only a parameter can be profiled, and {name} is not one")
    if any(read in layout.closed_form_errors for step in layout.steps_behind([slot]) for read in step.inputs):
        raise InputError(f"profile: {name} rests on a q in closed form; make that q a Parameter")
    if not slot.active or (error == 0 and not fit.parameters["at_bound"].any()):
        raise InputError(f"profile: no estimated parameter moves {name}")


def _cell(quantity: Quantity, at: Any, last_year: int) -> int:
    labels, axes = quantity.index().tolist(), " and ".join(quantity.axes)
    if at is None and (len(labels) == 1 or axes == "year"):
        return labels.index(last_year) if last_year in labels else len(labels) - 1
    if not axes:
        raise InputError("profile: the quantity is a single value, so there is no place for at=")
    if (not isinstance(at, tuple | str) and not _checks.is_number(at)) or at not in labels:
        span = f"from {labels[0]} to {labels[-1]}"
        raise InputError(f"profile, at: expected the {axes} of one cell, {span}; got {_checks.describe(at)}")
    return labels.index(at)
