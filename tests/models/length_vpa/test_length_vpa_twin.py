"""The whole length VPA against its twin, on simulated cases of random shape and options."""

from itertools import product

import numpy as np
import pytest
from random_length_vpa import build, random_case
from random_vpa import by_name, nearby_point
from twins import assert_close, complex_step
from twins import lengths as twin

SEEDS = range(24)
OPTIONS = [(True, None)] * 4 + list(product([False, True], ["table", "curve", "curve and sigma"]))


@pytest.mark.parametrize("seed", SEEDS)
def test_value_and_gradient(seed):
    case = random_case(seed)
    objective = build(case).objective()
    x = nearby_point(objective, seed, spread=0.4)
    value, gradient = objective(x)
    assert value == pytest.approx(twin.objective(case, by_name(objective, x)), rel=1e-11)
    assert_close(gradient, complex_step(lambda z: twin.objective(case, by_name(objective, z)), x), 1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_finite_everywhere_within_the_bounds(seed):
    objective = build(random_case(seed)).objective()
    lower, upper = np.transpose(objective.bounds)
    random = np.random.default_rng(seed)
    for _ in range(30):
        value, gradient = objective(
            np.choose(random.integers(3, size=lower.size), [lower, upper, random.uniform(lower, upper)])
        )
        assert np.isfinite([value, *gradient]).all()


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_a_peel_equals_a_fresh_model_on_the_truncated_data(seed):
    case = random_case(seed)
    peeled, fresh = build(case).peel(2).objective(), build(case, case.years[-3]).objective()
    assert (peeled.names, peeled.bounds) == (fresh.names, fresh.bounds)
    np.testing.assert_equal(peeled(fresh.start), fresh(fresh.start))


@pytest.mark.parametrize(("seed", "options"), list(enumerate(OPTIONS)))
def test_value_and_gradient_with_a_plus_group_or_estimated_growth(seed, options):
    case = random_case(seed, *options)
    objective = build(case).objective()
    x = nearby_point(objective, seed, spread=0.1)
    value, gradient = objective(x)
    assert value == pytest.approx(twin.objective(case, by_name(objective, x)), rel=1e-9)
    assert_close(gradient, complex_step(lambda z: twin.objective(case, by_name(objective, z)), x), 1e-7)
