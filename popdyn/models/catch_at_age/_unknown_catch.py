"""What a CatchAtAge model tells its user about catches that are unknown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _checks
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.models.catch_at_age._fishing import Fishing
from popdyn.models.catch_at_age._rates import LOWEST_UNKNOWN_RATE, unknown_catch_name
from popdyn.observations._abundance_index import AbundanceIndex, is_at_the_start, surveys_of
from popdyn.observations._composition import Composition, counts_of
from popdyn.observations._measurements import Discards, observed_of
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge, observed_cells
from popdyn.observations._total_catch import TotalDiscards
from popdyn.observations.penalties import RateSteps
from popdyn.population._fleet import Fleet, catch_of

Marks = NDArray[np.bool_]

_EMPTYING_RATE, _EMPTYING_F = 0.99, 5.0  # either takes 99% of the selected animals


def warn_of_partial_rows(fleet: Fleet) -> None:
    """A blank that was meant for none would otherwise discard the year's catch unnoticed."""
    is_blank = np.isnan(catch_of(fleet).values)
    if (years := catch_of(fleet).years[is_blank.any(axis=1) & ~is_blank.all(axis=1)]).size:
        _checks.warn(
            f"{place_of(fleet)}, year {_checks.spans(years)}: the catch is missing at some {catch_of(fleet).heading}s, "
            "so the year's total is unknown and is estimated. If the total is known, give the catch as a Series by year"
        )


def add_caution(layout: Layout, dynamics: Dynamics, fishing: Fishing, data: Sequence[DataSource]) -> None:
    """Has the fit say which of the fleet's unknown catches the `data` leave undetermined."""
    fleet, years = fishing.fleet, dynamics.years[fishing.years]
    names = f"{fleet.name}.rate", unknown_catch_name(fleet)
    is_fixed = np.array([any(f"{name}[{year}]" in layout.fixed for name in names) for year in years])
    is_estimated = np.isnan(fishing.catches) & ~is_fixed
    if is_estimated.any() and fleet.constant_rate is None:
        is_seen = np.zeros(years.size, dtype=bool)
        for source in data:
            is_seen |= _bears_on(source, fleet, years)
        rates, emptying = f"_{fleet.name}.rates", _EMPTYING_F if dynamics.is_continuous else _EMPTYING_RATE
        layout.cautions.append(_Undetermined(fleet, years, is_estimated, is_seen, layout.find(rates).slot, emptying))


def _bears_on(source: DataSource, fleet: Fleet, years: Integers) -> Marks:
    """Whether the source can show the fleet's rate in each of these years."""
    if isinstance(source, AbundanceIndex):
        is_after_the_catch = source.of == "fishing" or not is_at_the_start(source.time) or source.season > fleet.season
        return np.asarray(years < surveys_of(source).years.max() + is_after_the_catch)
    if isinstance(source, SurveyAtAge):
        return np.asarray(years < observed_cells(source)[0][-1] + (source.time != 0))
    if isinstance(source, Composition):
        return np.asarray(years < counts_of(source).years.max())
    if isinstance(source, Discards) and source.fleet is fleet and not source.fraction:
        return np.isin(years, observed_of(source).years)
    if isinstance(source, TotalDiscards) and source.fleet is fleet:
        return np.isin(years, source._observed.years)
    return np.full(years.size, isinstance(source, RateSteps) and source.fleet is fleet)


@dataclass(frozen=True)
class _Undetermined:
    fleet: Fleet
    years: Integers
    is_estimated: Marks
    is_seen: Marks
    rates: Slot
    emptying: float

    def __call__(self, value_of: Callable[[Slot], Array]) -> str | None:
        rates = value_of(self.rates)
        is_nil = rates < max(1e-3 * float(np.median(rates)), 1.01 * LOWEST_UNKNOWN_RATE)
        causes = {
            "no survey or sample comes after it": ~self.is_seen,
            "the other data fit best with no fishing then": self.is_seen & is_nil,
            "the other data fit best if it takes nearly all that it selects": self.is_seen & (rates > self.emptying),
        }
        found = [
            f"The unknown catch of {self.fleet.name!r} in {_checks.spans(years)} is not determined: {cause}."
            for cause, is_so in causes.items()
            if (years := self.years[is_so & self.is_estimated]).size
        ]
        advice = "With estimated exploitation, give a rough catch a large CV in TotalCatch, or add penalties.RateSteps."
        if (self.is_estimated & ~self.is_seen)[-1]:
            advice += (
                " If only surveys have reached the last year, end the catch before it: it is then the interim year."
            )
        return " ".join([*found, advice]) if found else None
