"""A synthetic scenario for de la Mare's model of western North Pacific sei whales, whose inputs are not published.

The parameters' bounds are the paper's Table 1, with two changes. The adult mortality may go down to 0.005, as the
paper's own results do. Siler's fourth coefficient is fixed, since only its product with exp(-onset) matters.
"""

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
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


def bounded(name: str, start: float, lower: float, upper: float) -> Parameter:
    return Parameter(start, lower=lower, upper=upper, name=name)


def yearly(knots: dict[int, float]) -> pd.Series:
    years = range(min(knots), max(knots) + 1)
    return pd.Series(np.interp(years, list(knots), list(knots.values())).round(), years)


def sei_model(
    *,
    density_dependent_mortality: float = 0.0,
    recruitment_step: float = 1.0,
    is_step_known: bool = True,
    sample_size_factor: float = 1.0,
    bias_correction: bool = True,
    start_k: float = TRUE_K,
) -> CatchAtAge:
    """Every parameter but the fixed resilience starts at its true value, and the observations are placeholders.

    Args:
        density_dependent_mortality: The share of adult mortality that an empty sea would remove; estimated if not 0.
        recruitment_step: Multiplies recruitment from 1977 on.
        is_step_known: If not, each year from then has a multiplier to estimate.
        sample_size_factor: Multiplies the research catches from 2017 on, all of which are aged.
        bias_correction: Include the terms in sd^2 / 2 of the paper's lognormal likelihoods.
        start_k: Where the search for K starts.
    """
    natural = mortality.Siler(
        juvenile=bounded("siler_1", 0.1, 0.03, 0.2),
        decline=bounded("siler_2", 1.5, 0.5, 4.0),
        adult=bounded("siler_3", TRUE_ADULT_MORTALITY, 0.005, 0.12),
        senescent=0.3,
        onset=bounded("siler_5", 52, 40, 65),
    )
    if density_dependent_mortality:
        strength = bounded("density_dependence", density_dependent_mortality, 0, 1)
        natural = mortality.DensityDependent(natural, strength=strength, exponent=2.39)
    resilience = Parameter(2.0, lower=1.05, upper=5.0, name="resilience", fixed=True)
    step = None if recruitment_step == 1 else Deviations(1.0, first_year=STEP_YEAR, name="step")
    stock = Stock(
        "sei whales",
        ages=AGES,
        mortality=natural,
        growth=growth.VonBertalanffy(14.5, 0.17, -4.5),  # metres
        weight=growth.MassAtLength(0.0066, 3),  # tonnes
        maturity=selectivity.Logistic(8, 3),
        recruitment=recruitment.ReversedLogistic(resilience, msyl=0.6, deviations=step),
        capacity=capacity.Constant(bounded("K", start_k, *K_BOUNDS), units="biomass"),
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
    fleets = [
        Fleet(name, catch=catch, selectivity=curve, availability={0: 0.0}, max_rate=0.1)
        for name, catch, curve in (("commercial", yearly(COMMERCIAL_CATCH), dome), ("research", research_catch, ogive))
    ]
    data = [TotalCatch(fleet, cv=0.01, constant="normal", bias_correction=bias_correction) for fleet in fleets]
    for fleet, sizes in zip(fleets, (COMMERCIAL_AGED, research_catch), strict=True):
        data.append(AgeComposition(fleet, pd.DataFrame(1.0, sizes.index, AGES[1:]), sample_size=sizes, constant="full"))
    for name, (years, cv, lowest_bias) in SURVEYS.items():
        bias = bounded(f"{name.split()[0]}_bias", 1.0, lowest_bias, 5.0)
        options = {"ages": AGES[1:], "constant": "full", "bias_correction": bias_correction}
        data.append(AbundanceIndex(name, pd.Series(5e4, years), cv=cv, q=bias, **options))
    model = CatchAtAge(stock, fleets=fleets, data=data, years=YEARS, note=NOTE)
    return model if step is None or not is_step_known else model.fix(step=np.log(recruitment_step))


def with_msyr(model: CatchAtAge, msyr: float) -> CatchAtAge:
    """The resilience is fixed at the value that gives this MSYR (1+) with the true mortality."""
    return model.fix(resilience=resilience_for_msyr(model, msyr))
