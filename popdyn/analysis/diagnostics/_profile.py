"""Likelihood profiles over a parameter or a derived quantity, by data source."""

import math
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from popdyn._display._figures import colour, line_style
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived
from popdyn.analysis import _limits
from popdyn.analysis._panels import panels
from popdyn.analysis._refits import Refit, Runner, announced, cautions, status_table, used
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics._overlays import FAILED, Entries, legend_beside, legend_width
from popdyn.analysis.diagnostics._profile_derived import SHIFT, target_of
from popdyn.analysis.diagnostics._profile_interval import End, find_end, nearest
from popdyn.analysis.diagnostics._profile_target import Point, Target, point_of
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of
from popdyn.models._model import list_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SOURCES = 12  # in a plot
_LOWER = 1e-3  # a fall in the objective that is more than the minimiser's error
_MARGIN = 1.3  # the default values reach this much further than the interval
_FITS_FOR_AN_END = 5


class Profile(Result):
    """What `profile` returns.

    Its tables are "profile" (by value), "interval" and "components" (the objective by value and data source).
    """

    def __init__(
        self, fit: Fit[Any], target: Target, level: float, ends: list[End], refits: dict[float, Refit]
    ) -> None:
        self._fit, self._target, self._level, self._ends = fit, target, level, ends
        self._rise = float(ndtri(0.5 + level / 2) ** 2 / 2)
        status = status_table(refits, target.name)
        points = {value: refit.values for value, refit in refits.items() if refit.is_used}
        status["objective"] = pd.Series({value: point.objective for value, point in points.items()}, dtype=float)
        status.insert(1, "change", status["objective"] - fit.objective)
        components = pd.DataFrame.from_dict({value: point.components for value, point in points.items()}, "index")
        components = components.reindex(
            index=status.index, columns=fit.components.index.union(components.columns, sort=False)
        )
        row = {"estimate": target.estimate, "low": ends[0].value, "high": ends[1].value, "level": level}
        interval = pd.DataFrame(row, pd.Index([target.name], name="quantity"))
        found = cautions(fit, status, "they have no objective")
        found += [
            f"The interval's {side} end {end.remark}."
            for side, end in zip(("lower", "upper"), ends, strict=True)
            if end.remark
        ]
        found += self._other_minima([*points.values(), *ends[0].visited, *ends[1].visited])
        method = (
            f"The lowest objective with {target.name} held at each value. The {100 * level:g}% interval ends where "
            f"that is {self._rise:.3g} above the fit's. Priors and penalties count as part of the objective."
        )
        if SHIFT in components:
            method += f" The cost of moving the states is all in {SHIFT!r}; the other components are at their mode."
        tables = {"profile": status, "interval": interval, "components": components}
        super().__init__(f"Profile over {target.name}", method, tables, made_from=fit, warnings=found, shown=2)

    @property
    def interval(self) -> tuple[float, float]:
        """Low and high. An end may be a bound, or NaN if it was not found; `warnings` then says so."""
        return float(self._ends[0].value), float(self._ends[1].value)

    def plot(self) -> "Figure":
        """The total with its interval, and each source above its own lowest value. The least changed are summed."""
        table, components, target = self.table, self._tables["components"], self._target
        ranges = (components.max() - components.min()).sort_values(ascending=False, kind="stable")
        shown, rest = components[ranges.index[:_MOST_SOURCES]], components[ranges.index[_MOST_SOURCES:]]
        sources = [(str(name), shown[name]) for name in shown]
        sources += [(f"{rest.shape[1]} others", rest.sum(axis=1, skipna=False))] * bool(rest.shape[1])
        failed = table.index[~used(table)]
        labels = [name for name, _ in sources] + ["Failed"] * bool(len(failed))
        with panels(2, [self._fit], size=(3.8, 2.8), right=legend_width(labels)) as (figure, (total, by_source)):
            low, high = self.interval
            total.plot(table.index, table["change"], "o-", color="black", markersize=3)
            total.axhline(self._rise, color="0.5", linestyle="--", linewidth=0.8)
            for end in (end for end in (low, high) if not math.isnan(end)):
                total.axvline(end, color="0.5", linestyle="--", linewidth=0.8)
            ends = [_in_words(end) for end in self._ends]
            total.set(
                title=f"{100 * self._level:g}% interval: {ends[0]} to {ends[1]}", ylabel="Objective less the fit's"
            )
            entries: Entries = []
            for position, (name, values) in enumerate(sources):
                style: dict[str, Any] = {"color": colour(position), "linestyle": line_style(position)}
                entries.append((by_source.plot(values.index, values - values.min(), **style)[0], name))
            by_source.set(title="By source", ylabel="Objective less its lowest")
            for axes in (total, by_source):
                marks = axes.plot(
                    failed, [1.0] * len(failed), "x", color=FAILED, transform=axes.get_xaxis_transform(), clip_on=False
                )
                axes.set_xlabel(_axis_label(target.name, self._fit))
                axes.locator_params(axis="x", nbins=5)
            by_source.set_xlim(total.get_xlim())
            legend_beside([total, by_source], entries + [(marks[0], "Failed")] * bool(len(failed)))
        return figure

    def _other_minima(self, points: list[Point]) -> list[str]:
        objective, (low, high) = self._fit.objective, self.interval
        if lower := [point for point in points if point.objective < objective - _LOWER]:
            best = min(lower, key=lambda point: point.objective)
            return [
                f"At {best.value:.6g} the objective is {objective - best.objective:.3g} lower than the fit's. The fit "
                "is not the lowest minimum, so the interval does not hold; refit with more starts."
            ]
        return [
            f"At {point.value:.6g}, outside the interval, the objective is low again: there is another minimum."
            for point in points
            if (point.value < low or point.value > high) and point.objective < objective + self._rise - 10 * _LOWER
        ][:1]


