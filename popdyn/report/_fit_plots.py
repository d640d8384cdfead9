"""The plots of one fit."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn.inference._fit import Fit
from popdyn.population import _checks
from popdyn.population._checks import InputError
from popdyn.report._figures import band, colour, finish, legend, panels
from popdyn.report._scenarios import plot_scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Z_95 = 1.959964


def plot_fit(fit: Fit[Any], kind: str) -> "Figure":
    return _PLOTS[_checks.choice(kind, "plot, kind", list(_PLOTS))](fit)


def _residual_tables(fit: Fit[Any], kind: str) -> dict[str, pd.DataFrame]:
    tables = {name: fit.residuals(name) for name, found in fit._layout.comparisons.items() if found.kind == kind}
    if not tables:
        raise InputError(f"plot: the model has no {kind} data")
    return tables


def _trajectories(fit: Fit[Any]) -> "Figure":
    return plot_scenarios({"": fit}, bands=True)


def _mortality(fit: Fit[Any]) -> "Figure":
    return plot_scenarios({"": fit}, quantities={"Natural mortality per year": "mortality"}, bands=True)


def _selectivity(fit: Fit[Any]) -> "Figure":
    fleets = fit.model.fleets
    with panels(len(fleets), [fit]) as (figure, all_axes):
        for axes, fleet in zip(all_axes, fleets, strict=True):
            table = fit.estimate(f"{fleet.name}.selectivity")
            sampled = [fit.residuals(s.name)["age"] for s in fit.model.data if getattr(s, "fleet", None) is fleet]
            if sampled:  # the data say nothing of selectivity at other ages
                table = table.loc[min(map(min, sampled)) : max(map(max, sampled))]
            band(axes, table, colour(0), marker="o", markersize=3)
            finish(axes, f"Selectivity: {fleet.name}", "Age", tallest=table["estimate"].max())
            axes.set_ylim(top=1.05 * axes.get_ylim()[1])
    return figure


def _surveys(fit: Fit[Any]) -> "Figure":
    tables = _residual_tables(fit, "index")
    trajectories = {}
    if "area_abundance" in fit.quantities:
        by_area = fit.estimate("area_abundance")
        trajectories = {area: by_area.xs(area, level="area") for area in fit.model.stock.areas.areas}
    surveys = pd.concat(tables, names=["source"]).reset_index("source").reindex(columns=_SURVEY_COLUMNS)
    surveys["area"] = surveys["area"].where(surveys["area"].isin(list(trajectories)), "")
    groups = {str(area): group for area, group in surveys.groupby("area")}
    with panels(len(groups) + bool(trajectories), [fit]) as (figure, all_axes):
        for axes, (area, group) in zip(all_axes, groups.items(), strict=False):
            trajectory = trajectories[area] if area else fit.estimate("abundance")
            entries = [(band(axes, pd.DataFrame(trajectory), "0.25"), "model")]
            for source, rows in group.groupby("source", sort=False):
                entries.append(_survey_points(axes, str(source), rows, list(tables).index(str(source))))
            finish(axes, f"Abundance{f' in area {area}' if area else ''}, with 95% intervals", "Year")
            legend(axes, entries)
        if trajectories:
            first = fit.model.stock.areas.areas[0]
            band(all_axes[-1], pd.DataFrame(fit.estimate("area_shares").xs(first, level="area")), "0.25")
            finish(all_axes[-1], f"Share of the stock in area {first}", "Year")
    return figure


_SURVEY_COLUMNS = ["source", "area", "model_year", "observed", "predicted", "abundance", "sd"]


def _survey_points(axes: "Axes", source: str, rows: pd.DataFrame, position: int) -> tuple[Any, str]:
    """Observations on the scale of abundance, which is to say divided by q and the bias."""
    factor = rows["predicted"] / rows["abundance"]
    scaled, spread = rows["observed"] / factor, np.exp(_Z_95 * rows["sd"])
    errors = [scaled - scaled / spread, scaled * spread - scaled]
    marker = "os^Dv"[position % 5]
    points = axes.errorbar(rows["model_year"], scaled, errors, fmt=marker, ms=4.5, lw=1, color=colour(position))
    return points, source if np.allclose(factor, 1) else f"{source} / {factor.iloc[0]:.3g}"


def _residuals(fit: Fit[Any]) -> "Figure":
    tables = _residual_tables(fit, "composition")
    with panels(len(tables), [fit], size=(4.8, 4.2), below=0.5) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            heading = str(table.columns[1])
            # Bubble area is proportional to the residual; one of 3 about fills a cell.
            unit = (270 / max(table["year"].nunique(), table[heading].nunique(), 15)) ** 2 / 2
            _bubbles(axes, table["year"], table[heading], table["residual"].to_numpy(), unit)
            axes.set(title=f"Pearson residuals: {name}", xlabel="Year", ylabel=heading.title())
            axes.locator_params(integer=True)
            keys = [(_bubbles(axes, [], [], np.array([key]), unit), f"{key:+d}") for key in (-2, -1, 1, 2)]
            legend(axes, keys, ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.12), title="observed - predicted")
    return figure


def _bubbles(axes: "Axes", years: Any, bins: Any, residuals: Array, unit: float) -> Any:
    fills = np.where(residuals > 0, colour(0), "white").tolist()
    return axes.scatter(years, bins, s=unit * np.abs(residuals), fc=fills, ec="0.2", lw=0.5, alpha=0.8)


_PLOTS: dict[str, Callable[[Fit[Any]], "Figure"]] = {
    "trajectories": _trajectories,
    "surveys": _surveys,
    "selectivity": _selectivity,
    "mortality": _mortality,
    "residuals": _residuals,
}
