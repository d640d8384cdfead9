"""Whose animals a sample is of, and when in the year it is taken."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Labelled
from popdyn._layout._part import Arguments, argument
from popdyn.observations._abundance_index import AbundanceIndex, checked_times, is_at_the_start
from popdyn.observations._source import DataSource
from popdyn.population._at_age import SEXES
from popdyn.population._fleet import Fleet, Selectivity
from popdyn.population._selection import Selection, selection_of

Time: TypeAlias = "float | Literal['mean'] | Labelled"
Fate: TypeAlias = bool | Literal["included"]


class SurveyGear(DataSource):
    """A survey that takes samples but gives no index of abundance. Give it to its samples, in place of a fleet.

    Args:
        name: The start of the names of its samples and parameters.
        selectivity, season, time, stock: As for an `AbundanceIndex`.
    """

    _IS_REFERRED_TO = True
    time: Time = argument(by="year")

    def __init__(
        self,
        name: str,
        *,
        selectivity: Selectivity | Fleet | None = None,
        season: int = 1,
        time: Time = 0.0,
        stock: str | None = None,
    ) -> None:
        super().__init__(name)
        self.selectivity = dict(selectivity) if isinstance(selectivity, Mapping) else selectivity
        self._selection = (
            selection_of(selectivity)
            if isinstance(selectivity, Fleet)
            else Selection(selectivity, None, self.name, self._place)
        )
        self.season = _checks.whole_number(season, f"{self._place}, season", at_least=1)
        self._time = checked_times(time, f"{self._place}, time")
        self.stock = None if stock is None else _checks.name(stock, f"{self._place}, stock")

    def _features(self) -> dict[str, bool]:
        return {"SurveyGear": True, "an index's time": not is_at_the_start(self._time)}


Sampler: TypeAlias = Fleet | AbundanceIndex | SurveyGear


class Sampled(DataSource):
    """Observations of the animals that a fleet caught, or that a survey saw."""

    _LABELS: ClassVar[tuple[str, ...]] = ()  # the arguments that label its table, if that is an array
    time: "Time | None" = argument(by="year")
    """How far through the year it was taken, if it has a time of its own, and otherwise None."""

    def __init__(
        self, fleet: Sampler, name: str | None, suffix: str, *, sex: str | None, discards: Any, time: "Time | None"
    ) -> None:
        if not isinstance(fleet, Sampler):
            wanted = "a Fleet or an AbundanceIndex, or else a SurveyGear"
            raise InputError(
                f"{type(self).__name__}: the first argument must be {wanted}, got {_checks.describe(fleet)}"
            )
        words = fleet.name, sex, "discard" * (discards is True or discards is np.True_), suffix
        super().__init__(" ".join(map(str, filter(None, words))) if name is None else name)
        self.fleet = fleet if isinstance(fleet, Fleet) else None
        self.survey = None if isinstance(fleet, Fleet) else fleet
        self.sex = None if sex is None else _checks.choice(sex, f"{self._place}, sex", SEXES)
        place = f"{self._place}, discards"
        is_text = isinstance(discards, str)
        self.discards = _checks.choice(discards, place, ["included"]) if is_text else _checks.flag(discards, place)
        if self.discards is True and (self.fleet is None or not has_discards(self.fleet)):
            raise InputError(
                f"{self._place}: only a Fleet with release and release_mortality has discards, or one with retention"
            )
        if getattr(self.survey, "of", "selected") not in ("selected", "landed"):
            raise InputError(f"{self._place}: index {fleet.name!r} counts no animals that could be sampled")
        self._time = None if time is None else checked_times(time, f"{self._place}, time")

    def _arguments(self, changes: Arguments) -> Arguments:
        return changes | ({"fleet": self.fleet or self.survey} if changes.get("fleet") is None else {})

    def _features(self) -> dict[str, bool]:
        return {
            "sex": self.sex is not None,
            "a sample's time": self._time is not None,
            "samples with discards": self.discards == "included",
        }


def has_discards(fleet: Fleet) -> bool:
    return fleet.retention is not None or (fleet.release is not None and fleet.release_mortality > 0)


def sampler_of(source: Sampled) -> Sampler:
    sampler = source.fleet or source.survey
    assert sampler is not None
    return sampler
