"""The figures of the tuna examples that set several fits side by side."""

import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from popdyn import Fit, derived

STYLES = ("-", "--", "-.", ":")
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def save(figure: plt.Figure, path: Path) -> None:
    figure.savefig(path, dpi=110)
    plt.close(figure)


def style(position: int) -> dict[str, str]:
    return {"color": COLOURS[position % len(COLOURS)], "linestyle": STYLES[position % len(STYLES)]}


def panels(rows: int, columns: int, note: str, **options: bool) -> tuple[plt.Figure, np.ndarray]:
    """Above the note that says which data are real."""
    size = 3.4 * columns, 2.5 * rows + 1.2
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained", **options)
    figure.supxlabel(textwrap.fill(note, 48 * columns), fontsize=8, color="0.35")
    return figure, axes


def add_legend(figure: plt.Figure, axes: plt.Axes) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)


def flagged(name: str, fit: Fit) -> str:
    if not fit.converged:
        return f"{name} (not converged)"
    return name + " (size not determined)" * any("size is not determined" in text for text in fit.warnings)


def plot_fit_panels(fits: dict[str, Fit]) -> plt.Figure:
    """The panels of the paper's Figs. 3, 4, 6 and 7. The circles are the observations of the first fit."""
    first = next(iter(fits.values()))
    cpue, ages = first.residuals("CPUE"), first.residuals("Indonesia ages")
    groups = sorted(cpue["group"].unique(), key=lambda group: int(group.rstrip("+").split("-")[0]))
    years = ages["year"].unique()
    figure, grid = panels(1 + -(-(len(groups) + len(years)) // 4), 4, first.model.note)
    recruits, ssb, relative, stock_recruit, *others = grid.ravel()
    by_group, by_year = dict(zip(groups, others, strict=False)), dict(zip(years, others[len(groups) :], strict=False))
    for unused in others[len(groups) + len(years) :]:
        unused.remove()

    for position, (name, fit) in enumerate(fits.items()):
        estimated = fit.recruitment.iloc[: -fit.model.tied_cohorts or None].loc[1952:] / 1e6
        recruits.plot(estimated, label=flagged(name, fit), **style(position))
        ssb.plot(fit.ssb / 1e3, **style(position))
        relative.plot(fit.ssb / fit.ssb[1952], **style(position))
        stock_recruit.plot(fit.ssb[estimated.index] / 1e3, estimated, ".", color=style(position)["color"])
        for group, rows in fit.residuals("CPUE").groupby("group"):
            by_group[group].plot(rows["year"], rows["predicted"], **style(position))
        for year, rows in fit.residuals("Indonesia ages").groupby("year"):
            by_year[year].plot(rows["age"], rows["predicted"], **style(position))

    circles = {"color": "black", "marker": "o", "markersize": 3, "markerfacecolor": "none", "linestyle": ""}
    for group, rows in cpue.groupby("group"):
        by_group[group].plot(rows["year"], rows["observed"], **circles)
        by_group[group].set(title=f"CPUE, {group} cm", xlabel="Year", ylim=0)
    for year, rows in ages.groupby("year"):
        by_year[year].plot(rows["age"], rows["observed"], **circles)
        by_year[year].set(title=f"Indonesian ages, {year}", xlabel="Age", ylim=0)
    recruits.set(title="Recruits (millions)", xlabel="Year", yscale="log")
    ssb.set(title="SSB (1,000 t)", xlabel="Year", yscale="log")
    relative.set(title="SSB over that of 1952", xlabel="Year", ylim=0)
    stock_recruit.set(title="Recruits (millions)", xlabel="SSB (1,000 t)", xscale="log", yscale="log")
    for axis in (recruits.yaxis, ssb.yaxis, stock_recruit.yaxis, stock_recruit.xaxis):
        is_crowded = axis is stock_recruit.xaxis and np.ptp(np.log10(axis.get_view_interval())) > 1
        axis.set_major_locator(plt.LogLocator(subs=(1, 3) if is_crowded else (1, 2, 5)))
        axis.set_major_formatter("{x:,g}")
        axis.set_minor_formatter("")
    add_legend(figure, recruits)
    return figure


def plot_maturity(fit: Fit, ages_at_maturity: list[int]) -> plt.Figure:
    """The paper's Fig. 5. Maturity does not enter the fit, so recruitment and the fit to the data stay the same."""
    figure, ((ssb, relative, stock_recruit),) = panels(1, 3, fit.model.note)
    recruits = fit.recruitment.iloc[: -fit.model.tied_cohorts or None].loc[1952:] / 1e6
    for position, age in enumerate(ages_at_maturity):
        biomass = fit.estimate(derived.SpawningBiomass(age_at_maturity=age))["estimate"] / 1e3
        ssb.plot(biomass, label=f"Mature at {age}", **style(position))
        relative.plot(biomass / biomass[1952], **style(position))
        stock_recruit.plot(biomass[recruits.index], recruits, ".", color=style(position)["color"])
    ssb.set(title="SSB (1,000 t)", xlabel="Year", ylim=0)
    relative.set(title="SSB over that of 1952", xlabel="Year", ylim=0)
    stock_recruit.set(title="Recruits (millions)", xlabel="SSB (1,000 t)", xlim=0, ylim=0)
    add_legend(figure, ssb)
    return figure


def plot_profiles(profiles: dict[str, pd.DataFrame], note: str) -> plt.Figure:
    """A panel for each table of the objective by biomass and source. Each source is shown above its own lowest."""
    figure, (row,) = panels(1, len(profiles), note, sharey=True)
    for axes, (name, table) in zip(row, profiles.items(), strict=True):
        for position, (source, values) in enumerate((table - table.min()).items()):
            look = {"color": "black", "marker": "o", "markersize": 3} if source == "total" else style(position)
            axes.plot(values.index / 1e3, values, label=source, **look)
        axes.set(title=name, xlabel="SSB in 2004 (1,000 t)", xscale="log")
        axes.xaxis.set_major_formatter("{x:,.0f}")
    row[0].set_ylabel("Objective above its lowest")
    add_legend(figure, row[0])
    return figure
