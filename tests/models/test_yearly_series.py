"""Mean F, total biomass and the catch in weight, beside sums worked from other results. The data are simulated."""

import pickle

import numpy as np
import pandas as pd
import pytest
from diagnosed import MODELS, QUIET, fitted, refitted
from numpy.testing import assert_allclose
from random_areas import AreaCase
from random_continuous_fishing import RandomFishing
from state_space_stock import simulated

import popdyn
from popdyn import AdaptVPA, CatchAtAge, Fleet, InputError, Stock, analysis, capacity, recruitment, selectivity
from popdyn.analysis.advice._regime import Basis, Regime
from popdyn.models._answers import answers_of
from popdyn.models._fit import solution_of

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")

AGES = [2, 3]


def stated(model, **options):
    return model.replace(*(stock.replace(**{"f_ages": AGES} | options) for stock in model.stocks))


def at_start(model):
    return (
        model.simulate(noise=False).truth
        if isinstance(model, popdyn.StateSpace)
        else model._evaluated(model.objective().start)
    )


def values(fit, name):
    return fit.estimate(name)["estimate"]


def lost_beyond_m(fit, prefix=""):
    """F at AGES from the numbers alone, for all years but the last."""
    numbers = values(fit, f"{prefix}numbers").unstack().loc[: fit.model.years[-1]]
    natural = values(fit, f"{prefix}mortality")
    natural = natural.unstack().iloc[:-1] if natural.index.nlevels > 1 else natural
    later = numbers.iloc[1:, 1:].set_axis(numbers.index[:-1]).set_axis(numbers.columns[:-1], axis=1)
    return (np.log(numbers.iloc[:-1, :-1] / later) - natural)[AGES], numbers.iloc[:-1][AGES]


