"""ASAP3's objective for one fleet and one index, from a file's fields and the values of a fit.

It has the terms for data, F and the likelihood constants; the lambdas of all other penalties must be 0.
"""

import math

import numpy as np

HALF_LOG_2_PI = math.log(2 * math.pi) / 2


def sd_of(cv):
    return math.sqrt(math.log(1 + (cv if cv > 0 else 100) ** 2))


def lognormal(observed, predicted, cv):
    return math.log(sd_of(cv)) + (math.log(observed / predicted) / sd_of(cv)) ** 2 / 2


def multinomial(shares, expected, size, has_constants, counted=True):
    predicted = np.maximum(expected / (expected.sum() or 1), 1e-15)
    score = -size * np.sum(shares * np.log(predicted) * counted)
    if has_constants and size > 0:
        score += sum(math.lgamma(int(size * share + 0.5) + 1) for share in shares) - math.lgamma(int(size) + 1)
    return score


def objective(f, rates, fleet, survey, first_numbers, recruits, q):
    """`fleet` and `survey` are selectivities by age."""
    has_constants, release = f["use_likelihood_constants"] == 1, f["release_proportion"]
    landing = np.outer(rates, fleet) * (1 - release)
    discarding = np.outer(rates, fleet) * release * f["release_mortality"]
    z = f["natural_mortality"] + landing + discarding
    numbers = np.tile(first_numbers, (len(z), 1))
    for year in range(1, len(z)):
        alive = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year] = [recruits[year], *alive[:-2], alive[-2] + alive[-1]]

    total = 1000 * np.sum(np.maximum(rates * fleet.max() - f["maximum_f"], 0) ** 2)
    for kind, rows, dying, pointer, counted in zip(
        ("catch", "discard"),
        (f["catch"], f["discards"]),
        (landing, discarding),
        f["fleet_weight_pointers"],
        (np.ones(z.shape), release > 0),
        strict=True,
    ):
        taken, weight = dying / z * (1 - np.exp(-z)) * numbers, f[f"{kind}_lambda"]
        constants = [HALF_LOG_2_PI + math.log(value) for value in rows[:, -1] if value > 0]
        total += has_constants * weight * sum(constants if kind == "catch" else constants[-1:])
        for year, (*aged, observed) in enumerate(rows):
            predicted = taken[year] @ f["weights"][pointer - 1, year]
            total += weight * lognormal(observed + 1e-5, predicted + 1e-5, f[f"{kind}_cv"][year, 0])
            shares = np.array(aged) / sum(aged) if observed > 0 and sum(aged) else np.zeros(len(aged))
            total += multinomial(shares, taken[year], f[f"{kind}_sample_size"][year, 0], has_constants, counted[year])

    for year, observed, cv, *aged, size in f["index_data"][f["index_data"][:, 1] > 0]:
        row = int(year) - f["first_year"]
        seen = numbers[row] * np.exp(-z[row] * (f["index_month"] - 1) / 12) * survey
        total += lognormal(observed, q * seen.sum(), cv) + has_constants * (HALF_LOG_2_PI + math.log(observed))
        shares = np.array(aged) / sum(aged) if sum(aged) > 0 else np.zeros(len(aged))
        total += multinomial(shares, seen, size, has_constants)

    if f["first_f_phase"] >= 0 and f["first_f_lambda"]:
        constant = has_constants * (HALF_LOG_2_PI + math.log(f["first_f_start"]))
        total += f["first_f_lambda"] * (lognormal(rates[0], f["first_f_start"], f["first_f_cv"]) + constant)
    if f["f_deviation_phase"] >= 0 and f["f_deviation_lambda"]:
        sd = sd_of(f["f_deviation_cv"])
        squares = np.sum(np.diff(np.log(rates)) ** 2) / (2 * sd**2)
        total += f["f_deviation_lambda"] * (math.log(sd) + squares + has_constants * HALF_LOG_2_PI)
    return total
