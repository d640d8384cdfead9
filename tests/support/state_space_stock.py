"""A simulated stock for StateSpace, made in plain NumPy."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from popdyn import Fleet, StateSpace, Stock, SurveyAtAge

AGES = range(1, 6)
SDS = {"F": 0.12, "recruitment": 0.4, "survival": 0.15, "catch": 0.15, "survey": 0.25}
WEIGHTS, MATURITY = pd.Series([0.3, 1, 2, 3.5, 5], AGES), pd.Series([0, 0.3, 0.8, 1, 1], AGES)
PATTERNS = {"trawl": [0.1, 0.3, 0.4, 0.3, 0.3], "line": [0, 0.03, 0.1, 0.25, 0.25]}


class Simulated(NamedTuple):
    model: StateSpace
    ssb: pd.Series
    fishing: dict[str, pd.DataFrame]


def simulated(seed=1, years=25, fleets=("trawl",), survival_sd=SDS["survival"]):
    """The survey runs one year beyond the catch. The line fleet starts in the sixth year, and never catches age 1."""
    random, labels = np.random.default_rng(seed), range(2000, 2000 + years)
    fishing = {}
    for name in fleets:
        steps = SDS["F"] * np.sqrt(0.5) * (random.normal(size=(years, 1)) + random.normal(size=(years, 4)))
        fishing[name] = pd.DataFrame(np.exp(steps.cumsum(axis=0))[:, [0, 1, 2, 3, 3]] * PATTERNS[name], labels, AGES)
    if "line" in fishing:
        fishing["line"].iloc[:5] = 0.0
    z = 0.2 + sum(fishing.values()).to_numpy()
    n = np.outer(1e4 * np.exp(random.normal(0, SDS["recruitment"], years).cumsum()), np.exp(-0.5 * np.arange(5)))
    for year in range(1, years):
        alive = n[year - 1] * np.exp(-z[year - 1])
        n[year, 1:] = np.append(alive[:3], alive[3:].sum()) * random.lognormal(0, survival_sd, 4)
    catches = {
        name: f * n * (1 - np.exp(-z)) / z * random.lognormal(0, SDS["catch"], n.shape) for name, f in fishing.items()
    }
    index = pd.DataFrame(0.01 * n * np.exp(-0.3 * z) * random.lognormal(0, SDS["survey"], n.shape), labels, AGES)
    stock = Stock("simulated", ages=AGES, mortality=0.2, weight=WEIGHTS, maturity=MATURITY, f_ages=range(2, 5))
    own_fleets = [Fleet(name, catch=catch.iloc[5 * (name == "line") : -1]) for name, catch in catches.items()]
    model = StateSpace(stock, own_fleets, [SurveyAtAge("survey", index, time=0.3)], note="Simulated data.")
    return Simulated(model, pd.Series(n @ (WEIGHTS * MATURITY), labels), fishing)
