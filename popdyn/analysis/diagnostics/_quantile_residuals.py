"""Randomised quantile residuals of multinomial and Dirichlet-multinomial samples, one bin after another."""

import numpy as np
from scipy.special import betainc, betaln, ndtri_exp

from popdyn._engine import Array

_SMALLEST_TAIL = 1e-250  # betainc loses accuracy as it nears underflow


def one_step_ahead(counts: Array, expected: Array, random: np.random.Generator, *, dirichlet: bool = False) -> Array:
    """For each bin but the last, the residual of its count given those before it. A row is a sample.

    `expected` is in proportion to the predictions; with `dirichlet`, it is the Dirichlet's parameters. It is positive,
    but for zeros that pad a short row at its start, whose residuals are NaN.
    """
    left = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    later = np.cumsum(expected[:, ::-1], axis=1)[:, ::-1]
    is_bin = expected[:, :-1] > 0
    count, left = counts[:, :-1][is_bin], left[:, :-1][is_bin]
    here, later = expected[:, :-1][is_bin], later[:, 1:][is_bin]

    # Neither step changes a whole number, and neither biases a fraction, as rounding to the nearest would.
    trials = np.floor(left + random.random(left.size))
    jittered = trials * np.divide(count, left, out=np.zeros(left.size), where=left > 0) + random.random(left.size)

    residuals = np.full(counts.shape, np.nan)
    residuals[:, :-1][is_bin] = normal_scores(jittered, trials, here, later, dirichlet=dirichlet)
    return residuals


def normal_scores(jittered: Array, trials: Array, here: Array, later: Array, *, dirichlet: bool) -> Array:
    """The normal quantile of P(count + uniform < jittered), from the logarithm of whichever tail is smaller."""
    count = np.minimum(np.floor(jittered), trials)
    part = np.clip(jittered - count, 1e-16, 1 - 1e-16)
    tails = _beta_binomial_tails if dirichlet else _binomial_tails
    below, at_most, at_least, above = tails(count, trials, here, later)
    lower = np.logaddexp(np.log1p(-part) + below, np.log(part) + at_most)
    upper = np.logaddexp(np.log1p(-part) + at_least, np.log(part) + above)
    return np.where(lower < upper, 1.0, -1.0) * ndtri_exp(np.minimum(lower, upper))


def _binomial_tails(count: Array, trials: Array, here: Array, later: Array) -> Array:
    """ln P(X < count), ln P(X <= count), ln P(X >= count) and ln P(X > count)."""
    p, q = here / (here + later), later / (here + later)
    lower = [_log_at_least(trials - count + step, trials, q, p) for step in (1, 0)]
    return np.array(lower + [_log_at_least(count + step, trials, p, q) for step in (0, 1)])


def _log_at_least(count: Array, trials: Array, p: Array, q: Array) -> Array:
    found = np.where(count > trials, -np.inf, 0.0)
    inside = (count > 0) & (count <= trials)
    k, n, p, q = count[inside], trials[inside], p[inside], q[inside]
    tail = betainc(k, n - k + 1, p)
    logs, far = np.log(np.maximum(tail, _SMALLEST_TAIL)), tail < _SMALLEST_TAIL
    # That far out, the probabilities fall off as a geometric series.
    k, n, p, q = k[far], n[far], p[far], q[far]
    first = k * np.log(p) + (n - k) * np.log(q) - np.log(k) - betaln(k, n - k + 1)
    logs[far] = first - np.log1p(-(n - k) * p / ((k + 1) * q))
    found[inside] = logs
    return found


def _beta_binomial_tails(count: Array, trials: Array, here: Array, later: Array) -> Array:
    """As `_binomial_tails`, by summing the probabilities."""
    tails = np.tile([-np.inf, 0.0, 0.0, -np.inf], (count.size, 1))
    for cell in np.flatnonzero(trials):
        k, n, steps = int(count[cell]), trials[cell], np.arange(trials[cell])
        ratios = (n - steps) / (steps + 1) * (steps + here[cell]) / (n - 1 - steps + later[cell])
        logs = np.append(0.0, np.cumsum(np.log(ratios)))
        below, above = np.logaddexp.reduce(logs[:k]), np.logaddexp.reduce(logs[k + 1 :])
        at_most, at_least = np.logaddexp(below, logs[k]), np.logaddexp(above, logs[k])
        tails[cell] = np.array([below, at_most, at_least, above]) - np.logaddexp(at_most, above)
    return tails.T
