"""A two-sex stock under continuous fishing or mid-year pulses, year by year, with F found by a general solver."""

import numpy as np
import pandas as pd
from scipy.optimize import fsolve

YEARS, AGES = range(2001, 2013), np.arange(8)
NATURAL = np.array([[0.2], [0.3]]) + 0 * AGES
WEIGHT, MATURITY = 0.3 + 0.4 * AGES, np.clip(0.05 + AGES / 4, 0, 1)
SEX_SHARES, RECRUITS, STEEPNESS = np.array([0.4, 0.6]), 1000.0, 0.7
MIDPOINTS, INITIAL_RATES = (2.0, 4.0), (0.08, 0.03)
CATCHES = pd.DataFrame({"trawl": np.linspace(150, 420, 12), "line": np.r_[0, 0, np.full(10, 60.0)]}, YEARS)
CATCHES.loc[2006] = 0
SELECTED = np.array([1 / (1 + 19 ** ((midpoint - AGES) / 2)) for midpoint in MIDPOINTS])[:, None]
COUNTED = SELECTED * np.array([WEIGHT, 1 + 0 * AGES])[:, None]  # the trawl's catch is in weight


def mean_alive(total):
    return -np.expm1(-total) / total


def per_recruit(total):
    numbers = SEX_SHARES[:, None] * np.exp(total - np.cumsum(total, axis=1))
    numbers[:, -1] /= -np.expm1(-total[:, -1])
    return numbers


def history(fishing, seasons, *, like_ss3=False):
    """The trawl fishes in the first season, and the line in the last. `seen` is the stock at a time of 0.75."""
    output = WEIGHT * MATURITY * ((AGES > 0) | like_ss3)
    unfished = RECRUITS * per_recruit(NATURAL)[0] @ output
    alpha, beta = 4 * STEEPNESS * RECRUITS / (5 * STEEPNESS - 1), unfished * (1 - STEEPNESS) / (5 * STEEPNESS - 1)
    total = NATURAL + np.tensordot(INITIAL_RATES, SELECTED, 1)
    numbers = per_recruit(total)
    numbers *= RECRUITS if like_ss3 else alpha - beta / (numbers[0] @ output)
    found = {"earlier catch": INITIAL_RATES[0] * (COUNTED[0] * numbers * mean_alive(total)).sum()}
    found |= {"ssb": [], "numbers": [], "rates": [], "seen": []}
    for catches in CATCHES.to_numpy():
        found["ssb"].append(numbers[0] @ output)
        parents = found["ssb"][-1] + 0.1 * like_ss3
        numbers[:, 0] = SEX_SHARES * alpha * parents / (beta + parents)
        found["numbers"].append(numbers.copy())
        found["rates"].append(0.0)
        for season in range(seasons):
            wanted = catches * [season == 0, season == seasons - 1]
            rates, of_fishing = (_baranov if fishing == "continuous" else _pope)(numbers, NATURAL / seasons, wanted)
            found["rates"][-1] += rates
            is_spread = fishing == "continuous" or like_ss3
            seen = numbers * np.exp(-0.75 * NATURAL - of_fishing * (0.75 if is_spread else 1))
            numbers = numbers * np.exp(-NATURAL / seasons - of_fishing)
        found["seen"].append(seen.sum())
        numbers = np.column_stack([[0, 0], numbers[:, :-2], numbers[:, -2:].sum(axis=1)])
    return {name: np.array(values) for name, values in found.items()}


def _baranov(numbers, natural, wanted):
    def excess(rates):
        exposed = numbers * mean_alive(natural + np.tensordot(rates, SELECTED, 1))
        return rates * (COUNTED * exposed).sum(axis=(1, 2)) - wanted

    rates = fsolve(excess, [0.1, 0.1], xtol=1e-12, full_output=True)[0]
    return rates, np.tensordot(rates, SELECTED, 1)


def _pope(numbers, natural, wanted):
    rates = wanted / (COUNTED * numbers * np.exp(-natural / 2)).sum(axis=(1, 2))
    return rates, -np.log1p(-np.tensordot(rates, SELECTED, 1))
