import numpy as np


def transform(point, kinds, lower, width):
    return np.choose(kinds, [point, np.exp(point * (kinds == 1)), lower + width / (1 + np.exp(-point * (kinds == 2)))])


def affine(inputs, offset, entries):
    out = offset + 0 * inputs[0].sum()
    for x, (rows, columns, weights) in zip(inputs, entries, strict=True):
        matrix = np.zeros((offset.size, x.size))
        np.add.at(matrix, (rows, columns), weights)
        out = out + matrix @ x
    return out


def logit(x):
    return np.log(x) - np.log(1 - x)


def reciprocal(x):
    return np.where(x.real > 0, 1 / np.where(x.real > 0, x, 1), 0)


def logistic_curve(midpoint, width, x):
    return 1 / (1 + 19.0 ** (-(x - midpoint) / width))
