"""Invented stocks with the parts and sizes of the cases, and with any multiple of their years and fleets.

Every fleet has its own catches, selectivity and samples. The observations are placeholders, which cost the same.
Those of a state-space model are simulated, since they decide how soon the mode of its states is found. Its further
fleets are surveys.
"""

from dataclasses import replace

import pandas as pd

from cases.state_space.assessment import assessment
from cases.state_space.case import DESIGN as SMALL_DESIGN
from cases.state_space.simulator import Design, simulate
from cases.state_space_large.case import DESIGN as LARGE_DESIGN
from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    AgeLengthKey,
    CatchAtAge,
    Deviations,
    Fleet,
    LengthComposition,
    LengthIndex,
    LengthVPA,
    Parameter,
    StateSpace,
    Stock,
    capacity,
    growth,
    mortality,
    recruitment,
    selectivity,
    transitions,
)


def _years(count: int) -> range:
    return range(2000, 2000 + count)


def _logistic(midpoint: float, **options: object) -> selectivity.Logistic:
    return selectivity.Logistic(Parameter(midpoint), Parameter(3.0), **options)


def _survey(years: range, **options: object) -> AbundanceIndex:
    return AbundanceIndex("survey", pd.Series(1e5, years), cv=0.2, **options)


def minke_vpa(times_years: int, times_fleets: int) -> AdaptVPA:
    years, ages, count = _years(33 * times_years), range(1, 46), 2 * times_fleets
    catch = pd.DataFrame(20 / count, years, ages)
    fleets = [
        Fleet(f"fleet {i}", catch=catch, selectivity=selectivity.Step(Parameter(0.8), full_age=7)) for i in range(count)
    ]
    data = [_survey(years[::2]), *(AgeComposition(fleet, sample_size=300) for fleet in fleets)]
    return AdaptVPA(
        Stock("whales", ages=ages, mortality=Parameter(0.07)), fleets=fleets, data=data, oldest_fitted_age=30
    )


def sbt_length_vpa(times_years: int, times_fleets: int) -> LengthVPA:
    years, ages, lengths, count = _years(52 * times_years), range(41), range(0, 201, 10), 3 * times_fleets
    biology = {"mortality": 0.15, "growth": growth.VonBertalanffy(185, 0.19, -0.7)}
    stock = Stock("tuna", ages=ages, lengths=lengths, recruitment=recruitment.RandomWalk(0.5), **biology)
    catch = pd.DataFrame({length: 1e4 / count * (50 <= length < 180) for length in lengths}, years)
    fleets = [Fleet(f"fleet {i}", catch_at_length=catch, season=1 + i % 2) for i in range(count)]
    data = [
        LengthIndex(
            "CPUE", pd.DataFrame({"small": 1.0, "large": 1.0}, years), groups={"small": (50, 110), "large": (120, 200)}
        ),
        *(AgeComposition(fleet, pd.DataFrame(1.0, years[::6], ages[3:])) for fleet in fleets[::3]),
    ]
    return LengthVPA(stock, fleets=fleets, data=data, seasons=2, transitions=transitions.Exact(0.17))


def sei_scaa(times_years: int, times_fleets: int) -> CatchAtAge:
    years, ages, count = _years(100 * times_years), range(61), 2 * times_fleets
    stock = Stock(
        "whales",
        ages=ages,
        mortality=mortality.PiecewiseLinear({3: Parameter(0.1), 10: Parameter(0.05)}),
        maturity=selectivity.Logistic(8, 3),
        recruitment=recruitment.ReversedLogistic(2.0, msyl=0.6),
        capacity=Parameter(1e5),
    )
    catch = pd.Series(500 / count, years[len(years) // 2 :])
    fleets = [Fleet(f"fleet {i}", catch=catch, selectivity=_logistic(5.0)) for i in range(count)]
    data = [
        _survey(years[::10]),
        *(AgeComposition(fleet, pd.DataFrame(1.0, catch.index[::3], ages[1:])) for fleet in fleets),
    ]
    return CatchAtAge(stock, fleets=fleets, data=data, years=years)


def minke_scaa(times_years: int, times_fleets: int) -> CatchAtAge:
    """One of its two stocks."""
    years, ages, lengths, count = _years(75 * times_years), range(55), range(14, 36), 12 * times_fleets
    stock = Stock(
        "whales",
        ages=ages,
        sexes=2,
        lengths=lengths,
        mortality=Parameter(0.05),
        growth={
            sex: growth.VonBertalanffy(Parameter(30.0), Parameter(0.2), -3.0, sd=Parameter(1.3), walk=Deviations(0.02))
            for sex in ("female", "male")
        },
        maturity=selectivity.Logistic(8, 3),
        recruitment=recruitment.Exponential(Parameter(1.0), deviations=Deviations(0.3)),
        capacity=Parameter(1e5),
    )
    fished, fleets, data = years[-len(years) // 5 :], [], [_survey(years[::5])]
    aged = pd.DataFrame(1.0, pd.MultiIndex.from_product([fished, lengths[8:18]], names=["year", "length"]), ages[1:])
    for i in range(count):
        curve = _logistic(25.0, by="length", walk=Deviations(0.3))
        sex = ("female", "male")[i % 2]
        fleets.append(Fleet(f"fleet {i}", catch=pd.Series(1000 / count, fished), selectivity=curve, sex=sex))
        data += [LengthComposition(fleets[-1], pd.DataFrame(5.0, fished, lengths)), AgeLengthKey(fleets[-1], aged)]
    return CatchAtAge(stock, fleets=fleets, data=data, years=years)


def asap_scaa(times_years: int, times_fleets: int) -> CatchAtAge:
    years, ages = _years(30 * times_years), range(1, 13)
    stock = Stock(
        "groundfish",
        ages=ages,
        mortality=0.2,
        maturity=selectivity.Logistic(3, 1.5),
        first_numbers="estimated",
        capacity=capacity.Constant(Parameter(1500), units="recruits"),
        recruitment=recruitment.BevertonHolt(0.75, deviations=Deviations(0.4)),
    )
    catch = pd.Series(300 / times_fleets, years)
    fleets = [Fleet(f"fleet {i}", catch=catch, selectivity=_logistic(2.5)) for i in range(times_fleets)]
    survey = _survey(years, selectivity=_logistic(1.5), q="closed_form")
    data = [survey, *(AgeComposition(sampled, pd.DataFrame(10.0, years, ages)) for sampled in (*fleets, survey))]
    return CatchAtAge(stock, fleets=fleets, data=data, fishing="continuous")


def _scaled(design: Design, times_years: int, times_fleets: int) -> StateSpace:
    surveys = [
        replace(survey, name=f"{survey.name}_{copy}", years=survey.years * times_years)
        for survey in design.surveys
        for copy in range(times_fleets)
    ]
    return assessment(simulate(replace(design, years=design.years * times_years, surveys=surveys), seed=1))


def state_space(times_years: int, times_fleets: int) -> StateSpace:
    return _scaled(SMALL_DESIGN, times_years, times_fleets)


def state_space_large(times_years: int, times_fleets: int) -> StateSpace:
    return _scaled(LARGE_DESIGN, times_years, times_fleets)


MODELS = {
    model.__name__: model
    for model in (minke_vpa, sbt_length_vpa, sei_scaa, minke_scaa, asap_scaa, state_space, state_space_large)
}
