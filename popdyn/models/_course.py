"""A model run on into the future a year at a time, as the truth of a closed loop; and what is asked of its refits.

The model is laid out once over all its years, past and future. Each replicate then runs the same stages again, with
other parameters, deviations and rates of fishing. Future years are known by their `step`, which counts from 0.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._layout import Layout
from popdyn.models._later_rows import Rows, Sheet
from popdyn.models._solution import Solution
from popdyn.observations._ageing_error import AgeingError, misreadings

HIGHEST_F = 5.0
_TOLERANCE, _MOST_STEPS = 1e-11, 100


class Schedule(NamedTuple):
    """When a data source is observed in future, and how it then differs from the model's own account of it."""

    years: Integers
    factors: Array  # on what it sees, in each of those years
    sd: float | None = None
    sample_size: float | None = None
    ageing_error: AgeingError | None = None


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the future holds. The factors on `mortality` and `capacity` are by step."""

    years: Integers
    in_biomass: bool  # whether catches are weighed or counted
    average_years: int
    mortality: Array
    capacity: Array
    schedules: Mapping[str, Schedule] = field(default_factory=dict)  # by the name of each source that goes on
    recruitment_years: tuple[int, int] | None = None
    recruitment_sd: float | None = None
    autocorrelation: float = 0.0
    has_process_noise: bool = False
    has_observation_noise: bool = False

    def as_assumed(self) -> "Outlook":
        """What an assessment may know of it: the years and units, and that biology stays at its recent mean."""
        return Outlook(self.years, self.in_biomass, self.average_years, *np.ones((2, self.years.size)))

    def by_year(self, factors: Array, years: Integers) -> Array:
        """One of its factors, over years that include the past."""
        return np.append(np.ones(years.size - factors.size), factors)


class Draw(NamedTuple):
    """One replicate's parameters, on the minimiser's scales."""

    point: Array
    errors: Array  # the unit errors of the layout's states and closed forms
    centre: Array | None  # the estimates, if the point is a normal draw about them


class Present(NamedTuple):
    """The stock at the start of a year. Its `size` is the spawning biomass if no fishing came before spawning."""

    size: float
    biomass: float
    numbers: Array
    last_catch: float
    last_f: float


class Paths(NamedTuple):
    """`size` is of every year, past and future. The others are by step."""

    size: Array
    unfished: Array
    recruits: Array
    catch: Array
    f: Array


class Fishable(ABC):
    """A stock whose years are fished in order, each at a multiple of its recent rates."""

    @abstractmethod
    def present(self, step: int) -> Present: ...

    @abstractmethod
    def catch_at(self, step: int, multiple: float) -> float:
        """The year stays fished at this multiple, until it is given another."""

    @abstractmethod
    def f_at(self, step: int, multiple: float) -> float:
        """Likewise."""

    def most(self, step: int) -> float:
        """The highest multiple that the fleets can reach."""
        return HIGHEST_F / max(self.f_at(step, 1.0), 1e-100)

    def take(self, step: int, catch: float) -> float:
        """Fishes the year for this catch, and returns what could be taken."""
        return _solved(lambda multiple: self.catch_at(step, multiple), catch, self.most(step))[1]

    def catch_for(self, step: int, f: float) -> float:
        return self.catch_at(step, _solved(lambda multiple: self.f_at(step, multiple), f, self.most(step))[0])


class Course(ABC):
    """An operating model. It holds one replicate at a time, so it is not for two threads at once."""

    stock: Fishable
    years: Integers  # past and future
    recruitment: str  # how the future's comes about, in words

    @abstractmethod
    def start(self, draw: Draw, seed: int) -> Any:
        """All that is random in a replicate. None if the model has no stock at these parameters."""

    @abstractmethod
    def begin(self, start: Any) -> None:
        """Back to the first future year of that replicate. Nothing is left of what was run before."""

    @abstractmethod
    def paths(self) -> Paths:
        """Once every year has been fished."""

    @abstractmethod
    def observed(self, source: str, last_year: int) -> Rows | None:
        """Its future rows, up to a year that has been fished. None if there are none yet."""

    @abstractmethod
    def caught(self, fleet: str, heading: str, units: str, last_year: int) -> Sheet:
        """Its future catches as they are reported: by "age", by "length", or as totals in these units."""


class Refits(ABC):
    """A quicker way than `extend`, `fit` and `project` to the same end. Not for two threads at once."""

    @abstractmethod
    def warm_start(self, solution: Solution) -> Any:
        """What a refit takes from an ordinary fit of the model with any later data. None if that will not serve."""

    @abstractmethod
    def refit(self, rows: Mapping[str, Rows], start: Any) -> Any:
        """With these later rows, by the name of each fleet and source. Gives the next warm start, or else None."""

    @abstractmethod
    def estimates(self, fitted: Any) -> dict[str, float]:
        """Of the parameters, by name."""

    @abstractmethod
    def forecast(self, fitted: Any) -> tuple[Fishable, int]:
        """The stock as estimated, going on without noise; and the first step for which it needs a catch."""


def as_read(schedule: Schedule, ages: Integers) -> Array | None:
    """The chance of each reading, by its years, the age read and the true age. None without ageing error."""
    if schedule.ageing_error is None:
        return None
    chances, blocks = misreadings(schedule.ageing_error, Layout({}), ages, schedule.years)
    return chances.start.reshape(-1, ages.size, ages.size)[blocks]


def autocorrelated(shocks: Array, autocorrelation: float, last: float) -> Array:
    """A stationary series with the sd of the independent `shocks`, which goes on from its `last` value."""
    series, own = np.empty(shocks.size), math.sqrt(1 - autocorrelation**2)
    for step, shock in enumerate(shocks.tolist()):
        last = series[step] = autocorrelation * last + own * shock
    return series


def _solved(measure: Callable[[float], float], wanted: float, most: float) -> tuple[float, float]:
    """The multiple that gives what is wanted, or else the `most`; and what it gives. It is the last that was tried.

    A catch levels off much as x / (1 + x) does, so secants through the reciprocals need few steps.
    """
    if wanted <= 0:
        measure(0.0)
        return 0.0, 0.0
    low, high, multiple, before = 0.0, math.inf, min(1.0, most), None
    for _ in range(_MOST_STEPS):
        tried = multiple, (found := measure(multiple))
        if abs(found - wanted) <= _TOLERANCE * wanted or (multiple == most and not found > wanted):
            break
        low, high = (low, multiple) if found > wanted else (multiple, high)
        guess = multiple * wanted / found if found > 0 else most
        if before is not None and found > 0 and before[1] > 0 and (rise := 1 / found - 1 / before[1]):
            reciprocal = 1 / multiple + (1 / wanted - 1 / found) * (1 / multiple - 1 / before[0]) / rise
            guess = 1 / reciprocal if reciprocal > 0 else most
        multiple, before = guess if low < guess < min(high, most) else min((low + high) / 2, most), tried
    return tried
