"""The numbers at age with which a stock starts, if it is not unexploited."""

from typing import Any

from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import SIZE, Domain
from popdyn._layout._immutable import Immutable
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import by_label

_RANGE = 1e9  # either way from the start


class FirstNumbers(Immutable):
    def __init__(self, given: Any, place: str) -> None:
        self._place = place
        if isinstance(given, str):
            _checks.choice(given, place, ["estimated"])
        elif not isinstance(given, Parameter):
            given = _tables.labelled_dict(given, place, "age")
        self.given = given

    def as_given(self) -> Any:
        return by_label(self.given, "age")

    def lay_out(self, layout: Layout, ages: Integers, guess: Array, role: str) -> Slot:
        if isinstance(self.given, Parameter):
            return layout.by_label(self.given, ages, role, SIZE, "age")
        if isinstance(self.given, str):
            domain = Domain(guess.min() / _RANGE, guess.max() * _RANGE, SIZE.limits, "log", kind="size")
            return layout.parameter(Parameter(dict(zip(ages.tolist(), guess, strict=True))), role, domain)
        numbers = _tables.values_for(ages, self.given, self._place, "age")
        if (numbers < 0).any():
            raise InputError(f"{self._place}, age {ages[numbers < 0][0]}: {numbers[numbers < 0][0]:g} is negative")
        if not numbers.any():
            raise InputError(f"{self._place}: they are all 0, so the stock would stay empty")
        return layout.constant(numbers)
