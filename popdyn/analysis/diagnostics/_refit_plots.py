"""Plots that overlay a fit and its refits: retrospective peels, sources left out, minima, and comparisons."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._figures import TITLES, band, colour, finish, legend, line_style
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import panels
from popdyn.analysis._refits import Refit, used
from popdyn.analysis._scenarios import plot_scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from popdyn.analysis.diagnostics._comparison import Comparison
    from popdyn.analysis.diagnostics._jitter import Jitter
    from popdyn.analysis.diagnostics._leave_one_out import LeaveOneOut
    from popdyn.analysis.diagnostics._retrospective import Retrospective

FAILED = "firebrick"
_TITLES = TITLES | {"mean_f": "Mean F over ages", "harvest_rate": "Harvest rate"}
_NOT_BLACK = 6  # the first colours; black is for the full fit
_LEGEND_ROWS = 14

Entries = list[tuple[Any, str]]


def title_of(name: str) -> str:
    return _TITLES.get(name, name)


def legend_width(labels: list[str], rows: int = _LEGEND_ROWS) -> float:
    return -(-len(labels) // rows) * (0.6 + 0.075 * max(map(len, labels)))


def legend_beside(all_axes: "list[Axes]", entries: Entries, rows: int = _LEGEND_ROWS) -> None:
    columns = -(-len(entries) // rows)
    legend(all_axes[min(1, len(all_axes) - 1)], entries, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)


def _labels(refits: Mapping[Any, Refit], names: list[str]) -> list[str]:
    return [name + ("" if refit.is_used else " (failed)") for name, refit in zip(names, refits.values(), strict=True)]


def _overlay(
    axes: "Axes", title: str, full: pd.DataFrame, others: list[tuple[pd.DataFrame | None, bool]], marked: bool = False
) -> list[Any]:
    """The full fit with its 95% band, then each refit, dotted red if it failed. `marked` puts a dot at their ends."""
    lines = [band(axes, full, "black", linewidth=2)]
    for position, (table, converged) in enumerate(others):
        estimates = full["estimate"].iloc[:0] if table is None else table["estimate"]
        style: dict[str, Any] = {"color": FAILED, "linestyle": ":"}
        if converged:
            style = {"color": colour(position % _NOT_BLACK), "linestyle": line_style(position // _NOT_BLACK * 7)}
        if marked and len(estimates):
            style |= {"marker": "o" if converged else "x", "markevery": [-1], "markersize": 4}
        lines += axes.plot(estimates.index, estimates, linewidth=1.2, **style)
    shown = [full, *(table for table, converged in others if converged and table is not None and len(table))]
    axes.set_ylim(top=1.05 * max(full["high"].fillna(0).max(), *(table["estimate"].max() for table in shown), 1e-300))
    finish(axes, title, "Year", tallest=max(table["estimate"].max() for table in shown))
    return lines


def plot_retrospective(result: "Retrospective") -> "Figure":
    """A row for each quantity: the series up to each peel's last year, and their differences from the full fit."""
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    refits, rho, ends = result._refits, result.table, result._last_years
    labels = ["Full fit, 95% interval", *_labels(refits, [f"To {ends[peel]}" for peel in refits])]
    fits = [result._fit, *result.fits.values()]
    with panels(2 * len(rho), fits, size=(4.0, 2.1), right=legend_width(labels)) as (figure, all_axes):
        for name, left, right in zip(rho.index, all_axes[::2], all_axes[1::2], strict=True):
            full = result._series[0][name]
            others = [
                (None if refit.values is None else refit.values[name].loc[: ends[peel]], refit.is_used)
                for peel, refit in refits.items()
            ]
            lines = _overlay(left, title_of(name), full, others, marked=True)
            right.axhline(0, color="black", linewidth=0.8)
            for line, (table, converged) in zip(lines[1:], others, strict=True):
                if converged and table is not None and len(table):
                    change = table["estimate"] / full["estimate"].where(full["estimate"] != 0).reindex(table.index) - 1
                    style = {"color": line.get_color(), "linestyle": line.get_linestyle(), "markevery": [-1]}
                    right.plot(change.index, change, marker="o", markersize=4, linewidth=1.2, **style)
            used = int(rho.loc[name, "peels"])
            of = "" if used == len(refits) else f", from {used} of {len(refits)} peels"
            right.set(title=f"Peel less full: rho {rho.loc[name, 'rho']:.3f}{of}", xlabel="Year", xlim=left.get_xlim())
            right.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
            right.yaxis.set_major_formatter(PercentFormatter(1))
        legend_beside(all_axes, list(zip(lines, labels, strict=True)))
    return figure


