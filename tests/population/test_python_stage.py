"""Stages written by the user, and the check of their adjoints, on simulated data."""

import numpy as np
import pytest
from small_vpa import NOISY_SURVEYS, small_model

from popdyn import InputError, Parameter, Penalty, PythonStage, selectivity


def logistic(ages, midpoint, width):
    return 1 / (1 + 19 ** ((midpoint - ages) / width))


def logistic_reverse(seed, ages, midpoint, width):
    value = logistic(ages, midpoint, width)
    by_midpoint = -seed * value * (1 - value) * np.log(19) / width
    return None, by_midpoint.sum(), (by_midpoint * (ages - midpoint)).sum() / width


def curve_parameters():
    return Parameter(2.0, lower=0, upper=8, name="midpoint"), Parameter(2.0, lower=0.5, upper=9, name="width")


def with_curve(forward=logistic, reverse=logistic_reverse):
    stage = PythonStage("curve", forward=forward, reverse=reverse, inputs=["ages", *curve_parameters()])
    return small_model(surveys=NOISY_SURVEYS, curve=stage)


def test_a_python_curve_equals_the_compiled_one():
    compiled = small_model(surveys=NOISY_SURVEYS, curve=selectivity.Logistic(*curve_parameters())).fit()
    np.testing.assert_allclose(with_curve().fit().parameters.iloc[:, :2], compiled.parameters.iloc[:, :2], rtol=1e-5)


def test_python_mortality():
    level = Parameter(0.3, lower=0.01, upper=1, name="level")
    stage = PythonStage("M", forward=lambda m: np.full(8, m), reverse=lambda seed, m: [seed.sum()], inputs=[level])
    assert small_model(mortality=stage).fit().parameters.loc["level", "estimate"] == pytest.approx(0.2)


def test_check_gradient_passes_a_right_adjoint(minke_fit):
    for model in (with_curve(), minke_fit.model):
        assert model.check_gradient().passed
    assert minke_fit.model.check_gradient(at=minke_fit.parameters["estimate"]).passed


def test_check_gradient_names_a_wrong_adjoint():
    def wrong(*arguments):
        _, by_midpoint, by_width = logistic_reverse(*arguments)
        return None, by_midpoint, 1.001 * by_width

    check = with_curve(reverse=wrong).check_gradient()
    assert not check
    assert "FAILED for PythonStage 'curve' (width) and the objective (width):" in str(check)


def test_check_gradient_finds_an_error_that_vanishes_at_the_start():
    prior = PythonStage("prior", forward=lambda m: (m - 0.3) ** 2, reverse=lambda s, m: [s * (m - 0.3)], inputs=["M"])
    assert not small_model(more=[Penalty(prior)]).check_gradient()


@pytest.mark.parametrize(("factor", "passes"), [(2, True), (1, False)])
def test_check_gradient_of_a_derived_quantity(factor, passes):
    squares = PythonStage("squares", forward=np.square, reverse=lambda s, r: [factor * s * r], inputs=["recruitment"])
    assert small_model().check_gradient(quantity=squares).passed is passes


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_in_a_stage_reaches_the_caller(error):
    failing = True

    def reverse(*arguments):
        if failing:
            raise error
        return logistic_reverse(*arguments)

    model = with_curve(reverse=reverse)
    objective = model.objective()
    for call in (model.fit, lambda: objective(objective.start)):
        with pytest.raises(error):
            call()
    failing = False
    assert np.isfinite(objective(objective.start)[1]).all()


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"forward": lambda *_: np.ones(3)}, "forward must return 8 values"),
        ({"forward": lambda *_: None}, "is None, not numbers"),
        ({"forward": lambda *_: np.full(8, np.nan)}, "not finite at input 1 = 2, input 2 = 2"),
        ({"forward": lambda *_: -np.ones(8)}, "is negative"),
        ({"reverse": lambda *_: 1.0}, "must return a list or tuple of 3"),
        ({"reverse": lambda *_: (None, np.ones(8), 1.0)}, r"input 1 has shape \(8,\)"),
        ({"reverse": lambda *_: (None, 1.0, None)}, "input 2 is None"),
    ],
)
def test_a_stage_that_returns_the_wrong_thing_is_named(functions, message):
    with pytest.raises(InputError, match=f"PythonStage 'curve'.*{message}"):
        with_curve(**functions).fit()


def test_a_fit_that_runs_into_a_hole_in_a_stage_says_so():
    def holed(ages, midpoint, width):
        return logistic(ages, midpoint, width) * (np.nan if width < 1.99 or width > 2.01 else 1)

    fit = with_curve(forward=holed).fit()
    assert not fit.converged
    assert "PythonStage 'curve': the result of forward is not finite" in fit.message
    assert np.isfinite(fit.objective)
