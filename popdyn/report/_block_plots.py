"""A curve that may change over the years: a named line for each block of years, or lines shaded from old to new."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from popdyn._display._figures import COLOURS, band, colour, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_YEARS = 4  # in the legend of a curve that has too many blocks to name


def draw_by_year(axes: "Axes", rows: pd.DataFrame) -> str:
    """Only the latest curve has its interval. Returns what a caption should add.

    `rows` is indexed by age or length, and has the columns sex and year beside those of `Fit.estimate`. If it
    changes over the years, it is of one sex.
    """
    from matplotlib.lines import Line2D

    blocks = blocks_of(rows)
    if len(blocks) == 1:
        latest = rows[rows["year"] == rows["year"].max()].groupby("sex")
        entries = [
            (band(axes, curve, colour(position), marker="o", markersize=2.5), str(sex))
            for position, (sex, curve) in enumerate(latest)
        ]
        if len(entries) > 1:
            legend(axes, entries)
        return ""
    is_few = len(blocks) <= len(COLOURS)
    shades = [colour(position) for position in range(len(blocks))] if is_few else _old_to_new(len(blocks))
    named = range(len(blocks)) if is_few else np.linspace(0, len(blocks) - 1, _NAMED_YEARS).round()
    entries = []
    for position, (year, label) in enumerate(blocks.items()):
        curve = rows[rows["year"] == year]
        if year == max(blocks):
            line = band(axes, curve, shades[position], linewidth=1.8, zorder=3)
        else:
            (line,) = axes.plot(curve["estimate"], color=shades[position], linewidth=1.2 if is_few else 0.7)
        entries += [(line, label)] * (position in named)
    legend(axes, [(Line2D([], [], color=line.get_color(), linewidth=2), label) for line, label in entries], fontsize=8)
    if is_few:
        return "A legend names the blocks of years."
    return "Where there are too many years to name, the lines darken from the first to the last."


def blocks_of(rows: pd.DataFrame) -> dict[int, str]:
    """The last year of each distinct curve, and the years that have it."""
    runs: dict[bytes, list[list[int]]] = {}
    previous = None
    for _, own in rows.groupby("year"):
        year, curve = int(own["year"].iloc[0]), own["estimate"].to_numpy().tobytes()
        if curve != previous:
            runs.setdefault(curve, []).append([year, year])
        runs[curve][-1][1], previous = year, curve
    return {
        own[-1][1]: ", ".join(f"{first}" if first == last else f"{first}-{last}" for first, last in own)
        for own in runs.values()
    }


def _old_to_new(count: int) -> list[str]:
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    return [to_hex(shade) for shade in colormaps["viridis"](np.linspace(0.85, 0, count))]
