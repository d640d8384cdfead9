"""Fitting, changing, peeling and simulating a StateSpace model. All data are simulated."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from state_space_stock import AGES, SDS, simulated

import popdyn
from popdyn import (
    AggregateIndex,
    CatchNumbers,
    FitWarning,
    InputWarning,
    Parameter,
    StateSpace,
    analysis,
    errors,
    priors,
    recruitment,
    states,
)


@pytest.fixture(scope="module")
def fit():
    return simulated().model.fit()


def table_of(fit, name):
    return fit.estimate(name)["estimate"].unstack()


def test_the_default_model_has_the_parameters_of_sams(fit):
    assert fit.converged
    assert not fit.warnings
    assert list(fit.parameters.index) == [
        *("recruitment_sigma", "survival.sd", "trawl.F.sd", "trawl.F.correlation", "trawl.catch.sd"),
        *("survey.q[1]", "survey.q[2]", "survey.q[3]", "survey.q[4-5]", "survey.sd"),
    ]
    assert fit.components.sum() == pytest.approx(fit.objective)
    assert fit.model.years == range(2000, 2025)
    assert fit.estimate("catch_biomass").index[-1] == 2023
    assert "mean F over ages 2-4" in repr(fit)


def test_two_fleets_are_told_apart():
    """Over 20 stocks, the intervals cover the true F of each fleet, and the sds are recovered."""
    covered, estimates = [], []
    for seed in range(20):
        model, ssb, fishing = simulated(seed, fleets=("trawl", "line"))
        fit = model.fit()
        assert fit.converged
        truths = [ssb, fishing["trawl"].stack(), fishing["line"].stack()]
        tables = map(fit.estimate, ["ssb", "trawl.fishing_mortality", "line.fishing_mortality"])
        inside = [
            own[own > 0].between(t["low"][own > 0], t["high"][own > 0]) for own, t in zip(truths, tables, strict=True)
        ]
        covered.append([own.mean() for own in inside])
        estimates.append(fit.parameters["estimate"])
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.94, atol=0.04)
    means = pd.DataFrame(estimates).mean()
    for name, true in {
        "line.F.sd": "F",
        "trawl.F.sd": "F",
        "line.catch.sd": "catch",
        "survival.sd": "survival",
    }.items():
        assert means[name] == pytest.approx(SDS[true], rel=0.1)
    line = table_of(fit, "line.fishing_mortality")
    assert not line.loc[:2004].to_numpy().any()
    assert not line[1].any()
    pd.testing.assert_frame_equal(line + table_of(fit, "trawl.fishing_mortality"), table_of(fit, "fishing_mortality"))


def test_years_before_a_fleet_add_nothing_to_the_objective():
    """Rows of zeros close the fleet as its absence does, and a random walk through them integrates to 1."""
    model = simulated(fleets=("trawl", "line")).model
    line = model.fleet("line")
    padded = model.replace(line.replace(catch=line.catch.reindex(range(2000, 2024), fill_value=0.0)))
    fit = model.fit()
    assert padded.fit(start=fit).objective == pytest.approx(fit.objective, abs=1e-7)


def test_a_closed_year_has_no_fishing_and_a_missing_one_has(fit):
    catch = fit.model.fleets[0].catch
    catch.loc[2010], catch.loc[2015] = 0.0, np.nan
    other = fit.model.replace(fit.model.fleets[0].replace(catch=catch)).fit()
    mean_f = other.estimate("mean_f")
    assert mean_f.loc[2010, "estimate"] == 0
    assert mean_f.loc[2015, "low"] < fit.estimate("mean_f").loc[2015, "estimate"] < mean_f.loc[2015, "high"]
    assert not other.residuals("trawl.catch")["year"].isin([2010, 2015]).any()


def test_a_zero_catch_is_left_out_with_a_warning(fit):
    fleet, catch = fit.model.fleets[0], fit.model.fleets[0].catch
    with pytest.warns(InputWarning, match="'trawl', year 2003, age 1: a catch of zero has no logarithm"):
        with_zero = fit.model.replace(fleet.replace(catch=catch.mask(catch == catch.loc[2003, 1], 0.0))).objective()
    missing = fit.model.replace(fleet.replace(catch=catch.mask(catch == catch.loc[2003, 1]))).objective()
    assert with_zero(missing.start)[0] == missing(missing.start)[0]


@pytest.mark.parametrize("seed", [5, 16, 22])
def test_an_sd_that_goes_to_zero_is_flagged_and_the_fit_converges(seed):
    model = simulated(seed, survival_sd=0).model
    with pytest.warns(FitWarning, match="survival.sd has gone to zero, so the numbers at age 2-5 are exactly"):
        fit = model.fit()
    assert fit.converged
    nearly = model.fix({"survival.sd": 0.004}).fit()
    np.testing.assert_allclose(fit.estimate("ssb"), nearly.estimate("ssb"), rtol=0.005)


def test_a_hockey_stick_that_ends_on_its_corner_says_so():
    model = simulated(31).model
    with pytest.warns(FitWarning, match="breakpoint is at the spawning biomass of 20"):
        model.replace(model.stock.replace(recruitment=recruitment.HockeyStick())).fit(max_iterations=100)


def test_a_curve_without_density_dependence_says_so():
    model = simulated(3, fleets=("trawl", "line")).model
    with pytest.warns(FitWarning, match="the data show no density dependence"):
        model.replace(model.stock.replace(recruitment=recruitment.RickerAlphaBeta())).fit()


def test_the_units_of_the_data_and_the_start_of_q_do_not_matter(fit):
    model = fit.model
    q = {1: Parameter(1.0), 2: Parameter(1.0), 3: Parameter(1.0), range(4, 6): Parameter(1.0)}
    other = model.replace(
        model.fleets[0].replace(catch=model.fleets[0].catch * 1e-6),
        model.source("survey").replace(observations=model.source("survey").observations * 1e7, q=q),
    ).fit()
    assert other.objective == pytest.approx(fit.objective, abs=1e-7)
    np.testing.assert_allclose(other.estimate("ssb"), fit.estimate("ssb") * 1e-6, rtol=1e-5)


def test_parameters_are_shared_by_groups_of_ages_and_by_reuse(fit):
    young, model = Parameter(0.3), fit.model
    shared = model.replace(
        CatchNumbers(model.fleets[0], errors=errors.Independent(sd={1: young, range(2, 6): 0.15})),
        model.source("survey").replace(
            q=Parameter(0.01), errors=errors.Independent(sd={(1, 2): young, (3, 4, 5): Parameter(0.3)})
        ),
        fishing=states.RandomWalk(age_groups=[1, 2, range(3, 6)], between_ages="independent"),
    ).fit()
    assert list(shared.parameters.index)[2:] == ["trawl.F.sd", "trawl.catch.sd[1]", "survey.q", "survey.sd[3-5]"]
    catch, survey = (shared.residuals(name).groupby("age")["sd"].first() for name in ("trawl.catch", "survey"))
    assert catch[1] == survey[1] == survey[2] != survey[3]
    assert catch[2] == pytest.approx(0.15)
    assert (table_of(shared, "fishing_mortality")[[3, 4, 5]].nunique(axis=1) == 1).all()


def test_m_can_be_estimated_under_a_prior(fit):
    mortality = Parameter(0.3, name="M", prior=priors.Lognormal(0.2, 0.1))
    model = fit.model.replace(fit.model.stock.replace(mortality=mortality))
    assert model.check_gradient().passed
    freed = model.fit()
    assert freed.estimate("ssb")["standard_error"].iloc[-1] > fit.estimate("ssb")["standard_error"].iloc[-1]
    np.testing.assert_allclose(model.fix(M=0.2).fit().ssb, fit.ssb, rtol=1e-6)


def test_a_table_that_ends_with_the_catch_serves_the_survey_year(fit):
    stock = fit.model.stock
    tables = {"mortality": np.full((24, 5), 0.2), "weight": [stock.weight] * 24, "maturity": [stock.maturity] * 24}
    tables = {name: pd.DataFrame(np.array(own), range(2000, 2024), AGES) for name, own in tables.items()}
    other = fit.model.replace(stock.replace(**tables)).fit()
    np.testing.assert_allclose(other.ssb, fit.ssb, rtol=1e-6)
    first, second = (analysis.project(own, f=0.3, years=3, draws=0).table for own in (fit, other))
    pd.testing.assert_frame_equal(first, second, rtol=1e-5)


def test_one_step_residuals_are_standard_and_the_fitted_ones_are_not(fit):
    table = fit.residuals("trawl.catch").query("year > 2000")
    assert table["residual"].std() == pytest.approx(1, abs=0.15)
    assert (np.log(table["observed"] / table["predicted"]) / table["sd"]).std() < 0.85


def test_there_are_residuals_before_a_late_fleet_starts():
    fit = simulated(fleets=("trawl", "line")).model.fit()
    assert not any(fit.residuals(source.name)["residual"].isna().any() for source in fit.model.data)
    assert fit.residuals("survey").query("2000 < year < 2005")["residual"].std() == pytest.approx(1, abs=0.4)


def test_peels_keep_the_surveys_lead_and_by_source_shorten_those_that_ended(fit):
    model = fit.model.replace(
        fit.model.stock.replace(f_ages=None, recruitment=recruitment.Constant(breaks=[2010, 2023])),
        AggregateIndex("eggs", fit.ssb.loc[:2015], errors=errors.Independent(sd=0.2, sd_factors={2015: 2.0})),
        CatchNumbers(fit.model.fleets[0], scaling={range(2020, 2024): Parameter(1.0)}),
    )
    for by_source, last_of_eggs in ((False, 2015), (True, 2013)):
        peeled = model.peel(2, by_source=by_source)
        assert (peeled.years[-1], peeled.fleets[0].years[-1]) == (2022, 2021)
        assert peeled.source("eggs").observations.index[-1] == last_of_eggs
        assert list(peeled.source("trawl.catch").scaling) == [2020, 2021]
        assert peeled.stock.recruitment.breaks == (2010,)
        assert repr(peeled).endswith(repr(model).partition("mean F")[2])
        assert peeled.fit().converged


def test_a_fleet_takes_its_form_of_f_with_it():
    model = simulated(fleets=("trawl", "line")).model.replace(fishing={"line": states.Separable()})
    assert "line.F.level_sd" in model.objective().names
    assert not [name for name in model.without("line").objective().names if "line" in name]
    assert [fleet.name for fleet in model.peel(19).fleets] == ["trawl"]


def test_a_saved_or_pickled_fit_is_the_same(fit, tmp_path):
    truth = fit.model.simulate(seed=1, at=fit.parameters["estimate"], deviations=True).truth
    for own in (fit, truth):
        own.save(tmp_path / "fit.popdyn")
        for copy in (popdyn.load(tmp_path / "fit.popdyn"), pickle.loads(pickle.dumps(own))):
            pd.testing.assert_frame_equal(copy.estimate("ssb"), own.estimate("ssb"))


def test_sampling_agrees_with_the_delta_method(fit):
    pytest.importorskip("nutpie")
    with warnings.catch_warnings(action="ignore"):
        trace = fit.sample(draws=300, tune=150, chains=1, progress=False)
    logs, table = np.log(np.asarray(trace.posterior["ssb"])[0]), fit.estimate("ssb")
    np.testing.assert_allclose(logs.mean(axis=0), np.log(table["estimate"]), atol=0.04)
    np.testing.assert_allclose(logs.std(axis=0), table["standard_error"] / table["estimate"], rtol=0.25)


def test_a_copy_through_the_constructor_is_the_same(fit):
    model = fit.model
    again = StateSpace(model.stock, model.fleets, model.data, note=model.note)
    assert again.differences(model).empty
    assert again.fit().objective == pytest.approx(fit.objective, abs=1e-9)
