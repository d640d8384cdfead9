"""StateDensity as a part for any model: against the Kalman filter, from poor starts, and where it must fail."""

import numpy as np
import pytest
from state_models import SmallStock, workspace_of
from twins import assert_close, complex_step

from popdyn import _kernels
from popdyn._engine import Binding, Graph, Slot
from popdyn.inference.laplace import Prediction, StateDensity, one_step_residuals

YEARS = 40
RANDOM = np.random.default_rng(3)
COUNTS = np.cumsum(RANDOM.normal(0, 0.3, YEARS)) + RANDOM.normal(0, 0.2, YEARS)  # simulated, on the log scale
COUNTS[[7, 8, 20]] = np.nan
POINT = np.array([0.8, 0.1, np.log(0.3), np.log(0.2)])


def gompertz(*, with_prior, counts=COUNTS):
    """The log of a population's size is an autoregression, and is counted with error."""
    roots = slope, growth, process_sd, count_sd = [Slot(np.array([x]), active=True) for x in POINT]
    years = counts.size
    density, size = StateDensity(Graph(), np.zeros((years, 1))), np.arange(years)[:, None]
    if with_prior:
        density.add("first", [Prediction((1, 1), linear=[(size[:1], 1.0)])], log_sd=np.log(10))
    density.add("growth", [Prediction((years - 1, 1), growth, [(size[:-1], slope), (size[1:], -1.0)])], 0.0, process_sd)
    density.add("counts", [Prediction((years, 1), linear=[(size, 1.0)])], counts[:, None], count_sd)
    return density, roots


def kalman_filter(point, *, missing_have_priors=False, counts=COUNTS):
    slope, growth, process, error = *point[:2], *np.exp(2 * point[2:])
    mean, variance, score, residuals = 0.0, 100.0, 0.0, []
    for count in counts:
        seen, spread = (0.0, variance + error + 100) if np.isnan(count) else (count, variance + error)
        residuals.append((count - mean) / np.sqrt(spread))
        if missing_have_priors or not np.isnan(count):
            score += ((seen - mean) ** 2 / spread + np.log(2 * np.pi * spread)) / 2
            mean, variance = mean + variance / spread * (seen - mean), variance * (1 - variance / spread)
        mean, variance = growth + slope * mean, slope**2 * variance + process
    return score, np.array(residuals)


def marginal(density, roots):
    found = density.integrate()
    return workspace_of(density.graph, roots, density.graph.total([*found.scores.values(), found.volume])).program


@pytest.mark.parametrize("years", [YEARS, 400, 401, 1300])  # the kernel takes its band 400 states at a time
def test_a_linear_model_has_the_kalman_filters_likelihood(years):
    counts = np.resize(COUNTS, years)
    value, gradient = marginal(*gompertz(with_prior=True, counts=counts)).value_and_gradient(POINT)
    assert_close(value, kalman_filter(POINT, counts=counts)[0], 1e-12)
    assert_close(gradient, complex_step(lambda x: kalman_filter(x, counts=counts)[0], POINT), 1e-10)


@pytest.mark.parametrize("form", [{"correlated": True}, dict.fromkeys(["missing", "heavy", "linked", "indices"], True)])
def test_a_long_wide_band_has_the_gradient_of_its_values(form):
    stock = SmallStock(1, years=170, **form)
    density = stock.sparse()
    program, step = marginal(density, stock.roots), np.random.default_rng(0).normal(0, 1e-5, stock.point.size)
    assert density.size > 800
    difference = (program.value(stock.point + step) - program.value(stock.point - step)) / 2
    assert program.value_and_gradient(stock.point)[1] @ step == pytest.approx(difference, rel=1e-5)


def test_a_linear_model_has_the_kalman_filters_residuals():
    density, _ = gompertz(with_prior=False)
    found = one_step_residuals(density, lambda slot: slot.start, ["counts"], {"counts": np.arange(YEARS)})["counts"]
    np.testing.assert_allclose(found.ravel(), kalman_filter(POINT, missing_have_priors=True)[1], atol=1e-9)


