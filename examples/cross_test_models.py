"""The models of the cross-test: Punt and Polacheck's, de la Mare's, and Mori and Butterworth's ADAPT-VPA."""

from math import nan
from typing import Any, NamedTuple

from cross_test_data import (
    AGES,
    CATCH,
    CATCH_AT_AGE,
    LENGTHS,
    NOTE,
    SEXES,
    OperatingModel,
    Pooled,
    fleets_by_sex,
    indices,
    placeholder_key,
    placeholder_lengths,
)
from popdyn import (
    AdaptVPA,
    AgeComposition,
    CatchAtAge,
    Deviations,
    Fleet,
    Parameter,
    Stock,
    capacity,
    growth,
    mortality,
    recruitment,
    selectivity,
)


class Value(NamedTuple):
    truth: float
    start: float
    lower: float
    upper: float


SHARED = {
    "research_50": Value(2.0, 3.0, 0.2, 4),
    "research_rise": Value(3.0, 2.0, 0.2, 5),
    "survey_bias": Value(0.7, 1.0, 0.2, 5),
}
PUNT_POLACHECK = SHARED | {
    "M_young": Value(0.08, 0.11, 0.005, 0.5),
    "M_adult": Value(0.06, 0.09, 0.005, 0.2),
    "M_old": Value(0.12, 0.09, 0.005, 0.5),
    "resilience": Value(1.0, 1.5, 0.05, 4),
    "K": Value(50_000, 100_000, 1e4, 1e6),
    "K_1960": Value(1.8, 1.0, 0.1, 20),
    "K_2002": Value(1.3, 1.0, 0.1, 20),
    "female_l_inf": Value(30.0, 28.5, 20, 40),
    "male_l_inf": Value(28.0, 28.5, 20, 40),
    "female_k": Value(0.22, 0.3, 0.05, 1),
    "male_k": Value(0.26, 0.3, 0.05, 1),
    "t0": Value(-3.0, -2.0, -10, -0.1),
    "length_sd": Value(1.3, 2.0, 0.3, 5),
    "female_peak": Value(29.0, 27.5, 20, 35),
    "male_peak": Value(27.0, 27.5, 20, 35),
    "dome_left": Value(12.0, 20.0, 1, 200),
    "dome_right": Value(12.0, 20.0, 1, 200),
}
# The paper also allows a dome by age. It is only ever fitted, so it has no true values.
DOME_BY_AGE = {
    **{f"{sex}_peak": Value(nan, 15.0, 3, 45) for sex in SEXES},
    "dome_left": Value(nan, 50.0, 1, 2000),
    "dome_right": Value(nan, 500.0, 10, 20_000),
}
# The bounds are those of the paper's Table 1, but for K's and the lower one of siler_3.
DE_LA_MARE = SHARED | {
    "siler_1": Value(0.1, 0.07, 0.03, 0.2),
    "siler_2": Value(1.0, 2.0, 0.5, 4),
    "siler_3": Value(0.06, 0.09, 0.005, 0.12),
    "siler_5": Value(48, 53, 40, 65),
    "resilience": Value(2.0, 2.6, 1.05, 5),
    "K": Value(550_000, 800_000, 1e5, 1e7),  # tonnes
    "K_peak": Value(1.0, 1.3, 0.1, 20),
    "commercial_50": Value(7, 5, 3, 15),
    "commercial_rise": Value(4, 6, 1, 12),
    "commercial_plateau": Value(14, 20, 1, 40),
    "commercial_fall": Value(12, 8, 1, 20),
}
MATURITY = selectivity.Logistic(8, 3)
RECRUITMENT_SD = 0.3
VPA_AGES, VPA_OLDEST_FITTED = range(1, 46), 30


def true_values(values: dict[str, Value]) -> dict[str, float]:
    return {name: value.truth for name, value in values.items()}


def to_estimate(values: dict[str, Value]) -> dict[str, Parameter]:
    return {name: Parameter(own.start, lower=own.lower, upper=own.upper, name=name) for name, own in values.items()}


