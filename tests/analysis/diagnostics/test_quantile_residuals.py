"""The conditional distributions behind the one-step-ahead residuals, on made-up counts."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr, ndtri

from popdyn.analysis.diagnostics._quantile_residuals import normal_scores, one_step_ahead


def score(jittered, trials, here, later, dirichlet=False):
    return normal_scores(*np.array([[jittered], [trials], [here], [later]], float), dirichlet=dirichlet).item()


def test_a_binomial_worked_by_hand():
    """Two trials at a quarter have the probabilities 9/16, 6/16 and 1/16."""
    found = [score(jittered, 2, 1, 3) for jittered in (0.5, 1.25, 2.5)]
    assert found == pytest.approx(ndtri([4.5 / 16, 10.5 / 16, 15.5 / 16]))


def test_a_beta_binomial_worked_by_hand():
    """Two trials with a chance from Beta(1, 2) have the probabilities 3/6, 2/6 and 1/6."""
    found = [score(jittered, 2, 1, 2, dirichlet=True) for jittered in (0.5, 1.25, 2.5)]
    assert found == pytest.approx(ndtri([1.5 / 6, 3.5 / 6, 5.5 / 6]))


@pytest.mark.parametrize("count", [200, 450, 900, 1000])
def test_far_binomial_tails_match_exact_arithmetic(count):
    ways = [math.comb(1000, k) * 19 ** (1000 - k) for k in range(count, 1001)]
    tail = Fraction(2 * sum(ways) - ways[0], 2 * 20**1000)
    high = score(count + 0.5, 1000, 1, 19)
    assert log_ndtr(-high) == pytest.approx(math.log(tail.numerator) - math.log(tail.denominator), rel=1e-6)
    assert score(1000 - count + 0.5, 1000, 19, 1) == pytest.approx(-high)


def test_far_beta_binomial_tails():
    logs = stats.betabinom.logpmf(np.arange(1900, 2001), 2000, 50, 950)
    logs[0] += math.log(0.5)
    high = score(1900.5, 2000, 50, 950, dirichlet=True)
    assert high > 40
    assert log_ndtr(-high) == pytest.approx(np.logaddexp.reduce(logs), rel=1e-9)
    assert score(100.5, 2000, 950, 50, dirichlet=True) == pytest.approx(-high)


@pytest.mark.parametrize("dirichlet", [False, True])
def test_counts_that_are_all_but_impossible_have_finite_residuals(dirichlet):
    counts, expected = np.array([[500.0, 0, 0], [0, 0, 500]]), np.array([[1e-100, 1, 1], [1, 1e-100, 1e-100]])
    found = one_step_ahead(counts, expected, np.random.default_rng(0), dirichlet=dirichlet)
    assert np.isfinite(found[:, :2]).all()
    assert found[0, 0] > 20
    assert found[1, 0] < -20


def test_each_count_is_judged_given_those_before():
    """Of 10 animals, 3 are Binomial(10, 0.2), and then 5 are Binomial(7, 0.3 / 0.8). The first column is padding."""
    counts, expected = np.tile([0.0, 3, 5, 2], (2000, 1)), np.tile([0, 0.2, 0.3, 0.5], (2000, 1))
    found = stats.norm.cdf(one_step_ahead(counts, expected, np.random.default_rng(0)))
    assert np.isnan(found[:, [0, 3]]).all()
    for column, limits in ((1, stats.binom.cdf([2, 3], 10, 0.2)), (2, stats.binom.cdf([4, 5], 7, 0.375))):
        assert [found[:, column].min(), found[:, column].max()] == pytest.approx(limits, abs=1e-3)


def test_proportions_from_a_larger_overdispersed_sample_are_close_to_normal():
    """The effective size is 30.5, so that no count is whole, and the rarest bins expect under one animal."""
    random, shares = np.random.default_rng(0), np.array([0.005, 0.02, 0.3, 0.4, 0.2, 0.06, 0.01, 0.005])
    counts = 30.5 * random.dirichlet(29.5 * shares, 4000)
    found = one_step_ahead(counts, np.tile(shares, (4000, 1)), random)[:, :-1]
    assert np.abs(found.mean(axis=0)).max() < 0.06
    assert found.std(axis=0)[2:4] == pytest.approx(1, abs=0.03)
    assert found.std(axis=0) == pytest.approx(0.95, abs=0.08)  # somewhat narrow in the rare bins
