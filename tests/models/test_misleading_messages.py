"""A newcomer's mistake is refused with its own cause, and an absurd size before anything is spent on it."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from slip_cases import ABUNDANCE, PROPORTIONS, TOTALS, WEIGHT, WEIGHTS, index, model, stock, trawl
from small_fishery import AGES, CATCH, YEARS, small_vpa

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    AgeLengthKey,
    CatchAtAge,
    Deviations,
    Fleet,
    InputError,
    LengthComposition,
    LengthIndex,
    LengthVPA,
    StateSpace,
    growth,
    recruitment,
    shares,
    transitions,
)
from popdyn._layout import _limits
from popdyn.io import _text, read_lowestoft

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.InputWarning")

LENGTHS = range(10, 90, 4)
MEASURED = pd.DataFrame(5.0, YEARS, LENGTHS)
KEY = pd.DataFrame(1.0, pd.MultiIndex.from_product([[2000], LENGTHS], names=["year", "length"]), AGES)
FROM_ONE = CATCH.set_axis(range(1, 13))


def with_samples(sample, own_stock=None, fleet=None):
    fleet = fleet or trawl()
    return CatchAtAge(own_stock or stock(), fleets=[fleet], data=[sample(fleet)])


def grown(**spread):
    return stock(lengths=LENGTHS, growth=growth.VonBertalanffy(80, 0.2, -0.7, **spread))


def by_length(form, seasons=1, lengths=(0, 20, 40)):
    own = stock(lengths=lengths, capacity=None, recruitment=recruitment.RandomWalk(0.5), growth=grown().growth)
    fleet = Fleet("trawl", catch_at_length=pd.DataFrame(1.0, YEARS, lengths))
    return LengthVPA(own, fleets=[fleet], transitions=form, seasons=seasons)


def refused(make):
    with pytest.raises(InputError) as error:
        make()
    return str(error.value)


TRANSPOSED = {
    "a VPA's catch": lambda: small_vpa(CATCH.T),
    "a catch beside a survey": lambda: model(fleet=trawl(CATCH.T)),
    "a catch at length": lambda: Fleet("line", catch_at_length=MEASURED.T),
    "with a column of ages": lambda: trawl(CATCH.T.rename_axis("age").reset_index()),
    "from R": lambda: trawl(CATCH.T.add_prefix("X")),
    "with a plus group": lambda: trawl(CATCH.rename(columns={5: "5+"}).T),
    "an array": lambda: trawl(CATCH.T.to_numpy(), years=YEARS, ages=AGES),
    "weights": lambda: model(stock(weight=WEIGHTS.T)),
    "maturity": lambda: model(stock(maturity=WEIGHTS.T / 5)),
    "mortality": lambda: small_vpa(stock={"mortality": WEIGHTS.T / 10}),
    "a fleet's weights": lambda: model(fleet=trawl(TOTALS, units="biomass", weight_at_age=WEIGHTS.T)),
    "release": lambda: model(fleet=trawl(release=WEIGHTS.T / 10)),
    "ages": lambda: with_samples(lambda fleet: AgeComposition(fleet, CATCH.T)),
    "ages with sizes by year": lambda: AgeComposition(trawl(), PROPORTIONS.T, sample_size=TOTALS),
    "ages of years from 1": lambda: with_samples(
        lambda fleet: AgeComposition(fleet, FROM_ONE.T), fleet=trawl(FROM_ONE)
    ),
    "lengths": lambda: with_samples(lambda fleet: LengthComposition(fleet, MEASURED.T), grown(cv=0.1)),
    "a key": lambda: AgeLengthKey(trawl(), KEY.T),
    "an index": lambda: AbundanceIndex("survey", index().observations.set_index("year").T),
    "a length index": lambda: LengthIndex("CPUE", pd.DataFrame({"small": ABUNDANCE}).T, groups={"small": (0, 50)}),
    "mean lengths": lambda: growth.MeanLengths(WEIGHTS.mul(np.linspace(2, 1, 12), axis=0).T),
    "transitions": lambda: by_length(
        transitions.Given(np.tile([[0.5, 0, 0], [0.5, 0.5, 0], [0, 0.5, 1]], (5, 1, 1, 1)))
    ),
}


@pytest.mark.parametrize("table", TRANSPOSED)
def test_a_transposed_table_is_named_as_the_cause(table):
    assert "transposed" in refused(TRANSPOSED[table])


MISTAKES = {
    "ages: no age 2-4 between 1 and 5; a pair is not a range, so write range(1, 6)": lambda: stock(ages=(1, 5)),
    "so write range(2, 5)": lambda: AgeComposition(trawl(), fitted_ages=[2, 4]),
    "years: no year 1991-2010": lambda: CatchAtAge(stock(), years=(1990, 2011)),
    "5 ages; a pair is not a range": lambda: trawl(CATCH.to_numpy(), years=(2000, 2011), ages=AGES),
    "each; a pair is not a range": lambda: trawl(TOTALS.to_numpy(), years=(2000, 2011)),
    "(12,); a pair is not a range": lambda: index(ABUNDANCE.to_numpy(), years=(2000, 2011)),
    "maturity, age 1: 6 must be from 0 to 1; if it is in per cent, divide by 100": lambda: stock(maturity=20 * WEIGHT),
    "not a month": lambda: stock(spawning_time=3),
    "the start of month m is": lambda: index(time=6),
    "may be this: VonBertalanffy growth, cv: 10 looks like a value in per cent": lambda: model(grown(cv=10)),
    "may be this: Stock 'cod', mortality: 20 looks like a value in per cent": lambda: model(stock(mortality=20)),
    "since the stock has 400 ages": lambda: model(stock(ages=range(400), mortality=1.5, weight=1.0)),
    "none; length at age has no spread": lambda: with_samples(lambda line: LengthComposition(line, MEASURED), grown()),
    "Give the growth an sd or cv": lambda: with_samples(lambda line: AgeLengthKey(line, KEY), grown()),
    "make this data source again from the new Fleet": lambda: CatchAtAge(stock(), fleets=[trawl()], data=model().data),
    "year 2005, and a VPA needs the catch of every year": lambda: AdaptVPA(
        stock(capacity=None, recruitment=None), fleets=[trawl(CATCH.loc[:2004]), Fleet("seine", catch=CATCH.loc[2006:])]
    ),
    "If the count is unknown, leave out the year": lambda: AgeComposition(trawl(), CATCH.mask(CATCH < 50)),
    "give pd.Series(values, index=ages)": lambda: stock(weight=list(WEIGHT)),
    "for values by age, give pd.Series": lambda: stock(mortality=[0.2] * 5),
    "no values for age 5; it has 0-4": lambda: model(stock(weight=WEIGHT.reset_index(drop=True))),
    "a Series is by age, but this is by year": lambda: model(stock(weight=TOTALS)),
    "set_index('Year')": lambda: trawl(CATCH.rename_axis("Year").reset_index()),
    "pivot it": lambda: trawl(pd.DataFrame({"year": [2000, 2000], "age": [1, 2], "catch": [3.0, 4.0]})),
    "A survey by age is one index for each column": lambda: index(CATCH),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_the_message_names_the_cause(message):
    said = refused(MISTAKES[message])
    assert message in said
    assert "write 0" not in said


def with_many_effects():
    areas = shares.Lognormal(list("abcdef"), deviations=Deviations(0.2))
    surveys = pd.DataFrame(itertools.product(range(1000), areas.areas), columns=["year", "area"]).assign(estimate=1e3)
    made = CatchAtAge(stock(areas=areas), data=[index(surveys)], years=range(1000))
    return made.with_random_effects(*(f"share_deviations.{area}" for area in areas.areas))


TOO_LARGE = {
    "ages: too many ages; the limit is 500, got 100000": lambda: stock(ages=range(100_000)),
    "the limit is 500, got 1000000000000": lambda: index(ages=range(10**12)),
    "the limit is 500, got more": lambda: stock(ages=itertools.count()),
    f"the limit is 1000, got {10**30}": lambda: CatchAtAge(stock(), years=range(10**30)),
    "too many lengths; the limit is 2000": lambda: stock(lengths=range(10**12)),
    "too many years; the limit is 2000000": lambda: index([1.0], years=range(10**12)),
    "the years from 2000 to 20011: the limit is 1000": lambda: CatchAtAge(
        stock(), fleets=[trawl(), Fleet("seine", catch={20011: 5.0})]
    ),
    "seasons: the limit is 1000, got 1000000000": lambda: CatchAtAge(stock(), fleets=[trawl()], seasons=10**9),
    "With 1000 years, 365 seasons, 100 ages it needs": lambda: CatchAtAge(
        stock(ages=range(100), weight=1.0), years=range(1000), seasons=365
    ),
    "2000 length classes it needs": lambda: by_length(transitions.Exact(0.2), lengths=range(2000)),
    "individuals: the limit is 10000000": lambda: transitions.MonteCarlo(0.2, individuals=10**12),
    "10000000 individuals it needs": lambda: by_length(transitions.MonteCarlo(0.2, individuals=10**7), seasons=12),
    "calibrate_sigma, seasons: the limit": lambda: transitions.calibrate_sigma(grown().growth, WEIGHT, seasons=10**9),
    "fit, starts: the limit is 10000": lambda: model().fit(starts=10**9),
    "random effects: the limit is 5000, got 6000": with_many_effects,
}


@pytest.mark.parametrize("message", TOO_LARGE)
def test_an_absurd_size_is_refused_with_its_limit(message):
    assert message in refused(TOO_LARGE[message])


def test_the_readers_have_the_same_limits():
    of_readers = [_text.LIMITS[what] for what in ("years", "ages", "columns")]
    assert of_readers == [_limits.MOST_YEARS, _limits.MOST_AGES, _limits.MOST_LENGTHS]


def test_a_method_that_was_not_called_and_a_list_in_a_list_are_pointed_out():
    files = read_lowestoft(Path(__file__).parents[2] / "examples" / "lowestoft_data")
    with pytest.raises(InputError, match=r"got a method; call it, as surveys\(\)"):
        StateSpace(files.stock(), files.fleet(), files.surveys)
    with pytest.raises(InputError, match=r"write \* before it"):
        StateSpace(files.stock(), files.fleet(), [files.surveys()])
