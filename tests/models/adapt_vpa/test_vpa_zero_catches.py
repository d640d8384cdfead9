"""A zero catch must not empty a cohort or the plus group. The data are simulated and exact."""

import numpy as np
import pandas as pd
import pytest
from aged_fishery import AGES, METHODS, YEARS, Fishery, pooled
from numpy.testing import assert_allclose

from popdyn import AbundanceIndex, AdaptVPA, Fleet, InputError, Parameter, Stock, vpa

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

ALL = slice(None)
UNFISHED = {
    "the plus group in the first year": ([2000], [8]),
    "the plus group in the first three": ([2000, 2001, 2002], [8]),
    "the plus group in the middle": ([2006, 2007], [8]),
    "the plus group in the last year": ([2013], [8]),
    "the oldest true age in the first year": ([2000], [7]),
    "the oldest true age in the middle": ([2006], [7]),
    "the oldest true age in the last year": ([2013], [7]),
    "the three oldest ages": ([2006], [6, 7, 8]),
    "the ages of the rule": ([2006], [4, 5, 6]),
    "a closure": ([2006], ALL),
    "a closure of five years": (list(range(2004, 2009)), ALL),
    "a closure in the last two years": ([2012, 2013], ALL),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("where", UNFISHED)
def test_the_true_numbers_come_back(where, method):
    equation = ("baranov", "pope", "pulse")[(len(where) + METHODS.index(method)) % 3]
    fishery = Fishery(equation, [UNFISHED[where]])
    fit = fishery.model(method).fit()
    assert fit.converged, fit.message
    assert_allclose(fit.numbers[:-1], fishery.numbers[:-1], rtol=1e-5)
    assert_allclose(fit.estimate("fishing_mortality")["estimate"].unstack(), fishery.fishing, atol=1e-5)
    is_routine = where == "the ages of the rule" and "ratio" in method
    assert is_routine or str(UNFISHED[where][0][0]) in " ".join(fit.warnings)


@pytest.mark.parametrize("method", METHODS)
def test_a_closed_first_year_has_the_right_total_and_a_warning(method):
    fishery = Fishery(unfished=[([2000], ALL)])
    fit = fishery.model(method).fit()
    assert_allclose(fit.numbers[:-1].sum(axis=1), fishery.numbers[:-1].sum(axis=1), rtol=1e-5)
    assert "age 7 in 2000; age 8+ in 2000 are worked back" in fit.warnings[0]


def test_the_warning_says_what_was_done():
    fit = Fishery(unfished=[([2006], ALL)]).model("backward").fit()
    assert fit.warnings == [
        "Some ages have no catch in 2006, so the usual rules for F cannot give their numbers. The numbers at age 7 in "
        "2006; age 8+ in 2006 are the survivors of the year before. F at age 6 in 2005 is that of the other ages in "
        "oldest_age."
    ]


@pytest.mark.parametrize("rule", [vpa.MeanF([7]), vpa.Heincke([5, 6, 7]), None])
def test_a_closure_without_a_plus_group(rule):
    fishery = Fishery(unfished=[([2006, 2007], ALL)], has_plus_group=False)
    total = AbundanceIndex("age 8", fishery.numbers[8], cv=0.2, ages=[8])
    terminal = None if rule is None else vpa.Survivors({age: Parameter(300.0) for age in range(2, 9)})
    fit = fishery.model(None, oldest_age=rule, terminal=terminal, samples=[total]).fit()
    assert_allclose(fit.numbers[:-1], fishery.numbers[:-1], rtol=1e-4)


def test_no_cohort_bridges_a_long_closure_so_survivors_are_estimated():
    fishery = Fishery(unfished=[(list(range(2004, 2011)), ALL)])
    fit = fishery.model("backward").fit()
    assert "survivors_of_2003[1]" in fit.parameters.index
    assert "The survivors of age 1 in 2003 are further parameters" in fit.warnings[0]
    assert_allclose(fit.ssb, fishery.ssb, rtol=1e-4)


@pytest.mark.parametrize("is_tuned", [True, False])
def test_a_rule_for_f_takes_the_last_year_with_a_catch(is_tuned):
    fishery = Fishery(unfished=[([2013], ALL)])
    if is_tuned:
        terminal = vpa.TerminalF({3: Parameter(0.2)}, partial_recruitment={1: 0.2, 2: 0.6, 3: 1, 4: 1, 5: 1, 6: 1})
        seen = AbundanceIndex("age 4", fishery.numbers[4], cv=0.2, ages=[4])
        fit, expected = fishery.model("backward", terminal=terminal, data=[seen]).fit(), fishery.numbers
    else:
        model = fishery.model("backward", terminal=vpa.RecentF(3), data=[])
        fit, expected = model.fit(), model.peel(1).fit().numbers
    assert fit.converged
    assert_allclose(fit.numbers.loc[:2013, 2:], expected.loc[:2013, 2:], rtol=1e-5)
    assert "Nothing gives the numbers at age 1 in 2013, so those animals are left out" in fit.warnings[0]


def test_a_terminal_f_without_a_catch_is_not_estimated():
    fishery = Fishery(unfished=[([2013], [3])])
    fit = fishery.model("backward", terminal=vpa.TerminalF({age: Parameter(0.3) for age in range(1, 7)})).fit()
    assert fit.converged
    assert "F[3]" not in fit.parameters.index
    assert fit.model.fix({"F[3]": 0.3}).fit(start={"F[3]": 0.3}).objective == pytest.approx(fit.objective)
    assert_allclose(fit.ssb, fishery.ssb, rtol=1e-5)


def test_a_plus_group_that_is_never_caught_is_reported():
    fit = Fishery(unfished=[(ALL, [8])]).model("backward").fit()
    assert "Nothing gives the numbers at age 8+ in 2000-2013" in fit.warnings[-1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("plus_ages", "named"), [({2000: 7, 2007: 8}, "7 in 2000-2006"), ({2009: 6}, "6 in 2009-2013")]
)
def test_zeros_for_blanks_look_like_a_changed_plus_age(method, plus_ages, named):
    fishery = Fishery()
    fit = fishery.model(method, pooled(fishery.catch, plus_ages, above=0.0)).fit()
    assert f"zero at all ages above age {named}. This looks like a changed plus age" in fit.warnings[0]
    assert "write NaN" in fit.warnings[0]


@pytest.mark.parametrize("unfished", [([2000], ALL), ([2006], ALL), ([2013], ALL), ([2006], [7, 8])])
def test_the_method_for_whales_needs_no_catch_to_size_a_cohort(unfished):
    fishery = Fishery("pulse", [unfished], has_plus_group=False)
    total = AbundanceIndex("total", fishery.numbers[:-1].sum(axis=1), cv=0.1)
    model = AdaptVPA(Stock("sei", ages=AGES, mortality=0.2), fleets=[Fleet("all", catch=fishery.catch)], data=[total])
    left = (fishery.numbers[:-1] - fishery.catch).stack()
    ends = {year - age + 1: count for (year, age), count in left.items() if age == 8 or year == YEARS[-1]}
    truth = model.simulate(noise=False, at={"survivors": pd.Series(ends)}).truth
    assert_allclose(truth.numbers, fishery.numbers[:-1], rtol=1e-9)


@pytest.mark.parametrize(
    ("ages", "method", "message"),
    [
        ([4], "backward", "year 2005, age 4: the catch is missing"),
        ([6, 8], "ratio", "year 2005, age 6: the catch is missing"),
        (list(AGES), "forward", "year 2005, age 1: the catch is missing"),
        (list(AGES[1:]), "forward", "year 2005, age 2: the catch is missing"),
        ([8], None, "year 2005, age 8: the catch is missing.*give plus_group="),
    ],
)
def test_a_blank_that_no_plus_group_explains_is_refused(ages, method, message):
    fishery = Fishery()
    fishery.catch.loc[2005, ages] = np.nan
    with pytest.raises(InputError, match=f"Fleet 'trawl', catch, {message}") as caught:
        fishery.model(method)
    assert " 0" not in str(caught.value)
    assert "zero" not in str(caught.value)
