import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from random_stepwise_vpa import RandomStepwise
from small_fishery import AGES, CATCH, NUMBERS, YEARS, M, share_caught, small_vpa, surveys, truth

from popdyn import AbundanceIndex, AgeComposition, FitWarning, InputError, Parameter, penalties, vpa

RULES = {
    "backward, mean F": {},
    "forward, Heincke": {"plus_group": "forward", "oldest_age": vpa.Heincke([2, 3])},
    **{
        split: {
            "plus_group": split,
            "oldest_age": None,
            "terminal": vpa.TerminalF({1: Parameter(0.5), 2: Parameter(0.2)}, partial_recruitment={2: 1, 3: 1, 4: 1}),
        }
        for split in ("ratio", "catch_ratio")
    },
}


def without_catch(year, *ages):
    catch = CATCH.copy()
    catch.loc[year, list(ages)] = 0
    return catch


def index(**options):
    return AbundanceIndex("survey", NUMBERS[2], **{"cv": 0.2} | options)


@pytest.fixture(scope="module")
def fit():
    stock = {"mortality": pd.DataFrame(np.linspace(0.15, 0.25, 60).reshape(12, 5), YEARS, AGES), "spawning_time": 0.3}
    summed = AbundanceIndex("summed", NUMBERS[:-1].sum(axis=1), cv=Parameter(0.3), time="mean", q="closed_form")
    return small_vpa(stock=stock, data=[*surveys(), summed]).simulate(seed=1).model.fit()


@pytest.mark.parametrize("rules", RULES.values(), ids=list(RULES))
@pytest.mark.parametrize("equation", ["baranov", "pope", "pulse"])
def test_exact_data_give_back_the_truth(equation, rules):
    numbers, fishing, catch = truth(equation)
    fit = small_vpa(catch, catch_equation=equation, data=surveys(numbers), **rules).fit()
    assert fit.converged
    np.testing.assert_allclose(fit.numbers[:-1], numbers[:-1], rtol=1e-6)
    np.testing.assert_allclose(fit.numbers.loc[2012, 2:], numbers.loc[2012, 2:], rtol=1e-6)
    np.testing.assert_allclose(fit.estimate("fishing_mortality")["estimate"], fishing.ravel(), rtol=1e-6)


@pytest.mark.parametrize("rules", RULES.values(), ids=list(RULES))
@pytest.mark.parametrize("equation", ["baranov", "pope", "pulse"])
def test_numbers_and_f_give_back_a_noisy_catch(equation, rules):
    catch = without_catch(2004, 1, 2) * np.random.default_rng(1).lognormal(0, 0.05, CATCH.shape)
    model = small_vpa(catch, catch_equation=equation, data=[], **rules)
    known = model.simulate(noise=False).truth
    fishing = known.estimate("fishing_mortality")["estimate"].unstack()
    np.testing.assert_allclose(known.numbers[:-1] * share_caught(equation, fishing), catch, rtol=1e-9)
    survivors = (known.numbers[:-1] * np.exp(-fishing - M)).to_numpy()
    np.testing.assert_allclose(survivors[:, :3], known.numbers.iloc[1:, 1:4], rtol=1e-9)


def test_the_next_recruits_are_the_geometric_mean():
    recruits = small_vpa(recruitment_years=np.array([2002, 2005])).fit().numbers[1]
    assert recruits[2012] == pytest.approx(NUMBERS.loc[2002:2005, 1].prod() ** 0.25)


def test_an_untuned_run_finds_a_stock_whose_f_has_been_steady():
    numbers, _, catch = truth(full_f=np.r_[np.linspace(0.2, 0.7, 8), [0.5] * 4])
    fit = small_vpa(catch, terminal=vpa.RecentF(3), data=[]).fit()
    np.testing.assert_allclose(fit.numbers[:-1], numbers[:-1], rtol=1e-5)


