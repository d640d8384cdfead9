"""When each of an operating model's data sources will be observed, and when its data arrive."""

from collections.abc import Iterable

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn.analysis.procedures._operating import OperatingModel, Sampling, Shift, checked_cv, model_of
from popdyn.models._course import Schedule
from popdyn.models._later_rows import observed_years
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._aggregate_index import AggregateIndex
from popdyn.observations._catch_numbers import CatchNumbers
from popdyn.observations._composition import Composition
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.observations._total_catch import TotalCatch

INDICES = AbundanceIndex, AggregateIndex, SurveyAtAge
_CATCHES = CatchNumbers, TotalCatch
_RECENT_INTERVALS = 5


def interval_of(years: Integers) -> int:
    return int(np.median(np.diff(years)[-_RECENT_INTERVALS:])) if years.size > 1 else 1


def has_ended(source: DataSource, last_fished_year: int) -> bool:
    """It has missed two turns in a row, or has no years of its own."""
    years = observed_years(source)
    return not years.size or bool(years[-1] + 2 * interval_of(years) <= last_fished_year)


def shifted(shifts: Iterable[tuple[Shift, float]], years: Integers) -> Array:
    """The product of these factors, as far as each has come about in each year."""
    found = np.ones(years.size)
    for shift, factor in shifts:
        found *= 1 + (factor - 1) * np.clip((years - shift.year + 1) / shift.over, 0, 1)
    return found


def schedules_of(operating: OperatingModel, years: Integers) -> tuple[dict[str, Schedule], dict[str, int]]:
    """For the sources that go on; and their delays."""
    model, given = model_of(operating.model), dict(operating.sampling or {})
    for name, sampling in given.items():
        _check_suits(model.source(name), sampling)
    for name in (name for shift in operating.shifts for name in shift.catchability or ()):
        if not isinstance(model.source(name), INDICES):
            raise InputError(f"Shift, catchability: {place_of(model.source(name))} is not an index")
    schedules, delays = {}, {}
    for source in model.data:
        # The samples of a survey are taken when it is, unless they have their own schedule.
        timed = source if source.name in given else getattr(source, "survey", None)
        timed = timed if timed is not None and timed.name in given else source
        if (timing := given.get(timed.name, Sampling())) is None:
            continue
        if isinstance(source, _CATCHES):
            own = years
        elif has_ended(source, years[0] - 1) and source.name not in given:
            continue
        else:
            past = observed_years(source)
            own = _years_of(timing, observed_years(timed), years)
            own = own[own > past[-1]]
            delays[source.name] = -int(past[-1] >= years[0]) if timing.delay is None else timing.delay
        if not own.size:
            if given.get(source.name):
                raise InputError(f"Sampling of {source.name!r}: none of its years is within {_checks.spans(years)}")
            continue
        sampling = given.get(source.name) or Sampling()
        changes = ((shift, (shift.catchability or {}).get(source.name, 1.0)) for shift in operating.shifts)
        factors = sampling.bias * shifted(changes, own)
        schedules[source.name] = Schedule(own, factors, sampling.cv, sampling.sample_size, sampling.ageing_error)
    return schedules, delays


def _years_of(sampling: Sampling, past: Integers, years: Integers) -> Integers:
    if sampling.years is not None:
        return np.intersect1d(sampling.years, years)
    every = sampling.every or interval_of(past)
    return np.intersect1d(np.arange(sampling.first_year or past[-1] + every, years[-1] + 1, every), years)


def _check_suits(source: DataSource, sampling: Sampling | None) -> None:
    place = f"sampling, {place_of(source)}"
    if isinstance(source, _CATCHES):
        if sampling is None or any(
            own is not None for own in (sampling.every, sampling.first_year, sampling.years, sampling.delay)
        ):
            raise InputError(f"{place}: a catch is reported every year, so it takes only cv, bias and ageing_error")
    elif not observed_years(source).size:
        raise InputError(f"{place}: it has no yearly observations")
    if sampling is None:
        return
    if sampling.cv is not None and isinstance(source, (*INDICES, *_CATCHES)):
        checked_cv(sampling.cv, f"{place}, cv")
    is_sample = isinstance(source, Composition)
    unsuited = {
        "cv": is_sample and sampling.cv is not None,
        "bias": is_sample and sampling.bias != 1,
        "sample_size": not is_sample and sampling.sample_size is not None,
        "ageing_error": not isinstance(source, AgeComposition | SurveyAtAge | CatchNumbers) and sampling.ageing_error,
    }
    if wrong := [name for name, is_wrong in unsuited.items() if is_wrong]:
        raise InputError(f"{place}: it has no use for {' or '.join(wrong)}")


def described(schedules: dict[str, Schedule], sources: Iterable[DataSource]) -> str:
    """Of the sources with years of their own."""
    by_timing: dict[str, list[str]] = {}
    for source in (own for own in sources if observed_years(own).size):
        timing = "no more"
        if source.name in schedules:
            years = schedules[source.name].years
            steps = set(np.diff(years).tolist())
            timing = "every year" if steps == {1} else f"in {_checks.spans(years)}"
            if len(steps) == 1 and steps != {1}:
                timing = f"every {min(steps)} years from {years[0]}"
        by_timing.setdefault(timing, []).append(source.name)
    return "; ".join(f"{', '.join(names)} {timing}" for timing, names in by_timing.items()) or "only the catch"
