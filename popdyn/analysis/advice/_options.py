"""Levels of catch or F that a projection works out for itself."""

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._part import Part


class RecentF(Part):
    """As an `f`: this multiple of the F in the years that give the pattern of fishing. At 1, it is the status quo."""

    _SHOWN_IN = "harvest"

    def __init__(self, multiple: float = 1.0) -> None:
        self.multiple = _checks.number(multiple, "RecentF, multiple", at_least=0)


class CatchChange(Part):
    """As a `catch`: that of the year before, changed by this proportion, and then kept up. -0.2 is a cut of 20%."""

    _SHOWN_IN = "harvest"

    def __init__(self, change: float) -> None:
        self.change = _checks.number(change, "CatchChange, change")
        if not -1 <= self.change <= 4:
            raise InputError(f"CatchChange: it is a proportion from -1 to 4, such as 0.15 for 15% more; got {change:g}")


class TargetSSB(Part):
    """As an `f` or a `catch`: the one level that, kept up, brings the median spawning biomass to `ssb`.

    Args:
        year: When it is to be there. By default, the year after the first that has this level.
    """

    _SHOWN_IN = "harvest"

    def __init__(self, ssb: float, *, year: int | None = None) -> None:
        self.ssb = _checks.number(ssb, "TargetSSB, ssb", above=0)
        self.year = None if year is None else _checks.whole_number(year, "TargetSSB, year")


class TargetRisk(Part):
    """As an `f` or a `catch`: the highest level that, kept up, has this chance of a spawning biomass below the limit.

    Args:
        year: That of the spawning biomass. By default, the year after the first that has this level.
        limit: By default, the projection's.
    """

    _SHOWN_IN = "harvest"

    def __init__(self, risk: float, *, year: int | None = None, limit: float | None = None) -> None:
        self.risk = _checks.number(risk, "TargetRisk, risk")
        if not 0 < self.risk < 1:
            raise InputError(f"TargetRisk: it is a chance between 0 and 1, such as 0.05 for 5%; got {risk:g}")
        self.year = None if year is None else _checks.whole_number(year, "TargetRisk, year")
        self.limit = None if limit is None else _checks.number(limit, "TargetRisk, limit", above=0)
