"""TotalCatch and TotalDiscards: how closely a CatchAtAge model must match what a fleet took each year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers, Slot, Term
from popdyn.observations._lognormal import Constant, LognormalError
from popdyn.observations._source import DataSource
from popdyn.population import _checks, _tables
from popdyn.population._at_age import AtAge, Measure
from popdyn.population._checks import InputError
from popdyn.population._fleet import Fleet
from popdyn.population._layout import Layout
from popdyn.population._parameter import Labelled, Parameter, Scalar
from popdyn.population._spread import Spread


class Totals(DataSource):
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

    def _until(self, last_year: int, fleets: Mapping[str, Fleet]) -> Self | None:
        return self._replace(fleet=fleets[self.fleet.name]) if self.fleet.name in fleets else None

    def _simulated_totals(self, table: pd.DataFrame, random: np.random.Generator | None) -> Array:
        """For the years of its residual table that have a catch."""
        table = table[table["year"].isin(self.fleet._fished()[0])]
        return self._error.simulated(table["predicted"].to_numpy(), table["sd"].to_numpy(), random)

    def _compare(self, layout: Layout, years: Integers, observed: Array, predicted: Slot, is_exact: bool) -> None:
        """`predicted` is for the fleet's years with a catch, and zero in the others."""
        _, rows, fished = np.intersect1d(years, self.fleet._fished()[0], return_indices=True)
        sd = self._cv.lay_out(layout, years, f"{self.name}.cv")
        sd = sd if sd.size == years.size else layout.repeat(sd, years.size)
        offset = self.floor + 1e-30 * observed
        log_predicted = layout.log(layout.affine(years.size, [Term(predicted, rows, fished)], offset))
        mean = log_predicted if is_exact else self._error.mean(layout, log_predicted, sd)
        comparison = None if is_exact else _CatchComparison(years, observed, self.floor, mean, sd)
        layout.add_component(self.name, self._error.score(layout, np.log(observed + self.floor), mean, sd), comparison)


class TotalCatch(Totals):
    """A fleet's yearly catches, as lognormal observations. A fleet without one gets the default.

    Args:
        fleet: The fleet. Its years without catch have no fishing.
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

    def _with_simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Self:
        return self._replace(fleet=self.fleet._with_totals(self._simulated_totals(table, random)))

    def _lay_out(self, layout: Layout, predicted: Slot, *, is_exact: bool) -> None:
        """`predicted` is for the years with a catch. Where that `is_exact`, the term only penalises a shortfall."""
        catch = self.fleet._catch
        years, observed = (catch.years, catch.values.sum(axis=1)) if self.floor else self.fleet._fished()
        self._compare(layout, years, observed, predicted, is_exact)


class TotalDiscards(Totals):
    """The animals that a fleet put back and that died, as lognormal observations.

    Args:
        fleet: A fleet with `release`.
        observed: A Series by year. A year that is absent or missing has no observation.
        units, weight_at_age: As for a Fleet; by default, the fleet's own.
        floor: Added to the discards and to their prediction; needed if any are zero.
        cv, weight, constant, bias_correction: As for `TotalCatch`.
        name: Its name in results. By default the fleet's name and " discards".
    """

    _OBSERVATIONS = ("_observed",)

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
        if fleet._release is None:
            raise InputError(f"{self._place}: only a Fleet with release has discards")
        measure = Measure(units or fleet.units, weight_at_age, self._place)
        self._measure = measure._replace(weights=measure.weights or fleet._measure.weights)
        table = _tables.yearly_totals(observed, self._place)
        table = self._observed = table.rows(~np.isnan(table.values[:, 0]))
        if table.years.size == 0:
            raise InputError(f"{self._place}: every year is missing")
        table.refuse(table.values < 0, self._place, "{value:g} is negative")
        table.refuse(table.values + floor == 0, self._place, "0 has no logarithm; write NaN, or give a floor")
        table.refuse(~np.isin(table.years, fleet._catch.years)[:, None], self._place, "outside the fleet's years")
        unfished = ~np.isin(table.years, fleet._fished()[0])[:, None]
        table.refuse(unfished & (table.values > 0), self._place, "there are discards, but the fleet has no catch")
        if fleet.release_mortality == 0:
            table.refuse(table.values > 0, self._place, "there are discards, but the fleet's release_mortality is 0")

    @property
    def observed(self) -> "pd.Series[float]":
        return self._observed.frame().iloc[:, 0].rename("discards")

    def _until(self, last_year: int, fleets: Mapping[str, Fleet]) -> Self | None:
        linked, observed = super()._until(last_year, fleets), self._observed.until(last_year)
        return linked._replace(_observed=observed) if linked and observed.years.size else None

    def _with_simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Self:
        totals = np.zeros(self._observed.values.shape)
        totals[np.isin(self._observed.years, self.fleet._fished()[0]), 0] = self._simulated_totals(table, random)
        return self._replace(_observed=self._observed._replace(values=totals))

    def _check_possible(self, discarded: Array) -> None:
        """`discarded` is the share of each age, in the years with a catch or in one row for all."""
        fished, table = self.fleet._fished()[0], self._observed
        kept = np.isin(table.years, fished[np.broadcast_to(~discarded.any(axis=1), fished.shape)])
        if not self.floor:
            table.refuse(kept[:, None], self._place, "there are discards, but the fleet releases nothing")

    def _lay_out(self, layout: Layout, predicted: Slot) -> None:
        self._compare(layout, self._observed.years, self._observed.values[:, 0], predicted, is_exact=False)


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
