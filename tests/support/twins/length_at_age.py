"""Growth within the year, and spawning output, written one age at a time. They take complex numbers."""

import numpy as np
from scipy.special import ndtr


def richards(v, first, second):
    """The curve, and what a length grows to in a time."""
    p = v["shape"]
    young, old = v["young"] ** p, v["old"] ** p
    limit = old if second is None else young + (old - young) / (1 - np.exp(-v["k"] * (second - first)))

    def grown(length, time):
        return (limit + (length**p - limit) * np.exp(-v["k"] * time)) ** (1 / p)

    return lambda t: grown(v["young"], t - first), grown


def cessation(v):
    s = v["shape"]
    half = np.log(np.exp((v["old"] - v["young"]) * s / v["k"]) - 1) / s

    def lost(t):
        return np.log(1 + np.exp(s * (t - half))) / s

    return lambda t: v["young"] + v["k"] * (t + lost(0) - lost(t)), lost


def mean_lengths(v, ages, first_edge, *, reference=None, plus_group=None, as_ss3=False):
    """At the start and the middle of the year. Without reference ages, growth is by cessation."""
    oldest, first = ages[-1], reference[0] if reference else 0
    curve, further = richards(v, *reference) if reference else cessation(v)

    def length(t):
        return first_edge + (v["young"] - first_edge) * t / first if t < first else curve(t)

    start, middle = (np.array([length(age + time) for age in ages], dtype=complex) for time in (0, 0.5))
    if plus_group is not None and as_ss3:
        j, limit = np.arange(oldest + 1), curve(1e5) if reference else v["old"]
        start[-1] += (limit - start[-1]) * np.average(j / oldest, weights=np.exp(-plus_group * j))
    elif plus_group is not None:
        j = np.arange(2 * oldest + 1)
        start[-1], middle[-1] = (np.average(curve(oldest + j + t), weights=np.exp(-plus_group * j)) for t in (0, 0.5))
    if reference:
        middle[-1] = further(start[-1], 0.5)
    elif as_ss3:
        middle = start + 0.5 * v["k"] * (1 - further(ages + 1.5) + further(ages + 0.5))
    return start, middle


def length_sds(v, exact_ages, means, reference, oldest, spread):
    first, second = reference or (0, None)
    second, found = min(second or oldest, oldest), []
    for t, mean in zip(exact_ages, means, strict=True):
        by_length = (mean - v["young"]) / (v["old"] - v["young"])
        share = by_length if spread.along == "length" else (t - first) / (second - first)
        level = v["spread_young"] + (v["spread_old"] - v["spread_young"]) * (
            0 if t < first else 1 if t >= second else share
        )
        found.append(level * (mean if spread.measure == "cv" else 1) + spread.added)
    return np.array(found)


def class_chances(means, sds, edges):
    """Classes by ages."""
    below = ndtr((np.asarray(edges)[1:, None] - means) / sds)
    return np.diff(np.vstack([np.zeros(means.size), below, np.ones(means.size)]), axis=0)
