"""Invented stocks that follow the state-space model. Nothing here uses popdyn, so that it can check popdyn.

Ages start at 1 and end in a plus group. Weights are in kilograms and numbers in thousands.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

LAST_YEAR = 2024  # or later, for a stock with more years than that


@dataclass(frozen=True, kw_only=True)
class Survey:
    """It covers the last `years` years. The errors of neighbouring ages have the given correlation."""

    name: str
    years: int
    ages: range
    timing: float
    q: ArrayLike
    sd: ArrayLike
    correlation: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Design:
    """Each sd is of a logarithm, and is one number or one for each age.

    Attributes:
        walks: How many random walks make F. The oldest ages share the last.
        f: The first year's F at the ages that are fully selected.
        step_correlation: Between the yearly steps of neighbouring walks.
        catch_lag: By how many years the catch ends before the surveys.
        reversion: The share of their way back to the start that F and recruitment go each year. The model has none,
            but without it a very long series wanders to absurd sizes.
    """

    years: int
    ages: int
    walks: int
    surveys: Sequence[Survey]
    mortality: float = 0.2
    f: float = 0.4
    step_sd: ArrayLike = 0.1
    step_correlation: float = 0.8
    recruitment_sd: float = 0.4
    survival_sd: float = 0.12
    catch_sd: ArrayLike = 0.2
    catch_lag: int = 0
    reversion: float = 0.0


@dataclass(frozen=True, kw_only=True)
class SimulatedStock:
    """The data, and the numbers and F behind them. Tables are by year and age."""

    design: Design
    weight: "pd.Series[float]"
    maturity: "pd.Series[float]"
    catch: pd.DataFrame
    surveys: dict[str, pd.DataFrame]
    numbers: pd.DataFrame
    f: pd.DataFrame

    @property
    def ssb(self) -> "pd.Series[float]":
        return self.numbers @ (self.weight * self.maturity)


def simulate(design: Design, seed: int | Sequence[int]) -> SimulatedStock:
    random = np.random.default_rng(seed)
    ages = pd.RangeIndex(1, design.ages + 1, name="age")
    years = pd.Index(max(LAST_YEAR - design.years, 0) + 1 + np.arange(design.years), name="year")
    relative_age = pd.Series(ages / design.ages, ages)
    f = pd.DataFrame(_fishing_mortality(design, random), years, ages)
    z = f + design.mortality
    numbers = pd.DataFrame(_numbers(design, z.to_numpy(), random), years, ages)

    catch = (numbers * f / z * -np.expm1(-z)).iloc[: design.years - design.catch_lag]
    surveys = {}
    for survey in design.surveys:
        seen = (numbers * np.exp(-survey.timing * z)).loc[years[-survey.years :], list(survey.ages)] * survey.q
        surveys[survey.name] = seen * np.exp(_errors(seen.shape, survey.sd, survey.correlation, random))
    return SimulatedStock(
        design=design,
        weight=(8 * (1 - np.exp(-2 * relative_age - 0.1)) ** 3).round(3),
        maturity=(1 / (1 + np.exp(-14 * (relative_age - 0.45)))).round(2),
        catch=catch * np.exp(_errors(catch.shape, design.catch_sd, 0, random)),
        surveys=surveys,
        numbers=numbers,
        f=f,
    )


def _errors(shape: tuple[int, int], sd: ArrayLike, correlation: float, random: np.random.Generator) -> np.ndarray:
    """Rows are independent, and columns i and j have the correlation to the power |i - j|."""
    columns = np.arange(shape[1])
    root = np.linalg.cholesky(float(correlation) ** np.abs(columns[:, None] - columns))
    return random.standard_normal(shape) @ root.T * sd


def _walks(steps: np.ndarray, reversion: float) -> np.ndarray:
    """They start at zero, so the first row of steps is not used."""
    walks = np.zeros(steps.shape)
    for year in range(1, len(steps)):
        walks[year] = (1 - reversion) * walks[year - 1] + steps[year]
    return walks


def _fishing_mortality(design: Design, random: np.random.Generator) -> np.ndarray:
    steps = _errors((design.years, design.walks), design.step_sd, design.step_correlation, random)
    selectivity = 1 / (1 + np.exp(-10 * (np.arange(1, design.walks + 1) / design.ages - 0.3)))
    by_walk = design.f * selectivity * np.exp(_walks(steps, design.reversion))
    return by_walk[:, np.minimum(np.arange(design.ages), design.walks - 1)]


def _numbers(design: Design, z: np.ndarray, random: np.random.Generator) -> np.ndarray:
    numbers = np.exp(random.normal(0, design.survival_sd, z.shape))
    numbers[:, 0] = 2e5 * np.exp(_walks(random.normal(0, design.recruitment_sd, design.years), design.reversion))
    numbers[0, 1:] *= numbers[0, 0] * np.exp(-z[0, :-1].cumsum())
    numbers[0, -1] /= -np.expm1(-z[0, -1])
    for year in range(1, design.years):
        survivors = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] *= np.append(survivors[:-2], survivors[-2:].sum())
    return numbers
