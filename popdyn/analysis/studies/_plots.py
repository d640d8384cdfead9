"""A study's estimates against the truth."""

from typing import TYPE_CHECKING

import pandas as pd

from popdyn._display._figures import colour, finish
from popdyn._layout import _checks
from popdyn.analysis.studies._cases import Cases, draw_boxes
from popdyn.analysis.studies._data_plots import plot_catches, plot_compositions, plot_likelihood, plot_surveys

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BOXES = 30


def plot_study(cases: Cases, kind: str) -> "Figure":
    plots = {
        "trajectories": _trajectories,
        "errors": _errors,
        "scenarios": _scenarios,
        "histograms": _histograms,
        "likelihood": plot_likelihood,
        "catches": plot_catches,
        "surveys": plot_surveys,
        "compositions": plot_compositions,
    }
    return plots[_checks.choice(kind, "plot", list(plots))](cases)


def _quantities(cases: Cases, *, by_year: bool) -> list[tuple[str, pd.DataFrame]]:
    for name in cases.names or []:
        _checks.choice(name, "plot, names", cases.study.quantities)
    rows = cases.rows("estimates", quantity=cases.names or cases.study.quantities)
    what = "series by year" if by_year else "quantities without a year"
    return cases.named(rows[rows["year"].notna() == by_year], "quantity", what)


def _by_replicate(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    table = rows.pivot(index="year", columns="replicate", values=column)
    return table.set_axis(table.index.astype(int))


def _trajectories(cases: Cases) -> "Figure":
    shown = cases.by_case(_quantities(cases, by_year=True))
    caption = "Blue: each fit. Orange: any that did not converge. Dashed: the truth (its mean, if it varies)."
    with cases.frame(len(shown), caption) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown, strict=True):
            opacity = min(1.0, max(0.1, 2 / rows["replicate"].nunique() ** 0.5))
            for converged, part in rows.groupby("converged"):
                axes.plot(_by_replicate(part, "estimate"), color=colour(0 if converged else 1), lw=0.8, alpha=opacity)
            axes.plot(_by_replicate(rows, "truth").mean(axis=1), "--", color="black", lw=2)
            finish(axes, title, "Year", tallest=rows[["estimate", "truth"]].quantile(0.95).max())
            axes.set_ylabel(cases.unit(rows))
            axes.locator_params(axis="x", nbins=6)
    return figure


def _errors(cases: Cases) -> "Figure":
    shown = cases.by_case(_quantities(cases, by_year=True))
    with cases.frame(len(shown), "Estimate / truth - 1, over the converged fits.") as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown, strict=True):
            error = (rows["estimate"] / rows["truth"].where(rows["truth"] != 0) - 1).where(rows["converged"])
            table = _by_replicate(rows.assign(error=error), "error")
            stride = -(-len(table) // _MOST_BOXES)
            table = table.iloc[::-stride].sort_index()  # from the end, since the last year matters most
            spacing = (table.index[-1] - table.index[0]) / max(len(table) - 1, 1) or 1
            draw_boxes(axes, [values for _, values in table.iterrows()], table.index, 0.7 * spacing)
            axes.axhline(0, color="black", ls="--", lw=1)
            axes.set(title=title, xlabel="Year", ylabel="Relative error")
            axes.locator_params(axis="x", nbins=6, integer=True)
    return figure


def _scenarios(cases: Cases) -> "Figure":
    shown = _quantities(cases, by_year=False)
    caption = "Estimates of the converged fits. Orange: the truth (its mean, if it varies)."
    with cases.frame(len(shown), caption, below=cases.tick_room) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown, strict=True):
            cases.boxes(axes, title, rows, "estimate")
            axes.set_ylabel(cases.unit(rows))
            truth = rows.groupby("case")["truth"].mean()
            axes.hlines(truth, truth.index - 0.5, truth.index + 0.5, color=colour(1), lw=1.5)
    return figure


def _histograms(cases: Cases) -> "Figure":
    shown = cases.by_case(_quantities(cases, by_year=False))
    caption = "Estimates of the converged fits. Dashed: the truth (its mean, if it varies)."
    with cases.frame(len(shown), caption) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown, strict=True):
            values = rows.loc[rows["converged"], "estimate"].dropna()
            axes.hist(values, bins="sturges", color=colour(0), alpha=0.6, edgecolor="white")
            axes.axvline(rows["truth"].mean(), color="black", ls="--")
            unit = cases.unit(rows)
            axes.set(title=title, xlabel=f"Estimate ({unit})" if unit else "Estimate", ylabel="Fits")
            axes.locator_params(axis="x", nbins=5)
            axes.locator_params(axis="y", integer=True)
    return figure
