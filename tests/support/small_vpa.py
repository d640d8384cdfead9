"""A small simulated stock, fished exactly as the ADAPT-VPA assumes, with its truth."""

import numpy as np
import pandas as pd

from popdyn import AbundanceIndex, AdaptVPA, AgeComposition, Fleet, Parameter, Stock, selectivity

YEARS, AGES = range(2000, 2015), range(1, 9)
TRUE_M, TRUE_YOUNG = 0.2, 0.4


def simulate():
    random = np.random.default_rng(1)
    selected = np.where(np.array(AGES) < 3, TRUE_YOUNG, 1.0)
    numbers = np.zeros((len(YEARS), len(AGES)))
    numbers[0] = 1e4 * np.exp(-0.3 * np.arange(len(AGES)))
    numbers[1:, 0] = random.lognormal(np.log(1e4), 0.3, len(YEARS) - 1)
    fishing = np.linspace(0.02, 0.35, len(YEARS))[:, None] * selected
    for year in range(len(YEARS) - 1):
        numbers[year + 1, 1:] = (numbers[year] * (1 - fishing[year]))[:-1] * np.exp(-TRUE_M)
    return pd.DataFrame(numbers, YEARS, AGES), pd.DataFrame(numbers * fishing, YEARS, AGES)


NUMBERS, CATCH = simulate()
SURVEYS = pd.DataFrame({"year": YEARS, "estimate": NUMBERS.sum(axis=1).to_numpy(), "cv": 0.1})
NOISY_SURVEYS = SURVEYS.assign(estimate=SURVEYS["estimate"] * np.random.default_rng(2).lognormal(0, 0.2, len(YEARS)))


def small_model(
    catch=CATCH, surveys=SURVEYS, *, mortality=None, curve=None, more=(), index=None, stock=None, **options
):
    mortality = Parameter(0.3, lower=0.01, upper=1, name="M") if mortality is None else mortality
    curve = selectivity.Step(Parameter(0.7, name="young"), full_age=3) if curve is None else curve
    fleet = Fleet("trawl", catch=catch, selectivity=curve)
    data = [AbundanceIndex("survey", surveys, **(index or {})), AgeComposition(fleet, sample_size=200), *more]
    return AdaptVPA(Stock("cod", ages=AGES, mortality=mortality, **(stock or {})), fleets=[fleet], data=data, **options)
