"""Profiles of a quantity that rests on random effects, against a linear Gaussian model's. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from diagnosed import QUIET, index, steady
from scipy import optimize, stats

from popdyn import Deviations, Parameter, PythonStage
from popdyn.analysis import profile

YEARS, CV = range(2000, 2012), 0.2
LOG_INDEX = np.cumsum(np.random.default_rng(0).normal(0, 0.3, 12)) + np.random.default_rng(1).normal(0, CV, 12)
WALKED = PythonStage(
    "walked", forward=lambda x: np.exp(x.sum()), reverse=lambda s, x: [s * np.exp(x.sum()) + 0 * x], inputs=["steps"]
)


def walking_index(sd):
    """ln(index / 100) is ln q, plus a random walk, plus noise."""
    survey = index(
        pd.Series(100 * np.exp(LOG_INDEX), YEARS), cv=CV, q=Parameter(1.0), q_walk=Deviations(sd, name="steps")
    )
    return steady(survey, level=100.0, years=YEARS).with_random_effects("steps").fit()


def exact(log_q, sd, walked=None):
    """Minus the log-likelihood; and, with `walked`, the cost of moving the sum of the steps there from its mean."""
    summed = np.tri(12, 11, -1)
    covariance = sd**2 * summed @ summed.T + CV**2 * np.eye(12)
    with_sum = sd**2 * summed.sum(axis=1)
    gain = np.linalg.solve(covariance, with_sum)
    cost = 0 if walked is None else (walked - gain @ (LOG_INDEX - log_q)) ** 2 / (2 * (11 * sd**2 - gain @ with_sum))
    return cost - stats.multivariate_normal.logpdf(LOG_INDEX - log_q, cov=covariance)


def test_with_a_known_sd_the_interval_is_the_delta_methods():
    fit = walking_index(0.3)
    expected = fit.estimate(WALKED).iloc[0]
    low, high = profile(fit, WALKED, points=3, **QUIET).interval
    reach = 1.959964 * expected["standard_error"] / expected["estimate"]
    assert np.log([low, high]) == pytest.approx(np.log(expected["estimate"]) + np.array([-reach, reach]), abs=1e-4)


def test_with_an_estimated_sd_each_end_is_where_the_exact_profile_has_risen():
    def lowest(walked=None):
        return optimize.minimize(lambda x: exact(x[0], np.exp(x[1]), walked), [0.0, -1.0]).fun

    result = profile(walking_index(Parameter(0.5)), WALKED, points=3, **QUIET)
    assert [lowest(end) - lowest() for end in np.log(result.interval)] == pytest.approx([1.920729] * 2, abs=1e-3)
    assert result.tables["components"].sum(axis=1).to_numpy() == pytest.approx(result.table["objective"].to_numpy())
