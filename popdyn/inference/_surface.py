"""Surface: an objective as the search, the Hessian and the samplers see it."""

import timeit
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn._engine import Array, Integers, Plan, Slot
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout


class Surface(_kernels.Evaluator):
    """A layout's objective, or another `target`, and its exact gradient: `surface(point)` gives both."""

    roughness = 1.0  # tolerances are this many times the usual, for a gradient with more rounding error
    _seconds = 0.0

    def __init__(self, layout: Layout, target: Slot | None = None) -> None:
        self.layout = layout
        self.parameters = layout.parameters
        self._target = layout.objective if target is None else target

    def __reduce__(self) -> tuple[Any, ...]:
        return Surface, (self.layout, self._target)

    @property
    def names(self) -> list[str]:
        return list(self.parameters.names)

    def gradients(self, points: Array) -> Array:
        """At each row."""
        return self._gradients(points)

    def slopes(self, point: Array, chosen: Integers, ahead: Array, behind: Array | None) -> Array:
        """Row i is the gradient's slope as coordinate chosen[i] goes from behind[i], or the point, to ahead[i]."""
        return self._slopes(point, chosen, ahead, behind)

    def descend(self, point: Array, **options: Any) -> tuple[Array, int, bool]:
        """A run of the Descent kernel."""
        return self._descend(point, **options)

    def own_hessian(self, point: Array, rough: bool) -> Array | None:
        """If there is a quicker way to it than differences of the gradient."""
        return None

    def seconds_per_call(self, point: Array) -> float:
        """Roughly, for sharing out work. The first call may also build a program."""
        if not self._seconds:
            self._seconds = min(timeit.repeat(lambda: self(point), number=1, repeat=2)) + 1e-6
        return self._seconds

    def check(self, x: ArrayLike) -> None:
        point, parameters = np.asarray(x, dtype=float), self.parameters
        if point.shape != parameters.start.shape:
            raise InputError(f"objective: x has shape {point.shape}, for {len(parameters.names)} parameters") from None
        outside = ~(np.isfinite(point) & (parameters.lower <= point) & (point <= parameters.upper))
        if outside.any():
            i = np.argmax(outside)
            raise InputError(
                f"objective: x[{i}] ({parameters.names[i]}) is {point[i]:g}, outside its bounds, "
                f"{parameters.lower[i]:g} to {parameters.upper[i]:g}"
            )

    _check = check  # the Evaluator calls it when a value is not finite

    def _new_program(self) -> "_kernels.Program":
        return self._plan.new_program()

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self.layout, self.parameters.coordinates(), self._target)
