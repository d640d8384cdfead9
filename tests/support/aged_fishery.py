"""A simulated stock of eight ages whose catch can have closures, unfished cells and a plus age that changes."""

import numpy as np
import pandas as pd

from popdyn import AbundanceIndex, AdaptVPA, Fleet, Parameter, Stock, vpa

YEARS, AGES = np.arange(2000, 2014), np.arange(1, 9)
METHODS = ("backward", "forward", "ratio", "catch_ratio")
SELECTIVITY = np.array([0.2, 0.6, 1, 1, 1, 1, 1, 1])
WEIGHT = pd.Series(AGES**1.2, AGES)


class Fishery:
    """`unfished` has pairs of years and ages whose F is 0. The first year has a stable age structure."""

    def __init__(self, equation="baranov", unfished=(), mortality=0.2, has_plus_group=True):
        self.equation, self.mortality = equation, pd.Series(mortality, AGES)
        self.fishing = pd.DataFrame(np.outer(0.35 + 0.15 * np.sin(YEARS), SELECTIVITY), YEARS, AGES)
        for years, ages in unfished:
            self.fishing.loc[years, ages] = 0.0
        f, m = self.fishing.to_numpy(), self.mortality.to_numpy()
        n, survival = np.zeros((YEARS.size + 1, AGES.size)), np.exp(-f - m)
        n[:, 0] = np.random.default_rng(0).lognormal(7, 0.4, len(n))
        n[0, 1:] = n[0, 0] * np.cumprod(survival[0, :-1])
        n[0, -1] /= 1 - survival[0, -1] * has_plus_group
        for row, left in enumerate(survival):
            n[row + 1, 1:] = (n[row] * left)[:-1]
            n[row + 1, -1] += has_plus_group * n[row, -1] * left[-1]
        shares = {"baranov": f / (f + m) * (1 - survival), "pulse": -np.expm1(-f)}
        shares["pope"] = shares["pulse"] * np.exp(-m / 2)
        self.numbers = pd.DataFrame(n, np.append(YEARS, YEARS[-1] + 1), AGES)
        self.catch = self.numbers[:-1] * shares[equation]
        self.ssb = self.numbers[:-1] @ WEIGHT

    def model(self, plus_group, catch=None, *, stock=None, fleets=None, samples=(), **options):
        """With an exact index for each of the ages 2 to 7."""
        is_split = plus_group in ("ratio", "catch_ratio")
        indices = [
            AbundanceIndex(f"age {age}", self.numbers.loc[2002:, age] / 100, cv=0.2, ages=[age], q="closed_form")
            for age in range(2, 8)
        ]
        rules = {
            "data": [*indices, *samples],
            "terminal": vpa.Survivors({age: Parameter(300.0) for age in range(2, 8 + (is_split or not plus_group))}),
            "oldest_age": None if is_split else vpa.MeanF([4, 5, 6]),
        }
        biology = {"mortality": self.mortality, "maturity": 1.0, "weight": WEIGHT} | (stock or {})
        return AdaptVPA(
            Stock("sole", ages=AGES, **biology),
            fleets=fleets or [Fleet("trawl", catch=self.catch if catch is None else catch)],
            catch_equation=self.equation,
            plus_group=plus_group,
            **rules | options,
        )


def pooled(table, plus_ages, above=np.nan):
    """`plus_ages` has the plus age from each of its years on."""
    table = table.copy()
    for year, age in pd.Series(plus_ages).reindex(table.index).ffill().dropna().astype(int).items():
        table.loc[year, age] = table.loc[year, age:].sum()
        table.loc[year, age + 1 :] = above
    return table
