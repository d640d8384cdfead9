"""A fleet's own weights in the recent years, which a closure may have left without any."""

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout._immutable import place_of
from popdyn.population._at_age import KnownAtAge


def recent_weights(own: KnownAtAge, ages: Integers, recent: Integers, fished: Integers) -> tuple[Array, Integers]:
    """The mean by age over the `recent` years, and the years that went into it.

    Tables of catch weights have a blank or a zero where nothing was caught, and those do not count. An age without a
    recent weight takes its latest ones, but none from before the `fished` years that give the pattern of F.
    """
    if not own.is_by_year:
        return own.over(recent, ages)[0], recent
    table = own.table
    years = table.years[(min(fished[0], recent[0]) <= table.years) & (table.years <= recent[-1])]
    values = table.covering(years, ages, place_of(own))
    is_known = values > 0
    is_recent = is_known & np.isin(years, recent)[:, None]
    is_latest = is_known & (np.cumsum(is_known[::-1], axis=0)[::-1] <= recent.size)
    is_used = np.where(is_recent.any(axis=0), is_recent, is_latest)
    if not (has_weight := is_used.any(axis=0)).all():
        own.over(fished, ages[~has_weight])  # refuses blanks; what is left weighs 0 in every year
    return values.sum(axis=0, where=is_used) / np.maximum(is_used.sum(axis=0), 1), years[is_used.any(axis=1)]
