"""What each section of a report says."""

from collections.abc import Collection
from functools import partial
from typing import Any

import pandas as pd

from popdyn._display._html import element, notes_html, warnings_html
from popdyn._display._html_table import table_html
from popdyn._display._images import figures_html
from popdyn.analysis._result import Contents
from popdyn.analysis._scenarios import plot_scenarios, quantity_title
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit
from popdyn.report import _fit_tables
from popdyn.report._fishery_plots import fishing_figures
from popdyn.report._fit_plots import kinds_that_apply
from popdyn.report._notebook import status_html
from popdyn.report._yearly_residuals import yearly_residual_figures

_MOST_ROWS_IN_FULL, _MOST_ROWS_OF_OTHERS, _MOST_CELLS_OF_OTHERS = 500, 120, 2000

_CAPTIONS = {
    "trajectories": "The stock by year. Any shading is the 95% interval, by the delta method.",
    "catches": "Catch by fleet and year.",
    "selectivity": "Selectivity, with any 95% interval for its last year. Unnamed thin lines are earlier years.",
    "retention": "Retention, with any 95% interval for its last year. Unnamed thin lines are earlier years.",
    "mortality": "Natural mortality, with any 95% interval. If it changes, thin lines are the earlier years.",
    "growth": "Size at the start of the year, with any 95% interval. If it changes, thin lines are the earlier years.",
    "maturity": "Maturity and any fecundity, with any 95% interval. If they change, thin lines are the earlier years.",
    "areas": "The share of each age that is in each area, without deviations, and with any 95% interval.",
    "stock_recruit": "Each cohort's recruits against the spawning biomass in the year of its birth.",
    "surveys": "Indices of abundance: observed (points) and predicted (lines).",
    "compositions": "Proportions at age or length: observed (points) and predicted (lines).",
    "discards": "Discards: observed (points, with bars of 1.96 standard deviations) and predicted (lines).",
    "sizes": "Mean sizes: observed (points, with bars of 1.96 standard deviations) and predicted (lines).",
    "unmet_catch": "The share of the reported catch for which the model has too few animals.",
    "residuals": "Residuals by age or length. A bubble's area is in proportion to its residual.",
}


def convergence(fit: Fit[Any]) -> list[str]:
    parts = [status_html(fit)]
    if not fit.model.note:
        parts.append(element("p", "The model has no note on which data are real, assumed or simulated.", "aside"))
    table = _fit_tables.parameters(fit)
    if len(flagged := table[~table["remark"].isin(["", "fixed"])]):
        parts.append(table_html(flagged, "Parameters at a bound or in a flat direction", most_rows=20))
    if (minima := fit.minima)["starts"].sum() > 1 or len(minima) > 1:
        parts.append(table_html(minima, "Where the starts ended; this fit is the first"))
    return parts


def data(fit: Fit[Any]) -> list[str]:
    return [
        table_html(_fit_tables.sources(fit.model), "Data sources"),
        table_html(_fit_tables.fleets(fit.model), "Fleets"),
        *([] if _predicts_catches(fit) else _plots(fit, "catches")),
        table_html(_fit_tables.catches(fit.model), "Total catch"),
    ]


def estimates(fit: Fit[Any]) -> list[str]:
    single, series, values = _fit_tables.parameter_tables(fit)
    tables = {
        "Single values": single,
        "Derived values, with 95% intervals": _fit_tables.derived_values(fit),
        "Series by year or age": series,
        "The values of those series, with standard errors": values,
    }
    parameters = [table_html(table, caption, most_columns=12) for caption, table in tables.items() if len(table)]
    fishing = figures_html(lambda: fishing_figures(fit), "Fishing. Any shading about a line is the 95% interval.")
    return [
        *_headed("Parameters", parameters),
        *_headed("Trajectories", _trajectories(fit)),
        *_headed("Selectivity", _plots(fit, "selectivity", "retention")),
        *_headed("Growth and maturity", _plots(fit, "growth", "maturity")),
        *_headed("Areas", _plots(fit, "areas")),
        *_headed("Mortality", [*_plots(fit, "mortality"), fishing]),
        *_headed("Stock and recruitment", _plots(fit, "stock_recruit")),
    ]


