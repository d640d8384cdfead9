"""The adjoint gradient, checked against finite differences of the value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popdyn._engine import Array, Term
from popdyn.inference._minimum import listing
from popdyn.inference._objective import Objective
from popdyn.population._layout import Layout, Quantity

_TOLERANCE = 1e-5
_RELATIVE_STEPS = (1e-3, 1e-4, 1e-5, 1e-6)


@dataclass(frozen=True, repr=False)
class GradientCheck:
    """True if it `passed`. `table` has, for each parameter, the two gradients where they differed most."""

    table: pd.DataFrame

    @property
    def max_error(self) -> float:
        return float(np.max(self.table["relative_error"].to_numpy(), initial=0.0))

    @property
    def passed(self) -> bool:
        return self.max_error < _TOLERANCE

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        if self.passed:
            return f"Gradient check passed: the largest relative error is {self.max_error:.1e}."
        errors = self.table["relative_error"].sort_values(ascending=False, na_position="first")
        wrong = listing(errors.index[~(errors < _TOLERANCE)].tolist())
        return f"Gradient check FAILED for {wrong}: the largest relative error is {self.max_error:.1e}."


def check_gradient(layout: Layout, start: Array, quantity: Quantity | None) -> GradientCheck:
    """Checks the objective, or a weighted sum of a quantity's cells."""
    random = np.random.default_rng(0)
    if quantity is None:
        objective = Objective(layout)
    else:
        layout, cells = layout.extended(), np.arange(quantity.slot.size)
        objective = Objective(layout, layout.affine(1, [Term(quantity.slot, 0, cells, random.normal(size=cells.size))]))
    # A wrong adjoint can hide at a tidy start, where a residual is exactly zero; so check a nearby point too.
    parameters = layout.parameters
    nearby = start + random.uniform(-0.05, 0.05, start.size) * parameters.typical_sizes(start)
    first, second = (_compare(objective, np.clip(x, parameters.lower, parameters.upper)) for x in (start, nearby))
    rows = np.where((first[:, 2] >= second[:, 2])[:, None] | np.isnan(first[:, 2:]), first, second)
    names = pd.Index(objective.names, name="parameter")
    return GradientCheck(pd.DataFrame(rows, index=names, columns=["adjoint", "finite_difference", "relative_error"]))


def _compare(objective: Objective, point: Array) -> Array:
    parameters = objective._parameters
    sizes = np.minimum(parameters.typical_sizes(point), parameters.upper - parameters.lower)
    value, gradient = objective(point)
    rows = np.empty((point.size, 3))
    for i, size in enumerate(sizes):
        # Gradients below this floor are lost in the rounding of the value.
        floor = 1e-6 * max(abs(value), 1e-300) / size
        for attempt, relative_step in enumerate(_RELATIVE_STEPS):
            difference = _difference(objective, point, i, relative_step * size)
            error = abs(difference - gradient[i]) / max(abs(difference), abs(gradient[i]), floor)
            if attempt == 0 or error < rows[i, 2]:
                rows[i] = gradient[i], difference, error
            if error < _TOLERANCE / 100:
                break
    return rows


def _difference(objective: Objective, point: Array, i: int, step: float) -> float:
    """A fourth-order difference: central, or one-sided next to a bound."""
    lower, upper = objective._parameters.lower[i], objective._parameters.upper[i]
    if lower <= point[i] - 2 * step and point[i] + 2 * step <= upper:
        stencil = {-2: 1, -1: -8, 1: 8, 2: -1}
    else:
        step = step if point[i] - lower < upper - point[i] else -step
        stencil = {0: -25, 1: 48, 2: -36, 3: 16, 4: -3}
    unit = np.eye(1, point.size, i)[0]
    return sum(weight * objective.value(point + at * step * unit) for at, weight in stencil.items()) / (12 * step)
