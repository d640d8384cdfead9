"""The HTML page of an evaluation of procedures."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from popdyn._display._html import element, notes_html, warnings_html
from popdyn._display._html_table import table_html
from popdyn._display._images import figures_html
from popdyn._display._page import Section, headed, page_html
from popdyn._layout import _checks
from popdyn._version import VERSION
from popdyn.analysis._result import Contents
from popdyn.analysis.procedures._statistics import POOLED, RISKS
from popdyn.storage._atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each measure's heading, and what it is.
_MEASURES = {
    "risk": ("Risk", "The highest yearly chance that spawning biomass is below the limit: ICES's Prob3."),
    "risk_mean": ("Mean risk", "That chance, averaged over the years: Prob1."),
    "risk_ever": ("Risk in any year", "The chance of being below the limit at least once: Prob2."),
    "mean_catch": ("Mean catch", "What was taken in a year."),
    "catch_variation": ("Catch variation", "The mean change in catch from one year to the next, over the mean catch."),
    "closures": ("Closures", "The share of years with an advice of no catch."),
    "unmet_catches": ("Unmet catches", "The share of years in which the stock could not supply the catch."),
    "mean_ssb": ("Mean spawning biomass", "Over the years."),
    "mean_f": ("Mean F", "On the operating model's own scale."),
    "final_depletion": ("Final depletion", "Spawning biomass over that of the unfished stock, in the last year."),
    "lowest_depletion": ("Lowest depletion", "The same, in each replicate's worst year."),
    "assessment_bias": ("Assessment bias", "The mean of ln(spawning biomass given to the rule / the true one)."),
    "assessment_error": ("Assessment error", "The root of the mean square of that logarithm."),
    "failed_fits": ("Failed fits", "The share of the fits after which the fallback gave the advice."),
}
_GROUPS = {
    "Risk": RISKS,
    "Catch": ("mean_catch", "catch_variation", "closures", "unmet_catches"),
    "The stock": ("mean_ssb", "mean_f", "final_depletion", "lowest_depletion"),
    "The assessment": ("assessment_bias", "assessment_error", "failed_fits"),
}
_WITH_ERRORS = "Monte Carlo standard errors are in brackets"


def write_report(
    contents: Contents, plot: Callable[[str], "Figure"], path: str | os.PathLike[str], title: str | None
) -> None:
    title = contents.title if title is None else _checks.name(title, "report, title")
    with replacing(path) as file:  # first, so that a bad path is refused before the work
        file.write(
            page_html(title, f"A closed-loop simulation by popdyn {VERSION}", _sections(contents, plot)).encode()
        )


def _sections(contents: Contents, plot: Callable[[str], "Figure"]) -> list[Section]:
    tables, details = contents.tables, contents.tables["details"]
    overall = details.xs((POOLED, POOLED), level=["operating_model", "period"])

    def figure(kind: str, caption: str) -> str:
        return figures_html(lambda: [plot(kind)], caption)

    summary = [
        warnings_html(contents.warnings) + notes_html(contents.notes),
        table_html(_with_errors(overall, list(tables["procedures"])).T, f"Over all years. {_WITH_ERRORS}"),  # type: ignore[arg-type]
        figure("trade_offs", "What each procedure gives up for its catch."),
        element("p", contents.method),
    ]
    by_period = details.reset_index()
    spans = by_period["first_year"].astype(str) + "-" + by_period["last_year"].astype(str)
    by_period["period"] = by_period["period"] + " (" + spans + ")"
    levels = ["procedure", *["operating_model"] * (by_period["operating_model"].nunique() > 1), "period"]
    by_period = by_period.set_index(levels).rename_axis([own.replace("_", " ") for own in levels])
    performance = [
        part
        for heading, names in _GROUPS.items()
        for part in headed(heading, [table_html(_with_errors(by_period, list(names)), _WITH_ERRORS, most_rows=1000)])
    ]
    if len(failures := tables["failed fits"]):
        performance += headed("Failed fits", [table_html(failures, "The first failure in each replicate that had one")])
    described = tables["design"].reset_index().itertuples(index=False)
    design = [element("p", f"{kind.capitalize()} {name!r}: {text}") for kind, name, text in described]
    meanings = [element("p", f"{heading}. {meaning}") for heading, meaning in _MEASURES.values()]
    years = [figure("trajectories", "The stock and the catch."), figure("risk", "The risk in each year.")]
    return [
        Section("Summary", summary),
        Section("Year by year", years),
        Section("Performance", performance),
        Section("Design", [*design, *headed("The measures", meanings)]),
    ]


def _with_errors(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    columns = {}
    for name in names:
        largest = table[name].abs().max()
        form = ",.0f" if largest >= 100 else ".3f" if largest > 0.01 or not largest > 0 else ".2g"
        columns[_MEASURES[name][0]] = [
            "\N{EN DASH}" if pd.isna(value) else f"{value:{form}}" + ("" if pd.isna(error) else f" ({error:{form}})")
            for value, error in zip(table[name], table[f"{name}_se"], strict=True)
        ]
    return pd.DataFrame(columns, table.index)
