"""The settings for how F, survival and recruitment change from year to year."""

from typing import Literal

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._parameter import Scalar
from popdyn.io.sam._config import Config
from popdyn.io.sam._config_file import NO_KEY
from popdyn.io.sam._data import CATCH, SamData
from popdyn.io.sam._parameters import Parameters
from popdyn.population import recruitment, states
from popdyn.population._recruitment_form import _RecruitmentForm

_BETWEEN_AGES: dict[int, Literal["independent", "equal", "ar1"]] = {0: "independent", 1: "equal", 2: "ar1"}
_SEPARABLE = 3


def fishing(config: Config, data: SamData, parameters: Parameters) -> states.RandomWalk | states.Separable:
    groups, flag = config.f_states(), config.code("corFlag", 2, [*_BETWEEN_AGES, _SEPARABLE])
    (heavy_tails,) = config.shares("fracMixF", 1, "catch fleet")
    if flag == _SEPARABLE:
        if heavy_tails:
            _checks.warn(str(config.entry("fracMixF").error("it has no effect with corFlag 3")))
        return _separable(groups, parameters)
    keys, catch = config.keys("keyVarF", np.zeros((1, len(config.ages)), dtype=int)), data.fleets[0]
    sd: dict[int, Scalar] = {}
    for group in groups:
        if (key := keys.of(catch, group).get(group[0])) is None:
            raise keys.error(catch, group[0], "this age is fished, so it needs a key")
        sd |= dict.fromkeys(group, parameters.get("logSdLogFsta", key))
    correlation = parameters.get("itrans_rho", 0) if flag else None
    return states.RandomWalk(
        age_groups=groups,
        sd=sd,
        between_ages=_BETWEEN_AGES[flag] if len(groups) > 1 else "independent",
        correlation=correlation if len(groups) > 1 else None,
        heavy_tails=heavy_tails,
    )


def _separable(groups: list[list[int]], parameters: Parameters) -> states.Separable:
    for index in range(len(groups)):
        parameters.hold_by_name("sepFalpha", index, f"{CATCH}.F.intercept[{index}]")
    return states.Separable(
        age_groups=groups,
        age_sd=parameters.get("sepFlogSd", 0),
        age_persistence=parameters.get("sepFlogitRho", 0),
        level_sd=parameters.get("sepFlogSd", 1),
        level_persistence=parameters.get("sepFlogitRho", 1),
    )


def sds_of_numbers(config: Config, parameters: Parameters) -> dict[int, Scalar]:
    """By age. The first is that of recruitment."""
    entry, ages = config.entry("keyVarLogN"), config.ages
    keys = [0, *[1] * (len(ages) - 1)]
    if entry.rows:
        keys = entry.joined().keys(0, [f"age {age}" for age in ages]).tolist()
    if NO_KEY in keys:
        cause = "every age needs a key; for survival without error, hold its logSdLogN at -5 in held.csv"
        raise entry.error(cause, at=f"age {ages[keys.index(NO_KEY)]}")
    return {age: parameters.get("logSdLogN", key) for age, key in zip(ages, keys, strict=True)}


def survival(config: Config, sds: dict[int, Scalar]) -> states.Survival:
    shares = config.shares("fracMixN", len(config.ages), "age")
    return states.Survival(
        sd={age: sds[age] for age in config.ages[1:]},
        heavy_tails=shares[0] if len(set(shares)) == 1 else dict(zip(config.ages, shares, strict=True)),
    )


def recruits(config: Config, data: SamData, parameters: Parameters, sigma: Scalar) -> _RecruitmentForm:
    code = config.code("stockRecruitmentModelCode", 0, [0, 1, 2, 3, 61])
    if code == 0:
        return recruitment.RandomWalk(sigma)
    if code == 3:
        return _by_period(config, data.years, parameters, sigma)
    first, second = (parameters.if_held("rec_pars", index) for index in (0, 1))
    if code == 61:
        return recruitment.HockeyStick(plateau=first, breakpoint=second, sigma=sigma)
    curve = recruitment.RickerAlphaBeta if code == 1 else recruitment.BevertonHoltAlphaBeta
    return curve(alpha=first, beta=second, sigma=sigma)


def _by_period(config: Config, years: range, parameters: Parameters, sigma: Scalar) -> recruitment.Constant:
    """SAM's breaks are the last years of periods. One that ends before the second year holds no predicted recruits."""
    breaks = (entry := config.entry("constRecBreaks")).numbers()
    if np.isnan(breaks).any():
        raise entry.error("expected years, got NA")
    first_years: dict[int, int] = {}  # by period
    for year in years[1:]:
        first_years.setdefault(int((breaks < year).sum()), year)
    levels = [parameters.if_held("rec_pars", period) for period in first_years]
    return recruitment.Constant(
        breaks=list(first_years.values())[1:], level=levels if len(levels) > 1 else levels[0], sigma=sigma
    )