def test_correlated_errors_have_the_residuals_of_the_joint_normal():
    years, correlation = 6, np.array([[1, 0.6, 0.3], [0.6, 1, 0.6], [0.3, 0.6, 1]])
    observed, level = RANDOM.normal(3, 0.5, (years, 3)), np.arange(years)[:, None]
    observed[2, 0] = observed[4, 1] = np.nan
    density = StateDensity(Graph(), np.zeros((years, 1)))
    density.add("walk", [Prediction((years - 1, 1), linear=[(level[1:], 1.0), (level[:-1], -1.0)])], log_sd=np.log(0.3))
    errors = {"log_sd": np.log(0.5), "correlation": Graph.constant(correlation)}
    density.add("seen", [Prediction((years, 3), linear=[(level, 1.0)])], observed, **errors)
    found = one_step_residuals(density, lambda slot: slot.start, ["seen"], {"seen": level.ravel()})["seen"].ravel()
    # A wide prior on a missing cell is an observation of 0 with a large error of its own.
    covariance = np.kron(100 + 0.09 * np.minimum(level, level.T), np.ones((3, 3))) + np.kron(
        np.eye(years), correlation / 4
    )
    is_seen = ~np.isnan(observed.ravel())
    root = np.linalg.cholesky(covariance + np.diag(100.0 * ~is_seen))
    expected = np.linalg.solve(root, np.nan_to_num(observed.ravel()))
    np.testing.assert_allclose(found, np.where(is_seen, expected, np.nan), atol=1e-8)


@pytest.mark.parametrize("form", [{}, {"linked": True, "heavy": True, "missing": True}, {"curve": "ricker", "lag": 2}])
def test_the_mode_is_found_from_a_poor_start(form):
    stock = SmallStock(4, years=12, **form)
    near, far = (stock.sparse(start).integrate() for start in (stock.truth, 0 * stock.truth))
    assert np.isfinite(near.volume.start).all()
    np.testing.assert_allclose(far.states.start, near.states.start, atol=1e-9)


def test_a_vanishing_variance_has_a_limit():
    def objective(sd):
        stock = SmallStock(5, years=12)
        stock.calls[0][1][3].start[:, 1:] = np.log(sd)  # of survival
        found = stock.sparse(0 * stock.truth).integrate()
        return sum(slot.start[0] for slot in (*found.scores.values(), found.volume))

    small, smaller, tiny = map(objective, [1e-3, 1e-4, 1e-5])
    assert abs(smaller - small) < 1e-2
    assert abs(tiny - smaller) < 0.02 * abs(smaller - small) + 1e-5


def test_with_no_mode_there_is_no_value_and_the_next_call_recovers():
    weight, density = Slot(np.ones(1), active=True), StateDensity(Graph(), np.zeros((2, 1)))
    density.add("seen", [Prediction((1, 1), linear=[(0, 1.0)]), Prediction((1, 1), linear=[(1, weight)])], 1.0)
    program = marginal(density, [weight])
    value, gradient = program.value_and_gradient(np.zeros(1))
    assert value == np.inf
    assert np.isnan(gradient).all()
    value, gradient = program.value_and_gradient(np.array([2.0]))
    assert_close([value, gradient[0]], [np.log(2), 0.5], 1e-12)


def bound(density, **changes):
    constants, values = density.kernel_constants()[1], density.tables.values(lambda slot: slot.start)
    constants["densities"][0] = constants["densities"][0]._replace(**changes)
    sizes = {"errors": density.size, "states": density.size, "scores": len(density.parts) + 1}
    arrays = {"tables": values} | {name: np.zeros(size) for name, size in sizes.items()}
    ports = {name: Binding(x, np.zeros(x.size), True) for name, x in arrays.items()}
    return _kernels.StateSpaceLaplace(**ports, **constants)


def test_the_band_is_no_wider_for_more_years():
    def width(years):
        stage = bound(SmallStock(1, years=years, missing=True, correlated=True).sparse())
        stage.run_forward()
        return stage.covariance_band().shape[1]

    assert width(40) <= width(10) + _kernels.lanes()


def test_the_kernel_refuses_what_lies_outside_its_arrays():
    density = SmallStock(1).sparse()
    own = density.kernel_constants()[1]["densities"][0]
    deviation, prediction = own.deviations[0], own.deviations[0].prediction
    amounts = [prediction.amounts[0]._replace(**x) for x in ({"terms": 99}, {"fleets": -1}, {"log_weight": 10**6})]
    predictions = [prediction._replace(linear=99), *(prediction._replace(amounts=[x]) for x in amounts)]
    for changes in [
        {"entries": own.entries + density.size},
        {"entries": own.entries[:-1]},
        {"entries": own.entries[:, :-1]},
        {"whitening": -1},
        {"log_scales": density.tables.size},
        {"counted": own.counted[:, :-1].copy()},
        {"deviations": [deviation._replace(present=np.ones(1))]},
        *({"deviations": [deviation._replace(prediction=x)]} for x in predictions),
    ]:
        with pytest.raises(ValueError, match="a kernel"):
            bound(density, **changes)
