"""The frame that every plot shares: its panels, its bands, and the notes beneath it."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._display._labels import ABOVE, arrange_labels, text_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BAR = "#9CC7E4"
Z_95 = 1.959964

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign in a user's name is text
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titley": 1.01,
    "legend.frameon": False,
    "legend.fontsize": 9,
}
_IS_DETACHED = ContextVar("is_detached", default=False)


class Plot(NamedTuple):
    """A figure with the caption that a page gives it, which speaks only of what was drawn."""

    figure: "Figure"
    caption: str


@contextmanager
def detached() -> Iterator[None]:
    """Within this, `frame` makes figures that pyplot does not know of: they need no backend and open no window."""
    token = _IS_DETACHED.set(True)
    try:
        yield
    finally:
        _IS_DETACHED.reset(token)


def is_detached() -> bool:
    return _IS_DETACHED.get()


@contextmanager
def frame(
    count: int,
    *,
    notes: Iterable[str] = (),
    heading: str = "",
    warnings: Iterable[str] = (),
    columns: int = 2,
    size: tuple[float, float] = (4.3, 2.8),
    heights: Sequence[float] = (),
    left: float = 1.05,
    right: float = 0.0,
    below: float = 0.0,
    across: float = 1.15,
) -> Iterator[tuple["Figure", list["Axes"]]]:
    """Panels above the `notes` and `warnings`, and under a `heading` that draws the eye to them.

    Sizes are in inches. `heights` are those of the rows, if they differ. `left`, `right` and `below` make room for
    labels and legends, and `across` is the gap between columns. Fixed margins draw in half the time of fitted ones.
    """
    import matplotlib

    columns = min(columns, count)
    heights = list(heights) or [size[1]] * -(-count // columns)
    down, top = 0.95 + below, 0.75 if heading else 0.4
    width = left + columns * (size[0] + across) - across + 0.3 + right
    lines = _wrapped(notes, width)
    # A page gives the warnings once, in words. Any other figure may travel alone.
    alerts = [] if is_detached() else _wrapped(warnings, width)
    bottom = 0.6 + below + 0.14 * (len(lines) + len(alerts))
    height = top + sum(heights) + down * (len(heights) - 1) + bottom
    with matplotlib.rc_context(_STYLE):
        figure = _new_figure(width, height)
        gaps = across / size[0], down * len(heights) / sum(heights)
        figure.subplots_adjust(left / width, bottom / height, 1 - (0.3 + right) / width, 1 - top / height, *gaps)
        figure.text(0.1 / width, 0.07 / height, "\n".join(lines), va="bottom", fontsize=8, color="0.35")
        if alerts:
            place = 0.1 / width, (0.07 + 0.14 * len(lines)) / height
            figure.text(*place, "\n".join(alerts), va="bottom", fontsize=8, color="firebrick")
        if heading:
            figure.suptitle(heading, x=0.1 / width, y=1 - 0.1 / height, ha="left", color="firebrick", weight="bold")
        cells = figure.add_gridspec(len(heights), columns, height_ratios=heights)
        all_axes = [figure.add_subplot(cells[position]) for position in range(count)]
        yield figure, list(all_axes)
        is_last = [position % columns == columns - 1 for position in range(count)]
        arrange_labels(figure, all_axes, [size[0] + (0.25 + right if last else across - 0.15) for last in is_last])


def _wrapped(texts: Iterable[str], width: float) -> list[str]:
    """The lines of small print, across a figure that is this many inches wide."""
    return [
        line
        for text in texts
        if text
        for line in textwrap.wrap(text, max(int(0.9 * (width - 0.2) * len(text) / text_width(text, 8)), 1))
    ]


def _new_figure(width: float, height: float) -> "Figure":
    if _IS_DETACHED.get():
        from matplotlib.figure import Figure

        return Figure(figsize=(width, height))
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height))


def compact(count: int) -> dict[str, Any]:
    """The options of `frame` that make them smaller if there are many."""
    return {"columns": 3, "size": (3.0, 1.9)} if count > 4 else {}


def band(axes: "Axes", table: pd.DataFrame, colour: str, **line: Any) -> Any:
    """An estimate and its interval, from `low` to `high`. Returns the line."""
    axes.fill_between(table.index, table["low"], table["high"], color=colour, alpha=0.18, linewidth=0)
    return axes.plot(table.index, table["estimate"], color=colour, **line)[0]


def predicted_line(axes: "Axes", years: Any, values: Any) -> None:
    """It does not cross a long gap in the data, where nothing was predicted. A lone value is a dash."""
    years, values = np.asarray(years), np.asarray(values)
    steps = np.diff(years)
    gaps = np.flatnonzero(steps > max(5, 3 * np.median(steps))) + 1 if steps.size else np.zeros(0, int)
    for x, y in zip(np.split(years, gaps), np.split(values, gaps), strict=True):
        axes.plot(x, y, color="0.2", linewidth=1.3, marker="_" if x.size == 1 else "", markersize=9, zorder=3)


def has_band(table: pd.DataFrame) -> bool:
    return bool((table["high"] > table["low"]).any())


def with_intervals(tables: Iterable[pd.DataFrame]) -> str:
    """The end of a caption, if any of these estimates has an interval."""
    return ", with 95% intervals" if any(map(has_band, tables)) else ""


def finish(axes: "Axes", title: str, xlabel: str, *, tallest: float | None = None) -> None:
    """Starts the y axis at zero. A band far above the `tallest` estimate is cut, so that the estimate stays legible."""
    top = axes.get_ylim()[1]
    if tallest and math.isfinite(tallest):
        top = min(top, 2.5 * tallest)
    axes.set(title=title, xlabel=xlabel, ylim=(0, top))
    whole_ticks(axes, min(int(1.8 * inches_of(axes)[0]), 12))
    axes.locator_params(axis="y", nbins=6)
    axes.yaxis.set_major_formatter(tick_formatter(top))


def tick_formatter(largest: float) -> Any:
    from matplotlib.ticker import FuncFormatter

    return FuncFormatter(lambda value, _: tick_text(value, largest))


def tick_text(value: float, largest: float) -> str:
    """In words, on an axis whose `largest` number would be too long for the margin."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if value and max(size, 1e7) <= largest < 1e15:
            return f"{value / size:,.6g} {word}"
    return f"{value:,.7g}" if largest < 1e15 else f"{value:.3g}"


