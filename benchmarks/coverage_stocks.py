"""Three small invented stocks, one for each model.

Each function returns the operating model, with every parameter fixed at the truth, and the estimation model, which has
the same structure and starts elsewhere. Their observations are placeholders until they are simulated.
"""

from functools import cache

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    CatchAtAge,
    Fleet,
    LengthIndex,
    LengthVPA,
    Parameter,
    Stock,
    TotalCatch,
    capacity,
    growth,
    recruitment,
    selectivity,
    transitions,
)

YEARS, AGES = np.arange(2001, 2021), np.arange(1, 9)
MORTALITY, SURVEY_CV, SAMPLE_SIZE = 0.2, 0.2, 100
BIOLOGY = {
    "ages": AGES,
    "maturity": pd.Series(1 / (1 + np.exp(-2 * (AGES - 3))), AGES),
    "weight": pd.Series(8 * (1 - np.exp(-0.2 * (AGES + 1))) ** 3, AGES),
}
RATES = pd.Series(np.interp(YEARS, [2001, 2014, 2020], [0.05, 0.4, 0.25]), YEARS)
FLAT = pd.DataFrame(1.0, YEARS, AGES)
NOTE = "An invented stock."


def catch_at_age(sample_size: float = SAMPLE_SIZE, **ages: object) -> tuple[CatchAtAge, CatchAtAge]:
    """R0, M, selectivity, q and each year's F are estimated, with no deviations, penalties or priors.

    `ages` are further options of the AgeComposition.
    """
    stock = Stock(
        "groundfish",
        mortality=Parameter(0.3, lower=0.01, upper=1, name="M"),
        capacity=capacity.Constant(Parameter(2000, name="R0"), units="recruits"),
        recruitment=recruitment.BevertonHolt(0.75),
        **BIOLOGY,
    )
    curve = selectivity.Logistic(Parameter(2.5, lower=0, upper=8, name="a50"), Parameter(3, lower=0.3, name="width"))
    fleet = Fleet("trawl", catch=300 * FLAT[1], selectivity=curve)
    survey = AbundanceIndex("survey", FLAT[1], cv=SURVEY_CV, units="biomass", q=Parameter(0.3, name="q"))
    data = [TotalCatch(fleet, cv=0.05), survey, AgeComposition(fleet, FLAT, sample_size=sample_size, **ages)]
    model = CatchAtAge(stock, fleets=[fleet], data=data, fishing="continuous", note=NOTE)
    return model.fix({"trawl.rate": RATES}, M=MORTALITY, R0=1000, a50=3, width=2, q=0.5), model


@cache
def adapt_vpa() -> tuple[AdaptVPA, AdaptVPA]:
    """Survivors and selectivity are estimated from an absolute survey and aged samples. M and the catches are exact."""
    numbers = np.zeros((YEARS.size, AGES.size))
    numbers[0] = 1e4 * np.exp(-0.3 * (AGES - 1))
    numbers[1:, 0] = np.random.default_rng(1).lognormal(np.log(1e4), 0.3, YEARS.size - 1)
    harvest = np.outer(RATES, np.where(AGES < 3, 0.4, 1.0))
    for year in range(YEARS.size - 1):
        numbers[year + 1, 1:] = (numbers[year] * (1 - harvest[year]))[:-1] * np.exp(-MORTALITY)
    curve = selectivity.Step(Parameter(0.7, name="young"), full_age=3)
    fleet = Fleet("trawl", catch=pd.DataFrame(numbers * harvest, YEARS, AGES), selectivity=curve)
    survey = AbundanceIndex("survey", pd.Series(numbers.sum(axis=1), YEARS), cv=SURVEY_CV)
    data = [survey, AgeComposition(fleet, sample_size=SAMPLE_SIZE)]
    model = AdaptVPA(Stock("groundfish", mortality=MORTALITY, **BIOLOGY), fleets=[fleet], data=data, note=NOTE)
    exact = model.fit()  # the data have no noise yet, so this finds the true survivors
    np.testing.assert_allclose(exact.numbers.loc[YEARS], numbers, rtol=1e-4)
    return model.fix(exact.parameters["estimate"]), model


@cache
def length_vpa() -> tuple[LengthVPA, LengthVPA]:
    """Recruitments are estimated from two indices by length and aged samples. M, growth and the catches are exact.

    The true recruitments are one draw of the random walk that penalises the estimates.
    """
    edges, groups, step = range(0, 81, 10), {"small": (20, 50), "large": (50, np.inf)}, 0.2
    curve = growth.VonBertalanffy(l_inf=90, k=0.25, t0=-0.3)
    walk = recruitment.RandomWalk(step, start=2e4)
    stock = Stock("groundfish", lengths=edges, mortality=MORTALITY, growth=curve, recruitment=walk, **BIOLOGY)
    weights = dict.fromkeys(groups, 0.5 / SURVEY_CV**2)
    index = LengthIndex("CPUE", pd.DataFrame(1.0, YEARS, list(groups)), groups=groups, weights=weights)

    def taking(catch: pd.DataFrame) -> LengthVPA:
        fleet = Fleet("trawl", catch_at_length=catch)
        data = [index, AgeComposition(fleet, FLAT, sample_size=SAMPLE_SIZE)]
        return LengthVPA(stock, fleets=[fleet], data=data, transitions=transitions.Exact(0.17), note=NOTE)

    cohorts = np.arange(YEARS[0] - AGES.size + 1, YEARS[-1] + 1)
    recruits = pd.Series(1e4 * np.exp(np.random.default_rng(1).normal(0, step, cohorts.size).cumsum()), cohorts)
    catch = pd.DataFrame(1e-6, YEARS, edges)
    for year in YEARS:  # each year's catch is a share of what the earlier ones left
        present = taking(catch).fix(recruits=recruits).fit(starts=1).estimate("numbers_at_length")["estimate"]
        catch.loc[year] = RATES[year] * np.where(catch.columns < 40, 0.4, 1.0) * present.loc[year].to_numpy()
    model = taking(catch)
    return model.fix(recruits=recruits), model
