"""The tuning data and biology for sbt_length_vpa.py, which the paper does not print: read from a folder, or assumed.

docs/tuna.md describes the folder.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from popdyn import InputError, Parameter, growth
from popdyn.io import read_table

AGES = range(41)
YEARS = range(1952, 2005)
COHORTS = range(1912, 2005)
LAST_AGE_OF_GROWTH = 21
LENGTH_GROUPS = ("60-80", "90-100", "110-130", "140-150", "160", "170", "180", "190+")


@dataclass(frozen=True)
class Inputs:
    growth: growth.MeanLengths | growth.VonBertalanffy
    growth_sigma: float | Parameter
    mortality: pd.Series  # per year, by age
    weight: pd.Series | pd.DataFrame  # tonnes, by age or by year and age
    cpue: pd.DataFrame  # by year and length group
    spawning_ages: pd.DataFrame  # proportions, by year and age
    note: str
    sd_length: pd.Series | None = None


def read_inputs(folder: Path) -> Inputs:
    by_year_and_age = ["year", "age"]
    lengths = [
        read_values(folder / "mean_length.csv", by_year_and_age, "mean_length_cm", season=season) for season in (1, 2)
    ]
    weight = read_values(folder / "weight.csv", by_year_and_age, "whole_weight_kg")
    return Inputs(
        growth=growth.MeanLengths(lengths_by_cohort(lengths)),
        growth_sigma=0.115,
        mortality=read_values(folder / "mortality.csv", ["age"], "m_per_year").reindex(AGES, method="ffill"),
        weight=extended(weight, YEARS, AGES) / 1000,
        cpue=read_cpue(folder / "cpue.csv"),
        spawning_ages=read_values(folder / "spawning_age_composition.csv", by_year_and_age, "proportion"),
        sd_length=read_values(folder / "sd_length.csv", ["age"], "sd_length_cm"),
        note=(
            "Real: catches at length (Kurota and Takahashi 2004). Stand-ins for the paper's unprinted inputs, from "
            f"the folder {folder.name}: CPUE, spawning ages, growth and weights. Assumed: natural mortality."
        ),
    )


def read_values(path: Path, keys: list[str], value: str, **where: str | float) -> pd.Series | pd.DataFrame:
    """The column `value`, as a Series by one key or a table by two."""
    values = read_table(path, value=value, where=where)
    if values.index.name != keys[0] or values.ndim != len(keys):
        raise InputError(f"{path}: expected the columns {', '.join([*keys, *where, value])}")
    return values


def read_cpue(path: Path) -> pd.DataFrame:
    """By the groups' own labels, where read_table would give only their lower edges."""
    keys = ["year", "length_group"]
    groups = {group: read_values(path, keys, "cpue", length_group=group).iloc[:, 0] for group in sorted(LENGTH_GROUPS)}
    if read_values(path, keys, "cpue").shape[1] > len(groups):
        raise InputError(f"{path}: expected only the length groups {', '.join(LENGTH_GROUPS)}")
    return pd.DataFrame(groups)


def extended(table: pd.DataFrame, years: range, ages: range) -> pd.DataFrame:
    """Years and ages beyond the table's take the nearest. Gaps within it stay missing."""
    rows, columns = np.clip(years, *table.index[[0, -1]]), np.clip(ages, *table.columns[[0, -1]])
    return pd.DataFrame(table.reindex(index=rows, columns=columns).to_numpy(), years, ages)


def lengths_by_cohort(seasons: list[pd.DataFrame]) -> pd.DataFrame:
    """Follows each cohort through the two seasons' tables, at every half year until growth stops."""
    years = range(COHORTS[0], COHORTS[-1] + LAST_AGE_OF_GROWTH + 1)
    by_season = [extended(table, years, AGES) for table in seasons]
    lengths = pd.DataFrame(
        {
            half_years / 2: by_season[half_years % 2].loc[np.add(COHORTS, half_years // 2), half_years // 2].to_numpy()
            for half_years in range(2 * LAST_AGE_OF_GROWTH + 1)
        },
        index=COHORTS,
    )
    # As in the paper, fish recruit at length 0 and never shrink.
    lengths[0.0], lengths[0.5] = 0.0, lengths[1.0] / 2
    return lengths.cummax(axis=1)


def assumed_inputs(mean_cpue: dict[str, float]) -> Inputs:
    """Plausible biology. The data are placeholders that give a simulation its years and its CPUE levels."""
    ages = np.array(AGES)
    curve = growth.VonBertalanffy(l_inf=185, k=0.19, t0=-0.7)
    lengths = curve.l_inf * (1 - np.exp(-curve.k * (ages - curve.t0)))
    return Inputs(
        growth=curve,
        growth_sigma=0.17,
        mortality=pd.Series(0.08 + 0.32 * np.exp(-ages / 4), ages),
        weight=pd.Series(2e-8 * lengths**3, ages),
        cpue=pd.DataFrame(mean_cpue, index=range(1969, 2004)),
        spawning_ages=pd.DataFrame(np.tile(ages >= 10, (8, 1)).astype(float), [1995, *range(1997, 2004)], ages),
        note=(
            "Real: catches at length (Kurota and Takahashi 2004). Assumed: growth, weight and natural mortality. "
            "Simulated: CPUE and spawning ages, from the recruitment in sbt_length_vpa.py. Not an assessment."
        ),
    )
