"""The plots of one fit: its estimates here, and its fits to data in _data_plots."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from popdyn.inference._fit import Fit
from popdyn.population import _checks
from popdyn.population._checks import InputError
from popdyn.report._data_plots import plot_compositions, plot_residuals, plot_surveys
from popdyn.report._figures import band, colour, finish, panels
from popdyn.report._scenarios import plot_scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_fit(fit: Fit[Any], kind: str) -> "Figure":
    return _PLOTS[_checks.choice(kind, "plot, kind", list(_PLOTS))](fit)


def _trajectories(fit: Fit[Any]) -> "Figure":
    return plot_scenarios({"": fit}, bands=True)


def _mortality(fit: Fit[Any]) -> "Figure":
    return plot_scenarios({"": fit}, quantities={"Natural mortality per year": "mortality"}, bands=True)


def _selectivity(fit: Fit[Any]) -> "Figure":
    fleets = [fleet for fleet in fit.model.fleets if f"{fleet.name}.selectivity" in fit.quantities]
    if not fleets:
        raise InputError("plot: the model has no selectivity")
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


def _stock_recruit(fit: Fit[Any]) -> "Figure":
    """Each cohort against the spawning biomass of the year of its birth."""
    ssb, recruits = fit.ssb, fit.recruitment
    years = ssb.index.intersection(recruits.index - fit.model.stock.ages[0])
    x, y = ssb[years], recruits[years + fit.model.stock.ages[0]]
    with panels(1, [fit], size=(5.6, 3.8), right=0.4) as (figure, (axes,)):
        axes.plot(x, y, color="0.75", linewidth=0.8, zorder=1)
        figure.colorbar(axes.scatter(x, y, c=years, s=22), ax=axes, label="Year of birth", format="{x:.0f}")
        finish(axes, "Recruitment", "Spawning biomass")
        axes.set_xlim(left=0)
        axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(axes.yaxis.get_major_formatter())
    return figure


def _unmet_catch(fit: Fit[Any]) -> "Figure":
    by_cell = fit._series("unmet_catch_by_cell").unstack()
    by_year = fit._series("unmet_catch_by_year")
    with panels(2, [fit], right=0.4) as (figure, (first, second)):
        first.bar(by_year.index, by_year, color=colour(0))
        finish(first, "Share of the catch not supplied", "Year")
        edges = by_cell.columns.to_numpy()
        last_width = edges[-1] - edges[-2] if edges.size > 1 else 1
        bounds = np.append(by_cell.index, by_cell.index[-1] + 1) - 0.5, np.append(edges, edges[-1] + last_width)
        figure.colorbar(second.pcolormesh(*bounds, by_cell.T, cmap="Oranges", vmin=0, vmax=1), ax=second)
        second.set(title="The same, by length class", xlabel="Year", ylabel="Length")
    return figure


_PLOTS: dict[str, Callable[[Fit[Any]], "Figure"]] = {
    "trajectories": _trajectories,
    "surveys": plot_surveys,
    "compositions": plot_compositions,
    "residuals": plot_residuals,
    "selectivity": _selectivity,
    "mortality": _mortality,
    "stock_recruit": _stock_recruit,
    "unmet_catch": _unmet_catch,
}
