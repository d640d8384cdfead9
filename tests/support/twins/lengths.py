"""The length-based VPA, on a dense array of ages by lengths."""

from functools import reduce

import numpy as np
from scipy.special import ndtr

from twins import likelihoods

NODES, WEIGHTS = np.polynomial.legendre.leggauss(80)


def escaping(asked, smooth, margin):
    """The fraction of a class that is left when the catch asks for `asked` of it."""
    if smooth:
        z = (asked - 1) / margin + 1
        return np.where(z.real > 0, margin * (1 - z) / (1 - z**4), 1 - asked)
    corner = (1 + margin - asked) ** 2 / (4 * margin)
    return np.where(asked.real < 1 - margin, 1 - asked, np.where(asked.real < 1 + margin, corner, 0))


def escaping_catch(catch, present, smooth, margin):
    least = 1e-9 * catch + 1e-100
    return escaping(catch / np.where(present.real < least, least, present), smooth, margin)


def unmet_catch(present, catch, smooth, margin):
    unmet = catch - present * (1 - escaping_catch(catch, present, smooth, margin))
    return np.where(catch > (1 - margin) * present.real, unmet, 0)


def below_both(h, k, correlation):
    """P(X < h, Y < k) for standard normals, as Plackett's integral over the correlation. It takes complex arguments."""
    span = np.arcsin(correlation) / 2
    angle, h, k = span * (NODES + 1), h[:, None, None], k[None, :, None]
    heights = np.exp(-((h - k) ** 2) / (2 * np.cos(angle) ** 2) - h * k / (1 + np.sin(angle)))
    return (ndtr(h) * ndtr(k))[..., 0] + heights @ WEIGHTS * span / (2 * np.pi)


def class_shares(mean, variance, edges):
    return np.diff(ndtr((edges[1:] - mean) / np.sqrt(variance)), prepend=0, append=1)


def joint_shares(mean, variance, gain, gain_variance, edges):
    """By the class before a normal gain in length, and the class after it."""
    sd, later_sd = np.sqrt(variance), np.sqrt(variance + gain_variance)
    h, k = (edges[1:] - mean) / sd, (edges[1:] - mean - gain) / later_sd
    below = np.block([[below_both(h, k, sd / later_sd), ndtr(h)[:, None]], [ndtr(k)[None], np.ones((1, 1))]])
    return np.diff(np.diff(below, axis=0, prepend=0), axis=1, prepend=0)


def exact_growth(means, sigma, edges):
    """The recruits' lengths, and the matrix of each later step. One more, which no fish uses, follows."""
    gains = np.diff(means, prepend=0)
    added = (sigma * gains) ** 2
    steps = zip(means, np.cumsum(added), gains[1:], added[1:], strict=False)
    joint = np.array([*(joint_shares(*step, edges) for step in steps), np.eye(edges.size)]) + 1e-14 * np.eye(edges.size)
    return class_shares(means[0], added[0], edges), joint / joint.sum(axis=2, keepdims=True)


def project(recruits, survival, catch, recruit_lengths, matrices, smooth, margin, first_older=None, older_survival=0):
    """N[step, age, length] before each catch. matrices[cohort, age, season] is (from, to); cohort 0 is the oldest.

    survival[season, age] runs from recruitment. The cohorts alive at first are grown from their birth, without catch.
    With `first_older`, one more age holds all the fish beyond the last.
    """
    seasons, ages = survival.shape
    onward = np.append(survival.T.ravel()[1:] / survival.T.ravel()[:-1], 0).reshape(ages, seasons)
    numbers, history = np.zeros((ages, catch.shape[1]), dtype=np.result_type(recruits, survival)), []
    older = np.zeros(catch.shape[1]) if first_older is None else first_older
    for step in range(-(ages - 1) * seasons, len(catch)):
        year, season = divmod(step, seasons)
        cohorts = year + ages - 1 - np.arange(ages)
        if season == 0:
            numbers = np.vstack([recruits[cohorts[0]] * survival[0, 0] * recruit_lengths, numbers[:-1]])
        if step >= 0:
            history.append(numbers if first_older is None else np.vstack([numbers, older]))
            left = escaping_catch(catch[step], history[-1].sum(axis=0), smooth, margin)
            numbers = numbers * left
            older = (older * left + numbers[-1] * (season == seasons - 1)) * older_survival
        growth = matrices[np.maximum(cohorts, 0), np.arange(ages), season]
        numbers = np.einsum("al,alm->am", numbers * onward[:, season, None], growth)
    return np.array(history)


