"""Jitter: refits from scattered starts, in search of other minima."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import colour, finish, line_style
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis import _limits
from popdyn.analysis._panels import panels
from popdyn.analysis._refits import Refit, Runner, announced, cautions, estimates_of, status_table, used
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics import _tracked
from popdyn.analysis.diagnostics._overlays import (
    FAILED,
    legend_beside,
    legend_width,
)
from popdyn.inference.search._minimum import Minimum
from popdyn.inference.search._restarts import Found, distinct_minima
from popdyn.models._editing import bare
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of
from popdyn.models._model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOWER = 1e-3  # a fall in the objective that is more than the minimiser's error


class Jitter(Result):
    """What `jitter` returns.

    Its tables are "minima" (converged, from the lowest), "fits" (by start) and "spread" (by parameter).
    """

    def __init__(self, fit: Fit[Any], refits: dict[int, Refit], spread: pd.DataFrame) -> None:
        self._fit, self._refits = fit, refits
        self._minima, numbers = _sorted_into_minima(fit, refits)
        status = status_table(refits, "start")
        status.insert(1, "minimum", pd.Series({start: numbers.get(start) for start in refits}, dtype="Int64"))
        quantities, year = _tracked.chosen(None, [fit], "jitter"), _tracked.year_label(fit.model)
        self._series = {number: _tracked.estimated(found, quantities) for number, found in enumerate(self._minima)}
        columns: dict[str, list[Any]] = {
            "objective": [found.objective for found in self._minima],
            "change": [found.objective - fit.objective for found in self._minima],
            "starts": [int(status["minimum"].eq(number).sum()) for number in self._series],
            "is_the_fit": [number == numbers.get(0) for number in self._series],
        }
        for name in quantities:
            columns[f"last_{name}"] = [_tracked.value_in(own[name], year) for own in self._series.values()]
        tables = {"minima": pd.DataFrame(columns).rename_axis("minimum"), "fits": status, "spread": spread}
        method = (
            f"{len(refits)} starts about the estimates, with a spread of {spread['asked'].iloc[0]:g} typical sizes. "
            f"Within the bounds the spread used was {np.sqrt((spread['used'] ** 2).mean()):.3g}, from "
            f"{spread['used'].min():.3g} to {spread['used'].max():.3g} by parameter."
        )
        found = cautions(fit, status, "they count towards no minimum") + self._other_minima(status)
        super().__init__("Jitter", method, tables, made_from=fit, warnings=found)

    @property
    def best(self) -> Fit[Any]:
        """The lowest converged minimum: the fit itself, unless a start found a better one."""
        return self._minima[0] if self._minima else self._fit

    def plot(self) -> "Figure":
        """Where each start ended, and the stock at each minimum."""
        from matplotlib.ticker import MaxNLocator

        status, minima = self._tables["fits"], self.table
        change, failed = status["objective"] - self._fit.objective, ~used(status)
        labels = [
            f"Minimum {number}{' (the fit)' if is_fit else ''}: {starts} of {len(status)} starts"
            for number, starts, is_fit in zip(minima.index, minima["starts"], minima["is_the_fit"], strict=True)
        ] + [f"Failed: {failed.sum()} of {len(status)} starts"] * bool(failed.any())
        names = list(self._series[0])[:1] if self._series else []
        with panels(1 + len(names), [self._fit], right=legend_width(labels)) as (figure, all_axes):
            ends, lines = all_axes[0], []
            ends.axhline(0, color="black", linewidth=0.8)
            for number, series in self._series.items():
                own = change[status["minimum"].isin([number])]
                lines += ends.plot(own.index, own, "o", color=colour(number))
                estimates = series[names[0]]["estimate"]
                all_axes[1].plot(estimates.index, estimates, color=colour(number), linestyle=line_style(number))
            if failed.any():  # along the top, since their objectives mean little
                top = [1.0] * failed.sum()
                lines += ends.plot(
                    change.index[failed], top, "x", color=FAILED, transform=ends.get_xaxis_transform(), clip_on=False
                )
            low, high = ends.get_ylim()
            ends.set(title="Objective less the fit's", xlabel="Start", xlim=(0, len(status) + 1))
            ends.set_ylim(min(low, -0.1), max(high, 1.0))
            ends.xaxis.set_major_locator(MaxNLocator(integer=True))
            if names:
                finish(all_axes[1], label_of(names[0], self._fit), "Year")
            legend_beside(all_axes, list(zip(lines, labels, strict=True)))
        return figure

    def _other_minima(self, status: pd.DataFrame) -> list[str]:
        found, best = [], self.best.objective
        if best < self._fit.objective - _LOWER:
            found.append(f"A start found a lower minimum, {best:.3f} against {self._fit.objective:.3f}; use .best.")
        elif len(self._minima) > 1:
            found.append(f"There are {len(self._minima)} distinct minima; none is clearly lower than the fit.")
        if (lowest := status["objective"].min()) < best - _LOWER:
            found.append(f"A start that did not converge reached a lower objective, {lowest:.3f}.")
        return found


def _sorted_into_minima(fit: Fit[Any], refits: dict[int, Refit]) -> tuple[list[Fit[Any]], dict[int, int]]:
    """A fit for each minimum, and the minimum of each start that converged. The fit itself is start 0."""
    every = {0: Refit(fit, may_be_flat=True)} | refits
    fits = {start: each.fit for start, each in every.items() if each.fit and each.is_used}
    parameters, minima = (
        solution_of(fit).layout.parameters,
        _across_the_flat([solution_of(each).minimum for each in fits.values()]),
    )
    distinct = [found.minimum for found in distinct_minima([Found(each, 1) for each in minima], parameters)]
    numbers = {
        start: next(
            n
            for n, known in enumerate(distinct)
            if len(distinct_minima([Found(known, 1), Found(own, 1)], parameters)) == 1
        )
        for start, own in zip(fits, minima, strict=True)
    }
    return [fits[min(start for start in fits if numbers[start] == n)] for n in range(len(distinct))], numbers


def _across_the_flat(minima: list[Minimum]) -> list[Minimum]:
    """Points on the floor of one flat valley are one minimum, so the coordinates that move along it are set aside."""
    flat = [each for each in minima if each.flat_directions is not None]
    if not flat:
        return minima
    moves = np.any([np.isnan(each.errors) for each in flat], axis=0)
    return [
        replace(
            each,
            trial=replace(each.trial, point=np.where(moves, 0.0, each.trial.point)),
            faults=(),
            flat_directions=None,
        )
        for each in minima
    ]


def jitter(
    fit: Fit[Any],
    *,
    starts: int = 20,
    spread: float = 0.2,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
) -> Jitter:
    """Refit from random starts about the estimates, and list the distinct minima.

    Args:
        fit: The fit to examine. It need not have converged.
        starts: How many.
        spread: The standard deviation of the moves, in typical sizes on the minimiser's scale: about a CV for a
            positive parameter. Half the variance is common to the cells of a series, so that its level moves too.
            Fishing rates are not moved, but set to give the catch.
        seed: The seed of the moves.
        workers, progress: As for `retrospective`.
    """
    runner = Runner("jitter", fit, workers, progress)
    count = _checks.whole_number(starts, "jitter, starts", at_least=1, at_most=_limits.STARTS)
    # Each refit keeps its covariance and the values of its model.
    written = (slot for step in solution_of(fit).layout.steps for slot in step.writes.values())
    _limits.check_memory(
        count, solution_of(fit).point.size ** 2 + sum(slot.size for slot in written), "starts", "jitter"
    )
    random = np.random.default_rng(_checks.whole_number(seed, "jitter, seed", at_least=0))
    values, used = _scattered(fit, count, _checks.number(spread, "jitter, spread", above=0), random)
    model = bare(fit.model)
    jobs = {number: partial(_from, model, start) for number, start in enumerate(values, start=1)}
    return announced(Jitter(fit, runner.run(jobs), used))


def _scattered(
    fit: Fit[Any], count: int, spread: float, random: np.random.Generator
) -> tuple[list[dict[str, float]], pd.DataFrame]:
    """The starts, and how far each parameter was moved."""
    layout, parameters = solution_of(fit).layout, solution_of(fit).layout.parameters
    owners = np.array([use.name for use in parameters.uses.values() for _ in use.cell_names])[parameters.cells]
    moved = ~np.isin(owners, list(layout.implied))
    if not moved.any():
        raise InputError("jitter: the model has no estimated parameter to move")
    centre, series = parameters.point_at(estimates_of(fit), "jitter"), np.unique(owners, return_inverse=True)[1]
    sizes, noise = parameters.typical_sizes(centre), random.normal(0, spread / np.sqrt(2), (count, 2, centre.size))
    wanted = centre + sizes * (noise[:, 0] + noise[:, 1, series])
    points = np.clip(wanted, parameters.lower, parameters.upper)
    natural = np.array([parameters.to_natural(point)[0] for point in points])
    columns = {
        "asked": spread,
        "used": np.sqrt(np.mean(((points - centre) / sizes) ** 2, axis=0)),
        "at_bound": (points != wanted).mean(axis=0),
        "lowest": natural.min(axis=0),
        "highest": natural.max(axis=0),
    }
    table = pd.DataFrame(columns, pd.Index(parameters.names, name="parameter"))[moved]
    return [dict(zip(table.index, row, strict=True)) for row in natural[:, moved]], table


def _from(model: Model, start: dict[str, float]) -> Refit:
    return Refit(model.fit(start=start, starts=1, progress=False))
