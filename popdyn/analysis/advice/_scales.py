"""Warnings of a catch or a spawning biomass that seems to be in other units than the model's."""

from collections.abc import Iterable

from popdyn.analysis.advice._controls import Control, figure
from popdyn.analysis.advice._options import TargetRisk
from popdyn.analysis.advice._regime import Regime
from popdyn.analysis.advice._rules import FortyTenRule, IcesRule

FAR = 200.0  # times, so that tonnes and thousands of tonnes are told apart, but no real choice is doubted
_CHECK = "Check that they are in the same units."


def sizes_in(level: object) -> dict[str, float | None]:
    """The spawning biomasses that a rule or an option names, by what they are."""
    match level:
        case IcesRule():
            return {"rule's trigger": level.trigger, "rule's limit": level.limit}
        case FortyTenRule():
            return {"rule's unfished size": level.unfished}
        case TargetRisk():
            return {"target's limit": level.limit}
    return {}


def out_of_scale(regime: Regime, controls: Iterable[Control], last_catch: float) -> list[str]:
    """A target or a catch that is far too high shows itself by being missed; these would pass in silence."""
    found = []
    for control in dict.fromkeys(controls):
        for what, size in sizes_in(control.level).items():
            found += far_from_the_stock(regime, what, size)
        if control.is_catch and isinstance(catch := control.level, float) and 0 < catch * FAR < last_catch:
            found.append(f"A catch of {figure(catch)} is far below the last one, {figure(last_catch)}. {_CHECK}")
    return list(dict.fromkeys(found))


def far_from_the_stock(regime: Regime, what: str, size: float | None) -> list[str]:
    if not size:
        return []
    least, most = float(regime.past_sizes.min()), float(regime.past_sizes.max())
    if least / FAR <= size <= most * FAR:
        return []
    side, nearest = ("below the lowest", least) if size < least else ("above the highest", most)
    return [
        f"The {what}, {figure(size)}, is far {side} {regime.size_in_words} in the model, {figure(nearest)}. {_CHECK}"
    ]
