"""The catches, Fs and harvest rules that a projection is given, checked."""

import inspect
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn.analysis import _limits
from popdyn.analysis.advice._future import Control
from popdyn.analysis.advice._rules import StockState

_DEFAULT_MULTIPLES = (0, 0.5, 1, 1.5)


def controls_for(years: Integers, catch: Any, f: Any, place: str) -> list[Control]:
    by_year: dict[int, Control] = {}
    defaults = []
    for what, given in (("catch", catch), ("f", f)):
        if not _tables.is_labelled(given):
            defaults += [] if given is None else [_control(what, given, f"{place}, {what}")]
            continue
        labels = _checks.labels(given.keys(), f"{place}, {what}", "year").tolist()
        for year, (_, level) in zip(labels, given.items(), strict=True):
            if year not in years:
                raise InputError(f"{place}, {what}, year {year}: the projection is of {_checks.spans(years)}")
            if year in by_year:
                raise InputError(f"{place}, year {year}: it has both a catch and an f")
            by_year[year] = _control(what, level, f"{place}, {what}, year {year}")
    if len(defaults) > 1:
        raise InputError(f"{place}: give catch or f for all years, not both; either may be a dict for some years")
    if not defaults and (missing := [year for year in years if year not in by_year]):
        raise InputError(f"{place}, year {_checks.spans(missing)}: give a catch or an f")
    return [by_year.get(year) or defaults[0] for year in years.tolist()]


def _control(what: str, level: Any, place: str) -> Control:
    if callable(level):
        try:
            inspect.signature(level).bind(None)
        except TypeError:
            raise InputError(f"{place}: a harvest rule takes one argument, the state of the stock") from None
        except ValueError:  # a compiled function may not show its arguments
            pass
    checked = partial(_ruled, level, place) if callable(level) else _checks.number(level, place, at_least=0)
    return Control(what == "catch", checked)


def _ruled(rule: Callable[[StockState], float], place: str, state: StockState) -> float:
    level: Any = rule(state)
    if isinstance(level, np.ndarray) and level.ndim == 0:  # as np.where gives
        level = level.item()
    return _checks.number(level, f"{place}, the rule's result for {state.year}", at_least=0)


def named_options(catch: Any, f: Any, recent_f: float, place: str) -> dict[str, tuple[Any, Any]]:
    """The catch and the f of each, one of them None."""
    found: list[tuple[str, tuple[Any, Any]]] = []
    for what, one_or_more in (("catch", catch), ("f", f)):
        given: Any = [one_or_more] if _checks.is_number(one_or_more) else one_or_more
        given = _limits.few_enough(given, _limits.POINTS, f"{place}, {what}")
        if _tables.is_labelled(given):
            named = list(given.items())
            if not all(isinstance(name, str) for name, _ in named):
                example = f'{what}={{"name": {{year: {what}}}}}'
                raise InputError(f"{place}, {what}: a dict is by option; for one by year, write {example}")
        elif isinstance(given, Iterable) and not isinstance(given, str | pd.DataFrame):
            label = "F = {:g}" if what == "f" else "catch = {:,.10g}"
            named = [(label.format(_checks.number(level, f"{place}, {what}")), level) for level in given]
        else:
            raise InputError(
                f"{place}, {what}: expected a list of numbers or a dict by name, got {_checks.describe(given)}"
            )
        found += [(name, (level, None) if what == "catch" else (None, level)) for name, level in named]
    names = [name for name, _ in found]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{place}: two options are called {repeated[0]!r}")
    return dict(found) or {f"{multiple:g} x recent F": (None, multiple * recent_f) for multiple in _DEFAULT_MULTIPLES}
