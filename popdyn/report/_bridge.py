"""The bridge from the previous assessment: what changed in the model and data, and what that did to the estimates."""

from typing import Any

import pandas as pd

from popdyn._display._figures import Plot, band, colour, finish, has_band, legend
from popdyn._display._html import element, escaped, notes_html, warnings_html
from popdyn._display._html_table import table_html
from popdyn._display._images import figures_html
from popdyn._display._page import headed, link_to
from popdyn._layout._checks import InputError
from popdyn.analysis._caveats import named_caveats
from popdyn.analysis._panels import panels
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of, unit_of
from popdyn.report._changes import changes
from popdyn.report._fit_tables import (
    has,
    headline,
    last_with_catch,
    parameter_tables,
    prefixes,
    without_interim,
    words_for,
)

_REVISED_YEARS = 5
_OF_THE_CATCH = ("mean_f", "catch_biomass")  # which an interim year lacks


def _changed(table: pd.DataFrame, what: str) -> str:
    if table.empty:
        return element("p", f"The {what} have not changed.")
    return table_html(table, f"What changed in the {what}", most_rows=300)


class Bridge:
    def __init__(self, fit: Fit[Any], previous: Fit[Any]) -> None:
        self._fit, self._previous = fit, previous
        self._last_year = min(last_with_catch(own) for own in (fit, previous))
        if max(own.model.years[0] for own in (fit, previous)) > self._last_year:
            raise InputError(f"report, previous: {headline(previous.model)} has no year in common with this fit")
        self._series: dict[str, list[pd.DataFrame]] = {}  # now, and then before
        for prefix in prefixes(fit) if prefixes(fit) == prefixes(previous) else [""]:
            size = "ssb" if has(fit, f"{prefix}ssb") and has(previous, f"{prefix}ssb") else "abundance"
            for name in (size, "mean_f", "recruitment", "catch_biomass"):
                if has(fit, prefix + name) and has(previous, prefix + name):
                    self._series[prefix + name] = [
                        without_interim(own, table) if name in _OF_THE_CATCH else table
                        for own in (fit, previous)
                        for table in [own.estimate(prefix + name)]
                    ]

    def section(self) -> list[str]:
        fit, previous = self._fit, self._previous
        settings, data = changes(fit.model, previous.model)
        notes = [f"Previous fit: {previous.model.note}"] * (previous.model.note not in ("", fit.model.note))
        is_other_class = type(fit.model) is not type(previous.model)
        unlisted = " Settings that only one of the two kinds of model has are not listed." * is_other_class
        return [
            element("p", f"The previous fit is the {headline(previous.model)}.{unlisted}"),
            warnings_html([*named_caveats({"Previous fit": previous}), *self._unlike()]),
            notes_html(notes),
            *headed("Both trajectories", [figures_html(lambda: [self._plot()]), self._revisions()]),
            *headed("Changes in the data", [_changed(data, "data")]),
            *headed("Changes in the model", [_changed(settings, "model's settings"), self._parameters()]),
        ]

    def remark(self, prefix: str, number: int) -> list[str]:
        """A line for the first screen, which leads to the section of this `number`."""
        found = []
        for name in (name for name in ("ssb", "abundance", "mean_f") if prefix + name in self._series):
            change = self._change(prefix + name)
            if len(change) and self._is_alike(prefix + name):
                words = words_for(prefix + name, self._fit)
                found.append(f"{words} in {change.index[-1]} is revised by {change.iloc[-1]:+z.0%}")
        text = escaped(", and ".join(found) or "see what has changed")
        return [f'<p class="aside">{link_to(number, "Since the previous fit")}: {text}.</p>']

    def _is_alike(self, name: str) -> bool:
        pair = self._fit, self._previous
        if name.endswith("mean_f"):
            return len({label_of(name, own) for own in pair}) == 1
        if name.endswith("recruitment") and len({own.model.stocks[0].ages[0] for own in pair}) > 1:
            return False
        return len({unit_of(name, own) for own in pair} - {None}) < 2

    def _unlike(self) -> list[str]:
        def defined(name: str, fit: Fit[Any]) -> str:
            return label_of(name, fit) + f" at age {fit.model.stocks[0].ages[0]}" * name.endswith("recruitment")

        return [
            f"These measures differ: {defined(name, self._fit)} now, and {defined(name, self._previous)} before."
            for name in self._series
            if not self._is_alike(name)
        ]

    def _change(self, name: str) -> "pd.Series[float]":
        now, before = (table["estimate"].loc[: self._last_year] for table in self._series[name])
        return (now / before.where(before > 0) - 1).dropna()

    def _plot(self) -> Plot:
        fit, previous = self._fit, self._previous
        labels = [f"{word}, to {own.model.years[-1]}" for word, own in (("this fit", fit), ("previous", previous))]
        with panels(len(self._series), [fit, previous], size=(4.3, 2.5)) as (figure, all_axes):
            for axes, (name, (now, before)) in zip(all_axes, self._series.items(), strict=True):
                end: dict[str, Any] = {"marker": "o", "markevery": [-1], "markersize": 4}
                lines = [band(axes, now, colour(0), **end), *axes.plot(before["estimate"], "--", c=colour(1), **end)]
                axes.plot(before[["low", "high"]], ":", color=colour(1), linewidth=0.8)
                tallest = max(table["estimate"].max() for table in (now, before))
                finish(axes, label_of(name, fit, previous), "Year", tallest=tallest)
                legend(axes, list(zip(lines, labels, strict=True)))
        bands = ", with 95% intervals (shaded and dotted)" * any(
            has_band(table) for pair in self._series.values() for table in pair
        )
        return Plot(figure, f"This fit and the previous one{bands}.")

    def _revisions(self) -> str:
        tables = {}
        for name in (name for name in self._series if not name.endswith("catch_biomass")):
            change, (now, before) = self._change(name).iloc[-_REVISED_YEARS:], self._series[name]
            columns = {"Previous": before["estimate"], "Now": now["estimate"], "Change (%)": (100 * change).round(1)}
            tables[label_of(name, self._fit, self._previous)] = pd.DataFrame(columns).loc[change.index]
        caption = "the last years that both fits have"
        return "".join(table_html(table.rename_axis("Year"), f"{label}: {caption}") for label, table in tables.items())

    def _parameters(self) -> str:
        now, before = (parameter_tables(own).single for own in (self._fit, self._previous))
        columns = {"Previous": before["estimate"], "Now": now["estimate"], "Standard error now": now["standard error"]}
        estimated = [name for table in (now, before) for name in table.index[table["remark"] != "fixed"]]
        table = pd.DataFrame(columns).loc[list(dict.fromkeys(estimated))].rename_axis("Parameter")
        return table_html(table, "Estimates of the single parameters") if len(table) else ""
