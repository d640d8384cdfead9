"""Age and length compositions beside a fit's predictions: pooled, year by year, and by their means."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import BAR, Z_95, Plot, colour, compact, finish, legend, predicted_line, whole_ticks
from popdyn._display._multiples import MULTIPLES_WIDTH, Multiples, in_sheets, rows_for
from popdyn._engine import Array
from popdyn.analysis._panels import bins_label, panels
from popdyn.analysis.diagnostics._composition_residuals import each_sex
from popdyn.models._fit import Fit
from popdyn.report._data_plots import needed
from popdyn.report._fit_tables import compared

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_YEARS_APART = 12
_BOTH = ["observed", "predicted"]
_ROW_HEIGHT = 1.1  # inches


def _compositions(fit: Fit[Any]) -> dict[str, pd.DataFrame]:
    return needed(compared(fit, "composition"), "composition")


def _is_key(table: pd.DataFrame) -> bool:
    return {"age", "length"} <= set(table)


def plot_compositions(fit: Fit[Any], most_years_apart: int = _MOST_YEARS_APART) -> Plot:
    """A panel for each sample if there are few, and otherwise each source's mean, weighted by sample size."""
    tables = _compositions(fit)
    shown: dict[str, pd.DataFrame] = {}
    is_few = sum(table["year"].nunique() for table in tables.values()) <= most_years_apart
    for name, table in tables.items():
        heading, total = str(table.columns[1]), (table["observed"] * table["sample_size"]).sum()
        for title, own in each_sex({name: table}).items():
            if is_few and not _is_key(table):
                shown |= {f"{title}, {year}": rows.set_index(heading) for year, rows in own.groupby("year")}
            else:
                counts = own[_BOTH].mul(own["sample_size"], axis=0).groupby(own[heading]).sum()
                shown[f"{title}, all years"] = counts / total
    with panels(len(shown), [fit], **compact(len(shown))) as (figure, all_axes):
        for axes, (title, rows) in zip(all_axes, shown.items(), strict=True):
            axes.plot(rows["observed"], "o", markersize=3.5, markerfacecolor="white", color=colour(0))
            axes.plot(rows["predicted"], color="0.2")
            finish(axes, title, bins_label(fit, str(rows.index.name)))
        legend(all_axes[0], list(zip(all_axes[0].lines, _BOTH, strict=True)))
    return Plot(figure, "Proportions at age or length over all years, with each sample weighted by its size.")


def plot_yearly_compositions(fit: Fit[Any], sources: Collection[str] | None = None) -> Plot:
    """A cell for each year. That of an age-length key has its mean age at each length."""
    tables = {name: table for name, table in _compositions(fit).items() if sources is None or name in sources}
    sheets = [(name, years) for name, table in tables.items() for years in in_sheets(np.unique(table["year"]).tolist())]
    heights = [_ROW_HEIGHT * rows_for(len(years)) * (1.4 if _is_tall(tables[name]) else 1) for name, years in sheets]
    remarks = []
    with panels(len(sheets), [fit], columns=1, size=(MULTIPLES_WIDTH, 0), heights=heights) as (figure, all_axes):
        for axes, (name, years) in zip(all_axes, sheets, strict=True):
            table = tables[name]
            remarks += _mean_ages(axes, table, years) if _is_key(table) else _proportions(axes, table, years)
            xlabel = bins_label(fit, "length" if "length" in table else "age")
            axes.set(title=f"{name}, {years[0]}" + f"-{years[-1]}" * (len(years) > 1), xlabel=xlabel)
    return Plot(figure, " ".join([*dict.fromkeys(remarks), "n is the sample size, as the fit weights it."]))


def _is_tall(table: pd.DataFrame) -> bool:
    return "sex" in table or _is_key(table)


def _year_labels(table: pd.DataFrame, years: Sequence[int]) -> list[str]:
    sizes = (table["observed"] * table["effective_size"]).groupby(table["year"]).sum()
    return [f"{year}   n = {sizes[year]:{',.0f' if sizes[year] >= 10 else '.2g'}}" for year in years]


def _proportions(axes: "Axes", table: pd.DataFrame, years: Sequence[int]) -> list[str]:
    """On one scale for all of the source's years, which a few small samples with tall bars do not set."""
    from matplotlib.collections import LineCollection, PolyCollection

    bins = str(table.columns[1])
    labels, tallest = np.unique(table[bins]), table.groupby("year")[_BOTH].max()
    edges = _edges(labels, bins)
    top = 1.05 * min(tallest.to_numpy().max(), 1.2 * tallest.quantile(0.8).max())
    cells = Multiples(axes, _year_labels(table, years), (edges[0], edges[-1]), (-top * ("sex" in table), top))
    bars, lines, cut = [], [], []
    by_year = table.groupby("year")
    for cell, year in enumerate(years):
        rows = by_year.get_group(year)
        for sex, own in rows.groupby("sex") if "sex" in table else [("", rows)]:
            places, sign = np.searchsorted(labels, own[bins]), -1 if sex == "male" else 1
            left, right = edges[places], edges[places + 1]
            observed, predicted = (sign * np.minimum(own[name].to_numpy(), top) for name in _BOTH)
            steps = np.column_stack([left, left, right, right]).ravel()
            bars.append(cells.at(cell, steps, np.outer(observed, [0, 1, 1, 0]).ravel()))
            lines.append(cells.at(cell, (left + right) / 2, predicted))
            cut += list(cells.at(cell, (left + right) / 2, observed)[own[_BOTH].to_numpy().max(axis=1) > top])
    edge = 0.4 if labels.size <= 25 else 0
    axes.add_collection(PolyCollection(bars, facecolors=BAR, edgecolors="white", linewidths=edge), autolim=False)
    axes.add_collection(LineCollection(lines, colors="0.15", linewidths=1), autolim=False)
    axes.set_ylabel("Proportion")
    remarks = [f"Proportions at {bins} in each year: observed (bars) and predicted (lines)."]
    remarks += ["Females are above the axis, and males below."] * ("sex" in table)
    if cut:
        x, y = np.transpose(cut)
        axes.scatter(x, y, s=9, marker="D", color=colour(1), linewidths=0, zorder=3)
        remarks.append("A diamond marks a value beyond the scale.")
    return remarks