@pytest.mark.parametrize("weighting", [None, "numbers", "biomass"])
@pytest.mark.parametrize("name", MODELS)
def test_mean_f_is_what_the_cohorts_lose_beyond_m(name, weighting):
    fit = at_start(stated(MODELS[name](), f_weighting=weighting))
    stock, prefix = fit.model.stocks[-1], "west." * (name == "two_stocks")
    fishing, numbers = lost_beyond_m(fit, prefix)
    weights = {None: 0 * numbers + 1, "numbers": numbers, "biomass": numbers * stock.weight[AGES]}[weighting].dropna()
    found = values(fit, f"{prefix}mean_f")
    assert list(found.index) == list(fit.model.years)
    assert_allclose(found.iloc[:-1], (fishing * weights).sum(axis=1) / weights.sum(axis=1), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("name", [*MODELS, "states"])
def test_the_series_have_exact_gradients_and_survive_a_pickle(name):
    model = stated(simulated(years=10).model if name == "states" else MODELS[name](), f_weighting="biomass")
    for quantity in ("west." * (name == "two_stocks") + "mean_f", "biomass", "catch_biomass"):
        assert name == "states" or model.check_gradient(quantity=quantity).passed
        assert values(pickle.loads(pickle.dumps(at_start(model))), quantity).equals(values(at_start(model), quantity))


@pytest.mark.parametrize("weighting", ["numbers", "biomass"])
def test_a_state_space_model_weights_its_mean(weighting):
    model = simulated(years=14).model
    fit = stated(
        model, f_weighting=weighting, start_weight=pd.Series(2.0 ** np.array(model.stock.ages), model.stock.ages)
    ).fit()
    biomass = fit.numbers * fit.model.stock.start_weight
    weights = (fit.numbers if weighting == "numbers" else biomass)[AGES]
    expected = (values(fit, "fishing_mortality").unstack()[AGES] * weights).sum(axis=1) / weights.sum(axis=1)
    assert_allclose(values(fit, "mean_f"), expected)
    assert_allclose(values(fit, "biomass"), biomass.sum(axis=1))
    assert (fit.estimate("mean_f")["standard_error"] > 0).all()


@pytest.mark.parametrize("name", ["cohorts", "stepwise", "lengths", "continuous"])
def test_biomass_is_numbers_times_weight(name):
    fit = fitted(name)
    weights = fit.model.stock.weight.reindex(fit.numbers.index, method="ffill")
    assert_allclose(values(fit, "biomass"), (fit.numbers * weights).sum(axis=1))


@pytest.mark.parametrize("name", ["cohorts", "stepwise", "continuous", "two_stocks"])
def test_the_catch_in_weight_is_that_of_each_fleet_at_age(name):
    fit, expected = fitted(name), 0
    for fleet in fit.model.fleets:
        at_age = fleet.catch if isinstance(fit.model, AdaptVPA) else values(fit, f"{fleet.name}.catch_at_age").unstack()
        expected += (at_age * fit.model.stocks[0].weight).sum(axis=1)
    assert_allclose(values(fit, "catch_biomass"), expected)


def test_a_length_vpa_weighs_the_ages_that_its_catch_amounts_to():
    model = MODELS["lengths"]()
    fit = refitted("lengths", model.replace(model.stock.replace(weight=2.0)))
    assert_allclose(values(fit, "catch_biomass"), 2 * model.fleets[0].catch_at_length.sum(axis=1), rtol=0.03)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", ["continuous", "mid-year", "areas"])
def test_with_seasons_sexes_and_areas_advice_has_the_same_series(case, seed):
    model = (AreaCase(seed) if case == "areas" else RandomFishing(seed, case)).model
    fit = at_start(stated(model, f_weighting=[None, "numbers", "biomass"][seed % 3]))
    regime = Regime(fit, Basis(None, 1, None, None, None), "test")
    assert_allclose(regime.value_of(regime.f_by_year), values(fit, "mean_f"))
    for fleet in (fleet for fleet in model.fleets if fleet.units == "biomass"):
        assert_allclose(values(fit, f"{fleet.name}.catch_biomass"), values(fit, f"{fleet.name}.catch"), rtol=1e-9)


def test_both_sexes_count_and_seasons_add_up():
    stock = Stock(
        "whale", ages=range(1, 6), sexes=2, female_share=0.75, mortality=0.1, maturity=1.0, f_ages=AGES,
        capacity=capacity.Constant(1000.0, units="recruits"), recruitment=recruitment.BevertonHolt(0.8),
    )  # fmt: skip
    catch, flat = pd.Series(np.nan, [2000, 2001]), selectivity.Step(1.0, full_age=2)
    fleets = [
        Fleet("spring", catch=catch, selectivity=flat, constant_rate=0.1),
        Fleet("autumn", catch=catch, selectivity=flat, constant_rate=0.2, season=2, sex="male"),
    ]
    model, females, males = CatchAtAge(stock, fleets=fleets, seasons=2), -np.log(0.9), -np.log(0.9 * 0.8)
    assert_allclose(values(at_start(model), "mean_f"), (females + males) / 2)
    by_numbers = values(at_start(stated(model, f_weighting="numbers")), "mean_f")
    assert by_numbers[2000] == pytest.approx(0.75 * females + 0.25 * males)


def test_blocks_of_years_give_f_per_year_over_whole_groups():
    catch = pd.DataFrame(10.0, range(2000, 2008), range(1, 7))
    stock = Stock("whale", ages=range(1, 7), mortality=0.1, f_ages=[3, 4])
    fit = at_start(AdaptVPA(stock, fleets=[Fleet("f", catch=catch)], block_size=2))
    assert_allclose(values(fit, "mean_f"), -np.log(1 - 40 / fit.numbers[3]) / 2)
    with pytest.raises(InputError, match="f_ages: ages 2-3 cut across the groups of 2"):
        stated(fit.model)
    for name, needed in (("biomass", "Biomass needs"), ("catch_biomass", "A catch in weight needs")):
        with pytest.raises(InputError, match=needed):
            fit.estimate(name)


def test_without_stated_ages_the_mean_is_over_all_and_the_usual_results_are_as_ever():
    fit = fitted("continuous")
    assert_allclose(values(fit, "mean_f"), values(fit, "fishing_mortality").unstack().mean(axis=1))
    assert {"mean_f", "biomass", "catch_biomass"} <= set(fit.quantities)
    assert "harvest_rate 2011" in analysis.compare({"pulses": fitted("cohorts")}).table.index


def test_diagnostics_follow_the_stated_mean():
    fit = refitted("cohorts", stated(MODELS["cohorts"]()))
    series = fit.estimate("mean_f")
    peeled = values(fit.model.peel(1).fit(), "mean_f")[2010]
    rho = analysis.retrospective(fit, peels=1, **QUIET).rho
    assert rho["mean_f"] == pytest.approx(peeled / series.estimate[2010] - 1, abs=1e-6)
    assert "harvest_rate" not in rho
    assert analysis.compare({"fit": fit}).table.loc["mean_f 2011", "fit"] == series.estimate[2011]
    near = series.estimate[2011] + 0.1 * series.standard_error[2011] * np.array([-1, 1])
    change = analysis.profile(fit, "mean_f", values=near, level=0.2, **QUIET).table["change"]
    assert change.mean() == pytest.approx(0.1**2 / 2, rel=0.02)


@pytest.mark.parametrize("weighting", [None, "biomass"])
@pytest.mark.parametrize("name", ["cohorts", "stepwise", "lengths", "continuous"])
def test_advice_is_on_the_scale_of_the_stated_mean(name, weighting):
    fit = refitted(name, stated(MODELS[name](), f_weighting=weighting))
    points, series = analysis.reference_points(fit, average_years=1, target="F40%"), values(fit, "mean_f")
    assert_allclose(points.tables["status"]["f_ratio"] * points.table.loc["F40%", "f"], series)
    assert points.table.loc["recent", "f"] == pytest.approx(series.iloc[-1])


def test_a_comparison_warns_of_means_over_different_ages():
    fits = {"all": fitted("continuous"), "some": refitted("continuous", stated(MODELS["continuous"]()))}
    (warning,) = analysis.compare(fits).warnings
    assert "all has Mean F (all ages); some has Mean F (ages 2-3)" in warning


def test_start_weights_must_cover_the_model():
    with pytest.raises(InputError, match="start_weight: no values for age 4-5"):
        stated(MODELS["continuous"](), start_weight=pd.Series(1.0, [1, 2, 3]))


def test_the_series_add_no_stage_until_they_are_asked_for():
    model = MODELS["continuous"]()
    fit = refitted("continuous", stated(model, f_weighting="biomass"))
    for name in ("mean_f", "biomass", "catch_biomass"):
        assert name not in solution_of(fit).layout.quantities
        assert solution_of(fit).series(name).equals(values(fit, name).rename(name))
    assert len(solution_of(fit).layout.steps) == len(answers_of(model).layout.steps)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"f_ages": range(4, 8)}, "f_ages, age 6-7: outside its ages, 1-5"),
        ({"f_weighting": "numbers"}, "f_weighting needs f_ages"),
        ({"f_ages": AGES, "f_weighting": "catch"}, "f_weighting: expected"),
        ({"start_weight": -1}, "start_weight: -1 must be"),
        ({"units": "tonnes"}, r"units: expected something like popdyn.Units\("),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Stock("cod", ages=range(1, 6), mortality=0.2, **options)
