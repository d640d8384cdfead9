"""Residuals by year and age, as bubbles."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import colour, inches_of, legend, shortened, whole_ticks
from popdyn._engine import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BUBBLES_WIDTH = 9.8  # inches, as are the rest
_LEGEND_HEIGHT = 0.35
_ROW_HEIGHTS = 0.12, 0.27
_DIAMETERS = 0.19, 0.27  # of a residual of 2. In a crowded panel, bubbles overlap rather than shrink further.
_LARGEST_BUBBLE = 6


def bubbles_height(table: pd.DataFrame) -> float:
    """That of a panel in which every row has room."""
    rows = _row_count(table)
    row = _ROW_HEIGHTS[1] if _is_named(table) else np.clip(5.0 / rows, *_ROW_HEIGHTS)
    return float(min((rows + 1) * row, 9.0) + _LEGEND_HEIGHT + 0.1)


def bubble_scale(residuals: "pd.Series[float]") -> float:
    """The residual that is drawn as 1 usually is. It is less if nearly all are small, since those have patterns too."""
    reach = residuals.abs().quantile(0.95)
    return next((scale for scale in (1, 0.5, 0.2) if not reach < 0.7 * scale), 0.1)


def bubble_panel(axes: "Axes", table: pd.DataFrame, title: str, ylabel: str, scale: float = 1) -> None:
    """`table` has the year; then the age, the length or a name; and a `residual`. See `bubble_scale`."""
    (width, height), rows, is_named = inches_of(axes), _row_count(table), _is_named(table)
    years, places = table["year"].to_numpy(), table.iloc[:, 1].to_numpy()
    if is_named:
        places, names = pd.factorize(places)
        axes.set_yticks(range(len(names)), [shortened(str(name)) for name in names], fontsize=9)
    cell = min(width / (np.ptp(years) / _step(years) + 2), (height - _LEGEND_HEIGHT) / (rows + 1))
    residuals = table["residual"].to_numpy()
    unit = (72 * float(np.clip(1.1 * cell, *_DIAMETERS))) ** 2 / (2 * scale)  # area is in proportion to the residual
    largest = _LARGEST_BUBBLE * scale
    order = np.argsort(-np.abs(residuals))[: np.count_nonzero(~np.isnan(residuals))]  # the small ones on top
    _bubbles(axes, years[order], places[order], residuals[order].clip(-largest, largest), unit)
    ends = [(own.min() - _step(own), own.max() + _step(own)) for own in (years, places)]
    axes.set(title=title, xlabel="Year", ylabel=ylabel, xlim=ends[0], ylim=ends[1][:: -1 if is_named else 1])
    whole_ticks(axes, 12)
    if not is_named and rows <= 20:
        axes.set_yticks(np.unique(places))
    keys = [(_bubbles(axes, [], [], np.array([key]), unit), f"{key:+g}") for key in scale * np.array([-2, -1, 1, 2])]
    meaning = "Positive where more was observed than predicted."
    if np.abs(residuals[order]).max(initial=0) > largest:
        meaning += f" Those beyond ±{largest:g} are drawn at that size."
    keys.append((axes.plot([], [], " ")[0], meaning))
    legend(axes, keys, borderpad=0.8, handlelength=2.2, scatteryoffsets=[0.5])


def _is_named(table: pd.DataFrame) -> bool:
    return not pd.api.types.is_numeric_dtype(table.iloc[:, 1])


def _step(values: Any) -> float:
    gaps = np.diff(np.unique(values))
    return float(np.median(gaps)) if gaps.size else 1.0


def _row_count(table: pd.DataFrame) -> int:
    labels = table.iloc[:, 1]
    return labels.nunique() if _is_named(table) else round(np.ptp(labels.to_numpy()) / _step(labels)) + 1


def _bubbles(axes: "Axes", years: Any, bins: Any, residuals: Array, unit: float) -> Any:
    """Filled or hollow, so that the signs differ in black and white too."""
    from matplotlib.colors import to_rgba

    is_positive = (residuals > 0)[:, None]
    fills = np.where(is_positive, to_rgba(colour(0), 0.65), to_rgba("white", 0.5))
    edges = np.where(is_positive, to_rgba(colour(0)), to_rgba(colour(1)))
    return axes.scatter(years, bins, s=unit * np.abs(residuals), fc=fills, ec=edges, lw=0.8, clip_on=not len(years))
