"""The residuals of the sources that have one value a year: indices, catches and area shares."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._figures import colour
from popdyn.analysis._panels import panels
from popdyn.models._fit import Fit, solution_of
from popdyn.report._data_plots import sources_with_bins

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def yearly_residual_figures(fit: Fit[Any]) -> "list[Figure]":
    """One with a panel for each series, or none if there are no such sources."""
    shown: list[tuple[str, pd.DataFrame]] = []
    with_bins = sources_with_bins(fit)
    for name in solution_of(fit).layout.comparisons:
        if name not in with_bins:
            table = fit.residuals(name)
            split = next(
                (column for column in ("group", "area", "age") if column in table and table[column].nunique() > 1), ""
            )
            parts = table.groupby(split, sort=False, dropna=False) if split else [("", table)]
            shown += [(f"{name}, {split} {label!s}" if split else name, rows) for label, rows in parts]
    if not shown:
        return []
    with panels(len(shown), [fit], columns=3, size=(3.0, 1.6)) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown, strict=True):
            axes.axhspan(-2, 2, color="0.94", linewidth=0)
            axes.axhline(0, color="0.4", linewidth=0.8)
            axes.vlines(rows["year"], 0, rows["residual"], color=colour(0), linewidth=1)
            axes.plot(rows["year"], rows["residual"], "o", color=colour(0), markersize=3)
            axes.set(title=title, xlabel="Year", xlim=(rows["year"].min() - 1, rows["year"].max() + 1))
            axes.locator_params(axis="x", integer=True, nbins=5, steps=[1, 2, 5, 10])
        for axes in all_axes[::3]:
            axes.set_ylabel("Residual")
    return [figure]