def catch_at_age(numbers, catch):
    return numbers @ (catch / (numbers.sum(axis=0) + 1e-9 * catch + 1e-100))


def growth_of(case, p):
    """The recruits' lengths, and matrices by cohort, age and season."""
    if case.growth is None:
        return case.recruit_lengths, case.matrices
    if case.growth == "table":
        paths, path_of_cohort = case.mean_lengths, case.path_of_cohort
    else:
        l_inf, k, t0 = (p.get(f"growth.{name}", value) for name, value in case.curve.items())
        paths, path_of_cohort = [l_inf * (1 - np.exp(-k * (case.step_ages - t0)))], 0 * case.cohorts
    sigma = p.get("transitions.sigma", case.growth_sigma)
    entering, matrices = zip(*(exact_growth(means, sigma, case.edges) for means in paths), strict=True)
    return entering[0], np.array(matrices)[path_of_cohort].reshape(case.matrices.shape)


def objective(case, p):
    """`case` holds plain data and options; `p` maps each parameter's name to its value."""
    first, seasons = case.years[0], case.seasons
    born = range(first - case.ages.size + 1, case.years[-1] + 2)
    estimated = np.array([p[f"recruits[{year}]"] for year in born if f"recruits[{year}]" in p])
    recruits = np.append(estimated, [estimated[-1]] * (len(born) - estimated.size))
    rates = np.repeat([p.get(f"M[{age}]", p.get("M", case.mortality)) for age in case.ages], seasons) / seasons
    survival = np.exp(rates - np.cumsum(rates)).reshape(-1, seasons).T
    catch = sum(case.catches).reshape(-1, case.edges.size)
    rule = (True, 0.1) if case.shortfall == "smooth" else (False, 1e-3)
    entering, matrices = growth_of(case, p)
    if case.plus_group:
        last_lengths = reduce(np.matmul, matrices[0].reshape(-1, *matrices.shape[-2:])[:-1], entering)
        first_older = recruits[0] * np.exp(-rates.sum()) / (1 - np.exp(-seasons * rates[-1])) * last_lengths
        numbers = project(recruits, survival, catch, entering, matrices, *rule, first_older, np.exp(-rates[-1]))
        numbers = np.concatenate([numbers[:, :-2], numbers[:, -2:].sum(axis=1, keepdims=True)], axis=1)
    else:
        numbers = project(recruits, survival, catch, entering, matrices, *rule)
    by_season = numbers.reshape(case.years.size, seasons, case.ages.size, -1)
    floor = 1e-9 * catch.sum() / case.years.size

    sigma = np.array([p.get(f"recruitment_sigma[{first}]", 0.7) if year >= first else 0.3 for year in born])
    score = likelihoods.normal_score(np.diff(np.log(estimated)), 0, sigma[: estimated.size - 1], case.sigma_estimated)
    if case.shortfall == "smooth":
        score = score + 30 * unmet_catch(numbers.sum(axis=1), catch, *rule).sum() / catch.sum()

    weights = np.nanmean(case.cpue, axis=0) ** {"mean": 1, "sqrt_mean": 0.5, "equal": 0}[case.weights]
    for column, (lower, upper) in enumerate(case.groups):
        inside = (lower <= case.edges) & (case.edges < upper)
        seen = by_season[:, case.cpue_season - 1][:, :, inside].sum(axis=(1, 2)) + floor
        fitted = ~np.isnan(case.cpue[:, column])
        residual = np.log(case.cpue[fitted, column] / seen[fitted])
        score = score + weights[column] / weights.mean() * np.sum((residual - residual.mean()) ** 2)

    surveyed = by_season[:, -1, 1:].sum(axis=(1, 2)) + floor
    score = score + likelihoods.normal_score(np.log(case.survey), np.log(surveyed), 0.3, False)
    for row, counts in enumerate(case.aged):
        if counts.any():
            expected = catch_at_age(by_season[row, case.aged_season - 1], case.catches[0][row, case.aged_season - 1])
            score = score + likelihoods.multinomial(expected / expected.sum(), counts, 0)
    return score
