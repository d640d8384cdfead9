"""Mortality, growth, recruitment and selectivity curves."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import loggamma, ndtr

from twins.lengths import escaping


def siler(b, ages):
    late = b[3] * np.exp(ages - b[4])
    return b[0] * np.exp(-b[1] * ages) + b[2] + np.where(late.real < 20, late, 20)


def siler_with_rate(b, ages):
    late = np.exp(b[3] * (ages - b[4]))
    return b[0] * np.exp(-b[1] * ages) + b[2] + np.where(late.real < 20, late, 20)


def per_recruit(survival):
    numbers = np.cumprod(np.append(1, survival[:-1]))
    return np.append(numbers[:-1], numbers[-1] / (1 - survival[-1]))


def dome(peak, left, right, x):
    return np.exp(-((x - peak) ** 2) / np.where(x > np.real(peak), right, left))


def grown(before, l_inf, k, t0, ages):
    """Mean length at age, a year after `before` (None: had k always held)."""
    curve = l_inf * (1 - np.exp(-k * (ages - t0)))
    return curve if before is None else np.append(curve[0], (l_inf - (l_inf - before) * np.exp(-k))[:-1])


def mass(length, a, b, sd, cv):
    return a * length**b + 0.5 * a * b * (b - 1) * length ** (b - 2) * (sd + cv * length) ** 2


def class_probabilities(mean, sd, edges):
    """[class, age]. The complex step goes through the normal density, which keeps its digits in the tails."""
    z = (np.reshape(edges, (-1, 1)) - mean) / (sd + 1e-9)
    real = np.clip(z.real, -20, 20)
    step = 1j * np.imag(z) * np.exp(-(real**2) / 2) / np.sqrt(2 * np.pi) * (np.abs(real) < 20)
    zero = np.zeros((1, z.shape[1]))
    from_below = np.diff(np.vstack([zero, ndtr(real) + step, zero + 1]), axis=0)
    from_above = -np.diff(np.vstack([zero + 1, ndtr(-real) - step, zero]), axis=0)
    return np.where(np.vstack([zero - 1, real]) > 0, from_above, from_below)


def reversed_logistic_slope(resilience, msyl):
    """By the paper's eq. A.18. One Newton step from the real root carries the complex step through it."""

    def surplus_slope(b, r=resilience, x=msyl):
        d = 1 + (r - 1) * np.exp(b * (x - 1))
        return r / d - r * b * x * (d - 1) / d**2 - 1

    real = np.real(resilience), np.real(msyl)
    b = brentq(surplus_slope, 1e-2, 500, args=real, xtol=1e-15, rtol=1e-15)
    return b - 1j * np.imag(surplus_slope(b)) / (surplus_slope(b + 1e-30j, *real).imag / 1e-30)


def response(form, x, first, second):
    """Recruits per spawner, relative to those at capacity."""
    if form == 0:
        return np.exp(first * (1 - x))
    if form == 1:
        half = 1 - np.log(first - 1) / second
        return first / (1 + np.exp(second * (x - half)))
    if form == 2:
        c = 0.2**second * (1 - first) / (first - 0.2**second)
        return x**second * (1 + c) / (x**second + c) / x
    return escaping(np.asarray(-first * (1 - x**second)), True, 0.1)


def dirichlet_multinomial(counts, proportions, theta):
    n, alpha = counts.sum(), theta * counts.sum() * proportions[counts > 0]
    return (
        loggamma(n + theta * n) - loggamma(theta * n) - np.sum(loggamma(counts[counts > 0] + alpha) - loggamma(alpha))
    )


def pulse(numbers, asked):
    """Those left, and the numbers from which the catch is the asked share."""
    left = escaping(asked, True, 0.1)
    return numbers * left, numbers * np.where(asked.real > 0.9, (1 - left) / np.where(asked.real > 0.9, asked, 1), 1)


def aged_one_year(numbers):
    """Along the last axis, with a plus group; the first age is left empty."""
    older = np.concatenate([0 * numbers[..., :1], numbers[..., :-1]], axis=-1)
    older[..., -1] += numbers[..., -1]
    return older
