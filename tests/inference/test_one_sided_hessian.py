"""The last Hessian by one-sided differences, on functions whose Hessians are known."""

import numpy as np
import pytest
from plain_functions import with_penalty

from popdyn import Parameter
from popdyn.inference._surface import Surface
from popdyn.inference.search import _one_sided

SIZE = 60


@pytest.fixture
def central(monkeypatch):
    """The number of columns in each batch of central differences."""
    found, slopes = [], Surface.slopes

    def counted(surface, point, chosen, ahead, behind, *rest):
        found.extend([chosen.size] * (behind is not None))
        return slopes(surface, point, chosen, ahead, behind, *rest)

    monkeypatch.setattr(Surface, "slopes", counted)
    return found


def curved(weakest=(), seed=0, **bounds):
    """A model and its exact covariance. The function is d' A d / 2 for d = exp(x) - 1, which is least at 0."""
    random = np.random.default_rng(seed)
    turn, values = np.linalg.qr(random.normal(size=(SIZE, SIZE)))[0], random.uniform(100, 300, SIZE)
    values[: len(weakest)] = weakest
    matrix = (turn * values) @ turn.T
    model = with_penalty(
        lambda x: np.expm1(x) @ matrix @ np.expm1(x) / 2,
        lambda s, x: [s * np.exp(x) * (matrix @ np.expm1(x))],
        Parameter(dict.fromkeys(range(SIZE), 1.0), name="x", **bounds),
    )
    return model, matrix


def errors_of(model):
    fit = model.fit(start={"x": 0.05})
    assert fit.converged
    return fit.parameters.filter(like="x[", axis=0)["standard_error"].to_numpy()


def spoil(monkeypatch, error):
    one_sided = _one_sided.one_sided_hessian
    monkeypatch.setattr(_one_sided, "one_sided_hessian", lambda *arguments: one_sided(*arguments) + error)


@pytest.mark.parametrize("weakest", [(), (1.0,), (0.5, 1.0, 2.0)])
def test_standard_errors_are_right_without_central_columns(central, weakest):
    model, matrix = curved(weakest)
    central.clear()
    np.testing.assert_allclose(errors_of(model), np.sqrt(np.linalg.inv(matrix).diagonal()), rtol=1e-6)
    assert not central


@pytest.mark.parametrize("seed", range(5))
def test_an_error_in_one_direction_is_found_and_corrected(monkeypatch, central, seed):
    model, matrix = curved(seed=seed)
    direction = np.random.default_rng(seed).normal(size=SIZE) if seed else np.eye(SIZE)[7]
    spoil(monkeypatch, 0.01 * np.outer(direction, direction) / (direction @ direction))
    central.clear()
    np.testing.assert_allclose(errors_of(model), np.sqrt(np.linalg.inv(matrix).diagonal()), rtol=3e-7)
    assert not central


@pytest.mark.parametrize("size", [1e-3, 1.0, np.nan])
def test_central_differences_take_over_from_errors_in_every_direction(monkeypatch, central, size):
    model, matrix = curved()
    noise = np.random.default_rng(1).normal(size=(SIZE, SIZE))
    spoil(monkeypatch, size * (noise + noise.T))
    central.clear()
    np.testing.assert_allclose(errors_of(model), np.sqrt(np.linalg.inv(matrix).diagonal()), rtol=1e-7)
    assert sum(central) >= SIZE


@pytest.mark.parametrize("hidden_by", [0.0, 1e-4, 1e-2])
def test_a_flat_direction_is_found_although_the_error_gives_it_curvature(monkeypatch, hidden_by):
    pull = np.eye(SIZE) - 1 / SIZE  # only their differences count
    x = Parameter(dict(enumerate(np.linspace(1, 2, SIZE))), name="x")
    model = with_penalty(lambda x: 50 * x @ pull @ x, lambda s, x: [100 * s * pull @ x], x)
    spoil(monkeypatch, hidden_by * np.eye(SIZE))
    fit = model.fit()
    assert not fit.converged
    assert "is flat" in fit.message
    assert fit.parameters.filter(like="x[", axis=0)["standard_error"].isna().all()


def test_those_that_bounds_hold_are_left_out(central):
    weights, aims = np.linspace(50, 200, SIZE), np.linspace(0.5, 1.5, SIZE)
    x = Parameter(dict.fromkeys(range(SIZE), 1.0), lower=0.6, upper=1.4, name="x", transform="identity")
    model = with_penalty(lambda x: weights @ np.cosh(x - aims), lambda s, x: [s * weights * np.sinh(x - aims)], x)
    central.clear()
    errors = model.fit().parameters.filter(like="x[", axis=0)["standard_error"]
    np.testing.assert_allclose(errors, np.where(abs(aims - 1) < 0.4, weights**-0.5, np.nan), rtol=1e-6)
    assert not central
