"""What the parts of read_asap share: the file's labels, its oddities, and the constants in ASAP's objective."""

import math
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from popdyn._engine import Array
from popdyn._layout._checks import InputError
from popdyn.io.asap._fields import AsapFile

Marks = NDArray[np.bool_]

LOG_ROOT_2_PI = math.log(2 * math.pi) / 2


def sigma(cv: ArrayLike) -> Array:
    """Of the logarithm. A CV of zero or less stands for 100."""
    cv = np.asarray(cv, dtype=float)
    return np.sqrt(np.log1p(np.where(cv > 0, cv, 100.0) ** 2))


class Reading:
    """`oddities` gathers what the user is warned of. `constant` gathers the terms of ASAP's objective that no
    parameter moves and that the model's other parts lack.
    """

    def __init__(self, file: AsapFile) -> None:
        self.file = file
        self.years, self.ages = file.first_year + np.arange(file.n_years), np.arange(1, file.n_ages + 1)
        self.has_constants = file.use_likelihood_constants == 1
        self.lognormal_constant: Literal["full", "sd"] = "full" if self.has_constants else "sd"
        self.oddities: list[str] = []
        self.constant = 0.0

    def table(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self.years, self.ages)

    def by_year(self, values: Array) -> "pd.Series[float]":
        return pd.Series(values, self.years)

    def span(self, first: int, last: int, place: str) -> range:
        if not 1 <= first <= last <= self.ages[-1]:
            raise InputError(f"{place}: the ages are {first} to {last}; expected a range within 1 to {self.ages[-1]}")
        return range(first, last + 1)

    def weights(self, pointer: int, place: str, used: ArrayLike = True) -> Array:
        """Zero in the cells that are not `used`, which leaves them out of a total."""
        weights = np.where(used, self.file.weights[pointer - 1], 0.0)
        if (weights < 0).any():
            row, column = np.argwhere(weights < 0)[0]
            raise InputError(
                f"weight matrix {pointer}, year {self.years[row]}, age {self.ages[column]}: {weights[row, column]:g} "
                f"is no weight, but {place} needs one. ASAP has no code for a missing weight, and would calculate "
                "with this number; give an estimate, such as the mean of the nearest years"
            )
        return weights

    def is_estimated(self, phase: float, place: str) -> bool:
        if int(phase) == 0:
            self.oddities.append(f"{place}: the phase is 0, so it is estimated, as in ASAP. A negative phase fixes it")
        return int(phase) >= 0

    def add_density_constant(self, weight: float, centre: float = 1.0) -> None:
        """What the switch for likelihood constants adds to a penalty."""
        if self.has_constants and weight:
            self.constant += weight * (LOG_ROOT_2_PI + math.log(centre))

    def present(self) -> Marks:
        """By year and age, whether there are fish. A cohort whose first numbers are fixed at 0 stays empty."""
        present = np.ones((self.years.size, self.ages.size), dtype=bool)
        present[0, 1:] = self.file.first_numbers_start[1:] > 0
        for row in range(1, self.years.size):
            present[row, 1:] = present[row - 1, :-1]
            present[row, -1] |= present[row - 1, -1]
        return present
