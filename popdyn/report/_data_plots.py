"""Indices, discards and mean sizes beside a fit's predictions."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import Z_95, Plot, band, colour, compact, finish, legend, log_scale, predicted_line
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Parameter
from popdyn.analysis._panels import panels
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.report._fit_tables import catches_at_age, compared

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = "observed (points, with 95% intervals) and predicted (lines)."
_WIDEST_BAR = 5.0  # a log scale shows no more of an interval than this factor beyond the points


def needed(tables: dict[str, pd.DataFrame], what: str) -> dict[str, pd.DataFrame]:
    if not tables:
        raise InputError(f"plot: the model has no {what} data")
    return tables


def surveys(fit: Fit[Any]) -> dict[str, pd.DataFrame]:
    caught = catches_at_age(fit)
    return {name: table for name, table in compared(fit, "index", "length index").items() if name not in caught}


def each_series(name: str, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A source's rows for each length group, age or area, by the titles of their panels."""
    if "group" in table:
        return {f"{name}: {group}": rows for group, rows in table.groupby("group", sort=False)}
    if "age" in table:
        return {f"{name}, age {age!s}": rows for age, rows in table.groupby("age")}
    if "area" in table and table["area"].nunique(dropna=False) > 1:
        by_area = table.groupby(table["area"].fillna(""))
        return {f"{name}, area {area}" if area else name: rows for area, rows in by_area}
    return {name: table}


def plot_surveys(fit: Fit[Any], without: Collection[str] = ()) -> Plot:
    """Surveys of the same abundance share a panel with its trajectory. Any other series has its own."""
    by_area: dict[str, dict[str, pd.DataFrame]] = {}
    apart: dict[str, pd.DataFrame] = {}
    areas = fit.model.stocks[0].areas.areas if "area_shares" in fit.quantities else ()
    for name, table in needed(surveys(fit), "index").items():
        if name in without:
            continue
        if "group" in table or "age" in table or "abundance" not in table:
            apart |= each_series(name, table)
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
            finish(axes, label_of("abundance", fit) + (f" in area {area}" if area else ""), "Year")
            legend(axes, entries)
        for axes, (title, rows) in zip(all_axes[len(by_area) :], apart.items(), strict=False):
            observed_and_predicted(axes, rows, title)
        if areas:
            band(all_axes[-1], pd.DataFrame(fit.estimate("area_shares").xs(areas[0], level="area")), "0.25")
            finish(all_axes[-1], f"Share of the stock in area {areas[0]}", "Year")
    scaled = " Surveys that share a panel with the stock's abundance are divided by their catchability." * bool(by_area)
    return Plot(figure, f"Indices of abundance: {_POINTS}{scaled}")


def plot_log_surveys(fit: Fit[Any]) -> Plot:
    tables = needed(surveys(fit), "index")
    shown = {title: rows for name, table in tables.items() for title, rows in each_series(name, table).items()}
    with_own_cv = {title for name in tables if _adds_to_its_cv(fit, name) for title in each_series(name, tables[name])}
    has_added_error = False
    with panels(len(shown), [fit], **compact(len(shown))) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown.items(), strict=True):
            observed_and_predicted(axes, rows, title)
            if title in with_own_cv and ((rows["cv"] > 0) & (rows["sd"] > 1.02 * rows["cv"])).any():
                axes.vlines(
                    rows["year"], *_interval(rows, rows["cv"].clip(upper=rows["sd"])), colour(0), lw=2.4, zorder=1
                )
                has_added_error = True
            (lows, highs), values = _interval(rows, rows["sd"]), rows[["observed", "predicted"]].to_numpy()
            low, high = values[values > 0].min(), values.max()
            log_scale(axes, np.clip(lows.min(), low / _WIDEST_BAR, low), np.clip(highs.max(), high, high * _WIDEST_BAR))
    added = " Thick bars show the part of an interval that comes from the survey's own CV." * has_added_error
    return Plot(figure, f"Indices on a log scale: {_POINTS}{added}")


def _adds_to_its_cv(fit: Fit[Any], name: str) -> bool:
    index = fit.model.source(name)
    if not isinstance(index, AbundanceIndex) or isinstance(index.cv, Parameter):
        return False
    return index.additional_cv != 0 or index.added_sd != 0


def _interval(rows: pd.DataFrame, sd: "pd.Series[float]") -> tuple["pd.Series[float]", "pd.Series[float]"]:
    spread = np.exp(Z_95 * sd.fillna(0).clip(upper=10))
    return rows["observed"] / spread, rows["observed"] * spread


def _survey_points(axes: "Axes", source: str, rows: pd.DataFrame, position: int) -> tuple[Any, str]:
    """Observations on the scale of abundance, which is to say divided by q and the bias."""
    factor = rows["predicted"] / rows["abundance"]
    scaled, spread = rows["observed"] / factor, np.exp(Z_95 * rows["sd"])
    errors = [scaled - scaled / spread, scaled * spread - scaled]
    marker = "os^Dv"[position % 5]
    points = axes.errorbar(rows["model_year"], scaled, errors, fmt=marker, ms=4.5, lw=1, color=colour(position))
    return points, source if np.allclose(factor, 1) else f"{source} / {factor.iloc[0]:.3g}"


def observed_and_predicted(axes: "Axes", rows: pd.DataFrame, title: str) -> None:
    """By year, for observations with lognormal errors."""
    years = rows["year"]
    axes.vlines(years, *_interval(rows, rows["sd"]), colour(0), lw=0.8, alpha=0.6, zorder=1)
    axes.plot(years, rows["observed"], "o", markersize=3.5, markerfacecolor="white", color=colour(0))
    predicted_line(axes, years, rows["predicted"])
    finish(axes, title, "Year", tallest=0.7 * rows[["observed", "predicted"]].to_numpy().max())
    axes.locator_params(axis="y", nbins=5)


def plot_discards(fit: Fit[Any]) -> Plot:
    return _measurements(fit, needed(compared(fit, "discards"), "discard"), "Discards")


def plot_sizes(fit: Fit[Any]) -> Plot:
    return _measurements(fit, needed(compared(fit, "size"), "mean size"), "Mean sizes")


def _measurements(fit: Fit[Any], tables: dict[str, pd.DataFrame], what: str) -> Plot:
    """By year, with bars of 1.96 sd. Sizes at age are by age, with a line for each year."""
    with panels(len(tables), [fit], **compact(len(tables))) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            x, observed, reach = "age" if "age" in table else "year", table["observed"], Z_95 * table["sd"]
            errors = [reach, reach]
            if getattr(fit.model.source(name), "distribution", None) == "lognormal":
                errors = [-observed * np.expm1(-reach), observed * np.expm1(reach)]
            axes.errorbar(table[x], observed, errors, fmt="o", ms=3.5, mfc="white", lw=0.8, color=colour(0))
            for _, rows in table.groupby("year") if x == "age" else [("", table)]:
                predicted_line(axes, rows[x], rows["predicted"])
            finish(axes, name, x.title())
    return Plot(figure, f"{what}: {_POINTS}")
