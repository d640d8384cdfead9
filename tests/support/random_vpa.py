"""Simulated ADAPT-VPA cases of random shape and options: plain data for the twin, and the same as a model."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
from twins.general import transform
from twins.misread_ages import true_catch

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    AgeingError,
    Fleet,
    Parameter,
    Stock,
    mortality,
    priors,
    selectivity,
    shares,
)

AREAS = ("north", "south")


def pick(random, *options):
    return options[random.integers(len(options))]


def random_case(seed):
    random = np.random.default_rng(seed)
    block, groups = pick(random, 1, 1, 1, 2, 3), int(random.integers(3, 12))
    ages = int(random.integers(0, 3)) + np.arange(block * groups)
    years = 1980 + np.arange(block * random.integers(4, 10) + random.integers(block))
    fitted_groups = int(random.integers(3, groups + 1))
    case = SimpleNamespace(block=block, block_end=int(random.choice(years)), ages=ages, fleets=[], indices=[])
    case.oldest = int(ages[block * fitted_groups - 1])
    case.mortality = pick(random, "constant", "linear", "by_age")
    case.prior_on_m = case.mortality == "constant" and pick(random, True, False)
    case.shares = pick(random, None, "constant", "beta_cv", "beta_alpha", "logit_normal")
    case.tied = pick(random, None, None, 0, 2)
    change = random.integers(1, years.size)
    for name, fished in (("early", years[: change + random.integers(2)]), ("late", years[change:])):
        catch = random.poisson(3, (fished.size, ages.size)) * (random.random((fished.size, 1)) < 0.75) * 7.0
        catch[random.integers(fished.size)] += 1
        fleet = SimpleNamespace(name=name, years=fished, catch=catch, weight=random.uniform(0.3, 1))
        fleet.form = pick(random, "flat", "step", "logistic", "free")
        fleet.full_age = int(random.integers(ages[0] + 1, case.oldest + 1))
        fleet.youngest = int(ages[block * random.integers(fitted_groups - 1)])
        fleet.sample_size = pick(random, None, 80)
        fleet.error = fleet.less_available = None
        case.fleets.append(fleet)
    for name in ("aerial", "vessel"):
        surveyed = np.sort(random.choice(years, random.integers(2, 5), replace=False))
        by_area = case.shares is not None and (name == "aerial" or pick(random, True, False))
        index = SimpleNamespace(name=name, years=surveyed, bias=pick(random, 1.0, 0.7))
        index.areas = [pick(random, *AREAS) if by_area else None for _ in surveyed]
        index.estimates, index.cvs = random.lognormal(8, 0.3, surveyed.size), random.uniform(0.1, 0.4, surveyed.size)
        index.q = pick(random, 1.0, 0.5, "closed_form", "parameter")
        index.additional_cv = pick(random, 0.0, 0.2, "parameter")
        case.indices.append(index)
    return case


def random_error(random, years):
    bias = {int(years[0]): random.uniform(0.85, 1.1), int(years[0]) + 3: 1.0}
    return SimpleNamespace(
        bias=bias, sd=random.uniform(0.4, 0.8), cv=pick(random, 0.05, 0.1), tails=pick(random, "pooled", "dropped")
    )


def with_further_work(seed):
    """A random case that may have Siler mortality, a trend in selectivity, availability and ageing error."""
    case, random = random_case(seed), np.random.default_rng([seed, 1])
    if pick(random, True, False):
        case.mortality, case.prior_on_m = "siler", False
    for fleet in case.fleets:
        fleet.form = pick(random, fleet.form, "trend")
        fleet.less_available = pick(random, None, fleet.youngest + (case.block - 1) // 2)
        fleet.error = pick(random, None, *[random_error(random, fleet.years)] * 2) if case.block == 1 else None
        fleet.true_catch = fleet.error and true_catch(fleet.error, case.ages, fleet.years, fleet.catch)
    return case


def build(case, last_year=None):
    """The model, from data up to `last_year` alone."""
    last_year = last_year or 9999
    fleets, data = [], []
    for fleet in (fleet for fleet in case.fleets if fleet.years[0] <= last_year):
        catch = pd.DataFrame(fleet.catch, fleet.years, case.ages).loc[:last_year]
        available = None if fleet.less_available is None else {fleet.less_available: Parameter(0.6)}
        fleets.append(Fleet(fleet.name, catch=catch, selectivity=_selectivity(case, fleet), availability=available))
        if catch.to_numpy().any():
            options = {"sample_size": fleet.sample_size, "weight": fleet.weight}
            options["ageing_error"] = fleet.error and AgeingError(**vars(fleet.error))
            data.append(AgeComposition(fleets[-1], fitted_ages=range(fleet.youngest, case.oldest + 1), **options))
    for index in (index for index in case.indices if index.years[0] <= last_year):
        rows = pd.DataFrame({"year": index.years, "area": index.areas, "estimate": index.estimates, "cv": index.cvs})
        options = {
            "q": Parameter(0.8) if index.q == "parameter" else index.q,
            "additional_cv": Parameter(0.2, upper=2) if index.additional_cv == "parameter" else index.additional_cv,
        }
        rows = rows[rows["year"] <= last_year].dropna(axis=1)
        data.append(AbundanceIndex(index.name, rows, bias=index.bias, **options))
    stock = Stock("simulated", ages=case.ages, mortality=_mortality(case), areas=_shares(case))
    options = {"tied_cohorts": case.tied, "block_size": case.block, "block_end": case.block_end}
    return AdaptVPA(stock, fleets=fleets, data=data, oldest_fitted_age=case.oldest, **options)


def _mortality(case):
    if case.mortality == "constant":
        prior = priors.Lognormal(0.1, 0.3) if case.prior_on_m else None
        return Parameter(0.1, lower=0.01, upper=0.5, transform="logit", prior=prior)
    if case.mortality == "siler":
        rates = {"juvenile": Parameter(0.2), "decline": Parameter(0.5), "adult": Parameter(0.1)}
        return mortality.Siler(**rates, senescent=0.1, onset=Parameter(case.ages[-1] + 1.0))
    if case.mortality == "linear":
        return mortality.PiecewiseLinear({case.ages[0]: Parameter(0.15), case.oldest: Parameter(0.08)})
    return Parameter(pd.Series(0.1, case.ages), transform="log")


def _selectivity(case, fleet):
    if fleet.form == "step":
        return selectivity.Step(Parameter(0.6), full_age=fleet.full_age, slope=Parameter(0.01))
    if fleet.form == "logistic":
        return selectivity.Logistic(Parameter(fleet.full_age), Parameter(case.ages.size / 2))
    if fleet.form == "trend":
        return selectivity.Logistic(Parameter(fleet.full_age), Parameter(case.ages.size / 2), trend=Parameter(-0.05))
    if fleet.form == "free":
        return selectivity.ByAge({age: Parameter(0.7) for age in range(case.ages[0], case.oldest)} | {case.oldest: 1})
    return None


def _shares(case):
    return {
        None: None,
        "constant": shares.Constant(AREAS),
        "beta_cv": shares.Beta(AREAS, cv=Parameter(0.2)),
        "beta_alpha": shares.Beta(AREAS, alpha=12.0),
        "logit_normal": shares.LogitNormal(AREAS, sd=Parameter(0.3)),
    }[case.shares]


def by_name(objective, x):
    """The parameters at x, which may be complex, through the twin of the transform."""
    coordinates = objective._surface.parameters.coordinates()
    natural = transform(x, coordinates.kinds, coordinates.lower, coordinates.width)
    return dict(zip(objective.names, natural, strict=True))


def nearby_point(objective, seed, spread=0.2):
    lower, upper = np.transpose(objective.bounds)
    sizes = objective._surface.parameters.typical_sizes(objective.start)
    return np.clip(objective.start + np.random.default_rng(seed).normal(0, spread, sizes.size) * sizes, lower, upper)
