"""A simulated stock with sound inputs, into which a test puts one slip."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
from small_fishery import AGES, CATCH, NUMBERS, YEARS

from popdyn import AbundanceIndex, AgeComposition, CatchAtAge, Fleet, Parameter, Stock, capacity, recruitment

WEIGHT = pd.Series([0.3, 0.9, 2.0, 3.5, 5.0], AGES)
WEIGHTS = pd.DataFrame([WEIGHT] * YEARS.size, YEARS)
TOTALS, ABUNDANCE = CATCH.sum(axis=1), NUMBERS.sum(axis=1).loc[YEARS]
PROPORTIONS = CATCH.div(TOTALS, axis=0)


def stock(level=None, **options):
    given = {
        "ages": AGES,
        "mortality": 0.2,
        "weight": WEIGHT,
        "maturity": 1.0,
        "capacity": capacity.Constant(level or Parameter(1500.0), units="recruits"),
        "recruitment": recruitment.BevertonHolt(0.9),
    }
    return Stock("cod", **given | options)


def trawl(catch=CATCH, **options):
    return Fleet("trawl", catch=catch, **options)


def index(estimates=ABUNDANCE, **options):
    return AbundanceIndex("survey", estimates, **{"cv": 0.2} | options)


def model(own_stock=None, fleet=None, survey=None):
    fleet = fleet or trawl()
    data = [survey or index(), AgeComposition(fleet, PROPORTIONS, sample_size=50)]
    return CatchAtAge(own_stock or stock(), fleets=[fleet], data=data, fishing="continuous")


def times(table, factor, rows=slice(None), columns=slice(None)):
    changed = table.copy()
    changed.loc[(rows, columns) if np.ndim(table) == 2 else rows] *= factor
    return changed


@contextmanager
def recorded():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught
