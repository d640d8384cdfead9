"""The plots of the residual diagnostics and of reweighting."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtri

from popdyn._display._bubbles import bubble_panel
from popdyn._display._figures import Z_95, colour, finish, legend, line_style
from popdyn.analysis._panels import panels
from popdyn.analysis.diagnostics._runs_test import series_name
from popdyn.models._fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEIGHT = 3.0


def plot_composition_residuals(fit: Fit[Any], tables: Mapping[str, pd.DataFrame]) -> "Figure":
    """A row for each source. A key's bubbles combine its lengths."""
    with panels(3 * len(tables), [fit], columns=3, size=(3.4, _HEIGHT), below=0.55) as (figure, all_axes):
        for row, (name, table) in enumerate(tables.items()):
            left, middle, right = all_axes[3 * row : 3 * row + 3]
            pearson = over_lengths(table.rename(columns={"pearson_residual": "residual"}))
            cells = table.dropna().groupby(["year", table.columns[1]])["quantile_residual"]
            quantile = (cells.sum() / np.sqrt(cells.size())).rename("residual").reset_index()
            bubble_panel(left, pearson, f"Pearson: {_short(name)}", height=_HEIGHT)
            bubble_panel(middle, quantile, f"One step ahead: {_short(name)}", height=_HEIGHT)
            middle.set_ylim(left.get_ylim())
            _normal_quantiles(right, table["quantile_residual"].dropna())
    return figure


def _normal_quantiles(axes: "Axes", residuals: "pd.Series[float]") -> None:
    """The i-th smallest of n uniforms is Beta(i, n + 1 - i), which gives the band."""
    n, ranks = len(residuals), np.arange(1, len(residuals) + 1)
    low, middle, high = (ndtri(betaincinv(ranks, n + 1 - ranks, level)) for level in (0.025, 0.5, 0.975))
    shaded = axes.fill_between(middle, low, high, color="0.85", linewidth=0)
    axes.plot(middle, middle, color="0.2", linewidth=0.8)
    axes.plot(middle, np.sort(residuals), ".", markersize=3, color=colour(0), rasterized=True)
    title = f"Mean {residuals.mean():.2f}, SD {residuals.std():.2f}, n = {n:,}"
    axes.set(title=title, xlabel="Standard normal quantile", ylabel="One-step-ahead residual")
    legend(axes, [(shaded, "pointwise 95% band")], loc="upper left")


def plot_runs(fit: Fit[Any], summary: pd.DataFrame, residuals: pd.DataFrame) -> "Figure":
    """`summary` has a row for each series, in the order of their first residuals."""
    series = residuals.groupby(["source", "series"], sort=False)
    with panels(len(summary), [fit], columns=2 if len(summary) in (2, 4) else 3, size=(3.4, 2.0)) as (figure, all_axes):
        for axes, (key, rows), test in zip(all_axes, series, summary.to_dict("records"), strict=True):
            shade = colour(0 if test["verdict"] in ("random", "too short") else 1)
            axes.axhspan(-Z_95, Z_95, color="0.93", linewidth=0)
            axes.axhline(0, color="0.2", linewidth=0.8)
            axes.vlines(rows["year"], 0, rows["residual"], color=shade, linewidth=1)
            axes.plot(rows["year"], rows["residual"], "o", markersize=4, color=shade)
            p_value = "" if np.isnan(test["p_value"]) else f" (p = {test['p_value']:.2g})"
            caption = f"{test['verdict'].capitalize()}{p_value}; SDSR {test['sdsr']:.2f}"
            axes.text(0.02, 0.99, caption, transform=axes.transAxes, va="top", fontsize=9)
            reach = 1.3 * max(rows["residual"].abs().max(), Z_95)
            axes.set(title=_short(series_name(*map(str, key)), 40), xlabel="Year", ylabel="Standardised residual")
            axes.set(xlim=(rows["year"].min() - 1, rows["year"].max() + 1), ylim=(-reach, reach))
            axes.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])
    return figure


def plot_weights(fit: Fit[Any], weights: pd.DataFrame, title: str) -> "Figure":
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    height = max(2.8, 0.21 * weights.shape[1])  # room for the legend
    with panels(1, [fit], size=(4.3, height), right=2.6) as (figure, (axes,)):
        entries = []
        for position, (name, values) in enumerate(weights.items()):
            (line,) = axes.plot(values, marker="o", markersize=3, color=colour(position), ls=line_style(position))
            entries.append((line, f"{_short(str(name))}: {values.iloc[-1]:.3g}"))
        finish(axes, title, "Iteration")
        low, high = weights.to_numpy().min() / 1.6, weights.to_numpy().max() * 1.6
        axes.set(ylim=(low, high), yscale="log", ylabel="Weight", xlim=(-0.3, max(len(weights) - 1, 1) + 0.3))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1000 else (1,)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
        legend(axes, entries, loc="upper left", bbox_to_anchor=(1.02, 1))
    return figure


def _short(name: str, width: int = 30) -> str:
    """Cut in the middle, since the names of a fleet's sources differ at the end."""
    return name if len(name) <= width else f"{name[: width // 2 - 1]}\N{HORIZONTAL ELLIPSIS}{name[-(width // 2) :]}"


def over_lengths(table: pd.DataFrame) -> pd.DataFrame:
    """An age-length key's residuals by year and age: observed less expected counts, over the root of the expected."""
    if not {"age", "length"} <= set(table):
        return table
    counts = (
        table[["observed", "predicted"]]
        .mul(table["effective_size"], axis=0)
        .groupby([table["year"], table["age"]])
        .sum()
    )
    return counts.assign(residual=(counts["observed"] - counts["predicted"]) / counts["predicted"] ** 0.5).reset_index()
