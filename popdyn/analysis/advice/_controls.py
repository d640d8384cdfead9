"""The catches, Fs and harvest rules that a projection is given, checked."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from popdyn._engine import Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn.analysis import _limits
from popdyn.analysis.advice._options import CatchChange, RecentF, TargetRisk, TargetSSB
from popdyn.analysis.advice._rules import FortyTenRule, IcesRule, StockState

Option: TypeAlias = RecentF | CatchChange | TargetSSB | TargetRisk
Level: TypeAlias = float | Callable[[StockState], float] | Option
Plan: TypeAlias = "dict[str, list[Control]]"  # by stock and year

_DEFAULT_MULTIPLES = (0, 0.5, 1, 1.5)


@dataclass(frozen=True, eq=False)
class Control:
    """What is asked for: a catch or an F. The same one stands in every year, and for every stock, that shares it."""

    is_catch: bool
    level: Level
    place: str
    is_decided_now: bool = False  # a rule then gives all draws one F, from the median spawning biomass

    def ruled(self, state: StockState) -> float:
        rule = self.level
        assert callable(rule)
        if isinstance(rule, IcesRule):  # its limit is for the forecast to meet
            return rule.f * min(1.0, state.ssb / rule.trigger)
        level: Any = rule(state)
        if isinstance(level, np.ndarray) and level.ndim == 0:  # as np.where gives
            level = level.item()
        return _checks.number(level, f"{self.place}, the rule's result for {state.year}", at_least=0)


def plan_for(stocks: Sequence[str], years: Integers, catch: Any, f: Any, place: str) -> Plan:
    """A catch that is not by stock is the total of all the stocks. An F is each one's own."""
    catches, fs = _by_stock(catch, stocks, f"{place}, catch"), _by_stock(f, stocks, f"{place}, f")
    total = _Schedule(True, catch if catches is None else None, years, place)
    if len(stocks) > 1:
        for own in total.controls():
            if not isinstance(own.level, float | CatchChange):
                example = f'catch={{"{stocks[0]}": ...}}'
                raise InputError(f"{own.place}: a rule or a target is for one stock, so write {example}")
    plan = {}
    for stock in stocks:
        here = f"{place}, stock {stock!r}" if len(stocks) > 1 else place
        of_catch = total if catches is None else _Schedule(True, catches.get(stock), years, here)
        plan[stock] = _merged(of_catch, _Schedule(False, f if fs is None else fs.get(stock), years, here), years, here)
    return plan


def _by_stock(given: Any, stocks: Sequence[str], place: str) -> Mapping[str, Any] | None:
    """None if it is not a dict by stock. Years too may be written as text."""
    if not _tables.is_labelled(given):
        return None
    named = dict(given.items())
    if named.keys().isdisjoint(stocks) and (len(stocks) == 1 or all(str(key)[:1].isdigit() for key in named)):
        return None
    return {_checks.choice(name, f"{place}, stock", stocks): own for name, own in named.items()}


class _Schedule:
    """The catches or the Fs: one for all years, or some by year."""

    def __init__(self, is_catch: bool, given: Any, years: Integers, place: str) -> None:
        place = f"{place}, {'catch' if is_catch else 'f'}"
        self.by_year: dict[int, Control] = {}
        self.default = None if given is None or _tables.is_labelled(given) else _control(is_catch, given, place)
        if _tables.is_labelled(given):
            labels = _checks.labels(given.keys(), place, "year").tolist()
            for year, (_, level) in zip(labels, given.items(), strict=True):
                if year not in years:
                    raise InputError(f"{place}, year {year}: the projection is of {_checks.spans(years)}")
                self.by_year[year] = _control(is_catch, level, f"{place}, year {year}")

    def controls(self) -> list[Control]:
        return [self.default] if self.default else list(self.by_year.values())


