"""A fit's minima in a saved file. They go by parameter names, and so outlive a change of order or of transform."""

from typing import Any

import numpy as np

from popdyn._engine import Array
from popdyn._layout._checks import InputError
from popdyn.inference._surface import Surface
from popdyn.inference.search._minimum import Minimum, listing
from popdyn.inference.search._newton import Trial
from popdyn.inference.search._restarts import Found
from popdyn.models._solution import Solution
from popdyn.storage._archive import damaged, entry, texts
from popdyn.storage._values import Decoder, Encoder

# Well above the differences in rounding between machines, and well below any that matter to a fit.
_VALUE_TOLERANCE = 1e-6, 1e-10  # absolute, relative
_GRADIENT_TOLERANCE = 1e-3, 1e-6  # per typical size


def _transforms(objective: Surface) -> list[str]:
    return [use.transform for use in objective.parameters.uses.values() for _ in range(use.free.sum())]


def stored_minima(solution: Solution, encoder: Encoder) -> dict[str, Any]:
    objective, minima = Surface(solution.layout), []
    for minimum, starts in solution.found:
        trial, joint = minimum.trial, Trial.at(objective, minimum.trial.point)
        estimate, slope = objective.parameters.to_natural(trial.point)
        record = {
            **{"point": trial.point, "estimate": estimate, "slope": slope, "held": trial.held},
            **{"value": float(trial.value), "gradient": trial.gradient, "inverse_root": minimum.inverse_root},
            **{"joint_value": float(joint.value), "joint_gradient": joint.gradient},
            **{"flat": minimum.flat, "faults": minimum.faults, "iterations": minimum.iterations, "starts": starts},
        }
        if minimum.flat_directions is not None:  # under its own key, so that no reader takes it for a full covariance
            record |= {"inverse_root": None, "partial_root": minimum.inverse_root}
            record["flat_directions"] = minimum.flat_directions
        minima.append({key: encoder.encoded(value) for key, value in record.items()})
    return {"parameters": objective.names, "transforms": _transforms(objective), "minima": minima}


