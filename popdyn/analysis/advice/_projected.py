"""What a projection and a table of catch options have in common as results."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from popdyn._layout import _checks
from popdyn.analysis._result import Result
from popdyn.analysis.advice._outlook import Outlook
from popdyn.analysis.advice._scales import far_from_the_stock
from popdyn.models._fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOGETHER = (
    "The stocks share the draws. A catch that is not given by stock is their total, taken at one multiple of each "
    "one's recent F."
)


class Sheet(NamedTuple):
    """One stock's part of a result, with all that a plot or a report takes from it."""

    fit: Fit[Any]
    stock: str
    units: str  # of the catch: "numbers" or "biomass"
    f_label: str
    past: "pd.Series[float]"  # named "ssb", or without maturity "abundance"
    limit: float | None
    tables: dict[str, pd.DataFrame]
    paths: dict[str, pd.DataFrame]  # the tables by year that are drawn, by option
    cautions: list[str]
    advice_year: int
    lines: Mapping[str, tuple[str, float]]  # the named levels of a rule: of "f" or of the size


def sheet_of(
    outlook: Outlook,
    stock: str,
    tables: dict[str, pd.DataFrame],
    paths: dict[str, pd.DataFrame],
    cautions: list[str],
) -> Sheet:
    regime = outlook.regimes[stock]
    past = pd.Series(regime.past_sizes, regime.years, name=regime.size)
    about = regime.fit, stock, regime.units, regime.f_label, past, outlook.limits[stock]
    cautions = regime.warnings() + far_from_the_stock(regime, "limit", outlook.limits[stock]) + cautions
    return Sheet(*about, tables, paths, cautions, int(outlook.years[0]), {})


class _Projected(Result):
    def __init__(
        self, title: str, outlook: Outlook, sheets: Sequence[Sheet], total: pd.DataFrame | None, reading: str = ""
    ) -> None:
        """There is a `total` if the stocks were given as a list. `reading` says how to read the table."""
        self._fit, self._sheets, self._is_by_stock = outlook.fit, {own.stock: own for own in sheets}, total is not None
        tables, cautions, method = sheets[0].tables, sheets[0].cautions, [outlook.method(sheets[0].stock)]
        if total is not None:
            tables = {
                name: pd.concat({own.stock: own.tables[name] for own in sheets}, names=["stock"]) for name in tables
            }
            tables["total"] = total
            cautions = [f"{own.stock}: {text}" for own in sheets for text in own.cautions]
            method = [_TOGETHER, *(f"{own.stock}: {outlook.method(own.stock)}" for own in sheets)]
        super().__init__(
            title,
            " ".join([reading, outlook.basis, *method]).lstrip(),
            tables,
            made_from=self._fit,
            warnings=[*outlook.cautions, *cautions],
            shown=1 + ("assumptions" in tables),
        )

    def plot(self, *, stock: str | None = None) -> "Figure":
        """A matplotlib figure of the years to come, for the `stock` named or else for the first."""
        from popdyn.analysis.advice._plots import plot_projections

        names = list(self._sheets)
        return plot_projections(
            self._sheets[names[0] if stock is None else _checks.choice(stock, "plot, stock", names)]
        )

    def _advice_terms(self) -> tuple[str, str | None]:
        f_labels, units = ({getattr(own, name) for own in self._sheets.values()} for name in ("f_label", "units"))
        return f_labels.pop() if len(f_labels) == 1 else "F", units.pop() if len(units) == 1 else None

    def _figures(self) -> "list[Figure]":
        return [self.plot(stock=name) for name in self._sheets]


def sheets_of(result: _Projected) -> list[Sheet]:
    return list(result._sheets.values())  # noqa: SLF001
