"""Observations beside a fit's predictions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._bubbles import bubble_panel
from popdyn._display._figures import Z_95, band, colour, finish, legend
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import panels
from popdyn.analysis.diagnostics._residual_plots import over_lengths
from popdyn.models._fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_YEARS_APART = 12


def _residual_tables(fit: Fit[Any], *kinds: str) -> dict[str, pd.DataFrame]:
    tables = {name: fit.residuals(name) for name, found in fit._layout.comparisons.items() if found.kind in kinds}
    if not tables:
        raise InputError(f"plot: the model has no {kinds[0]} data")
    return tables


def plot_surveys(fit: Fit[Any]) -> "Figure":
    """Surveys of the same abundance share a panel with its trajectory. Any other series has its own."""
    by_area: dict[str, dict[str, pd.DataFrame]] = {}
    apart: dict[str, pd.DataFrame] = {}
    areas = fit.model.stocks[0].areas.areas if "area_shares" in fit.quantities else ()
    for name, table in _residual_tables(fit, "index", "length index").items():
        if "group" in table:
            apart |= {f"{name}: {group}": rows for group, rows in table.groupby("group", sort=False)}
            continue
        for area, rows in table.groupby(
            table["area"] if "area" in table and (areas or len(fit.model.stocks) > 1) else np.full(len(table), "")
        ):
            trajectory = (
                fit._series("area_abundance").xs(area, level="area") if area in areas else fit._series("abundance")
            )
            if np.allclose(trajectory[rows["model_year"]], rows["abundance"], rtol=1e-6, atol=0):
                by_area.setdefault(str(area), {})[name] = rows
            else:
                apart[f"{name}, area {area}" if area else name] = rows
    count = len(by_area) + len(apart) + bool(areas)
    shape: dict[str, Any] = {"columns": 3, "size": (3.0, 1.9)} if count > 4 else {}
    with panels(count, [fit], **shape) as (figure, all_axes):
        sources = list(dict.fromkeys(name for tables in by_area.values() for name in tables))
        for axes, (area, tables) in zip(all_axes, by_area.items(), strict=False):
            found = fit.estimate("area_abundance").xs(area, level="area") if area else fit.estimate("abundance")
            entries = [(band(axes, pd.DataFrame(found), "0.25"), "model")]
            entries += [_survey_points(axes, name, rows, sources.index(name)) for name, rows in tables.items()]
            finish(axes, f"Abundance{f' in area {area}' if area else ''}, with 95% intervals", "Year")
            legend(axes, entries)
        for axes, (title, rows) in zip(all_axes[len(by_area) :], apart.items(), strict=False):
            _observed_and_predicted(axes, rows["year"], rows, title, "Year")
        if areas:
            band(all_axes[-1], pd.DataFrame(fit.estimate("area_shares").xs(areas[0], level="area")), "0.25")
            finish(all_axes[-1], f"Share of the stock in area {areas[0]}", "Year")
    return figure


def _survey_points(axes: "Axes", source: str, rows: pd.DataFrame, position: int) -> tuple[Any, str]:
    """Observations on the scale of abundance, which is to say divided by q and the bias."""
    factor = rows["predicted"] / rows["abundance"]
    scaled, spread = rows["observed"] / factor, np.exp(Z_95 * rows["sd"])
    errors = [scaled - scaled / spread, scaled * spread - scaled]
    marker = "os^Dv"[position % 5]
    points = axes.errorbar(rows["model_year"], scaled, errors, fmt=marker, ms=4.5, lw=1, color=colour(position))
    return points, source if np.allclose(factor, 1) else f"{source} / {factor.iloc[0]:.3g}"


def _observed_and_predicted(axes: "Axes", x: Any, rows: pd.DataFrame, title: str, xlabel: str) -> None:
    axes.plot(x, rows["observed"], "o", markersize=3.5, markerfacecolor="white", color=colour(0))
    axes.plot(x, rows["predicted"], color="0.2")
    finish(axes, title, xlabel)
    axes.locator_params(nbins=5)


def plot_compositions(fit: Fit[Any]) -> "Figure":
    """A panel for each sample if there are few, and otherwise each source's mean, weighted by sample size."""
    tables = _residual_tables(fit, "composition")
    shown: dict[str, pd.DataFrame] = {}
    is_few = sum(table["year"].nunique() for table in tables.values()) <= _MOST_YEARS_APART
    for name, table in tables.items():
        heading, columns = str(table.columns[1]), ["observed", "predicted"]
        if is_few and not {"age", "length"} <= set(table):
            shown |= {f"{name}, {year}": rows.set_index(heading) for year, rows in table.groupby("year")}
        else:
            counts = table[columns].mul(table["sample_size"], axis=0).groupby(table[heading]).sum()
            shown[f"{name}, all years"] = counts / counts.sum()
    with panels(len(shown), [fit], columns=3, size=(3.0, 1.9)) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown.items(), strict=True):
            _observed_and_predicted(axes, rows.index, rows, title, str(rows.index.name).title())
        legend(all_axes[0], list(zip(all_axes[0].lines, ("observed", "predicted"), strict=True)))
    return figure


def plot_residuals(fit: Fit[Any]) -> "Figure":
    tables = {name: over_lengths(table) for name, table in _residual_tables(fit, "composition").items()}
    with panels(len(tables), [fit], size=(4.8, 4.2), below=0.5) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            bubble_panel(axes, table, f"Pearson residuals: {name}")
    return figure
