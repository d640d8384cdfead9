"""What a StateSpace model refuses, and the slips that it warns of."""

import re

import numpy as np
import pandas as pd
import pytest
from state_space_stock import AGES, simulated

from popdyn import (
    AbundanceIndex,
    AggregateIndex,
    CatchAtAge,
    CatchNumbers,
    InputError,
    InputWarning,
    Parameter,
    StateSpace,
    errors,
    recruitment,
    selectivity,
    states,
)

MODEL = simulated().model
STOCK, FLEET, SURVEY = MODEL.stock, MODEL.fleets[0], MODEL.source("survey")
CATCH, INDEX = FLEET.catch, SURVEY.observations


def build(*data, stock=STOCK, fleets=FLEET, **options):
    return StateSpace(stock, fleets, data or [SURVEY], **options)


def with_errors(**options):
    return build(SURVEY.replace(errors=errors.Independent(**options)))


def with_recruitment(form, **changes):
    return build(stock=STOCK.replace(recruitment=form, **changes))


def with_catch(catch, *data):
    return build(*data, fleets=FLEET.replace(catch=catch))


def with_f(**options):
    return build(fishing=states.RandomWalk(**options))


def with_survival(sd):
    return build(survival=states.Survival(sd=sd))


REFUSED = {
    "fleets: a DataFrame is not a Fleet": lambda: build(fleets=CATCH),
    "needs at least one fleet": lambda: build(fleets=[]),
    "expected states.RandomWalk() or states.Separable()": lambda: build(fishing=recruitment.RandomWalk(0.3)),
    "expected one of 'trawl', got 'trawler'": lambda: build(fishing={"trawler": states.RandomWalk()}),
    "survival: expected states.Survival(sd=...), got 0.2": lambda: build(survival=0.2),
    "survival.sd: 0 is not possible": lambda: with_survival(0),
    "a dict of them by age or group of ages": lambda: with_survival([0, 1, 1, 1]),
    "age 1 is the recruits'": lambda: with_survival({1: 0.3, range(2, 6): 0.1}),
    "survival.sd: no value for age 5": lambda: with_survival({range(2, 5): 0.1}),
    "survival.sd: age 6-8 is outside": lambda: with_survival({range(2, 9): 0.1}),
    "age 4 is in more than one group": lambda: with_survival({range(2, 5): 0.1, range(4, 6): 0.2}),
    "heavy_tails: it is a share": lambda: states.Survival(heavy_tails=5),
    "age_groups: age 3 appears more than once": lambda: with_f(age_groups=[1, 2, 3, 3]),
    "age_groups: age 0 is outside the stock's": lambda: with_f(age_groups=[0, 1, 2]),
    "age 4-5: they have one F": lambda: with_f(sd={age: Parameter(0.3) for age in AGES}),
    "correlation: -0.5 is not possible": lambda: with_f(correlation=-0.5, between_ages="equal"),
    "have no correlation": lambda: with_f(correlation=0.5, between_ages="independent"),
    "does not support recruitment.BevertonHolt,": lambda: with_recruitment(recruitment.BevertonHolt(0.8)),
    "one sigma for all years": lambda: with_recruitment(recruitment.RandomWalk({2000: 0.3, 2010: 0.4})),
    "give the Stock its maturity=": lambda: with_recruitment(recruitment.RickerAlphaBeta(), maturity=None),
    "there are no spawners": lambda: with_recruitment(recruitment.HockeyStick(), maturity=0),
    "a break must be from 2002 to 2024": lambda: with_recruitment(recruitment.Constant(breaks=[1990])),
    "one for each of the 2 periods": lambda: recruitment.Constant(breaks=[2010], level=5),
    "does not support two sexes": lambda: build(stock=STOCK.replace(sexes=2)),
    "column for age 5, outside the stock's ages": lambda: build(stock=STOCK.replace(ages=range(1, 5))),
    "weight: no values for year 2020-2023": lambda: build(
        stock=STOCK.replace(weight=pd.DataFrame(1.0, range(2000, 2020), AGES))
    ),
    "needs the catch in numbers by year and age": lambda: with_catch(CATCH.sum(axis=1)),
    "every catch is zero or missing": lambda: with_catch(CATCH * 0),
    "at least 3 years of catch, got 2": lambda: with_catch(CATCH.iloc[:2]),
    "no fleet has a catch for year 2010-2011": lambda: build(
        fleets=[FLEET.replace(catch=CATCH.loc[:2009]), FLEET.replace(name="later", catch=CATCH.loc[2012:])]
    ),
    "does not support selectivity": lambda: build(fleets=FLEET.replace(selectivity=selectivity.Logistic(2, 1))),
    "would count twice": lambda: build(CatchNumbers(FLEET), CatchNumbers(FLEET, name="again")),
    "scaling: year 2050 is outside": lambda: build(SURVEY, CatchNumbers(FLEET, scaling={2050: Parameter(1)})),
    "scaling: expected a dict by year": lambda: CatchNumbers(FLEET, scaling=Parameter(1)),
    "give a SurveyAtAge": lambda: build(AbundanceIndex("young", INDEX[1], cv=0.2)),
    "'survey', age 6: outside the stock's ages": lambda: build(
        SURVEY.replace(observations=INDEX.rename(columns={1: 6}))
    ),
    "are all outside those of the catch": lambda: build(SURVEY.replace(observations=INDEX.set_axis(INDEX.index - 100))),
    "does not support a q in closed form": lambda: build(SURVEY.replace(q="closed_form")),
    "its rows, 1-5, are none of the years": lambda: with_errors(weights=pd.Series(2.0, AGES)),
    "its columns, 11-15, are none of the ages": lambda: with_errors(weights=INDEX.set_axis(range(11, 16), axis=1)),
    "weights, year 2000, age 1: 0 is not above zero": lambda: with_errors(weights=INDEX * 0),
    "a table by year and age is a SurveyAtAge": lambda: AggregateIndex("eggs", INDEX),
    "the spawning time is the Stock's": lambda: AggregateIndex("eggs", INDEX[1], time=0.3),
    "year 2000: the index 0 is not positive": lambda: AggregateIndex("eggs", INDEX[1] * 0),
    "it has no ages, so give one number": lambda: AggregateIndex("e", INDEX[1], errors=errors.Independent(sd={1: 0.2})),
    "year 2005: there is no fishing": lambda: with_catch(
        CATCH.mul(CATCH.index != 2005, axis=0), AggregateIndex("effort", INDEX[1], of="mean_f")
    ),
    "nothing shows the numbers at age 3-5 in the first year, 2000": lambda: with_catch(
        CATCH.iloc[8:], SURVEY.replace(observations=INDEX[[1, 2]])
    ),
    "removing 22 years leaves 2 of catch": lambda: MODEL.peel(22),
    "F wanders so far": lambda: MODEL.simulate(seed=1, deviations=True, at={"trawl.F.sd": 5}),
    "CatchAtAge does not support recruitment.Constant": lambda: CatchAtAge(
        STOCK.replace(recruitment=recruitment.Constant(), f_ages=None), fleets=[FLEET]
    ),
    "CatchAtAge does not support CatchNumbers": lambda: CatchAtAge(
        STOCK.replace(f_ages=None), fleets=[FLEET], data=[CatchNumbers(FLEET)]
    ),
}
SLIPS = {
    "there is no survey": lambda: StateSpace(STOCK, FLEET),
    "age_groups leaves out age 5": lambda: with_f(age_groups=[1, 2, range(3, 5)]),
    "it runs to 2042": lambda: build(SURVEY.replace(observations=INDEX.rename(index={2024: 2042}))),
    "nothing shows the numbers at age 4 in the first year": lambda: with_catch(
        CATCH.mask(CATCH.loc[2000, 4] == CATCH), SURVEY.replace(observations=INDEX.iloc[1:])
    ),
    "Independent errors, sd: 30 looks like a value in per cent": lambda: errors.Independent(sd=30),
    "states.Survival, sd: 20 looks like a value in per cent": lambda: states.Survival(sd=20),
    "(2, 5) means ages 2 and 5 alone": lambda: states.Survival(sd={(2, 5): 0.1}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_it_is_refused(message):
    with pytest.raises(InputError, match=re.escape(message)):
        REFUSED[message]()


@pytest.mark.parametrize("message", SLIPS)
def test_it_is_warned_of(message):
    with pytest.warns(InputWarning, match=re.escape(message)):
        SLIPS[message]()


def test_a_peel_can_end_before_the_first_weight():
    weights = pd.DataFrame(np.full((2, 5), 2.0), [2023, 2024], AGES)
    assert with_errors(weights=weights).peel(2).source("survey").errors.weights is None
