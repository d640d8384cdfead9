"""Retrospective analysis: refits without the last years, and Mohn's rho."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn.analysis import _flat
from popdyn.analysis._panels import panels
from popdyn.analysis._refits import Refit, Runner, announced, cautions, status_table, used
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics import _tracked
from popdyn.analysis.diagnostics._overlays import (
    legend_beside,
    legend_width,
    overlay,
    refit_labels,
)
from popdyn.models._answers import answers_of
from popdyn.models._editing import bare
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of
from popdyn.models._model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHOD = (
    "Mohn's rho is the mean, over the peels that converged, of (peel - full) / full in the peel's last year. "
    "Above zero, the last year's estimate tends to be revised down."
)


class Retrospective(Result):
    """What `retrospective` returns.

    Its tables are "rho", "differences" (the terms of rho), "fits" and "estimates". Peel 0 is the full fit.
    """

    def __init__(self, fit: Fit[Any], quantities: _tracked.Tracked, refits: dict[int, Refit]) -> None:
        self._fit, self._refits = fit, refits
        self._series = {0: _tracked.estimated(fit, quantities)}
        self._series |= {peel: refit.values for peel, refit in refits.items() if refit.values is not None}
        last = answers_of(fit.model).last_assessed_year
        self._last_years = {peel: _tracked.year_label(fit.model, last - peel) for peel in [0, *refits]}
        status = status_table(refits, "peel")
        differences = pd.DataFrame(
            {name: [self._difference(name, peel) for peel in refits] for name in quantities}, status.index
        )
        counts = differences.count()
        rho = pd.DataFrame({"rho": differences.mean(), "peels": counts}).rename_axis("quantity")
        found = cautions(fit, status, "rho leaves them out")
        lacking = "zero, absent or moved by a flat direction" if _flat.is_flat(fit) else "zero or absent"
        found += [
            f"Rho of {name} rests on {count} peels: in the last year of the others it is {lacking}."
            for name, count in counts[counts < used(status).sum()].items()
        ]
        status.insert(0, "last_year", [self._last_years[peel] for peel in refits])
        tables = {"rho": rho, "differences": differences, "fits": status}
        tables["estimates"] = _tracked.stacked(self._series, "peel")
        super().__init__("Retrospective analysis", _METHOD, tables, made_from=fit, warnings=found, shown=2)

    @property
    def rho(self) -> "pd.Series[float]":
        """Mohn's rho, by quantity."""
        return self.table["rho"]

    @property
    def fits(self) -> dict[int, Fit[Any]]:
        """By the number of years removed, converged or not. A peel that raised an error has none."""
        return {peel: refit.fit for peel, refit in self._refits.items() if refit.fit is not None}

    def plot(self) -> "Figure":
        """A row for each quantity: the series up to each peel's last year, and their differences from the full fit."""
        from matplotlib.ticker import MaxNLocator, PercentFormatter

        refits, rho, ends = self._refits, self.table, self._last_years
        labels = ["Full fit, 95% interval", *refit_labels(refits, [f"To {ends[peel]}" for peel in refits])]
        fits = [self._fit, *self.fits.values()]
        with panels(2 * len(rho), fits, size=(4.0, 1.85), right=legend_width(labels)) as (figure, all_axes):
            for name, left, right in zip(rho.index, all_axes[::2], all_axes[1::2], strict=True):
                full = self._series[0][name]
                others = [
                    (None if refit.values is None else refit.values[name].loc[: ends[peel]], refit.is_used)
                    for peel, refit in refits.items()
                ]
                lines = overlay(left, label_of(name, self._fit), full, others, marked=True)
                right.axhline(0, color="black", linewidth=0.8)
                for line, (table, converged) in zip(lines[1:], others, strict=True):
                    if converged and table is not None and len(table):
                        change = (
                            table["estimate"] / full["estimate"].where(full["estimate"] != 0).reindex(table.index) - 1
                        )
                        style = {"color": line.get_color(), "linestyle": line.get_linestyle(), "markevery": [-1]}
                        right.plot(change.index, change, marker="o", markersize=4, linewidth=1.2, **style)
                count = int(rho.loc[name, "peels"])
                of = "" if count == len(refits) else f", from {count} of {len(refits)} peels"
                right.set(
                    title=f"Difference from the full fit: rho {rho.loc[name, 'rho']:.3f}{of}",
                    xlabel="Year",
                    xlim=left.get_xlim(),
                )
                right.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
                right.yaxis.set_major_formatter(PercentFormatter(1))
            legend_beside(all_axes, list(zip(lines, labels, strict=True)))
        return figure

    def _difference(self, name: str, peel: int) -> float:
        if not self._refits[peel].is_used:
            return np.nan
        fits, year = {peel: self._refits[peel].fit, 0: self._fit}, self._last_years[peel]
        own, full = (_tracked.determined_in(fit, self._series[key][name], year) for key, fit in fits.items())
        return (own - full) / full if full else np.nan


def retrospective(
    fit: Fit[Any],
    *,
    peels: int = 5,
    quantities: _tracked.Wanted = None,
    by_source: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Retrospective:
    """Refit without the last 1, 2, ... years. Each peel starts from its own starting values, not the fit's estimates.

    Args:
        fit: The full fit.
        peels: How many. Where a model groups its years, each removes a whole block.
        quantities: Names, or a dict from a name to anything that `Fit.estimate` takes; all series by year. By default
            those that the model has of ssb, recruitment, abundance, and mean_f or else harvest_rate.
        by_source: Each fleet and data source loses its own last years, as in SAM, even if it ends before the model.
        workers: The number of processes. By default one for each core, unless starting them would take longer.
        progress: Show a progress bar, in a terminal or a notebook.
    """
    runner = Runner("retrospective", fit, workers, progress)
    step = _tracked.peel_step(fit.model, peels, "retrospective")
    tracked = _tracked.by_year(quantities, [fit], "retrospective", or_single=False)
    job = partial(_peeled, bare(fit.model), tracked, runner.starts, _checks.flag(by_source, "retrospective, by_source"))
    jobs = {years: partial(job, years) for years in range(step, step * int(peels) + 1, step)}
    return announced(Retrospective(fit, tracked, runner.run(jobs, runner.starts)))


def _peeled(model: Model, quantities: _tracked.Tracked, starts: int, by_source: bool, years: int) -> Refit:
    fit = model.peel(years, by_source=by_source).fit(starts=starts, progress=False)
    found = {}
    for name, quantity in quantities.items():
        # Such as the rate of a fleet that starts later. The other quantities still count.
        is_lost = isinstance(quantity, str) and quantity not in fit.quantities
        empty = pd.DataFrame(columns=["estimate"], index=pd.Index([], name="year", dtype=int), dtype=float)
        found[name] = empty if is_lost else fit.estimate(quantity)
    return Refit(fit, found)
