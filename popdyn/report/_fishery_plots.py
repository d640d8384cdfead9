"""What the fleets took, and how hard they fished."""

from typing import Any

import numpy as np
import pandas as pd

from popdyn._display._figures import BAR, Plot, band, colour, compact, finish, with_intervals
from popdyn.analysis._panels import bins_label, panels
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.observations._total_catch import TotalDiscards
from popdyn.report._data_plots import each_series, observed_and_predicted
from popdyn.report._fit_tables import catch_unit, catches, catches_at_age, fishing_at_age, has, prefixes


def plot_catches(fit: Fit[Any]) -> Plot:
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
        shown.append((f"Catch in {catch_unit(fit.model, fleet.units)}: {fleet.name}", reported, predicted))
    for source in fit.model.data:
        if isinstance(source, TotalDiscards) and source.name in solution.layout.comparisons:
            table = fit.residuals(source.name).set_index("year")
            units = catch_unit(fit.model, source.units or source.fleet.units)
            shown.append((f"{source.name}, in {units}", table["observed"], table["predicted"]))
    ages = {title: rows for name, table in at_age.items() for title, rows in each_series(name, table).items()}
    caught = catches(fit.model).index
    years = range(caught[0], caught[-1] + 1)
    count = len(shown) + len(ages)
    with panels(count, [fit], **compact(count)) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes[len(shown) :], ages.items(), strict=True):
            observed_and_predicted(axes, rows, title)
        for axes, (title, observed, predicted) in zip(all_axes, shown, strict=False):
            yearly = observed.reindex(years, fill_value=0)
            axes.stairs(yearly, np.append(years, years[-1] + 1) - 0.5, fill=True, color=BAR)
            if predicted is not None:
                axes.plot(predicted.index, predicted, "o-", color="0.2", markersize=2.5, linewidth=0.8)
            finish(axes, title, "Year")
    if all(predicted is None for _, _, predicted in shown):
        return Plot(figure, "The catch of each fleet, which the model takes as exact.")
    by_age = " Panels by age have the observations as points, with 95% intervals." * bool(ages)
    return Plot(figure, f"The catch of each fleet: observed (bars) and predicted (lines).{by_age}")


def fishing_plots(fit: Fit[Any]) -> list[Plot]:
    """Whichever the model has of the fleets' rates, and of the fishing by year and age."""
    rates = {f.name: fit.estimate(f"{f.name}.rate") for f in fit.model.fleets if has(fit, f"{f.name}.rate")}
    return [plot(fit, own) for plot, own in ((_rates, rates), (_by_year_and_age, fishing_at_age(fit))) if own]


def _rates(fit: Fit[Any], tables: dict[str, pd.DataFrame]) -> Plot:
    what = "F" if has(fit, f"{prefixes(fit)[0]}fishing_mortality") else "Exploitation rate"
    with panels(len(tables), [fit], **compact(len(tables))) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            band(axes, table, colour(0))
            finish(axes, f"{what}: {name}", "Year", tallest=table["estimate"].max())
    return Plot(figure, f"{what} of each fleet, at a selectivity of 1{with_intervals(tables.values())}.")


def _by_year_and_age(fit: Fit[Any], tables: dict[str, pd.DataFrame]) -> Plot:
    shades: dict[str, Any] = {"cmap": "Blues", "vmin": 0, "vmax": max(own.max().max() for own in tables.values()) or 1}
    with panels(len(tables), [fit], size=(4.6, 2.8), right=0.3) as (figure, all_axes):
        for axes, (title, table) in zip(all_axes, tables.items(), strict=True):
            mesh = axes.pcolormesh(table.index, table.columns, table.T, shading="nearest", **shades)
            figure.colorbar(mesh, ax=axes)
            axes.set(title=title, xlabel="Year", ylabel="Age")
            axes.locator_params(integer=True, nbins=6, steps=[1, 2, 5, 10])
    return Plot(figure, "Fishing by year and age, of all fleets together.")


def plot_unmet_catch(fit: Fit[Any]) -> Plot:
    by_cell = solution_of(fit).series("unmet_catch_by_cell").unstack()
    by_year = solution_of(fit).series("unmet_catch_by_year")
    with panels(2, [fit], right=0.4) as (figure, (first, second)):
        first.bar(by_year.index, by_year, color=colour(0))
        finish(first, "Share of the catch not supplied", "Year")
        edges = by_cell.columns.to_numpy()
        last_width = edges[-1] - edges[-2] if edges.size > 1 else 1
        bounds = np.append(by_cell.index, by_cell.index[-1] + 1) - 0.5, np.append(edges, edges[-1] + last_width)
        mesh = second.pcolormesh(*bounds, by_cell.T, cmap="Oranges", vmin=0, vmax=max(by_cell.max().max(), 0.01))
        figure.colorbar(mesh, ax=second)
        second.set(title="The same, by length class", xlabel="Year", ylabel=bins_label(fit, "length"))
    return Plot(figure, "The share of the reported catch for which the model has too few animals.")
