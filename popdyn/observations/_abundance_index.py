"""AbundanceIndex: survey estimates of abundance, absolute or relative, with lognormal errors."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn._engine import Array
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Labelled, Parameter, Scalar, scalar, start_of
from popdyn._layout._part import Arguments, argument
from popdyn._layout._prior import Prior, takes_any_positive_value
from popdyn.observations._lognormal import Constant, LognormalError
from popdyn.observations._source import DataSource
from popdyn.observations._surveys import WHOLE_STOCK, Surveys, read_surveys
from popdyn.population._at_age import AtAge, Measure
from popdyn.population._deviations import Deviations, open_constant, optional_deviations
from popdyn.population._fleet import Fleet, Selectivity
from popdyn.population._selection import Selection, selection_of
from popdyn.population._spread import Spread
from popdyn.population._varying import Value, Varying, value

CLOSED_FORM = "closed_form"
_ANIMALS, _OF_THE_STOCK = ("selected", "landed"), ("spawners", "recruits", "recruitment deviations")


class OutsideTheYear(float):
    """A `time` that is not from 0 to 1, which only a file from a program that allows it can give."""


class AbundanceIndex(DataSource):
    """Estimates of abundance: ln(estimate) is normal about ln(bias x q x abundance^power), with variance
    cv^2 + additional_cv^2.

    Args:
        name: Its name in results.
        observations: A DataFrame with columns `year`, `estimate`, `cv` and, for a stock in several areas, `area`;
            or a Series of estimates by year; or an array with `years`. A missing estimate is no observation.
        cv: The CVs, if `observations` has none: one number, a Series by year, an array, or a Parameter.
        area: The area of every observation, if `observations` names none. Without one, they see the whole stock.
            An area is never taken from a Fleet that lends its selectivity.
        ages: The ages that it counts. By default, all.
        season: It sees the stock at the start of this season, before the catch.
        time: Or it sees the stock this far through the year (0 to 1, or a Series by year), or its "mean" over the year.
        of: What it follows: the animals that it has "selected"; those of them that would be "landed" by the Fleet
            that is its `selectivity`; that fleet's rate of "fishing"; or the stock's "spawners", "recruits" or
            "recruitment deviations", the last as the factors exp(deviation).
        selectivity: As for a Fleet, or a Fleet whose selectivity and availability it shares.
        units: "numbers" or "biomass".
        weight_at_age: For biomass: by age, or by year and age; or a dict of those by sex. By default, the stock's.
        stock: The name of the stock that it sees, if the model has several.
        q: 1 for an absolute index. For a relative one, "closed_form" (its best value, at no cost in parameters)
            or a Parameter. In a CatchAtAge model, a Varying gives it blocks or deviations.
        q_prior: A prior on a q in closed form. It bears on the other parameters, and does not enter that form.
        q_walk: A random walk in ln q, with a step between each two years of observation.
        power: Below 1, the index changes less than the stock does.
        bias: A known factor: 0.67 says that the estimates are a third too low.
        additional_cv: Error beyond the sampling CVs.
        added_sd: The same, but added to each CV as it is, and not in quadrature.
        residual_factors: By year: each multiplies that year's log residual, as ADAPT's survey factors do. A q in
            closed form takes no notice of them.
        weight: Multiplies its term in the objective.
        constant: What is added to each squared residual: "none"; ln sd ("sd"); that and ln sqrt(2 pi) ("normal"); or
            those and ln(estimate) ("full"). By default "normal" if either CV is a Parameter, and else "none".
        bias_correction: Take the prediction as the estimates' mean, not their median.
        years: The labels of `observations`, if it is an array.
    """

    _OBSERVATIONS = ("observations",)
    _IS_REFERRED_TO = True
    ages: list[int] | None = argument()
    time: "float | str | pd.Series[float]" = argument(by="year")
    weight_at_age: "AtAge | None" = argument("_measure.weights")
    residual_factors: "pd.Series[float] | None" = argument("_factors")
    weight: float = argument("_error.weight")
    constant: Constant = argument("_error.constant")
    bias_correction: bool = argument("_error.bias_correction")

    def __init__(
        self,
        name: str,
        observations: "pd.DataFrame | pd.Series[Any] | ArrayLike",
        *,
        cv: "Scalar | pd.Series[Any] | ArrayLike | None" = None,
        area: str | None = None,
        ages: Iterable[int] | None = None,
        season: int = 1,
        time: "float | Literal['mean'] | Labelled" = 0.0,
        of: str = "selected",
        selectivity: Selectivity | Fleet | None = None,
        units: Literal["numbers", "biomass"] = "numbers",
        weight_at_age: "AtAge | None" = None,
        stock: str | None = None,
        q: Value | Literal["closed_form"] = 1.0,
        q_prior: Prior | None = None,
        q_walk: Deviations | None = None,
        power: Scalar = 1.0,
        bias: float = 1.0,
        additional_cv: Scalar = 0.0,
        added_sd: Scalar = 0.0,
        residual_factors: "Labelled | None" = None,
        weight: float = 1.0,
        constant: Constant | None = None,
        bias_correction: bool = False,
        years: Iterable[int] | None = None,
    ) -> None:
        super().__init__(name)
        self._estimated_cv = scalar(cv, f"{self._place}, cv") if isinstance(cv, Parameter) else None
        known_cv = start_of(cv) if isinstance(cv, Parameter) else cv
        self._surveys = read_surveys(observations, self._place, cv=known_cv, area=area, years=years)
        self._ages = None if ages is None else np.sort(_checks.labels(ages, f"{self._place}, ages", "age"))
        self.season = _checks.whole_number(season, f"{self._place}, season", at_least=1)
        self._time = time if isinstance(time, OutsideTheYear) else checked_times(time, f"{self._place}, time")
        place = f"{self._place}, residual_factors"
        if residual_factors is not None and not _tables.is_labelled(residual_factors):
            raise InputError(f"{place}: expected a Series by year, got {_checks.describe(residual_factors)}")
        self._factors = None if residual_factors is None else Spread(residual_factors, place)
        self.q_walk = optional_deviations(q_walk, f"{self._place}, q_walk")
        self.power = scalar(power, f"{self._place}, power")
        place = f"{self._place}, q"
        self.q = _checks.choice(q, place, [CLOSED_FORM]) if isinstance(q, str) else value(q, place)
        self.q_prior = q_prior
        if q_prior is not None and not isinstance(q, str):
            raise InputError(f"{self._place}: q_prior is for a q in closed form; give a Parameter its own prior=")
        if q_prior is not None and not (isinstance(q_prior, Prior) and takes_any_positive_value(q_prior)):
            raise InputError(
                f"{self._place}, q_prior: expected a prior without bounds, got {_checks.describe(q_prior)}"
            )
        self.bias = _checks.number(bias, f"{self._place}, bias", above=0)
        self.additional_cv = scalar(additional_cv, f"{self._place}, additional_cv")
        if self._estimated_cv is not None and additional_cv != 0:
            raise InputError(f"{self._place}: with an estimated cv, there is no place for an additional_cv")
        self.added_sd = scalar(added_sd, f"{self._place}, added_sd")
        if added_sd != 0 and (self._estimated_cv is not None or additional_cv != 0):
            raise InputError(f"{self._place}: added_sd cannot be combined with additional_cv or an estimated cv")
        is_estimated = any(isinstance(spread, Parameter) for spread in (cv, additional_cv, added_sd))
        if is_estimated and constant == "none":
            raise InputError(f"{self._place}: an estimated CV needs ln sd in the objective; see constant=")
        self._error = LognormalError(
            weight, constant or ("normal" if is_estimated else "none"), bias_correction, self._place
        )
        self.selectivity = dict(selectivity) if isinstance(selectivity, Mapping) else selectivity
        self._selection = (
            selection_of(selectivity)
            if isinstance(selectivity, Fleet)
            else Selection(selectivity, None, self.name, self._place)
        )
        self._measure = Measure(units, weight_at_age, self._place)
        self.units = self._measure.units
        self.stock = None if stock is None else _checks.name(stock, f"{self._place}, stock")
        self.of = _checks.choice(of, f"{self._place}, of", [*_ANIMALS, "fishing", *_OF_THE_STOCK])
        self._check_subject()

    def _check_subject(self) -> None:
        if self.of in ("landed", "fishing") and not isinstance(self.selectivity, Fleet):
            raise InputError(f"{self._place}: of={self.of!r} needs the Fleet, as selectivity=")
        given = {
            "selectivity": self.selectivity is not None and self.of != "fishing",
            "ages": self._ages is not None,
            "time": not is_at_the_start(self._time),
            "season": self.season != 1,
            "units": self.units != "numbers",
            "area": (self._surveys.areas != WHOLE_STOCK).any(),
        }
        if self.of not in _ANIMALS and (idle := [name for name, is_given in given.items() if is_given]):
            raise InputError(f"{self._place}: an index of {self.of} has no use for {' or '.join(idle)}")

    @property
    def observations(self) -> pd.DataFrame:
        return self._surveys.frame()

    @property
    def cv(self) -> "Scalar | pd.Series[float]":
        """One number, if all are alike; or else one for each row of `observations`."""
        cvs = self._surveys.cvs
        if (cvs == cvs[0]).all():
            return self._estimated_cv or float(cvs[0])
        return pd.Series(cvs.copy(), pd.Index(self._surveys.years, name="year"))

    @property
    def area(self) -> str | None:
        """If all observations are from one."""
        areas = self._surveys.areas
        return str(areas[0]) if (areas == areas[0]).all() and areas[0] != WHOLE_STOCK else None

    @property
    def years(self) -> list[int]:
        return self._surveys.years.tolist()

    def _arguments(self, changes: Arguments) -> Arguments:
        """A CV or an area is an argument where one serves all rows, and otherwise a column."""
        cv, own = self.cv, open_constant(self.constant) | {"years": None}
        if "observations" not in changes:
            own["cv"] = None if isinstance(cv, pd.Series) else cv
            omitted = ["cv"] * ((own | changes)["cv"] is not None) + ["area"] * bool(self.area or changes.get("area"))
            return own | {"observations": self._surveys.indexed(omitted)} | changes
        given = changes["observations"]
        columns = [*given.columns, *given.index.names] if isinstance(given, pd.DataFrame) else []
        given_twice = [name for name in ("cv", "area") if name in columns and not (name == "cv" and self._estimated_cv)]
        return own | dict.fromkeys(given_twice) | changes

    def _features(self) -> dict[str, bool]:
        return {
            "ages": self._ages is not None,
            "season": self.season != 1,
            "an index's time": not is_at_the_start(self._time),
            "an index's time by year": isinstance(self._time, dict),
            "q_prior": self.q_prior is not None,
            "an index with of=": self.of != "selected",
            "an index's selectivity": self.selectivity is not None,
            "a Varying q": isinstance(self.q, Varying),
            "weight_at_age by sex": self._measure.is_by_sex,
            "biomass": self.units == "biomass",
        }

    def _last_year(self) -> int:
        return int(self._surveys.years[-1])

    def _until(self, last_year: int) -> Arguments | None:
        surveys = self._surveys.until(last_year)
        return None if surveys.years.size == 0 else {} if self._last_year() <= last_year else self._with(surveys)

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        spread = table["sd"].to_numpy() * factors_of(self)
        estimates = self._error.simulated(table["predicted"].to_numpy(), spread, random)
        return self._with(self._surveys._replace(estimates=estimates))

    def _observations_of(self, other: Self) -> Arguments:
        return self._with(other._surveys)

    def _with(self, surveys: Surveys) -> Arguments:
        return {"observations": surveys.indexed(["cv"] if self._estimated_cv else []), "area": None}


def _checked_time(time: Any, place: str) -> float | str:
    if isinstance(time, str):
        return _checks.choice(time, place, ["mean"])
    if _checks.number(time, place, at_least=0) > 1:
        raise InputError(
            f"{place}: it is a share of the year, so {time} is not possible; the start of month m is (m - 1) / 12"
        )
    return float(time)


def checked_times(time: Any, place: str) -> float | str | dict[int, float]:
    """One time of year, or one for each year."""
    if not _tables.is_labelled(time):
        return _checked_time(time, place)
    by_year = _tables.labelled_dict(time, place, "year")
    return {year: float(_checked_time(own, f"{place}, year {year}")) for year, own in by_year.items()}


def is_at_the_start(time: Any) -> bool:
    return _checks.is_number(time) and time == 0


def counts_animals(index: AbundanceIndex) -> bool:
    return index.of in _ANIMALS


def lender_of(source: DataSource) -> Fleet | None:
    """The fleet whose selectivity it has, if any."""
    return lender if isinstance(lender := getattr(source, "selectivity", None), Fleet) else None


def surveys_of(index: AbundanceIndex) -> Surveys:
    return index._surveys


def factors_of(index: AbundanceIndex) -> Array:
    """Its `residual_factors`, or 1, for each observation."""
    years, factors = surveys_of(index).years, index._factors
    return np.ones(years.size) if factors is None else factors.by_year(years)
