"""What a procedure may know when it gives advice."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._tables import TOTAL
from popdyn.models._course import Course
from popdyn.models._later_rows import Rows, Sheet, in_columns, joined, past_rows
from popdyn.models._model import Model
from popdyn.population._fleet import Fleet, catch_of

_SURELY_A_CATCH = 20.0


class Moment:
    """A time of decision, and the only way from a procedure to the operating model's data. It stops at the lag."""

    def __init__(
        self, course: Course, delays: Mapping[str, int], years: Integers, advice: Array, first_catch: float, lag: int
    ) -> None:
        """`advice` is that of the steps so far."""
        self._course, self._delays, self.step, self.advice = course, delays, advice.size, advice
        self.first_year, self.year = int(years[0]), int(years[self.step])
        self.last_year, self.last_advice = self.year - lag, float(advice[-1]) if advice.size else first_catch

    def observed(self, source: str, ahead: int = 1) -> Rows | None:
        """Its future rows that have arrived, up to `ahead` years after the last catch."""
        until = min(self.year - 1, self.last_year + min(ahead, -self._delays.get(source, 0)))
        return self._course.observed(source, until) if until >= self.first_year else None

    def caught(self, fleet: Fleet) -> Sheet | None:
        """In the form of this fleet's own catch, from the operating model's fleet of the same name."""
        if self.last_year < self.first_year:
            return None
        table = catch_of(fleet)
        found = self._course.caught(fleet.name, table.heading, fleet.units, self.last_year)
        return found if table.heading == TOTAL else in_columns(found, table.columns, pools=(True, True))

    def caught_at_age(self, fleet: str) -> Sheet | None:
        is_any = self.last_year >= self.first_year
        return self._course.caught(fleet, "age", "numbers", self.last_year) if is_any else None


class Data:
    """What a function is given when it is a procedure. It holds nothing of the truth, or of later years.

    Attributes:
        year: The one for which it is to return a catch.
        last_year: The last with a reported catch.
        last_advice: The advice for the year before; or at first, the catch that stands.
        memory: A dict that lasts through one replicate, for whatever the function wants to keep.
        random: A NumPy generator for the replicate, should the function need one.
    """

    def __init__(self, past: "Past", moment: Moment, memory: dict[Any, Any], random: np.random.Generator) -> None:
        self.year, self.last_year, self.last_advice = moment.year, moment.last_year, moment.last_advice
        self.memory, self.random, self._advice = memory, random, moment.advice.copy()
        self._catches = {
            fleet.name: (rows, moment.caught(fleet) if goes_on else None) for fleet, rows, goes_on in past.catches
        }
        self._sources = {name: (rows, moment.observed(name)) for name, rows in past.sources.items()}

    @property
    def advice(self) -> "pd.Series[float]":
        """The advice of each year since the loop began."""
        return pd.Series(self._advice, pd.RangeIndex(self.year - self._advice.size, self.year, name="year"), copy=True)

    def catch(self, fleet: str | None = None) -> Any:
        """A fleet's reported catch so far, in the form that the Fleet has. With one fleet, it needs no name."""
        name = next(iter(self._catches)) if fleet is None and len(self._catches) == 1 else fleet
        return joined(*self._catches[_checks.choice(name, "catch, fleet", list(self._catches))])

    def observations(self, source: str) -> Any:
        """A data source's observations so far. An AbundanceIndex has the columns `estimate` and `cv`."""
        return joined(*self._sources[_checks.choice(source, "observations, source", list(self._sources))])

    def __repr__(self) -> str:
        names = ", ".join([*self._catches, *self._sources])
        return f"<Data for the advice of {self.year}, with catches to {self.last_year}: {names}>"


class Past:
    """An operating model's own data."""

    def __init__(self, model: Model) -> None:
        last = max(fleet.years[-1] for fleet in model.fleets)
        self.catches = [(fleet, fleet.catch, fleet.years[-1] == last) for fleet in model.fleets]
        self.sources = {source.name: rows for source in model.data if (rows := past_rows(source)) is not None}


class ProcedureError(InputError):
    """A user's function has failed. Unlike a refit that fails, that stops the run."""


def checked_level(level: Any, place: str, gives: str) -> float:
    """An F far beyond the highest that the loop fishes at is a catch, given by mistake."""
    if (found := _checks.number(level, place, at_least=0)) > _SURELY_A_CATCH and gives == "f":
        raise InputError(f"{place}: {found:g} is too large for an F; if it is a catch, add gives='catch'")
    return found


def level_from(given: float | Callable[[Any], float], argument: Any, what: str, gives: str = "catch") -> float:
    """Of a rule or a procedure, in the year of the `argument`."""
    if not callable(given):
        return given
    try:
        level: Any = given(argument)
        level = level.item() if isinstance(level, np.ndarray) and level.ndim == 0 else level  # as np.where gives
        return checked_level(level, "its result", gives)
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"it raised {type(error).__name__}: {error}"
        raise ProcedureError(f"{what} failed for {argument.year}; {cause}") from error
