"""AbundanceIndex: survey estimates of abundance, absolute or relative, with lognormal errors."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn.observations._lognormal import Constant, LognormalError
from popdyn.observations._source import DataSource
from popdyn.observations._surveys import Surveys, read_surveys
from popdyn.population import _checks
from popdyn.population._checks import InputError
from popdyn.population._domain import NOT_NEGATIVE, POSITIVE
from popdyn.population._fleet import Fleet, Selectivity
from popdyn.population._layout import Layout
from popdyn.population._parameter import Parameter, Scalar, scalar
from popdyn.population._selection import Selection

CLOSED_FORM = "closed_form"


class AbundanceIndex(DataSource):
    """Estimates of abundance: ln(estimate) is normal about ln(bias x q x abundance), with variance
    cv^2 + additional_cv^2.

    Args:
        name: Its name in results.
        observations: A DataFrame with columns `year`, `estimate`, `cv` and, for a stock in several areas, `area`;
            or a Series of estimates by year; or an array with `years`. A missing estimate is no observation.
        cv: The CVs, if `observations` has none: one number, a Series by year, or an array.
        area: The area of every observation, if `observations` names none. Without one, they see the whole stock.
        ages: The ages that it counts. By default, all.
        season: It sees the stock at the start of this season, before the catch.
        selectivity: As for a Fleet, or a Fleet whose selectivity and availability it shares.
        units: "numbers" or "biomass".
        stock: The name of the stock that it sees, if the model has several.
        q: 1 for an absolute index. For a relative one, "closed_form" (its best value, at no cost in parameters)
            or a Parameter.
        bias: A known factor: 0.67 says that the estimates are a third too low.
        additional_cv: Error beyond the sampling CVs.
        weight: Multiplies its term in the objective.
        constant: What is added to each squared residual: "none"; ln sd ("sd"); that and ln sqrt(2 pi) ("normal"); or
            those and ln(estimate) ("full"). By default "normal" if `additional_cv` is a Parameter, and else "none".
        bias_correction: Take the prediction as the estimates' mean, not their median.
        years: The labels of `observations`, if it is an array.
    """

    _OBSERVATIONS = ("_surveys",)

    def __init__(
        self,
        name: str,
        observations: "pd.DataFrame | pd.Series[Any] | ArrayLike",
        *,
        cv: "float | pd.Series[Any] | ArrayLike | None" = None,
        area: str | None = None,
        ages: Iterable[int] | None = None,
        season: int = 1,
        selectivity: Selectivity | Fleet | None = None,
        units: Literal["numbers", "biomass"] = "numbers",
        stock: str | None = None,
        q: Scalar | Literal["closed_form"] = 1.0,
        bias: float = 1.0,
        additional_cv: Scalar = 0.0,
        weight: float = 1.0,
        constant: Constant | None = None,
        bias_correction: bool = False,
        years: Iterable[int] | None = None,
    ) -> None:
        super().__init__(name)
        self._surveys = read_surveys(observations, self._place, cv=cv, area=area, years=years)
        self._ages = None if ages is None else np.sort(_checks.labels(ages, f"{self._place}, ages", "age"))
        self.season = _checks.whole_number(season, f"{self._place}, season", at_least=1)
        place = f"{self._place}, q"
        self.q = _checks.choice(q, place, [CLOSED_FORM]) if isinstance(q, str) else scalar(q, place)
        self.bias = _checks.number(bias, f"{self._place}, bias", above=0)
        self.additional_cv = scalar(additional_cv, f"{self._place}, additional_cv")
        is_estimated = isinstance(additional_cv, Parameter)
        if is_estimated and constant == "none":
            raise InputError(f"{self._place}: an estimated additional_cv needs ln sd in the objective; see constant=")
        self._error = LognormalError(
            weight, constant or ("normal" if is_estimated else "none"), bias_correction, self._place
        )
        self._borrowed_from = selectivity if isinstance(selectivity, Fleet) else None
        self._has_selectivity = selectivity is not None
        self._selection = (
            selectivity._selection
            if isinstance(selectivity, Fleet)
            else Selection(selectivity, None, self.name, self._place)
        )
        self.units = _checks.choice(units, f"{self._place}, units", ["numbers", "biomass"])
        self.stock = None if stock is None else _checks.name(stock, f"{self._place}, stock")

    @property
    def observations(self) -> pd.DataFrame:
        return self._surveys.frame()

    def _features(self) -> dict[str, bool]:
        return {
            "ages": self._ages is not None,
            "season": self.season != 1,
            "an index's selectivity": self._has_selectivity,
            "biomass": self.units == "biomass",
        }

    def _check_years(self, years: range) -> None:
        outside = ~np.isin(self._surveys.years, years)
        self._surveys.refuse(outside, self._place, f"the survey is outside the model's years, {_checks.spans(years)}")

    def _columns(self, stock_ages: Integers) -> Integers:
        """The places, among the stock's ages, of those that it counts."""
        ages = stock_ages if self._ages is None else self._ages
        if (outside := np.setdiff1d(ages, stock_ages)).size:
            raise InputError(
                f"{self._place}, age {_checks.spans(outside)}: outside the stock's ages, {_checks.spans(stock_ages)}"
            )
        return ages - stock_ages[0]

    def _with_simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Self:
        estimates = self._error.simulated(table["predicted"].to_numpy(), table["sd"].to_numpy(), random)
        return self._replace(_surveys=self._surveys._replace(estimates=estimates))

    def _until(self, last_year: int, fleets: Mapping[str, Fleet]) -> Self | None:
        surveys = self._surveys.until(last_year)
        lender = self._borrowed_from and fleets.get(self._borrowed_from.name, self._borrowed_from)
        return self._replace(_surveys=surveys, _borrowed_from=lender) if surveys.years.size else None

    def _implied_abundance(self) -> Array | None:
        """What each observation says of abundance at the starting q, unless q is wholly unknown."""
        if isinstance(self.q, str):
            return None
        q = self.q._start[0] if isinstance(self.q, Parameter) else self.q
        return self._surveys.estimates / (self.bias * q) if q > 0 else None

    def _lay_out(self, layout: Layout, abundance: Slot, model_years: Integers) -> None:
        """`abundance` is what each observation sees; `model_years` are the years that the model places them in."""
        surveys, each = self._surveys, np.arange(abundance.size)
        log_observed = np.log(surveys.estimates)
        additional_cv = layout.scalar(self.additional_cv, f"{self.name}.additional_cv", NOT_NEGATIVE)
        sd = layout.apply(_kernels.AddInQuadrature, {"extra": additional_cv}, each.size, base=surveys.cvs)
        log_abundance = self._error.mean(layout, layout.log(abundance), sd)
        if isinstance(self.q, str):
            error = layout.product(layout.closed_form_error(1), layout.constant((self._error.weight or 1) ** -0.5))
            log_q = layout.add_stage(
                _kernels.ClosedFormLogQ,
                {"log_abundance": log_abundance, "sd": sd, "error": error},
                {"log_q": 1},
                log_observed=log_observed - np.log(self.bias),
                series=np.zeros_like(each),
            )["log_q"]
            q = layout.exp(log_q)
        else:
            q = layout.scalar(self.q, f"{self.name}.q", POSITIVE)
            log_q = layout.log(q)
        log_predicted = layout.affine(
            each.size, [Term(log_abundance, each, each), Term(log_q, each, 0)], offset=np.log(self.bias)
        )
        score = self._error.score(layout, log_observed, log_predicted, sd)
        layout.add_quantity(f"{self.name}.q", q, {})
        layout.add_component(self.name, score, _IndexComparison(surveys, model_years, abundance, log_predicted, sd))


@dataclass(frozen=True)
class _IndexComparison:
    surveys: Surveys
    model_years: Integers
    abundance: Slot
    log_predicted: Slot
    sd: Slot
    kind = "index"

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        log_predicted, sd = value_of(self.log_predicted), value_of(self.sd)
        table = self.surveys.frame().rename(columns={"estimate": "observed"})
        return table.assign(
            model_year=self.model_years,
            predicted=np.exp(log_predicted),
            abundance=value_of(self.abundance),
            sd=sd,
            residual=(np.log(self.surveys.estimates) - log_predicted) / sd,
        )
