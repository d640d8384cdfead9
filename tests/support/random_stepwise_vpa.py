"""Simulated VPAs with random rules: each is both a model, and plain data for the twin."""

from types import SimpleNamespace as Part

import numpy as np
import pandas as pd
from random_choices import Choices
from random_vpa import random_error
from twins.misread_ages import true_catch

from popdyn import AbundanceIndex, AdaptVPA, AgeComposition, AgeingError, Fleet, Stock, mortality, selectivity, vpa


class RandomStepwise(Choices):
    """With `gaps`, it has zeros anywhere ("zeros"), a plus age that changes ("blanks"), or "both".

    With `further_work`, it has Siler mortality, a trend in selectivity, availability and ageing error.
    """

    def __init__(self, seed, gaps=None, further_work=False):
        super().__init__(seed)
        self.years = 1990 + np.arange(self.random.integers(4, 7))
        self.ages = self.pick(0, 1, 3) + np.arange(self.random.integers(5, 8))
        self.equation = ("pulse", "pope", "baranov")[seed % 3]
        self.plus_group = (None, "backward", "forward", "ratio", "catch_ratio")[seed % 5]
        self.oldest = self.ages.size - 1 - bool(self.plus_group)
        self.is_split = self.plus_group in ("ratio", "catch_ratio")
        by_year = dict(zip(self.years.tolist(), self.random.uniform(0.7, 1.3, self.years.size), strict=True))
        self.ratio = self.pick(by_year, self.value(1.2), self.value(0.8)) if self.plus_group else 1.0
        self.recruitment_years = self.pick(None, (1991, 1993))
        self.catch, self.tops = self.random_catch(), np.full(self.years.size, self.ages.size - 1)
        if gaps in ("zeros", "both"):
            self.add_zeros()
        if gaps in ("blanks", "both") and self.plus_group:
            self.pool_oldest_ages()
        self.aged = self.catch / 100
        blanks = np.where(np.arange(self.ages.size) > self.tops[:, None], np.nan, 0)
        self.midpoint = self.pick(None, self.value(self.ages[1] + 0.3))
        self.trend = self.available = self.error = self.siler = None
        if further_work:
            self.add_further_work()
        curve = self.midpoint and selectivity.Logistic(self.given(self.midpoint), 2.0, trend=self.given(self.trend))
        available = self.available and {self.ages[0]: self.given(self.available)}
        fleet = Fleet("trawl", catch=self.given(self.catch + blanks), selectivity=curve, availability=available)
        error = self.error and AgeingError(**vars(self.error))
        samples = [AgeComposition(fleet, self.given(self.aged), ageing_error=error, constant="none")] if curve else []
        if error:
            self.catch = true_catch(self.error, self.ages, self.years, self.catch)
        oldest_age = self.oldest_age()
        terminal = self.last_year()
        self.indices = [self.index(f"index {i}") for i in range(3)]
        self.model = AdaptVPA(
            self.stock(),
            fleets=[fleet],
            data=[*(index.built for index in self.indices), *samples],
            catch_equation=self.equation,
            terminal=terminal,
            oldest_age=oldest_age,
            plus_group=self.plus_group,
            plus_group_ratio=self.given(self.ratio),
            recruitment_years=self.recruitment_years,
        )

    def random_catch(self):
        """With zeros wherever the rules can bear them."""
        shape = self.years.size, self.ages.size
        catch = self.random.uniform(600, 1000, shape) * np.exp(-0.4 * np.arange(shape[1]))
        catch[:-1, : self.oldest - 1] *= self.random.random((shape[0] - 1, self.oldest - 1)) < self.pick(1, 0.8)
        catch[-1, 0] *= self.pick(1, 1, 0)
        catch[1, -1] *= self.pick(1, 1, 0)
        return catch

    def add_further_work(self):
        self.midpoint, self.trend, self.available = self.value(self.ages[1] + 0.3), self.value(-0.1), self.value(0.6)
        self.error = random_error(self.random, self.years)
        starts = {"juvenile": 0.3, "decline": 0.5, "adult": 0.15, "senescent": 0.1, "onset": self.ages[-1] + 0.0}
        self.siler = {name: self.value(start) for name, start in starts.items()}

    def add_zeros(self):
        """A closure of one or two years, and single cells among the oldest ages."""
        first = self.random.integers(self.years.size)
        self.catch[first : first + self.pick(0, 1, 1, 2)] = 0
        self.catch[:, -3:] *= self.random.random((self.years.size, 3)) < 0.8

    def pool_oldest_ages(self):
        self.tops -= self.random.choice([0, 0, 1, 2], self.years.size)
        for caught, top in zip(self.catch, self.tops, strict=True):
            caught[top], caught[top + 1 :] = caught[top:].sum(), 0

    def stock(self):
        self.mortality = self.pick(self.value(0.2, estimated=1, upper=1), self.at_age(0.1, 0.4))
        self.weight, self.maturity = self.at_age(1, 3), self.at_age(0, 1)
        self.m_before_spawning, own = self.at_age(0, 1), self.pick(None, 0.0, self.at_age(0, 1))
        own = 1.0 if own is None and self.equation == "pulse" else own
        self.f_before_spawning = self.m_before_spawning if own is None else own
        biology = {"mortality": self.mortality, "weight": self.weight, "maturity": self.maturity}
        if self.siler:
            biology["mortality"] = mortality.Siler(**self.given(self.siler))
        timing = {"spawning_time": self.m_before_spawning, "f_before_spawning": own}
        return Stock("simulated", ages=self.ages, **self.given(biology | timing))

    def oldest_age(self):
        self.oldest_rule = None if self.is_split else self.pick(None, "mean", "heincke")
        self.rule_columns, self.oldest_ratio = np.arange(self.oldest - self.pick(1, 2, 3), self.oldest), self.value(0.9)
        ages = self.ages[self.rule_columns]
        rules = {"mean": vpa.MeanF(ages, ratio=self.given(self.oldest_ratio)), "heincke": vpa.Heincke(ages)}
        return rules.get(self.oldest_rule)

    def last_year(self):
        self.terminal = self.pick(None, "survivors", "survivors", "fishing")
        self.named, self.shares, self.next_recruits = {}, {}, None
        if self.terminal is None:
            return None
        is_survivors = self.terminal == "survivors"
        for column in range(self.oldest + (self.oldest_rule is None or self.flip())):
            may_be_named = not (is_survivors and column == self.oldest and not self.is_split)
            if column == 1 or (may_be_named and self.flip()):
                start = 2000 * np.exp(-0.4 * column) if is_survivors else self.random.uniform(0.2, 0.6)
                self.named[column] = self.value(start, estimated=1 if column == 1 else 0.7)
                self.shares[column] = 1.0 if column == 1 else self.pick(1.0, 0.5)
            else:
                self.shares[column] = self.pick(1.0, self.value(0.6))
        shares = self.given({self.ages[column]: share for column, share in self.shares.items()})
        named = {self.ages[0] + column + is_survivors: value for column, value in self.named.items()}
        if is_survivors and self.flip():
            self.next_recruits = named[self.ages[0]] = self.value(3000.0)
        return (vpa.Survivors if is_survivors else vpa.TerminalF)(self.given(named), partial_recruitment=shares)

    def index(self, name):
        index = Part(time=self.pick(0.0, 0.0, 0.4, 1.0, "mean"), units=self.pick("numbers", "biomass"))
        index.rows = np.sort(self.random.choice(self.years.size + (index.time == 0), 4, replace=False))
        index.columns = self.pick([self.oldest - 1], [0, self.oldest - 1], np.arange(self.ages.size))
        index.weight = self.pick(None, self.random.uniform(1, 3, self.ages.size))
        index.estimates, index.power = self.random.lognormal(7, 0.3, 4), self.pick(1.0, self.value(0.8))
        index.q, index.cv = self.pick("closed_form", self.value(0.7)), self.value(0.3)
        index.factors = self.pick(np.ones(4), self.random.uniform(0.5, 2, 4))
        years = self.years[0] + index.rows
        index.built = AbundanceIndex(
            name,
            pd.Series(index.estimates, years),
            ages=self.ages[index.columns],
            time=index.time,
            units=index.units,
            residual_factors=pd.Series(index.factors, years),
            **self.given({"cv": index.cv, "q": index.q, "power": index.power, "weight_at_age": index.weight}),
        )
        return index
