"""Simulated length VPAs of random shape and options."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
from kernel_cases.lengths import random_matrices
from popdyn.growth import MeanLengths, VonBertalanffy
from popdyn.recruitment import RandomWalk
from random_vpa import pick

from popdyn import AbundanceIndex, AgeComposition, Fleet, LengthIndex, LengthVPA, Parameter, Stock, transitions


def random_case(seed, plus_group=False, growth=None):
    random = np.random.default_rng(seed)
    seasons, classes = int(random.integers(1, 4)), int(random.integers(3, 10))
    years, ages = 1990 + np.arange(random.integers(5, 13)), random.integers(2) + np.arange(random.integers(3, 11))
    case = SimpleNamespace(years=years, ages=ages, seasons=seasons, edges=2.5 * np.arange(classes), mortality=0.25)
    case.cohorts = np.arange(years[0] - ages.size + 1, years[-1] + 2)
    case.matrices = random_matrices(random, (case.cohorts.size, ages.size, seasons), classes)
    case.recruit_lengths = random.dirichlet(np.ones(classes))
    case.aged_season, case.cpue_season, other_season = (int(s) for s in random.integers(1, seasons + 1, 3))
    case.fleet_seasons, case.catches = (case.aged_season, other_season), []
    for season in case.fleet_seasons:
        catch = np.zeros((years.size, seasons, classes))
        catch[:, season - 1] = random.poisson(1, (years.size, classes)) * 40.0 * (random.random((years.size, 1)) < 0.8)
        catch[0, season - 1] += 5
        case.catches.append(catch)
    case.aged = random.poisson(2, (years.size, ages.size)) * case.catches[0].any(axis=(1, 2))[:, None]
    case.aged[0] += 1
    case.groups = [(0, 2.5), (2.5, 5), (5, math.inf)]
    case.cpue = np.where(
        random.random((years.size, 3)) < 0.2, np.nan, random.lognormal([0, 1, 2], 0.3, (years.size, 3))
    )
    case.cpue[:2] = random.lognormal(size=(2, 3))
    case.survey = random.lognormal(7, 0.2, years.size)
    case.weights, case.shortfall = pick(random, "mean", "sqrt_mean", "equal"), pick(random, "smooth", "zero")
    case.m_form, case.sigma_estimated = pick(random, "fixed", "one", "by_age"), pick(random, True, False)
    case.tied = pick(random, 0, 1)
    case.plus_group, case.growth = plus_group, growth
    # Growth that leaves some fish of every age in every class. In a table, later cohorts grow faster.
    case.step_ages, case.growth_sigma = ages[0] + np.arange(ages.size * seasons) / seasons, random.uniform(0.4, 0.6)
    case.curve = {"l_inf": case.edges[-1], "k": random.uniform(0.1, 0.2), "t0": ages[0] - random.uniform(4, 5)}
    means = case.curve["l_inf"] * (1 - np.exp(-case.curve["k"] * (case.step_ages - case.curve["t0"])))
    case.mean_lengths = np.array([means, means[0] + 1.3 * (means - means[0])])
    case.path_of_cohort = 1 * (case.cohorts > years[1])
    return case


def growth_parts(case):
    """The stock's growth and the transitions. `case.growth` says what is estimated: of a table, only the sigma."""
    if case.growth is None:
        return None, transitions.Given(case.matrices, cohorts=case.cohorts, recruit_lengths=case.recruit_lengths)
    exact = transitions.Exact(case.growth_sigma if case.growth == "curve" else Parameter(case.growth_sigma))
    if case.growth == "table":
        return MeanLengths(pd.DataFrame(case.mean_lengths[case.path_of_cohort], case.cohorts, case.step_ages)), exact
    return VonBertalanffy(**{name: Parameter(value) for name, value in case.curve.items()}), exact


def build(case, last_year=9999):
    def table(values, columns):
        return pd.DataFrame(values, case.years, columns).loc[:last_year]

    fleets = [
        Fleet(f"fleet {i}", catch_at_length=table(catch[:, season - 1], case.edges), season=season)
        for i, (season, catch) in enumerate(zip(case.fleet_seasons, case.catches, strict=True))
    ]
    groups = dict(zip(("small", "medium", "large"), case.groups, strict=True))
    data = [
        AgeComposition(fleets[0], table(case.aged, case.ages), constant="none"),
        LengthIndex(
            "cpue", table(case.cpue, list(groups)), groups=groups, season=case.cpue_season, weights=case.weights
        ),
        AbundanceIndex("survey", table(case.survey, [0])[0], cv=0.3, ages=case.ages[1:], season=case.seasons),
    ]
    mortality = {"fixed": 0.25, "one": Parameter(0.25), "by_age": Parameter(pd.Series(0.25, case.ages))}[case.m_form]
    walk = RandomWalk({0: 0.3, 1990: Parameter(0.7) if case.sigma_estimated else 0.7})
    growth, moves = growth_parts(case)
    return LengthVPA(
        Stock("simulated", ages=case.ages, lengths=case.edges, mortality=mortality, recruitment=walk, growth=growth),
        fleets=fleets,
        data=data,
        transitions=moves,
        seasons=case.seasons,
        shortfall=case.shortfall,
        shortfall_penalty=30,
        tied_cohorts=case.tied,
        plus_group=case.plus_group,
    )
