"""The whole catch-at-age model against its twin, on simulated cases of random parts."""

import numpy as np
import pytest
from random_catch_at_age import RandomCase
from random_vpa import by_name, nearby_point
from twins import assert_close, complex_step
from twins.catch_at_age import Twin

from popdyn.models._fit import solution_of

SEEDS = range(40)
DIRECTIONS = 6


def twin_value(case, objective, x):
    return Twin(case, by_name(objective, x)).objective()


@pytest.mark.parametrize("seed", SEEDS)
def test_value_and_gradient(seed):
    """Every cell of the gradient in some cases; in the rest, random combinations of all cells."""
    case = RandomCase(seed)
    objective = case.model.objective()
    x = nearby_point(objective, seed, spread=0.1)
    value, gradient = objective(x)
    assert value == pytest.approx(twin_value(case, objective, x).real, rel=1e-10)
    directions = (
        np.eye(x.size)
        if seed < 6
        else np.random.default_rng(seed).normal(size=(DIRECTIONS, x.size)) / (1 + abs(gradient))
    )
    expected = complex_step(lambda t: twin_value(case, objective, x + t @ directions), np.zeros(len(directions)))
    assert_close(directions @ gradient, expected, 1e-9, floor=1e4 if seed >= 6 else 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_finite_everywhere_within_the_bounds(seed):
    objective = RandomCase(seed).model.objective()
    lower, upper = np.transpose(objective.bounds)
    random = np.random.default_rng(seed)
    for _ in range(30):
        corner = np.choose(random.integers(3, size=lower.size), [lower, upper, random.uniform(lower, upper)])
        value, gradient = objective(np.where(random.random(lower.size) < random.random(), corner, objective.start))
        assert np.isfinite([value, *gradient]).all()


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_every_quantity_residual_and_simulation_evaluates(seed):
    model = RandomCase(seed).model
    simulation = model.simulate(noise=False)
    for name in simulation.truth.quantities:
        assert np.isfinite(simulation.truth.estimate(name)).all(axis=None), name
    again = simulation.model.simulate(noise=False, at=simulation.truth.parameters["estimate"]).truth
    for name in solution_of(again).layout.comparisons:
        np.testing.assert_allclose(again.residuals(name)["residual"], 0, atol=1e-6)
    noisy = model.simulate(seed=1, deviations=True).model.peel(2).objective()
    assert np.isfinite(noisy(noisy.start)[1]).all()
