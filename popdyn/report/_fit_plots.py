"""The plots of one fit: its estimates here, and its fits to data in _data_plots."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import band, colour, compact, finish, legend
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import panels
from popdyn.analysis._scenarios import plot_scenarios, quantity_title
from popdyn.models._fit import Fit, solution_of
from popdyn.observations._composition import Composition
from popdyn.report._block_plots import blocks_of, draw_blocks
from popdyn.report._data_plots import (
    plot_compositions,
    plot_discards,
    plot_residuals,
    plot_sizes,
    plot_surveys,
    sources_with_bins,
    surveys,
)
from popdyn.report._fishery_plots import plot_catches
from popdyn.report._fit_tables import compared, has, prefixes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_fit(fit: Fit[Any], kind: str) -> "Figure":
    return _PLOTS[_checks.choice(kind, "plot, kind", list(_PLOTS))](fit)


def kinds_that_apply(fit: Fit[Any]) -> list[str]:
    """The plots for which the model has the data or the estimates."""
    needs = {
        "surveys": surveys(fit),
        "compositions": compared(fit, "composition"),
        "discards": compared(fit, "discards"),
        "sizes": compared(fit, "size"),
        "residuals": sources_with_bins(fit),
        "selectivity": _selecting(fit),
        "retention": any(has(fit, f"{fleet.name}.retention") for fleet in fit.model.fleets),
        "growth": any(has(fit, f"{prefix}length") for prefix in prefixes(fit)),
        "maturity": any(has(fit, f"{prefix}maturity") for prefix in prefixes(fit)),
        "areas": any(has(fit, f"{prefix}area_shares_at_age") for prefix in prefixes(fit)),
        "stock_recruit": has(fit, "ssb") and len(_cohorts(fit, "")),
        "unmet_catch": has(fit, "unmet_catch_by_cell"),
    }
    return [kind for kind in _PLOTS if needs.get(kind, True)]


def _trajectories(fit: Fit[Any]) -> "Figure":
    return plot_scenarios({"": fit}, bands=True)


def _mortality(fit: Fit[Any]) -> "Figure":
    names = [f"{prefix}mortality" for prefix in prefixes(fit)]
    return _curves(fit, {f"Natural mortality per year{_of(name)}": (fit.estimate(name), []) for name in names})


def _growth(fit: Fit[Any]) -> "Figure":
    if "growth" not in kinds_that_apply(fit):
        raise InputError("plot: only a CatchAtAge model whose stock has growth can show it")
    titles = {"length": "Mean length", "length_sd": "Standard deviation of length", "weight": "Mean weight"}
    return _curves(fit, _biology(fit, titles))


def _maturity(fit: Fit[Any]) -> "Figure":
    if "maturity" not in kinds_that_apply(fit):
        raise InputError("plot: only a CatchAtAge model can show its maturity")
    titles = {"maturity_at_length": "Share mature at length", "maturity": "Share mature at age"}
    return _curves(fit, _biology(fit, titles | {"fecundity": "Output of a mature female"}))


def _biology(fit: Fit[Any], titles: dict[str, str]) -> dict[str, tuple[pd.DataFrame, list[pd.DataFrame]]]:
    """Those of these quantities that each stock has."""
    names = {prefix + name: title for prefix in prefixes(fit) for name, title in titles.items()}
    return {title + _of(name): (fit.estimate(name), []) for name, title in names.items() if has(fit, name)}


def _selecting(fit: Fit[Any]) -> dict[str, Any]:
    """The fleets and then the surveys that have a selectivity, by name."""
    names = [
        name.removesuffix(".selectivity")
        for name in solution_of(fit).layout.quantities
        if name.endswith(".selectivity")
    ]
    fleets = {fleet.name: fleet for fleet in fit.model.fleets if fleet.name in names}
    return fleets | {name: None for name in names if name not in fleets}


def _selectivity(fit: Fit[Any]) -> "Figure":
    curves = {}
    for name, fleet in _selecting(fit).items():
        sources = [s for s in fit.model.data if isinstance(s, Composition) and fleet is not None and s.fleet is fleet]
        sampled = [fit.residuals(source.name) for source in sources]
        curves[f"Selectivity: {name}"] = fit.estimate(f"{name}.selectivity"), sampled
        if has(fit, f"{name}.age_selectivity") and solution_of(fit).layout.find(f"{name}.age_selectivity").slot.active:
            curves[f"Its factor by age: {name}"] = fit.estimate(f"{name}.age_selectivity"), sampled
    if not curves:
        raise InputError("plot: the model has no selectivity")
    return _curves(fit, curves, names_blocks=True)


def _retention(fit: Fit[Any]) -> "Figure":
    if "retention" not in kinds_that_apply(fit):
        raise InputError("plot: no fleet of the model has retention")
    titles = {"retention": "Share kept", "discard_mortality": "Share of discards that die"}
    names = {f"{fleet.name}.{name}": title for fleet in fit.model.fleets for name, title in titles.items()}
    curves: dict[str, tuple[pd.DataFrame, list[pd.DataFrame]]]
    curves = {title + _of(name): (fit.estimate(name), []) for name, title in names.items() if has(fit, name)}
    return _curves(fit, curves, names_blocks=True)


def _areas(fit: Fit[Any]) -> "Figure":
    curves: dict[str, tuple[pd.DataFrame, list[pd.DataFrame]]] = {}
    for name in (name for prefix in prefixes(fit) if has(fit, name := f"{prefix}area_shares_at_age")):
        for area, table in fit.estimate(name).groupby("area", sort=False):
            curves[f"Share in area {area}{_of(name)}"] = table.droplevel("area"), []
    if not curves:
        raise InputError("plot: the model has neither shares.ByAge nor a fleet with an area")
    return _curves(fit, curves)


def _of(name: str) -> str:
    return f": {name.rpartition('.')[0]}" if "." in name else ""


def _curves(
    fit: Fit[Any], curves: dict[str, tuple[pd.DataFrame, list[pd.DataFrame]]], *, names_blocks: bool = False
) -> "Figure":
    """By age or length, within the range of any samples. A curve that changes shows earlier years behind its last."""
    with panels(len(curves), [fit], **compact(len(curves))) as (figure, all_axes):
        for axes, (title, (table, samples)) in zip(all_axes, curves.items(), strict=True):
            bins, rows, entries = str(table.index.names[-1]), table.reset_index(), []
            if seen := [sample[bins] for sample in samples if bins in sample]:
                rows = rows[rows[bins].between(min(map(min, seen)), max(map(max, seen)))]
            rows = rows.reindex(columns=list({"sex": 0, "year": 0} | dict.fromkeys(rows)), fill_value=0).set_index(bins)
            if blocks := blocks_of(rows) if names_blocks else {}:
                draw_blocks(axes, rows, blocks)
            for position, (sex, own) in enumerate([] if blocks else rows.groupby("sex")):
                *earlier, last = (curve for _, curve in own.groupby("year"))
                for curve in earlier:
                    axes.plot(curve["estimate"], color=colour(position), linewidth=0.5, alpha=0.4)
                entries.append((band(axes, last, colour(position), marker="o", markersize=2.5), str(sex)))
            finish(axes, title, bins.title(), tallest=rows["estimate"].max())
            axes.set_ylim(top=1.05 * axes.get_ylim()[1])
            if len(entries) > 1:
                legend(axes, entries)
    return figure


def _cohorts(fit: Fit[Any], prefix: str) -> pd.DataFrame:
    """By year of birth: the spawning biomass, the recruits, and those that any stock-recruit curve expects."""
    columns = {"ssb": solution_of(fit).series(f"{prefix}ssb")}
    for name in ("recruitment", "expected_recruitment"):
        if has(fit, prefix + name):
            series = solution_of(fit).series(prefix + name)
            columns[name] = series.set_axis(series.index - fit.model.stocks[0].ages[0])
    return pd.concat(columns, axis=1, join="inner")


def _stock_recruit(fit: Fit[Any]) -> "Figure":
    """Each cohort against the spawning biomass of the year of its birth, with a panel for each stock."""
    stocks = {f"Recruitment{_of(prefix)}": _cohorts(fit, prefix) for prefix in prefixes(fit)}
    size = (5.6, 3.8) if len(stocks) == 1 else (4.6, 3.0)
    with panels(len(stocks), [fit], size=size, right=0.4) as (figure, all_axes):
        for axes, (title, cohorts) in zip(all_axes, stocks.items(), strict=True):
            x, y = cohorts["ssb"], cohorts["recruitment"]
            axes.plot(x, y, color="0.75", linewidth=0.8, zorder=1)
            points = axes.scatter(x, y, c=cohorts.index, s=22)
            figure.colorbar(points, ax=axes, label="Year of birth", format="{x:.0f}").ax.locator_params(
                "y", integer=True
            )
            if "expected_recruitment" in cohorts:
                (expected,) = axes.plot(x, cohorts["expected_recruitment"], "+", color=colour(1), markersize=4)
                legend(axes, [(expected, "expected, without the deviation")], loc="lower right")
            finish(axes, title, quantity_title("ssb", [fit]))
            axes.set_xlim(left=0)
            axes.locator_params(axis="x", nbins=5, steps=[1, 2, 2.5, 4, 5, 10], integer=False)
            axes.xaxis.set_major_formatter(axes.yaxis.get_major_formatter())
    return figure


def _unmet_catch(fit: Fit[Any]) -> "Figure":
    by_cell = solution_of(fit).series("unmet_catch_by_cell").unstack()
    by_year = solution_of(fit).series("unmet_catch_by_year")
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
    "catches": plot_catches,
    "surveys": plot_surveys,
    "compositions": plot_compositions,
    "discards": plot_discards,
    "sizes": plot_sizes,
    "residuals": plot_residuals,
    "selectivity": _selectivity,
    "retention": _retention,
    "mortality": _mortality,
    "growth": _growth,
    "maturity": _maturity,
    "areas": _areas,
    "stock_recruit": _stock_recruit,
    "unmet_catch": _unmet_catch,
}
