"""One replicate of one operating model: each procedure in turn, with the same random numbers."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from popdyn._engine import Array
from popdyn._layout._checks import InputError
from popdyn.analysis.procedures._data import Moment, ProcedureError
from popdyn.analysis.procedures._deciding import Deciders, Decision, Sendable
from popdyn.analysis.procedures._procedures import Management, as_pair
from popdyn.analysis.procedures._truth import Truth, World
from popdyn.analysis.studies._folder import Format, zipped
from popdyn.inference._blas import single_threaded_blas
from popdyn.models._processes import stream

# docs/procedures.md describes the format, and every later release must still read it.
EVALUATION = Format("evaluation", 1, ("replicates", "design", "structure", "about"))
SERIES = ("ssb", "unfished_ssb", "limit", "recruitment", "catch", "f", "advice", "unmet", "ssb_error", "failed_fit")
FLAT_FIT = "flat_fit"  # a series that is stored apart, since a file may lack it
PAST_YEARS = 30  # of spawning biomass, kept for the plots

_ON_THIS_THREAD = threading.local()


@dataclass(frozen=True, eq=False)
class Plan:
    """`run` is unique to one call, so that a worker knows which of its layouts still serve."""

    run: str
    name: str
    truth: Truth
    procedures: dict[str, tuple[Sendable, Management]]


class Loop:
    """All that is laid out for one plan. A worker keeps it from one replicate to the next."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.world = plan, World(plan.truth)
        self.deciders = Deciders(self.world)

    def moment(self, advice: Array, management: Management) -> Moment:
        truth, first = self.plan.truth, management.first_catch
        first = self.world.last_catch if first is None else first
        return Moment(self.world.course, truth.delays, truth.outlook.years, advice, first, management.lag)

    def run(self, name: str, start: Any, seed: int) -> tuple[dict[str, Array], Array, str]:
        """Its series by year, the spawning biomass of the past, and why its first failed fit failed."""
        (procedure, management), course, truth = self.plan.procedures[name], self.world.course, self.plan.truth
        count, decide, cv = truth.outlook.years.size, self.deciders.new(procedure, seed), management.catch_cv
        factors = management.catch_bias * np.exp(cv * stream(seed, "catch taken").normal(size=count) - cv**2 / 2)
        advice, unmet, errors, failed, flat = np.full((5, count), np.nan)
        first_fault = ""
        course.begin(start)
        for step in range(count):
            moment, since = self.moment(advice[:step], management), step - management.lag + 1
            advice[step] = moment.last_advice
            if since >= 0 and since % management.every == 0:
                decision = decide(moment)
                advice[step] = _limited(decision, moment.last_advice, management)
                if decision.ssb >= 0:
                    errors[step] = decision.ssb / max(course.stock.present(step).size, 1e-100) - 1
                if decision.fault is not None:
                    failed[step], first_fault = bool(decision.fault), first_fault or decision.fault
                    flat[step] = decision.is_flat
            wanted = float(advice[step] * factors[step])
            unmet[step] = course.stock.take(step, wanted) < wanted * (1 - 1e-6)
        paths = course.paths()
        limit = truth.depletion_limit * paths.unfished if truth.limit is None else np.full(count, truth.limit)
        series = paths.size[-count:], paths.unfished, limit, paths.recruits, paths.catch, paths.f
        found = dict(zip(SERIES, (*series, advice, unmet, errors, failed), strict=True)) | {FLAT_FIT: flat}
        return found, paths.size[:-count][-PAST_YEARS:], first_fault


def _limited(decision: Decision, last: float, management: Management) -> float:
    if management.max_change is None or last == 0 or decision.ssb < (management.max_change_above or 0):
        return decision.catch
    down, up = as_pair(management.max_change)
    return min(max(decision.catch, (1 - down) * last), (1 + up) * last)


def loop_of(plan: Plan) -> Loop:
    """Each thread has its own, and only those of the latest run."""
    kept: dict[tuple[str, str], Loop] = vars(_ON_THIS_THREAD).setdefault("loops", {})
    if (key := (plan.run, plan.name)) not in kept:
        for outdated in [own for own in kept if own[0] != plan.run]:
            del kept[outdated]
        kept[key] = Loop(plan)
    return kept[key]


def forget_loops() -> None:
    vars(_ON_THIS_THREAD).clear()


@single_threaded_blas()  # the number of threads can change the last digits
def run_replicate(plan: Plan, seed: int) -> bytes:
    loop, runs = loop_of(plan), []
    start = loop.world.start(seed)
    for name in plan.procedures:
        try:
            runs.append(loop.run(name, start, seed))
        except ProcedureError as error:
            raise InputError(f"procedure {name!r}: {error}") from error.__cause__
    values = np.array([[series[name] for name in SERIES] for series, _, _ in runs])
    flat, faults = np.array([series[FLAT_FIT] for series, _, _ in runs]), np.array([fault for _, _, fault in runs])
    return zipped({"series": values, FLAT_FIT: flat, "past_ssb": runs[0][1], "faults": faults})


def lost_replicate(plan: Plan, seed: int, cause: str) -> bytes:
    """It has no series."""
    return zipped({"series": np.zeros(0), "past_ssb": np.zeros(0), "faults": np.array([cause])})
