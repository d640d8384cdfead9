"""Two hypotheses about sei whales in a western and an eastern area. Everything here is assumed.

One stock: the young are mostly in the west and the adults mostly in the east, the females more so than the males.
Two stocks: each stays in its own area. Both hypotheses have the same fleets, surveys and samples.
"""

from functools import cache

import pandas as pd

from popdyn import (
    AbundanceIndex,
    AgeComposition,
    CatchAtAge,
    Fleet,
    Parameter,
    Stock,
    capacity,
    growth,
    mortality,
    recruitment,
    selectivity,
    shares,
)
from popdyn.analysis import resilience_for_msyr
from sei_scenario import AGES, COMMERCIAL_AGED, COMMERCIAL_CATCH, NOTE, RESEARCH_CATCH, YEARS, bounded, yearly

ONE, TWO, TWO_FREE = "one stock", "two stocks", "two stocks, own selectivity"
AREAS, SEXES = ("west", "east"), ("female", "male")
TRUE_K, TRUE_M, TRUE_MSYR = 8e5, 0.05, 0.04  # tonnes; of adults; of mature whales
WEST_OF_K = 0.4  # about what the one stock has there, by weight, before whaling
EAST_LEVELS = {"female": 3.0, "male": 1.5}  # old whales in the east for each one in the west
CATCH_FACTOR = 0.6  # on the commercial catches of sei_scenario
SURVEY_YEARS, SURVEY_CV = (2011, 2020, 2026), 0.25


def stock(name: str, k: float, areas: shares.ByAge, natural: Parameter, resilience: float | Parameter) -> Stock:
    return Stock(
        name,
        ages=AGES,
        sexes=2,
        areas=areas,
        mortality=mortality.Siler(juvenile=0.1, decline=1.5, adult=natural, senescent=0.3, onset=52),
        growth=growth.VonBertalanffy(14.5, 0.17, -4.5),  # metres
        weight=growth.MassAtLength(0.0066, 3),  # tonnes
        maturity=selectivity.Logistic(8, 3),
        recruitment=recruitment.ReversedLogistic(resilience, msyl=0.6),
        capacity=capacity.Constant(bounded(f"K {name}", k, 5e4, 5e6), units="biomass"),
    )


def segregation() -> shares.ByAge:
    moving_east = selectivity.Logistic(bounded("east_50", 6, -20, 30), bounded("east_rise", 8, 1, 40))
    east = {sex: (bounded(f"east_{sex}s", level, 0.05, 50), moving_east) for sex, level in EAST_LEVELS.items()}
    return shares.ByAge(AREAS, sizes={"west": 1.0, "east": east})


@cache
def true_resilience() -> float:
    whales = stock("whales", TRUE_K, segregation(), Parameter(TRUE_M), Parameter(2.0, lower=1.05, upper=5.0))
    return resilience_for_msyr(CatchAtAge(whales, years=YEARS[:2]), TRUE_MSYR, harvest="mature")


def stocks(hypothesis: str) -> list[Stock]:
    natural = bounded("M", TRUE_M, 0.005, 0.15)
    if hypothesis == ONE:
        return [stock("whales", TRUE_K, segregation(), natural, true_resilience())]
    homes = {home: shares.ByAge(AREAS, sizes={area: float(area == home) for area in AREAS}) for home in AREAS}
    parts = zip(AREAS, (WEST_OF_K, 1 - WEST_OF_K), strict=True)
    return [stock(home, TRUE_K * part, homes[home], natural, true_resilience()) for home, part in parts]


def commercial_curve(is_known: bool, label: str = "") -> selectivity.DoubleLogistic:
    if is_known:
        return selectivity.DoubleLogistic(7, 4, plateau=18, fall_width=10)
    return selectivity.DoubleLogistic(
        bounded(f"{label}commercial_50", 7, 1, 20),
        bounded(f"{label}commercial_rise", 4, 1, 12),
        plateau=bounded(f"{label}commercial_plateau", 18, 1, 40),
        fall_width=10,
    )


def research_curve(label: str = "") -> selectivity.Logistic:
    return selectivity.Logistic(bounded(f"{label}research_50", 2, -5, 15), bounded(f"{label}research_rise", 2, 0.5, 20))


def selectivities(hypothesis: str, old_ages: bool) -> dict[tuple[str, str], object]:
    """By fleet and area. With their own curves, two stocks can put the areas' different ages down to selectivity."""
    if hypothesis != TWO_FREE:
        curves = {"commercial": commercial_curve(not old_ages), "research": research_curve()}
        return {(fleet, area): curve for fleet, curve in curves.items() for area in AREAS}
    # A curve that falls from the first ages on, to a level, is how an area of young whales looks.
    young = {age: bounded(f"west research[{age}]", 1.0, 0.02, 50) for age in (1, 2, 3, 5, 8)}
    return {
        ("commercial", "west"): commercial_curve(not old_ages, "west "),
        ("commercial", "east"): commercial_curve(not old_ages, "east "),
        ("research", "west"): selectivity.ByAge(young | {12: 1.0}),
        ("research", "east"): research_curve("east "),
    }


def sei_areas(hypothesis: str, west_of_catch: float = 0.6, samples: float = 1.0, old_ages: bool = True) -> CatchAtAge:
    """Every parameter starts at the value that it has when its hypothesis is true. The observations are placeholders.

    Args:
        hypothesis: ONE, TWO or TWO_FREE.
        west_of_catch: The share of the commercial catch that was taken in the west.
        samples: The share of the usual age samples that is read. The catches stay the same.
        old_ages: Whether any of the commercial catch was aged. If not, its selectivity is fixed at the truth.
    """
    curves, fleets, data = selectivities(hypothesis, old_ages), [], []
    for area, part in zip(AREAS, (west_of_catch, 1 - west_of_catch), strict=True):
        where = {"area": area, "stock": None if hypothesis == ONE else area}
        research = yearly(RESEARCH_CATCH) / 2
        plans = {
            "commercial": (yearly(COMMERCIAL_CATCH) * CATCH_FACTOR * part, COMMERCIAL_AGED / 2 if old_ages else None),
            "research": (research, research),
        }
        for kind, (catch, aged) in plans.items():
            fleet = Fleet(f"{area} {kind}", catch=catch, selectivity=curves[kind, area], availability={0: 0.0}, **where)
            fleets.append(fleet)
            if aged is not None:
                design, sizes = pd.DataFrame(1.0, aged.index, AGES[1:]), (aged * samples / 2).round().clip(lower=1)
                data += [AgeComposition(fleet, design, sample_size=sizes, sex=sex) for sex in SEXES]
        data.append(
            AbundanceIndex(f"{area} surveys", pd.Series(2e4, SURVEY_YEARS), cv=SURVEY_CV, ages=AGES[1:], **where)
        )
    return CatchAtAge(stocks(hypothesis), fleets=fleets, data=data, years=YEARS, exploitation="solved", note=NOTE)
