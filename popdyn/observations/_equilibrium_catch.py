"""EquilibriumCatch: what a fleet took each year before a CatchAtAge model's first."""

from typing import Self

import numpy as np
import pandas as pd

from popdyn._engine import Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._part import Arguments
from popdyn.observations._lognormal import Constant
from popdyn.observations._total_catch import Totals
from popdyn.population._fleet import Fleet


class EquilibriumCatch(Totals):
    """A fleet's usual yearly catch before the first year, as a lognormal observation. It informs its `initial_rate`.

    Args:
        fleet: A fleet with an `initial_rate`.
        observed: The catch, in the fleet's units. Results list it under the year before the model's first.
        cv: The standard deviation of its logarithm.
        weight, constant: As for `AbundanceIndex`.
        name: Its name in results. By default the fleet's name and " equilibrium catch".
    """

    def __init__(
        self,
        fleet: Fleet,
        observed: float,
        *,
        cv: float = 0.01,
        weight: float = 1.0,
        constant: Constant | None = None,
        name: str | None = None,
    ) -> None:
        cv = _checks.number(cv, "EquilibriumCatch, cv", above=0)
        super().__init__(fleet, name, "equilibrium catch", cv, weight, constant, False, 0.0)
        if fleet.initial_rate is None:
            raise InputError(f"{self._place}: its Fleet needs an initial_rate, such as Parameter(0.1)")
        if fleet.initial_rate == 0:
            raise InputError(f"{self._place}: its Fleet's initial_rate is 0, which takes no catch")
        self.observed = _checks.number(observed, f"{self._place}, observed", above=0)

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        return {"observed": float(self._simulated_totals(table, table["year"].to_numpy(), random)[0])}

    def _observations_of(self, other: Self) -> Arguments:
        return {"observed": other.observed}

    def _lay_out(self, layout: Layout, year: int, predicted: Slot) -> None:
        years = np.array([year])
        self._compare(layout, years, np.array([self.observed]), years, predicted, is_exact=False)
