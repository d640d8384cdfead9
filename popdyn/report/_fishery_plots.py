"""What the fleets took, and how hard they fished."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import band, colour, compact, finish, legend
from popdyn.analysis._panels import panels
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.observations._total_catch import TotalDiscards
from popdyn.report._data_plots import by_age, observed_and_predicted
from popdyn.report._fit_tables import catches, catches_at_age, has, prefixes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BAR = "#9CC7E4"
_BY_AGE = {"fishing_mortality": "Fishing mortality per year", "fishing_proportion": "Share of the animals caught"}


def plot_catches(fit: Fit[Any]) -> "Figure":
    """Each fleet's totals, any discards, and any fits by age. A catch that is taken as exact has no prediction."""
    shown: list[tuple[str, pd.Series[float], pd.Series[float] | None]] = []
    at_age, solution = catches_at_age(fit), solution_of(fit)
    by_fleet = {fit.model.source(name).fleet.name: table for name, table in at_age.items()}
    for fleet in fit.model.fleets:
        reported = answers_of(fit.model).total_catch(fleet)
        predicted = solution.series(f"{fleet.name}.catch") if has(fit, f"{fleet.name}.catch") else None
        if fleet.name in by_fleet:  # as reported, and so before any scaling
            predicted = by_fleet[fleet.name].groupby("year")["predicted"].sum().reindex(reported.index)
            predicted = predicted.mask(reported == 0, 0).mask(reported.isna())
        shown.append((f"Catch in {fleet.units}: {fleet.name}", reported, predicted))
    for source in fit.model.data:
        if isinstance(source, TotalDiscards) and source.name in solution.layout.comparisons:
            table = fit.residuals(source.name).set_index("year")
            units = source.units or source.fleet.units
            shown.append((f"{source.name}, in {units}", table["observed"], table["predicted"]))
    ages = {title: rows for name, table in at_age.items() for title, rows in by_age(name, table).items()}
    caught = catches(fit.model).index
    years = range(caught[0], caught[-1] + 1)
    count = len(shown) + len(ages)
    with panels(count, [fit], **compact(count)) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes[len(shown) :], ages.items(), strict=True):
            observed_and_predicted(axes, rows["year"], rows, title, "Year")
        keyed = False
        for axes, (title, observed, predicted) in zip(all_axes, shown, strict=False):
            yearly = observed.reindex(years, fill_value=0)
            bars = axes.stairs(yearly, np.append(years, years[-1] + 1) - 0.5, fill=True, color=_BAR)
            if predicted is not None:
                (line,) = axes.plot(predicted.index, predicted, "o-", color="0.2", markersize=2.5, linewidth=0.8)
                if not keyed:
                    axes.set_ymargin(0.2)
                    legend(axes, [(bars, "observed"), (line, "predicted")], ncols=2, loc="upper left", borderpad=0)
                    keyed = True
            finish(axes, title, "Year")
            axes.locator_params(axis="x", nbins=6)
    return figure


def fishing_figures(fit: Fit[Any]) -> "list[Figure]":
    """Whichever the model has of the fleets' rates, and of the fishing by year and age."""
    rates = {f.name: fit.estimate(f"{f.name}.rate") for f in fit.model.fleets if has(fit, f"{f.name}.rate")}
    tables = {}
    for prefix in prefixes(fit):
        if name := next((name for name in _BY_AGE if has(fit, prefix + name)), None):
            series = solution_of(fit).series(prefix + name)
            for sex in series.index.unique("sex") if "sex" in series.index.names else [""]:
                title = ", ".join(filter(None, [_BY_AGE[name], prefix[:-1], sex]))
                tables[title] = (series.xs(sex, level="sex") if sex else series).unstack("year")
    return [plot(fit, own) for plot, own in ((_rates, rates), (_by_year_and_age, tables)) if own]


def _rates(fit: Fit[Any], tables: dict[str, pd.DataFrame]) -> "Figure":
    what = "F" if has(fit, f"{prefixes(fit)[0]}fishing_mortality") else "Exploitation rate"
    with panels(len(tables), [fit], **compact(len(tables))) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            band(axes, table, colour(0))
            finish(axes, f"{what}: {name}", "Year", tallest=table["estimate"].max())
            axes.locator_params(axis="x", nbins=6)
    return figure


def _by_year_and_age(fit: Fit[Any], tables: dict[str, pd.DataFrame]) -> "Figure":
    with panels(len(tables), [fit], size=(4.6, 2.8), right=0.3) as (figure, all_axes):
        for axes, (title, table) in zip(all_axes, tables.items(), strict=True):
            mesh = axes.pcolormesh(table.columns, table.index, table, shading="nearest", cmap="Blues", vmin=0)
            figure.colorbar(mesh, ax=axes)
            axes.set(title=title, xlabel="Year", ylabel="Age")
            axes.locator_params(integer=True, nbins=6, steps=[1, 2, 5, 10])
    return figure
