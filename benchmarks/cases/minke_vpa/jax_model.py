"""The minke whale ADAPT-VPA for JAX. case.py describes the data and the order of x.

N[y, c] = survivors[c] exp(M (last[c] - y)) + sum over j of C[y + j, c] exp(M j) for cohort c. The catch term is a
fixed matrix times exp(M j), and so is any sum of N over ages. Computing only the aged cells and those sums is faster
than a scan or a cumulative sum over the whole table.
"""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln


def build(data: Mapping[str, np.ndarray]) -> Callable[[jax.Array], jax.Array]:
    years, ages = data["catch_at_age"].shape
    fitted_ages, fleets = int(data["fitted_ages"]), data["first_age"].size
    cohorts, lags = years + fitted_ages - 1, np.arange(years)
    age = lags[:, None] - np.arange(cohorts) + fitted_ages - 1  # by year and cohort
    is_alive = (age >= 0) & (age < ages)
    last_year = np.minimum(np.arange(cohorts) - fitted_ages + ages, years - 1)
    catch = is_alive * np.take_along_axis(data["catch_at_age"], age.clip(0, ages - 1), axis=1)
    later_catch = np.stack([np.pad(catch[lag:], ((0, lag), (0, 0))) for lag in lags], axis=-1)

    sample_year, sample_fleet = data["sample_year"], data["sample_fleet"]
    sample_age, samples = age[sample_year], sample_year.size
    is_fitted = (sample_age >= data["first_age"][sample_fleet, None]) & (sample_age < fitted_ages)
    is_young = is_fitted & (sample_age < data["full_age"][sample_fleet, None])
    counts = is_fitted * np.take_along_axis(data["sample_counts"], sample_age.clip(0, fitted_ages - 1), axis=1)
    young_aged = np.bincount(sample_fleet, (counts * is_young).sum(axis=1), fleets)
    cell_sample, cell_cohort = np.nonzero(counts)
    cell_year = sample_year[cell_sample]
    cell_catch, cell_counts = later_catch[cell_year, cell_cohort], counts[cell_sample, cell_cohort]

    # The sums: the young of each sample, the rest of each sample, and the whole stock in each surveyed year.
    summed = np.concatenate([is_young, is_fitted & ~is_young, is_alive[data["share_year"]]]).astype(float)
    sum_year = np.concatenate([sample_year, sample_year, data["share_year"]])
    sum_catch = np.einsum("sc,scj->sj", summed, later_catch[sum_year])
    shares = data["share_year"].size
    survey_cell = data["survey_area"] * shares + data["survey_share"]

    def objective(x: jax.Array) -> jax.Array:
        mortality, log_young, log_survivors, share_logit = jnp.split(x, np.cumsum([1, fleets, cohorts]))
        growth = jnp.exp(mortality * lags)
        survival = 1 / growth
        survivors_in_first_year = jnp.exp(log_survivors + mortality * last_year)
        cells = cell_catch @ growth + survivors_in_first_year[cell_cohort] * survival[cell_year]
        sums = sum_catch @ growth + (summed @ survivors_in_first_year) * survival[sum_year]
        young, old, abundance = jnp.split(sums, [samples, 2 * samples])

        # -sum n ln(s N / sum(s N)) = (sum n) ln sum(s N) - sum n ln N - (sum n of the young) ln s.
        selected = young * jnp.exp(log_young)[sample_fleet] + old
        age_score = (counts.sum(axis=1) * jnp.log(selected)).sum() - (cell_counts * jnp.log(cells)).sum()
        age_score += data["sample_offset"] - (young_aged * log_young).sum()

        # The first share is the mean of the beta distribution of the others.
        share = data["share_lower"] + data["share_width"] * jax.nn.sigmoid(share_logit)
        alpha = (1 - share[0]) / data["share_cv"] ** 2 - share[0]
        beta = alpha * (1 - share[0]) / share[0]
        log_share = jnp.log(jnp.stack([share[1:], 1 - share[1:]]))
        log_gamma = gammaln(jnp.stack([alpha, beta, alpha + beta]))
        share_score = shares * (log_gamma[0] + log_gamma[1] - log_gamma[2])
        share_score -= (alpha - 1) * log_share[0].sum() + (beta - 1) * log_share[1].sum()

        log_predicted = (jnp.log(abundance) + log_share).ravel()[survey_cell]
        residual = (log_predicted - data["survey_log_estimate"]) / data["survey_cv"]
        return age_score + share_score + (residual * residual).sum() / 2

    return objective
