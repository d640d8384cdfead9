"""Harvest rules in common use. Each is a function from the state of the stock to an F."""

from dataclasses import dataclass

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._part import Part


@dataclass(frozen=True)
class StockState:
    """What a harvest rule sees at the start of a year. In a projection it is without error.

    Attributes:
        year: The one whose catch or F the rule is to set.
        ssb: That year's spawning biomass, if there were no fishing before spawning.
        biomass, abundance: The weight and the numbers of all ages.
        numbers: By age, summed over the sexes.
        last_catch, last_f: The catch and the F of the year before.
    """

    year: int
    ssb: float
    biomass: float
    abundance: float
    numbers: Array
    last_catch: float
    last_f: float


class IcesRule(Part):
    """The ICES advice rule: `f` at or above the `trigger`, and f x SSB / trigger below it.

    Args:
        f: The target, usually Fmsy.
        trigger: MSY Btrigger.
        limit: Blim. A projection then lowers F, to zero if need be, until next year's median SSB is at least this.
            Called with a state alone, the rule has no forecast to go by, and gives 0 below the limit.
    """

    _SHOWN_IN = "harvest"

    def __init__(self, f: float, trigger: float, limit: float | None = None) -> None:
        self.f = _checks.number(f, "IcesRule, f", at_least=0)
        self.trigger = _checks.number(trigger, "IcesRule, trigger", above=0)
        self.limit = None if limit is None else _checks.number(limit, "IcesRule, limit", above=0)
        if self.limit is not None and self.limit > self.trigger:
            raise InputError(f"IcesRule: the limit, {self.limit:g}, is above the trigger, {self.trigger:g}")

    def __call__(self, state: StockState) -> float:
        if self.limit is not None and state.ssb < self.limit:
            return 0.0
        return self.f * min(1.0, state.ssb / self.trigger)


class FortyTenRule(Part):
    """The 40-10 rule of the US Pacific coast: the catch falls in a line, from that of `f` at 40% of the unfished SSB to
    nothing at 10%.

    As in Stock Synthesis, it is F that takes the factor: (upper / d) (d - lower) / (upper - lower) at a depletion d.

    Args:
        f: The target, such as F45%, times any buffer.
        unfished: The unfished SSB.
        upper, lower: The two shares of it. For flatfish they are 0.25 and 0.05.
    """

    _SHOWN_IN = "harvest"

    def __init__(self, f: float, unfished: float, *, upper: float = 0.4, lower: float = 0.1) -> None:
        self.f = _checks.number(f, "FortyTenRule, f", at_least=0)
        self.unfished = _checks.number(unfished, "FortyTenRule, unfished", above=0)
        self.upper = _checks.number(upper, "FortyTenRule, upper")
        self.lower = _checks.number(lower, "FortyTenRule, lower")
        if not 0 <= self.lower < self.upper <= 1:
            raise InputError(
                f"FortyTenRule: lower and upper are shares of the unfished SSB, in that order, such as 0.1 and 0.4; "
                f"got {self.lower:g} and {self.upper:g}"
            )

    def __call__(self, state: StockState) -> float:
        depletion = min(state.ssb / self.unfished, self.upper)
        if depletion <= self.lower:
            return 0.0
        return self.f * (self.upper / depletion) * ((depletion - self.lower) / (self.upper - self.lower))