def punt_polacheck_parts(p: dict[str, Any], dome_by: str = "length") -> tuple[Stock, list[Fleet], list[Any], list[Any]]:
    """The stock, fleets, surveys and length samples."""
    growth_walk = Deviations(0.02, first_year=1963, name="growth walk")  # the sexes share it
    stock = Stock(
        "whales",
        ages=AGES,
        sexes=2,
        lengths=LENGTHS,
        mortality=mortality.PiecewiseLinear({3: p["M_young"], 10: p["M_adult"], 30: p["M_adult"], 40: p["M_old"]}),
        growth={
            sex: growth.VonBertalanffy(p[f"{sex}_l_inf"], p[f"{sex}_k"], p["t0"], sd=p["length_sd"], walk=growth_walk)
            for sex in SEXES
        },
        maturity=MATURITY,
        recruitment=recruitment.Exponential(
            p["resilience"], deviations=Deviations(RECRUITMENT_SD, bias_correction=True)
        ),
        capacity=capacity.PiecewiseLinear(p["K"], {1930: 1.0, 1960: p["K_1960"], 2002: p["K_2002"]}),
    )
    research = selectivity.Logistic(p["research_50"], p["research_rise"])
    curves = {("research", sex): research for sex in SEXES}
    for sex in SEXES:
        sides = p["dome_left"], p["dome_right"]
        curves["commercial", sex] = selectivity.Dome(p[f"{sex}_peak"], *sides, by=dome_by, walk=Deviations(0.2))
    fleets = fleets_by_sex(curves)
    surveys = indices(Pooled.placeholder().surveys, p["survey_bias"], ages=AGES[1:])
    return stock, fleets, surveys, [placeholder_lengths(fleet) for fleet in fleets]


def punt_polacheck_truth() -> OperatingModel:
    stock, fleets, surveys, lengths = punt_polacheck_parts(true_values(PUNT_POLACHECK))
    return OperatingModel(stock, fleets=fleets, data=[*surveys, *lengths], **CATCH_AT_AGE)


def punt_polacheck(dome_by: str) -> CatchAtAge:
    values = PUNT_POLACHECK | (DOME_BY_AGE if dome_by == "age" else {})
    stock, fleets, surveys, lengths = punt_polacheck_parts(to_estimate(values), dome_by)
    return CatchAtAge(stock, fleets=fleets, data=[*surveys, *lengths, *map(placeholder_key, lengths)], **CATCH_AT_AGE)


def de_la_mare_stock(p: dict[str, Any], *, varying: bool = False, **structure: Any) -> Stock:
    """`varying` adds what the paper describes but leaves out of its trial: a dome in K, and year-class multipliers."""
    dome_in_time = {"midpoint": 1945, "width": 15, "plateau": 10, "fall_width": 25}
    return Stock(
        "whales",
        ages=AGES,
        mortality=mortality.Siler(
            juvenile=p["siler_1"], decline=p["siler_2"], adult=p["siler_3"], senescent=0.3, onset=p["siler_5"]
        ),
        growth=growth.VonBertalanffy(29.0, 0.24, -3.0, sd=1.3),
        weight=growth.MassAtLength(3.3e-4, 3),  # tonnes, from feet
        maturity=MATURITY,
        recruitment=recruitment.ReversedLogistic(
            p["resilience"], msyl=0.6, deviations=Deviations(RECRUITMENT_SD, bias_correction=True) if varying else None
        ),
        capacity=capacity.DoubleLogistic(p["K"], peak=p["K_peak"], units="biomass", **dome_in_time)
        if varying
        else capacity.Constant(p["K"], units="biomass"),
        **structure,
    )


def de_la_mare_selectivity(p: dict[str, Any]) -> dict[str, Any]:
    dome = selectivity.DoubleLogistic(
        p["commercial_50"], p["commercial_rise"], plateau=p["commercial_plateau"], fall_width=p["commercial_fall"]
    )
    return {"commercial": dome, "research": selectivity.Logistic(p["research_50"], p["research_rise"])}


