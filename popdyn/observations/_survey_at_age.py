"""SurveyAtAge: a survey's numbers by year and age, as one data source."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import features_of
from popdyn._layout._part import Arguments
from popdyn._layout._transposed import refuse_transposed
from popdyn.observations._abundance_index import CLOSED_FORM
from popdyn.observations._source import DataSource
from popdyn.observations.errors import ErrorForm, checked_errors, errors_until
from popdyn.population._age_groups import ByAges, by_ages, check_ages


class SurveyAtAge(DataSource):
    """An index of the numbers at each age: ln(index) is normal about ln(q x numbers^power).

    Wherever a value goes by age, it may be one number or Parameter for all, or a dict by age or group of ages:
    `{1: Parameter(0.01), range(2, 6): Parameter(0.01)}`.

    Args:
        name: Its name in results.
        observations: A DataFrame by year and age. NaN is a missing observation. A zero has no logarithm, and is left
            out with a warning.
        time: It sees the stock this far through the year (0 to 1). An AdaptVPA or a CatchAtAge also takes "mean", for
            the mean over the year.
        q: The catchability, by age. By default each age has its own estimate, but the last two share one. In an
            AdaptVPA or a CatchAtAge, "closed_form" gives every age its own, at no cost in parameters.
        power: By age. Below 1, the index changes less than the stock does. It is 1 at ages that a dict does not name.
        plus_group: Its oldest age counts all older animals too.
        errors: One of `popdyn.errors`. By default they are independent, with one estimated sd. An AdaptVPA or a
            CatchAtAge takes only `errors.Independent`, with `sd`, `weights` and `variances`.
        stock: The name of the stock that it sees, if the model has several.
    """

    _OBSERVATIONS = ("observations",)

    def __init__(
        self,
        name: str,
        observations: pd.DataFrame,
        *,
        time: float | Literal["mean"] = 0.0,
        q: ByAges | Literal["closed_form"] | None = None,
        power: ByAges = 1.0,
        plus_group: bool = False,
        errors: ErrorForm | None = None,
        stock: str | None = None,
    ) -> None:
        super().__init__(name)
        place = self._place
        self._table = _checked_table(observations, place)
        self.time = _checked_time(time, f"{place}, time")
        self.q = _checks.choice(q, f"{place}, q", [CLOSED_FORM]) if isinstance(q, str) else by_ages(q, f"{place}, q")
        checked_power = by_ages(power, f"{place}, power")
        if checked_power is None:
            raise InputError(f"{place}, power: expected a number, or a Parameter to estimate it; got None")
        self.power = checked_power
        self.plus_group = _checks.flag(plus_group, f"{place}, plus_group")
        self.errors = checked_errors(errors, place)
        self.stock = None if stock is None else _checks.name(stock, f"{place}, stock")
        for argument, given in (("q", self.q), ("power", self.power)):
            if isinstance(given, Mapping):
                check_ages(given, self._table.columns, f"{place}, {argument}")

    @property
    def observations(self) -> pd.DataFrame:
        return self._table.frame()

    def _features(self) -> dict[str, bool]:
        return {
            "SurveyAtAge": True,
            "an index's time": self.time != 0,
            "a survey's mean over the year": self.time == "mean",
            "a q in closed form": self.q == CLOSED_FORM,
            **({} if self.errors is None else features_of(self.errors)),
        }

    def _last_year(self) -> int:
        return int(observed_cells(self)[0][-1])

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        noise = 1.0 if random is None else random.lognormal(0, table["sd"].to_numpy())
        values = self._table.values.copy()
        values[~np.isnan(values)] = table["predicted"].to_numpy() * noise
        return {"observations": pd.DataFrame(values, self._table.years, self._table.columns)}

    def _until(self, last_year: int) -> Arguments | None:
        table = self._table.until(last_year)
        if np.isnan(table.values).all():
            return None
        return {"observations": table.frame(), "errors": errors_until(self.errors, last_year)}


def observed_cells(survey: SurveyAtAge) -> tuple[Integers, Integers, Array]:
    """The year, age and value of each observation, in order of year and then age."""
    table = survey.observations
    values = table.to_numpy()
    rows, columns = np.nonzero(~np.isnan(values))
    return table.index.to_numpy()[rows], table.columns.to_numpy()[columns], values[rows, columns]


def _checked_table(observations: pd.DataFrame, place: str) -> _tables.Table:
    if not isinstance(observations, pd.DataFrame):
        hint = "; for one age, give series.to_frame(age)" if isinstance(observations, pd.Series) else ""
        raise InputError(f"{place}: expected a DataFrame of years by ages, got {_checks.describe(observations)}{hint}")
    table = _tables.year_table(observations, place)
    refuse_transposed(table.years, table.columns, place)
    _checks.consecutive(table.columns, place, "age")
    if table.columns[0] < 0:
        raise InputError(f"{place}: age {table.columns[0]} is negative; an index of biomass has no ages")
    table.refuse(table.values < 0, place, "the index {value:g} is negative; write NaN if there is none")
    if not (table.values > 0).any():
        raise InputError(f"{place}: every observation is missing or zero")
    if (zeros := np.argwhere(table.values == 0)).size:
        (row, column), others = zeros[0], f", like {len(zeros) - 1} more" * (len(zeros) > 1)
        _checks.warn(
            f"{place}, year {table.years[row]}, age {table.columns[column]}: a zero has no logarithm, so it is left "
            f"out{others}. Write NaN to leave it out without this warning."
        )
    return _tables.Table(table.years, table.columns, np.where(table.values > 0, table.values, np.nan))


def _checked_time(time: float | str, place: str) -> float | Literal["mean"]:
    if isinstance(time, str):
        _checks.choice(time, place, ["mean"])
        return "mean"
    if (share := _checks.number(time, place, at_least=0)) > 1:
        raise InputError(
            f"{place}: it is a share of the year, so {share:g} is not possible; the start of month m is (m - 1) / 12"
        )
    return share
