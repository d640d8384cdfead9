"""Each everyday slip warns once, from the user's line, and stays in the fit's warnings. Sound input does not warn."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from saved_samples import length_vpa
from slip_cases import ABUNDANCE, PROPORTIONS, TOTALS, WEIGHT, WEIGHTS, index, model, recorded, stock, times, trawl
from small_fishery import AGES, CATCH, NUMBERS, YEARS, small_vpa

import popdyn
import scaled_stocks
from popdyn import (
    AgeComposition,
    AgeingError,
    AgeLengthKey,
    Deviations,
    Fleet,
    InputWarning,
    LengthComposition,
    LengthIndex,
    Parameter,
    TotalCatch,
    TotalDiscards,
    capacity,
    growth,
    penalties,
    recruitment,
    selectivity,
    shares,
    transitions,
    vpa,
)
from popdyn._layout._immutable import slips_of

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

CVS = pd.Series(0.2, YEARS)
BY_GROUP, GROUPS = pd.DataFrame({"small": ABUNDANCE}), {"small": (0, 50)}
KEY = pd.DataFrame([[0.7, 0.3], [0.2, 0.8]], pd.MultiIndex.from_product([[2000], [10, 20]], names=["year", "length"]))


def discards(observed=TOTALS / 10, **options):
    return TotalDiscards(trawl(release=0.1), observed, **{"cv": 0.3} | options)


SLIPS = {
    "'survey', cv: 20 looks like a value in per cent. Give it as a fraction, such as 0.2": lambda: index(cv=20),
    "cv, year 2004: 20 looks like": lambda: index(cv=times(CVS, 100, 2004)),
    "cv: 25 looks like": lambda: index(cv=Parameter(25, fixed=True)),
    "additional_cv: 15 looks like": lambda: index(additional_cv=15),
    "bias: 67 looks like": lambda: index(bias=67),
    "q_walk, sd: 10 looks like": lambda: index(q="closed_form", q_walk=Deviations(10)),
    "'trawl catch', cv: 5 looks like": lambda: TotalCatch(trawl(), cv=5),
    "'trawl catch', cv: 1 looks like": lambda: TotalCatch(trawl(), cv=5 * CVS),
    "'trawl discards', cv: 30 looks like": lambda: discards(cv=30),
    "growth, cv: 10 looks like": lambda: growth.VonBertalanffy(80, 0.2, cv=10),
    "AgeingError, cv: 8 looks like": lambda: AgeingError(cv={2000: 8, 2005: 5}),
    "recruitment, deviations, sd: 60 looks like": lambda: recruitment.Ricker(0.8, deviations=Deviations(60)),
    "steepness: 80 looks like": lambda: recruitment.Ricker(80),
    "capacity, deviations, sd: 10 looks like": lambda: capacity.Constant(1e4, deviations=Deviations(10)),
    "RandomWalk recruitment, sigma: 40 looks like": lambda: recruitment.RandomWalk(40),
    "Exact transitions, sigma: 17 looks like": lambda: transitions.Exact(17),
    "area shares, sd: 20 looks like": lambda: shares.LogitNormal(["east", "west"], sd=20),
    "rate steps', sd: 30 looks like": lambda: penalties.RateSteps(trawl(), sd=30),
    "mortality: 7 looks like": lambda: stock(ages=range(30), mortality=7, weight=1.0),
    "young: 40 looks like": lambda: selectivity.Step(40, full_age=3),
    "trend: -3 looks like": lambda: selectivity.Logistic(3, 2, trend=-3),
    "ByAge selectivity: 100 looks like": lambda: selectivity.ByAge({1: 20, 2: 100}),
    "availability: 50 looks like": lambda: trawl(availability={1: 50}),
    "partial_recruitment: 100 looks like": lambda: vpa.TerminalF({3: 0.4}, partial_recruitment={2: 30, 3: 100}),
    "the rows look like proportions": lambda: AgeComposition(trawl(), PROPORTIONS.round(2)),
    "the rows look like percentages": lambda: AgeComposition(trawl(), (100 * PROPORTIONS).round(1)),
    "values for 2003 look like proportions": lambda: AgeComposition(trawl(), times(CATCH, 1 / TOTALS[2003], 2003)),
    "'trawl lengths': the rows look like proportions": lambda: LengthComposition(trawl(), PROPORTIONS),
    "Give the numbers aged at each length": lambda: AgeLengthKey(trawl(), KEY),
    "the whole catch, about": lambda: AgeComposition(trawl(100 * CATCH)),
    "the sum of each row, about": lambda: AgeComposition(trawl(), 1000 * CATCH),
    "it is scaled to a mean of 1": lambda: index(ABUNDANCE / ABUNDANCE.mean()),
    "absolute index, but it is at most 1/": lambda: model(survey=index(ABUNDANCE / 100)),
    'the usual yearly catch. If it is a relative index, give q="closed_form"': lambda: small_vpa(
        data=[index(NUMBERS[2] / 20, ages=[2])]
    ),
    "usual yearly catch": lambda: model(survey=index(ABUNDANCE / 1000, selectivity=selectivity.Logistic(1, 1))),
    "times the largest yearly catch": lambda: model(survey=index(1000 * ABUNDANCE)),
    "with q=1 it is taken": lambda: model(fleet=trawl(2000 * TOTALS, units="biomass")),
    "fixed at 1.5 (recruits), which is 1/": lambda: model(stock(1.5)),
    "fixed at 1.5e+06 (recruits), which is": lambda: model(stock(1.5e6)),
    "first_numbers are fixed at 0.78336 in all": lambda: model(stock(first_numbers=NUMBERS.loc[2000, 2:] / 1000)),
    "look like percentages, so each": lambda: AgeComposition(trawl(), (100 * PROPORTIONS).round()),
    "'trawl', weight_at_age: the weights are 1,000 times": lambda: model(fleet=trawl(weight_at_age=1000 * WEIGHTS)),
    "'survey', weight_at_age: the weights are 1/1,000 of": lambda: model(
        survey=index(q="closed_form", units="biomass", weight_at_age=WEIGHT / 1000)
    ),
    "it is in biomass, but there are no weights": lambda: model(stock(weight=1.0), trawl(TOTALS, units="biomass")),
    "the weights for 2005 are 1,000 times those for 2004": lambda: stock(weight=times(WEIGHTS, 1000, 2005)),
    "the weights for 2011 are 1/1,000 of": lambda: trawl(weight_at_age=times(WEIGHTS, 0.001, 2011)),
    "the weight at age 5 is 1,400 times that at age 4": lambda: stock(weight=times(WEIGHT, 1000, 5)),
    "year 2002: the weight at age 2 is 1/330 of": lambda: stock(weight=times(WEIGHTS, 1000, 2002, 1)),
    "catch: the value for 2006 is": lambda: trawl(times(CATCH, 1000, 2006)),
    "catch: the value for 2011 is 1/": lambda: trawl(times(TOTALS, 0.001, 2011)),
    "catch: the value for 2001 is 1/": lambda: trawl(times(TOTALS, 1000, 2000)),
    "catch: the value for 2007 is": lambda: trawl(times(TOTALS, 1000, slice(2007, None))),
    "the value for 2005 is 1,000 times": lambda: trawl(times(pd.Series(350.0, YEARS), 1000, 2005)),
    "age 3 has at least": lambda: trawl(times(CATCH, 1000, columns=3)),
    "age 3 has at most 1/": lambda: trawl(times(CATCH, 0.001, columns=3)),
    "catch, year 2004, age 2:": lambda: trawl(times(CATCH, 1000, 2004, 2)),
    "'survey': the value for 2003 is": lambda: index(times(ABUNDANCE, 1000, 2003)),
    "group small: the value for 2003 is": lambda: LengthIndex("CPUE", times(BY_GROUP, 1000, 2003), groups=GROUPS),
    "they are 100 times the fleet's catch": lambda: discards(100 * TOTALS),
    "l_inf=800, but its last length class starts at 85": lambda: stock(
        lengths=range(10, 90, 5), growth=growth.VonBertalanffy(800, 0.2)
    ),
    "catch: the table seems to be transposed": lambda: trawl(CATCH.T),
    "weight: the table seems to be transposed": lambda: stock(weight=WEIGHTS.T),
    "'trawl ages': the table seems to be transposed": lambda: AgeComposition(trawl(), CATCH.T),
    "ages: (2, 5) means ages 2 and 5 alone. For all from 2 to 5, write range(2, 6)": lambda: index(ages=(2, 5)),
    "vpa.MeanF, ages: (1, 3) means": lambda: vpa.MeanF((1, 3)),
    "vpa.Heincke, ages: (1, 3) means": lambda: vpa.Heincke((1, 3)),
    "means years 2001 and 2004": lambda: LengthIndex("CPUE", BY_GROUP, groups=GROUPS, drop={"small": (2001, 2004)}),
    "means two length classes alone": lambda: stock(lengths=(10, 90)),
}

SOUND = {
    "the base case": model,
    "a VPA": small_vpa,
    "a list of two ages": lambda: index(ages=[2, 5]),
    "two neighbours": lambda: index(ages=(2, 3)),
    "the labels of two rows": lambda: index([10.0, 12.0], years=(2000, 2005)),
    "a pair that is a range": lambda: small_vpa(recruitment_years=(2002, 2008)),
    "a year with little weight": lambda: index(cv=times(CVS, 15, 2004)),
    "a year that is switched off": lambda: index(cv=times(CVS, 5000, 2004)),
    "a walk in centimetres": lambda: selectivity.Logistic(40, 8, by="length", walk=Deviations(6)),
    "the start of an estimated CV": lambda: index(additional_cv=Parameter(3.0)),
    "a short life": lambda: stock(mortality=3.0),
    "a relative index with q": lambda: model(survey=index(ABUNDANCE / ABUNDANCE.mean(), q="closed_form")),
    "a small known q": lambda: model(survey=index(ABUNDANCE / 1e4, q=1e-4)),
    "a simulation's design": lambda: model(survey=index(pd.Series(1.0, YEARS))).simulate(seed=1),
    "an index of the plus group": lambda: model(survey=index(NUMBERS[5].loc[YEARS], ages=[5])),
    "proportions with a weight": lambda: AgeComposition(trawl(), PROPORTIONS, weight=50),
    "a sample size of 100": lambda: AgeComposition(trawl(), PROPORTIONS, sample_size=100),
    "a small catch, all aged": lambda: AgeComposition(trawl()),
    "one animal at each length": lambda: AgeLengthKey(trawl(), KEY.round()),
    "a closure": lambda: trawl(times(TOTALS, 0, slice(2004, 2006))),
    "a slow start": lambda: trawl(times(TOTALS, 0.001, 2000)),
    "token catches before the start": lambda: trawl(TOTALS.mask(TOTALS.index < 2004, 0.5)),
    "next to nothing": lambda: trawl(times(TOTALS, 1e-9, slice(2006, None))),
    "larvae": lambda: stock(weight=times(WEIGHT, 1e-4, 1)),
    "young that are seldom caught": lambda: trawl(times(CATCH, 1e-4, columns=1)),
    "years counted from 1": lambda: Fleet("trawl", catch=CATCH.set_axis(range(1, 13))),
} | {name: lambda make=make: make(1, 1) for name, make in scaled_stocks.MODELS.items()}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_warns_once_from_the_users_line(message):
    with recorded() as caught:
        made = SLIPS[message]()
    assert [warning.category for warning in caught] == [InputWarning], [str(warning.message) for warning in caught]
    assert message in str(caught[0].message)
    assert Path(caught[0].filename).name in ("test_slips.py", "slip_cases.py", "small_fishery.py")
    assert slips_of(made) == (str(caught[0].message),)


@pytest.mark.parametrize("message", SLIPS)
def test_what_is_intended_does_not_warn(message):
    with recorded() as caught, popdyn.as_intended():
        made = SLIPS[message]()
    assert (caught, slips_of(made)) == ([], ())


@pytest.mark.parametrize("case", SOUND)
def test_sound_input_does_not_warn(case):
    with recorded() as caught:
        SOUND[case]()
    assert [str(warning.message) for warning in caught] == []


@pytest.mark.parametrize(
    "make",
    [
        lambda: model(survey=index(cv=20)),
        lambda: model(survey=index(1000 * ABUNDANCE)),
        lambda: small_vpa(oldest_age=vpa.MeanF((1, 3))),
        lambda: length_vpa()._changed(transitions=transitions.Exact(17)),
    ],
)
def test_fits_and_copies_keep_a_slip_without_announcing_it_again(make):
    with pytest.warns(InputWarning) as first:
        made = make()
    with recorded() as caught:
        copies = [made, pickle.loads(pickle.dumps(made.peel(1).fix()))]
        fits = [copy.fit(starts=1, max_iterations=0) for copy in copies]
    assert InputWarning not in [warning.category for warning in caught]
    start = str(first[0].message)[:60]
    assert all(sum(text.startswith(start) for text in fit.warnings) == 1 for fit in fits)


def test_a_slip_leaves_with_the_data_that_had_it():
    with pytest.warns(InputWarning):
        made = model(fleet=trawl(times(TOTALS, 0.001, 2011)))
    assert (len(made.fit().warnings), made.peel(1).fit().warnings) == (1, [])


def test_an_intended_part_is_not_set_against_the_others_but_they_are_still_checked():
    with popdyn.as_intended():
        survey = index(1000 * ABUNDANCE)
    with pytest.warns(InputWarning, match="1,000 times the stock's") as caught:
        made = model(survey=survey, fleet=trawl(weight_at_age=1000 * WEIGHT))
    assert slips_of(made.peel(1)) == tuple(str(warning.message) for warning in caught) != ()
    assert len(caught) == 1


def test_a_fit_that_cannot_reach_an_absolute_index_says_so():
    with recorded() as caught:
        made = small_vpa(data=[index(NUMBERS[3] / 5, ages=[3])], terminal=vpa.Survivors({2: 900, 3: 500, 4: 300}))
    assert caught == []
    (warning,) = made.fit().warnings
    assert "its q is fixed, and its estimates are on average 1/" in warning
    assert small_vpa(data=[index(NUMBERS[3], ages=[3])], terminal=made._rules.terminal).fit().warnings == []


def test_saving_and_loading_are_quiet_and_keep_a_slip(tmp_path):
    with pytest.warns(InputWarning):
        fit = model(survey=index(cv=20)).fit()
    with recorded() as caught:
        fit.save(tmp_path / "cod.popdyn")
        loaded = popdyn.load(tmp_path / "cod.popdyn")
    assert caught == []
    assert loaded.warnings == fit.warnings != []


def test_noisy_series_raise_no_alarm():
    random = np.random.default_rng(0)
    with recorded() as caught:
        for sd in np.repeat([0.3, 0.6, 1.0], 50):
            index(pd.Series(random.lognormal(5, sd, 40), range(1980, 2020)), q="closed_form")
            trawl(pd.DataFrame(random.lognormal(5, sd, (YEARS.size, AGES.size)), YEARS, AGES))
    assert caught == []


def test_real_files_raise_no_alarm(reference):
    peers, found = reference / "peers", []
    for pattern, read in (("[AC]_asap_*", popdyn.io.read_asap), ("B_adapt_*", popdyn.io.read_adapt)):
        found += [read(path) for path in sorted(peers.glob(f"{pattern}/*")) if path.suffix.lower() == ".dat"]
    for folder in sorted(peers.glob("C_lowestoft_*")):
        data = popdyn.io.read_lowestoft(folder)
        found.append(trawl(data.catch_numbers.clip(lower=0), weight_at_age=data.catch_weights))
    assert len(found) >= 13
    assert [slip for made in found for slip in slips_of(made)] == []
