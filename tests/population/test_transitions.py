"""Length transitions, for assumed growth."""

import numpy as np
import pandas as pd
import pytest
from popdyn.recruitment import RandomWalk
from scipy import integrate, stats

from popdyn import Fleet, InputError, LengthVPA, Stock, growth, transitions

EDGES = np.arange(0, 101, 10)
CURVE = growth.VonBertalanffy(90, 0.3)
MEANS = 90 * (1 - np.exp(-0.3 * np.arange(20) / 2))


def model(kind, curve=CURVE):
    stock = Stock("s", ages=range(10), lengths=EDGES, mortality=0.2, growth=curve, recruitment=RandomWalk(1.0))
    fleet = Fleet("f", catch_at_length=pd.DataFrame(0.0, [2000], EDGES))
    return LengthVPA(stock, fleets=[fleet], transitions=kind, seasons=2)


def matrix(kind, curve=CURVE, cohort=2000, age=3):
    return model(kind, curve).transition_matrix(cohort=cohort, age=age, season=2)


def test_exact_transitions_match_numerical_integration():
    before = stats.norm(MEANS[7], 0.2 * np.linalg.norm(np.diff(MEANS[:8])))
    gain = stats.norm(MEANS[8] - MEANS[7], 0.2 * (MEANS[8] - MEANS[7]))
    found = matrix(transitions.Exact(0.2))
    for lower in (40, 50, 60):
        crossing = integrate.quad(lambda x, top=lower + 10: before.pdf(x) * gain.sf(top - x), lower, lower + 10)[0]
        expected = crossing / (before.cdf(lower + 10) - before.cdf(lower))
        assert found.loc[lower, lower + 10 :].sum() == pytest.approx(expected, abs=1e-7)
    assert set(found.sum(axis=1).round(12)) == {0, 1}


def test_monte_carlo_converges_on_the_exact_transitions():
    simulated = matrix(transitions.MonteCarlo(0.2, individuals=200_000))
    np.testing.assert_allclose(simulated.loc[50:60], matrix(transitions.Exact(0.2)).loc[50:60], atol=0.005)
    assert not simulated.equals(matrix(transitions.MonteCarlo(0.2, individuals=200_000, seed=1)))


@pytest.mark.parametrize("sigma", [0.0, 0.2, 1.0])
def test_an_unfished_stock_has_normal_lengths_at_age(sigma):
    fit = model(transitions.Exact(sigma)).fix(recruits=1.0).fit()
    spread = sigma * np.sqrt(np.cumsum(np.diff(MEANS, prepend=0) ** 2))[::2] + 1e-9
    below = stats.norm.cdf(np.r_[-np.inf, EDGES[1:], np.inf], MEANS[::2, None], spread[:, None])
    expected = np.exp(-0.2 * np.arange(10)) @ np.diff(below)
    np.testing.assert_allclose(fit.estimate("numbers_at_length").loc[(2000, 1), "estimate"], expected, atol=1e-5)


def test_a_table_gives_each_cohort_its_own_growth_and_stops_it():
    table = growth.MeanLengths(pd.DataFrame([MEANS[:12], MEANS[:12] / 2], [1995, 1996], np.arange(12) / 2))
    exact = transitions.Exact(0.2)
    np.testing.assert_allclose(matrix(exact, table, 1900), matrix(exact), atol=1e-9)
    np.testing.assert_allclose(matrix(exact, table, 2000), matrix(exact, growth.VonBertalanffy(45, 0.3)), atol=1e-9)
    assert matrix(exact, table, age=7).to_numpy().sum() == np.trace(matrix(exact, table, age=7)) > 0


def test_calibration_recovers_the_sigma_of_simulated_fish():
    errors = np.random.default_rng(0).normal(0, 0.15, (50_000, 20))
    spread = np.cumsum(np.diff(MEANS, prepend=0) * (1 + errors), axis=1).std(axis=0)[::2]
    assert transitions.calibrate_sigma(CURVE, pd.Series(spread), seasons=2) == pytest.approx(0.15, rel=0.01)


def test_shrinking_mean_lengths_are_refused():
    with pytest.raises(InputError, match=r"cohort 1996, age 1\.5: the mean length is less"):
        growth.MeanLengths(pd.DataFrame([[0, 5, 9], [0, 5, 4]], [1995, 1996], [0, 1, 1.5]))
