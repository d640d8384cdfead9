"""A synthetic scenario for the two-stock minke model of Punt and Polacheck, whose inputs are not published.

Real: each year's total catch in Areas IV and V, and the years and CVs of their surveys (Mori and Butterworth).
Assumed: all the biology, the split of the catches between half-areas, fleets and sexes, and the sample sizes.
The paper says that some fleets have domed selectivity, but not which. Here they are Japan's commercial fleets, and the
dome is in age, since the paper has it interact with the plus group and whales of that age no longer grow.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AgeingError,
    AgeLengthKey,
    CatchAtAge,
    Deviations,
    Fleet,
    LengthComposition,
    Parameter,
    Stock,
    capacity,
    datasets,
    growth,
    mortality,
    recruitment,
    selectivity,
    shares,
)

NOTE = (
    "Synthetic scenario. Real: yearly catch totals, and survey years and CVs. Assumed: biology, the split of the "
    "catches, and sample sizes. All observations are simulated."
)
YEARS, LENGTHS, PLUS_GROUP = range(1930, 2005), range(14, 36), 54  # lengths in feet
SEXES = {"female": 0.55, "male": 0.45}  # shares of the catch
COMMERCIAL_FLEETS = {"Japan": 0.55, "USSR": 0.45}
SHARE_AGED = {"Japan": 0.3, "USSR": 0.3, "JARPA": 1.0}
LAST_COMMERCIAL_YEAR = 1986
RESILIENCE = 1.0
# The form with the most parameters: every commercial fleet has a walk in length, and each sex its own in growth.
FULL_SIZE = {"tails": "dropped", "domed": False, "sexes_share_growth_walk": False, "survey_bias_by_area": False}


@dataclass(frozen=True)
class Region:
    area: str
    capacity: float
    growth: dict[str, tuple[float, float]]  # (l_inf, k) by sex


STOCKS = {
    "I": Region("IV", 110_000, {"female": (30.0, 0.22), "male": (28.0, 0.26)}),
    "P": Region("V", 230_000, {"female": (29.2, 0.24), "male": (27.4, 0.28)}),
}


def two_stock_model(
    *,
    oldest_age: int = PLUS_GROUP,
    kappa: float = 1.0,
    bias_correction: bool = True,
    lengths_expected: dict[str, pd.DataFrame] | None = None,
    tails: str = "upper_pooled",
    domed: bool = True,
    sexes_share_growth_walk: bool = True,
    survey_bias_by_area: bool = True,
) -> CatchAtAge:
    """Every parameter starts at its true value, and the observations are placeholders.

    Ages are read as `kappa` times the truth in 1970, rising to the truth in 1986. `lengths_expected`, by fleet,
    spreads the aged whales over the length classes; without it they are spread evenly. The defaults of the other
    options follow the paper: its eq. 1 (`tails`, as for `AgeingError`), App.11c, App.15 and App.20.
    """
    adult = Parameter(0.05, lower=0.005, upper=0.2, name="M_adult")
    young, old = (
        Parameter(start, lower=0.005, upper=0.5, name=f"M_{name}") for name, start in (("young", 0.08), ("old", 0.12))
    )
    natural = mortality.PiecewiseLinear({3: young, 10: adult, 30: adult, 40: old})
    resilience = Parameter(RESILIENCE, lower=0.05, upper=4, name="resilience")
    ageing = AgeingError(bias=1.0 if kappa == 1 else {1970: kappa, 1986: 1.0}, cv=0.1, tails=tails)
    stocks, fleets, data = [], [], []
    for name, region in STOCKS.items():
        areas = [f"{region.area}-W", f"{region.area}-E"]
        multiples = {1930: 1.0, **{year: Parameter(1.0, lower=0.1, upper=20) for year in (1960, 2002)}}
        walks = {sex: Deviations(0.02, first_year=1963) for sex in SEXES}
        if sexes_share_growth_walk:
            walks = dict.fromkeys(SEXES, Deviations(0.02, first_year=1963, name=f"{name}.growth.walk"))
        stocks.append(
            Stock(
                name,
                ages=range(oldest_age + 1),
                sexes=2,
                lengths=LENGTHS,
                mortality=natural,
                growth={sex: growth_curve(*region.growth[sex], walks[sex]) for sex in SEXES},
                maturity=selectivity.Logistic(8, 3),
                recruitment=recruitment.Exponential(
                    resilience, deviations=Deviations(0.3, bias_correction=bias_correction)
                ),
                capacity=capacity.PiecewiseLinear(Parameter(region.capacity, lower=1e4, upper=3e6), multiples),
                areas=shares.Lognormal(areas, deviations=Deviations(0.3)),
            )
        )
        research = selectivity.Logistic(
            Parameter(2.0, name=f"{name}.JARPA.midpoint"), Parameter(4.0, name=f"{name}.JARPA.width")
        )
        for area in areas:
            for fleet in area_fleets(name, region.area, area, research, domed):
                fleets.append(fleet)
                data += samples(fleet, ageing, (lengths_expected or {}).get(fleet.name))
        surveys = datasets.minke_abundance(region.area)
        surveys = pd.concat([surveys.assign(area=area, estimate=region.capacity / 2) for area in areas])
        counted, jarpa = {"stock": name, "ages": range(1, oldest_age + 1)}, surveys.query("survey == 'JARPA'")
        data.append(AbundanceIndex(f"{name} IDCR", surveys.query("survey == 'IDCR'"), **counted))
        for where, rows in jarpa.groupby("area", sort=False) if survey_bias_by_area else [(name, jarpa)]:
            data.append(AbundanceIndex(f"{where} JARPA", rows, selectivity=research, q=Parameter(1.0), **counted))
    return CatchAtAge(stocks, fleets=fleets, data=data, years=YEARS, note=NOTE)


def growth_curve(l_inf: float, k: float, walk: Deviations) -> growth.VonBertalanffy:
    return growth.VonBertalanffy(
        Parameter(l_inf, lower=20, upper=40),
        Parameter(k, lower=0.05, upper=1),
        Parameter(-3.0, lower=-10, upper=-0.1),
        sd=Parameter(1.3, lower=0.3, upper=5),
        walk=walk,
    )


def logistic_in_length(sex: str) -> selectivity.Logistic:
    midpoint = Parameter(26.0 if sex == "female" else 25.0, lower=15, upper=35)
    return selectivity.Logistic(midpoint, Parameter(3.0, lower=0.3, upper=15), by="length", walk=Deviations(0.3))


def dome_in_age() -> selectivity.Dome:
    """A half at about age 7, much as `logistic_in_length` is, and again at the plus group."""
    return selectivity.Dome(
        Parameter(12.0, lower=2, upper=40),
        Parameter(40.0, lower=1, upper=1e3),
        Parameter(2500.0, lower=50, upper=1e6),
        walk=Deviations(0.3),
    )


def area_fleets(stock: str, whole_area: str, area: str, research: selectivity.Logistic, domed: bool) -> list[Fleet]:
    """Three fleets, each with a catch series for each sex."""
    total, fleets = datasets.minke_catch_at_age(whole_area, as_published=True).sum(axis=1) / 2, []
    for sex, of_sex in SEXES.items():
        options = {"stock": stock, "sex": sex, "availability": {0: 0.0}}
        for name, of_fleet in COMMERCIAL_FLEETS.items():
            curve = dome_in_age() if domed and name == "Japan" else logistic_in_length(sex)
            catch = total.loc[:LAST_COMMERCIAL_YEAR] * of_fleet * of_sex
            fleets.append(Fleet(f"{area} {name} {sex}", catch=catch, selectivity=curve, **options))
        catch = total.loc[LAST_COMMERCIAL_YEAR + 1 :] * of_sex
        fleets.append(Fleet(f"{area} JARPA {sex}", catch=catch, selectivity=research, **options))
    return fleets


def samples(fleet: Fleet, ageing: AgeingError, expected: pd.DataFrame | None) -> list[LengthComposition | AgeLengthKey]:
    """Every whale is measured, and some are aged."""
    caught = fleet.catch[fleet.catch > 0].round()
    measured = (
        pd.DataFrame(1 / len(LENGTHS), caught.index, LENGTHS).mul(caught, axis=0) if expected is None else expected
    )
    by_length = np.ceil(measured.stack() * SHARE_AGED[fleet.name.split()[1]] - 0.25).rename_axis(["year", "length"])
    ages = range(1, PLUS_GROUP + 1)
    aged = pd.DataFrame(np.outer(by_length.abs(), np.full(len(ages), 1 / len(ages))), by_length.index, ages)
    return [
        LengthComposition(fleet, measured, minus_group=LENGTHS[0], plus_group=LENGTHS[-3]),
        AgeLengthKey(fleet, aged, minus_group=1, plus_group=PLUS_GROUP, ageing_error=ageing),
    ]


def operating_model(**options: Any) -> CatchAtAge:
    """`two_stock_model`, with its aged whales spread over the lengths as its catches are."""
    exact = two_stock_model(**options).simulate(noise=False).model
    expected = {source.fleet.name: source.measured for source in exact.data if isinstance(source, LengthComposition)}
    return two_stock_model(**options, lengths_expected=expected)
