"""The best fit with a derived quantity held at one value, by a penalty that is moved until the value is met."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from popdyn._engine import Array, Slot, Term, Workspace
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived, quantity_in, resolve
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout, Quantity
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import remade
from popdyn.analysis import _flat
from popdyn.analysis._refits import Refit, start_for
from popdyn.analysis.diagnostics import _tracked
from popdyn.analysis.diagnostics._profile_target import CONSTRAINT, Target, parameter_target, point_of
from popdyn.inference.laplace._held import minimise_held
from popdyn.inference.search._restarts import Found
from popdyn.models._answers import answers_of
from popdyn.models._editing import bare
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model
from popdyn.observations._penalty import PenaltyTerm

SHIFT = "shift of the states"  # a parameter, in standard errors, and its component
_FIRST_SD, _TOLERANCE = 0.01, 1e-4  # of the constraint, in standard errors
_ROUNDS = 7


@dataclass(frozen=True)
class _DerivedTarget(Target):
    """A model's states are their mode plus unit errors z, which cost z'z / 2. The cheapest z lies along the quantity's
    gradient in z, so one parameter for the distance along that `direction` serves for them all.
    """

    quantity: str | Derived
    cell: int
    direction: Array | None

    def held_at(self, value: float, start: dict[str, float]) -> Refit:
        """By the augmented Lagrangian: the multiplier is the profile's slope, and moves the centre of a penalty."""
        wanted, sd, gap, direction = self.distance(value), _FIRST_SD * self.unit, math.inf, self.direction
        slope = wanted / self.unit**2
        for _ in range(_ROUNDS):
            constraint = _Constraint(self, wanted + slope * sd**2, sd, direction)
            fit = self._fitted(remade(self.model, data=(*self.model.data, constraint)), start)
            reached = float(solution_of(fit).series(CONSTRAINT).iloc[0])
            point, last_gap, gap = point_of(fit, reached), gap, wanted - self.distance(reached)
            if not self._refit(fit).is_used:
                return self._refit(fit, point)
            direction, waste = _turned(fit, direction)
            is_met = abs(gap) < _TOLERANCE * self.unit
            if is_met and waste < _TOLERANCE:
                return self._refit(fit, point)
            start, slope = point.estimates, slope + gap / sd**2
            if not is_met and waste < _TOLERANCE and abs(gap) > 0.999 * abs(last_gap):
                break
            if not is_met and abs(gap) > 0.1 * abs(last_gap):
                sd /= 5
        return self._refit(fit, point, f"The model cannot reach this value; the nearest is {reached:.6g}.")

    def _fitted(self, model: Model, start: dict[str, float]) -> Fit[Any]:
        if not model.random_effects:
            return super()._fitted(model, start)
        layout = answers_of(model).layout
        point = layout.parameters.point_at(start_for(model, start), "profile")
        return Fit(model, [Found(minimise_held(layout, model.random_effects, layout.components[CONSTRAINT], point), 1)])


class _Constraint(PenaltyTerm):
    def __init__(self, target: _DerivedTarget, centre: float, sd: float, direction: Array | None) -> None:
        super().__init__(CONSTRAINT)
        self.target, self.centre, self.sd, self.direction = target, centre, sd, direction

    def _lay_out(self, layout: Layout) -> None:
        target = self.target
        whole = quantity_in(layout, target.quantity)
        x = layout.add_quantity(self.name, layout.take(whole.slot, [target.cell]), {})
        if target.is_log:
            x = layout.log(layout.scaled(x, 1 / target.estimate, 1e-100))
        centre = layout.constant(self.centre + (0 if target.is_log else target.estimate))
        layout.add_component(self.name, layout.normal_score(x, centre, layout.constant(self.sd), normalised=False))
        if self.direction is not None:
            _shift_states(layout, self.direction)


def _shift_states(layout: Layout, direction: Array) -> None:
    """Each slot of unit errors is now written by a first stage: the shift along the direction, plus new errors."""
    shift = layout.parameter(Parameter(0.0), SHIFT, Domain(-100, 100, typical=1.0))
    layout.add_component(SHIFT, layout.scaled(layout.product(shift, shift), 0.5))
    old, first, layout.closed_form_errors = layout.closed_form_errors, 0, []
    for errors in old:
        each = np.arange(errors.size)
        terms = [Term(shift, each, 0, direction[first + each]), Term(layout.closed_form_error(each.size), each, each)]
        layout.affine(errors.shape, terms)
        layout.steps.insert(0, replace(layout.steps.pop(), writes={"out": errors}))
        first += errors.size


def _steepest(layout: Layout, slot: Slot, cell: int, point: Array) -> Array | None:
    """The unit vector along which the unit errors raise this cell most; None if they do not move it."""
    coordinates = layout.parameters.coordinates(layout.closed_form_errors)
    padded = np.pad(point, (0, coordinates.cells.size - point.size))
    slopes = Workspace(layout, coordinates, [slot]).program.jacobian(padded, np.array([cell]))[0, point.size :]
    return slopes / np.linalg.norm(slopes) if slopes.any() else None


def _turned(fit: Fit[Any], direction: Array | None) -> tuple[Array | None, float]:
    """The best direction at this fit, and about how much lower its objective would have been along that."""
    solution = solution_of(fit)
    best = _steepest(solution.layout, solution.layout.find(CONSTRAINT).slot, 0, solution.point)
    if direction is None or best is None:
        return direction, 0.0
    return best, float(fit.components[SHIFT] * (1 - (best @ direction) ** 2))


def target_of(fit: Fit[Any], quantity: str | Derived, at: Any) -> Target:
    parameters = solution_of(fit).layout.parameters
    if isinstance(quantity, str) and quantity in parameters.all_names:
        if at is not None:
            raise InputError(f"profile: {quantity!r} is a single value, so there is no place for at=")
        return parameter_target(fit, quantity)
    if isinstance(quantity, str):
        quantity = _tracked.chosen([quantity], [fit], "profile")[quantity]
    layout, found = resolve(solution_of(fit).layout, quantity)
    cell = _cell(found, at, _tracked.year_label(fit.model))
    if isinstance(quantity, str) and quantity in parameters.uses and list(found.axes) == ["label"]:
        return parameter_target(fit, parameters.uses[quantity].cell_names[cell])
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
        _steepest(layout, found.slot, cell, solution_of(fit).point),
    )


def _check_derived(fit: Fit[Any], layout: Layout, slot: Slot, name: str, error: float) -> None:
    """Each of these would give a profile that looks right, and is not."""
    reads = {read for step in layout.steps_behind([slot]) for read in step.inputs}
    if reads.intersection(layout.closed_form_errors) and not answers_of(fit.model).has_states:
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