def _merged(catch: _Schedule, f: _Schedule, years: Integers, place: str) -> list[Control]:
    """A year that is not named has the one for all years, or else that of the year before."""
    if both := catch.by_year.keys() & f.by_year.keys():
        raise InputError(f"{place}, year {min(both)}: it has both a catch and an f")
    if catch.default and f.default:
        raise InputError(f"{place}: give catch or f for all years, not both; either may be a dict for some years")
    named, default, found = catch.by_year | f.by_year, catch.default or f.default, list[Control]()
    if default is None and years[0] not in named:
        raise InputError(
            f"{place}, year {_checks.spans(years[years < min(named, default=np.inf)])}: give a catch or an f"
        )
    for year in years.tolist():
        found.append(named.get(year) or default or found[-1])
    return found


def _control(is_catch: bool, level: Any, place: str) -> Control:
    if isinstance(level, RecentF | IcesRule | FortyTenRule if is_catch else CatchChange):
        what, argument = ("an F", "f") if is_catch else ("a catch", "catch")
        raise InputError(f"{place}: {type(level).__name__} gives {what}, so it goes under {argument}=")
    if isinstance(level, type) and issubclass(level, Option | IcesRule | FortyTenRule):
        raise InputError(f"{place}: give {level.__name__}(...), with its arguments")
    if callable(level):
        if not takes_one_argument(level):
            raise InputError(f"{place}: a harvest rule takes one argument, the state of the stock")
    elif not isinstance(level, Option):
        level = _checks.number(level, place, at_least=0)
    return Control(is_catch, level, place)


def takes_one_argument(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return False
    except ValueError:  # a compiled function may not show its arguments
        pass
    return True


def named_options(catch: Any, f: Any, place: str) -> dict[str, tuple[Any, Any]]:
    """The catch and the f of each, one of them None."""
    found: list[tuple[str, tuple[Any, Any]]] = []
    for what, one_or_more in (("catch", catch), ("f", f)):
        is_one = _checks.is_number(one_or_more) or isinstance(one_or_more, Option | IcesRule | FortyTenRule)
        given: Any = _limits.few_enough([one_or_more] if is_one else one_or_more, _limits.POINTS, f"{place}, {what}")
        if _tables.is_labelled(given):
            named = list(given.items())
            if not all(isinstance(name, str) for name, _ in named):
                example = f'{what}={{"name": {{year: {what}}}}}'
                raise InputError(f"{place}, {what}: a dict is by option; for one by year, write {example}")
        elif isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame):
            named = [(name_of(level, what == "catch", f"{place}, {what}"), level) for level in given]
        else:
            raise InputError(
                f"{place}, {what}: expected a list of numbers or a dict by name, got {_checks.describe(given)}"
            )
        found += [(name, (level, None) if what == "catch" else (None, level)) for name, level in named]
    names = [name for name, _ in found]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{place}: two options are called {repeated[0]!r}; a dict gives them names of your own")
    return dict(found) or {name_of(own, False, place): (None, own) for own in map(RecentF, _DEFAULT_MULTIPLES)}


def name_of(level: Any, is_catch: bool, place: str) -> str:
    match level:
        case RecentF():
            return f"{level.multiple:g} x recent F"
        case CatchChange():
            return f"catch {100 * level.change:+g}%" if level.change else "catch unchanged"
        case TargetSSB() | TargetRisk():
            goal = f"SSB = {figure(level.ssb)}" if isinstance(level, TargetSSB) else f"risk = {100 * level.risk:g}%"
            if isinstance(level, TargetRisk) and level.limit:
                goal += f" of SSB < {figure(level.limit)}"
            return f"{'catch for ' * is_catch}{goal}{f' in {level.year}' if level.year else ''}"
        case IcesRule():
            return f"ICES rule, F = {level.f:.3g}"
        case FortyTenRule():
            return f"{100 * level.upper:g}-{100 * level.lower:g} rule, F = {level.f:.3g}"
    if callable(level) or _tables.is_labelled(level):
        raise InputError(f'{place}: your own rule or schedule needs a name, so give a dict: {{"my option": ...}}')
    return ("catch = {:,.10g}" if is_catch else "F = {:g}").format(_checks.number(level, place))


def figure(size: float) -> str:
    """With no exponent, however large."""
    return f"{size:,.0f}" if size >= 1e5 else f"{size:,.6g}"
