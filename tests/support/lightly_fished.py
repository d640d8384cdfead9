"""A simulated stock with a relative survey, so that only the effect of its catches shows its size; and its models."""

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    Parameter,
    StateSpace,
    Stock,
    SurveyAtAge,
    capacity,
    recruitment,
    selectivity,
    vpa,
)

YEARS, AGES = range(1995, 2025), range(1, 7)
BIOLOGY = {
    "ages": AGES,
    "mortality": 0.2,
    "weight": pd.Series([0.3, 0.9, 2, 3.5, 5, 7], AGES),
    "maturity": pd.Series([0, 0.1, 0.5, 0.9, 1, 1], AGES),
}


def catch_and_index(seed, first_f):
    random = np.random.default_rng(seed)
    f = np.outer(first_f * np.exp(random.normal(0, 0.15, 30).cumsum()), [0.2, 0.6, 1, 1, 1, 1])
    numbers = np.outer(random.lognormal(10, 0.5, 30), np.exp(-(0.2 + first_f) * np.arange(6)))
    numbers[0, -1] *= 4
    for year in range(1, 30):
        alive = numbers[year - 1] * np.exp(-0.2 - f[year - 1])
        numbers[year, 1:] = np.append(alive[:4], alive[4:].sum())
    catch = numbers * f / (f + 0.2) * -np.expm1(-f - 0.2) * random.lognormal(0, 0.15, f.shape)
    index = 0.01 * numbers * np.exp(-0.5 * (f + 0.2)) * random.lognormal(0, 0.25, f.shape)
    return pd.DataFrame(catch, YEARS, AGES), pd.DataFrame(index, YEARS, AGES)


def state_space(catch, index):
    return StateSpace(Stock("cod", **BIOLOGY), Fleet("trawl", catch=catch), [SurveyAtAge("survey", index, time=0.5)])


def catch_at_age(catch, index):
    stock = Stock(
        "cod",
        **BIOLOGY,
        first_numbers="estimated",
        capacity=capacity.Constant(Parameter(3e4, name="R0"), units="recruits"),
        recruitment=recruitment.BevertonHolt(1.0, deviations=Deviations(0.5)),
    )
    trawl = Fleet("trawl", catch=catch, selectivity=selectivity.Logistic(Parameter(2.0), Parameter(1.0)))
    data = [AbundanceIndex("survey", index.sum(axis=1), cv=0.2, q="closed_form"), AgeComposition(trawl, sample_size=50)]
    return CatchAtAge(stock, fleets=[trawl], data=data, fishing="continuous")


def random_recruitment(catch, index):
    return catch_at_age(catch, index).with_random_effects("recruitment_deviations")


def vpa_by_survivors(catch, index):
    data = [SurveyAtAge("survey", index.loc[:, :5], time=0.5)]
    return AdaptVPA(Stock("cod", **BIOLOGY), fleets=[Fleet("trawl", catch=catch)], data=data, plus_group="ratio")


def vpa_by_terminal_f(catch, index):
    return AdaptVPA(
        Stock("cod", **BIOLOGY),
        fleets=[Fleet("trawl", catch=catch)],
        data=[SurveyAtAge("survey", index.loc[:, :5], time=0.5, q="closed_form")],
        catch_equation="baranov",
        terminal=vpa.TerminalF({age: Parameter(0.1) for age in (1, 2, 3, 4)}),
        oldest_age=vpa.MeanF([3, 4]),
        plus_group="backward",
    )
