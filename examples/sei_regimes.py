"""Regime shifts of known timing but unknown size, for the synthetic sei whale scenarios."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from popdyn import CatchAtAge, Deviations, Parameter, Penalty, PythonStage, capacity

SHIFT_YEARS = (1977, 1989)  # the North Pacific regime shifts that the paper cites
TIE_SD = 0.002  # of the yearly change in the log multiplier within a regime: small enough to leave one multiplier


class RegimeShifts(NamedTuple):
    """From each of the SHIFT_YEARS, recruitment or K is a multiple of what it would be without shifts."""

    multiples: tuple[float, float]
    acts_on: Literal["recruitment", "capacity"] = "recruitment"
    is_known: bool = True  # if not, both multiples are estimated

    def capacity(self, level: Parameter) -> capacity.Constant:
        knots, before = {}, 1.0
        for year, multiple in zip(SHIFT_YEARS, self.multiples, strict=True):
            estimated = Parameter(1.0, lower=0.1, upper=10, name=f"regime_{year}")
            knots |= {year - 1: before, year: multiple if self.is_known else estimated}
            before = knots[year]
        return capacity.PiecewiseLinear(level, knots, units="biomass")

    def deviations(self) -> Deviations:
        """A free log multiplier of recruitment for each year, which `penalties` ties to the others of its regime."""
        return Deviations(1.0, first_year=SHIFT_YEARS[0], weight=0, name="regime")

    def penalties(self, years: range) -> list[Penalty]:
        if self.is_known or self.acts_on == "capacity":
            return []
        shifted = np.arange(SHIFT_YEARS[0], years[-1] + 1)
        changes = np.diff(np.eye(shifted.size), axis=0)[~np.isin(shifted[1:], SHIFT_YEARS)] / TIE_SD
        stage = PythonStage(
            "constant within regimes",
            forward=lambda logs, changes: np.sum((changes @ logs) ** 2) / 2,
            reverse=lambda seed, logs, changes: [seed * (changes @ logs) @ changes, None],
            inputs=["regime", changes],
        )
        return [Penalty(stage)]

    def fixed_if_known(self, model: CatchAtAge) -> CatchAtAge:
        if not self.is_known or self.acts_on == "capacity":
            return model
        logs = pd.Series(np.log(self.multiples), SHIFT_YEARS)
        return model.fix(regime=logs.reindex(range(SHIFT_YEARS[0], model.years[-1] + 1), method="ffill"))
