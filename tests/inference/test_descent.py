"""The compiled Newton steps and the probes of bounds, on functions whose minima are known."""

from dataclasses import replace

import numpy as np
import pytest
from plain_functions import with_penalty
from scipy.optimize import lsq_linear
from small_vpa import NOISY_SURVEYS, small_model

from popdyn import Parameter, Penalty, PythonStage
from popdyn.inference.search import _search
from popdyn.inference.search._descent import descend
from popdyn.inference.search._search import NEWTON_FIRST
from popdyn.models import _fitting


@pytest.mark.parametrize("seed", range(6))
def test_it_solves_least_squares_within_bounds(seed):
    random, size = np.random.default_rng(seed), 3 + 4 * seed
    design, observed = random.normal(size=(size + 3, size)), random.normal(0, 4, size + 3)
    x = Parameter(dict.fromkeys(range(size), 0.0), lower=-1, upper=1, name="x")
    objective = with_penalty(
        lambda x: ((design @ x - observed) ** 2).sum() / 2, lambda s, x: [s * design.T @ (design @ x - observed)], x
    ).objective()
    point, _, has_arrived = descend(objective._surface, objective.start, np.arange(size), 1000, exactly=True)
    expected = lsq_linear(design, observed, bounds=(-1, 1), method="bvls").x
    assert has_arrived
    assert (abs(expected) == 1).any()
    np.testing.assert_allclose(point, expected, atol=1e-6)


def test_a_downward_curve_in_a_parameter_on_its_bound_does_not_slow_the_others():
    """The free ones lie in a narrow valley. With the matrix damped for the first one, they take 300 steps."""
    size, random = 30, np.random.default_rng(0)
    turn = np.linalg.qr(random.normal(size=(size, size)))[0]
    matrix = np.zeros((size + 1, size + 1))
    matrix[0, 0], matrix[1:, 1:] = -1e4, (turn * np.geomspace(1e3, 1e6, size)) @ turn.T
    slopes = np.append(1e5, random.normal(0, 300, size))
    x = Parameter(dict(enumerate([-1.0] + [0.0] * size)), lower=-1, upper=1, name="x")
    objective = with_penalty(
        lambda x: x @ matrix @ x / 2 + slopes @ x, lambda s, x: [s * (matrix @ x + slopes)], x
    ).objective()
    point, steps, has_arrived = descend(
        objective._surface, objective.start, np.arange(size + 1), 1000, exactly=True, guesses=False
    )
    assert has_arrived
    assert steps < 30
    np.testing.assert_allclose(point, [-1, *np.linalg.solve(matrix[1:, 1:], -slopes[1:])], atol=1e-9)


def test_it_moves_only_the_chosen_and_stops_at_its_limit():
    x = Parameter(dict.fromkeys(range(3), 1.0), name="x")
    objective = with_penalty(lambda x: ((x - 5) ** 4).sum(), lambda s, x: [4 * s * (x - 5) ** 3], x).objective()
    point, steps, has_arrived = descend(objective._surface, objective.start, np.array([0, 2]), 2, exactly=True)
    assert (steps, has_arrived, point[1]) == (2, False, 1)
    assert (point[[0, 2]] > 1).all()


def test_several_starts_find_a_minimum_on_a_bound_that_none_of_them_reaches():
    def well(x):
        return -3 * np.exp(10 * (x - 2))

    base = small_model(surveys=NOISY_SURVEYS)
    stage = PythonStage(
        "well",
        forward=lambda x: x**2 / 2 + well(x),
        reverse=lambda s, x: [s * (x + 10 * well(x))],
        inputs=[Parameter(0.01, lower=-2, upper=2, name="x")],
    )
    model = base._changed(data=(*base.data, Penalty(stage)))
    assert model.fit().parameters.loc["x", "estimate"] == pytest.approx(0, abs=1e-3)
    with pytest.warns(UserWarning, match="distinct minima"):
        fit = model.fit(starts=2)
    assert fit.converged
    assert fit.parameters.loc["x", "estimate"] == 2
    assert fit.minima["starts"].tolist() == [1, 2]


def test_a_direction_that_is_not_finite_ends_the_steps():
    x = Parameter(dict.fromkeys(range(3), 0.0), lower=0, upper=1, name="x")
    objective = with_penalty(lambda x: -x.sum(), lambda s, x: [-s + 0 * x], x).objective()
    ones = dict.fromkeys(("upper", "longest", "own_variance"), np.ones(3))
    options = {"lower": np.zeros(3), "gradient_aim": 1e-8, "fall_aim": 0.0, "most_steps": 5, **ones}
    assert not objective._surface.descend(
        objective.start, chosen=np.arange(3), inverse=np.full((3, 3), np.nan), **options
    )[2]


def test_a_failed_first_try_that_is_lower_is_shown_but_is_no_further_start(monkeypatch):
    searched = _fitting._searched

    def spoiled(problem, point, method, limit):
        found = searched(problem, point, method, limit)
        lower = replace(found, trial=replace(found.trial, value=found.trial.value - 1), faults=("it failed",))
        return lower if method == NEWTON_FIRST else found

    monkeypatch.setattr(_fitting, "_searched", spoiled)
    for starts in (1, 3):
        with pytest.warns(UserWarning, match="did not converge reached a lower objective"):
            fit = small_model(surveys=NOISY_SURVEYS).fit(starts=starts)
        assert fit.converged
        assert fit.minima["starts"].tolist() == [starts, 0]


def test_scipys_search_goes_on_where_the_curvature_has_no_value(monkeypatch):
    model = small_model(surveys=NOISY_SURVEYS)
    expected = model.fit().objective
    monkeypatch.setattr(_search, "hessian", lambda _, __, chosen, rough: np.full((chosen.size, chosen.size), np.nan))
    assert model.fit(method="l-bfgs-b").objective == pytest.approx(expected)
