"""The random choices behind an invented stock, and the errors of its starting values."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn import Parameter, selectivity

SCALE_ERROR, OTHER_ERROR = 1000.0, 3.0  # the largest factors by which a poor start is off, either way
NOTE = "An invented stock."


class Invented(NamedTuple):
    """`truth` has the true values of the parameters that the model makes itself. Its observations are placeholders."""

    model: Any
    truth: dict[str, Any]
    has_deviations: bool = False


class Design:
    """The same seed gives the same stock, whether or not its starts are poor."""

    def __init__(self, seed: int, *, is_poor: bool) -> None:
        self.random, self._errors = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        self._is_poor = is_poor

    def pick(self, *options: Any) -> Any:
        return options[self.random.integers(len(options))]

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def error(self, largest: float) -> float:
        return float(largest ** self._errors.uniform(-1, 1)) if self._is_poor else 1.0

    def scale(self, truth: Any, **options: Any) -> Parameter:
        """For a number of animals, or a catchability."""
        return Parameter(truth * self.error(SCALE_ERROR), **options)

    def other(self, truth: float, low: float = -np.inf, high: float = np.inf, **options: Any) -> Parameter:
        """`low` and `high` keep the start possible. They are no bounds."""
        return Parameter(float(np.clip(truth * self.error(OTHER_ERROR), low, high)), **options)

    def years(self, fewest: int, most: int) -> np.ndarray:
        return np.arange(2021 - self.random.integers(fewest, most + 1), 2021)

    def fishing(self, years: np.ndarray, peak: float) -> "pd.Series[float]":
        """It rises to a peak and may ease, with yearly noise."""
        knots = [years[0], self.between(years[years.size // 3], years[-2]), years[-1]]
        levels = peak * np.array([self.between(0.1, 0.7), 1, self.between(0.3, 1)])
        return pd.Series(np.interp(years, knots, levels) * self.random.lognormal(0, 0.1, years.size), years)

    def logistic(self, x: np.ndarray, midpoint: float, **options: Any) -> selectivity.Logistic:
        """With the default bounds, or with ASAP's."""
        width = self.between(0.35, 0.9) * midpoint + 0.4
        if options or self.chance(0.5):
            return selectivity.Logistic(self.other(midpoint, high=x[-1]), self.other(width), **options)
        return selectivity.Logistic(
            self.other(midpoint, high=x[-1], lower=0, upper=x[-1]),
            self.other(width, high=3 * x[-1], lower=x[-1] / 1000, upper=3 * x[-1], transform="identity"),
            scaled=True,
        )

    def curve(self, ages: np.ndarray, *, may_fall: bool) -> Any:
        midpoint, kind = ages[0] + self.between(0.1, 0.35) * ages.size, self.between(0, 1)
        if kind < 0.2 and ages.size <= 12:
            young = ages[ages < midpoint + 1]
            levels = {age: self.other(1 / (1 + np.exp(1.5 * (midpoint - age))), high=1.0) for age in young.tolist()}
            return selectivity.ByAge(levels | {int(young[-1]) + 1: 1.0})
        if kind < 0.6 or not may_fall:
            return self.logistic(ages, midpoint)
        if kind < 0.8:
            left, right = (self.between(0.15, 0.25) * ages.size) ** 2, (self.between(0.3, 0.6) * ages.size) ** 2
            return selectivity.Dome(self.other(midpoint + 1, high=ages[-1]), self.other(left), self.other(right))
        return selectivity.DoubleLogistic(
            self.other(midpoint, high=ages[-1]),
            self.other(0.5 * midpoint + 0.5),
            fall_midpoint=self.other(0.8 * ages[-1], high=ages[-1]),
            fall_width=self.other(0.3 * ages.size),
            scaled=True,
        )


def biology(design: Design, ages: np.ndarray) -> dict[str, Any]:
    mature, growth = ages[0] + design.between(0.2, 0.4) * ages.size, design.between(1.5, 3) / ages.size
    return {
        "ages": ages,
        "maturity": pd.Series(1 / (1 + np.exp(12 * (mature - ages) / ages.size)), ages),
        "weight": pd.Series(design.between(0.5, 10) * (1 - np.exp(-growth * (ages + 1))) ** 3, ages),
    }
