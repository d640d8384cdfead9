"""Invented stocks for the two VPAs, whose catches are exact and so are made here."""

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AdaptVPA,
    AgeComposition,
    Fleet,
    LengthIndex,
    LengthVPA,
    Stock,
    growth,
    recruitment,
    selectivity,
    transitions,
    vpa,
)
from varied_stocks.design import NOTE, SCALE_ERROR, Design, Invented, biology


def _numbers(design: Design, total_mortality: np.ndarray, *, plus_group: bool) -> np.ndarray:
    """With a last row for the year after."""
    years, ages = total_mortality.shape
    numbers, level = np.zeros((years + 1, ages)), 10 ** design.between(3, 7)
    numbers[0] = level * np.exp(total_mortality[0] - total_mortality[0].cumsum())
    numbers[:, 0] = level * design.random.lognormal(0, 0.4, years + 1)
    for year in range(years):
        alive = numbers[year] * np.exp(-total_mortality[year])
        numbers[year + 1, 1:] = alive[:-1]
        numbers[year + 1, -1] += plus_group * alive[-1]
    return numbers


def tuned_vpa(design: Design) -> Invented:
    """An index for each of the younger ages tunes the survivors, or the last year's F."""
    years, ages, natural = design.years(15, 35), np.arange(1, design.pick(7, 8, 10, 12) + 1), design.between(0.15, 0.35)
    fishing = np.outer(design.fishing(years, design.between(0.3, 1)), np.minimum(ages / design.between(2, 4), 1) ** 2)
    numbers = _numbers(design, fishing + natural, plus_group=True)
    catch = numbers[:-1] * fishing / (fishing + natural) * -np.expm1(-fishing - natural)
    plus_group, tuned = design.pick("backward", "forward", "ratio"), ages[:-2].tolist()
    true_ages = ages[:-1].tolist() if plus_group == "ratio" else tuned
    if design.chance(0.7):
        terminal = vpa.Survivors({age + 1: design.scale(numbers[-1, age]) for age in true_ages})
    else:
        terminal = vpa.TerminalF({age: design.other(fishing[-1, age - 1], high=4) for age in true_ages})
    data = [
        AbundanceIndex(
            f"age {age}",
            pd.Series(1.0, years[design.pick(0, years.size // 3) :]),
            cv=design.between(0.2, 0.5),
            ages=[age],
            time=design.pick(0.0, 0.5),
            q=design.pick("closed_form", "closed_form", design.scale(1e-3)),
        )
        for age in [*tuned, ages[-2]]
    ]
    model = AdaptVPA(
        Stock("groundfish", mortality=natural, **biology(design, ages)),
        fleets=[Fleet("trawl", catch=pd.DataFrame(catch, years, ages))],
        data=data,
        catch_equation=design.pick("baranov", "pope"),
        terminal=terminal,
        oldest_age=None if plus_group == "ratio" else design.pick(vpa.MeanF, vpa.Heincke)(range(ages[-4], ages[-2])),
        plus_group=plus_group,
        note=NOTE,
    )
    return Invented(model, {})


def whale_vpa(design: Design) -> Invented:
    """Each cohort's survivors, from surveys and a separable catch at age. The model starts them from the surveys' q."""
    years, ages, natural = design.years(20, 35), np.arange(1, design.pick(12, 15, 20) + 1), design.between(0.07, 0.15)
    midpoint, width, young = design.between(3, 6), design.between(2, 4), design.between(0.2, 0.7)
    if design.chance(0.5):
        selected, curve = np.where(ages < 5, young, 1.0), selectivity.Step(design.other(young, high=1), full_age=5)
    else:
        selected = 1 / (1 + 19 ** ((midpoint - ages) / width))
        curve = selectivity.Logistic(design.other(midpoint, high=ages[-1]), design.other(width))
    harvest = np.outer(design.fishing(years, design.between(0.05, 0.25)), selected)
    numbers = _numbers(design, natural - np.log1p(-harvest), plus_group=False)[:-1]
    fleet = Fleet("whalers", catch=pd.DataFrame(numbers * harvest, years, ages), selectivity=curve)
    totals, is_absolute = pd.Series(numbers.sum(axis=1), years), design.chance(0.6)
    data = [
        AbundanceIndex("sightings", totals, cv=design.between(0.1, 0.25), q=1.0 if is_absolute else design.scale(1.0)),
        AgeComposition(fleet, sample_size=design.pick(200, 500)),
    ]
    mortality = design.other(natural, name="M") if is_absolute and design.chance(0.6) else natural
    stock = Stock("whales", mortality=mortality, **biology(design, ages))
    left = numbers * (1 - harvest)
    survivors = pd.Series([*left[:, -1], *left[-1, -2::-1]], np.arange(years[0] - ages.size + 1, years[-1] + 1))
    return Invented(AdaptVPA(stock, fleets=[fleet], data=data, note=NOTE), {"survivors": survivors})


def length_vpa(design: Design) -> Invented:
    """Recruitments, from two indices by length and aged samples."""
    years, ages, natural = design.years(15, 25), np.arange(1, design.pick(7, 8, 10) + 1), design.between(0.15, 0.3)
    edges, groups, step = range(0, 81, 10), {"small": (20, 50), "large": (50, np.inf)}, design.between(0.2, 0.4)
    cohorts, level = np.arange(years[0] - ages.size + 1, years[-1] + 1), 10 ** design.between(4, 7)
    recruits = pd.Series(level * np.exp(design.random.normal(0, step / 2, cohorts.size).cumsum()), cohorts)
    stock = Stock(
        "tuna",
        lengths=edges,
        mortality=natural,
        growth=growth.VonBertalanffy(l_inf=90, k=design.between(0.2, 0.3), t0=-0.3),
        recruitment=recruitment.RandomWalk(step, start=level * design.error(SCALE_ERROR)),
        **biology(design, ages),
    )
    weights = dict.fromkeys(groups, 0.5 / design.between(0.15, 0.3) ** 2)
    index = LengthIndex("CPUE", pd.DataFrame(1.0, years, list(groups)), groups=groups, weights=weights)
    size, moves = design.pick(50, 100, 200), transitions.Exact(0.17)

    def taking(catch: pd.DataFrame) -> LengthVPA:
        fleet = Fleet("longline", catch_at_length=catch)
        data = [index, AgeComposition(fleet, pd.DataFrame(1.0, years, ages), sample_size=size)]
        return LengthVPA(stock, fleets=[fleet], data=data, transitions=moves, note=NOTE)

    harvest = np.outer(design.fishing(years, design.between(0.2, 0.4)), np.where(np.array(edges) < 40, 0.4, 1.0))
    catch = pd.DataFrame(1e-6, years, edges)
    for _ in range(6):  # each round brings the catch nearer to that share of what the earlier catches left
        truth = taking(catch).simulate(noise=False, at={"recruits": recruits}).truth
        catch = (catch + harvest * truth.estimate("numbers_at_length")["estimate"].to_numpy().reshape(catch.shape)) / 2
    return Invented(taking(catch), {"recruits": recruits})