def profile(
    fit: Fit[Any],
    quantity: str | Derived,
    *,
    at: Any = None,
    values: Iterable[float] | None = None,
    points: int = 11,
    level: float = 0.95,
    workers: int | None = None,
    progress: bool = True,
) -> Profile:
    """Refit with a parameter or a derived quantity held at each of several values, and solve for its interval.

    Args:
        fit: The fit to examine.
        quantity: The name of a parameter or of one of its cells, or anything that `Fit.estimate` takes.
        at: The label of the cell, if the quantity has several: a year, or a tuple such as (year, age). For a series
            by year, the last year by default.
        values: Where to hold it. The interval does not depend on them.
        points: Without `values`, how many to take, from a little below the interval to a little above.
        level: Of the interval.
        workers, progress: As for `retrospective`.
    """
    runner = Runner("profile", fit, workers, progress)
    count = _checks.whole_number(points, "profile, points", at_least=3, at_most=_limits.POINTS)
    if not 0 < _checks.number(level, "profile, level") < 1:
        raise InputError(f"profile: level must be between 0 and 1, got {level:g}")
    target, critical = target_of(fit, quantity, at), float(ndtri(0.5 + level / 2))
    given = None if values is None else _checked_values(values, target)
    centre = point_of(fit, target.estimate)
    searches = {side: partial(find_end, target, centre, side, critical) for side in (-1, 1)}
    with runner.bar(len(searches) + (len(given) if given else count), "point") as bar:
        ends = [
            found.values or End(math.nan, f"was not found. {found.error}".rstrip("."), [])
            for found in runner.run(searches, _FITS_FOR_AN_END, bar).values()
        ]
        known = [centre, *ends[0].visited, *ends[1].visited]
        jobs = {
            value: partial(target.held_at, value, nearest(target, known, value).estimates)
            for value in given or _grid(target, ends, count, critical)
        }
        refits = runner.run(jobs, 2, bar)
    return announced(Profile(fit, target, level, ends, refits))


def _checked_values(values: Iterable[float], target: Target) -> list[float]:
    values = _limits.few_enough(values, _limits.POINTS, "profile, values")
    found = sorted({_checks.number(value, "profile, values") for value in list_of(values, object, "profile, values")})
    if not found:
        raise InputError("profile, values: there are none")
    lower, upper = target.bounds
    for value in found:
        if not lower <= value <= upper or not math.isfinite(target.distance(value)):
            raise InputError(
                f"profile, values: {value:g} is not within the bounds of {target.name}, {lower:g} to {upper:g}"
            )
    return found


def _grid(target: Target, ends: list[End], count: int, critical: float) -> list[float]:
    """Even steps on each side of the estimate, which is among them."""
    reaches = []
    for side, end, bound in zip((-1, 1), ends, target.bounds, strict=True):
        reach = critical * target.unit if math.isnan(end.value) else abs(target.distance(end.value))
        is_at_bound = end.remark and not math.isnan(end.value)
        reaches.append(side * min(reach * (1 if is_at_bound else _MARGIN), abs(target.distance(bound))))
    low, high = reaches
    below = round((count - 1) * -low / (high - low)) if high > low else 0
    below = int(np.clip(below, low < 0, count - 1 - (high > 0)))
    distances = [*np.linspace(low, 0, below + 1)[:-1], *np.linspace(0, high, count - below)]
    return [target.value(float(distance)) for distance in distances]


def _axis_label(name: str, fit: Fit[Any]) -> str:
    """Such as "Spawning biomass (tonnes) in 2020" for ssb[2020]. A parameter keeps its name."""
    quantity, _, year = name.removesuffix("]").partition("[")
    is_series = year.isdigit() and quantity in fit.quantities and fit.model.years[0] <= int(year)
    return f"{label} in {year}" if is_series and (label := label_of(quantity, fit)) != quantity else name


def _in_words(end: End) -> str:
    if math.isnan(end.value):
        return "not found"
    return format(end.value, ",.0f" if abs(end.value) >= 1000 else ".4g") + " (bound)" * bool(end.remark)