def fits(fit: Fit[Any]) -> list[str]:
    parts = [table_html(fit.components.to_frame(), "Objective by component")]
    if len(statistics := fit.statistics):
        meanings = {
            "sdsr": "Root mean square of the indices' standardised residuals",
            "sdsr_shares": "The same for the yearly area shares",
            "chi2_per_df": "The compositions' squared Pearson residuals, per degree of freedom",
        }
        table = pd.DataFrame({"value": statistics, "meaning": statistics.index.map(meanings)}).rename_axis("statistic")
        parts.append(table_html(table, "Goodness of fit; about 1 if the errors are as assumed"))
    catches = ["catches"] if _predicts_catches(fit) else []
    return parts + _plots(fit, "surveys", "compositions", "discards", "sizes", *catches, "unmet_catch")


def residuals(fit: Fit[Any]) -> list[str]:
    caption = "Standardised residuals by year; positive where the observation is higher. The grey band spans ±2."
    kind = "one step ahead" if answers_of(fit.model).has_states else "Pearson's, for compositions"
    return [
        table_html(_fit_tables.residual_summary(fit), f"Standardised residuals ({kind})"),
        figures_html(lambda: yearly_residual_figures(fit), caption),
        *_plots(fit, "residuals"),
    ]


def of_result(result: Contents, said: Collection[str]) -> list[str]:
    """The warnings of a fit that the page has already `said` are only referred to."""
    repeated = [caveat for caveat in result.caveats if caveat in said]
    warnings = ["The warnings of the fit, given above, apply here too."] if repeated else []
    warnings += [warning for warning in result.warnings if warning not in repeated]
    parts = [warnings_html(warnings), notes_html(result.notes), element("p", result.method)]
    parts += [table_html(table, name, most_rows=_MOST_ROWS_IN_FULL) for name, table in result.shown.items()]
    parts.append(figures_html(result.figures, ""))
    for name, table in result.tables.items():
        if name in result.shown:
            continue
        if len(table) <= _MOST_ROWS_OF_OTHERS and table.size <= _MOST_CELLS_OF_OTHERS:
            parts.append(table_html(table, name))
        else:
            size = f"{len(table):,} rows by {table.shape[1]:,}"
            parts.append(
                element("p", f"The table “{name}” ({size}) is left out. popdyn.report.export writes it.", "aside")
            )
    return parts


def _trajectories(fit: Fit[Any]) -> list[str]:
    found, parts = _fit_tables.trajectories(fit), []
    for prefix in dict.fromkeys(["", *_fit_tables.prefixes(fit)]):
        own = [name for name in _fit_tables.TRAJECTORIES if prefix + name in found]
        names = {quantity_title(name, [fit]): prefix + name for name in own}
        whose = f"Stock {prefix[:-1]}. " if prefix else "All stocks together. " if len(fit.model.stocks) > 1 else ""
        parts.append(figures_html(partial(_with_bands, fit, names), whose + _CAPTIONS["trajectories"]))
        ends = ["low", "high"] if any((table["high"] > table["low"]).any() for table in found.values()) else []
        columns = [
            found[name][["estimate", *ends]].rename(columns={"estimate": title}) for title, name in names.items()
        ]
        caption = f"{whose}Estimates by year{', with 95% intervals' if ends else ''}"
        for together in [columns] if len(columns) <= 3 else [columns[:2], columns[2:]]:  # as fit the page's width
            parts.append(table_html(pd.concat(together, axis=1).sort_index(), caption))
    return parts


def _with_bands(fit: Fit[Any], quantities: dict[str, str]) -> list[Any]:
    return [plot_scenarios({"": fit}, quantities=quantities, bands=True)]


def _predicts_catches(fit: Fit[Any]) -> bool:
    return not answers_of(fit.model).takes_catch_as_exact


def _plots(fit: Fit[Any], *kinds: str) -> list[str]:
    """Those that apply to the model."""

    def plot(kind: str) -> str:
        return figures_html(lambda: [fit.plot(kind)], _CAPTIONS[kind])

    return [plot(kind) for kind in kinds if kind in kinds_that_apply(fit)]


def _headed(heading: str, parts: list[str]) -> list[str]:
    return [element("h3", heading), *parts] if parts else []