def test_an_untuned_run_is_solved_again_when_it_changes():
    model = small_vpa(stock={"mortality": Parameter(M, fixed=True)}, terminal=vpa.RecentF(2), data=[])
    fishing = model.fix(M=0.25).peel(1).fit().estimate("fishing_mortality")["estimate"].unstack()
    np.testing.assert_allclose(fishing.loc[2010], fishing.loc[2008:2009].mean(), rtol=1e-6)


def test_simulation_keeps_the_survey_after_the_last_catch():
    at = {f"survivors[{age}]": NUMBERS.loc[2012, age] * 2 for age in (2, 3, 4)}
    simulation = small_vpa().simulate(noise=False, at=at)
    assert [list(source.observations["year"]) for source in simulation.model.data] == [list(NUMBERS.index)] * 3
    np.testing.assert_allclose(small_vpa().with_data(simulation).fit().numbers, simulation.truth.numbers, rtol=1e-6)


@pytest.mark.parametrize("years", [0, 2])
def test_a_peeled_survey_stays_as_far_ahead_of_the_catch(years):
    level = AbundanceIndex("level", NUMBERS.loc[:2011, 2], cv=0.2, ages=[2])
    peeled = small_vpa(data=[*surveys(), level]).peel(years)
    assert [source.observations["year"].max() + years for source in peeled.data] == [2012, 2012, 2012, 2011]
    np.testing.assert_allclose(peeled.fit().numbers[:-1], NUMBERS.loc[: 2011 - years], rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_random_rules_peel_and_simulate(seed):
    model = RandomStepwise(seed).model
    exact = model.simulate(noise=False).model.simulate(noise=False).truth
    for source in model.data:
        np.testing.assert_allclose(exact.residuals(source.name)["residual"], 0, atol=1e-6)
    objective, again = model.objective(), model.peel(0).objective()
    assert again(objective.start)[0] == objective(objective.start)[0]


def test_fixing_survivors_sets_the_numbers(fit):
    assert fit.model.fix({"survivors[3]": 123.0}).fit().numbers.loc[2012, 3] == pytest.approx(123)


def test_a_fit_survives_pickling(fit):
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.estimate("ssb"), fit.estimate("ssb"))
    assert copy.model.fit().objective == pytest.approx(fit.objective)


def test_every_quantity_has_a_standard_error(fit):
    assert fit.converged
    for name in fit.quantities:
        assert np.isfinite(fit.estimate(name)).all(axis=None), name
    assert fit.estimate("ssb")["standard_error"].min() > 0


@pytest.mark.parametrize("kind", ["trajectories", "surveys", "selectivity", "mortality", "stock_recruit", "residuals"])
def test_each_plot_draws(fit, kind):
    figure = fit.plot(kind)
    plt.close(figure)
    assert figure.axes[0].has_data()


@pytest.mark.parametrize("kind", ["compositions", "unmet_catch"])
def test_a_plot_without_its_data_is_refused(fit, kind):
    with pytest.raises(InputError, match=r"no composition data|no quantity 'unmet_catch"):
        fit.plot(kind)


def test_a_cohort_that_nothing_sizes_is_reported():
    catch = without_catch(2000, 5)
    with pytest.warns(FitWarning, match="Nothing gives the numbers at age 5 in 2000"):
        small_vpa(catch, plus_group=None, terminal=None).fit()


def test_a_catch_that_takes_every_animal_is_reported():
    catch = CATCH.copy()
    catch.loc[2005, 5] *= 100
    with pytest.warns(FitWarning, match="every animal of age 5 in 2005"):
        small_vpa(catch, plus_group="forward").fit()


