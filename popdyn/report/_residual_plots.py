"""Residuals: as bubbles where they have an age or a length, and otherwise by year alone."""

import re
from typing import Any, NamedTuple

import pandas as pd

from popdyn._display._bubbles import BUBBLES_WIDTH, bubble_panel, bubble_scale, bubbles_height
from popdyn._display._figures import Plot, colour, whole_ticks
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import bins_label, panels
from popdyn.analysis.diagnostics._composition_residuals import each_sex, over_lengths
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.report._data_plots import each_series
from popdyn.report._fit_tables import compared

_NAME_WITH_AGE = re.compile(r"(?:\d+ )?(.+?)[ ,_]*age[ _]?\d+", re.IGNORECASE)  # as read_adapt names its indices


class Bubbles(NamedTuple):
    """One source, or the indices of single ages that make up one survey."""

    name: str
    sources: list[str]


def bubble_groups(fit: Fit[Any]) -> list[Bubbles]:
    indices = compared(fit, "index", "length index", "size")
    groups = [Bubbles(name, [name]) for name, table in indices.items() if "age" in table or "group" in table]
    by_survey: dict[str, list[str]] = {}
    for name in compared(fit, "index"):
        if "age" not in indices[name] and _single_age(fit, name) is not None:
            found = _NAME_WITH_AGE.fullmatch(name)
            by_survey.setdefault(found[1] if found else "indices of one age", []).append(name)
    groups += [Bubbles(survey, names) for survey, names in by_survey.items() if len(names) > 1]
    return groups + [Bubbles(name, [name]) for name in compared(fit, "composition")]


def _single_age(fit: Fit[Any], name: str) -> int | None:
    ages = next((getattr(source, "ages", None) for source in fit.model.data if source.name == name), None)
    return int(ages[0]) if ages is not None and len(ages) == 1 else None


def _residuals(fit: Fit[Any], group: Bubbles) -> pd.DataFrame:
    """Indices of single ages have a row for each age, or for each name if two have the same age."""
    if len(group.sources) == 1:
        return fit.residuals(group.sources[0])
    ages = [_single_age(fit, name) for name in group.sources]
    heading, labels = ("age", ages) if len(set(ages)) == len(ages) else ("index", group.sources)
    tables = [fit.residuals(name).assign(**{heading: own}) for name, own in zip(group.sources, labels, strict=True)]
    return pd.concat(tables, ignore_index=True)[["year", heading, "residual"]]


def plot_residuals(fit: Fit[Any], groups: list[Bubbles] | None = None) -> Plot:
    groups = bubble_groups(fit) if groups is None else groups
    if not groups:
        raise InputError("plot: the model has no composition data, and no index by age or length")
    usual = "One-step-ahead" if answers_of(fit.model).has_states else "Standardised"
    tables: dict[str, pd.DataFrame] = {}
    scales: dict[str, float] = {}
    has_key = False
    for group in groups:
        found = _residuals(fit, group)
        kind, has_key = "Pearson" if "sample_size" in found else usual, has_key or {"age", "length"} <= set(found)
        by_sex = each_sex({f"{kind} residuals: {group.name}": found})
        by_sex = {title: over_lengths(own) for title, own in by_sex.items()}
        tables |= by_sex
        scales |= dict.fromkeys(by_sex, bubble_scale(pd.concat([own["residual"] for own in by_sex.values()])))
    heights = [bubbles_height(table) for table in tables.values()]
    left = 2.4 if any(table.columns[1] == "index" for table in tables.values()) else 1.05
    shape: dict[str, Any] = {"columns": 1, "size": (BUBBLES_WIDTH + 1.05 - left, 0), "heights": heights, "left": left}
    with panels(len(tables), [fit], **shape) as (figure, all_axes):
        for axes, (title, table) in zip(all_axes, tables.items(), strict=True):
            bins = str(table.columns[1])
            ylabel = "" if bins == "index" else bins_label(fit, bins.replace("group", "length"))
            bubble_panel(axes, table, title, ylabel, scales[title])
    pooled = " Those of an age-length key are pooled over its lengths." * has_key
    names = ", ".join(group.name for group in groups)
    return Plot(figure, f"Residuals of {names}. A bubble's area is in proportion to its residual.{pooled}")


def yearly_residual_plots(fit: Fit[Any]) -> list[Plot]:
    """One with a panel for each series that has no bubbles, or none if there are no such sources."""
    shown: dict[str, pd.DataFrame] = {}
    with_bins = {name for group in bubble_groups(fit) for name in group.sources}
    for name in solution_of(fit).layout.comparisons:
        if name not in with_bins and len(table := fit.residuals(name)):
            shown |= each_series(name, table)
    if not shown:
        return []
    with panels(len(shown), [fit], columns=3, size=(3.0, 1.6)) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown.items(), strict=True):
            axes.axhspan(-2, 2, color="0.92", linewidth=0)
            axes.axhline(0, color="0.4", linewidth=0.8)
            axes.vlines(rows["year"], 0, rows["residual"], color=colour(0), linewidth=1)
            axes.plot(rows["year"], rows["residual"], "o", color=colour(0), markersize=3)
            axes.set(title=title, xlabel="Year", xlim=(rows["year"].min() - 1, rows["year"].max() + 1))
            whole_ticks(axes, 5)
        for axes in all_axes[::3]:
            axes.set_ylabel("Residual")
    caption = "Standardised residuals by year; positive where the observation is higher. The grey band spans ±2."
    return [Plot(figure, caption)]
