"""Residuals by year and age, as bubbles."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import colour, legend
from popdyn._engine import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_BUBBLE = 10


def bubble_panel(axes: "Axes", table: pd.DataFrame, title: str, *, height: float = 4.2, width: float = 0) -> None:
    """`table` has the year, then the age or length, and a `residual`. The panel's size is in inches."""
    heading, table = str(table.columns[1]), table.dropna(subset="residual")
    # Bubble area is proportional to the residual; one of 2 about fills a cell.
    cell = min((width or height) / max(table["year"].nunique(), 15), height / max(table[heading].nunique(), 1), 0.28)
    unit = (64 * cell) ** 2 / 2
    residuals = table["residual"].to_numpy()
    _bubbles(axes, table["year"], table[heading], residuals.clip(-_LARGEST_BUBBLE, _LARGEST_BUBBLE), unit)
    axes.set(title=title, xlabel="Year", ylabel=heading.title())
    axes.margins(y=max(0.05, 0.25 / height))  # room for the large bubbles of the first and last row
    axes.locator_params(integer=True, steps=[1, 2, 5, 10])
    keys = [(_bubbles(axes, [], [], np.array([key]), unit), f"{key:+d}") for key in (-2, -1, 1, 2)]
    caption = "observed - predicted" + (
        f", cut at {_LARGEST_BUBBLE}" if abs(residuals).max(initial=0) > _LARGEST_BUBBLE else ""
    )
    legend(axes, keys, ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.5 / height), title=caption)


def _bubbles(axes: "Axes", years: Any, bins: Any, residuals: Array, unit: float) -> Any:
    fills = np.where(residuals > 0, colour(0), "white").tolist()
    return axes.scatter(years, bins, s=unit * np.abs(residuals), fc=fills, ec="0.2", lw=0.5, alpha=0.8)
