"""The invented fishery of the cross-test, and how one sample of its whales becomes the data of every model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popdyn import AbundanceIndex, AgeLengthKey, CatchAtAge, Fleet, LengthComposition

NOTE = "Synthetic scenario: the stock, catches and surveys are assumed, and all observations are simulated."
YEARS, AGES, LENGTHS = range(1930, 2005), range(55), range(16, 33)  # lengths in feet
CATCH = {"commercial": pd.Series(2500.0, range(1971, 1987)), "research": pd.Series(300.0, range(1987, 2005))}
SAMPLE_SIZE = 300  # whales measured and aged each year
SEXES = ("female", "male")  # each is half of every catch and sample
SURVEYS = {"absolute survey": range(1987, 2005, 4), "relative survey": range(1988, 2005, 2)}
SURVEY_CV = 0.2
CATCH_AT_AGE = {"years": YEARS, "exploitation": "solved", "note": NOTE}


@dataclass(frozen=True)
class Pooled:
    """The data without sexes or lengths. The tables are by fleet or survey, then by year (and age)."""

    surveys: dict[str, pd.Series]
    aged: dict[str, pd.DataFrame]
    true_catch: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, simulation: Any) -> "Pooled":
        sources = {source.name: source for source in simulation.model.data}
        surveys = {name: sources[name].observations.set_index("year")["estimate"] for name in SURVEYS}
        aged, true_catch = {}, {}
        for fleet, catch in CATCH.items():
            aged[fleet] = sum(sources[f"{fleet} {sex} key"].aged.groupby("year").sum() for sex in SEXES)
            by_sex = [simulation.truth.estimate(f"{fleet} {sex}.catch_at_age")["estimate"] for sex in SEXES]
            true_catch[fleet] = sum(by_sex).unstack().loc[catch.index]
        return cls(surveys, aged, true_catch)

    @classmethod
    def placeholder(cls) -> "Pooled":
        even = {fleet: pd.DataFrame(SAMPLE_SIZE / len(AGES[1:]), own.index, AGES[1:]) for fleet, own in CATCH.items()}
        return cls({name: pd.Series(5e4, years) for name, years in SURVEYS.items()}, even, even)

    def raised_catch(self, fleet: str) -> pd.DataFrame:
        """Each year's total catch, shared among the ages as its sample is."""
        aged = self.aged[fleet]
        return aged.mul(CATCH[fleet] / aged.sum(axis=1), axis=0)


def indices(surveys: dict[str, pd.Series], relative_q: Any, **options: Any) -> list[AbundanceIndex]:
    q = {"absolute survey": 1.0, "relative survey": relative_q}
    return [AbundanceIndex(name, estimates, cv=SURVEY_CV, q=q[name], **options) for name, estimates in surveys.items()]


def fleets_by_sex(selectivity: dict[tuple[str, str], Any]) -> list[Fleet]:
    """`selectivity` is by fleet and sex. Calves are never caught."""
    return [
        Fleet(f"{fleet} {sex}", catch=CATCH[fleet] / len(SEXES), selectivity=curve, availability={0: 0.0}, sex=sex)
        for (fleet, sex), curve in selectivity.items()
    ]


def placeholder_lengths(fleet: Fleet) -> LengthComposition:
    even = pd.DataFrame(1.0, fleet.catch.index, LENGTHS)
    return LengthComposition(fleet, even, sample_size=SAMPLE_SIZE / len(SEXES))


def placeholder_key(lengths: LengthComposition) -> AgeLengthKey:
    """It has as many whales in each year and length class as were measured."""
    measured, ages = lengths.measured.stack().rename_axis(["year", "length"]), AGES[1:]
    aged = pd.DataFrame(np.outer(measured, np.full(len(ages), 1 / len(ages))), measured.index, ages)
    return AgeLengthKey(lengths.fleet, aged)


class OperatingModel(CatchAtAge):
    """It ages the very whales that it measures, so a key summed over lengths is a random sample of the catch's ages.

    A plain CatchAtAge would draw lengths, keys and ages apart, and the models would not be fitted to the same whales.
    """

    def simulate(self, **options: Any) -> Any:
        measured = super().simulate(**options).model
        keys = [placeholder_key(source) for source in measured.data if isinstance(source, LengthComposition)]
        data = [*measured.data, *keys]
        with_keys = CatchAtAge(self.stock, fleets=measured.fleets, data=data, **CATCH_AT_AGE)
        return with_keys.simulate(**options)  # the same seed draws the same surveys and lengths again
