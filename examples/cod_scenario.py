"""An invented stock the size of North Sea cod: 53 years, ages 1 to 6+, and two surveys. All of it is simulated.

It is fished ever harder until it is depleted, and then begins to recover. Numbers are in thousands, and weights in kg.
The winter survey runs a year past the last catch.
"""

import numpy as np
import pandas as pd

from popdyn import CatchNumbers, Fleet, Parameter, StateSpace, Stock, SurveyAtAge, Units, errors, recruitment, states

NOTE = "Simulated cod. Its biology, history, limit and harvest rules are assumed."
YEARS, AGES = range(1972, 2025), range(1, 7)
WEIGHT = pd.Series([0.35, 0.95, 2.2, 4.0, 6.0, 8.5], AGES)
MATURITY = pd.Series([0.01, 0.1, 0.4, 0.8, 1.0, 1.0], AGES)
MORTALITY = pd.Series([0.6, 0.35, 0.25, 0.2, 0.2, 0.2], AGES)
SELECTIVITY = np.array([0.2, 0.75, 1.0, 1.0, 0.95, 0.95])
FULL_F = {1972: 0.3, 1985: 0.7, 2000: 1.15, 2012: 0.9, 2024: 0.6}  # linear between these years
ALPHA, BETA, RECRUITMENT_SD, AUTOCORRELATION = 4.0, 1 / 100_000, 0.5, 0.4
SURVEYS = {  # years, time of year, catchability by age, sd
    "winter": (YEARS[-33:], 0.125, [0.01, 0.03, 0.06, 0.07, 0.07], 0.25),
    "autumn": (YEARS[-25:-1], 0.625, [0.03, 0.05, 0.06, 0.06], 0.3),
}
CATCH_SD = np.array([0.5, 0.25, 0.12, 0.12, 0.12, 0.12])


def history(random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Numbers and F, by year and age."""
    shape = len(YEARS), len(AGES)
    wobble = random.normal(0, 0.06, (len(YEARS), 1)) + random.normal(0, 0.025, shape).cumsum(axis=0)
    f = np.outer(np.interp(YEARS, list(FULL_F), list(FULL_F.values())), SELECTIVITY) * np.exp(wobble)
    survival, numbers, deviation = np.exp(-f - MORTALITY.to_numpy()), np.zeros(shape), 0.0
    numbers[0] = 3e5 * np.append(1, survival[0, :-1].cumprod())
    for year in range(1, len(YEARS)):
        alive, ssb = numbers[year - 1] * survival[year - 1], numbers[year - 1] @ (WEIGHT * MATURITY)
        deviation = AUTOCORRELATION * deviation + random.normal(0, RECRUITMENT_SD * np.sqrt(1 - AUTOCORRELATION**2))
        numbers[year, 0] = ALPHA * ssb / (1 + BETA * ssb) * np.exp(deviation)
        numbers[year, 1:] = np.append(alive[:-2], alive[-2:].sum()) * random.lognormal(0, 0.15, len(AGES) - 1)
    return pd.DataFrame(numbers, YEARS, AGES), pd.DataFrame(f, YEARS, AGES)


def assessment(seed: int = 2) -> StateSpace:
    """As SAM is usually set up, with a random walk in recruitment."""
    random = np.random.default_rng(seed)
    numbers, f = history(random)
    z = f + MORTALITY
    catch = (numbers * f / z * -np.expm1(-z) * random.lognormal(0, CATCH_SD, f.shape)).iloc[:-1]
    fleet, data = Fleet("fishery", catch=catch), []
    for name, (years, time, q, sd) in SURVEYS.items():
        seen = (numbers * np.exp(-time * z)).loc[years, AGES[: len(q)]] * q
        data.append(SurveyAtAge(name, seen * random.lognormal(0, sd, seen.shape), time=time))
    by_age = errors.Independent(sd={1: Parameter(0.5), 2: Parameter(0.5), range(3, 7): Parameter(0.5)})
    units = Units(numbers="thousands", weight="kg", biomass="tonnes")
    stock = Stock(
        "cod", ages=AGES, mortality=MORTALITY, weight=WEIGHT, maturity=MATURITY, f_ages=range(2, 5), units=units
    )
    return StateSpace(stock, fleet, [CatchNumbers(fleet, errors=by_age), *data], fishing=states.RandomWalk(), note=NOTE)


def with_stock_recruit_curve(model: StateSpace) -> StateSpace:
    """For the operating model, whose recruitment must answer to the stock."""
    return model.replace(model.stock.replace(recruitment=recruitment.BevertonHoltAlphaBeta()))