def plot_leave_one_out(result: "LeaveOneOut") -> "Figure":
    """Series are overlaid; single values stand side by side."""
    refits, full = result._refits, next(iter(result._series.values()))
    labels = ["All data, 95% interval", *_labels(refits, [f"Without {name}" for name in refits])]
    rows = _LEGEND_ROWS * (1 if len(full) <= 2 else 2)
    fits = [result._fit, *result.fits.values()]
    with panels(len(full), fits, right=legend_width(labels, rows)) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, full.items(), strict=True):
            others = [(refit.values and refit.values[name], refit.is_used) for refit in refits.values()]
            lines = (_overlay if table.index.name else _side_by_side)(axes, title_of(name), table, others)
        legend_beside(all_axes, list(zip(lines, labels, strict=True)), rows)
    return figure


def _side_by_side(
    axes: "Axes", title: str, full: pd.DataFrame, others: list[tuple[pd.DataFrame | None, bool]]
) -> list[Any]:
    lines = []
    for position, (table, converged) in enumerate([(full, True), *others]):
        own = "black" if position == 0 else colour((position - 1) % _NOT_BLACK) if converged else FAILED
        shown = full.iloc[:0] if table is None else table
        axes.vlines([position] * len(shown), shown["low"], shown["high"], color=own)
        lines += axes.plot([position] * len(shown), shown["estimate"], "o" if converged else "x", color=own)
    axes.set(title=title, xticks=[], xlim=(-0.5, len(others) + 0.5))
    return lines


def plot_jitter(result: "Jitter") -> "Figure":
    """Where each start ended, and the stock at each minimum."""
    from matplotlib.ticker import MaxNLocator

    status, minima = result._tables["fits"], result.table
    change, failed = status["objective"] - result._fit.objective, ~used(status)
    labels = [
        f"Minimum {number}{' (the fit)' if is_fit else ''}: {starts} of {len(status)} starts"
        for number, starts, is_fit in zip(minima.index, minima["starts"], minima["is_the_fit"], strict=True)
    ] + [f"Failed: {failed.sum()} of {len(status)} starts"] * bool(failed.any())
    names = list(result._series[0])[:1] if result._series else []
    with panels(1 + len(names), [result._fit], right=legend_width(labels)) as (figure, all_axes):
        ends, lines = all_axes[0], []
        ends.axhline(0, color="black", linewidth=0.8)
        for number, series in result._series.items():
            own = change[status["minimum"].isin([number])]
            lines += ends.plot(own.index, own, "o", color=colour(number))
            estimates = series[names[0]]["estimate"]
            all_axes[1].plot(estimates.index, estimates, color=colour(number), linestyle=line_style(number))
        if failed.any():  # along the top, since their objectives mean little
            top = [1.0] * failed.sum()
            lines += ends.plot(
                change.index[failed], top, "x", color=FAILED, transform=ends.get_xaxis_transform(), clip_on=False
            )
        low, high = ends.get_ylim()
        ends.set(title="Objective less the fit's", xlabel="Start", xlim=(0, len(status) + 1))
        ends.set_ylim(min(low, -0.1), max(high, 1.0))
        ends.xaxis.set_major_locator(MaxNLocator(integer=True))
        if names:
            finish(all_axes[1], title_of(names[0]), "Year")
        legend_beside(all_axes, list(zip(lines, labels, strict=True)))
    return figure


def plot_comparison(result: "Comparison") -> "Figure":
    if not result._plotted:
        raise InputError("compare: none of its quantities is a series, so there is nothing to plot")
    return plot_scenarios(result._fits, quantities={title_of(name): q for name, q in result._plotted.items()})
