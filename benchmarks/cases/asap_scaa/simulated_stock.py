"""An invented groundfish, assessed as ASAP would, at the size of the trials of Li et al. (2021).

Weights are in kilograms and numbers in thousands, so biomass and catch are in tonnes.
"""

from typing import Any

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
    recruitment,
    selectivity,
)

YEARS, AGES = np.arange(1991, 2021), np.arange(1, 13)
MORTALITY, STEEPNESS, RECRUITMENT_SD = 0.2, 0.75, 0.4
WEIGHT = pd.Series(8 * (1 - np.exp(-0.2 * (AGES + 1))) ** 3, AGES)
MATURITY = pd.Series(1 / (1 + np.exp(-2 * (AGES - 3))), AGES)
CATCH_CV, SURVEY_CV, SAMPLE_SIZE = 0.01, 0.2, 200


def equilibrium(recruits: float, total_mortality: float) -> "pd.Series[float]":
    numbers = recruits * np.exp(-total_mortality * (AGES - 1))
    numbers[-1] /= -np.expm1(-total_mortality)
    return pd.Series(numbers, AGES)


def _assessment(deviations: Deviations) -> CatchAtAge:
    """With rough starting values, and placeholders for the data."""
    stock = Stock(
        "groundfish",
        ages=AGES,
        mortality=MORTALITY,
        maturity=MATURITY,
        weight=WEIGHT,
        first_numbers=Parameter(equilibrium(1500, 0.3).iloc[1:], name="first_numbers"),
        capacity=capacity.Constant(Parameter(1500, name="R0"), units="recruits"),
        recruitment=recruitment.BevertonHolt(STEEPNESS, deviations=deviations),
    )
    fleet_curve, survey_curve = (
        selectivity.Logistic(
            Parameter(2.5, lower=0, upper=12, name=f"{name}_50"),
            # Any narrower, and a plain search can strand on a step, which no age sees the slope of.
            Parameter(2.5, lower=0.75, upper=12, name=f"{name}_width"),
            scaled=True,
        )
        for name in ("fleet", "survey")
    )
    fleet = Fleet("fleet", catch=pd.Series(500.0, YEARS), units="biomass", selectivity=fleet_curve)
    survey = AbundanceIndex("survey", pd.Series(1.0, YEARS), cv=SURVEY_CV, selectivity=survey_curve, q="closed_form")
    aged = pd.DataFrame(SAMPLE_SIZE / AGES.size, YEARS, AGES)
    samples = [AgeComposition(sampled, aged) for sampled in (fleet, survey)]
    data = [TotalCatch(fleet, cv=CATCH_CV), survey, *samples]
    return CatchAtAge(stock, fleets=[fleet], data=data, fishing="continuous")


def _truth() -> dict[str, Any]:
    """F rises for twenty years and then eases."""
    rates = np.interp(YEARS, [1991, 2010, 2020], [0.05, 0.4, 0.2])
    return {
        "R0": 1000,
        "first_numbers": equilibrium(1000, MORTALITY + rates[0]).iloc[1:],
        "fleet.rate": pd.Series(rates, YEARS),
        "fleet_50": 2,
        "fleet_width": 3,
        "survey_50": 1.5,
        "survey_width": 1.5,
    }


def _simulation() -> Any:
    model = _assessment(Deviations(RECRUITMENT_SD, sum_to_zero=True, name="deviations"))
    return model.simulate(seed=1, at=_truth(), deviations=True)


def simulated_model() -> CatchAtAge:
    return _simulation().model


def operating_model() -> CatchAtAge:
    """With independent deviations, and all else fixed at the truth."""
    return _assessment(Deviations(RECRUITMENT_SD, name="deviations")).fix(_truth())


def random_recruitment_model() -> CatchAtAge:
    """The same data, with the deviations integrated over and their sd estimated."""
    deviations = Deviations(Parameter(0.6, name="recruitment_sd"), name="deviations")
    return _assessment(deviations).with_data(_simulation()).with_random_effects("deviations")
