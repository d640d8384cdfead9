"""Recruits against their parents, with the stock-recruit curve; and their deviations from it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import Plot, colour, finish, legend, tick_formatter, whole_ticks
from popdyn._layout._immutable import Immutable
from popdyn._layout._layout import Layout, Quantity
from popdyn.analysis._panels import panels
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of
from popdyn.population._stock import Stock
from popdyn.report._fit_tables import has, of_whom, prefixes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 100


def cohorts_of(fit: Fit[Any], prefix: str) -> pd.DataFrame:
    """By year of birth: the spawning biomass, the recruits, and those that any stock-recruit curve expects."""
    columns = {"ssb": solution_of(fit).series(f"{prefix}ssb")}
    for name in ("recruitment", "expected_recruitment"):
        if has(fit, prefix + name):
            series = solution_of(fit).series(prefix + name)
            columns[name] = series.set_axis(series.index - fit.model.stocks[0].ages[0])
    return pd.concat(columns, axis=1, join="inner")


def plot_stock_recruit(fit: Fit[Any]) -> Plot:
    """Each cohort against the spawning biomass of the year of its birth, with a panel for each stock."""
    stocks, remarks = dict(zip(prefixes(fit), fit.model.stocks, strict=True)), []
    by_stock = {prefix: cohorts_of(fit, prefix) for prefix in stocks}
    size = (6.4, 4.0) if len(stocks) == 1 else (4.6, 3.0)
    with panels(len(stocks), [fit], size=size, right=0.4, across=1.5) as (figure, all_axes):
        for axes, (prefix, cohorts) in zip(all_axes, by_stock.items(), strict=True):
            x, y = cohorts["ssb"], cohorts["recruitment"]
            points = axes.scatter(x, y, c=cohorts.index, cmap="viridis_r", s=24, ec="0.3", lw=0.4, zorder=3)
            bar = figure.colorbar(points, ax=axes, label="Year of birth", format="{x:.0f}")
            bar.ax.locator_params("y", integer=True, steps=[1, 2, 5, 10])
            if "expected_recruitment" in cohorts:
                remarks += _draw_expected(axes, fit, stocks[prefix], cohorts)
            finish(axes, label_of(f"{prefix}recruitment", fit), label_of("ssb", stocks[prefix]))
            axes.set_xlim(0, 1.05 * x.max() or 1)
            axes.locator_params(axis="x", nbins=4, steps=[1, 2, 2.5, 4, 5, 10], integer=False)
            axes.xaxis.set_major_formatter(tick_formatter(x.max()))
    first = "Each cohort's recruits against the spawners in the year of its birth."
    return Plot(figure, " ".join([first, *dict.fromkeys(remarks)]))


def _draw_expected(axes: "Axes", fit: Fit[Any], stock: Stock, cohorts: pd.DataFrame) -> list[str]:
    """The curve; and the path of the expected recruits, where more than the spawners decides those."""
    layout, solution = solution_of(fit).layout.extended(), solution_of(fit)
    curve = answers_of(fit.model).history(layout, stock, False, "plot").curve
    x = np.linspace(0, 1.05 * cohorts["ssb"].max(), _CURVE_POINTS)
    entries, remarks, is_on_curve = [], [], False
    if curve and (slot := curve.expected_recruits(layout, np.append(x, cohorts["ssb"]))):
        y, of_cohorts = np.split(layout.value_at(solution.point, [slot])[0].ravel(), [x.size])
        is_on_curve = np.allclose(of_cohorts, cohorts["expected_recruitment"], rtol=0.01)
        label = "stock-recruit curve" + ("" if is_on_curve else f" of {fit.model.years[-1]}")
        entries.append((axes.plot(x, y, color=colour(1), linewidth=2)[0], label))
    if not is_on_curve:
        (path,) = axes.plot(cohorts["ssb"], cohorts["expected_recruitment"], color="0.3", linewidth=1.2)
        entries.append((path, "expected, year by year"))
        remarks.append("The expected recruits depend on more than the spawners, so their path is not one curve.")
    legend(axes, entries)
    return remarks


class _LogRatio(Immutable):
    """ln of the recruits over those expected."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix

    def _derive(self, layout: Layout) -> Quantity:
        found, expected = (layout.find(f"{self.prefix}{name}recruitment") for name in ("", "expected_"))
        return Quantity(
            layout.sum([layout.log(found.slot), layout.log(expected.slot)], [1.0, -1.0]), found.axes, "identity"
        )


def deviation_plots(fit: Fit[Any]) -> list[Plot]:
    """One, or none if no stock's recruits depart from a curve."""
    tables = {
        f"Recruitment deviations{of_whom(prefix)}": table
        for prefix in prefixes(fit)
        if has(fit, f"{prefix}expected_recruitment")
        and (table := fit.estimate(_LogRatio(prefix)))["estimate"].abs().max() > 1e-9
    }
    if not tables:
        return []
    with panels(len(tables), [fit], columns=1, size=(9.8, 2.2)) as (figure, all_axes):
        for axes, (title, table) in zip(all_axes, tables.items(), strict=True):
            axes.axhline(0, color="0.4", linewidth=0.8)
            axes.vlines(table.index, table["low"], table["high"], colour(0), lw=0.8, alpha=0.6)
            axes.plot(table["estimate"], "o", color=colour(0), markersize=3.5)
            axes.set(title=title, xlabel="Year")
            whole_ticks(axes, 12)
    bars = ", with 95% intervals" * any((table["high"] > table["low"]).any() for table in tables.values())
    return [Plot(figure, f"The log of the recruits over those that the stock-recruit curve expects{bars}.")]
