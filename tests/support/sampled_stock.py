"""A made-up fishery that discards small fish, with every kind of sample. All its data are made up or simulated."""

from functools import cache

import numpy as np
import pandas as pd
from sized_stock import AGES, YEARS, stock

import popdyn
from popdyn import Bins, Parameter, selectivity

LENGTH_BINS, AGE_BINS, SAMPLED = [15.0, 20, 24, 29, 34, 40, 46, 55], [1, 2, 3, 4, 6, 9], list(YEARS[2::3])
TIMES = pd.Series(np.resize([0.2, 0.7, 0.5], len(YEARS)), YEARS)
READING = {"mean": pd.Series(0.95 * np.array(AGES) + 0.5, AGES), "sd": pd.Series(0.2 + 0.08 * np.array(AGES), AGES)}
TABLE = popdyn.AgeingTable(**READING)


def counts(columns, seed=0, lengths=None):
    """With empty cells, and empty tails in some rows."""
    rows = SAMPLED if lengths is None else pd.MultiIndex.from_product([SAMPLED, lengths], names=["year", "length"])
    random = np.random.default_rng(seed)
    expected = 15 * np.sin(np.linspace(0.03, 3.1, len(columns))) ** 2
    return pd.DataFrame(random.poisson(expected, (len(rows), len(columns))).astype(float), rows, columns)


def of_both_sexes(columns, **options):
    return {"female": counts(columns, 1, **options), "male": counts(columns, 2, **options)}


def by_year(value):
    return pd.Series(value * np.linspace(0.9, 1.1, len(SAMPLED)), SAMPLED)


def trawl():
    by_length = selectivity.Logistic(Parameter(28), Parameter(10), by="length")
    curves = selectivity.Product([by_length, selectivity.Logistic(1.0, 2.0)])
    retention = selectivity.Retention(Parameter(30), 3.0, male_shift=2.0, mortality=0.5)
    catch = pd.Series(np.interp(YEARS, [1991, 2005, 2020], [100, 600, 400]), YEARS)
    return popdyn.Fleet("trawl", catch=catch, units="biomass", selectivity=curves, retention=retention)


def survey(**options):
    curve = selectivity.Logistic(Parameter(20), 9.0, by="length")
    options = {"time": TIMES, "units": "biomass", "selectivity": curve, "q": Parameter(0.8)} | options
    return popdyn.AbundanceIndex("survey", pd.Series(4000.0, YEARS), cv=0.1, **options)


def model(fleet, data, **options):
    with popdyn.as_intended():
        options = {"fishing": "continuous", "exploitation": "solved", "note": "Simulated."} | options
        return popdyn.CatchAtAge(stock(), fleets=[fleet], data=data, **options)


@cache
def design():
    fleet, index, bins = trawl(), survey(), Bins(tails=0.01, unsexed=1, added=1e-4)
    key = counts(AGE_BINS, lengths=[24, 32, 40, 48])
    means = pd.DataFrame(30.0, SAMPLED[:3], AGE_BINS)
    data = [
        index,
        popdyn.LengthComposition(fleet, of_both_sexes(LENGTH_BINS), sample_size=200, bins=bins),
        popdyn.LengthComposition(fleet, counts(LENGTH_BINS), sample_size=100, bins=Bins(), discards=True),
        popdyn.LengthComposition(index, of_both_sexes(LENGTH_BINS), sample_size=200, bins=Bins(added=1e-3)),
        popdyn.AgeComposition(fleet, of_both_sexes(AGE_BINS), sample_size=200, bins=bins, ageing_error=TABLE),
        popdyn.AgeLengthKey(index, key, sex="female", width=4, bins=bins, ageing_error=TABLE),
        popdyn.Discards(fleet, by_year(40), sd=0.2),
        popdyn.MeanSize(fleet, by_year(0.25), sd=0.01, discards=True, degrees_of_freedom=30),
        popdyn.SizeAtAge(index, means, sample_size=20, sex="male", bins=Bins(), ageing_error=TABLE),
    ]
    return model(fleet, data)


@cache
def simulation():
    return design().simulate(seed=1, deviations=True)


def with_a_gear():
    gear = popdyn.SurveyGear("gear", selectivity=selectivity.Logistic(Parameter(2), 1.0), time=0.4)
    return model(trawl(), [popdyn.AgeComposition(gear, counts(AGES))])
