"""What the models read of a fleet's catch."""

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn.population._fleet import Fleet, catch_of


def catch_over(fleet: Fleet, columns: Integers | Array, heading: str, *, blanks: bool = False) -> Array:
    """The catch, which must have exactly these ages or lengths; and no NaN, unless the caller takes `blanks`."""
    catch = catch_of(fleet)
    if catch.heading != heading:
        raise InputError(f"{place_of(fleet)}: this model needs the catch by {heading}")
    for wrong, cause in (
        (np.setdiff1d(catch.columns, columns), "has a column for {} {}, outside"),
        (np.setdiff1d(columns, catch.columns), "has no column for {} {}, one of"),
    ):
        if wrong.size:
            cause = cause.format(heading, _checks.spans(wrong))
            raise InputError(f"{place_of(fleet)}: the catch {cause} the stock's {heading}s, {_checks.spans(columns)}")
    if not blanks:
        cause = "the catch is missing, and this model takes every catch as exact; a CatchAtAge model can estimate it"
        catch.refuse(np.isnan(catch.values), f"{place_of(fleet)}, catch", cause)
    return catch.values


def fished_totals(fleet: Fleet) -> tuple[Integers, Array]:
    """The years with a catch, known or not, and any other `fished_years`; and their totals."""
    totals = totals_of(fleet)
    is_fished = (totals != 0) | np.isin(catch_of(fleet).years, fleet.fished_years or [])
    return catch_of(fleet).years[is_fished], totals[is_fished]


def totals_of(fleet: Fleet) -> Array:
    """For each of its years; NaN if any part is unknown."""
    return np.asarray(catch_of(fleet).values.sum(axis=1))
