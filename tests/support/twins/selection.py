"""Curves of selectivity and retention, written from their equations."""

import numpy as np


def expit(z):
    return 1 / (1 + np.exp(-z))


def double_normal(shape, x, step=1.0, first=0, has_first=True, has_last=True, scales_last=False):
    peak, plateau, rise, fall, at_first, at_last, height = shape
    top = peak + step + (0.99 * x[-1] - peak - step) * expit(plateau)
    up, down = np.exp(-((x - peak) ** 2) / np.exp(rise)), np.exp(-((x - top) ** 2) / np.exp(fall))
    low, end = expit(at_first), expit(at_last) * (height if scales_last else 1)
    up = low + (height - low) * (up - up[first]) / (1 - up[first]) if has_first else height * up
    down = height + (end - height) * (down - 1) / (down[-1] - 1) if has_last else height * down
    past_peak, past_top = (expit(20 * t / (1 + t * np.sign(t.real))) for t in (x - peak, x - top))
    curve = up * (1 - past_peak) + past_peak * (height * (1 - past_top) + down * past_top)
    curve = np.where(curve.real < 0, 0, curve)
    return np.concatenate([curve[first] * (x[:first] / x[first]) ** 2, curve[first:]])


def spline(knots, values, slopes, x):
    """By its second derivatives at the knots. A slope of None makes that at its end 0."""
    gaps, count = np.diff(knots), len(knots)
    chords, matrix, right = (
        np.diff(values) / gaps,
        np.zeros((count, count)),
        np.zeros(count, dtype=np.result_type(*values, *(own or 0.0 for own in slopes))),
    )
    for i in range(1, count - 1):
        matrix[i, i - 1 : i + 2] = gaps[i - 1], 2 * (gaps[i - 1] + gaps[i]), gaps[i]
        right[i] = 6 * (chords[i] - chords[i - 1])
    for end, inner, slope, sign in ((0, 1, slopes[0], 1), (-1, -2, slopes[1], -1)):
        matrix[end, end] = 2 * gaps[end]
        if slope is not None:
            matrix[end, inner], right[end] = gaps[end], 6 * sign * (chords[end] - slope)
    bends, values = np.linalg.solve(matrix, right), np.array(values)
    x = np.minimum(x, x[x > knots[-1]].min(initial=np.inf))
    i = np.clip(np.searchsorted(knots, x) - 1, 0, count - 2)
    b = (x - np.array(knots)[i]) / gaps[i]
    logs = (1 - b) * values[i] + b * values[i + 1]
    logs = logs + (((1 - b) ** 3 - (1 - b)) * bends[i] + (b**3 - b) * bends[i + 1]) * gaps[i] ** 2 / 6
    return np.exp(logs - logs[logs.real.argmax()])
