"""A stock with two fleets whose rates are known, and its equilibrium worked out with NumPy. The data are made up."""

import numpy as np
import pandas as pd
from advised_stocks import AGES, YEARS, M, at_start

from popdyn import CatchAtAge, Fleet, Parameter, Stock, capacity, recruitment, selectivity

WEIGHT, MATURITY = 0.3 * AGES**1.2, np.minimum(AGES / 5, 1)
SELECTED = {"trawl": np.minimum(AGES / 4, 1) ** 2, "shrimp": np.maximum(1 - 0.3 * (AGES - 1), 0)}
RATES = {"trawl": 0.3, "shrimp": 0.1}


def two_fleets(fishing="continuous", trawl=None, shrimp=None, **stock):
    """With a steepness of 1, so that there are always 1000 recruits."""
    biology = {"weight": pd.Series(WEIGHT, AGES), "maturity": pd.Series(MATURITY, AGES), "mortality": M}
    level = capacity.Constant(Parameter(1000.0, name="R0"), units="recruits")
    cod = Stock("cod", ages=AGES, capacity=level, recruitment=recruitment.BevertonHolt(1.0), **biology | stock)
    fleets = [
        Fleet(
            name,
            catch=pd.Series(50.0, YEARS),
            selectivity=selectivity.ByAge(dict(zip(AGES.tolist(), SELECTED[name], strict=True))),
            constant_rate=RATES[name],
            **(options or {}),
        )
        for name, options in (("trawl", trawl), ("shrimp", shrimp))
    ]
    return at_start(CatchAtAge(cod, fleets=fleets, fishing=fishing))


def per_recruit(total_f):
    alive = np.cumprod([1, *np.exp(-M - total_f[:-1])])
    alive[-1] /= -np.expm1(-M - total_f[-1])
    return alive


def baranov(numbers, own_f, total_f):
    return numbers * own_f / (M + total_f) * -np.expm1(-M - total_f)
