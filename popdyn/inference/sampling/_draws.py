"""Many plausible parameter values, from a fit's covariance or from its posterior, and the model's values at them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from popdyn._engine import Array, Slot, Workspace
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._parameter_set import ParameterSet
from popdyn.inference.search._minimum import Minimum

_WIDEST_LOG_SD = 3.0  # an age that is all but fished out can have an SE of many times its numbers


def normal_points(parameters: ParameterSet, minimum: Minimum, count: int, random: np.random.Generator) -> Array:
    """Normal on the minimiser's scales. A draw beyond a bound is moved onto it, and held parameters stay."""
    assert minimum.inverse_root is not None
    points = np.tile(minimum.trial.point, (count, 1))
    points[:, ~minimum.trial.held] += (
        random.normal(size=(count, minimum.inverse_root.shape[1])) @ minimum.inverse_root.T
    )
    return np.clip(points, parameters.lower, parameters.upper)


def signature(layout: Layout, point: Array) -> dict[str, Any]:
    """Attributes by which a posterior knows its model: the bounds, and the objective at one point."""
    value = float(layout.value_at(point, [layout.objective])[0][0])
    bounds = np.append(layout.parameters.lower, layout.parameters.upper)
    return {"fit_point": point.copy(), "fit_objective": value, "fit_bounds": bounds}


def _has_signature(layout: Layout, attributes: Mapping[str, Any]) -> bool:
    point = np.array(attributes.get("fit_point", ()), dtype=float, ndmin=1)
    return point.shape == layout.parameters.start.shape and all(
        np.allclose(own, attributes[name], rtol=1e-10, atol=1e-8) for name, own in signature(layout, point).items()
    )


def posterior_points(layout: Layout, posterior: Any, place: str) -> Array:
    """A row for each draw of each chain of the result of `fit.sample()`."""
    draws, parameters = getattr(posterior, "posterior", None), layout.parameters
    if draws is None:
        raise InputError(f"{place}: expected the result of fit.sample(), got a {type(posterior).__name__}")
    columns = []
    for use in (use for use in parameters.uses.values() if use.free.any()):
        if use.name not in draws or np.prod(draws[use.name].shape[2:]) != use.slot.size:
            raise InputError(f"{place}: it is not from this model, whose parameter {use.name!r} it lacks")
        columns.append(np.asarray(draws[use.name]).reshape(-1, use.slot.size)[:, use.free])
    if not _has_signature(layout, draws.attrs):
        raise InputError(f"{place}: it is not from this model; their data, priors, bounds or fixed values differ")
    points = np.array([parameters.to_point(natural) for natural in np.hstack(columns)])
    return np.clip(points, parameters.lower, parameters.upper)


def unit_errors(layout: Layout, count: int, random: np.random.Generator) -> Array:
    """Of states, and of whatever else is found in closed form. They take nothing from the stream of `random`."""
    return random.spawn(1)[0].normal(size=(count, sum(slot.size for slot in layout.closed_form_errors)))


def values_at(layout: Layout, points: Array, slots: Sequence[Slot], errors: Array | None = None) -> list[Array]:
    """For each slot, its values with a first axis for the points. Without unit `errors`, those are zero."""
    coordinates = layout.parameters.coordinates(layout.closed_form_errors)
    if errors is None:
        errors = np.zeros((len(points), coordinates.cells.size - points.shape[1]))
    workspace, found = Workspace(layout, coordinates, slots), [np.empty((len(points), *slot.shape)) for slot in slots]
    for row, point in enumerate(zip(points, errors, strict=True)):
        workspace.program.value(np.concatenate(point))
        for values, slot in zip(found, slots, strict=True):
            values[row] = workspace.read(slot)
    return found


class Draws(NamedTuple):
    """Points at which to read a layout, each with any unit `errors`. Normal points have a `centre`."""

    layout: Layout
    points: Array
    centre: Array | None
    errors: Array | None = None

    def values(self, slots: Sequence[Slot]) -> list[Array]:
        return values_at(self.layout, self.points, slots, self.errors)

    def states(self, slots: Sequence[Slot]) -> list[Array]:
        """For what the years have built up, such as numbers and the pattern of F. With a `centre`, each logarithm is
        taken as linear about it, as the delta method takes it.

        Normal points leave the bent ridge on which a model fits its data. Run through many years, they give stocks that
        the data rule out. Cells that are not positive stay as they are.
        """
        layout, points, centre, errors = self
        if centre is None:
            return self.values(slots)
        coordinates, found = layout.parameters.coordinates(layout.closed_form_errors), []
        point = np.pad(centre, (0, coordinates.cells.size - centre.size))
        for slot, (value,) in zip(slots, values_at(layout, centre[None], slots), strict=True):
            shifts, cells = np.zeros((len(points), slot.size)), np.flatnonzero(value > 0)
            if slot.active and cells.size:
                jacobian = Workspace(layout, coordinates, [slot]).program.jacobian(point, cells)
                by_parameter, by_error = np.hsplit(jacobian, [centre.size])
                changes = (points - centre) @ by_parameter.T + (0 if errors is None else errors @ by_error.T)
                shifts[:, cells] = changes / value.ravel()[cells]
            spread = np.sqrt((shifts**2).mean(axis=0))
            factors = np.exp(shifts * (_WIDEST_LOG_SD / np.maximum(spread, _WIDEST_LOG_SD)))
            found.append(value * factors.reshape(len(points), *slot.shape))
        return found
