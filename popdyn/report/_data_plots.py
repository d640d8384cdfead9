"""Observations beside a fit's predictions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._bubbles import bubble_panel
from popdyn._display._figures import Z_95, band, colour, compact, finish, legend
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import panels
from popdyn.analysis.diagnostics._composition_residuals import each_sex, over_lengths
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.report._fit_tables import catches_at_age, compared

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_YEARS_APART = 12


def _needed(tables: dict[str, pd.DataFrame], what: str) -> dict[str, pd.DataFrame]:
    if not tables:
        raise InputError(f"plot: the model has no {what} data")
    return tables


def surveys(fit: Fit[Any]) -> dict[str, pd.DataFrame]:
    caught = catches_at_age(fit)
    return {name: table for name, table in compared(fit, "index", "length index").items() if name not in caught}


def sources_with_bins(fit: Fit[Any]) -> list[str]:
    """Those whose residuals are by age or length as well as by year."""
    by_age = [name for name, table in compared(fit, "index", "size").items() if "age" in table]
    return [*by_age, *compared(fit, "composition")]


def plot_surveys(fit: Fit[Any]) -> "Figure":
    """Surveys of the same abundance share a panel with its trajectory. Any other series has its own."""
    by_area: dict[str, dict[str, pd.DataFrame]] = {}
    apart: dict[str, pd.DataFrame] = {}
    areas = fit.model.stocks[0].areas.areas if "area_shares" in fit.quantities else ()
    for name, table in _needed(surveys(fit), "index").items():
        if "group" in table:
            apart |= {f"{name}: {group}": rows for group, rows in table.groupby("group", sort=False)}
            continue
        if "age" in table or "abundance" not in table:
            apart |= by_age(name, table)
            continue
        for area, rows in table.groupby(
            table["area"] if "area" in table and (areas or len(fit.model.stocks) > 1) else np.full(len(table), "")
        ):
            trajectory = (
                solution_of(fit).series("area_abundance").xs(area, level="area")
                if area in areas
                else solution_of(fit).series("abundance")
            )
            if np.allclose(trajectory[rows["model_year"]], rows["abundance"], rtol=1e-6, atol=0):
                by_area.setdefault(str(area), {})[name] = rows
            else:
                apart[f"{name}, area {area}" if area else name] = rows
    count = len(by_area) + len(apart) + bool(areas)
    with panels(count, [fit], **compact(count)) as (figure, all_axes):
        sources = list(dict.fromkeys(name for tables in by_area.values() for name in tables))
        for axes, (area, tables) in zip(all_axes, by_area.items(), strict=False):
            found = fit.estimate("area_abundance").xs(area, level="area") if area else fit.estimate("abundance")
            entries = [(band(axes, pd.DataFrame(found), "0.25"), "model")]
            entries += [_survey_points(axes, name, rows, sources.index(name)) for name, rows in tables.items()]
            finish(axes, f"Abundance{f' in area {area}' if area else ''}, with 95% intervals", "Year")
            legend(axes, entries)
        for axes, (title, rows) in zip(all_axes[len(by_area) :], apart.items(), strict=False):
            observed_and_predicted(axes, rows["year"], rows, title, "Year")
        if areas:
            band(all_axes[-1], pd.DataFrame(fit.estimate("area_shares").xs(areas[0], level="area")), "0.25")
            finish(all_axes[-1], f"Share of the stock in area {areas[0]}", "Year")
    return figure


def by_age(name: str, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """By the titles of their panels."""
    return {f"{name}, age {age!s}": rows for age, rows in table.groupby("age")} if "age" in table else {name: table}


def _survey_points(axes: "Axes", source: str, rows: pd.DataFrame, position: int) -> tuple[Any, str]:
    """Observations on the scale of abundance, which is to say divided by q and the bias."""
    factor = rows["predicted"] / rows["abundance"]
    scaled, spread = rows["observed"] / factor, np.exp(Z_95 * rows["sd"])
    errors = [scaled - scaled / spread, scaled * spread - scaled]
    marker = "os^Dv"[position % 5]
    points = axes.errorbar(rows["model_year"], scaled, errors, fmt=marker, ms=4.5, lw=1, color=colour(position))
    return points, source if np.allclose(factor, 1) else f"{source} / {factor.iloc[0]:.3g}"


def observed_and_predicted(axes: "Axes", x: Any, rows: pd.DataFrame, title: str, xlabel: str) -> None:
    axes.plot(x, rows["observed"], "o", markersize=3.5, markerfacecolor="white", color=colour(0))
    axes.plot(x, rows["predicted"], color="0.2")
    finish(axes, title, xlabel)
    axes.locator_params(nbins=5)


def plot_compositions(fit: Fit[Any]) -> "Figure":
    """A panel for each sample if there are few, and otherwise each source's mean, weighted by sample size."""
    tables = _needed(compared(fit, "composition"), "composition")
    shown: dict[str, pd.DataFrame] = {}
    is_few = sum(table["year"].nunique() for table in tables.values()) <= _MOST_YEARS_APART
    for name, table in tables.items():
        heading, columns = str(table.columns[1]), ["observed", "predicted"]
        total = (table["observed"] * table["sample_size"]).sum()
        for title, own in each_sex({name: table}).items():
            if is_few and not {"age", "length"} <= set(table):
                shown |= {f"{title}, {year}": rows.set_index(heading) for year, rows in own.groupby("year")}
            else:
                counts = own[columns].mul(own["sample_size"], axis=0).groupby(own[heading]).sum()
                shown[f"{title}, all years"] = counts / total
    with panels(len(shown), [fit], columns=3, size=(3.0, 1.9)) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown.items(), strict=True):
            observed_and_predicted(axes, rows.index, rows, title, str(rows.index.name).title())
        legend(all_axes[0], list(zip(all_axes[0].lines, ("observed", "predicted"), strict=True)))
    return figure


