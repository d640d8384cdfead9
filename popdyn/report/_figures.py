"""The frame that every plot shares: its panels, its bands, and the notes beneath it."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn.inference._fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
TITLES = {"abundance": "Total abundance", "recruitment": "Recruitment", "ssb": "Spawning biomass"}

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a dollar sign in a user's name is text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titley": 1.01,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


@contextmanager
def panels(
    count: int,
    fits: Iterable[Fit[Any]],
    *,
    columns: int = 2,
    size: tuple[float, float] = (4.3, 2.8),
    right: float = 0.0,
    below: float = 0.0,
) -> Iterator[tuple["Figure", list["Axes"]]]:
    """Panels above the models' notes, with a warning if a fit did not converge.

    Sizes are in inches; `right` and `below` make room for legends. Fixed margins draw in half the time of fitted ones.
    """
    import matplotlib.pyplot as plt

    fits = list(fits)
    columns = min(columns, count)
    rows = -(-count // columns)
    failed = sum(not fit.converged for fit in fits)
    left, across, down, top = 1.05, 1.15, 0.95 + below, 0.75 if failed else 0.4
    width = left + columns * (size[0] + across) - across + 0.3 + right
    notes = dict.fromkeys(fit.model.note for fit in fits if fit.model.note)
    lines = [line for note in notes for line in textwrap.wrap(note, int(16 * width))]
    bottom = 0.6 + below + 0.14 * len(lines)
    height = top + rows * (size[1] + down) - down + bottom
    with plt.rc_context(_STYLE):
        figure = plt.figure(figsize=(width, height))
        figure.subplots_adjust(
            left / width, bottom / height, 1 - (0.3 + right) / width, 1 - top / height, across / size[0], down / size[1]
        )
        figure.text(0.1 / width, 0.07 / height, "\n".join(lines), va="bottom", fontsize=8, color="0.35")
        if failed:
            warning = "The fit did not converge" if len(fits) == 1 else f"{failed} of the fits did not converge"
            figure.suptitle(warning, y=1 - 0.1 / height, color="firebrick", weight="bold")
        yield figure, [figure.add_subplot(rows, columns, position + 1) for position in range(count)]


def band(axes: "Axes", table: pd.DataFrame, colour: str, **line: Any) -> Any:
    """An estimate and its interval, from `Fit.estimate`. Returns the line."""
    axes.fill_between(table.index, table["low"], table["high"], color=colour, alpha=0.18, linewidth=0)
    return axes.plot(table.index, table["estimate"], color=colour, **line)[0]


def finish(axes: "Axes", title: str, xlabel: str, *, tallest: float | None = None) -> None:
    """Starts the y axis at zero. A band far above the `tallest` estimate is cut, so that the estimate stays legible."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    top = axes.get_ylim()[1]
    axes.set(title=title, xlabel=xlabel, ylim=(0, min(top, 2.5 * tallest) if tallest else top))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))


def legend(axes: "Axes", entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    axes.legend([handle for handle, _ in entries], [label for _, label in entries], **options)


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def line_style(position: int) -> str:
    return ("-", "--", ":", "-.")[position // len(COLOURS) % 4]
