"""What the cross-test measures, defined once for all its models.

Their own quantities differ: a VPA starts at age 1 and in the first year of catch, and the others at age 0 and in 1930.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from popdyn import PythonStage

ADULT_AGES = range(10, 31)
SHOWN_AGES, SHOWN_YEARS, SHOWN_COHORTS = range(1, 46), range(1987, 2005), range(1945, 2001)


def weighted_sums(name: str, quantity: str, weights: Callable[..., np.ndarray], *, log: bool = False) -> PythonStage:
    """`weights(years, ages, size)` has a row for each result, and a column for each cell of the model's quantity."""
    return PythonStage(
        name,
        forward=partial(_forward, weights, log),
        reverse=partial(_reverse, weights, log),
        inputs=[quantity, "years", "ages"],
    )


def _forward(weights: Callable[..., np.ndarray], log: bool, x: np.ndarray, *axes: np.ndarray) -> np.ndarray:
    return weights(*axes, x.size) @ (np.log(x) if log else x).ravel()


def _reverse(weights: Callable[..., np.ndarray], log: bool, seed: np.ndarray, x: np.ndarray, *axes: np.ndarray) -> list:
    gradient = np.dot(np.atleast_1d(seed), weights(*axes, x.size)).reshape(x.shape)
    return [gradient / x if log else gradient, None, None]


def at_ages(wanted: range, years: np.ndarray, ages: np.ndarray, size: int) -> np.ndarray:
    return np.equal.outer(wanted, ages) * 1.0


def mean_over_ages(wanted: range, *axes: np.ndarray) -> np.ndarray:
    return at_ages(wanted, *axes).mean(axis=0, keepdims=True)


def aged_1_and_over(wanted: range, years: np.ndarray, ages: np.ndarray, size: int) -> np.ndarray:
    return np.kron(np.equal.outer(wanted, years), ages >= 1) * 1.0


def cohorts_over_their_mean(born: range, years: np.ndarray, ages: np.ndarray, size: int) -> np.ndarray:
    """Calves are not caught and their M is constant, so these ratios are the same at ages 0 and 1."""
    birth_years = years[-1] - ages[0] - np.arange(size)[::-1]  # a VPA's recruitment starts before its first year
    chosen = np.equal.outer(born, birth_years)
    return chosen - chosen.mean(axis=0)


def slope_over_cohorts(born: range, *axes: np.ndarray) -> np.ndarray:
    centred = np.array([born]) - np.mean(born)
    return centred / np.sum(centred**2) @ cohorts_over_their_mean(born, *axes)


def abundance(year: int) -> PythonStage:
    return weighted_sums("abundance", "numbers", partial(aged_1_and_over, range(year, year + 1)))


def trend(first: int, last: int) -> PythonStage:
    """The least-squares slope of ln recruitment on the year of birth."""
    return weighted_sums("trend", "recruitment", partial(slope_over_cohorts, range(first, last + 1)), log=True)


# The errors of the first kind are shown in per cent of the truth, and those of trends in per cent a year.
LEVELS = {
    "M at ages 10-30": weighted_sums("M", "mortality", partial(mean_over_ages, ADULT_AGES)),
    "abundance in 1987": abundance(1987),
    "abundance in 2004": abundance(2004),
}
TRENDS = {"recruitment trend 1945-68": trend(1945, 1968), "recruitment trend 1968-98": trend(1968, 1998)}
CURVES = {
    "mortality": weighted_sums("mortality", "mortality", partial(at_ages, SHOWN_AGES)),
    "abundance": weighted_sums("abundance", "numbers", partial(aged_1_and_over, SHOWN_YEARS)),
    "ln recruitment": weighted_sums(
        "cohorts", "recruitment", partial(cohorts_over_their_mean, SHOWN_COHORTS), log=True
    ),
}
CURVE_AXES = {"mortality": SHOWN_AGES, "abundance": SHOWN_YEARS, "ln recruitment": SHOWN_COHORTS}
QUANTITIES = LEVELS | TRENDS | CURVES
