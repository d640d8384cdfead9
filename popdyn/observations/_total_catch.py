"""TotalCatch and TotalDiscards: how closely a CatchAtAge model must match what a fleet took each year."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Labelled, Parameter, Scalar
from popdyn._layout._part import Arguments, argument, as_given, remade
from popdyn.observations._lognormal import Constant, LognormalError
from popdyn.observations._source import DataSource
from popdyn.population._at_age import AtAge, Measure, measure_of
from popdyn.population._catches import fished_totals, totals_of
from popdyn.population._deviations import open_constant
from popdyn.population._fleet import Fleet, catch_of, release_of
from popdyn.population._spread import Spread
from popdyn.population.ss3 import conventions_of


class Totals(DataSource):
    _IS_LANDED: ClassVar[bool] = True
    cv: "Scalar | pd.Series[float]" = argument()
    weight: float = argument("_error.weight")
    constant: Constant = argument("_error.constant")
    bias_correction: bool = argument("_error.bias_correction")
    """Whether its prediction is the mean of the lognormal, and not the median. An EquilibriumCatch has none."""

    def __init__(
        self,
        fleet: Fleet,
        name: str | None,
        suffix: str,
        cv: "Scalar | Labelled",
        weight: float,
        constant: Constant | None,
        bias_correction: bool,
        floor: float,
    ) -> None:
        if not isinstance(fleet, Fleet):
            raise InputError(
                f"{type(self).__name__}: the first argument must be a Fleet, got {_checks.describe(fleet)}"
            )
        super().__init__(f"{fleet.name} {suffix}" if name is None else name)
        self.fleet = fleet
        self._cv = Spread(cv, f"{self._place}, cv")
        if isinstance(cv, Parameter) and constant == "none":
            raise InputError(f"{self._place}: an estimated CV needs ln sd in the objective; see constant=")
        default = "normal" if isinstance(cv, Parameter) else "none"
        self._error = LognormalError(weight, constant or default, bias_correction, self._place)
        self.floor = _checks.number(floor, f"{self._place}, floor", at_least=0)

    def _features(self) -> dict[str, bool]:
        return {type(self).__name__: True}

    def _arguments(self, changes: Arguments) -> Arguments:
        return open_constant(self.constant) | changes

    def _simulated_totals(self, table: pd.DataFrame, years: Integers, random: np.random.Generator | None) -> Array:
        """For these years of its residual table."""
        table = table[table["year"].isin(years)]
        return self._error.simulated(table["predicted"].to_numpy(), table["sd"].to_numpy(), random)

    def _compare(
        self, layout: Layout, years: Integers, observed: Array, fished: Integers, predicted: Slot, is_exact: bool
    ) -> None:
        """`predicted` is for the years `fished`, and zero in the others."""
        _, rows, places = np.intersect1d(years, fished, return_indices=True)
        sd = self._cv.lay_out(layout, years, f"{self.name}.cv")
        sd = sd if sd.size == years.size else layout.repeat(sd, years.size)
        offset, share = self.floor + 1e-30 * observed, 1.0
        if self._IS_LANDED and conventions_of(layout).catch_term:  # (P + 0.1 C) / 1.1 stands for the prediction
            offset, share = offset + observed / 11, 10 / 11
        log_predicted = layout.log(layout.affine(years.size, [Term(predicted, rows, places, share)], offset))
        mean = log_predicted if is_exact else self._error.mean(layout, log_predicted, sd)
        comparison = None if is_exact else _CatchComparison(years, observed, self.floor, mean, sd)
        layout.add_component(self.name, self._error.score(layout, np.log(observed + self.floor), mean, sd), comparison)


class TotalCatch(Totals):
    """A fleet's yearly catches, as lognormal observations. A fleet without one gets the default.

    Args:
        fleet: The fleet. Its years without catch have no fishing, and those with NaN have no observation.
        cv: The standard deviation of the log catch: a number, a Parameter, or a Series by year.
        weight, constant, bias_correction: As for `AbundanceIndex`.
        floor: Added to the catch and to its prediction. With one, the years without catch also add their constant.
        name: Its name in results. By default the fleet's name and " catch".
    """

    def __init__(
        self,
        fleet: Fleet,
        *,
        cv: "Scalar | Labelled" = 0.01,
        weight: float = 1.0,
        constant: Constant | None = None,
        bias_correction: bool = False,
        floor: float = 0.0,
        name: str | None = None,
    ) -> None:
        super().__init__(fleet, name, "catch", cv, weight, constant, bias_correction, floor)

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        """Its observations are its fleet's."""
        years, totals = catch_of(self.fleet).years, totals_of(self.fleet)
        totals[totals > 0] = self._simulated_totals(table, years[totals > 0], random)
        return {"fleet": remade(self.fleet, catch=pd.Series(totals, years))}

    def _check_possible(self, fished: Integers, landed: Array) -> None:
        """`landed` is the share of each age, in the years `fished` or in one row for all."""
        is_zero = np.isin(fished, catch_of(self.fleet).years[totals_of(self.fleet) == 0])
        if not self.floor and (years := fished[is_zero & landed.any(axis=1)]).size:
            raise InputError(
                f"{self._place}, year {_checks.spans(years)}: the fleet fishes and keeps some, but its catch is 0, "
                "which has no logarithm. Give a TotalCatch with a floor, or write NaN if the catch is unknown"
            )

    def _lay_out(self, layout: Layout, fished: Integers, predicted: Slot, *, is_exact: bool) -> None:
        """`predicted` is for the years `fished`. Where that `is_exact`, the term only penalises a shortfall."""
        totals = totals_of(self.fleet)
        is_observed = totals >= 0 if self.floor else totals > 0
        if is_observed.any():
            years = catch_of(self.fleet).years[is_observed]
            self._compare(layout, years, totals[is_observed], fished, predicted, is_exact)


