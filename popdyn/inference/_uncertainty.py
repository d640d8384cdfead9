"""Standard errors by the delta method: each from one reverse pass, or from the band of the states' covariance."""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popdyn import _scipy as scipy
from popdyn._engine import Array, Workspace
from popdyn._layout import _checks
from popdyn._layout._layout import IntervalScale, Layout, Quantity
from popdyn._layout._parameter_set import ParameterSet
from popdyn.inference._blas import single_threaded_blas
from popdyn.inference.sampling._draws import values_at
from popdyn.inference.search._minimum import Minimum

_CELLS_PER_BATCH = 128
_NO_CHANGE = 1e-4  # of a quantity's largest cell: stands for the error of cells that are all but 0 or 1
_PROBE = 1e-4  # in typical sizes
_HEADINGS = ("estimate", "standard_error", "lower", "upper", "at_bound", "flat", "fixed")
_from_blocks = getattr(getattr(pd.api, "internals", None), "create_dataframe_from_blocks", None)


def has_states(layout: Layout) -> bool:
    """Most models have none, and need not wait for the Laplace approximation to be imported."""
    return any(step.kernel == "StateSpaceLaplace" for step in layout.steps)


def parameter_table(parameters: ParameterSet, minimum: Minimum) -> pd.DataFrame:
    trial, free = minimum.trial, parameters.cells
    size = len(parameters.all_names)
    estimate, error = parameters.all_start.copy(), np.zeros(size)
    estimate[free], slope = parameters.to_natural(trial.point)
    error[free] = np.nan
    if minimum.inverse_root is not None:
        error[free] = slope * minimum.errors
    at_bound, fixed = np.zeros(size, dtype=bool), np.ones(size, dtype=bool)
    at_bound[free], fixed[free] = (trial.point == parameters.lower) | (trial.point == parameters.upper), False
    flat = np.isin(parameters.all_names, minimum.flat) if minimum.flat else np.zeros(size, dtype=bool)
    numbers = np.array([estimate, error, parameters.all_lower, parameters.all_upper])
    return _table(numbers, np.array([at_bound, flat, fixed]), parameters.index.view())


def _table(numbers: Array, flags: NDArray[np.bool_], index: "pd.Index[str]") -> pd.DataFrame:
    """The usual constructor takes a fifth as long as a small fit. pandas 3 has a quicker one."""
    if _from_blocks is None:
        return pd.DataFrame(dict(zip(_HEADINGS, [*numbers, *flags], strict=True)), index)
    return _from_blocks([(numbers, np.arange(4)), (flags, np.arange(4, 7))], index, _heading_index().view())


@cache
def _heading_index() -> "pd.Index[str]":
    return pd.Index(_HEADINGS)


@single_threaded_blas()
def estimate_table(layout: Layout, quantity: Quantity, minimum: Minimum, level: float) -> pd.DataFrame:
    estimate, error = _year_by_year(layout, quantity, minimum) or _cell_by_cell(layout, quantity, minimum)
    low, high = _interval(estimate, scipy.special.ndtri(0.5 + level / 2) * error, quantity.scale)
    columns = {"estimate": estimate, "standard_error": error, "low": low, "high": high}
    return pd.DataFrame(columns, index=quantity.index())


def _cell_by_cell(layout: Layout, quantity: Quantity, minimum: Minimum) -> tuple[Array, Array]:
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
            variance = np.einsum("ij,ij->i", by_closed_form, by_closed_form)
            error[cells] = _errors(minimum, estimate, by_parameter, variance)
    return estimate, error


def _year_by_year(layout: Layout, quantity: Quantity, minimum: Minimum) -> tuple[Array, Array] | None:
    """The quick way, for a quantity that follows from each year's states."""
    if minimum.inverse_root is None or not has_states(layout):
        return None
    from popdyn.inference.laplace._at_point import integral_step, split_at

    if (step := integral_step(layout)) is None:
        return None
    with split_at(layout, step) as split:
        found = split.states_at(minimum.trial.point).linearised(quantity)
    return found and (found.estimate, _errors(minimum, *found))


def _errors(minimum: Minimum, estimate: Array, by_parameter: Array, own_variance: Array) -> Array:
    """`own_variance` is what would remain if the parameters were known."""
    assert minimum.inverse_root is not None
    whitened = by_parameter[:, ~minimum.trial.held] @ minimum.inverse_root
    error = np.sqrt(np.einsum("ij,ij->i", whitened, whitened) + own_variance)
    least_error = _NO_CHANGE * np.abs(estimate).max(initial=0.0)
    return np.where(minimum.depends_on_flat(by_parameter, error + least_error), np.nan, error)


def moved_by_flat_directions(layout: Layout, minimum: Minimum) -> list[str]:
    """The names of those quantities, with their years if not all are affected."""
    assert minimum.flat_directions is not None
    point, parameters = minimum.trial.point, layout.parameters
    named = {name: own for name, own in layout.quantities.items() if own.slot.active and not name.startswith("_")}
    if not (slots := [quantity.slot for quantity in named.values()]):
        return []
    # A standard error takes a reverse pass for each cell. A small step rules most quantities out at once.
    steps = (sign * _PROBE * direction for direction in minimum.flat_directions.T for sign in (1, -1))
    points = np.clip([point, *(point + step for step in steps)], parameters.lower, parameters.upper)
    found = []
    for (name, quantity), values in zip(named.items(), values_at(layout, points, slots), strict=True):
        if np.abs(values - values[0]).max() > 1e-3 * _PROBE * _NO_CHANGE * np.abs(values[0]).max():
            errors = estimate_table(layout, quantity, minimum, 0.95)["standard_error"]
            if errors.isna().any():
                years = errors.index[errors.isna()].get_level_values("year") if "year" in quantity.axes else ()
                is_part = 0 < len(set(years)) < len(quantity.axes.get("year", ()))
                found.append(f"{name} ({_checks.spans(years)})" if is_part else name)
    return found


def _interval(estimate: Array, reach: Array, scale: IntervalScale) -> tuple[Array, Array]:
    low, high = estimate - reach, estimate + reach
    inside = (estimate > 0) & (reach > 0) & ((estimate < 1) | (scale == "log"))
    value, width = estimate[inside], reach[inside]
    if scale == "log":
        factor = np.exp(np.minimum(width / value, 500))
        low[inside], high[inside] = value / factor, value * factor
    elif scale == "logit":
        shift = width / (value * (1 - value))
        low[inside], high[inside] = (
            scipy.special.expit(scipy.special.logit(value) - shift),
            scipy.special.expit(scipy.special.logit(value) + shift),
        )
    return low, high
