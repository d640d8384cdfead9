"""Result: what every diagnostic and every piece of advice gives back."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 100


class Result(ABC):
    """Labelled tables with a plot. `fit.report` and `report.export` take any."""

    def __init__(
        self,
        title: str,
        method: str,
        tables: Mapping[str, pd.DataFrame],
        *,
        notes: Iterable[str],
        warnings: Iterable[str] = (),
        shown: int = 1,
    ) -> None:
        """`method` defines the figures, briefly. `notes` are the models'. Summaries have the first `shown` tables."""
        self._title, self._method, self._tables = title, method, dict(tables)
        self._notes = [note for note in dict.fromkeys(notes) if note]
        self._warnings = list(warnings)
        self._shown = dict(list(tables.items())[:shown])

    @property
    def table(self) -> pd.DataFrame:
        """The first of the `tables`."""
        return next(iter(self._tables.values())).copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: table.copy() for name, table in self._tables.items()}

    @property
    def warnings(self) -> list[str]:
        """What needs a second look, such as a refit that failed."""
        return list(self._warnings)

    @abstractmethod
    def plot(self) -> "Figure":
        """A matplotlib figure."""

    def _figures(self) -> "list[Figure]":
        """Those for a report."""
        return [self.plot()]

    def __repr__(self) -> str:
        paragraphs = [self._title, *self._notes, self._method, *(f"Warning: {text}" for text in self._warnings)]
        tables = (
            f"{name.capitalize()}\n" * (len(self._shown) > 1) + table.to_string(float_format=_figure, max_rows=40)
            for name, table in self._shown.items()
        )
        return "\n\n".join(["\n".join(textwrap.fill(text, _WIDTH) for text in paragraphs), *tables])

    def _repr_html_(self) -> str:
        from popdyn.report._notebook import result_html

        return result_html(self)


def _figure(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.5g}"
