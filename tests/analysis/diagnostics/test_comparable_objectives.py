"""When compare warns that two objectives are not on one scale. All data are simulated."""

import pandas as pd
import pytest
from advised_stocks import YEARS, knife_edge, length_vpa
from diagnosed import index, steady

from popdyn import (
    CatchAtAge,
    Deviations,
    LengthVPA,
    Parameter,
    Penalty,
    PythonStage,
    TotalCatch,
    penalties,
    priors,
    recruitment,
    shares,
)
from popdyn.analysis import compare

pytestmark = pytest.mark.filterwarnings("ignore::popdyn.FitWarning")
AREAS = ["east", "west"]


def prior(form, start=0.3):
    return knife_edge(mortality=Parameter(start, name="M", prior=form))


def deviating(sd, **options):
    return knife_edge(deviations=Deviations(sd, name="d", **options))


def with_term(build, fishing="continuous", **options):
    model = knife_edge()
    data = [model.data[0], build(model.fleets[0])]
    return CatchAtAge(model.stock, fleets=model.fleets, data=data, fishing=fishing, **options)


def solved(cv):
    return with_term(lambda fleet: TotalCatch(fleet, cv=cv), "pulse", exploitation="solved")


def own_penalty(factor, start=1.0):
    inputs = [Parameter(start, name="x")]
    stage = PythonStage(
        "own", forward=lambda x: factor * x**2, reverse=lambda s, x: [2 * s * factor * x], inputs=inputs
    )
    return with_term(lambda _: Penalty(stage))


def divided(form):
    return steady(*(index([40, 60, 50], area, area=area) for area in AREAS), areas=form)


def walking(sigma, **options):
    model = length_vpa()
    stock = model.stock.replace(recruitment=recruitment.RandomWalk(sigma, start=1000))
    return LengthVPA(stock, fleets=model.fleets, transitions=model.transitions, seasons=2, **options)


def alarms(*models):
    fits = {f"fit {n}": model.fit(max_iterations=0, starts=1) for n, model in enumerate(models)}
    return [text for text in compare(fits, quantities=["recruitment"]).warnings if "cannot be compared" in text]


DIFFERENT = {
    "prior on M (sd)": lambda: [prior(priors.Lognormal(0.3, sd)) for sd in (0.02, 1)],
    "prior on M (median)": lambda: [prior(priors.Lognormal(median, 0.2)) for median in (0.2, 0.3)],
    "prior on M (form)": lambda: [prior(form(0.3, 0.2)) for form in (priors.Normal, priors.Lognormal)],
    "prior on M (only one has it)": lambda: [prior(priors.Normal(0.3, 0.2)), prior(None)],
    "d (sd)": lambda: [deviating(0.3), deviating(pd.Series([0.3] * 19 + [0.4], YEARS))],
    "d (weight)": lambda: [deviating(0.3), deviating(0.3, weight=2)],
    "d (constant)": lambda: [deviating(0.3), deviating(Parameter(0.3))],
    "d (years)": lambda: [deviating(0.3, constant="sd", first_year=year) for year in (2000, 2005)],
    "integral over random effects (only one": lambda: [deviating(0.3), deviating(0.3).with_random_effects("d")],
    "rate steps (sd)": lambda: [with_term(lambda f, sd=sd: penalties.RateSteps(f, sd=sd)) for sd in (0.2, 0.4)],
    "ceiling (limit)": lambda: [with_term(lambda f, top=top: penalties.RateCeiling(f, limit=top)) for top in (1, 2)],
    "trawl catch (floor)": lambda: [with_term(lambda f, low=low: TotalCatch(f, floor=low)) for low in (0, 1)],
    "trawl catch (CVs)": lambda: [solved(0.01), solved(0.1)],
    "own (function)": lambda: [own_penalty(1.0), own_penalty(2.0)],
    "area shares (spread)": lambda: [divided(shares.Beta(AREAS, cv=cv)) for cv in (0.1, 0.2)],
    "area shares (form)": lambda: [divided(shares.Beta(AREAS, cv=0.2)), divided(shares.LogitNormal(AREAS, sd=0.2))],
    "recruitment (sigma)": lambda: [walking(0.5), walking({1990: 0.5, 2005: 0.2})],
    "recruitment (constant)": lambda: [walking(0.5), walking(Parameter(0.5))],
    "unmet catch (shortfall_penalty)": lambda: [walking(0.5), walking(0.5, shortfall_penalty=10)],
}
ALIKE = {
    "a parameter with a prior is fixed": lambda: [
        prior(priors.Normal(0.3, 1), 0.2),
        prior(priors.Normal(0.3, 1)).fix(M=1),
    ],
    "a number is estimated": lambda: [knife_edge(mortality=0.2), knife_edge()],
    "deviations are fixed": lambda: [deviating(0.3), deviating(0.3).fix(d=0), deviating(0.3, first_year=2005)],
    "an sd is fixed": lambda: [
        deviating(Parameter(0.3)),
        deviating(Parameter(0.5, fixed=True)),
        deviating(1, constant="normal"),
    ],
    "an sd is written by year": lambda: [deviating(0.3), deviating(pd.Series(0.3, YEARS))],
    "densities are integrated": lambda: [
        deviating(sd, constant="normal").with_random_effects("d") for sd in (0.3, 0.5)
    ],
    "a penalty starts elsewhere": lambda: [own_penalty(1.0), own_penalty(1.0, start=2.0)],
    "a spread of shares is estimated": lambda: [
        divided(shares.LogitNormal(AREAS, sd=sd)) for sd in (0.2, Parameter(0.3))
    ],
    "cohorts are tied": lambda: [walking(0.5), walking({1990: 0.5, 2005: 0.5}, tied_cohorts=2)],
}


@pytest.mark.parametrize("cause", DIFFERENT)
def test_the_term_and_its_setting_are_named(cause):
    (alarm,) = alarms(*DIFFERENT[cause]())
    assert cause in alarm


@pytest.mark.parametrize("case", ALIKE)
def test_what_is_estimated_or_fixed_raises_no_alarm(case):
    assert alarms(*ALIKE[case]()) == []


def test_two_fits_that_each_match_the_first_may_not_match_each_other():
    (alarm,) = alarms(deviating(Parameter(0.3)), *(deviating(sd, constant="normal") for sd in (0.3, 0.5)))
    assert "fit 2 and fit 1" in alarm
