"""The adjoint gradient, checked against finite differences of the value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from popdyn._engine import Array, Term
from popdyn._layout._layout import Layout, Quantity
from popdyn.inference._surface import Surface
from popdyn.inference.search._minimum import listing

_TOLERANCE = 1e-5
_RELATIVE_STEPS = (1e-3, 1e-4, 1e-5, 1e-6)


@dataclass(frozen=True, repr=False)
class GradientCheck:
    """What `model.check_gradient()` returns.

    True if it `passed`. `table` has the two gradients, by what was checked and by parameter.
    """

    table: pd.DataFrame

    @property
    def max_error(self) -> float:
        """The largest relative error in the `table`."""
        return float(np.max(self.table["relative_error"].to_numpy(), initial=0.0))

    @property
    def passed(self) -> bool:
        """Whether `max_error` is below 1e-5."""
        return self.max_error < _TOLERANCE

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        if self.passed:
            return f"Gradient check passed: the largest relative error is {self.max_error:.1e}."
        wrong = self.table[~(self.table["relative_error"] < _TOLERANCE)].reset_index()
        places = [f"{checked} ({listing(list(rows['parameter']))})" for checked, rows in wrong.groupby("checked")]
        return f"Gradient check FAILED for {' and '.join(places)}: the largest relative error is {self.max_error:.1e}."


def check_gradient(layout: Layout, start: Array, quantity: Quantity | None) -> GradientCheck:
    """Checks the objective or a quantity, and then each Python stage alone, where no larger term can hide an error."""
    random, parameters = np.random.default_rng(0), layout.parameters
    targets = [("the objective", layout.objective) if quantity is None else ("the quantity", quantity.slot)]
    targets += [
        (f"PythonStage {step.constants['calls'].stage.name!r}", step.writes["out"])
        for step in layout.steps_behind([targets[0][1]])
        if step.kernel == "PythonCall"
    ]
    # A wrong adjoint can hide at a tidy start, where a residual is exactly zero; so check a nearby point too.
    nearby = start + random.uniform(-0.05, 0.05, start.size) * parameters.typical_sizes(start)
    layout, tables = layout.extended(), []
    for _, slot in targets:
        weights = random.normal(size=slot.size) if slot.size > 1 else 1.0
        objective = Surface(layout, layout.affine(1, [Term(slot, 0, np.arange(slot.size), weights)]))
        first, second = (_compare(objective, np.clip(x, parameters.lower, parameters.upper)) for x in (start, nearby))
        rows = np.where((first[:, 2:] >= second[:, 2:]) | np.isnan(first[:, 2:]), first, second)
        tables.append(pd.DataFrame(rows, objective.names, ["adjoint", "finite_difference", "relative_error"]))
    return GradientCheck(pd.concat(tables, keys=[name for name, _ in targets], names=["checked", "parameter"]))


def _compare(objective: Surface, point: Array) -> Array:
    parameters = objective.parameters
    sizes = np.minimum(parameters.typical_sizes(point), parameters.upper - parameters.lower)
    value, gradient = objective(point)
    rows = np.empty((point.size, 3))
    for i, size in enumerate(sizes):
        for attempt, relative_step in enumerate(_RELATIVE_STEPS):
            slope, curvature = _differences(objective, point, value, i, relative_step * size)
            if attempt == 0:
                # Where the gradient is near zero, judge it by the rounding of the value and by its size close by.
                floor = max(1e-6 * abs(value) / size, 1e-3 * abs(curvature) * size, 1e-300)
            error = abs(slope - gradient[i]) / max(abs(slope), abs(gradient[i]), floor)
            if attempt == 0 or error < rows[i, 2]:
                rows[i] = gradient[i], slope, error
            if error < _TOLERANCE / 100:
                break
    return rows


def _differences(objective: Surface, point: Array, value: float, i: int, step: float) -> tuple[float, float]:
    """The first derivative to fourth order, and roughly the second: central, or one-sided next to a bound."""
    lower, upper = objective.parameters.lower[i], objective.parameters.upper[i]
    if lower <= point[i] - 2 * step and point[i] + 2 * step <= upper:
        offsets, first, second = (-2, -1, 1, 2), (1, -8, 8, -1), (0, 1, 1, 0)
    else:
        step = step if point[i] - lower < upper - point[i] else -step
        offsets, first, second = (1, 2, 3, 4), (48, -36, 16, -3), (-2, 1, 0, 0)
    unit = np.eye(1, point.size, i)[0]
    rises = np.array([objective.value(point + offset * step * unit) - value for offset in offsets])
    return float(rises @ first) / (12 * step), float(rises @ second) / step**2
