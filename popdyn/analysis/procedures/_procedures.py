"""Management procedures as the user states them, and the rules that all of them work under."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._part import Part
from popdyn.analysis.advice._controls import takes_one_argument
from popdyn.analysis.advice._rules import FortyTenRule, IcesRule, StockState
from popdyn.analysis.procedures._data import Data, checked_level
from popdyn.analysis.procedures._operating import checked_autocorrelation, checked_cv
from popdyn.models._fit import Fit
from popdyn.models._model import Model

Rule: TypeAlias = float | Callable[[StockState], float]


class Management(Part):
    """How advice is timed, limited and followed.

    Args:
        lag: The years from the last catch in the data to the year of advice. At 2 there is an interim year, as in ICES.
        every: A procedure is run every this many years. Its advice stands until the next.
        max_change: The most by which advice may differ from the last, as a share; or a pair, down and up: (0.2, 0.25).
            After a closure there is no limit.
        max_change_above: The limit is lifted when the spawning biomass that the rule is given is below this.
        catch_cv: The catch that is taken is lognormal about the advice, with this sd of its logarithm.
        catch_bias: And its mean is this many times the advice.
        first_catch: The advice that stands before the first decision. By default, the last year's catch.
    """

    _SHOWN_IN = "procedures"

    def __init__(
        self,
        *,
        lag: int = 1,
        every: int = 1,
        max_change: float | tuple[float, float] | None = None,
        max_change_above: float | None = None,
        catch_cv: float = 0.0,
        catch_bias: float = 1.0,
        first_catch: float | None = None,
    ) -> None:
        self.lag = _checks.whole_number(lag, "Management, lag", at_least=1)
        self.every = _checks.whole_number(every, "Management, every", at_least=1)
        self.max_change = None if max_change is None else _checked_change(max_change, "Management, max_change")
        self.max_change_above = _optional(max_change_above, "Management, max_change_above")
        if max_change_above is not None and max_change is None:
            raise InputError("Management: max_change_above needs a max_change")
        self.catch_cv = checked_cv(catch_cv, "Management, catch_cv")
        self.catch_bias = _checks.number(catch_bias, "Management, catch_bias", above=0)
        self.first_catch = _optional(first_catch, "Management, first_catch")


class Assessment(Part):
    """Refits a model to the data so far, projects it to the year of advice, and applies a harvest rule.

    Args:
        model: Any model with its data up to the operating model's last year, or a Fit of one. It gets the later data of
            the operating model's fleets and sources of the same names.
        rule: An F, one of the rules of `popdyn.harvest`, or a function of the stock's state, as in `project`.
        gives: Whether the rule gives an "f" or a "catch".
        fallback: For a year whose refit fails: the advice as a multiple of the last, or a function of the data.
    """

    _SHOWN_IN = "procedures"

    def __init__(
        self,
        model: Model | Fit[Any],
        rule: Rule,
        *,
        gives: Literal["f", "catch"] = "f",
        fallback: float | Callable[[Data], float] = 1.0,
    ) -> None:
        if not isinstance(model, Model | Fit):
            raise InputError(f"Assessment: expected a model or a Fit, got {_checks.describe(model)}")
        self.gives = _checks.choice(gives, "Assessment, gives", ["f", "catch"])
        self.model, self.rule = model, _checked_rule(rule, gives, "Assessment, rule")
        self.fallback = number_or_function(fallback, "Assessment, fallback", "the data")


class Shortcut(Part):
    """Applies a harvest rule to the true stock in the year of advice, times a lognormal error. Nothing is fitted.

    Args:
        rule, gives: As for an `Assessment`.
        cv: The sd of the error's logarithm. It stands for the errors of both the assessment and its forecast.
        autocorrelation: Of that logarithm, from one year to the next.
        bias: The error's median.
    """

    _SHOWN_IN = "procedures"

    def __init__(
        self,
        rule: Rule,
        *,
        cv: float = 0.0,
        autocorrelation: float = 0.0,
        bias: float = 1.0,
        gives: Literal["f", "catch"] = "f",
    ) -> None:
        self.rule = _checked_rule(rule, gives, "Shortcut, rule")
        self.cv = checked_cv(cv, "Shortcut, cv")
        self.autocorrelation = checked_autocorrelation(autocorrelation, "Shortcut")
        self.bias = _checks.number(bias, "Shortcut, bias", above=0)
        self.gives = _checks.choice(gives, "Shortcut, gives", ["f", "catch"])


class IndexTrend(Part):
    """The last advice times exp(gain x (slope - target)), where the slope is that of an index's logarithm on the year.

    Args:
        index: The name of one of the operating model's indices. One by age or area is summed over them, in the years
            that have them all.
        points: The number of its last observations that the line is fitted to.
        gain: How strongly the catch answers; or a pair, for a slope below the target and above it.
        target: The yearly growth at which the catch stays the same. The higher, the more cautious the rule.
        weights: For an index by age: a weight for each age to be summed, such as the weight at age.
    """

    _SHOWN_IN = "procedures"

    def __init__(
        self,
        index: str,
        *,
        points: int = 5,
        gain: float | tuple[float, float] = 1.0,
        target: float = 0.0,
        weights: Mapping[int, float] | None = None,
    ) -> None:
        self.index = _checks.name(index, "IndexTrend, index")
        self.points = _checks.whole_number(points, "IndexTrend, points", at_least=2)
        self.gain = _one_or_two(gain, "IndexTrend, gain")
        self.target = _checks.number(target, "IndexTrend, target")
        self.weights = None if weights is None else _tables.labelled_dict(weights, "IndexTrend, weights", "age")
        if self.weights is not None and not (min(self.weights.values()) >= 0 < max(self.weights.values())):
            raise InputError("IndexTrend, weights: none may be negative, and at least one must be above 0")


class ConstantCatch(Part):
    """The same advice in every year."""

    _SHOWN_IN = "procedures"

    def __init__(self, catch: float) -> None:
        self.catch = _checks.number(catch, "ConstantCatch, catch", at_least=0)


Procedure: TypeAlias = Assessment | Shortcut | IndexTrend | ConstantCatch | Callable[[Data], float]


def number_or_function(given: Any, place: str, argument: str) -> Any:
    if isinstance(given, Part) and not callable(given):
        raise InputError(f"{place}: a {type(given).__name__} is not a function of {argument}")
    if not callable(given):
        return _checks.number(given, place, at_least=0)
    if not takes_one_argument(given):
        raise InputError(f"{place}: the function must take one argument, {argument}")
    return given


def as_pair(given: float | tuple[float, float]) -> tuple[float, float]:
    return given if isinstance(given, tuple) else (given, given)


def _one_or_two(given: Any, place: str) -> float | tuple[float, float]:
    if not isinstance(given, tuple | list):
        return _checks.number(given, place, at_least=0)
    if len(given) != 2:
        raise InputError(f"{place}: expected one number, or one for down and one for up; got {len(given)}")
    return _checks.number(given[0], place, at_least=0), _checks.number(given[1], place, at_least=0)


def _checked_change(given: Any, place: str) -> float | tuple[float, float]:
    if (down := as_pair(found := _one_or_two(given, place))[0]) > 1:
        raise InputError(f"{place}: it is a share, so a fall of {down:g} is not possible; write 0.2 for 20%")
    return found


def _checked_rule(given: Any, gives: str, place: str) -> Any:
    if gives == "catch" and type(given) in (IcesRule, FortyTenRule):
        raise InputError(f"{place}: {type(given).__name__} gives an F, so leave out gives='catch'")
    rule = number_or_function(given, place, "the state of the stock")
    return rule if callable(rule) else checked_level(rule, place, gives)


def _optional(given: float | None, place: str) -> float | None:
    return None if given is None else _checks.number(given, place, at_least=0)