def de_la_mare_truth() -> OperatingModel:
    """Its two sexes are alike, so it is the pooled model. They and the lengths are there for Punt and Polacheck's."""
    p = true_values(DE_LA_MARE)
    fleets = fleets_by_sex({(fleet, sex): own for fleet, own in de_la_mare_selectivity(p).items() for sex in SEXES})
    surveys = indices(Pooled.placeholder().surveys, p["survey_bias"], ages=AGES[1:], bias_correction=True)
    data = [*surveys, *map(placeholder_lengths, fleets)]
    return OperatingModel(de_la_mare_stock(p, sexes=2, lengths=LENGTHS), fleets=fleets, data=data, **CATCH_AT_AGE)


class DeLaMare(CatchAtAge):
    """It is fitted to the ages of a simulation, pooled over sexes and lengths."""

    def __init__(self, pooled: Pooled, *, varying: bool = False) -> None:
        self.varying = varying
        p = to_estimate(DE_LA_MARE)
        fleets = [
            Fleet(name, catch=CATCH[name], selectivity=curve, availability={0: 0.0})
            for name, curve in de_la_mare_selectivity(p).items()
        ]
        surveys = indices(pooled.surveys, p["survey_bias"], ages=AGES[1:], bias_correction=True, constant="full")
        ages = [AgeComposition(fleet, pooled.aged[fleet.name], constant="full") for fleet in fleets]
        super().__init__(de_la_mare_stock(p, varying=varying), fleets=fleets, data=[*surveys, *ages], **CATCH_AT_AGE)

    def with_data(self, simulation: Any) -> "DeLaMare":
        return DeLaMare(Pooled.of(simulation), varying=self.varying)


class MoriButterworth(AdaptVPA):
    """The paper's base case, with a catch at age that is raised from the age samples of a simulation.

    Args:
        true_catch: Give it the true catch at age instead, which no real VPA has.
        logistic: Give the research fleet the logistic selectivity of both truths, in place of the paper's step.
    """

    def __init__(self, pooled: Pooled, *, true_catch: bool = False, logistic: bool = False) -> None:
        self.true_catch, self.logistic = true_catch, logistic
        p = to_estimate(SHARED)
        curves = {
            "commercial": selectivity.Step(Parameter(0.8, upper=5), full_age=22),
            "research": selectivity.Logistic(p["research_50"], p["research_rise"])
            if logistic
            else selectivity.Step(Parameter(0.8, upper=5), full_age=7),
        }
        fleets, ages = [], []
        for name, youngest_fitted in (("commercial", 16), ("research", 1)):
            catch = pooled.true_catch[name] if true_catch else pooled.raised_catch(name)
            fleet = Fleet(name, catch=catch[list(VPA_AGES)], selectivity=curves[name])
            fitted = range(youngest_fitted, VPA_OLDEST_FITTED + 1)
            fleets.append(fleet)
            ages.append(AgeComposition(fleet, pooled.aged[name][list(VPA_AGES)], fitted_ages=fitted))
        stock = Stock("whales", ages=VPA_AGES, mortality=Parameter(0.09, lower=0.001, upper=0.3, name="M"))
        data = [*indices(pooled.surveys, p["survey_bias"]), *ages]
        super().__init__(stock, fleets=fleets, data=data, oldest_fitted_age=VPA_OLDEST_FITTED, note=NOTE)

    def with_data(self, simulation: Any) -> "MoriButterworth":
        return MoriButterworth(Pooled.of(simulation), true_catch=self.true_catch, logistic=self.logistic)


def estimation_models() -> dict[str, CatchAtAge | AdaptVPA]:
    """Each paper's configuration, followed by variants that show where its bias comes from."""
    placeholder = Pooled.placeholder()
    return {
        "Punt-Polacheck": punt_polacheck("length"),
        "Punt-Polacheck, dome by age": punt_polacheck("age"),
        "de la Mare": DeLaMare(placeholder),
        "de la Mare, varying": DeLaMare(placeholder, varying=True),
        "VPA": MoriButterworth(placeholder),
        "VPA, true catch": MoriButterworth(placeholder, true_catch=True),
        "VPA, logistic": MoriButterworth(placeholder, logistic=True),
    }
