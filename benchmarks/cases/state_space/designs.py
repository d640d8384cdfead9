"""The two invented stocks that are timed: one the size of North Sea cod, and one as large as ICES assesses."""

from cases.state_space.simulator import Design, Survey

SMALL = Design(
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

LARGE = Design(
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
