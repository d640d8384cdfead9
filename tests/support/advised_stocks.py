"""Simulated stocks of each model, with known parameters, for the tests of advice."""

import numpy as np
import pandas as pd
from random_catch_at_age import RandomCase
from random_continuous_fishing import RandomFishing
from random_stepwise_vpa import RandomStepwise
from small_vpa import CATCH

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    LengthVPA,
    Parameter,
    Stock,
    capacity,
    growth,
    recruitment,
    selectivity,
    transitions,
)

YEARS, AGES, M, STEEPNESS, R0 = np.arange(2000, 2020), np.arange(1, 9), 0.3, 0.7, 1000.0


def at_start(model, **values):
    return model.simulate(noise=False, at=values).truth


def knife_edge(*, catch=100.0, fishing="continuous", deviations=None, fleet=None, **stock):
    """Every age is fully fished, is mature and weighs 1."""
    curve = recruitment.BevertonHolt(STEEPNESS, deviations=deviations)
    level = capacity.Constant(Parameter(R0, name="R0"), units="recruits")
    parts = {
        "ages": AGES,
        "mortality": Parameter(M, name="M"),
        "maturity": 1.0,
        "recruitment": curve,
        "capacity": level,
    }
    trawl = Fleet("trawl", catch=pd.Series(catch, YEARS), **(fleet or {}))
    aged = pd.DataFrame(20.0, YEARS, parts["ages"] if "ages" not in stock else stock["ages"])
    data = [AbundanceIndex("survey", pd.Series(1.0, YEARS), cv=0.1)]
    data.append(AgeComposition(trawl, aged[trawl.catch > 0]))
    return CatchAtAge(Stock("cod", **parts | stock), fleets=[trawl], data=data, fishing=fishing)


def fitted_cod():
    biology = {"weight": pd.Series(0.4 * AGES**1.3, AGES), "maturity": pd.Series(np.minimum(AGES / 4, 1), AGES)}
    curve = selectivity.Logistic(Parameter(2.5, name="a50"), 1.5)
    model = knife_edge(
        catch=150.0, deviations=Deviations(0.3, bias_correction=True), fleet={"selectivity": curve}, **biology
    )
    return model.simulate(seed=3, deviations=True).model.fit()


def cohort_vpa(catch=CATCH, **stock):
    survey = AbundanceIndex("survey", pd.Series(3e4, catch.index), cv=0.1)
    parts = {"ages": catch.columns, "mortality": 0.2, "maturity": 1.0} | stock
    return AdaptVPA(Stock("cod", **parts), fleets=[Fleet("trawl", catch=catch)], data=[survey])


def length_vpa(last_year=2009, last_catch=1.0):
    catch = pd.DataFrame({0: 0.0, 10: 30.0, 20: 60.0}, range(2000, last_year + 1))
    catch.iloc[-1] *= last_catch
    stock = Stock(
        "tuna",
        ages=range(6),
        lengths=[0, 10, 20],
        mortality=0.25,
        maturity=pd.Series([0, 0, 0.5, 1, 1, 1]),
        weight=pd.Series([0.1, 1, 3, 5, 6, 7]),
        growth=growth.VonBertalanffy(30, 0.4, -0.3),
        recruitment=recruitment.RandomWalk(0.5, start=1000),
    )
    fleets = [Fleet("net", catch_at_length=catch), Fleet("line", catch_at_length=catch / 2, season=2)]
    return LengthVPA(stock, fleets=fleets, transitions=transitions.Exact(0.2), seasons=2)


MODELS = {
    **{f"pulses {seed}": lambda seed=seed: RandomCase(seed).model for seed in range(8)},
    **{f"continuous {seed}": lambda seed=seed: RandomFishing(seed).model for seed in range(6)},
    **{f"stepwise {seed}": lambda seed=seed: RandomStepwise(seed).model for seed in range(5)},
    "cohorts": cohort_vpa,
    "lengths": length_vpa,
}
