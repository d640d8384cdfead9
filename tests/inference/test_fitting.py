"""Minimisation and its verdict, on simulated data unless a test says minke."""

import _thread
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from small_vpa import AGES, CATCH, NOISY_SURVEYS, small_model
from threadpoolctl import threadpool_info, threadpool_limits

from minke_adapt_vpa import minke_model
from popdyn import AdaptVPA, AgeComposition, Fleet, InputError, Parameter, Penalty, PythonStage, Stock, selectivity
from popdyn.inference import _hessian
from popdyn.inference._blas import single_threaded_blas
from popdyn.models._fit import solution_of


@pytest.fixture(scope="module")
def model():
    return small_model(surveys=NOISY_SURVEYS)


@pytest.mark.filterwarnings("ignore:delta_grad == 0.0")
@pytest.mark.parametrize(
    "method", ["BFGS", "CG", "TNC", "SLSQP", "trust-constr", "trust-exact", "Newton-CG", "Powell", "Nelder-Mead"]
)
def test_any_scipy_method_reaches_the_same_minimum(model, method):
    fit = model.fit(method=method)
    assert fit.converged
    assert fit.objective == pytest.approx(model.fit().objective, abs=1e-9)


def test_the_objective_goes_straight_into_scipy(model):
    objective = model.objective()
    options = {"ftol": 1e-15, "gtol": 1e-8}
    result = scipy.optimize.minimize(objective, objective.start, jac=True, bounds=objective.bounds, options=options)
    estimates = model.fit().parameters["estimate"]
    np.testing.assert_allclose(objective.parameters(result.x), estimates[objective.names], rtol=1e-4)


def test_the_objective_refuses_a_point_that_it_cannot_evaluate(model):
    objective = model.objective()
    with pytest.raises(InputError, match="for 24 parameters"):
        objective([0.1])
    with pytest.raises(InputError, match=r"x\[0\] \(M\) is nan"):
        objective.value([np.nan, *objective.start[1:]])


def test_minke_is_polished_to_a_projected_gradient_under_a_millionth(minke_fit):
    objective = minke_fit.model.objective()
    gradient = objective(solution_of(minke_fit).point)[1]
    held = minke_fit.parameters.loc[objective.names, "at_bound"].to_numpy()
    assert np.abs(gradient[~held]).max() == minke_fit.max_gradient < 1e-6
    assert minke_fit.components.sum() == pytest.approx(minke_fit.objective)


def test_minke_reaches_one_minimum_from_poor_starts(minke_fit):
    for start in ({"M": 0.002, "survivors": 1.0}, {"M": 0.29}, {"share": 0.9, "mean_share": 0.02}):
        fit = minke_fit.model.fit(start=start)
        assert fit.converged
        assert fit.objective == pytest.approx(minke_fit.objective, abs=1e-8)


@pytest.mark.parametrize("transform", ["identity", "log", "logit"])
def test_a_minimum_on_a_bound_is_converged_and_flagged(transform):
    fit = small_model(mortality=Parameter(0.3, lower=0.25, upper=1, name="M", transform=transform)).fit()
    assert fit.converged
    assert "At the lower bound: M." in fit.message
    assert fit.parameters.index[fit.parameters["at_bound"]].tolist() == ["M"]
    assert fit.parameters["standard_error"].isna().equals(fit.parameters["at_bound"])
    assert fit.objective == pytest.approx(small_model().fix(M=0.25).fit().objective, rel=1e-5)


def test_minke_cohorts_that_the_data_empty_end_on_their_bound():
    fit = minke_model("V", m=45).fit()
    assert fit.converged
    assert "At the lower bound: survivors[1930], survivors[1931]." in fit.message


def test_a_parameter_that_no_data_reach_is_named():
    fit = small_model(
        curve=selectivity.ByAge({1: 0.4, 3: 1.0, 8: Parameter(1.0, name="last")}), oldest_fitted_age=7
    ).fit()
    assert not fit.converged
    assert "flat in a direction that involves last." in fit.message
    assert "have no standard error: trawl.selectivity." in fit.message
    assert "Not converged" in str(fit)


