"""A small model of each kind, on simulated data. Their fits are in tests/storage/saved_fits, as format 1 wrote them."""

import math

import numpy as np
import pandas as pd
import small_fishery

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    AgeingError,
    AgeLengthKey,
    CatchAtAge,
    Deviations,
    Discards,
    Fleet,
    LengthComposition,
    LengthIndex,
    LengthVPA,
    Parameter,
    Penalty,
    PythonStage,
    Stock,
    TotalCatch,
    Units,
    Varying,
    capacity,
    growth,
    mortality,
    penalties,
    priors,
    recruitment,
    selectivity,
    shares,
    ss3,
    transitions,
    vpa,
)

YEARS, AGES, LENGTHS = range(2001, 2011), range(1, 7), [0.0, 20.0, 30.0, 40.0, 50.0]


def ridge(*inputs):
    """A penalty of 50 (x - centre)^2."""
    return PythonStage(
        "ridge",
        forward=lambda x, centre: 50 * (x - centre) ** 2,
        reverse=lambda seed, x, centre: [100 * seed * (x - centre), None],
        inputs=inputs,
    )


def adapt_vpa():
    catch = small_fishery.CATCH
    ages, rate = list(catch.columns), Parameter(0.2, lower=0.01, upper=1, name="M", transform="logit")
    fleet = Fleet("trawl", catch=catch, selectivity=selectivity.Logistic(Parameter(2.0), 2.0))
    ones = pd.Series(1.0, catch.index)
    data = [
        AbundanceIndex("young", ones, cv=Parameter(0.2), ages=ages[:2], time=0.25, q="closed_form"),
        AbundanceIndex("all", ones, cv=0.15, time="mean", units="biomass", q=Parameter(0.01, name="q")),
        AgeComposition(fleet, sample_size=30, fitted_ages=ages[:-1]),
        Penalty(ridge(rate, 0.25)),
    ]
    model = AdaptVPA(
        Stock("cod", ages=ages, mortality=rate, weight=pd.Series(ages, ages) / 2, maturity=pd.Series(ages, ages) / 10),
        fleets=[fleet],
        data=data,
        catch_equation="baranov",
        terminal=vpa.TerminalF(
            {age: Parameter(0.3, upper=3, prior=priors.Lognormal(0.3, 1)) for age in ages[1:3]},
            partial_recruitment={age: 0.3 if age == ages[0] else 1.0 for age in ages[:-2]},
        ),
        oldest_age=vpa.MeanF(ages[1:3]),
        plus_group="backward",
        note="Côte d'essai",
    )
    return model.simulate(seed=1).model


def length_vpa():
    catch = pd.DataFrame(np.outer(np.linspace(1, 2, len(YEARS)), [0, 10, 30, 30, 10]), YEARS, LENGTHS)
    fleets = [Fleet("surface", catch_at_length=catch), Fleet("longline", catch_at_length=catch / 2, season=2)]
    groups = {"small": (20, 40), "large": (40, math.inf)}
    cpue = pd.DataFrame(1.0, YEARS, list(groups))
    data = [
        LengthIndex("cpue", cpue, groups=groups, season=2, weights={"small": 20, "large": 10}, drop={"small": [2003]}),
        AgeComposition(fleets[0], pd.DataFrame(20.0, YEARS[::2], AGES)),
        AbundanceIndex("aerial", pd.Series(1.0, YEARS[1::3]), cv=0.1, ages=[2, 3]),
    ]
    stock = Stock(
        "tuna",
        ages=AGES,
        lengths=LENGTHS,
        mortality=mortality.PiecewiseLinear({1: 0.4, 4: 0.2}),
        growth=growth.MeanLengths(pd.Series([18.0, 30.0, 40.0, 50.0], [1, 2, 4, 7])),
        maturity={age: float(age > 3) for age in AGES},
        recruitment=recruitment.RandomWalk({1990: 0.1, 2001: 0.3}, lower=10, upper=1e6, start=2000),
    )
    model = LengthVPA(stock, fleets=fleets, data=data, transitions=transitions.Exact(0.3), seasons=2, tied_cohorts=1)
    return model.simulate(seed=2).model


