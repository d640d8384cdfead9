"""Takes stocks through the years together, finding in each the level of fishing that gives what is asked for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from popdyn._engine import Array
from popdyn.analysis.advice._controls import Control, Plan
from popdyn.analysis.advice._future import Course, Future
from popdyn.analysis.advice._options import CatchChange, RecentF
from popdyn.analysis.advice._regime import HIGHEST_F
from popdyn.analysis.advice._rules import IcesRule

_TOLERANCE = 1e-12
_MOST_STEPS = 200
_SLACK = 1e-9  # a relative miss that is only rounding


@dataclass
class Run:
    """Of one stock: its series by draw and year, and what could not be done as asked."""

    series: dict[str, Array] = field(default_factory=dict)
    misses: dict[str, dict[int, NDArray[np.bool_]]] = field(default_factory=dict)  # by kind and year: the draws
    remarks: list[str] = field(default_factory=list)
    assured: dict[int, float] = field(default_factory=dict)  # by year: the limit that last year's rule has fished for

    def note(self, kind: str, year: int, is_missed: NDArray[np.bool_]) -> None:
        if is_missed.any():
            self.misses.setdefault(kind, {})[year] = is_missed


def median_of(series: Mapping[str, Array], name: str) -> Array:
    """By year. Discards that are part of the catch are its median less that of the landings, so that the two add up."""
    if name == "discards" and np.allclose(series["landings"] + series[name], series["catch"], rtol=_SLACK, atol=0):
        return median_of(series, "catch") - median_of(series, "landings")
    return np.quantile(series[name], 0.5, axis=0)


def run(futures: Mapping[str, Future], plan: Plan, levels: Mapping[Control, float]) -> dict[str, Run]:
    """`levels` has the number for each target. Those of other options are found in the first year that has them."""
    courses, runs = {name: Course(future) for name, future in futures.items()}, {name: Run() for name in futures}
    known = dict(levels)
    for year in range(len(next(iter(plan.values())))):
        groups: dict[Control, list[str]] = {}  # stocks that share a catch have the same Control
        for name, controls in plan.items():
            groups.setdefault(controls[year], []).append(name)
        for control, names in groups.items():
            own = [courses[name] for name in names]
            if isinstance(option := control.level, RecentF):
                known.setdefault(control, option.multiple * own[0].regime.recent_f_value)
            elif isinstance(option, CatchChange) and control not in known:
                known[control] = (1 + option.change) * float(np.median(sum(course.last_catch for course in own)))
            elif control.is_decided_now:
                states = own[0].states()
                known[control] = control.ruled(replace(states[0], ssb=float(np.median([each.ssb for each in states]))))
            _take_year(own, [runs[name] for name in names], control, known.get(control, option))
    for name, course in courses.items():
        runs[name].series = course.series()
    return runs


def _take_year(courses: Sequence[Course], runs: Sequence[Run], control: Control, asked: object) -> None:
    first, year = courses[0], courses[0].year
    if isinstance(asked, float):
        wanted = np.full(first.last_f.size, asked)
    else:
        wanted = np.array([control.ruled(state) for state in first.states()])
    # One level moves several stocks' fleets alike: each at the same multiple of its recent level.
    highest = np.max([course.drawn.recent_level for course in courses], axis=0)
    parts = [course.drawn.recent_level / highest if len(courses) > 1 else 1.0 for course in courses]

    def catch_at(level: Array) -> Array:
        return np.sum([own.at(level * part).caught["catch"] for own, part in zip(courses, parts, strict=True)], axis=0)

    measure = catch_at if control.is_catch else None if first.regime.level_is_f else partial(_f_at, first)
    is_in_median = first.regime.like_sam and isinstance(asked, float)
    level = _with_median(measure, first.drawn.recent_level, wanted[:1]) if is_in_median else level_for(measure, wanted)
    if isinstance(rule := control.level, IcesRule) and rule.limit is not None:
        kept = _share_that_keeps(first.next_size, level, rule.limit)
        if kept:
            runs[0].assured[year + 1] = rule.limit
        if runs[0].assured.get(year) == rule.limit and first.drawn.f_before_spawning.any():
            # Last year's F counted on this year's being no higher before the stock spawns.
            kept = min(kept, _share_that_keeps(lambda own: first.at(own).size, level, rule.limit))
        runs[0].note("limit" if kept else "closed", year, np.full(level.size, kept < 1))
        level, wanted = level * kept, wanted * (kept == 1)
    fished = [course.at(level * part) for course, part in zip(courses, parts, strict=True)]
    got = np.sum([own.caught["catch"] for own in fished], axis=0) if control.is_catch else fished[0].f
    is_short = (level == HIGHEST_F) & (got < wanted * (1 - _SLACK))
    for course, own, record in zip(courses, fished, runs, strict=True):
        record.note("extreme", year, (level > HIGHEST_F) & (wanted > HIGHEST_F))
        record.note("catch" if control.is_catch else "f", year, is_short)
        record.note("held", year, (level == 0) & (wanted > 0) & (got > wanted * (1 + _SLACK)))
        share = np.divide(own.caught["catch"], got, out=np.full(got.size, 1 / len(courses)), where=got > 0)
        course.take(own, np.where(is_short & control.is_catch, (wanted - got) * share, 0.0))


def _f_at(course: Course, level: Array) -> Array:
    return course.at(level).f


def _share_that_keeps(size_at: Callable[[Array], Array], level: Array, limit: float) -> float:
    """The most of this level, in all draws alike, at which the median of a spawning biomass is at the limit."""

    def over_size(share: Array) -> Array:
        return 1 / np.maximum(np.median(size_at(level * share), keepdims=True), 1e-300)

    return float(level_for(over_size, np.array([1 / (limit * (1 + _SLACK))]), 1.0)[0])


def _with_median(measure: Callable[[Array], Array] | None, own: Array, wanted: Array) -> Array:
    """Each draw's own level, times the one factor that gives this median F or catch."""
    relative = own / np.median(own)
    if measure is None:
        return relative * wanted
    (level,) = level_for(lambda level: np.median(measure(relative * level), keepdims=True), wanted)
    return np.full(relative.size, level) if level == HIGHEST_F else relative * level


def level_for(measure: Callable[[Array], Array] | None, wanted: Array, most: float = HIGHEST_F) -> Array:
    """The level at which a rising measure is as wanted, or else the nearer end: by false position, with the Illinois
    rule. None is the level itself.
    """
    if measure is None:
        return wanted
    low, high = np.zeros(wanted.size), np.full(wanted.size, most)
    below, above = measure(low) - wanted, measure(high) - wanted
    is_open = (below < 0) & (above > 0)
    level, was_over = np.where(below < 0, high, low), np.zeros(wanted.size)
    for _ in range(_MOST_STEPS):
        if not is_open.any():
            break
        level[is_open] = (low * above - high * below)[is_open] / (above - below)[is_open]
        gap = measure(level) - wanted
        side = np.sign(gap)
        damping = np.where(side == was_over, 0.5, 1.0)
        low, below = np.where(side < 0, level, low), np.where(side < 0, gap, below * damping)
        high, above = np.where(side > 0, level, high), np.where(side > 0, gap, above * damping)
        is_open, was_over = is_open & (np.abs(gap) > _TOLERANCE * wanted), side
    return level
