"""Objective: a model's negative log-likelihood and its exact gradient, as a function of a point."""

import timeit
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn._engine import Array, Plan, Slot
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout


class Objective(_kernels.Evaluator):
    """`objective(x)` gives (value, gradient), as `scipy.optimize.minimize(..., jac=True)` expects.

    `x` holds the free parameters on their transformed scales, in the order of `names`. Any number of threads
    may call it at once; the GIL is released while it computes.
    """

    _ROUGHNESS = 1.0  # tolerances are this many times the usual, for a gradient with more rounding error
    _seconds = 0.0

    def __init__(self, layout: Layout, target: Slot | None = None) -> None:
        self._layout = layout
        self._target = layout.objective if target is None else target
        self._parameters = layout.parameters

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, (self._layout, self._target)

    @property
    def names(self) -> list[str]:
        return list(self._parameters.names)

    @property
    def start(self) -> Array:
        return self._parameters.start.copy()

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self._parameters.lower.tolist(), self._parameters.upper.tolist(), strict=True))

    def parameters(self, x: ArrayLike) -> "pd.Series[float]":
        """The free parameters at `x`, on their own scales."""
        self._check(x)
        return pd.Series(self._parameters.to_natural(np.array(x, dtype=float))[0], index=self.names)

    def _own_hessian(self, point: Array, rough: bool) -> Array | None:
        """If there is a quicker way to it than differences of the gradient."""
        return None

    def _new_program(self) -> "_kernels.Program":
        return self._plan.new_program()

    @cached_property
    def _plan(self) -> Plan:
        return Plan(self._layout, self._parameters.coordinates(), self._target)

    def _seconds_per_call(self, point: Array) -> float:
        """Roughly, for sharing out work. The first call may also build a program."""
        if not self._seconds:
            self._seconds = min(timeit.repeat(lambda: self(point), number=1, repeat=2)) + 1e-6
        return self._seconds

    def _check(self, x: ArrayLike) -> None:
        point, parameters = np.asarray(x, dtype=float), self._parameters
        if point.shape != parameters.start.shape:
            raise InputError(f"objective: x has shape {point.shape}, for {len(parameters.names)} parameters") from None
        outside = ~(np.isfinite(point) & (parameters.lower <= point) & (point <= parameters.upper))
        if outside.any():
            i = np.argmax(outside)
            raise InputError(
                f"objective: x[{i}] ({parameters.names[i]}) is {point[i]:g}, outside its bounds, "
                f"{parameters.lower[i]:g} to {parameters.upper[i]:g}"
            )
