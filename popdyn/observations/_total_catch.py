"""TotalCatch: how closely a CatchAtAge model must match a fleet's catches."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers, Slot
from popdyn.observations._lognormal import Constant, LognormalError
from popdyn.observations._source import DataSource
from popdyn.population import _checks, _tables
from popdyn.population._checks import InputError
from popdyn.population._domain import SPREAD
from popdyn.population._fleet import Fleet
from popdyn.population._layout import Layout
from popdyn.population._parameter import Labelled, Parameter, Scalar, scalar


class TotalCatch(DataSource):
    """A fleet's yearly catches, as lognormal observations. A fleet without one gets the default.

    Args:
        fleet: The fleet. Its years without catch have no fishing, and add nothing.
        cv: The standard deviation of the log catch: a number, a Parameter, or a Series by year.
        weight, constant, bias_correction: As for `AbundanceIndex`.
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
        name: str | None = None,
    ) -> None:
        if not isinstance(fleet, Fleet):
            raise InputError(f"TotalCatch: the first argument must be a Fleet, got {_checks.describe(fleet)}")
        super().__init__(f"{fleet.name} catch" if name is None else name)
        self.fleet = fleet
        place = f"{self._place}, cv"
        self._cv = (
            dict(zip(*_tables.labelled_series(cv, place, "year"), strict=True))
            if _tables.is_labelled(cv)
            else scalar(cv, place)
        )
        default = "normal" if isinstance(cv, Parameter) else "none"
        self._error = LognormalError(weight, constant or default, bias_correction, self._place)

    def _features(self) -> dict[str, bool]:
        return {"TotalCatch": True}

    def _until(self, last_year: int, fleets: Mapping[str, Fleet]) -> Self | None:
        return self._replace(fleet=fleets[self.fleet.name]) if self.fleet.name in fleets else None

    def _with_simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Self:
        totals = self._error.simulated(table["predicted"].to_numpy(), table["sd"].to_numpy(), random)
        return self._replace(fleet=self.fleet._with_totals(totals))

    def _lay_out(self, layout: Layout, predicted: Slot, *, is_exact: bool) -> None:
        """`predicted` is for the years with a catch. Where that `is_exact`, the term only penalises a shortfall."""
        years, observed = self.fleet._fished()
        if isinstance(self._cv, dict):
            cvs = _tables.values_for(years, self._cv, f"{self._place}, cv", "year")
            if (cvs <= 0).any():
                raise InputError(f"{self._place}, year {years[cvs <= 0][0]}: the CV must be above zero")
            sd = layout.constant(cvs)
        else:
            sd = layout.repeat(layout.scalar(self._cv, f"{self.name}.cv", SPREAD), years.size)
        log_predicted = layout.log(layout.sum([predicted], None, 1e-30 * observed))
        mean = log_predicted if is_exact else self._error.mean(layout, log_predicted, sd)
        comparison = None if is_exact else _CatchComparison(years, observed, mean, sd)
        layout.add_component(self.name, self._error.score(layout, np.log(observed), mean, sd), comparison)


@dataclass(frozen=True)
class _CatchComparison:
    years: Integers
    observed: Array
    mean: Slot
    sd: Slot
    kind = "catch"

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        mean, sd = value_of(self.mean), value_of(self.sd)
        columns = {"year": self.years, "observed": self.observed, "predicted": np.exp(mean), "sd": sd}
        return pd.DataFrame(columns).assign(residual=(np.log(self.observed) - mean) / sd)
