"""Samples of a dense table by sex, age and length, one at a time and in plain loops."""

import numpy as np
from scipy import stats
from scipy.special import gammaln, xlogy


def in_length_bins(edges, classes):
    """By bin and class. Each class is cut into fine slices, which fall in one bin each."""
    widths = np.append(np.diff(classes), classes[-1] - classes[-2])
    slices = classes[:, None] + widths[:, None] * (np.arange(40) + 0.5) / 40
    bins = np.maximum(np.searchsorted(edges, slices) - 1, 0)
    return np.array([(bins == each).mean(axis=1) for each in range(len(edges))])


def in_age_bins(edges, mean, sd):
    ends = np.array([-np.inf, *edges[1:], np.inf])
    return np.diff(stats.norm.cdf(ends[:, None], mean, sd), axis=0)


def pooled(observed, predicted, tails=None, last_pooled=0, unsexed=0, added=0.0):
    """Both have a row for each sex that is told apart. Returns the proportions that are compared."""
    both = np.array([observed / observed.sum(), predicted / predicted.sum()])
    if len(observed) == 2:
        both[:, 0, :unsexed] += both[:, 1, :unsexed]
    kept = []
    for sex in range(len(observed)):
        bins = list(both[:, sex, unsexed * sex :].T)
        is_folded = tails is not None and sum(each[0] > 0 for each in bins) > 1
        for _ in range(last_pooled):
            bins[-2:] = [bins[-2] + bins[-1]]
        while is_folded and len(bins) > 1 and bins[0][0] <= tails:
            bins[:2] = [bins[0] + bins[1]]
        while is_folded and len(bins) > 1 and bins[-1][0] <= tails:
            bins[-2:] = [bins[-2] + bins[-1]]
        kept += bins
    padded = np.array(kept) + added
    return (padded / padded.sum(axis=0)).T


def composition_score(size, observed, predicted, theta=None):
    if theta is None:
        return size * xlogy(observed, observed / predicted).sum()
    counts, total = size * observed, size * theta
    cells = gammaln(counts + total * predicted) - gammaln(total * predicted) - gammaln(counts + 1)
    return -(gammaln(size + 1) + gammaln(total) - gammaln(size + total) + cells.sum())
