"""A curve that is the same within blocks of years: a line for each block."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._figures import COLOURS, band, colour, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def blocks_of(rows: pd.DataFrame) -> dict[int, str]:
    """The last year of each distinct curve, and the years that have it. Empty if there is one, or too many to name.

    `rows` is indexed by age or length, and has the columns sex, year and estimate.
    """
    curves = {int(own["year"].iloc[0]): own["estimate"].to_numpy().tobytes() for _, own in rows.groupby("year")}
    runs: dict[bytes, list[list[int]]] = {}
    previous = None
    for year, curve in curves.items():
        if curve != previous:
            runs.setdefault(curve, []).append([year, year])
        runs[curve][-1][1], previous = year, curve
    if not 1 < len(runs) <= len(COLOURS) or len(runs) == len(curves):
        return {}
    return {
        own[-1][1]: ", ".join(f"{first}" if first == last else f"{first}-{last}" for first, last in own)
        for own in runs.values()
    }


def draw_blocks(axes: "Axes", rows: pd.DataFrame, blocks: dict[int, str]) -> None:
    """Males are dashed, and only the latest block has its interval."""
    entries = []
    for position, (year, label) in enumerate(blocks.items()):
        for sex, curve in rows[rows["year"] == year].groupby("sex"):
            style: dict[str, Any] = {"linestyle": "--" if sex == "male" else "-", "linewidth": 1.2}
            if year == max(blocks):
                line = band(axes, curve, colour(position), **style)
            else:
                (line,) = axes.plot(curve.index, curve["estimate"], color=colour(position), **style)
            entries += [(line, label)] * (sex != "male")
    if rows["sex"].nunique() > 1:
        entries.append((axes.plot([], [], "--", color="0.4", linewidth=1.2)[0], "male"))
    legend(axes, entries, fontsize=7, labelspacing=0.2)
