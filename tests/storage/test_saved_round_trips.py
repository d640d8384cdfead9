"""A loaded fit is the fit that was saved, whatever was done to its model."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
import random_length_vpa
import random_vpa
from random_catch_at_age import RandomCase
from random_continuous_fishing import RandomFishing
from random_stepwise_vpa import RandomStepwise
from saved_samples import AGES, YEARS, length_vpa
from small_vpa import NOISY_SURVEYS, small_model

import lowestoft
import minke_scaa
import popdyn
import sbt_inputs
import sbt_length_vpa
import sei_scenario
from minke_adapt_vpa import minke_model
from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fit,
    Fleet,
    LengthIndex,
    LengthVPA,
    Parameter,
    Stock,
    recruitment,
    selectivity,
)
from popdyn.analysis import tune_additional_cv, tune_overdispersion, tune_shares
from popdyn.inference.search._minimum import Minimum
from popdyn.inference.search._newton import Trial
from popdyn.inference.search._restarts import Found
from popdyn.io import read_adapt, read_asap, read_lowestoft
from popdyn.models._fit import solution_of

RANDOM = {
    "whale VPA": lambda seed: random_vpa.build(random_vpa.random_case(seed)),
    "stepwise VPA": lambda seed: RandomStepwise(seed).model,
    "length VPA": lambda seed: random_length_vpa.build(random_length_vpa.random_case(seed)),
    "pulse fishing": lambda seed: RandomCase(seed).model,
    "continuous fishing": lambda seed: RandomFishing(seed).model,
}
EXAMPLES = {
    "lowestoft VPA": lambda: lowestoft.vpa_model(read_lowestoft(lowestoft.FOLDER)),
    "lowestoft catch at age": lambda: lowestoft.catch_at_age_model(read_lowestoft(lowestoft.FOLDER)),
    "minke catch at age": minke_scaa.catch_at_age_model,
    "sei": sei_scenario.sei_model,
    "tuna": lambda: sbt_length_vpa.sbt_model(sbt_inputs.assumed_inputs(sbt_length_vpa.WEIGHTS), monte_carlo=True),
}


@pytest.fixture
def reopened(tmp_path):
    def reopened(fit):
        fit.save(tmp_path / "fit.popdyn")
        with warnings.catch_warnings(action="error"):
            return popdyn.load(tmp_path / "fit.popdyn")

    return reopened


def unfitted(model):
    """Much quicker than a fit of no iterations, which still finds the Hessian."""
    trial = Trial.at(model._objective, model.objective().start)
    return Fit(model, [Found(Minimum(trial, None, (), ("not fitted",), 0), 1)])


def assert_same_model(loaded, model):
    ours, theirs = loaded.objective(), model.objective()
    assert (type(loaded), loaded.note, loaded.years) == (type(model), model.note, model.years)
    assert (ours.names, ours.bounds) == (theirs.names, theirs.bounds)
    np.testing.assert_array_equal(ours.start, theirs.start)
    point = random_vpa.nearby_point(theirs, 0, spread=0.05) if theirs.names else theirs.start
    np.testing.assert_allclose(np.hstack(ours(point)), np.hstack(theirs(point)), rtol=1e-10, atol=1e-9)


def assert_same_fit(loaded, fit):
    assert_same_model(loaded.model, fit.model)
    for name in ("objective", "max_gradient", "converged", "message", "warnings", "quantities"):
        assert getattr(loaded, name) == getattr(fit, name)
    assert repr(loaded) == repr(fit)
    for name in ("parameters", "minima", "numbers"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(fit, name), check_exact=True)
    pd.testing.assert_frame_equal(loaded.estimate("recruitment"), fit.estimate("recruitment"), rtol=1e-12)
    for name in solution_of(fit).layout.comparisons:
        pd.testing.assert_frame_equal(loaded.residuals(name), fit.residuals(name), rtol=1e-12)


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.parametrize("seed", range(3))
def test_random_models_as_made_peeled_and_simulated(reopened, kind, seed):
    model = RANDOM[kind](seed)
    model = model.peel(2) if seed == 1 else model.simulate(seed=1).model if seed == 2 else model
    assert_same_model(reopened(unfitted(model)).model, model)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples(reopened, name):
    model = EXAMPLES[name]()
    assert_same_model(reopened(unfitted(model)).model, model)


@pytest.mark.parametrize("name", ["A_asap_pollock", "B_adapt_ccgom_yellowtail"])
def test_models_read_from_other_tools_files(reopened, reference, name):
    path = next(path for path in sorted((reference / "peers" / name).iterdir()) if path.suffix.lower() == ".dat")
    model = (read_asap if "asap" in name else read_adapt)(path)
    assert_same_model(reopened(unfitted(model)).model, model)


def test_a_loaded_fit_can_be_refitted_peeled_simulated_and_saved_again(reopened, minke_fit, tmp_path):
    loaded = reopened(minke_fit)
    assert_same_fit(loaded, minke_fit)
    assert loaded.model.fit().objective == pytest.approx(minke_fit.objective, abs=1e-9)
    assert_same_model(loaded.model.peel(3), minke_fit.model.peel(3))
    assert_same_model(loaded.model.simulate(seed=4).model, minke_fit.model.simulate(seed=4).model)
    loaded.save(tmp_path / "again.popdyn")
    assert (tmp_path / "again.popdyn").read_bytes() == (tmp_path / "fit.popdyn").read_bytes()


FITS = {
    "not converged": lambda: small_model().fit(max_iterations=2),
    "several ends": lambda: small_model().fit(starts=3, max_iterations=3),
    "flat": lambda: small_model(
        index={"q": Parameter(1.0), "bias": 1.0}, curve=selectivity.Step(1.0, full_age=3)
    ).fit(),
    "held": lambda: small_model(mortality=Parameter(0.3, lower=0.28, upper=1)).fit(),
    "all fixed": lambda: small_model().simulate(seed=1).truth,
    "fixed, then peeled away": lambda: small_model().fix(survivors=500.0).peel(4).fit(),
    "other data": lambda: small_model().with_data(small_model().simulate(seed=2)).fit(),
    "tuned CV": lambda: tune_additional_cv(small_model(surveys=NOISY_SURVEYS)),
    "tuned weight": lambda: tune_overdispersion(small_model(curve=selectivity.Step(1.0, full_age=3))),
    "tuned shares": lambda: tune_shares(minke_model()),
}


@pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
@pytest.mark.parametrize("name", FITS)
def test_fits_of_every_outcome(reopened, name):
    fit = FITS[name]()
    assert_same_fit(reopened(fit), fit)


def surveyed(curve, late):
    stock = Stock("a", ages=AGES, mortality=0.2, maturity=1.0, capacity=1e4, recruitment=recruitment.Ricker(1.0))
    catch = pd.Series(100.0, YEARS)
    index = AbundanceIndex("survey", catch * 50, cv=0.2, selectivity=curve)
    data = [index, AgeComposition(index, pd.DataFrame(10.0, YEARS, AGES))]
    return CatchAtAge(stock, fleets=[Fleet("early", catch=catch), late], data=data)


def test_an_index_with_the_selectivity_of_a_fleet_that_was_peeled_away(reopened):
    late = Fleet("late", catch={2010: 5.0}, selectivity=selectivity.Logistic(Parameter(2.0), 2), availability={1: 0.5})
    model = surveyed(late, late).peel(2)
    assert (len(model.fleets), "late.selectivity.midpoint" in model.objective().names) == (1, True)
    assert_same_model(reopened(unfitted(model)).model, model)


def test_the_ages_of_a_simulated_survey_refer_to_that_survey(reopened):
    curve = selectivity.Logistic(2.0, 2.0, walk=Deviations(0.2))
    model = surveyed(curve, Fleet("late", catch={2010: 5.0})).simulate(seed=1).model
    loaded = reopened(unfitted(model)).model
    assert loaded.data[1].survey is loaded.data[0]
    assert_same_model(loaded, model)


def test_a_length_index_that_lost_a_group_to_a_peel(reopened):
    whole, table = length_vpa(), pd.DataFrame({"small": 1.0, "large": [math.nan] * 9 + [2.0]}, YEARS)
    index = LengthIndex(
        "i", table, groups={"small": (0, 30), "large": (30, math.inf)}, weights={"small": 1, "large": 2}
    )
    model = LengthVPA(whole.stock, fleets=whole.fleets, data=[index], transitions=whole.transitions, seasons=2).peel(1)
    assert_same_model(reopened(unfitted(model)).model, model)


def test_random_effects_keep_their_names_and_the_marginal_objective(reopened):
    fit = small_model().with_random_effects("survivors").fit()
    loaded = reopened(fit)
    assert loaded.converged
    assert (loaded.model.random_effects, loaded.objective) == (("survivors",), fit.objective)
    pd.testing.assert_frame_equal(loaded.estimate("abundance"), fit.estimate("abundance"))
    assert loaded.model.fit().objective == pytest.approx(fit.objective)