def test_parameters_that_only_their_ratio_identifies_are_named():
    curve = selectivity.ByAge({1: Parameter(0.5, name="young"), 3: Parameter(1.0, name="old")})
    fit = small_model(curve=curve).fit()
    assert not fit.converged
    assert set(fit.parameters.query("flat").index) == {"young", "old"}


def test_a_model_without_information_on_scale_is_not_converged():
    fleet = Fleet("none", catch=CATCH * 0)
    fit = AdaptVPA(Stock("cod", ages=AGES, mortality=0.2), fleets=[fleet], data=[AgeComposition(fleet, CATCH)]).fit()
    assert not fit.converged
    assert "survivors[" in fit.message


def test_running_out_of_iterations_is_reported(model):
    fit = model.fit(max_iterations=2)
    assert not fit.converged
    assert "limit of 2 iterations" in fit.message


def test_a_start_on_a_saddle_is_left():
    well = PythonStage(
        "well",
        forward=lambda x: (x * x - 1) ** 2,
        reverse=lambda s, x: [4 * s * x * (x * x - 1)],
        inputs=[Parameter(0.0)],
    )
    fit = small_model(more=[Penalty(well)]).fit()
    assert fit.converged
    assert abs(fit.parameters.loc["well.0", "estimate"]) == pytest.approx(1)


def test_a_model_with_every_parameter_fixed_evaluates(model):
    fit = model.fit()
    fixed = model.fix(fit.parameters["estimate"])
    evaluated = fixed.fit()
    assert evaluated.converged
    assert evaluated.objective == pytest.approx(fit.objective, abs=1e-10)
    assert (evaluated.estimate("numbers")["standard_error"] == 0).all()
    assert fixed.objective()([])[1].size == 0
    assert fixed.check_gradient()
    assert "0 estimated parameters" in str(evaluated)


def test_the_summary(minke_fit):
    text = str(minke_fit)
    for expected in ("AdaptVPA of minke whales", "Real: catches", "Converged.", "0.0691", "at bound", "sdsr"):
        assert expected in text
    assert len(text.splitlines()) < 35


def test_ctrl_c_stops_a_fit(model):
    timer = threading.Timer(0.05, _thread.interrupt_main)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            for _ in range(1000):  # a fit that swallowed the interrupt would let this loop end
                model.fit()
    finally:
        signal.signal(signal.SIGINT, before)


def test_threads_can_share_an_objective(minke_fit):
    objective = minke_fit.model.objective()
    points = [solution_of(minke_fit).point - 0.0001 * i for i in range(8)]
    expected = [objective(x)[0] for x in points]
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda x: {objective(x)[0] for _ in range(500)}, points))
    assert found == [{value} for value in expected]


def test_the_hessian_is_the_same_on_threads(minke_fit, monkeypatch):
    objective = minke_fit.model._objective
    expected = _hessian.hessian(objective, solution_of(minke_fit).point)
    monkeypatch.setattr(_hessian, "_BATCH_SECONDS", 0)
    monkeypatch.setattr(_hessian, "thread_count", lambda: 3)
    np.testing.assert_array_equal(_hessian.hessian(objective, solution_of(minke_fit).point), expected)


def test_blas_is_limited_from_any_thread():
    def counts():
        return {found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"}

    with single_threaded_blas():  # loads SciPy's BLAS
        pass
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(1) as pool:
        assert pool.submit(single_threaded_blas()(counts)).result() == {1}
        assert counts() == {2}


def test_blas_gets_its_threads_back(model):
    with threadpool_limits(2, user_api="blas"):
        with ThreadPoolExecutor(3) as pool:
            assert all(pool.map(lambda _: model.fit().converged, range(6)))
        assert {found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"} == {2}


def test_a_file_name_as_the_start_says_how_to_open_it():
    with pytest.raises(InputError, match=r"or an earlier fit.*last\.popdyn.*popdyn\.load"):
        small_model().fit(start="last.popdyn")
