"""An index timed outside the year, which only a file from a program that allows it can give."""

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._part import remade
from popdyn.observations._abundance_index import AbundanceIndex, OutsideTheYear

_EARLIEST, _LATEST = -2.0, 10.0  # in years; far beyond these, exp(-time Z) overflows or vanishes


def at_time(index: AbundanceIndex, time: float) -> AbundanceIndex:
    """A copy that sees N exp(-time Z), with that year's Z even if the time is not from 0 to 1."""
    time = _checks.number(time, f"{place_of(index)}, time")
    if not _EARLIEST <= time <= _LATEST:
        raise InputError(f"{place_of(index)}, time: {time:g} years from 1 January is too far outside the year")
    return remade(index, time=OutsideTheYear(time))
