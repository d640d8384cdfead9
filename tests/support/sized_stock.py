"""A made-up stock that grows within the year, with data simulated from it."""

from functools import cache

import numpy as np
import pandas as pd

import popdyn
from popdyn import Parameter, capacity, fecundity, growth, maturity, mortality, recruitment, selectivity

YEARS, AGES, EDGES = range(1991, 2021), range(13), np.arange(8.0, 70, 2)
MIDPOINTS = EDGES + 1


def stock(**changes):
    spread = growth.Spread(Parameter(0.12), Parameter(0.08))
    female = growth.ReferenceLengths(
        Parameter(18), Parameter(52), Parameter(0.25), ages=(1.2, 10), spread=spread, plus_group=0.2
    )
    periods = {"first_year": 1995, "last_year": 2017, "early": recruitment.Early(1985), "late": recruitment.Late()}
    ramp = recruitment.BiasRamp((1985, 1995, 2016, 2020), 0.9)
    deviations = recruitment.CohortDeviations(0.4, sum_to_zero=True, bias_correction=ramp, **periods)
    arguments = {
        "ages": AGES,
        "sexes": 2,
        "lengths": EDGES,
        "mortality": {"female": 0.25, "male": mortality.Offset(Parameter(0.1))},
        "growth": {"female": female, "male": growth.Offsets(old=Parameter(-0.1))},
        "weight": growth.MassAtLength(1e-5, 3),
        "maturity": maturity.Ogive(36, 0.3, first_age=2),
        "fecundity": fecundity.Power(1e-6, 3.5),
        "capacity": capacity.Constant(Parameter(5000), units="recruits"),
        "recruitment": recruitment.BevertonHolt(0.8, deviations=deviations),
    }
    return popdyn.Stock("sized", **arguments | changes)


def design(fishing="continuous", **changes):
    """Its observations only stand in for those of a simulation."""
    catch = pd.Series(np.interp(YEARS, [1991, 2005, 2020], [100, 700, 400]), YEARS)
    curve = selectivity.Logistic(Parameter(30), Parameter(8), by="length")
    fleet = popdyn.Fleet("trawl", catch=catch, units="biomass", selectivity=curve)
    data = [popdyn.AbundanceIndex("survey", catch * 0 + 1000, cv=0.1, q=Parameter(1.0), units="biomass")]
    for sex in ("female", "male"):
        data.append(popdyn.LengthComposition(fleet, pd.DataFrame(10.0, YEARS, EDGES), sex=sex, name=f"{sex} lengths"))
        data.append(popdyn.AgeComposition(fleet, pd.DataFrame(15.0, YEARS, AGES), sex=sex, name=f"{sex} ages"))
    return popdyn.CatchAtAge(stock(**changes), fleets=[fleet], data=data, fishing=fishing, note="Simulated.")


@cache
def simulation(fishing="continuous"):
    return design(fishing).simulate(seed=1, deviations=True)


def with_the_other_forms():
    curve = growth.Cessation(10, Parameter(52), 7, Parameter(1.0), spread=growth.Spread(0.1, 0.1))
    mature = maturity.ByLength(pd.Series(np.clip((EDGES - 20) / 30, 0, 1), EDGES))
    return design(growth=curve, maturity=mature, fecundity=fecundity.Linear(1, 0.2, of="weight", per_weight=True))
