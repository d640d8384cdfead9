"""Simulated catch-at-age cases with the parts that ASAP has: each is both a model, and plain data for the twin."""

from types import SimpleNamespace as Part

import numpy as np
import pandas as pd
from random_choices import Choices

from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    Stock,
    TotalCatch,
    TotalDiscards,
    capacity,
    penalties,
    priors,
    recruitment,
    selectivity,
)

SEXES = ("female", "male")
UNITS = ("numbers", "biomass")


class RandomFishing(Choices):
    def __init__(self, seed, fishing="continuous", has_gaps=False):
        """`has_gaps` adds unknown catches, years fished without landings, and constant rates."""
        super().__init__(seed)
        self.has_gaps = has_gaps
        self.fishing, self.is_continuous, self.data = fishing, fishing == "continuous", []
        self.exploitation = "estimated" if self.is_continuous else self.pick("estimated", "solved")
        self.years = 1990 + np.arange(self.random.integers(6, 9))
        self.ages = self.pick(0, 1, 1, 2) + np.arange(self.random.integers(4, 11))
        self.sexes, self.reference_year = self.pick(1, 2), self.pick(None, 1992, self.years[-1])
        stock = self.stock()
        self.fleets = [self.fleet(f"fleet {i}") for i in range(self.pick(1, 2, 3))]
        self.indices = [self.index(f"index {i}") for i in range(self.pick(1, 2))]
        self.stock_penalties()
        options = {"fishing": fishing, "exploitation": self.exploitation, "reference_year": self.reference_year}
        self.model = CatchAtAge(stock, fleets=[fleet.built for fleet in self.fleets], data=self.data, **options)

    def by_sex(self, make):
        return {sex: make() for sex in SEXES} if self.sexes == 2 and self.flip() else make()

    def spread(self, typical):
        """A standard deviation, as plain data and as the model takes it, and a constant that suits it."""
        sd = self.pick(self.value(typical), typical * self.random.uniform(0.5, 2, self.years.size))
        constant = self.pick("sd", "normal", "sd" if isinstance(sd, str) else "none")
        return sd, pd.Series(sd, self.years) if isinstance(sd, np.ndarray) else self.given(sd), constant

    def maybe_deviations(self, name, bias_correction=False):
        if self.pick(True, False, False):
            return None, None
        form = Part(name=name, sum_to_zero=self.flip(), weight=self.pick(1.0, 0.6, 0.0))
        form.first_year, form.bias_correction = self.pick(None, 1992), bias_correction
        sd, given, form.constant = self.spread(0.4)
        return Part(sd=sd, **vars(form)), Deviations(given, **vars(form))

    def stock(self):
        self.mortality = self.by_sex(lambda: self.pick(self.value(0.2, estimated=1, upper=1), self.at_age(0.1, 0.4)))
        self.weight, self.maturity = self.by_sex(lambda: self.at_age(1, 3)), self.at_age(0.1, 1)
        self.m_before_spawning = self.pick(0.0, self.at_age(0, 1)) if self.is_continuous else 0.0
        own = self.pick(None, 0.0, self.at_age(0, 1)) if self.is_continuous else None
        self.f_before_spawning = self.m_before_spawning if own is None else own
        self.first_numbers = self.pick(None, "estimated", self.random.uniform(300, 900, self.ages.size))
        self.capacity_units = self.pick("ssb", "recruits")
        self.capacity = self.value(6000.0 if self.capacity_units == "ssb" else 1500.0, estimated=1)
        self.steepness = self.value(0.7, prior=priors.LogPenalty(0.6, 0.3, weight=2.0))
        self.deviations, deviations = self.maybe_deviations("recruits", self.flip())
        first_numbers = self.given(self.first_numbers)
        return Stock(
            "simulated",
            ages=self.ages,
            sexes=self.sexes,
            recruitment=recruitment.BevertonHolt(self.given(self.steepness), deviations=deviations),
            capacity=capacity.Constant(self.given(self.capacity), units=self.capacity_units),
            first_numbers=first_numbers.iloc[1:] if isinstance(first_numbers, pd.Series) else first_numbers,
            **self.given({"mortality": self.mortality, "weight": self.weight, "maturity": self.maturity}),
            **self.given({"spawning_time": self.m_before_spawning, "f_before_spawning": own}),
        )

    def curve(self):
        form, middle = Part(kind=self.pick("by_age", "logistic", "double"), scaled=self.flip()), self.ages[1] + 0.3
        starts = {"by_age": (0.3, 1.4), "logistic": (middle, 3.0), "double": (middle, 2.0, middle + 3, 3.0)}
        form.values = [self.value(start) for start in starts[form.kind]]
        first, second, *falling = map(self.given, form.values)
        if form.kind == "by_age":
            form.built = selectivity.ByAge(dict(zip(self.ages, (first, second, 1.0), strict=False)))
        elif form.kind == "logistic":
            form.built = selectivity.Logistic(first, second, scaled=form.scaled)
        else:
            limb = {"fall_midpoint": falling[0], "fall_width": falling[1]}
            form.built = selectivity.DoubleLogistic(first, second, **limb, scaled=form.scaled)
        return form

    def gear(self, sex=None):
        gear, built = Part(sex=sex, blocks=[]), []
        for _ in range(self.pick(1, self.sexes) if sex is None else 1):
            early = self.curve()
            blocks = self.pick({1990: early}, {1985: early, 1992: self.curve(), 1995: early})
            gear.blocks.append(blocks)
            forms = {year: form.built for year, form in blocks.items()}
            built.append(selectivity.Blocks(forms) if len(blocks) > 1 else early.built)
        return gear, built[0] if len(built) == 1 else dict(zip(SEXES, built, strict=True))

    def sample(self, owner, is_sampled, may_be_one_sex, **options):
        if self.pick(True, False, False):
            return None
        sample = Part(units=self.pick(*UNITS), sex=self.pick(None, 0, 1) if may_be_one_sex else None)
        sample.counts = self.random.poisson(3, (self.years.size, self.ages.size)) * is_sampled[:, None] * 1.0
        options |= {"units": sample.units, "sex": None if sample.sex is None else SEXES[sample.sex]}
        self.data.append(AgeComposition(owner, self.given(sample.counts), constant="none", **options))
        return sample

    def totals(self):
        source = Part(floor=self.pick(0.0, 0.5), factor=self.pick(1.0, 0.6))
        source.cv, cv, source.constant = self.spread(0.1)
        return source, {"cv": cv, "constant": source.constant, "floor": source.floor, "weight": source.factor}

    def fleet(self, name):
        fleet, curves = self.gear(self.pick(None, None, 0, 1) if self.sexes == 2 else None)
        fleet.name, fleet.units, fleet.weight = name, self.pick(*UNITS), self.pick(None, self.at_age(1, 3))
        fleet.catch = self.random.uniform(30, 150, self.years.size) * (self.random.random(self.years.size) < 0.75)
        fleet.catch[[1, 3]] += 10
        fleet.release = self.pick(None, self.at_age(0.1, 0.6)) if self.is_continuous else None
        fleet.release_mortality = self.pick(1.0, 0.4)
        fleet.constant_rate, fleet.is_fished, gaps = None, fleet.catch > 0, {}
        if self.has_gaps:
            fleet.catch[[self.pick(0, 2, -1), 4]] = np.nan
            fleet.catch[5], fleet.is_fished = 0, fleet.catch != 0
            fleet.is_fished[5] = False
            if self.exploitation == "estimated" and self.flip():
                fleet.constant_rate, fleet.is_fished[5] = self.pick(None, self.value(0.05, upper=0.5)), True
                gaps = {"constant_rate": self.given(fleet.constant_rate), "fished_years": self.years[5:6]}
        fleet.built = Fleet(
            name,
            catch=pd.Series(fleet.catch, self.years),
            selectivity=curves,
            sex=None if fleet.sex is None else SEXES[fleet.sex],
            units=fleet.units,
            release_mortality=fleet.release_mortality,
            **gaps,
            **self.given({"weight_at_age": fleet.weight, "release": fleet.release}),
        )
        fleet.totals, options = self.totals()
        if gaps:
            fleet.totals.floor = options["floor"] = 0.5
        self.data.append(TotalCatch(fleet.built, **options))
        sampled = fleet.built, fleet.is_fished, self.sexes == 2 and fleet.sex is None
        fleet.sample, fleet.discards, fleet.has_penalties = self.sample(*sampled), None, self.flip()
        if fleet.release is not None:
            source, options = self.totals()
            source.units, source.weight = self.pick(None, *UNITS), self.pick(None, self.at_age(1, 3))
            unfished = 0.0 if source.floor else np.nan
            source.observed = np.where(fleet.is_fished, self.random.uniform(5, 50, self.years.size), unfished)
            source.observed[2] = np.nan
            if self.has_gaps and not gaps:  # only these discards show that it fished
                source.observed[5], fleet.is_fished = 20.0, fleet.is_fished | (self.years == self.years[5])
                fleet.release = np.where((self.years == self.years[5])[:, None], 1.0, fleet.release)
            options |= {"units": source.units, "weight_at_age": self.given(source.weight)}
            self.data.append(TotalDiscards(fleet.built, pd.Series(source.observed, self.years), **options))
            fleet.discards, source.sample = source, self.sample(*sampled, discards=True)
        if fleet.has_penalties:
            self.data += [
                penalties.FirstRate(fleet.built, centre=0.2, sd=0.6, weight=0.7),
                penalties.RateSteps(fleet.built, sd=0.4, weight=1.3),
                penalties.RateCeiling(fleet.built, limit=0.03),
            ]
        return fleet

    def index(self, name):
        index = Part(units=self.pick(*UNITS), weight=self.pick(None, self.at_age(1, 3)))
        index.time = self.pick(0.0, 0.4, 1.0, "mean") if self.is_continuous else 0.0
        index.rows = np.sort(self.random.choice(self.years.size, 5, replace=False))
        index.estimates, index.power = self.random.lognormal(8, 0.3, 5), self.pick(1.0, self.value(0.9))
        index.q, (index.walk, walk) = self.pick("closed_form", self.value(0.7)), self.maybe_deviations(f"{name} walk")
        lender = self.fleets[0]
        index.gear, curves = (lender, lender.built) if lender.sex is None and self.flip() else self.gear()
        built = AbundanceIndex(
            name,
            pd.Series(index.estimates, self.years[index.rows]),
            cv=0.3,
            constant="sd",
            selectivity=curves,
            time=index.time,
            units=index.units,
            q_walk=walk,
            **self.given({"q": index.q, "power": index.power, "weight_at_age": index.weight}),
        )
        self.data.append(built)
        index.sample = self.sample(built, self.years % 3 != 1, self.sexes == 2)
        return index

    def stock_penalties(self):
        self.log_recruitment = self.pick(0, 0.5)
        if self.log_recruitment:
            self.data.append(penalties.LogRecruitment(weight=self.log_recruitment))
        equilibrium = "equilibrium" if self.is_continuous and self.sexes == 1 else None
        self.first_centre = self.pick(equilibrium, self.random.uniform(300, 900, self.ages.size))
        if self.first_centre is not None:
            centre = None if isinstance(self.first_centre, str) else self.given(self.first_centre)
            self.data.append(penalties.FirstNumbers(sd=0.5, weight=0.8, centre=centre))
