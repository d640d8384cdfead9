"""An invented flatfish, whose assessment has the dimensions of that of US west coast petrale sole in 2023.

It has 147 years, 41 ages, two sexes, 39 length classes, two fleets that discard, and two surveys. Lengths are in
centimetres, weights in kilograms and numbers in thousands, so biomass and catch are in tonnes.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from popdyn import (
    AbundanceIndex,
    AgeComposition,
    AgeingTable,
    AgeLengthKey,
    Bins,
    CatchAtAge,
    Discards,
    Fleet,
    LengthComposition,
    MeanSize,
    Parameter,
    Stock,
    Varying,
    capacity,
    fecundity,
    growth,
    maturity,
    recruitment,
    selectivity,
    ss3,
)

YEARS, AGES, EDGES = np.arange(1876, 2023), np.arange(41), np.arange(2.0, 80, 2)
LENGTH_BINS, AGE_BINS, ADDED = np.arange(12.0, 64, 2), np.arange(1, 18), 0.001
SEXES, FLEETS, SURVEYS = ("female", "male"), ("north", "south"), ("triennial", "annual")
MASS = {"female": (2e-6, 3.5), "male": (3e-6, 3.35)}
MATURITY, FIRST_MATURE_AGE, FECUNDITY = (35.0, 0.5), 3, (3e-8, 4.5)
REFERENCE_AGES, PLUS_GROUP, LOG_MORTALITY_PRIOR = (1, 17), 0.2, (-1.8, 0.3)
STEEPNESS, RECRUITMENT_SD, FIRST_COHORT = 0.8, 0.5, 1845
RAMP_YEARS, RAMP_HEIGHT = (1935, 2000, 2016, 2022), 0.85
PLATEAU_LOGIT, LOG_FALL = -15.0, 20.0
INDEX_CV, DISCARD_SD, WEIGHT_SD, FREEDOM = 0.1, 0.01, 0.03, 30
# The first year of each block after the first.
SELECTIVITY_BLOCKS = {"north": (1973, 1983, 1993, 2003, 2011, 2018), "triennial": (), "annual": ()}
SELECTIVITY_BLOCKS["south"] = SELECTIVITY_BLOCKS["north"]
RETENTION_BLOCKS = {"north": (2002, 2003, 2009, 2011), "south": (2010, 2011)}
# Ages are read with an sd of this share of the age. The method changes in these years.
AGEING_CVS, AGEING_BLOCKS = (0.16, 0.13, 0.1, 0.08), (1985, 2003, 2020)
_SURVEY_YEARS = {"triennial": np.arange(1980, 2005, 3), "annual": np.setdiff1d(np.arange(2003, 2023), [2020])}
_BINS = Bins(added=ADDED)


def _in_blocks(name: str, blocks: Sequence[int], start: float, lower: float, upper: float) -> Any:
    base, *later = (Parameter(start, lower=lower, upper=upper, name=f"{name}_{i}") for i in range(len(blocks) + 1))
    return Varying(base, blocks=dict(zip(blocks, later, strict=True))) if blocks else base


def _selectivity(gear: str, peak: float) -> Any:
    blocks = SELECTIVITY_BLOCKS[gear]
    shape = _in_blocks(f"{gear}_peak", blocks, peak, 15, 75), _in_blocks(f"{gear}_rise", blocks, 5.2, 2, 9)
    female = selectivity.DoubleNormal(shape[0], PLATEAU_LOGIT, shape[1], LOG_FALL, by="length")
    offsets = {
        "peak": Parameter(-7, lower=-25, upper=15, name=f"{gear}_male_peak"),
        "log_rise": Parameter(-0.7, lower=-3, upper=3, name=f"{gear}_male_rise"),
    }
    return selectivity.Product([selectivity.SexOffset(female, offsets), selectivity.Range(1)])


def _stock() -> Stock:
    young = Parameter(11, name="young")
    prior = ss3.Prior("lognormal", mean=LOG_MORTALITY_PRIOR[0], sd=LOG_MORTALITY_PRIOR[1])

    def curve(sex: str, old: float, k: float, sd: float) -> growth.ReferenceLengths:
        sds = Parameter(1.6, name=f"{sex}_sd_young"), Parameter(sd, name=f"{sex}_sd_old")
        shape = young, Parameter(old, name=f"{sex}_old"), Parameter(k, name=f"{sex}_k")
        spread = growth.Spread(*sds, measure="sd")
        return growth.ReferenceLengths(*shape, ages=REFERENCE_AGES, spread=spread, plus_group=PLUS_GROUP)

    deviations = recruitment.CohortDeviations(
        RECRUITMENT_SD,
        first_year=1959,
        last_year=2020,
        early=recruitment.Early(FIRST_COHORT),
        late=recruitment.Late(),
        bias_correction=recruitment.BiasRamp(RAMP_YEARS, RAMP_HEIGHT),
        constant="none",
        name="deviations",
    )
    return Stock(
        "flatfish",
        ages=AGES,
        sexes=2,
        lengths=EDGES,
        mortality={sex: Parameter(0.16, lower=0.03, upper=0.5, prior=prior, name=f"{sex}_M") for sex in SEXES},
        growth={"female": curve("female", 49, 0.19, 4.5), "male": curve("male", 40, 0.24, 3.5)},
        weight={sex: growth.MassAtLength(*MASS[sex]) for sex in SEXES},
        maturity=maturity.Ogive(*MATURITY, first_age=FIRST_MATURE_AGE),
        fecundity=fecundity.Power(*FECUNDITY),
        capacity=capacity.Constant(Parameter(30_000, name="R0"), units="recruits"),
        recruitment=recruitment.BevertonHolt(STEEPNESS, deviations=deviations),
    )


def _fleet(name: str, peak: float, largest_catch: float, seed: int) -> Fleet:
    """Its catch is small until the 1920s, is largest from 1950 to 1980, and then eases."""
    trend = np.interp(YEARS, [1876, 1920, 1950, 1980, 2010, 2022], [0.005, 0.1, 1, 1, 0.55, 0.8])
    catch = largest_catch * trend * np.random.default_rng(seed).lognormal(0, 0.15, YEARS.size)
    blocks = RETENTION_BLOCKS[name]
    retention = selectivity.Retention(
        _in_blocks(f"{name}_kept_50", blocks, 30, 10, 45),
        _in_blocks(f"{name}_kept_scale", blocks, 1.7, 0.3, 10),
        asymptote_logit=_in_blocks(f"{name}_kept_logit", blocks, 3.5, -10, 10),
    )
    curve = _selectivity(name, peak)
    return Fleet(name, catch=pd.Series(catch, YEARS), units="biomass", selectivity=curve, retention=retention)


def _evenly(rows: Any, bins: np.ndarray, size: float) -> pd.DataFrame:
    """A placeholder for samples of this size."""
    return pd.DataFrame(size / bins.size, rows, bins)


def _by_sex(years: np.ndarray, bins: np.ndarray, size: float) -> dict[str, pd.DataFrame]:
    return {sex: _evenly(years, bins, size / 2) for sex in SEXES}


def _ageing() -> dict[int, AgeingTable]:
    tables = [AgeingTable(sd=pd.Series(cv * (AGES + 0.5), AGES)) for cv in AGEING_CVS]
    return {int(year): tables[np.searchsorted(AGEING_BLOCKS, year, "right")] for year in YEARS}


def _fleet_data(fleet: Fleet, measured: int, aged: int) -> Iterator[Any]:
    """Its landings are measured and aged in that many of the last years."""
    name, watched = fleet.name, pd.Series(0.25, np.arange(2002, 2023))
    yield LengthComposition(fleet, _by_sex(YEARS[-measured:], LENGTH_BINS, 200), bins=_BINS, name=f"{name} lengths")
    ages = _by_sex(YEARS[-aged:], AGE_BINS, 100)
    yield AgeComposition(fleet, ages, bins=_BINS, ageing_error=_ageing(), name=f"{name} ages")
    discarded = _evenly(YEARS[-17:], LENGTH_BINS, 100)
    yield LengthComposition(fleet, discarded, discards=True, bins=_BINS, name=f"{name} discard lengths")
    yield Discards(fleet, watched, sd=DISCARD_SD, fraction=True, distribution="normal", name=f"{name} discards")
    weighed = {"sd": WEIGHT_SD, "degrees_of_freedom": FREEDOM, "name": f"{name} discard weight"}
    yield MeanSize(fleet, watched.iloc[:-1], discards=True, **weighed)


def _survey_data(name: str, peak: float, **options: Any) -> list[Any]:
    years, curve = _SURVEY_YEARS[name], _selectivity(name, peak)
    options |= {"cv": INDEX_CV, "q": "closed_form", "units": "biomass", "time": 0.5, "constant": "sd"}
    index = AbundanceIndex(name, pd.Series(1e4, years), selectivity=curve, **options)
    return [index, LengthComposition(index, _by_sex(years, LENGTH_BINS, 200), bins=_BINS, name=f"{name} lengths")]


def _keys(survey: AbundanceIndex) -> Iterator[AgeLengthKey]:
    for sex, longest in zip(SEXES, (54, 44), strict=True):
        classes = np.arange(16.0, longest + 1, 2)
        rows = pd.MultiIndex.from_product([_SURVEY_YEARS[survey.name], classes], names=["year", "length"])
        aged = _evenly(rows, AGE_BINS, 17)
        yield AgeLengthKey(survey, aged, sex=sex, bins=_BINS, ageing_error=_ageing(), name=f"{sex} key")


def _assessment() -> CatchAtAge:
    """With rough starting values, and placeholders for the data."""
    north, south = _fleet("north", 52, 1800, seed=1), _fleet("south", 47, 900, seed=2)
    triennial = _survey_data("triennial", 38, added_sd=Parameter(0.2, lower=0, upper=2, name="added_sd"))
    annual = _survey_data("annual", 45)
    data = [*_fleet_data(north, 65, 55), *_fleet_data(south, 54, 18), *triennial, *annual, *_keys(annual[0])]
    return CatchAtAge(_stock(), fleets=[north, south], data=data, fishing="continuous", exploitation="solved")


@cache
def simulated_model() -> CatchAtAge:
    truth = {"R0": 20_000, "female_M": 0.15, "young": 10, "female_old": 48, "male_k": 0.25, "annual_peak_0": 48}
    truth |= {"north_peak_0": 55, "north_peak_3": 50, "south_peak_1": 45, "north_kept_50_4": 27, "added_sd": 0.25}
    return _assessment().simulate(seed=1, at=truth, deviations=True).model
