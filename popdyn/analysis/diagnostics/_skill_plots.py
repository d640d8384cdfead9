"""Plots of how well a model does on data that it has not seen: a hindcast, and a self-test."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._figures import colour, finish
from popdyn.analysis._panels import panels
from popdyn.analysis._refits import used
from popdyn.analysis.diagnostics._hindcast_refit import observations
from popdyn.analysis.diagnostics._refit_plots import FAILED, legend_beside, legend_width, title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from popdyn.analysis.diagnostics._hindcast import Hindcast
    from popdyn.analysis.diagnostics._self_test import SelfTest

_YEARS_BEFORE = 8
_BOXES = 6  # in a panel


def plot_hindcast(result: "Hindcast") -> "Figure":
    """A panel for each series, from a few years before its first prediction."""
    predictions, mase = result._tables["predictions"].reset_index(), result.mase
    groups = [rows for _, rows in predictions.groupby(["source", "series"], sort=False)]
    labels = ["Observed", "Full fit", "Predicted", "Naive forecast"] + ["Failed"] * (not predictions["converged"].all())
    columns = 2 if len(groups) <= 6 else 3
    with panels(len(groups), [result._fit], columns=columns, size=(3.4, 2.1), right=legend_width(labels)) as frame:
        figure, all_axes = frame
        for axes, rows in zip(all_axes, groups, strict=True):
            source, series = rows.iloc[0][["source", "series"]]
            table, failed = observations(result._fit, source), rows["year"][~rows["converged"]]
            table = table[(table["series"] == series) & (table["year"] >= rows["naive_year"].min() - _YEARS_BEFORE)]
            lines = [
                *axes.plot(table["year"], table["observed"], "o", color="black", markersize=4),
                *axes.plot(table["year"], table["predicted"], color="0.6"),
                *axes.plot(rows["year"], rows["predicted"], "D", color=colour(0), markersize=5),
                *axes.plot(rows["year"], rows["naive"], "_", color=colour(4), markersize=10, markeredgewidth=2),
                *axes.plot(failed, [0.05] * len(failed), "x", color=FAILED, transform=axes.get_xaxis_transform()),
            ]
            axes.vlines(rows["year"], rows["observed"], rows["predicted"], color=colour(0), linewidth=0.8)
            axes.set_ylim(top=1.08 * axes.get_ylim()[1])
            name = f"{source}, {series}: the index's" if series else f"{source}:"
            finish(axes, f"{name} MASE {mase[source]:.2f}", "Year")
            axes.locator_params(axis="x", nbins=5)
        legend_beside([all_axes[min(columns, len(groups)) - 1]], list(zip(lines, labels, strict=False)))
    return figure


def plot_self_test(result: "SelfTest") -> "Figure":
    """The relative errors of the converged refits: by year for a series, and as boxes for the rest."""
    rows, converged = result._estimates, used(result._tables["fits"])
    rows = rows[rows["converged"]].assign(error=rows["estimate"] / rows["truth"].where(rows["truth"] != 0) - 1)
    rows = rows.dropna(subset="error")
    is_series = rows["year"].notna()
    series = [own for _, own in rows[is_series].groupby("quantity", sort=False)]
    singles = [own for _, own in rows[~is_series].groupby("quantity", sort=False)]
    boxes = [singles[first : first + _BOXES] for first in range(0, len(singles), _BOXES)]
    count, right = max(1, len(series) + len(boxes)), legend_width(["Middle 90%"])
    with panels(count, [result._fit], columns=3, size=(3.0, 2.2), right=right, below=0.25) as (figure, all_axes):
        handles = [_bands(axes, own) for axes, own in zip(all_axes, series, strict=False)]
        for axes, several in zip(all_axes[len(series) :], boxes, strict=False):
            _boxes(axes, several)
        if handles:
            entries = list(zip(handles[0], ["Median", "Middle 50%", "Middle 90%"], strict=True))
            legend_beside([all_axes[min(3, count) - 1]], entries)
        verdict = "converged or are only flat" if "used" in result._tables["fits"] else "converged"
        heading = f"Simulated data: {converged.sum()} of {converged.size} refits {verdict}, and are shown"
        above_notes = figure.subplotpars.bottom - 0.72 / figure.get_figheight()
        figure.text(0.1 / figure.get_figwidth(), above_notes, heading, color="black" if converged.all() else FAILED)
    return figure


def _boxes(axes: "Axes", quantities: list[pd.DataFrame]) -> None:
    from matplotlib.ticker import PercentFormatter

    for position, rows in enumerate(quantities):
        low, lower, median, upper, high = rows["error"].quantile([0.05, 0.25, 0.5, 0.75, 0.95])
        for first, last, alpha in ((low, high, 0.15), (lower, upper, 0.35)):
            axes.fill_betweenx([position, position + 0.35], first, last, color=colour(0), alpha=alpha, linewidth=0)
        axes.vlines(median, position, position + 0.35, color=colour(0))
        axes.text(0.01, position - 0.08, rows["quantity"].iloc[0], fontsize=8, transform=axes.get_yaxis_transform())
    axes.axvline(0, color="black", linewidth=0.5)
    axes.set(title="Single values", xlabel="Relative error", yticks=[], ylim=(_BOXES - 0.4, -0.6))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=5)


def _bands(axes: "Axes", rows: pd.DataFrame) -> list[Any]:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    errors = rows["error"].groupby(rows["year"].astype(int))
    median = errors.median()
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(title=title_of(rows["quantity"].iloc[0]), xlabel="Year", ylabel="Relative error")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    bands = [
        axes.fill_between(
            median.index, errors.quantile(tail), errors.quantile(1 - tail), color=colour(0), alpha=alpha, linewidth=0
        )
        for tail, alpha in ((0.25, 0.35), (0.05, 0.15))
    ]
    return [*axes.plot(median.index, median, color=colour(0)), *bands]
