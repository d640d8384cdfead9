"""The frame that every plot shares: its panels, its bands, and the notes beneath it."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._labels import fit_title, keep_as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
Z_95 = 1.959964
TITLES = {"abundance": "Total abundance", "recruitment": "Recruitment", "ssb": "Spawning biomass", "mean_f": "Mean F"}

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


@contextmanager
def detached() -> Iterator[None]:
    """Within this, `frame` makes figures that pyplot does not know of: they need no backend and open no window."""
    token = _IS_DETACHED.set(True)
    try:
        yield
    finally:
        _IS_DETACHED.reset(token)


@contextmanager
def frame(
    count: int,
    *,
    notes: Iterable[str] = (),
    heading: str = "",
    warnings: Iterable[str] = (),
    columns: int = 2,
    size: tuple[float, float] = (4.3, 2.8),
    right: float = 0.0,
    below: float = 0.0,
) -> Iterator[tuple["Figure", list["Axes"]]]:
    """Panels above the `notes` and `warnings`, and under a `heading` that draws the eye to them.

    Sizes are in inches; `right` and `below` make room for legends. Fixed margins draw in half the time of fitted ones.
    """
    import matplotlib

    columns = min(columns, count)
    rows = -(-count // columns)
    left, across, down, top = 1.05, 1.15, 0.95 + below, 0.75 if heading else 0.4
    width = left + columns * (size[0] + across) - across + 0.3 + right
    lines = [line for note in notes for line in textwrap.wrap(note, int(16 * width))]
    # A page gives the warnings once, in words. Any other figure may travel alone.
    alerts = [] if _IS_DETACHED.get() else [line for text in warnings for line in textwrap.wrap(text, int(16 * width))]
    bottom = 0.6 + below + 0.14 * (len(lines) + len(alerts))
    height = top + rows * (size[1] + down) - down + bottom
    with matplotlib.rc_context(_STYLE):
        figure = _new_figure(width, height)
        figure.subplots_adjust(
            left / width, bottom / height, 1 - (0.3 + right) / width, 1 - top / height, across / size[0], down / size[1]
        )
        figure.text(0.1 / width, 0.07 / height, "\n".join(lines), va="bottom", fontsize=8, color="0.35")
        if alerts:
            place = 0.1 / width, (0.07 + 0.14 * len(lines)) / height
            figure.text(*place, "\n".join(alerts), va="bottom", fontsize=8, color="firebrick")
        if heading:
            figure.suptitle(heading, x=left / width, y=1 - 0.1 / height, ha="left", color="firebrick", weight="bold")
        all_axes = [figure.add_subplot(rows, columns, position + 1) for position in range(count)]
        yield figure, list(all_axes)
        for position, axes in enumerate(all_axes):
            fit_title(axes, size[0] + (0.25 + right if position % columns == columns - 1 else across - 0.15))
        keep_as_text(figure)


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


def finish(axes: "Axes", title: str, xlabel: str, *, tallest: float | None = None) -> None:
    """Starts the y axis at zero. A band far above the `tallest` estimate is cut, so that the estimate stays legible."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    top = axes.get_ylim()[1]
    if tallest and math.isfinite(tallest):
        top = min(top, 2.5 * tallest)
    axes.set(title=title, xlabel=xlabel, ylim=(0, top))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    axes.locator_params(axis="y", nbins=6)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def legend(axes: "Axes", entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    axes.legend([handle for handle, _ in entries], [label for _, label in entries], **options)


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def line_style(position: int) -> str:
    return ("-", "--", ":", "-.")[position // len(COLOURS) % 4]