def _edges(labels: Array, bins: str) -> Array:
    """A length class goes by its lower edge, and an age by its middle."""
    widths = np.diff(labels) if labels.size > 1 else np.ones(1)
    if bins == "length":
        return np.append(labels, labels[-1] + widths[-1])
    return np.concatenate([labels[:1] - widths[0] / 2, (labels[:-1] + labels[1:]) / 2, labels[-1:] + widths[-1] / 2])


def _mean_ages(axes: "Axes", table: pd.DataFrame, years: Sequence[int]) -> list[str]:
    from matplotlib.collections import LineCollection

    means, lengths = means_of(table, ["year", "length"]), table["length"]
    top, margin = 1.05 * (means[_BOTH].to_numpy().max() or 1), 0.04 * (lengths.max() - lengths.min()) or 1
    cells = Multiples(axes, _year_labels(table, years), (lengths.min() - margin, lengths.max() + margin), (0, top))
    points, bars, lines = [], [], []
    for cell, year in enumerate(years):
        own = pd.DataFrame(means.loc[year])
        points.append(cells.at(cell, own.index, own["observed"]))
        lines.append(cells.at(cell, own.index, own["predicted"]))
        ends = [cells.at(cell, own.index, (own["observed"] + z * own["sd"]).clip(0, top)) for z in (-Z_95, Z_95)]
        bars += list(np.stack(ends, axis=1))
    axes.add_collection(LineCollection(bars, colors=colour(0), linewidths=0.6, alpha=0.5), autolim=False)
    x, y = np.concatenate(points).T
    axes.scatter(x, y, s=7, color=colour(0), linewidths=0)
    axes.add_collection(LineCollection(lines, colors="0.15", linewidths=1), autolim=False)
    axes.set_ylabel("Mean age")
    return ["Mean age at each length in each year: observed (points, with 95% intervals) and predicted (lines)."]


def means_of(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The observed and predicted mean age or length of all the animals sampled, and the sd that the fit gives it.

    A sample's mean has the variance of its predicted distribution, over its effective size. A key has a sample for
    each length, and their means are weighted by their sizes. An animal is at the middle of its length class.
    """
    bins, groups = table.iloc[:, 1].astype(float), [table[name] for name in by]
    if bins.name == "length":
        labels = np.unique(bins)
        bins = bins + np.diff(_edges(labels, "length"))[np.searchsorted(labels, bins)] / 2
    samples = [table[name] for name in (("year", "length") if _is_key(table) else ("year",))]
    size, predicted = table["sample_size"], table["predicted"]
    centred = bins - (predicted * bins).groupby(samples).transform("sum")
    terms = {name: size * table[name] * bins for name in _BOTH}
    terms["sd"] = size**2 * predicted * centred**2 / table["effective_size"].where(table["effective_size"] > 0)
    sums = pd.DataFrame(terms).groupby(groups).sum()
    return sums.assign(sd=np.sqrt(sums["sd"])).div((size * predicted).groupby(groups).sum(), axis=0)


def plot_composition_means(fit: Fit[Any]) -> Plot:
    tables = _compositions(fit)
    with panels(len(tables), [fit], **compact(len(tables))) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, tables.items(), strict=True):
            means = means_of(table, ["year"])
            years, observed, reach = means.index, means["observed"], Z_95 * means["sd"]
            axes.plot(years, observed, "o", markersize=3.5, markerfacecolor="white", color=colour(0))
            predicted_line(axes, years, means["predicted"])
            axes.vlines(years, (observed - reach).clip(lower=0), observed + reach, colour(0), lw=0.8, zorder=1)
            ylabel = "Mean l" + bins_label(fit, "length")[1:] if table.columns[1] == "length" else "Mean age"
            axes.set(title=name, xlabel="Year", ylabel=ylabel)
            axes.locator_params(axis="y", nbins=5)
            whole_ticks(axes, 5)
    return Plot(
        figure,
        "Mean age or length in each year: observed (points) and predicted (lines). The bars are 95% intervals at the "
        "sample sizes that the fit uses. If the line misses many, those sizes are too large or the model is wrong.",
    )
