import numpy as np
from scipy.special import loggamma


def closed_form_log_q(log_abundance, sd, error, log_observed, series):
    member = series == np.arange(error.size)[:, None]
    precision = member @ sd**-2
    return member @ ((log_observed - log_abundance) / sd**2) / precision + error / np.sqrt(precision)


def proportions(table):
    total = table.sum(axis=1, keepdims=True)
    return table / total


def multinomial(proportions, counts, offset):
    return offset - np.sum(counts[counts > 0] * np.log(proportions[counts > 0]))


def normal_score(x, mean, sd, normalised):
    return np.sum((x - mean) ** 2 / (2 * sd**2) + normalised * np.log(sd * np.sqrt(2 * np.pi)))


def beta_shapes(mean, spread, spread_is_cv):
    # A beta distribution has variance mean (1 - mean) / (alpha + beta + 1).
    total = mean * (1 - mean) / (spread * mean) ** 2 - 1 if spread_is_cv else spread / mean
    return np.hstack([mean * total, (1 - mean) * total])


def beta_score(x, shapes):
    alpha, beta = shapes
    log_beta_function = loggamma(alpha) + loggamma(beta) - loggamma(alpha + beta)
    return np.sum(log_beta_function - (alpha - 1) * np.log(x) - (beta - 1) * np.log(1 - x))
