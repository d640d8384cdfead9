"""Errors in the logarithms of catches and surveys, for `errors=` of CatchNumbers, SurveyAtAge and AggregateIndex.

The errors of one source in one year are multivariate normal, and independent of all others. The forms differ in how
ages are correlated. Wherever a value goes by age, it may be one number or Parameter for all, or a dict by age or group
of ages: `{1: Parameter(0.5), range(2, 7): Parameter(0.5)}`.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import pandas as pd

from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._part import Part, argument, remade
from popdyn._layout._slips import slips_in
from popdyn.population._age_groups import ByAges, ByCells, by_ages, by_cells, cells_until
from popdyn.population._unit_slips import if_per_cent
from popdyn.population.states import share_of_heavy_tails

__all__ = ["Autoregressive", "Independent", "Unstructured"]

Known: TypeAlias = "pd.DataFrame | pd.Series[Any]"


class ErrorForm(Part):
    weights: "Known | None" = argument()
    variances: "Known | None" = argument()

    def __init__(
        self,
        *,
        sd: ByAges | None = None,
        weights: "Known | None" = None,
        variances: "Known | None" = None,
        sd_factors: ByCells | None = None,
        variance_power: ByAges | None = None,
        heavy_tails: float = 0.0,
    ) -> None:
        place = self._place = f"{type(self).__name__} errors"
        self.sd = by_ages(sd, f"{place}, sd")
        self._weights = _positive_table(weights, f"{place}, weights")
        self._variances = _positive_table(variances, f"{place}, variances")
        self.sd_factors = by_cells(sd_factors, f"{place}, sd_factors")
        self.variance_power = by_ages(variance_power, f"{place}, variance_power")
        self.heavy_tails = share_of_heavy_tails(heavy_tails, f"{place}, heavy_tails")

    def _features(self) -> dict[str, bool]:
        return {
            "correlated errors": not isinstance(self, Independent),
            "sd_factors": self.sd_factors is not None,
            "a variance link": self.variance_power is not None,
            "heavy tails": self.heavy_tails > 0,
        }


class Independent(ErrorForm):
    """No correlation between ages. An observation's sd comes from the first of `variances`, `weights`, `sd_factors`
    and `variance_power` that names it, and otherwise is `sd`.

    Args:
        sd: Of the logarithm, by age. By default, one estimate for all ages.
        weights: A table by year and age, or a Series by year. An observation's variance is sd^2 / weight.
            A cell that is NaN or absent has no weight.
        variances: Known variances of the logarithms, in the same form.
        sd_factors: Factors on the sd, by year or group of years: `{range(1993, 2004): Parameter(1.0)}`. In place of
            each factor there may be a dict by age.
        variance_power: p, above 1, by age. The observation itself has variance sd x prediction^p, so `sd` is then
            that coefficient. At 2 the CV is constant, and below 2 it falls as the prediction grows.
        heavy_tails: The share of errors that come from Student's t with 3 degrees of freedom.
    """


class Autoregressive(ErrorForm):
    """The correlation of two ages is the product of those of the neighbouring pairs between them.

    Args:
        correlation: From 0 to 1: that of each age with the next, so a dict does not name the oldest age.
            By default, one estimate for all pairs.
        sd, weights, variances, sd_factors, variance_power, heavy_tails: As for `Independent`.
    """

    def __init__(
        self,
        *,
        correlation: ByAges | None = None,
        sd: ByAges | None = None,
        weights: "Known | None" = None,
        variances: "Known | None" = None,
        sd_factors: ByCells | None = None,
        variance_power: ByAges | None = None,
        heavy_tails: float = 0.0,
    ) -> None:
        super().__init__(
            sd=sd,
            weights=weights,
            variances=variances,
            sd_factors=sd_factors,
            variance_power=variance_power,
            heavy_tails=heavy_tails,
        )
        self.correlation = by_ages(correlation, f"{self._place}, correlation")


class Unstructured(ErrorForm):
    """The correlation of every pair of ages is estimated. The arguments are those of `Independent`.

    The correlations are L L' scaled to a unit diagonal, where L is lower triangular with ones on its diagonal. Its
    other cells are the parameters "<source>.cholesky[<age>,<younger age>]".
    """


def checked_errors(errors: Any, place: str) -> ErrorForm | None:
    if errors is not None and not isinstance(errors, ErrorForm):
        raise InputError(
            f"{place}, errors: expected one of popdyn.errors, such as errors.Independent(sd=0.3); "
            f"got {_checks.describe(errors)}"
        )
    return errors


def errors_until(errors: ErrorForm | None, last_year: int) -> ErrorForm | None:
    if errors is None:
        return None
    tables = {"weights": errors.weights, "variances": errors.variances}
    changes: dict[str, Any] = {
        name: None for name, own in tables.items() if own is not None and own.index[0] > last_year
    }
    if errors.sd_factors is not None:
        changes["sd_factors"] = cells_until(errors.sd_factors, last_year)
    return remade(errors, **changes) if changes else errors


@slips_in.register
def _of_errors(errors: ErrorForm) -> Iterator[str]:
    """With weights or a variance link, the sd is on their scale."""
    if errors.variance_power is None and errors.weights is None:
        yield from if_per_cent(errors.sd, f"{place_of(errors)}, sd")


def _positive_table(given: Any, place: str) -> _tables.Table | None:
    if given is None:
        return None
    table = _tables.yearly_totals(given, place) if _tables.is_labelled(given) else _tables.year_table(given, place)
    table.refuse(table.values <= 0, place, "{value:g} is not above zero; write NaN where there is none")
    return table
