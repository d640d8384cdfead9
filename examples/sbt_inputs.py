"""The tuning data and biology for sbt_length_vpa.py, which the paper does not print: read from a folder, or assumed.

docs/tuna.md describes the folder.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from popdyn import InputError, growth

AGES = range(41)
YEARS = range(1952, 2005)
COHORTS = range(1912, 2005)
LAST_AGE_OF_GROWTH = 21


@dataclass(frozen=True)
class Inputs:
    growth: growth.MeanLengths | growth.VonBertalanffy
    growth_sigma: float
    mortality: pd.Series  # per year, by age
    weight: pd.Series | pd.DataFrame  # tonnes, by age or by year and age
    cpue: pd.DataFrame  # by year and length group
    spawning_ages: pd.DataFrame  # proportions, by year and age
    note: str
    sd_length: pd.Series | None = None


def read_inputs(folder: Path) -> Inputs:
    lengths = read_values(folder / "mean_length.csv", ["year", "season", "age"], "mean_length_cm")
    weight = read_values(folder / "weight.csv", ["year", "age"], "whole_weight_kg").unstack()
    return Inputs(
        growth=growth.MeanLengths(lengths_by_cohort(lengths)),
        growth_sigma=0.115,
        mortality=read_values(folder / "mortality.csv", ["age"], "m_per_year").reindex(AGES, method="ffill"),
        weight=extended(weight, YEARS, AGES) / 1000,
        cpue=read_values(folder / "cpue.csv", ["year", "length_group"], "cpue").unstack(),
        spawning_ages=read_values(folder / "spawning_age_composition.csv", ["year", "age"], "proportion").unstack(),
        sd_length=read_values(folder / "sd_length.csv", ["age"], "sd_length_cm"),
        note=(
            "Real: catches at length (Kurota and Takahashi 2004). Stand-ins for the paper's unprinted inputs, from "
            f"the folder {folder.name}: CPUE, spawning ages, growth and weights. Assumed: natural mortality."
        ),
    )


def read_values(path: Path, keys: list[str], value: str) -> pd.Series:
    """One column of a comma-separated UTF-8 file, indexed by others."""
    try:
        kinds = {key: str if key == "length_group" else int for key in keys} | {value: float}
        table = pd.read_csv(path, dtype=kinds, skipinitialspace=True)
        if not isinstance(table.index, pd.RangeIndex):
            raise ValueError("its rows have more values than it has columns")
        if table.empty:
            raise ValueError("it has no rows")
        values = table.set_index(keys)[value].sort_index()
    except (OSError, ValueError, KeyError) as error:
        wanted = f"a comma-separated UTF-8 file with the columns {', '.join([*keys, value])}"
        raise InputError(f"{path}: expected {wanted} ({error})") from None
    if values.index.has_duplicates:
        raise InputError(f"{path}: {keys} = {values.index[values.index.duplicated()].tolist()[0]} appears twice")
    return values


def extended(table: pd.DataFrame, years: range, ages: range) -> pd.DataFrame:
    """Years and ages beyond the table's take the nearest. Gaps within it stay missing."""
    rows, columns = np.clip(years, *table.index[[0, -1]]), np.clip(ages, *table.columns[[0, -1]])
    return pd.DataFrame(table.reindex(index=rows, columns=columns).to_numpy(), years, ages)


def lengths_by_cohort(by_year: pd.Series) -> pd.DataFrame:
    """Follows each cohort through the table, at every half year until growth stops."""
    years = range(COHORTS[0], COHORTS[-1] + LAST_AGE_OF_GROWTH + 1)
    by_season = [extended(by_year.xs(season, level="season").unstack(), years, AGES) for season in (1, 2)]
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
