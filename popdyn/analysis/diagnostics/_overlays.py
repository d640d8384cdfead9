"""What the diagnostics' plots share: titles, legends, and a fit overlaid with its refits."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._figures import band, colour, finish, legend, line_style
from popdyn.analysis._refits import Refit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAILED = "firebrick"
NOT_BLACK = 6  # the first colours; black is for the full fit
LEGEND_ROWS = 14

Entries = list[tuple[Any, str]]


def legend_width(labels: list[str], rows: int = LEGEND_ROWS) -> float:
    return -(-len(labels) // rows) * (0.6 + 0.075 * max(map(len, labels)))


def legend_beside(all_axes: "list[Axes]", entries: Entries, rows: int = LEGEND_ROWS) -> None:
    columns = -(-len(entries) // rows)
    legend(all_axes[min(1, len(all_axes) - 1)], entries, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)


def refit_labels(refits: Mapping[Any, Refit], names: list[str]) -> list[str]:
    return [name + ("" if refit.is_used else " (failed)") for name, refit in zip(names, refits.values(), strict=True)]


def overlay(
    axes: "Axes", title: str, full: pd.DataFrame, others: list[tuple[pd.DataFrame | None, bool]], marked: bool = False
) -> list[Any]:
    """The full fit with its 95% band, then each refit, dotted red if it failed. `marked` puts a dot at their ends."""
    lines = [band(axes, full, "black", linewidth=2)]
    for position, (table, converged) in enumerate(others):
        estimates = full["estimate"].iloc[:0] if table is None else table["estimate"]
        style: dict[str, Any] = {"color": FAILED, "linestyle": ":"}
        if converged:
            style = {"color": colour(position % NOT_BLACK), "linestyle": line_style(position // NOT_BLACK * 7)}
        if marked and len(estimates):
            style |= {"marker": "o" if converged else "x", "markevery": [-1], "markersize": 4}
        lines += axes.plot(estimates.index, estimates, linewidth=1.2, **style)
    shown = [full, *(table for table, converged in others if converged and table is not None and len(table))]
    axes.set_ylim(top=1.05 * max(full["high"].fillna(0).max(), *(table["estimate"].max() for table in shown), 1e-300))
    finish(axes, title, "Year", tallest=max(table["estimate"].max() for table in shown))
    return lines