def plot_discards(fit: Fit[Any]) -> "Figure":
    return _measurements(fit, _needed(compared(fit, "discards"), "discard"))


def plot_sizes(fit: Fit[Any]) -> "Figure":
    return _measurements(fit, _needed(compared(fit, "size"), "mean size"))


def _measurements(fit: Fit[Any], tables: dict[str, pd.DataFrame]) -> "Figure":
    """By year, with bars of 1.96 sd. Sizes at age are by age, with a line for each year."""
    with panels(len(tables), [fit], **compact(len(tables))) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            x, observed, reach = "age" if "age" in table else "year", table["observed"], Z_95 * table["sd"]
            errors = [reach, reach]
            if getattr(fit.model.source(name), "distribution", None) == "lognormal":
                errors = [-observed * np.expm1(-reach), observed * np.expm1(reach)]
            axes.errorbar(table[x], observed, errors, fmt="o", ms=3.5, mfc="white", lw=0.8, color=colour(0))
            for _, rows in table.groupby("year") if x == "age" else [("", table)]:
                axes.plot(rows[x], rows["predicted"], color="0.2", lw=1, marker="_" if len(rows) == 1 else "", zorder=3)
            finish(axes, name, x.title())
    return figure


def plot_residuals(fit: Fit[Any]) -> "Figure":
    tables = _needed(each_sex({name: fit.residuals(name) for name in sources_with_bins(fit)}), "composition")
    tables = {name: over_lengths(table) for name, table in tables.items()}
    kinds = dict.fromkeys(each_sex(compared(fit, "composition")), "Pearson")
    usual = "One-step-ahead" if answers_of(fit.model).has_states else "Standardised"
    columns, (width, height) = (2, (4.8, 4.2)) if kinds else (1, (9.5, 2.6))  # indices have many years to each age
    with panels(len(tables), [fit], columns=columns, size=(width, height), below=0.6) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            bubble_panel(axes, table, f"{kinds.get(name, usual)} residuals: {name}", height=height, width=width - 0.6)
    return figure
