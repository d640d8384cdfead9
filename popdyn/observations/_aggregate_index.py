"""AggregateIndex: one number a year that follows the spawning biomass or another total of a StateSpace model."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Scalar, scalar
from popdyn._layout._part import Arguments
from popdyn.observations._source import DataSource
from popdyn.observations.errors import ErrorForm, Independent, checked_errors, errors_until
from popdyn.population._age_groups import optional_scalar

Total = Literal["ssb", "biomass", "abundance", "exploitable_biomass", "catch", "mean_f"]


class AggregateIndex(DataSource):
    """For a StateSpace model: ln(index) is normal about ln(q x total^power).

    Args:
        name: Its name in results.
        observations: A Series by year. NaN is a missing observation.
        of: The total that it follows: "ssb"; the "biomass" or "abundance" of all ages; the "catch" in weight;
            "mean_f"; or "exploitable_biomass", which is the biomass at mid-year, by the weights in the catch, with each
            age counted by its share of the summed F.
        time: For "biomass" and "abundance": how far through the year it sees the stock, from 0 to 1.
        q: The catchability. By default it is estimated.
        power: Below 1, the index changes less than the total does.
        errors: An `errors.Independent`. By default its sd is estimated.
    """

    _OBSERVATIONS = ("observations",)

    def __init__(
        self,
        name: str,
        observations: "pd.Series[Any]",
        *,
        of: Total = "ssb",
        time: float = 0.0,
        q: Scalar | None = None,
        power: Scalar = 1.0,
        errors: ErrorForm | None = None,
    ) -> None:
        super().__init__(name)
        place = self._place
        if isinstance(observations, pd.DataFrame):
            if observations.shape[1] != 1:
                raise InputError(f"{place}: expected a Series by year; a table by year and age is a SurveyAtAge")
            observations = observations.iloc[:, 0]
        table = self._table = _tables.yearly_totals(observations, place)
        table.refuse(table.values <= 0, place, "the index {value:g} is not positive; write NaN if there is none")
        if np.isnan(table.values).all():
            raise InputError(f"{place}: every observation is missing")
        self.of = _checks.choice(of, f"{place}, of", get_args(Total))
        self.time = _checks.number(time, f"{place}, time", at_least=0)
        if self.time > 1:
            raise InputError(f"{place}, time: it is a share of the year, so {time} is not possible")
        if self.time and of not in ("biomass", "abundance"):
            hint = "; the spawning time is the Stock's" if of == "ssb" else ""
            raise InputError(
                f"{place}: only an index of 'biomass' or 'abundance' has a time, and not one of {of!r}{hint}"
            )
        self.q = optional_scalar(q, f"{place}, q")
        self.power = scalar(power, f"{place}, power")
        self.errors = checked_errors(errors, place)
        if not isinstance(errors, Independent | None):
            raise InputError(f"{place}, errors: it has no ages to correlate, so give errors.Independent")
        if errors is not None and any(isinstance(own, dict) for own in (errors.sd, errors.variance_power)):
            raise InputError(f"{place}, errors: it has no ages, so give one number or Parameter in place of a dict")

    @property
    def observations(self) -> "pd.Series[float]":
        return self._table.frame().iloc[:, 0].rename(self.name)

    def _features(self) -> dict[str, bool]:
        return {"AggregateIndex": True}

    def _last_year(self) -> int:
        return int(self._table.years[~np.isnan(self._table.values[:, 0])][-1])

    def _follows_a_catch(self) -> bool:
        return self.of in ("catch", "exploitable_biomass")

    def _until(self, last_year: int) -> Arguments | None:
        observations = self.observations.loc[:last_year]
        if observations.isna().all():
            return None
        return {"observations": observations, "errors": errors_until(self.errors, last_year)}
