"""A state-space model of an invented stock the size of North Sea cod: 53 years, 6 ages and two surveys."""

from pathlib import Path

from cases.state_space.assessment import case_of
from cases.state_space.simulator import Design, Survey

DESIGN = Design(
    years=53,
    ages=6,
    walks=6,
    f=0.6,
    catch_sd=[0.5, 0.25, 0.12, 0.12, 0.12, 0.12],
    catch_lag=1,
    reversion=0.05,
    surveys=[
        Survey(name="winter", years=33, ages=range(1, 6), timing=0.125, q=[0.01, 0.03, 0.06, 0.07, 0.07], sd=0.25),
        Survey(name="autumn", years=24, ages=range(1, 5), timing=0.625, q=[0.03, 0.05, 0.06, 0.06], sd=0.3),
    ],
)

CASE = case_of(DESIGN, Path(__file__).parent)
