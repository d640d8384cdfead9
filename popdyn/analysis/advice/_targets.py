"""Finds the F or the catch that brings a stock to a given spawning biomass, or to a given risk."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis.advice._controls import Control, Plan, figure
from popdyn.analysis.advice._future import Future
from popdyn.analysis.advice._options import TargetRisk, TargetSSB
from popdyn.analysis.advice._regime import HIGHEST_F
from popdyn.analysis.advice._running import Run, run

_MOST_SWEEPS = 50
_MARGIN = 1e-10  # above the size that is aimed at, so that rounding cannot leave the stock just below it
_TOLERANCE = 1e-6


class _Goal(NamedTuple):
    """In this column of the years, the draw that has this share of them below it is to have this size."""

    stock: str
    column: int
    size: float
    risk: float | None  # None for the median

    def reached(self, sizes: Array) -> float:
        own = sizes[:, self.column]
        return float(np.median(own) if self.risk is None else np.sort(own)[int(self.risk * own.size + 1e-9)])


def run_to_targets(futures: Mapping[str, Future], plan: Plan, limits: Mapping[str, float | None]) -> dict[str, Run]:
    """Several targets are met in turn, and again if a later one has moved an earlier one's spawning biomass."""
    goals: dict[Control, _Goal] = {}
    for name, controls in plan.items():
        for column, control in enumerate(controls):
            if isinstance(control.level, TargetSSB | TargetRisk) and control not in goals:
                goals[control] = _goal(control, control.level, name, futures[name], column, limits[name])
    levels = dict.fromkeys(goals, 0.0)
    for _ in range(_MOST_SWEEPS):
        before = list(levels.values())
        for control, goal in goals.items():
            levels[control] = _level(futures, plan, levels, control, goal)
        if len(goals) <= 1 or np.allclose(before, list(levels.values()), rtol=1e-9, atol=0):
            break
    runs = run(futures, plan, levels)
    for control, goal in goals.items():
        runs[goal.stock].remarks += _missed(goal, runs[goal.stock], futures[goal.stock], levels[control])
    return runs


def _goal(
    control: Control, target: TargetSSB | TargetRisk, stock: str, future: Future, first: int, limit: float | None
) -> _Goal:
    year, years = target.year or future.years[first] + 1, future.years[first:]
    if year not in years:
        hint = "; project more years" if year > years[-1] else ""
        raise InputError(f"{control.place}: its target is for {year}, which is not in {_checks.spans(years)}{hint}")
    if isinstance(target, TargetSSB):
        return _Goal(stock, int(year - future.years[0]), target.ssb, None)
    if not (limit := target.limit or limit):
        raise InputError(f"{control.place}: TargetRisk needs a limit, the spawning biomass below which there is risk")
    return _Goal(stock, int(year - future.years[0]), limit, target.risk)


def _level(
    futures: Mapping[str, Future], plan: Plan, levels: Mapping[Control, float], control: Control, goal: _Goal
) -> float:
    """Zero if no level leaves enough, and the highest if every level leaves more."""
    shortened, size = {name: own[: goal.column + 1] for name, own in plan.items()}, futures[goal.stock].regime.size

    @cache
    def surplus(level: float) -> float:
        sizes = run(futures, shortened, {**levels, control: level})[goal.stock].series[size]
        return goal.reached(sizes) / goal.size - 1 - _MARGIN

    if surplus(0.0) <= 0:
        return 0.0
    highest = HIGHEST_F
    if control.is_catch:  # the most that any draw could yield
        hardest = Control(False, HIGHEST_F, control.place)
        at_most = {name: [hardest if own is control else own for own in each] for name, each in shortened.items()}
        highest = float(run(futures, at_most, levels)[goal.stock].series["catch"].max())
    if surplus(highest) >= 0:
        return highest
    return float(scipy.optimize.brentq(surplus, 0.0, highest, xtol=1e-14 * highest, rtol=1e-12))


def _missed(goal: _Goal, found: Run, future: Future, level: float) -> list[str]:
    name, year = future.regime.size_in_words, future.years[goal.column]
    sizes = found.series[future.regime.size]
    if abs((reached := goal.reached(sizes)) / goal.size - 1) < _TOLERANCE:
        return []
    when = "even with no fishing" if level == 0 else "even at the highest F" if reached > goal.size else "at best"
    when += " but that of the held fleets" * (level == 0 and bool(future.regime.fishery.held))
    if goal.risk is None:
        return [f"The target cannot be met: {name} in {year} is {figure(reached)} {when}, and not {figure(goal.size)}."]
    risk = (sizes[:, goal.column] < goal.size).mean()
    return [f"The target cannot be met: the risk in {year} is {risk:.1%} {when}, and not {goal.risk:.1%}."]