BAD_OPTIONS = {
    "catch_equation: expected one of": {"catch_equation": "exact"},
    "terminal: expected popdyn.vpa's": {"terminal": {2: 100}},
    "oldest_age: expected popdyn.vpa's": {"oldest_age": vpa.MeanF},
    "plus_group: expected one of": {"plus_group": True},
    "plus_group_ratio: there is no plus_group": {"plus_group": None, "plus_group_ratio": 0.5},
    "plus_group_ratio: 0 is not possible": {"plus_group_ratio": 0},
    "plus_group_ratio: no value for year 2003": {"plus_group_ratio": pd.Series(1.0, YEARS[:3])},
    "'ratio' plus group closes the oldest true age": {"plus_group": "ratio"},
    "recruitment_years: none is among": {"recruitment_years": (1980, 1990)},
    "recruitment_years: expected a first year": {"recruitment_years": (2005, 2001)},
    "terminal together with oldest_fitted_age": {"oldest_fitted_age": 4},
    "terminal together with tied_cohorts": {"tied_cohorts": 1},
    r"F\[1\]: 0 is not possible": {"terminal": vpa.TerminalF({1: 0, 2: 0.3, 3: 0.3})},
    "TerminalF, age 5: it must be one of 1-4": {"terminal": vpa.TerminalF({5: 0.3})},
    "Survivors, age 5: it must be one of 1-4": {"terminal": vpa.Survivors({5: 100})},
    "terminal: nothing gives F at age 1": {"terminal": vpa.TerminalF({2: 0.3, 3: 0.3})},
    "partial_recruitment: no age with its own value": {"terminal": vpa.TerminalF({2: 1}, partial_recruitment={1: 1})},
    "partial_recruitment, age 2: no catch in 2011": {
        "catch": without_catch(2011, 2),
        "terminal": vpa.Survivors({3: 100, 4: 100}, partial_recruitment={1: 0.5, 2: 1}),
    },
    "MeanF, age 4: it must be one of 1-3": {"oldest_age": vpa.MeanF([3, 4])},
    "year 2000-2011: the recruits have no catch": {"catch": CATCH * 0, **RULES["ratio"], "plus_group": "forward"}
    | {"oldest_age": vpa.MeanF([3])},
    "RecentF: there are only 11 years": {"terminal": vpa.RecentF(12)},
    "RecentF: an untuned run estimates nothing else": {"terminal": vpa.RecentF(3), "oldest_age": None},
    "mortality: no values for year 2004-2011": {"stock": {"mortality": pd.DataFrame(M, YEARS[:4], AGES)}},
    "'cod': AdaptVPA does not support first_numbers": {"stock": {"first_numbers": "estimated"}},
    "'survey', age 9: outside the stock's ages": {"data": [index(ages=[9])]},
    "residual_factors: no value for year 2012": {"data": [index(residual_factors=pd.Series(1.0, YEARS))]},
    "'age 4'.*2000.*no animals there": {"catch": without_catch(YEARS, 4, 5)},
    "'survey ages': AdaptVPA does not support a survey's ages": {"data": [AgeComposition(index(), CATCH)]},
    "AdaptVPA does not support popdyn.penalties": {"data": [penalties.LogRecruitment()]},
}
BAD_PARTS = {
    "TerminalF: expected a dict or Series by age": lambda: vpa.TerminalF([0.3, 0.3]),
    "MeanF, ages: age 2 appears more than once": lambda: vpa.MeanF([2, 2]),
    "RecentF, years": lambda: vpa.RecentF(0),
    "'survey', time: it is a share of the year": lambda: index(time=6),
    "residual_factors: expected a Series by year": lambda: index(residual_factors=2.0),
    "'survey': with an estimated cv": lambda: index(cv=Parameter(0.2), additional_cv=0.1),
    "'survey': an estimated CV needs ln sd": lambda: index(cv=Parameter(0.2), constant="none"),
}


@pytest.mark.parametrize("message", BAD_OPTIONS)
def test_a_bad_model_is_refused(message):
    with pytest.raises(InputError, match=message):
        small_vpa(**BAD_OPTIONS[message])


@pytest.mark.parametrize("message", BAD_PARTS)
def test_a_bad_part_is_refused(message):
    with pytest.raises(InputError, match=message):
        BAD_PARTS[message]()