def log_scale(axes: "Axes", low: float, high: float) -> None:
    """The y axis, from a little below `low` to a little above `high`, with a few ticks in plain numbers."""
    from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

    margin = max(high / low, 1.2) ** 0.05
    low, high = low / margin, high * margin
    powers = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    choices = [np.outer(powers, steps).ravel() for steps in ([1, 2, 5], [1, 3], [1])]
    choices = [own[(low <= own) & (own <= high)] for own in choices]
    ticks = next((own for own in choices if own.size <= 6), choices[-1][:: -(-choices[-1].size // 6) or 1])
    if ticks.size < 3 and high < 10 * low:
        ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high))
    axes.set(yscale="log", ylim=(low, high))
    axes.yaxis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick <= high]))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: tick_text(value, value)))


def whole_ticks(axes: "Axes", most: int) -> None:
    """On the x axis, which is of years or ages."""
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)


def inches_of(axes: "Axes") -> tuple[float, float]:
    assert axes.figure is not None
    width, height = np.array(axes.get_position().size) * axes.figure.bbox.size / axes.figure.dpi
    return float(width), float(height)


def legend(axes: "Axes", entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """Between the title and the data, unless `bbox_to_anchor` puts it beside the panel. It never covers the data."""
    handles, labels = [handle for handle, _ in entries], [label for _, label in entries]
    if "bbox_to_anchor" in options:
        axes.legend(handles, labels, **options)
        return
    size, room = options.pop("fontsize", 9), inches_of(axes)[0]
    labels = [shortened(label, int(len(label) * (room - 0.4) / text_width(label or " ", size))) for label in labels]
    widths = np.array([text_width(label, size) + 3.2 * size / 72 for label in labels])

    def width_in(columns: int) -> float:
        return float(sum(column.max() for column in np.array_split(widths, columns)))

    columns = max((count for count in range(1, len(labels) + 1) if width_in(count) <= room + 0.15), default=1)
    spacing = {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.1, "labelspacing": 0.25}
    box = {"frameon": True, "facecolor": "0.93", "edgecolor": "none", "fancybox": False, "borderpad": 0.2}
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.3}
    style: dict[str, Any] = {**place, **box, **spacing, **options}
    axes.legend(handles, labels, ncols=columns, fontsize=size, **style).set_gid(ABOVE)


def shortened(name: str, width: int = 30) -> str:
    """Cut in the middle, since the names of a fleet's sources differ at the end."""
    return name if len(name) <= width else f"{name[: width // 2 - 1]}\N{HORIZONTAL ELLIPSIS}{name[-(width // 2) :]}"


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def line_style(position: int) -> str:
    return ("-", "--", ":", "-.")[position // len(COLOURS) % 4]
