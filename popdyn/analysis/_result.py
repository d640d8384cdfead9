"""Result: what every diagnostic and every piece of advice gives back."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from popdyn._display._html import element, notes_html, warnings_html
from popdyn._display._notebook import output, tables_html
from popdyn.analysis._caveats import marked, named_caveats
from popdyn.models._fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 100


class Contents(NamedTuple):
    """What a report or an export takes from a result."""

    title: str
    method: str
    notes: list[str]
    caveats: list[str]  # those of the warnings that come from its fits
    warnings: list[str]
    tables: dict[str, pd.DataFrame]
    shown: dict[str, pd.DataFrame]  # those of the tables that a summary has
    figures: "Callable[[], list[Figure]]"
    fits: list[Fit[Any]]  # that it is made from
    f_label: str
    catch_units: str | None


class Result(ABC):
    """Labelled tables with a plot. `fit.report` and `report.export` take any."""

    def __init__(
        self,
        title: str,
        method: str,
        tables: Mapping[str, pd.DataFrame],
        *,
        made_from: Fit[Any] | Mapping[str, Fit[Any]],
        warnings: Iterable[str] = (),
        shown: int = 1,
    ) -> None:
        """`method` defines the figures, briefly. Summaries have the first `shown` tables.

        It repeats the notes and warnings of the fit, or fits by name, that it is `made_from`, before its own.
        """
        fits = made_from if isinstance(made_from, Mapping) else {"": made_from}
        notes, caveats = dict.fromkeys(fit.model.note for fit in fits.values() if fit.model.note), named_caveats(fits)
        self._tables, self._warnings = dict(tables), list(dict.fromkeys([*caveats, *warnings]))
        self._title, self._method, self._notes, self._caveats = title, method, list(notes), caveats
        self._shown, self._made_from = dict(list(tables.items())[:shown]), list(fits.values())

    @property
    def table(self) -> pd.DataFrame:
        """The first of the `tables`."""
        return marked(next(iter(self._tables.values())), self._warnings)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """All of the result's tables, by name."""
        return {name: marked(table, self._warnings) for name, table in self._tables.items()}

    @property
    def warnings(self) -> list[str]:
        """What needs a second look: the fit's own warnings, and then such things as a refit that failed."""
        return list(self._warnings)

    @abstractmethod
    def plot(self) -> "Figure":
        """A matplotlib figure."""

    def _figures(self) -> "list[Figure]":
        """Those for a report."""
        return [self.plot()]

    def _advice_terms(self) -> tuple[str, str | None]:
        """For headings: the words for its "f", and whether any catch is in "numbers" or "biomass"."""
        return "F", None

    def _contents(self) -> Contents:
        texts = self._title, self._method, self._notes, self._caveats, self._warnings
        return Contents(*texts, self._tables, self._shown, self._figures, self._made_from, *self._advice_terms())

    def __repr__(self) -> str:
        paragraphs = [self._title, *self._notes, self._method, *(f"Warning: {text}" for text in self._warnings)]
        tables = (
            f"{name.capitalize()}\n" * (len(self._shown) > 1) + table.to_string(float_format=_figure, max_rows=40)
            for name, table in self._shown.items()
        )
        return "\n\n".join(["\n".join(textwrap.fill(text, _WIDTH) for text in paragraphs), *tables])

    def _repr_html_(self) -> str:
        body = warnings_html(self._warnings) + notes_html(self._notes) + element("p", self._method)
        body += tables_html(self._shown, most_rows=40)
        if others := [repr(name) for name in self._tables if name not in self._shown]:
            body += element("p", f"Also in .tables: {', '.join(others)}.", "aside")
        return output(self._title, body)


def contents_of(result: Result) -> Contents:
    return result._contents()


def _figure(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.5g}"
