"""Standard errors by the delta method, each from one reverse pass."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from popdyn._engine import Array, Workspace
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference._minimum import Minimum
from popdyn.population._layout import IntervalScale, Layout, Quantity
from popdyn.population._parameter_set import ParameterSet

_CELLS_PER_BATCH = 128


def parameter_table(parameters: ParameterSet, minimum: Minimum) -> pd.DataFrame:
    trial, free = minimum.trial, parameters.cells
    size = len(parameters.all_names)
    estimate, error = parameters.all_start.copy(), np.zeros(size)
    estimate[free], slope = parameters.to_natural(trial.point)
    error[free] = np.nan
    if minimum.inverse_root is not None:
        error[free[~trial.held]] = slope[~trial.held] * np.linalg.norm(minimum.inverse_root, axis=1)
    at_bound, fixed = np.zeros(size, dtype=bool), np.ones(size, dtype=bool)
    at_bound[free], fixed[free] = (trial.point == parameters.lower) | (trial.point == parameters.upper), False
    columns = {
        "estimate": estimate,
        "standard_error": error,
        "lower": parameters.all_lower.copy(),
        "upper": parameters.all_upper.copy(),
        "at_bound": at_bound,
        "flat": np.isin(parameters.all_names, minimum.flat) if minimum.flat else np.zeros(size, dtype=bool),
        "fixed": fixed,
    }
    # Headings given as text would take pandas a tenth as long as a small fit.
    table = pd.DataFrame(dict(enumerate(columns.values())), index=parameters.index.copy(), copy=False)
    table.columns = _headings(*columns).copy()
    return table


@cache
def _headings(*names: str) -> "pd.Index[str]":
    return pd.Index(names)


@single_threaded_blas()
def estimate_table(layout: Layout, quantity: Quantity, minimum: Minimum, level: float) -> pd.DataFrame:
    trial, size = minimum.trial, quantity.slot.size
    coordinates = layout.parameters.coordinates(layout.closed_form_errors)
    workspace = Workspace(layout, coordinates, [quantity.slot])
    point = np.pad(trial.point, (0, coordinates.cells.size - trial.point.size))
    workspace.program.value(point)
    estimate = workspace.read(quantity.slot).ravel()
    error = np.full(size, np.nan if quantity.slot.active else 0.0)
    if minimum.inverse_root is not None and quantity.slot.active:
        for first in range(0, size, _CELLS_PER_BATCH):
            cells = np.arange(first, min(first + _CELLS_PER_BATCH, size))
            by_parameter, by_closed_form = np.hsplit(workspace.program.jacobian(point, cells), [trial.point.size])
            whitened = np.hstack([by_parameter[:, ~trial.held] @ minimum.inverse_root, by_closed_form])
            error[cells] = np.linalg.norm(whitened, axis=1)
    low, high = _interval(estimate, ndtri(0.5 + level / 2) * error, quantity.scale)
    columns = {"estimate": estimate, "standard_error": error, "low": low, "high": high}
    return pd.DataFrame(columns, index=quantity.index())


def _interval(estimate: Array, reach: Array, scale: IntervalScale) -> tuple[Array, Array]:
    low, high = estimate - reach, estimate + reach
    inside = (estimate > 0) & (reach > 0) & ((estimate < 1) | (scale == "log"))
    value, width = estimate[inside], reach[inside]
    if scale == "log":
        factor = np.exp(np.minimum(width / value, 500))
        low[inside], high[inside] = value / factor, value * factor
    elif scale == "logit":
        shift = width / (value * (1 - value))
        low[inside], high[inside] = expit(logit(value) - shift), expit(logit(value) + shift)
    return low, high
