"""A simulated fish stock whose numbers and F are known, and a VPA of its exact catches."""

import numpy as np
import pandas as pd

from popdyn import AbundanceIndex, AdaptVPA, Fleet, Parameter, Stock, vpa

YEARS, AGES, M = np.arange(2000, 2012), np.arange(1, 6), 0.2
SELECTIVITY = np.array([0.3, 1, 1, 1, 1])
VARYING_F = 0.4 + 0.15 * np.sin(np.arange(YEARS.size))


def share_caught(equation, fishing):
    if equation == "baranov":
        return fishing / (fishing + M) * (1 - np.exp(-fishing - M))
    return (1 - np.exp(-fishing)) * np.exp(-M / 2 if equation == "pope" else 0)


def truth(equation="baranov", full_f=VARYING_F):
    """Numbers, with the year after; F; and the catch. The last age is a plus group."""
    fishing, numbers = np.outer(full_f, SELECTIVITY), np.zeros((YEARS.size + 1, AGES.size))
    numbers[0], numbers[:, 0] = 1000 * 0.6**AGES, np.random.default_rng(0).lognormal(7, 0.4, len(numbers))
    for row, survival in enumerate(np.exp(-fishing - M)):
        left = numbers[row] * survival
        numbers[row + 1, 1:] = np.r_[left[:-2], left[-2:].sum()]
    catch = numbers[:-1] * share_caught(equation, fishing)
    return pd.DataFrame(numbers, np.append(YEARS, 2012), AGES), fishing, pd.DataFrame(catch, YEARS, AGES)


NUMBERS, FISHING, CATCH = truth()


def surveys(numbers=NUMBERS):
    """Exact, and running to the year after the last catch."""
    return [AbundanceIndex(f"age {age}", numbers[age] / 100, cv=0.2, ages=[age], q="closed_form") for age in (2, 3, 4)]


def small_vpa(catch=CATCH, stock=None, **options):
    survivors = vpa.Survivors({age: Parameter(300.0) for age in (2, 3, 4)}, partial_recruitment={2: 1, 3: 1})
    rules = {"catch_equation": "baranov", "terminal": survivors, "oldest_age": vpa.MeanF([2, 3])}
    return AdaptVPA(
        Stock("cod", **{"ages": AGES, "mortality": M, "maturity": 1.0} | (stock or {})),
        fleets=[Fleet("trawl", catch=catch)],
        **{"data": surveys(), "plus_group": "backward"} | rules | options,
    )