class MinimaReader:
    def __init__(self, results: Any, objective: Surface, decoder: Decoder, *, check_gradient: bool) -> None:
        self._objective, self._decoder, self._check_gradient = objective, decoder, check_gradient
        names, transforms = texts(results, "parameters"), texts(results, "transforms")
        different = self._different = sorted(set(names) ^ set(objective.names))
        if not objective.parameters.optional_names.issuperset(different):
            raise InputError(f"its results and its model do not have the same parameters: {listing(different)}")
        if not len(names) == len(transforms) == len(set(names)):
            raise damaged("its parameters and their transforms are not one each")
        position = {name: i for i, name in enumerate(names)}
        self._saved_names, self._saved_transforms = names, np.array(transforms, dtype=str)
        self._order = np.array([position[name] for name in objective.names if name in position], dtype=int)
        self._records = entry(results, "minima", list)
        if not self._records:
            raise damaged("it has no results")

    def read(self) -> list[tuple[Found, str | None]]:
        """Each minimum, and how the model now disagrees with it, if it does."""
        return [self._minimum(record) for record in self._records]

    def _minimum(self, stored: Any) -> tuple[Found, str | None]:
        if not isinstance(stored, dict):
            raise damaged("a minimum is not a record")
        record = {key: self._decoder.decoded(value) for key, value in stored.items()}
        if self._different:
            return self._with_other_parameters(record)
        point, stretch = self._point(record)
        held = _array(record, "held", self._order.shape, bool)
        root = directions = None
        if "flat_directions" in record:
            shape = self._order.size, max(np.size(record["flat_directions"]) // max(self._order.size, 1), 1)
            directions = _array(record, "flat_directions", shape)[self._order] / stretch[:, None]
        if record.get(key := "inverse_root" if directions is None else "partial_root", 0) is not None:
            free = int((~held).sum())
            rows = (np.cumsum(~held) - 1)[self._order][~held[self._order]]
            root = _array(record, key, (free, free))
            root[:] = root[rows] / stretch[~held[self._order], None]  # in place: sums round by the order in memory
        joint = Trial.at(self._objective, point)
        gradient = self._by_parameter(record, "gradient") * stretch
        trial = Trial(joint.point, entry(record, "value", float), gradient, held[self._order])
        iterations, starts = entry(record, "iterations", int), entry(record, "starts", int)
        if not 0 <= iterations < 2**63 or not 0 <= starts < 2**63:
            raise damaged(f"a minimum has {iterations} iterations from {starts} starts")
        if root is None and directions is not None:
            raise damaged("a minimum has flat directions, but no covariance for the others")
        minimum = Minimum(trial, root, texts(record, "flat"), texts(record, "faults"), iterations, directions)
        joint_gradient = self._by_parameter(record, "joint_gradient") * stretch
        return Found(minimum, starts), self._disagreement(joint, entry(record, "joint_value", float), joint_gradient)

    def _with_other_parameters(self, record: dict[str, Any]) -> tuple[Found, str]:
        """The estimates of those that the model still has. Any new ones are at their starts."""
        parameters, estimate = self._objective.parameters, _array(record, "estimate", (len(self._saved_names),))
        if not np.isfinite(estimate).all():
            raise damaged("an estimate is not finite")
        kept = np.flatnonzero(np.isin(parameters.names, self._saved_names))
        trial = Trial.at(self._objective, parameters.moved(parameters.start, kept, estimate[self._order]))
        minimum = Minimum(trial, None, (), texts(record, "faults"), 0)
        cause = f"a correction for zero catches has added or removed {listing(self._different)}, which was not so"
        return Found(minimum, entry(record, "starts", int)), cause

    def _by_parameter(self, record: dict[str, Any], key: str) -> Array:
        return _array(record, key, self._order.shape)[self._order]

    def _point(self, record: dict[str, Any]) -> tuple[Array, Array]:
        """On the present scales; and the slope of each saved coordinate against the present one."""
        parameters = self._objective.parameters
        point, estimate, slope = (self._by_parameter(record, key) for key in ("point", "estimate", "slope"))
        if not np.isfinite([point, estimate, slope]).all() or (slope <= 0).any():
            raise damaged("an estimate is not finite, or its slope is not positive")
        point = np.clip(point, parameters.lower, parameters.upper)
        is_same = self._saved_transforms[self._order] == np.array(_transforms(self._objective), str)
        is_same &= np.isclose(parameters.to_natural(point)[0], estimate, rtol=1e-11, atol=1e-15)
        bounds = parameters.all_lower[parameters.cells], parameters.all_upper[parameters.cells]
        mapped = parameters.to_point(np.clip(estimate, *bounds))
        point = np.where(is_same, point, mapped)
        return point, np.where(is_same, 1.0, parameters.to_natural(point)[1] / slope)

    def _disagreement(self, now: Trial, value: float, gradient: Array) -> str | None:
        if not _agree(now.value, value, _VALUE_TOLERANCE):
            return f"the objective at the saved estimates is {now.value:.12g}, but it was {value:.12g}"
        sizes = self._objective.parameters.typical_sizes(now.point)
        wrong = ~_agree(now.gradient * sizes, gradient * sizes, _GRADIENT_TOLERANCE)
        if self._check_gradient and wrong.any():
            i = int(np.argmax(wrong))
            name = self._objective.names[i]
            return f"the gradient for {name} at the saved estimates is {now.gradient[i]:g}, but it was {gradient[i]:g}"
        return None


def _agree(now: Any, saved: Any, tolerance: tuple[float, float]) -> Any:
    return np.isclose(now, saved, atol=tolerance[0], rtol=tolerance[1]) | ~(np.isfinite(now) | np.isfinite(saved))


def _array(record: dict[str, Any], key: str, shape: tuple[int, ...], kind: type = float) -> np.ndarray[Any, Any]:
    array = entry(record, key, np.ndarray)
    if array.shape != shape or array.dtype != kind:
        raise damaged(f"{key!r} is {array.dtype} of shape {array.shape}, not {kind.__name__} of shape {shape}")
    return array
