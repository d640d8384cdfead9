"""Invented stocks for the statistical catch-at-age model."""

from typing import Any

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    LengthComposition,
    Stock,
    TotalCatch,
    capacity,
    growth,
    recruitment,
    selectivity,
)
from varied_stocks.design import NOTE, Design, Invented, biology


def groundfish(design: Design) -> Invented:
    """One or two fleets and surveys, each with its ages and its own form of selectivity, and recruitment deviations."""
    years, ages = design.years(20, 40), np.arange(1, design.pick(7, 8, 10, 12, 16) + 1)
    natural, recruits, peak = design.between(0.15, 0.35), 10 ** design.between(3, 8), design.between(0.3, 0.8)
    first = pd.Series(recruits * np.exp(-(natural + 0.3 * peak) * (ages - 1)), ages).iloc[1:]
    steepness, start = design.between(0.6, 0.95), design.pick("unexploited", "estimated", "given")
    stock = Stock(
        "groundfish",
        mortality=design.other(natural, name="M") if design.chance(0.2) else natural,
        first_numbers={"unexploited": None, "estimated": "estimated", "given": design.scale(first)}[start],
        capacity=capacity.Constant(design.scale(recruits, name="R0"), units="recruits"),
        recruitment=recruitment.BevertonHolt(
            design.other(steepness, 0.25, 1.0) if design.chance(0.2) else steepness,
            deviations=Deviations(design.between(0.3, 0.7), sum_to_zero=design.chance(0.5)),
        ),
        **biology(design, ages),
    )
    flat, count = pd.DataFrame(1.0, years, ages), design.pick(1, 1, 2)
    fleets, data, truth = [], list[Any](), dict[str, Any]()
    for number in range(count):
        curve = design.curve(ages, may_fall=True)
        if design.chance(0.25):
            curve = selectivity.Blocks({years[0]: curve, years[years.size // 2]: design.curve(ages, may_fall=False)})
        fleet = Fleet(f"fleet {number}", catch=flat[1], selectivity=curve, units=design.pick("numbers", "biomass"))
        fleets.append(fleet)
        truth[f"{fleet.name}.rate"] = design.fishing(years, peak / count)
        data += [
            TotalCatch(fleet, cv=design.pick(0.01, 0.05, 0.1)),
            AgeComposition(fleet, flat, sample_size=design.pick(50, 100, 300)),
        ]
    for number in range(design.pick(1, 1, 2)):
        seen = flat.iloc[design.pick(0, 0, years.size // 3) :]
        survey = AbundanceIndex(
            f"survey {number}",
            seen[1],
            cv=design.between(0.15, 0.35),
            q=design.pick("closed_form", "closed_form", design.scale(1e-3), 1.0),
            time=design.pick(0.0, 0.4, "mean"),
            units=design.pick("numbers", "biomass"),
            selectivity=design.curve(ages, may_fall=False),
        )
        data += [survey, AgeComposition(survey, seen, sample_size=design.pick(30, 50, 100))]
    model = CatchAtAge(stock, fleets=fleets, data=data, fishing="continuous", note=NOTE)
    return Invented(model, truth, has_deviations=True)


def whales(design: Design) -> Invented:
    """A long-lived stock that starts at capacity, with absolute surveys in some years, and ages or lengths."""
    years, ages = design.years(35, 60), np.arange(design.pick(20, 25, 30) + 1)
    natural, by_length = design.between(0.07, 0.14), design.chance(0.3)
    lengths = np.arange(20, 111, 5)
    curve = design.pick(recruitment.Exponential, recruitment.PellaTomlinson)
    resilience = design.between(0.6, 1.5)
    stock = Stock(
        "whales",
        ages=ages,
        sexes=design.pick(1, 2),
        mortality=design.other(natural, name="M") if design.chance(0.6) else natural,
        maturity=selectivity.Logistic(design.between(5, 9), 3),
        lengths=lengths if by_length else None,
        growth=growth.VonBertalanffy(100, 0.15, -2.0, cv=0.08) if by_length else None,
        capacity=design.scale(10 ** design.between(4, 6), name="K"),
        recruitment=curve(
            design.other(resilience) if design.chance(0.5) else resilience,
            deviations=Deviations(0.3) if (has_deviations := design.chance(0.6)) else None,
        ),
    )
    form = design.logistic(lengths, 60.0, by="length") if by_length else design.curve(ages, may_fall=True)
    fleet = Fleet("whalers", catch=pd.Series(1.0, years), selectivity=form)
    sampled = years[years.size // design.pick(2, 3, 10) :]
    data = [
        AbundanceIndex("sightings", pd.Series(1.0, sampled[:: design.pick(2, 3, 4)]), cv=design.between(0.1, 0.3)),
        AgeComposition(fleet, pd.DataFrame(1.0, sampled, ages), sample_size=design.pick(100, 200, 400)),
        *([LengthComposition(fleet, pd.DataFrame(1.0, sampled, lengths), sample_size=200)] if by_length else []),
    ]
    truth = {"whalers.rate": design.fishing(years, design.between(0.03, 0.1))}
    return Invented(CatchAtAge(stock, fleets=[fleet], data=data, note=NOTE), truth, has_deviations)
