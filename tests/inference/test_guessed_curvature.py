"""Descents that start from a guess at the curvature. The data are simulated."""

import numpy as np
import pytest
from diagnosed import continuous
from plain_functions import with_penalty

from popdyn import Parameter
from popdyn.inference._hessian import guessed_diagonal
from popdyn.inference._surface import Surface
from popdyn.inference.search._descent import descend
from popdyn.inference.search._recent import guesses_made, learnt_at, may_guess, remembering
from popdyn.inference.search._search import NEWTON_FIRST
from popdyn.models import _fitting
from popdyn.models._fit import solution_of

SIZE = 40
EVERY = np.arange(SIZE)


def quadratic(matrix, **bounds):
    """Its minimum is at 2."""
    x = Parameter(dict.fromkeys(range(SIZE), 1.0), name="x", transform="identity", **bounds)
    model = with_penalty(lambda x: (x - 2) @ matrix @ (x - 2) / 2, lambda s, x: [s * matrix @ (x - 2)], x)
    return model.objective()._surface


def chain():
    """Each is tied to its neighbours alone."""
    scale = np.geomspace(3, 300, SIZE)
    return (np.eye(SIZE) + 0.3 * (np.eye(SIZE, k=1) + np.eye(SIZE, k=-1))) * np.outer(scale, scale)


@pytest.fixture
def columns(monkeypatch):
    found, slopes = [], Surface.slopes
    monkeypatch.setattr(
        Surface, "slopes", lambda own, x, chosen, *rest: found.extend(chosen) or slopes(own, x, chosen, *rest)
    )
    return found


@pytest.mark.parametrize("bounds", [{}, {"lower": 1.0}, {"upper": 1.0}])
def test_three_gradients_give_the_diagonal_of_a_chain(bounds):
    surface, chosen = quadratic(chain(), **bounds), EVERY[3:-2]
    assert surface.count_of_combs(chosen) == 3
    np.testing.assert_allclose(guessed_diagonal(surface, np.ones(SIZE), chosen), chain().diagonal()[chosen], rtol=1e-6)


def test_an_easy_descent_needs_no_hessian_and_the_next_phase_keeps_what_it_learnt(columns):
    surface, matrix = quadratic(chain()), chain()
    columns.clear()
    with remembering():
        point, _, has_arrived = descend(surface, np.ones(SIZE), EVERY[:30], 1000, exactly=True)
        first = learnt_at(surface, point)
        assert has_arrived
        assert (first.inverse.diagonal() > first.own_variance).any()
        descend(surface, point, EVERY, 0, exactly=True)
        second = learnt_at(surface, point)
        np.testing.assert_array_equal(np.tril(second.inverse[:30, :30]), np.tril(first.inverse))
        np.testing.assert_allclose(second.inverse.diagonal()[30:], 1 / matrix.diagonal()[30:], rtol=1e-6)
        point, _, has_arrived = descend(surface, point, EVERY, 1000, exactly=True)
    assert has_arrived
    assert not columns
    np.testing.assert_allclose(point, 2, atol=1e-8)


def test_a_hard_descent_turns_to_hessians_for_the_rest_of_the_fit(columns):
    x = Parameter(dict.fromkeys(range(SIZE), -1.2), name="x", transform="identity")

    def reverse(seed, x):
        gap = 200 * (x[1:] - x[:-1] ** 2)
        return [seed * (np.append(-2 * x[:-1] * gap - 2 * (1 - x[:-1]), 0) + np.append(0, gap))]

    valley = with_penalty(lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2), reverse, x)
    surface = valley.objective()._surface
    columns.clear()
    with remembering():
        point, _, has_arrived = descend(surface, surface.parameters.start, EVERY, 5000, exactly=True)
        assert (guesses_made(), may_guess(), has_arrived) == (1, False, True)
    assert len(columns) >= SIZE
    np.testing.assert_allclose(np.abs(point), 1, atol=0.01)


def test_a_failed_try_from_a_guess_is_made_again_from_hessians(monkeypatch):
    searched, tries = _fitting._searched, []

    def spoiled(problem, point, method, limit):
        before, found = guesses_made(), searched(problem, point, method, limit)
        tries.append((method, guesses_made() > before))
        return found.with_fault("it failed") if tries[-1][1] else found

    x = Parameter(dict.fromkeys(range(SIZE), 1.0), name="x")
    model = with_penalty(lambda x: np.cosh(x - 2).sum(), lambda s, x: [s * np.sinh(x - 2)], x)
    monkeypatch.setattr(_fitting, "_searched", spoiled)
    assert model.fit().converged
    assert tries == [(NEWTON_FIRST, True), (NEWTON_FIRST, False)]


def test_a_stock_has_the_same_minimum_and_errors_by_scipy_and_central_differences():
    quick, plain = (solution_of(continuous().fit(method=method)).minimum for method in ("L-BFGS-B", "BFGS"))
    np.testing.assert_allclose(quick.trial.point, plain.trial.point, atol=1e-6)
    np.testing.assert_allclose(quick.errors, plain.errors, rtol=1e-6)
