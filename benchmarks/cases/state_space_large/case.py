"""A state-space model of 77 years and 13 ages, with three surveys, two of which have errors correlated by age."""

from pathlib import Path

from cases.state_space.assessment import case_of
from cases.state_space.simulator import Design, Survey

DESIGN = Design(
    years=77,
    ages=13,
    walks=12,
    f=0.35,
    catch_sd=[0.5, 0.3, *[0.15] * 11],
    catch_lag=1,
    reversion=0.05,
    surveys=[
        Survey(name="winter", years=40, ages=range(1, 11), timing=0.125, q=0.05, sd=0.3, correlation=0.5),
        Survey(name="summer", years=30, ages=range(3, 13), timing=0.5, q=0.1, sd=0.25, correlation=0.5),
        Survey(name="autumn", years=25, ages=range(1, 7), timing=0.8, q=0.02, sd=0.4),
    ],
)

CASE = case_of(DESIGN, Path(__file__).parent)
