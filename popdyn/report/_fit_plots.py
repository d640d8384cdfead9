"""The plots of one fit: its estimates here, and its fits to data in _data_plots."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn.inference._fit import Fit
from popdyn.observations._composition import Composition
from popdyn.population import _checks
from popdyn.population._checks import InputError
from popdyn.report._data_plots import plot_compositions, plot_residuals, plot_surveys
from popdyn.report._figures import band, colour, finish, legend, panels
from popdyn.report._scenarios import plot_scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_fit(fit: Fit[Any], kind: str) -> "Figure":
    return _PLOTS[_checks.choice(kind, "plot, kind", list(_PLOTS))](fit)


def _trajectories(fit: Fit[Any]) -> "Figure":
    return plot_scenarios({"": fit}, bands=True)


def _mortality(fit: Fit[Any]) -> "Figure":
    names = [name for name in fit.quantities if name.rpartition(".")[2] == "mortality"]
    return _curves(fit, {f"Natural mortality per year{_of(name)}": (fit.estimate(name), []) for name in names})


def _selectivity(fit: Fit[Any]) -> "Figure":
    curves = {}
    for fleet in (fleet for fleet in fit.model.fleets if f"{fleet.name}.selectivity" in fit.quantities):
        sampled = [fit.residuals(s.name) for s in fit.model.data if isinstance(s, Composition) and s.fleet is fleet]
        curves[f"Selectivity: {fleet.name}"] = fit.estimate(f"{fleet.name}.selectivity"), sampled
    if not curves:
        raise InputError("plot: the model has no selectivity")
    return _curves(fit, curves)


def _of(name: str) -> str:
    return f": {name.rpartition('.')[0]}" if "." in name else ""


def _curves(fit: Fit[Any], curves: dict[str, tuple[pd.DataFrame, list[pd.DataFrame]]]) -> "Figure":
    """By age or length, within the range of any samples. A curve that changes shows earlier years behind its last."""
    shape: dict[str, Any] = {"columns": 3, "size": (3.0, 1.9)} if len(curves) > 4 else {}
    with panels(len(curves), [fit], **shape) as (figure, all_axes):
        for axes, (title, (table, samples)) in zip(all_axes, curves.items(), strict=True):
            bins, rows, entries = str(table.index.names[-1]), table.reset_index(), []
            if seen := [sample[bins] for sample in samples if bins in sample]:
                rows = rows[rows[bins].between(min(map(min, seen)), max(map(max, seen)))]
            rows = rows.reindex(columns=list({"sex": 0, "year": 0} | dict.fromkeys(rows)), fill_value=0).set_index(bins)
            for position, (sex, own) in enumerate(rows.groupby("sex")):
                *earlier, last = (curve for _, curve in own.groupby("year"))
                for curve in earlier:
                    axes.plot(curve["estimate"], color=colour(position), linewidth=0.5, alpha=0.4)
                entries.append((band(axes, last, colour(position), marker="o", markersize=2.5), str(sex)))
            finish(axes, title, bins.title(), tallest=rows["estimate"].max())
            axes.set_ylim(top=1.05 * axes.get_ylim()[1])
            if len(entries) > 1:
                legend(axes, entries)
    return figure


def _stock_recruit(fit: Fit[Any]) -> "Figure":
    """Each cohort against the spawning biomass of the year of its birth."""
    ssb, recruits = fit.ssb, fit.recruitment
    years = ssb.index.intersection(recruits.index - fit.model.stocks[0].ages[0])
    x, y = ssb[years], recruits[years + fit.model.stocks[0].ages[0]]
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
