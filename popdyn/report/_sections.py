"""What each section of a report says of the fit."""

from functools import partial
from typing import Any

import pandas as pd

from popdyn._display._figures import Plot, has_band, with_intervals
from popdyn._display._html import element
from popdyn._display._html_table import matrix_html, table_html
from popdyn._display._images import figures_html
from popdyn._display._page import headed
from popdyn.analysis._headings import Headings
from popdyn.analysis._scenarios import plot_scenarios
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of
from popdyn.report import _fit_tables
from popdyn.report._composition_plots import plot_compositions, plot_yearly_compositions
from popdyn.report._data_plots import plot_surveys, surveys
from popdyn.report._fishery_plots import fishing_plots
from popdyn.report._fit_plots import plots_that_apply
from popdyn.report._notebook import objective_line
from popdyn.report._recruit_plots import deviation_plots
from popdyn.report._residual_plots import Bubbles, bubble_groups, plot_residuals, yearly_residual_plots

_STATISTICS = {
    "sdsr": "Root mean square of the indices' standardised residuals (SDSR)",
    "sdsr_shares": "The same for the yearly area shares",
    "chi2_per_df": "The compositions' squared Pearson residuals, per degree of freedom",
}
_FURTHER_SERIES = ("biomass", "abundance", "ssb_depletion")  # than those of the first screen
_SERIES_TABLES = (("ssb", "mean_f", "recruitment"), ("biomass", "abundance", "catch_biomass"))


def data(fit: Fit[Any]) -> list[str]:
    return [
        _plots(fit, "data"),
        _table(fit, _fit_tables.sources(fit.model), "Data sources"),
        _table(fit, _fit_tables.fleets(fit.model), "Fleets"),
        "" if _predicts_catches(fit) else _plots(fit, "catches"),
    ]


def estimates(fit: Fit[Any]) -> list[str]:
    recruits = [_plots(fit, "stock_recruit"), figures_html(lambda: deviation_plots(fit))]
    return [
        *headed("Trajectories", [figures_html(partial(_trajectories, fit, prefix)) for prefix in _all_prefixes(fit)]),
        *headed("Recruitment", recruits),
        *headed("Selectivity", [_plots(fit, "selectivity", "retention")]),
        *headed("Mortality", [figures_html(lambda: fishing_plots(fit)), _plots(fit, "mortality")]),
        *headed("Growth and maturity", [_plots(fit, "growth", "maturity")]),
        *headed("Areas", [_plots(fit, "areas")]),
    ]


def fits(fit: Fit[Any]) -> list[str]:
    """Indices by age or length have so many panels that they are drawn only on the log scale."""
    by_bin, compositions = _in_bubbles(fit), _fit_tables.compared(fit, "composition")
    totals = figures_html(lambda: [plot_surveys(fit, by_bin)]) if set(surveys(fit)) - by_bin else ""
    pooled = figures_html(lambda: [plot_compositions(fit, 0)]) if compositions else ""
    yearly = [figures_html(partial(_by_year, fit, name)) for name in compositions]
    catches = ["catches"] if _predicts_catches(fit) else []
    return [
        *headed("Indices", [totals, _plots(fit, "log_surveys")]),
        *headed("Compositions", [pooled, _plots(fit, "composition_means")]),
        *headed("Compositions by year", yearly),
        *headed("Catches", [_plots(fit, *catches, "unmet_catch")]),
        *headed("Discards and sizes", [_plots(fit, "discards", "sizes")]),
    ]


def residuals(fit: Fit[Any]) -> list[str]:
    compositions = _fit_tables.compared(fit, "composition")
    kind = (
        " (one step ahead)"
        if answers_of(fit.model).has_states
        else " (Pearson's for compositions)" * bool(compositions)
    )
    parts = [_table(fit, _fit_tables.residual_summary(fit), f"Standardised residuals{kind}")]
    if len(statistics := fit.statistics):
        table = statistics.rename(_STATISTICS).rename_axis("statistic").to_frame("value")
        parts.append(_table(fit, table, "Goodness of fit; about 1 if the errors are as assumed"))
    bubbles = [
        (group.name in compositions, figures_html(partial(_bubbles, fit, group))) for group in bubble_groups(fit)
    ]
    return [
        *parts,
        *headed("By year", [figures_html(lambda: yearly_residual_plots(fit))]),
        *headed("By year and age or length", [html for is_composition, html in bubbles if not is_composition]),
        *headed("Of compositions", [html for is_composition, html in bubbles if is_composition]),
    ]


