"""Mean length at age, for `Stock(growth=...)`."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn.population import _checks, _tables
from popdyn.population._checks import InputError
from popdyn.population._immutable import Immutable
from popdyn.population._parameter import Parameter, Scalar, scalar

__all__ = ["MeanLengths", "VonBertalanffy"]


class _GrowthForm(Immutable, ABC):
    @abstractmethod
    def _mean_lengths(self, cohort: int | None, ages: Array) -> Array:
        """Known mean lengths at these ages, for the cohort that recruits in that year (None: the last)."""


class VonBertalanffy(_GrowthForm):
    """Mean length is l_inf (1 - exp(-k (age - t0)))."""

    def __init__(self, l_inf: Scalar, k: Scalar, t0: Scalar = 0.0) -> None:
        self.l_inf = scalar(l_inf, "VonBertalanffy growth, l_inf")
        self.k = scalar(k, "VonBertalanffy growth, k")
        self.t0 = scalar(t0, "VonBertalanffy growth, t0")

    def _mean_lengths(self, cohort: int | None, ages: Array) -> Array:
        if isinstance(self.l_inf, Parameter) or isinstance(self.k, Parameter) or isinstance(self.t0, Parameter):
            raise InputError("VonBertalanffy growth: length transitions need known growth, so give plain numbers")
        if min(self.l_inf, self.k) <= 0 or self.t0 > ages[0]:
            raise InputError(f"VonBertalanffy growth: l_inf and k must be positive, and t0 at most {ages[0]:g}")
        return -self.l_inf * np.expm1(-self.k * (ages - self.t0))


class MeanLengths(_GrowthForm):
    """Mean lengths from a table. They are linear between its ages, and growth stops at the last.

    Args:
        lengths: A Series by age, or a DataFrame with cohorts (years of recruitment) as rows and ages as columns.
            Ages may be fractional. Cohorts before the first row or after the last grow like the nearest.
    """

    def __init__(self, lengths: "pd.Series[Any] | pd.DataFrame") -> None:
        place = "MeanLengths growth"
        if not isinstance(lengths, pd.Series | pd.DataFrame):
            raise InputError(f"{place}: expected a Series by age or a DataFrame, got {_checks.describe(lengths)}")
        frame = lengths if isinstance(lengths, pd.DataFrame) else pd.DataFrame([lengths], index=[0])
        ages = _checks.real_labels(frame.columns, place, "age")
        self._cohorts = _checks.consecutive(frame.index, place, "cohort")
        cohorts = _checks.labels(frame.index, place, "cohort")

        def cell(row: int, column: int) -> str:
            cohort = f", cohort {cohorts[row]}" if isinstance(lengths, pd.DataFrame) else ""
            return f"{place}{cohort}, age {ages[column]:g}"

        by_age = np.argsort(ages)
        values = _tables.numeric(frame.to_numpy(), cell)[:, by_age]
        for wrong, cause in (
            (~(values >= 0), "the length is missing or negative"),
            (np.diff(values, prepend=0) < 0, "the mean length is less than at the age before"),
        ):
            if wrong.any():
                row, column = np.argwhere(wrong)[0]
                raise InputError(f"{cell(row, by_age[column])}: {cause}")
        self._ages = ages[by_age]
        self._lengths = values[np.argsort(cohorts)]

    def _mean_lengths(self, cohort: int | None, ages: Array) -> Array:
        if ages[0] < self._ages[0]:
            raise InputError(f"MeanLengths growth: it starts at age {self._ages[0]:g}, after age {ages[0]:g}")
        row = -1 if cohort is None else np.clip(cohort - self._cohorts[0], 0, self._cohorts.size - 1)
        return np.interp(ages, self._ages, self._lengths[row])
