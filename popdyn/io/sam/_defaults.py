"""What SAM takes for an entry that model.cfg lacks."""

from collections.abc import Sequence

import numpy as np

from popdyn._engine import Integers
from popdyn._layout import _checks
from popdyn.io.sam._config_file import NO_KEY
from popdyn.io.sam._data import SamData, SamFleet

_SHARE_LEFT_OUT = 0.25  # of the catch, at each end of the ages of mean F


def columns_of(fleet: SamFleet, ages: range) -> list[int]:
    """In a matrix of keys. A biomass index uses the first."""
    return [0] if fleet.is_biomass else [age - ages[0] for age in fleet.ages]


def no_keys(fleets: Sequence[SamFleet], ages: range) -> Integers:
    return np.full((len(fleets), len(ages)), NO_KEY)


def f_states(fleets: Sequence[SamFleet], ages: range) -> Integers:
    """One for each age that was ever caught, but one for the last two."""
    keys, caught = no_keys(fleets, ages), fleets[0].observed.dropna(axis=1, how="all").columns
    keys[0, caught.to_numpy() - ages[0]] = _last_two_shared(caught.size)
    return keys


def catchabilities(fleets: Sequence[SamFleet], ages: range) -> Integers:
    keys = no_keys(fleets, ages)
    for row, survey in enumerate(fleets[1:], start=1):
        keys[row, columns_of(survey, ages)] = keys.max() + 1 + _last_two_shared(len(survey.ages))
    return keys


def one_for_each_fleet(fleets: Sequence[SamFleet], ages: range) -> Integers:
    keys = no_keys(fleets, ages)
    for row, fleet in enumerate(fleets):
        keys[row, columns_of(fleet, ages)] = row
    return keys


def f_ages(data: SamData, ages: range) -> range:
    """Each age scores (its summed log catches) x (its summed weights). The range holds the middle half of that."""
    catch, weights = data.fleets[0].observed, data.tables.catch_weights
    assert weights is not None
    scores = np.nansum(np.log(catch), axis=0) * weights.reindex_like(catch).sum().to_numpy()
    if scores.sum() == 0:
        return ages
    shares = scores / scores.sum()
    young, old = (int(np.argmax(np.cumsum(part) >= _SHARE_LEFT_OUT)) for part in (shares, shares[::-1]))
    first, last = sorted([young, shares.size - 1 - old])
    found = ages[first : last + 1]
    if data.fleets[0].ages[0] != ages[0]:
        _checks.warn(
            f"{data.fleets[0].path}: the ages of mean F are {_checks.spans(found)}, as by SAM's default, which counts "
            f"the catch's columns from age {ages[0]} though they start at {catch.columns[0]}; set fbarRange"
        )
    return found


def _last_two_shared(count: int) -> Integers:
    return np.minimum(np.arange(count), max(count - 2, 0))
