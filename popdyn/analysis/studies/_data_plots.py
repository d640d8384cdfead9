"""How the fits of a study match their simulated data."""

from typing import TYPE_CHECKING

import pandas as pd

from popdyn._display._figures import colour, finish
from popdyn.analysis.studies._cases import Cases

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIT = ["scenario", "replicate", "model", "converged", "case"]


def plot_likelihood(cases: Cases) -> "Figure":
    """Data sets differ far more than models do, so each value is measured from its own replicate's mean."""
    rows = cases.rows("likelihood").query("converged")
    total = rows.groupby(_FIT, as_index=False).agg(objective=("objective", "sum")).assign(component="total")
    rows = pd.concat([total, rows], ignore_index=True).assign(label="")
    caption = "Negative log-likelihood of the converged fits."
    if len(cases.ticks) > 1:
        has_rivals = cases.fits.groupby("scenario")["model"].nunique().min() > 1
        rivals = ["scenario", "replicate", "component"] if has_rivals else ["replicate", "component"]
        rows["objective"] -= rows.groupby(rivals)["objective"].transform("mean")
        caption = f"{caption[:-1]}, less its mean over the {'models' if has_rivals else 'scenarios'} of each replicate."
    shown = cases.named(rows, "component", "components of a converged objective")
    with cases.frame(len(shown), f"{caption} Orange: the mean.", below=cases.tick_room) as (figure, all_axes):
        for axes, (title, part) in zip(all_axes, shown, strict=True):
            cases.boxes(axes, title, part, "objective")
            axes.plot(part.groupby("case")["objective"].mean(), color=colour(1), marker="o", ms=3, zorder=3)
    return figure


def plot_catches(cases: Cases) -> "Figure":
    return _by_year(cases, "catch", "fitted catches")


def plot_surveys(cases: Cases) -> "Figure":
    return _by_year(cases, "index", "surveys")


def _by_year(cases: Cases, kind: str, what: str) -> "Figure":
    shown = cases.by_case(cases.named(cases.rows("observations", kind=[kind]), "source", what))
    caption = "Points: observed, in every replicate. Blue: each fit (orange if not converged). Dashed: the truth."
    with cases.frame(len(shown), caption) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown, strict=True):
            rows = rows.astype({"year": int}).sort_values("year")
            axes.plot(rows["year"], rows["observed"], ".", color="0.55", ms=3)
            years = rows["year"].unique()
            if years.size == 1:  # a line needs two points
                rows = pd.concat([rows.assign(year=years[0] + side) for side in (-0.5, 0.5)])
            for (_, converged), fit in rows.groupby(["replicate", "converged"]):
                axes.plot(fit["year"], fit["fitted"], color=colour(0 if converged else 1), lw=0.8, alpha=0.5)
            axes.plot(rows.groupby("year")["truth"].mean(), "--", color="black", lw=1.5)
            axes.set_ymargin(0.15)
            finish(axes, title, "Year")
            axes.set_ylabel(cases.unit(rows))
            axes.locator_params(axis="x", nbins=5)
            if years.size == 1:
                axes.set(xticks=years, xlim=(years[0] - 1, years[0] + 1))
    return figure


def plot_compositions(cases: Cases) -> "Figure":
    rows = cases.rows("observations", kind=["ages", "lengths"]).query("converged")
    shown = cases.by_case(cases.named(rows, "source", "compositions in a converged fit"))
    caption = "Means over the years and the converged fits. Points: observed. Blue: fitted. Dashed: the truth."
    with cases.frame(len(shown), caption) as (figure, all_axes):
        for axes, (title, part) in zip(all_axes, shown, strict=True):
            counts = part[["observed", "fitted", "truth"]].mul(part["sample_size"], axis=0)
            shares = counts.groupby(part["bin"]).sum(min_count=1) / counts["observed"].sum()
            axes.plot(shares["observed"], "o", ms=3.5, mfc="white", color="0.4")
            axes.plot(shares["fitted"], color=colour(0), lw=2)
            axes.plot(shares["truth"], "--", color="black", lw=1.2)
            finish(axes, title, "Age" if part["kind"].iloc[0] == "ages" else cases.length_label)
    return figure