class TotalDiscards(Totals):
    """The animals that a fleet put back and that died, as lognormal observations.

    Args:
        fleet: A fleet with `release`.
        observed: A Series by year. A year that is absent or missing has no observation. In a year with discards and a
            catch of 0, the fleet puts back all that it catches, and its rate is estimated from the discards.
        units, weight_at_age: As for a Fleet; by default, the fleet's own.
        floor: Added to the discards and to their prediction; needed if any are zero.
        cv, weight, constant, bias_correction: As for `TotalCatch`.
        name: Its name in results. By default the fleet's name and " discards".
    """

    _IS_LANDED = False
    _OBSERVATIONS = ("observed",)
    units: Literal["numbers", "biomass"] = argument("_measure.units")

    def __init__(
        self,
        fleet: Fleet,
        observed: "Labelled",
        *,
        cv: "Scalar | Labelled",
        units: Literal["numbers", "biomass"] | None = None,
        weight_at_age: "AtAge | None" = None,
        weight: float = 1.0,
        constant: Constant | None = None,
        bias_correction: bool = False,
        floor: float = 0.0,
        name: str | None = None,
    ) -> None:
        super().__init__(fleet, name, "discards", cv, weight, constant, bias_correction, floor)
        if release_of(fleet) is None:
            hint = "; for a Fleet with retention, use Discards" * (fleet.retention is not None)
            raise InputError(f"{self._place}: only a Fleet with release has discards{hint}")
        measure = Measure(units or fleet.units, weight_at_age, self._place)
        self._measure = measure._replace(weights=measure.weights or measure_of(fleet).weights)
        table = _tables.yearly_totals(observed, self._place)
        table = self._observed = table.rows(~np.isnan(table.values[:, 0]))
        if table.years.size == 0:
            raise InputError(f"{self._place}: every year is missing")
        table.refuse(table.values < 0, self._place, "{value:g} is negative")
        table.refuse(table.values + floor == 0, self._place, "0 has no logarithm; write NaN, or give a floor")
        table.refuse(~np.isin(table.years, catch_of(fleet).years)[:, None], self._place, "outside the fleet's years")
        if fleet.release_mortality == 0:
            table.refuse(table.values > 0, self._place, "there are discards, but the fleet's release_mortality is 0")

    @property
    def observed(self) -> "pd.Series[float]":
        return self._observed.frame().iloc[:, 0].rename("discards")

    @property
    def weight_at_age(self) -> "AtAge | None":
        """None where it uses the fleet's."""
        return None if self._measure.weights is measure_of(self.fleet).weights else as_given(self._measure.weights)

    def _features(self) -> dict[str, bool]:
        return super()._features() | {"weight_at_age by sex": self._measure.is_by_sex}

    def _last_year(self) -> int:
        return int(self._observed.years[-1])

    def _until(self, last_year: int) -> Arguments | None:
        observed = self._observed.until(last_year)
        return {"observed": observed.as_given()} if observed.years.size else None

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        totals, fished = (
            np.zeros(self._observed.values.shape),
            np.union1d(fished_totals(self.fleet)[0], self._closed_years()),
        )
        totals[np.isin(self._observed.years, fished), 0] = self._simulated_totals(table, fished, random)
        return {"observed": pd.Series(totals[:, 0] * (self.fleet.release_mortality > 0), self._observed.years)}

    def _closed_years(self) -> Integers:
        """Those in which only the discards show that the fleet fished."""
        return np.setdiff1d(self._observed.years[self._observed.values[:, 0] > 0], fished_totals(self.fleet)[0])

    def _warn_of_closures(self, ages: Integers) -> None:
        release, closed = release_of(self.fleet), self._closed_years()
        assert release is not None
        if closed.size and (keeps_some := (release.over(closed, ages) < 1).any(axis=1)).any():
            years = _checks.spans(closed[np.broadcast_to(keeps_some, closed.shape)])
            _checks.warn(
                f"{self._place}, year {years}: there are discards but no catch, so the fleet is taken to put back "
                "every animal then, whatever its release. If that catch is unknown, write NaN"
            )

    def _check_possible(self, fished: Integers, discarded: Array) -> None:
        """`discarded` is the share of each age, in the years `fished` or in one row for all."""
        table = self._observed
        kept = np.isin(table.years, fished[np.broadcast_to(~discarded.any(axis=1), fished.shape)])
        if not self.floor:
            table.refuse(kept[:, None], self._place, "there are discards, but the fleet releases nothing")

    def _lay_out(self, layout: Layout, fished: Integers, predicted: Slot) -> None:
        self._compare(layout, self._observed.years, self._observed.values[:, 0], fished, predicted, is_exact=False)


@dataclass(frozen=True)
class _CatchComparison:
    years: Integers
    observed: Array
    floor: float
    mean: Slot
    sd: Slot
    kind = "catch"

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        mean, sd = value_of(self.mean), value_of(self.sd)
        predicted = np.maximum(np.exp(mean) - self.floor, 0)
        columns = {"year": self.years, "observed": self.observed, "predicted": predicted, "sd": sd}
        return pd.DataFrame(columns).assign(residual=(np.log(self.observed + self.floor) - mean) / sd)
