"""Observations beside a fit's predictions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import band, colour, finish, legend, panels
from popdyn._engine import Array
from popdyn._layout._checks import InputError
from popdyn.models._fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Z_95 = 1.959964
_MOST_YEARS_APART = 12
_LARGEST_BUBBLE = 10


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
    scaled, spread = rows["observed"] / factor, np.exp(_Z_95 * rows["sd"])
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
    tables = {name: _over_lengths(table) for name, table in _residual_tables(fit, "composition").items()}
    with panels(len(tables), [fit], size=(4.8, 4.2), below=0.5) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            bubble_panel(axes, table, f"Pearson residuals: {name}")
    return figure


def bubble_panel(axes: "Axes", table: pd.DataFrame, title: str, *, height: float = 4.2) -> None:
    """`table` has the year, then the age or length, and a `residual`. `height` is the panel's, in inches."""
    heading = str(table.columns[1])
    # Bubble area is proportional to the residual; one of 2 about fills a cell.
    unit = (64 * height / max(table["year"].nunique(), table[heading].nunique(), 15)) ** 2 / 2
    residuals = table["residual"].to_numpy()
    _bubbles(axes, table["year"], table[heading], residuals.clip(-_LARGEST_BUBBLE, _LARGEST_BUBBLE), unit)
    axes.set(title=title, xlabel="Year", ylabel=heading.title())
    axes.locator_params(integer=True, steps=[1, 2, 5, 10])
    keys = [(_bubbles(axes, [], [], np.array([key]), unit), f"{key:+d}") for key in (-2, -1, 1, 2)]
    caption = "observed - predicted" + (f", cut at {_LARGEST_BUBBLE}" if abs(residuals).max() > _LARGEST_BUBBLE else "")
    legend(axes, keys, ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.5 / height), title=caption)


def _over_lengths(table: pd.DataFrame) -> pd.DataFrame:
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


def _bubbles(axes: "Axes", years: Any, bins: Any, residuals: Array, unit: float) -> Any:
    fills = np.where(residuals > 0, colour(0), "white").tolist()
    return axes.scatter(years, bins, s=unit * np.abs(residuals), fc=fills, ec="0.2", lw=0.5, alpha=0.8)