def parameters(fit: Fit[Any]) -> list[str]:
    parts = [element("p", objective_line(fit))]
    table = _fit_tables.parameters(fit)
    if len(flagged := table[~table["remark"].isin(["", "fixed"])]):
        parts.append(_table(fit, flagged, "Parameters at a bound or in a flat direction"))
    if (minima := fit.minima)["starts"].sum() > 1 or len(minima) > 1:
        parts.append(_table(fit, minima, "Where the starts ended; this fit is the first"))
    parts.append(_table(fit, fit.components.to_frame(), "Objective by component"))
    single, series, values = _fit_tables.parameter_tables(fit)
    singles = {
        "Parameters with one value": single,
        "Derived values, with 95% intervals": _fit_tables.derived_values(fit),
    }
    by_axis = []
    for axis, overview in series.items():
        by_axis.append(_table(fit, overview, f"Parameters with a value for each {axis}"))
        shown = values[axis].rename_axis(axis.capitalize())
        by_axis.append(table_html(shown, f"Their values by {axis}, with standard errors", most_columns=24))
    return [
        *headed("Convergence", parts),
        *headed("Single values", [_table(fit, table, caption) for caption, table in singles.items() if len(table)]),
        *headed("Series", by_axis),
    ]


def tables(fit: Fit[Any]) -> list[str]:
    catches = _fit_tables.catches(fit.model, with_stated_units=True).rename_axis("Year")
    numbers, fishing = _fit_tables.numbers_at_age(fit), _fit_tables.fishing_at_age(fit)
    return [
        *headed("Estimates by year", [html for prefix in _all_prefixes(fit) for html in _series_tables(fit, prefix)]),
        *headed(
            "Numbers at age", [matrix_html(own, f"{title} at the start of the year") for title, own in numbers.items()]
        ),
        *headed("Fishing at age", [matrix_html(own, title) for title, own in fishing.items()]),
        *headed("Reported catch", [table_html(catches, "The reported catch of each fleet")] * (not catches.empty)),
    ]


def _all_prefixes(fit: Fit[Any]) -> list[str]:
    return list(dict.fromkeys(["", *_fit_tables.prefixes(fit)]))


def _whose(fit: Fit[Any], prefix: str) -> str:
    return f"Stock {prefix[:-1]}" if prefix else "All stocks together" if len(fit.model.stocks) > 1 else "The stock"


def _labelled(fit: Fit[Any], prefix: str, names: tuple[str, ...]) -> dict[str, str]:
    """Those of the quantities that the fit has, by their headings."""
    known = [prefix + name for name in names if _fit_tables.has(fit, prefix + name)]
    return {label_of(name, fit).removeprefix(f"{prefix[:-1]}: "): name for name in known}


def _trajectories(fit: Fit[Any], prefix: str) -> list[Plot]:
    names = _labelled(fit, prefix, ("ssb", *_FURTHER_SERIES))
    figure = plot_scenarios({"": fit}, quantities=names, bands=True)
    interim = f" {year} is the interim year." if (year := _fit_tables.interim_year(fit)) else ""
    return [Plot(figure, f"{_whose(fit, prefix)} by year.{interim}")]


def _series_tables(fit: Fit[Any], prefix: str) -> list[str]:
    parts = []
    for names in _SERIES_TABLES:
        found = {}
        for label, name in _labelled(fit, prefix, names).items():
            table = fit.estimate(name)
            found[label] = (
                _fit_tables.without_interim(fit, table) if name.endswith(("mean_f", "catch_biomass")) else table
            )
        columns = [
            table[["estimate", "low", "high"][: 3 if has_band(table) else 1]].rename(
                columns={"estimate": label, "low": "Lower limit", "high": "Upper limit"}
            )
            for label, table in found.items()
        ]
        if columns:
            caption = f"{_whose(fit, prefix)} by year{with_intervals(found.values())}"
            if year := _fit_tables.interim_year(fit):
                caption += f"; {year} is the interim year"
            parts.append(
                table_html(pd.concat(columns, axis=1).sort_index().rename_axis("Year"), caption, most_rows=300)
            )
    return parts


def _in_bubbles(fit: Fit[Any]) -> set[str]:
    return {name for group in bubble_groups(fit) for name in group.sources}


def _by_year(fit: Fit[Any], source: str) -> list[Plot]:
    figure, caption = plot_yearly_compositions(fit, [source])
    return [Plot(figure, f"{source}. {caption}")]


def _bubbles(fit: Fit[Any], group: Bubbles) -> list[Plot]:
    return [plot_residuals(fit, [group])]


def _predicts_catches(fit: Fit[Any]) -> bool:
    return not answers_of(fit.model).takes_catch_as_exact


def _plots(fit: Fit[Any], *kinds: str) -> str:
    return figures_html(lambda: plots_that_apply(fit, *kinds))


def _table(fit: Fit[Any], table: pd.DataFrame, caption: str) -> str:
    return table_html(Headings([fit]).table(table), caption)