def catch_at_age():
    curve = selectivity.Logistic(Parameter(30.0, name="L50"), 15.0, by="length")
    blocks = selectivity.Blocks({2001: selectivity.Dome(3.0, 2.0, 4.0), 2006: selectivity.Step(0.4, full_age=3)})
    catch = pd.Series(np.linspace(100, 400, len(YEARS)), YEARS)
    net, line = Fleet("net", catch=catch, selectivity=curve), Fleet("line", catch=catch / 4, selectivity=blocks)
    stock = Stock(
        "whale",
        ages=AGES,
        sexes=2,
        lengths=LENGTHS,
        mortality={"female": Parameter(0.25, name="M", prior=priors.Normal(0.25, 0.05)), "male": 0.3},
        growth=growth.VonBertalanffy(55.0, 0.35, cv=0.2),
        weight=growth.MassAtLength(1e-5, 3.0),
        maturity=selectivity.Logistic(3.0, 1.0),
        areas=shares.Beta(["east", "west"], cv=0.2),
        capacity=capacity.PiecewiseLinear(Parameter(1e4, name="K"), {2001: 1.0, 2010: Parameter(1.2, name="rise")}),
        recruitment=recruitment.BevertonHolt(0.7, deviations=Deviations(0.3, first_year=2003, name="recruits")),
    )
    surveys = pd.DataFrame({"year": YEARS, "area": ["east", "west"] * 5, "estimate": 1.0, "cv": 0.1})
    rows = pd.MultiIndex.from_product([YEARS[4::4], LENGTHS[1:]], names=["year", "length"])
    reader = AgeingError(sd=0.3, name="reader")
    data = [
        AbundanceIndex("sightings", surveys),
        AbundanceIndex("cpue", catch, cv=0.2, selectivity=line, units="biomass", q="closed_form"),
        LengthComposition(net, pd.DataFrame(20.0, YEARS[::2], LENGTHS), sex="female", minus_group=20),
        AgeLengthKey(net, pd.DataFrame(5.0, rows, AGES), ageing_error=reader),
        AgeComposition(line, pd.DataFrame(20.0, YEARS, AGES), ageing_error=reader, plus_group=5, dispersion=2.0),
        TotalCatch(net, cv=0.05),
        penalties.RateSteps(net, sd=0.5),
    ]
    model = CatchAtAge(stock, fleets=[net, line], data=data)
    return model.simulate(seed=3, deviations=True).model.fix(rise=1.2).peel(1)


def yearly_assessment():
    """Mean F, units, an interim year, a bycatch fleet, landings and discards, and values that vary."""
    ages = np.array(AGES)
    weight, catch = pd.Series(0.3 * ages**1.2, AGES), pd.Series(np.linspace(200, 400, len(YEARS)), YEARS)
    stock = Stock(
        "haddock",
        ages=AGES,
        mortality=Varying(0.25, blocks={2006: Parameter(0.3, name="M", prior=priors.Lognormal(0.3, 0.2))}),
        weight=weight,
        start_weight=pd.DataFrame(np.outer(np.linspace(0.9, 0.8, len(YEARS)), weight), YEARS, AGES),
        maturity=selectivity.Logistic(3.0, 1.0),
        spawning_time=0.3,
        capacity=capacity.Constant(Parameter(1000.0, name="R0"), units="recruits"),
        recruitment=recruitment.BevertonHolt(0.8, deviations=Deviations(0.3)),
        f_ages=range(2, 5),
        f_weighting="biomass",
        units=Units(numbers="thousands", weight="kg", biomass="tonnes", length="cm", spawning="tonnes of adults"),
    )
    released = {"release": pd.Series(np.where(ages < 3, 0.6, 0.0), AGES), "release_mortality": 0.5}
    trawl = Fleet("trawl", catch=catch, selectivity=selectivity.Logistic(Parameter(2.5, name="a50"), 1.5), **released)
    shares_landed = pd.DataFrame(np.outer(np.linspace(0.5, 0.9, len(YEARS)), ages / 6), YEARS, AGES)
    shrimp = Fleet("shrimp", catch=catch / 10, landed_share=shares_landed, landed_weight=1.1 * weight, directed=False)
    data = [
        AbundanceIndex("survey", pd.Series(1.0, [*YEARS, 2011]), cv=0.1, time=0.25),
        AgeComposition(trawl, pd.DataFrame(20.0, YEARS, AGES)),
        Discards(trawl, catch / 20, sd=0.2, degrees_of_freedom=5),
    ]
    conventions = ss3.Conventions(von_bertalanffy_plus_group=True, wide_ranges=True)
    model = CatchAtAge(stock, fleets=[trawl, shrimp], data=data, fishing="continuous", conventions=conventions)
    return model.simulate(seed=4, deviations=True).model


SAMPLES = {"adapt_vpa": adapt_vpa, "length_vpa": length_vpa, "catch_at_age": catch_at_age}
