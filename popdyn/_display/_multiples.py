"""Many small plots on the same scales, as cells of one panel. A panel for each would take ten times as long."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from popdyn._engine import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Item = TypeVar("Item")

MULTIPLES_WIDTH = 9.8  # inches
_COLUMNS, _FEWEST_COLUMNS, _MOST_ROWS = 6, 4, 6
_USED_ACROSS, _USED_UP = 0.86, 0.72  # of a cell; its label has the rest


def in_sheets(items: Sequence[Item]) -> list[Sequence[Item]]:
    """In parts of about the same size, each of which fits a page."""
    size = _COLUMNS * -(-rows_for(len(items)) // -(-rows_for(len(items)) // _MOST_ROWS))
    return [items[first : first + size] for first in range(0, len(items), size)]


def rows_for(count: int) -> int:
    return -(-count // _COLUMNS)


class Multiples:
    """The cells run down each column, so that a cohort can be followed. Ticks show the size of y, without its sign."""

    def __init__(self, axes: "Axes", labels: Sequence[str], xlim: tuple[float, float], ylim: tuple[float, float]):
        from matplotlib.collections import LineCollection

        self._rows, self._xlim, self._ylim = rows_for(len(labels)), xlim, ylim
        axes.set(xlim=(-0.03, max(-(-len(labels) // self._rows), _FEWEST_COLUMNS) - 0.05), ylim=(-0.04, self._rows))
        axes.spines[:].set_visible(False)
        xs, ys = _ticks(xlim, 5, is_whole=True), _ticks(ylim, 5 if ylim[0] < 0 else 4, is_whole=False)
        floors, guides = [], []
        for cell, label in enumerate(labels):
            x, y = self.at(cell, xlim[0], ylim[1])[0]
            axes.text(x, y + 0.01, label, fontsize=8.5, va="bottom")
            floors.append(self.at(cell, xlim, max(ylim[0], 0)))
            guides += [self.at(cell, tick, ylim) for tick in xs] + [self.at(cell, xlim, tick) for tick in ys]
        axes.add_collection(LineCollection(guides, colors="0.9", linewidths=0.6, zorder=0), autolim=False)
        axes.add_collection(LineCollection(floors, colors="0.4", linewidths=0.6), autolim=False)
        # Plain text draws several times faster than matplotlib's ticks.
        axes.set(xticks=[], yticks=[])
        axes.xaxis.labelpad, axes.yaxis.labelpad = 12, 24
        for cell in range(len(labels)):
            if cell % self._rows == self._rows - 1 or cell == len(labels) - 1:
                for tick, (x, y) in zip(xs, self.at(cell, xs, ylim[0]), strict=True):
                    axes.text(x, y - 0.04, f"{tick:g}", fontsize=8, ha="center", va="top")
            if cell < self._rows:
                for tick, (x, y) in zip(ys, self.at(cell, xlim[0], ys), strict=True):
                    axes.text(x - 0.03, y, f"{abs(tick):g}", fontsize=8, ha="right", va="center")

    def at(self, cell: int, x: Any, y: Any) -> Array:
        """A cell's points in the panel's coordinates, a row for each."""
        column, row = divmod(cell, self._rows)
        across = column + _USED_ACROSS * (np.asarray(x) - self._xlim[0]) / np.ptp(self._xlim)
        up = self._rows - 1 - row + _USED_UP * (np.asarray(y) - self._ylim[0]) / np.ptp(self._ylim)
        return np.column_stack(np.broadcast_arrays(np.atleast_1d(across), up))


def _ticks(ends: tuple[float, float], most: int, *, is_whole: bool) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    ticks = MaxNLocator(most, integer=is_whole, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(*ends)
    return [round(tick, 10) for tick in ticks if ends[0] <= tick <= ends[1]]
