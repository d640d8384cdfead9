"""Fits that converge, but whose data do not determine what matters. The data are simulated unless a test says real."""

import numpy as np
import pandas as pd
import pytest
from small_vpa import CATCH, NOISY_SURVEYS, SURVEYS, small_model

import popdyn
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    FitWarning,
    Fleet,
    Parameter,
    Stock,
    analysis,
    capacity,
    recruitment,
    selectivity,
    shares,
)
from sbt_inputs import read_inputs
from sbt_length_vpa import sbt_model

YEARS, AGES = range(1990, 2020), range(1, 7)
WEIGHT, MATURE = pd.Series([0.3, 0.9, 2.0, 3.5, 5.0, 7.0], AGES), pd.Series([0.0, 0.1, 0.5, 0.9, 1.0, 1.0], AGES)


def cod(r0, *, recruits_per_spawner=None, sd=0.5, mortality=0.2, cv=0.2):
    """Recruits are constant, or in proportion to the spawners. There is no noise."""
    selected, numbers, catch, index = np.array([0.05, 0.5, 0.95, 1, 1, 1]), 1000 * np.exp(-0.7 * np.arange(6)), {}, {}
    for year, fishing in zip(YEARS, np.linspace(0.5, 0.9, 30), strict=True):
        total = 0.2 + fishing * selected
        catch[year], index[year] = numbers * fishing * selected / total * -np.expm1(-total), numbers.sum()
        left, spawners = numbers * np.exp(-total), (numbers * WEIGHT * MATURE).sum()
        numbers = np.r_[recruits_per_spawner * spawners if recruits_per_spawner else 1000, left[:4], left[4:].sum()]
    stock = Stock(
        "cod",
        ages=AGES,
        mortality=mortality,
        weight=WEIGHT,
        maturity=MATURE,
        first_numbers="estimated",
        capacity=capacity.Constant(r0, units="recruits"),
        recruitment=recruitment.BevertonHolt(0.5 if recruits_per_spawner else 1.0, deviations=Deviations(sd)),
    )
    trawl = Fleet("trawl", catch=pd.DataFrame(catch, AGES).T, selectivity=selectivity.Logistic(2.0, 1.0))
    data = [AbundanceIndex("survey", pd.Series(index), cv=cv, q="closed_form"), AgeComposition(trawl, sample_size=100)]
    return CatchAtAge(stock, fleets=[trawl], data=data, fishing="continuous")


def warned(model, match, **options):
    with pytest.warns(FitWarning) as caught:
        fit = model.fit(**options)
    assert [str(each.message) for each in caught] == fit.warnings
    assert match in " ".join(fit.warnings)
    return fit


def test_a_stock_that_its_data_determine_has_no_warning():
    fit = cod(Parameter(2000, name="R0")).fit()
    assert fit.converged
    assert fit.warnings == []


@pytest.mark.parametrize(("upper", "shown"), [(None, "1e+30"), (1e5, "1e+05")])
def test_r0_on_a_bound_is_named_in_the_fit_and_its_reference_points(upper, shown, tmp_path):
    model = cod(Parameter(1000, upper=upper, name="R0"), recruits_per_spawner=0.55)
    fit = warned(model, f"R0 ended on the upper bound, {shown}, so the data do not determine it")
    assert any("R0 ended" in text for text in analysis.reference_points(fit).warnings)
    fit.save(tmp_path / "fit.popdyn")
    assert popdyn.load(tmp_path / "fit.popdyn").warnings == fit.warnings


def test_r0_with_a_vast_error_is_named():
    prior = popdyn.priors.LogPenalty(1e6, 5.0)
    warned(cod(Parameter(1000, name="R0", prior=prior), recruits_per_spawner=0.55), "R0 is not determined: its CV is")


@pytest.mark.parametrize("lower", [None, 0.01])
def test_an_sd_that_collapses_points_to_random_effects(lower):
    model = cod(Parameter(1000, name="R0"), sd=Parameter(0.5, lower=lower, name="sd"))
    warned(model, "sd ended on the lower bound")
    warned(model, "model.with_random_effects('recruitment_deviations')")


def test_a_collapsed_spread_of_area_shares_does_too():
    both = pd.concat([SURVEYS.assign(area=area, estimate=SURVEYS["estimate"] / 2) for area in ("east", "west")])
    areas = shares.LogitNormal(["east", "west"], sd=Parameter(0.2))
    warned(small_model(surveys=both, stock={"areas": areas}), "with_random_effects('share'")


def test_an_index_that_is_fitted_exactly_gets_no_such_advice():
    fit = warned(small_model(surveys=SURVEYS.drop(columns="cv"), index={"cv": Parameter(0.2)}), "survey.cv ended on")
    assert "random_effects" not in " ".join(fit.warnings)


def test_only_a_bound_that_the_user_did_not_choose_is_in_doubt():
    rising = NOISY_SURVEYS.assign(estimate=NOISY_SURVEYS["estimate"] * np.exp(0.5 * np.arange(15)), cv=0.01)
    aged_flat = {"catch": CATCH * np.exp(0.6 * np.arange(8)), "surveys": rising}
    warned(small_model(mortality=Parameter(0.2, name="M"), **aged_flat), "M ended on the lower bound, 0,")
    assert small_model(mortality=Parameter(0.3, lower=0.25, name="M")).fit().warnings == []


def test_a_size_with_a_vast_interval_is_not_determined():
    """Without a catch, one vague survey is all that shows the size, so the interval is as wide as its own."""
    fleet = Fleet("none", catch=CATCH * 0)
    data = [AbundanceIndex("survey", SURVEYS.assign(cv=1.9).iloc[-1:]), AgeComposition(fleet, CATCH, sample_size=200)]
    model = popdyn.AdaptVPA(Stock("cod", ages=CATCH.columns, mortality=0.25), fleets=[fleet], data=data)
    fit = warned(model, "The stock's size is not determined: the 95% interval for abundance in 2014")
    last = fit.estimate("abundance").iloc[-1]
    assert last["standard_error"] / last["estimate"] == pytest.approx(1.9)


def test_a_rival_minimum_outside_the_interval_gives_the_range():
    model = small_model(surveys=SURVEYS.assign(cv=1.9).iloc[:1], catch=CATCH / 100, mortality=0.25)
    fit = warned(model, "Minima within 2 of the lowest objective put abundance in 2014 anywhere from")
    assert len(fit.minima) == 2


def test_real_tuna_with_rival_minima_give_the_range(reference):
    fit = warned(sbt_model(read_inputs(reference / "sbt_tuning"), age_weight=7.5), "The stock's size is not determined")
    assert fit.converged
    assert "spawning biomass in 2004 anywhere from 80,300 to" in fit.warnings[0]
