"""Refits without one data source at a time."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import colour
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis import _flat
from popdyn.analysis._panels import panels
from popdyn.analysis._refits import Refit, Runner, announced, cautions, estimates_of, start_for, status_table, used
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics import _tracked
from popdyn.analysis.diagnostics._overlays import (
    FAILED,
    LEGEND_ROWS,
    NOT_BLACK,
    legend_beside,
    legend_width,
    overlay,
    refit_labels,
)
from popdyn.models._answers import answers_of
from popdyn.models._editing import bare, edited
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of
from popdyn.models._model import Model, list_of
from popdyn.observations._catch_numbers import CatchNumbers
from popdyn.observations._penalty import PenaltyTerm
from popdyn.observations._total_catch import TotalCatch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NOTHING = "(nothing)"
_PLACE = "leave_one_out, sources"


class LeaveOneOut(Result):
    """What `leave_one_out` returns.

    Its tables are "changes", "last year" (the estimates behind them), "fits" and "estimates".
    """

    def __init__(self, fit: Fit[Any], quantities: _tracked.Tracked, refits: dict[str, Refit]) -> None:
        self._fit, self._refits = fit, refits
        self._series = {_NOTHING: _tracked.estimated(fit, quantities)}
        self._series |= {name: refit.values for name, refit in refits.items() if refit.values is not None}
        year = _tracked.year_label(fit.model, answers_of(fit.model).last_fished_year)  # which every refit has
        status = status_table(refits, "left out")
        usable = {_NOTHING: fit} | {name: refits[name].fit for name in status.index[used(status)]}
        values = {
            name: {key: _tracked.determined_in(own, self._series[key][name], year) for key, own in usable.items()}
            for name in quantities
        }
        last = pd.DataFrame(values, pd.Index([_NOTHING, *refits], name="left out"))
        changes = (last.iloc[1:] / last.iloc[0].replace(0, np.nan) - 1).assign(converged=status["converged"])
        tables = {"changes": changes, "last year": last, "fits": status}
        if not (series := _tracked.stacked(self._series, "left out")).empty:
            tables["estimates"] = series
        method = f"Each row is a refit without that source, and gives (refit - full) / full in {year}."
        found = cautions(fit, status, "they have no changes")
        if _flat.is_flat(fit):
            is_lacking: Any = last.loc[list(usable)].isna().unstack()
            found += _flat.undetermined(
                _flat.cells_named(is_lacking), "are left out, for the refits in brackets or all"
            )
        super().__init__("Leaving out one data source", method, tables, made_from=fit, warnings=found)

    @property
    def fits(self) -> dict[str, Fit[Any]]:
        """By what was left out, converged or not. A refit that raised an error has none."""
        return {name: refit.fit for name, refit in self._refits.items() if refit.fit is not None}

    def plot(self) -> "Figure":
        """Series are overlaid; single values stand side by side."""
        refits, full = self._refits, next(iter(self._series.values()))
        labels = ["All data, 95% interval", *refit_labels(refits, [f"Without {name}" for name in refits])]
        rows = LEGEND_ROWS * (1 if len(full) <= 2 else 2)
        fits = [self._fit, *self.fits.values()]
        with panels(len(full), fits, right=legend_width(labels, rows)) as (figure, all_axes):
            for axes, (name, table) in zip(all_axes, full.items(), strict=True):
                others = [(refit.values and refit.values[name], refit.is_used) for refit in refits.values()]
                lines = (overlay if table.index.name else _side_by_side)(axes, label_of(name, self._fit), table, others)
            legend_beside(all_axes, list(zip(lines, labels, strict=True)), rows)
        return figure


def leave_one_out(
    fit: Fit[Any],
    *,
    sources: Iterable[str] | Mapping[str, Iterable[str]] | None = None,
    quantities: _tracked.Wanted = None,
    workers: int | None = None,
    progress: bool = True,
) -> LeaveOneOut:
    """Refit without each data source in turn, from the model's starting values and from the fit's estimates.

    Args:
        fit: The full fit.
        sources: Their names, or a dict from a name to several that go together. By default all but the penalties.
            Catches cannot be left out. A survey's ages stay when its index goes.
        quantities: As for `retrospective`, or single values.
        workers, progress: As for `retrospective`.
    """
    runner = Runner("leave_one_out", fit, workers, progress)
    tracked = _tracked.by_year(quantities, [fit], "leave_one_out", or_single=True)
    job = partial(_without, bare(fit.model), tracked, estimates_of(fit), runner.starts, _flat.is_flat(fit))
    jobs = {name: partial(job, group) for name, group in _groups(fit.model, sources).items()}
    return announced(LeaveOneOut(fit, tracked, runner.run(jobs, runner.starts + 1)))


def _groups(model: Model, given: Any) -> dict[str, tuple[str, ...]]:
    if given is None:
        given = [
            source.name for source in model.data if not isinstance(source, TotalCatch | CatchNumbers | PenaltyTerm)
        ]
    if not isinstance(given, Mapping):
        given = {name: name for name in list_of([given] if isinstance(given, str) else given, str, _PLACE)}
    groups = {
        _checks.name(name, _PLACE): list_of([group] if isinstance(group, str) else group, str, f"{_PLACE}, {name}")
        for name, group in given.items()
    }
    if not groups or not all(groups.values()):
        raise InputError(f"{_PLACE}: there is nothing to leave out")
    catches = [source.name for source in model.data if isinstance(source, TotalCatch | CatchNumbers)]
    for name in (name for group in groups.values() for name in group):
        if name in catches:
            raise InputError(f"{_PLACE}: {name!r} is a catch, which cannot be left out")
        _checks.choice(name, _PLACE, [source.name for source in model.data if source.name not in catches])
    return groups


def _without(
    model: Model,
    quantities: _tracked.Tracked,
    estimates: dict[str, float],
    starts: int,
    may_be_flat: bool,
    names: tuple[str, ...],
) -> Refit:
    reduced = edited(model, {model.source(name): None for name in names})
    fits = [
        reduced.fit(starts=starts, progress=False),
        reduced.fit(start=start_for(reduced, estimates), progress=False),
    ]
    fit = min(fits, key=lambda each: (not Refit(each, may_be_flat=may_be_flat).is_used, each.objective))
    return Refit(fit, _tracked.estimated(fit, quantities))


def _side_by_side(
    axes: "Axes", title: str, full: pd.DataFrame, others: list[tuple[pd.DataFrame | None, bool]]
) -> list[Any]:
    lines = []
    for position, (table, converged) in enumerate([(full, True), *others]):
        own = "black" if position == 0 else colour((position - 1) % NOT_BLACK) if converged else FAILED
        shown = full.iloc[:0] if table is None else table
        axes.vlines([position] * len(shown), shown["low"], shown["high"], color=own)
        lines += axes.plot([position] * len(shown), shown["estimate"], "o" if converged else "x", color=own)
    axes.set(title=title, xticks=[], xlim=(-0.5, len(others) + 0.5))
    return lines
