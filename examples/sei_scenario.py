"""Synthetic scenarios for de la Mare's model of western North Pacific sei whales, whose inputs are not published.

The parameters' bounds are the paper's Table 1, with two changes. The adult mortality may go down to 0.005, as the
paper's own results do. In the printed form of mortality, Siler's fourth coefficient is fixed, since only its product
with exp(-onset) matters. docs/sei.md gives the reason for each assumption of the scenarios.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    InputError,
    Parameter,
    Stock,
    TotalCatch,
    capacity,
    growth,
    mortality,
    recruitment,
    selectivity,
)
from popdyn.analysis import resilience_for_msyr
from sei_regimes import RegimeShifts

NOTE = "Synthetic scenario: the catches, biology and survey design are assumed, and all observations are simulated."
AGES, YEARS = range(61), range(1910, 2029)
TRUE_K, K_BOUNDS = 8e5, (5.5e5, 1.5e6)  # tonnes
TRUE_MSYR, TRUE_ADULT_MORTALITY = 0.04, 0.05
# Linear between these years.
COMMERCIAL_CATCH = {1910: 400, 1940: 800, 1950: 2100, 1960: 2100, 1970: 1700, 1975: 1200}
RESEARCH_CATCH = {2002: 100, 2016: 100, 2017: 140, 2028: 140}
COMMERCIAL_AGED = pd.Series(200, range(1966, 1976))
SURVEYS = {"existing surveys": (range(1996, 2016, 4), 0.25, 0.5), "future surveys": (range(2018, 2029, 2), 0.2, 0.2)}
STEP_YEAR = 1977


class Scenario(NamedTuple):
    """What the paper leaves unprinted, or states in ways that conflict."""

    commercial_catch: dict[int, float]  # linear between these years
    commercial_aged: "pd.Series | range"  # the numbers aged, or the years in which the whole catch is
    surveys: dict[str, tuple[range, float, float]]  # years, CV and the lower bound on the bias
    max_rate: float | None
    harvest: str  # the whales that MSYR refers to

    def with_catches_times(self, factor: float) -> "Scenario":
        return self._replace(commercial_catch={year: factor * catch for year, catch in self.commercial_catch.items()})


THREE_SURVEYS = {"existing surveys": (range(2008, 2009), 0.25, 0.5), "future surveys": (range(2022, 2029, 6), 0.2, 0.2)}
LIGHT = Scenario(COMMERCIAL_CATCH, COMMERCIAL_AGED, SURVEYS, max_rate=0.1, harvest="1+")
DEPLETED = Scenario(COMMERCIAL_CATCH, range(1969, 1976), THREE_SURVEYS, max_rate=None, harvest="mature")
# The catches of a steady harvest rate of about 0.09: Table 1's cap allows deep depletion only over decades.
STEADY_RATE_CATCH = {1910: 2850, 1915: 2030, 1920: 1680, 1930: 1350, 1940: 1070, 1950: 850, 1960: 670, 1975: 470}
WITHIN_CAP = DEPLETED._replace(commercial_catch=STEADY_RATE_CATCH, max_rate=0.1)
SCENARIOS = {"depleted": DEPLETED, "within-cap": WITHIN_CAP, "light": LIGHT}


def bounded(name: str, start: float, lower: float, upper: float) -> Parameter:
    return Parameter(start, lower=lower, upper=upper, name=name)


def yearly(knots: dict[int, float]) -> pd.Series:
    years = range(min(knots), max(knots) + 1)
    return pd.Series(np.interp(years, list(knots), list(knots.values())).round(), years)


def sei_stock(
    *,
    density_dependent_mortality: float = 0.0,
    senescence: Literal["printed", "rate"] = "printed",
    msyl: float = 0.6,
    deviations: Deviations | None = None,
    start_k: float = TRUE_K,
    capacity_shifts: RegimeShifts | None = None,
) -> Stock:
    late = {"senescence_rate": bounded("siler_4", 0.3, 0.1, 0.5)} if senescence == "rate" else {"senescent": 0.3}
    natural = mortality.Siler(
        juvenile=bounded("siler_1", 0.1, 0.03, 0.2),
        decline=bounded("siler_2", 1.5, 0.5, 4.0),
        adult=bounded("siler_3", TRUE_ADULT_MORTALITY, 0.005, 0.12),
        onset=bounded("siler_5", 52, 40, 65),
        **late,
    )
    if density_dependent_mortality:
        strength = bounded("density_dependence", density_dependent_mortality, 0, 1)
        natural = mortality.DensityDependent(natural, strength=strength, exponent=2.39)
    resilience = Parameter(2.0, lower=1.05, upper=5.0, name="resilience", fixed=True)
    level = bounded("K", start_k, *K_BOUNDS)
    return Stock(
        "sei whales",
        ages=AGES,
        mortality=natural,
        growth=growth.VonBertalanffy(14.5, 0.17, -4.5),  # metres
        weight=growth.MassAtLength(0.0066, 3),  # tonnes
        maturity=selectivity.Logistic(8, 3),
        recruitment=recruitment.ReversedLogistic(resilience, msyl=msyl, deviations=deviations),
        capacity=capacity_shifts.capacity(level) if capacity_shifts else capacity.Constant(level, units="biomass"),
    )


def sei_model(
    *,
    density_dependent_mortality: float = 0.0,
    recruitment_step: float = 1.0,
    is_step_known: bool = True,
    sample_size_factor: float = 1.0,
    bias_correction: bool = True,
    start_k: float = TRUE_K,
    scenario: Scenario = LIGHT,
    senescence: Literal["printed", "rate"] = "printed",
    recruitment_sd: float = 0.0,
    regime_shifts: RegimeShifts | None = None,
) -> CatchAtAge:
    """Every parameter but the fixed resilience starts at its true value, and the observations are placeholders.

    Args:
        density_dependent_mortality: The share of adult mortality that an empty sea would remove; estimated if not 0.
        recruitment_step: Multiplies recruitment from 1977 on.
        is_step_known: If not, each year from then has a multiplier to estimate.
        sample_size_factor: Multiplies the research catches from 2017 on, all of which are aged.
        bias_correction: Include the terms in sd^2 / 2 of the paper's lognormal likelihoods.
        start_k: Where the search for K starts.
        scenario: The catches, samples and surveys.
        senescence: The last term of mortality is b4 exp(a - b5) as "printed", or exp(b4 (a - b5)) with b4 a "rate".
        recruitment_sd: If not 0, ln recruitment has a deviation of this sd in each year.
        regime_shifts: Changes in recruitment or K in 1977 and 1989.
    """
    is_recruitment_shifted = regime_shifts is not None and regime_shifts.acts_on == "recruitment"
    deviations = []
    if recruitment_step != 1:
        deviations.append(Deviations(1.0, first_year=STEP_YEAR, name="step"))
    if recruitment_sd:
        deviations.append(Deviations(recruitment_sd, bias_correction=bias_correction, name="year classes"))
    if is_recruitment_shifted:
        deviations.append(regime_shifts.deviations())
    if len(deviations) > 1:
        raise InputError("recruitment can have only one of a step, random variation and regime shifts")
    stock = sei_stock(
        density_dependent_mortality=density_dependent_mortality,
        senescence=senescence,
        deviations=deviations[0] if deviations else None,
        start_k=start_k,
        capacity_shifts=None if is_recruitment_shifted else regime_shifts,
    )
    dome = selectivity.DoubleLogistic(
        bounded("commercial_50", 7, 3, 15),
        bounded("commercial_rise", 4, 1, 12),
        plateau=bounded("commercial_plateau", 18, 1, 40),
        fall_width=bounded("commercial_fall", 10, 1, 20),
    )
    ogive = selectivity.Logistic(bounded("research_50", 2, 0.2, 4), bounded("research_rise", 2, 0.2, 5))
    research_catch = yearly(RESEARCH_CATCH)
    research_catch.loc[2017:] = (research_catch.loc[2017:] * sample_size_factor).round()
    commercial_catch, aged = yearly(scenario.commercial_catch), scenario.commercial_aged
    commercial_aged = commercial_catch.loc[aged] if isinstance(aged, range) else aged
    fleets = [
        Fleet(name, catch=catch, selectivity=curve, availability={0: 0.0}, max_rate=scenario.max_rate)
        for name, catch, curve in (("commercial", commercial_catch, dome), ("research", research_catch, ogive))
    ]
    data = [TotalCatch(fleet, cv=0.01, constant="normal", bias_correction=bias_correction) for fleet in fleets]
    for fleet, sizes in zip(fleets, (commercial_aged, research_catch), strict=True):
        data.append(AgeComposition(fleet, pd.DataFrame(1.0, sizes.index, AGES[1:]), sample_size=sizes, constant="full"))
    for name, (years, cv, lowest_bias) in scenario.surveys.items():
        bias = bounded(f"{name.split()[0]}_bias", 1.0, lowest_bias, 5.0)
        options = {"ages": AGES[1:], "constant": "full", "bias_correction": bias_correction}
        data.append(AbundanceIndex(name, pd.Series(5e4, years), cv=cv, q=bias, **options))
    data += regime_shifts.penalties(YEARS) if regime_shifts else []
    model = CatchAtAge(stock, fleets=fleets, data=data, years=YEARS, note=NOTE)
    model = regime_shifts.fixed_if_known(model) if regime_shifts else model
    return model if recruitment_step == 1 or not is_step_known else model.fix(step=np.log(recruitment_step))


def with_msyr(model: CatchAtAge, msyr: float) -> CatchAtAge:
    """The resilience is fixed at the value that gives this MSYR (1+) with the true mortality."""
    return model.fix(resilience=resilience_for_msyr(model, msyr))
