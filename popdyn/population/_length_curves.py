"""Growth curves that go on through the year."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._part import Part
from popdyn.population._varying import Value, first_value, value

Values: TypeAlias = Mapping[str, Slot]  # a curve's parameters, by the names that Offsets gives them

SHORTEST = 1e-6  # of any mean length
FOREVER = 1e12  # the age at which a curve has reached its asymptote
_LENGTH = Domain(1e-3, 1e6, (0, math.inf), "log")
_YOUNG = Domain(-1e6, 1e6, typical=1.0)  # it is 0 at the age t0, which may be a reference age
_RATE = Domain(1e-4, 10, (0, math.inf), "log")
_OFFSET = Domain(-5, 5, typical=0.1)
_LARGEST_EXPONENT = 200.0


class Spread(Part):
    """How widely length varies at each age. It is normal, and its spread changes linearly from `young` to `old`.

    Args:
        young: The spread up to the curve's first reference age.
        old: The spread from its second reference age on, and in the plus group.
        measure: Whether those are each a "cv" or an "sd".
        along: Whether the change between them is linear in mean "length" or in "age".
        added: A constant that is added to every standard deviation.
    """

    def __init__(
        self,
        young: Value,
        old: Value,
        *,
        measure: Literal["cv", "sd"] = "cv",
        along: Literal["length", "age"] = "length",
        added: float = 0.0,
    ) -> None:
        place = "Spread of length"
        self.young, self.old = value(young, f"{place}, young"), value(old, f"{place}, old")
        self.measure = _checks.choice(measure, f"{place}, measure", ["cv", "sd"])
        self.along = _checks.choice(along, f"{place}, along", ["length", "age"])
        self.added = _checks.number(added, f"{place}, added", at_least=0)
        if measure == "cv" and (largest := max(first_value(self.young), first_value(self.old))) > 1:
            _checks.note(
                f"{place}: a CV of {largest:g} is very large. Divide a percentage by 100, or give measure='sd'."
            )


class LengthCurve(Part, ABC):
    _DOMAINS: ClassVar[Mapping[str, Domain]]

    def __init__(
        self, young: Value, old: Value, k: Value, shape: Value, spread: Spread, plus_group: float | None
    ) -> None:
        place = self._place = f"{type(self).__name__} growth"
        self.young, self.old = value(young, f"{place}, young"), value(old, f"{place}, old")
        self.k, self.shape = value(k, f"{place}, k"), value(shape, f"{place}, shape")
        if not isinstance(spread, Spread):
            raise InputError(f"{place}, spread: expected growth.Spread, got {_checks.describe(spread)}")
        self.spread = spread
        self.plus_group = None if plus_group is None else _checks.number(plus_group, f"{place}, plus_group", at_least=0)
        if first_value(self.old) < first_value(self.young):
            _checks.note(f"{place}: its old length, {first_value(self.old):g}, is less than its young one.")

    def _values(self, layout: Layout, role: str) -> Values:
        found = {name: layout.scalar(getattr(self, name), f"{role}.{name}", own) for name, own in self._DOMAINS.items()}
        spreads = Domain(1e-6, 1e4, (0, math.inf), "log", may_be_fixed_at_zero=True)
        for name in ("young", "old"):
            found[f"spread_{name}"] = layout.scalar(getattr(self.spread, name), f"{role}.spread_{name}", spreads)
        return found

    @property
    @abstractmethod
    def _reference_ages(self) -> tuple[float, float]:
        """Those of `young` and `old`."""

    @abstractmethod
    def _lengths(self, layout: Layout, values: Values, ages: Array) -> Slot:
        """At these exact ages, of which none is below the first reference age."""


class ReferenceLengths(LengthCurve):
    """Von Bertalanffy growth through the lengths at two ages, which data determine better than l_inf and t0.

    Below the first of those ages, length rises in a straight line from the stock's first length edge at age 0.

    Args:
        young, old: The mean lengths at the two `ages`.
        k: The rate at which length approaches its asymptote.
        ages: The two reference ages. If the second is None, `old` is the asymptote.
        spread: A `growth.Spread`.
        shape: Richards's exponent: it is length^shape that follows the curve. It may be negative, but not 0.
        plus_group: A total mortality Z. The plus group, of age A, then has the mean length of ages A to 3 A, weighted
            by exp(-Z age). By default it has the length of age A.
    """

    _DOMAINS: ClassVar = {"young": _YOUNG, "old": _LENGTH, "k": _RATE, "shape": Domain(-10, 10, typical=0.3)}

    def __init__(
        self,
        young: Value,
        old: Value,
        k: Value,
        *,
        ages: tuple[float, float | None],
        spread: Spread,
        shape: Value = 1.0,
        plus_group: float | None = None,
    ) -> None:
        super().__init__(young, old, k, shape, spread, plus_group)
        place = f"{self._place}, ages"
        if not isinstance(ages, tuple | list) or len(ages) != 2:
            raise InputError(f"{place}: expected the ages of its two lengths, got {_checks.describe(ages)}")
        first = _checks.number(ages[0], place, at_least=-100)
        self.ages = first, None if ages[1] is None else _checks.number(ages[1], f"{place}, the second", above=first)
        if first_value(self.shape) == 0:
            raise InputError(f"{self._place}, shape: it cannot be 0; a small one, such as 0.001, gives Gompertz growth")

    @property
    def _reference_ages(self) -> tuple[float, float]:
        return self.ages[0], FOREVER if self.ages[1] is None else self.ages[1]

    def _lengths(self, layout: Layout, values: Values, ages: Array) -> Slot:
        """length^shape has gone the share (1 - exp(-k (age - A1))) / (1 - exp(-k (A2 - A1))) from young to old."""
        first, second = self._reference_ages
        gone = layout.scaled(_decay(layout, values["k"], np.append(ages, second) - first), -1.0, 1.0)
        share = layout.product(layout.take(gone, np.arange(ages.size)), inverse(layout, layout.take(gone, ages.size)))
        young, old, shape = values["young"], values["old"], values["shape"]
        if is_one(shape):
            return layout.sum([layout.product(share, layout.sum([old, young], [1, -1])), young])
        return _part_way(layout, at_least(layout, young, SHORTEST), old, share, shape)


class Cessation(LengthCurve):
    """Growth in a straight line from age 0, which then stops, the growth cessation model of Maunder and others.

    The rate of growth is k / (1 + exp(shape (age - t50))), where t50 is such that length levels off at `old`.

    Args:
        young, old: The mean length at age 0, and the asymptote.
        k: The fastest growth, in length per year.
        shape: How abruptly growth stops.
        spread, plus_group: As for `ReferenceLengths`.
    """

    _DOMAINS: ClassVar = {
        "young": _YOUNG,
        "old": _LENGTH,
        "k": _LENGTH,
        "shape": Domain(1e-3, 100, (0, math.inf), "log"),
    }

    def __init__(
        self, young: Value, old: Value, k: Value, shape: Value, *, spread: Spread, plus_group: float | None = None
    ) -> None:
        super().__init__(young, old, k, shape, spread, plus_group)

    @property
    def _reference_ages(self) -> tuple[float, float]:
        return 0.0, FOREVER

    def _lengths(self, layout: Layout, values: Values, ages: Array) -> Slot:
        """With s = shape and D = (old - young) s / k, length is young - (k / s) ln(1 - (1 - e^-D) (1 - e^(-s age))).

        That is young + (k / s) (m - ln(e^(m - s age) + e^(m - D) - e^(m - s age - D))) for any m, and the lesser of
        s age and D keeps every term in range.
        """
        scale = layout.product(values["k"], inverse(layout, values["shape"]))
        gap = at_least(layout, layout.sum([values["old"], values["young"]], [1, -1]), 0.0)
        whole = layout.repeat(layout.product(gap, inverse(layout, scale)), ages.size)
        so_far = layout.affine(ages.size, [Term(values["shape"], np.arange(ages.size), 0, ages)])
        pairs = layout.take(layout.concatenate([so_far, whole]), np.arange(2 * ages.size).reshape(2, -1).T)
        minus_least = layout.apply(_kernels.RowMaxima, {"table": layout.scaled(pairs, -1.0)}, ages.size)
        by_age, by_whole = (layout.exp(layout.sum([minus_least, own], [-1, -1])) for own in (so_far, whole))
        both = layout.product(by_age, layout.exp(layout.scaled(whole, -1.0)))
        rounding = layout.log(layout.sum([by_age, by_whole, both], [1, 1, -1]))
        return layout.sum([layout.product(layout.sum([minus_least, rounding], [-1, -1]), scale), values["young"]])


class Offsets(Part):
    """The males' growth, as `growth={"female": curve, "male": Offsets(...)}`.

    Each of their values is the females' times exp(offset). The curve is a `ReferenceLengths` or a `Cessation`.
    """

    def __init__(
        self,
        *,
        young: Value = 0.0,
        old: Value = 0.0,
        k: Value = 0.0,
        shape: Value = 0.0,
        spread_young: Value = 0.0,
        spread_old: Value = 0.0,
    ) -> None:
        place = "Offsets of growth"
        self.young, self.old = value(young, f"{place}, young"), value(old, f"{place}, old")
        self.k, self.shape = value(k, f"{place}, k"), value(shape, f"{place}, shape")
        self.spread_young = value(spread_young, f"{place}, spread_young")
        self.spread_old = value(spread_old, f"{place}, spread_old")

    def _values(self, layout: Layout, female: Values, role: str) -> Values:
        return {
            name: layout.product(own, layout.exp(layout.scalar(getattr(self, name), f"{role}.{name}_offset", _OFFSET)))
            for name, own in female.items()
        }


def is_one(slot: Slot) -> bool:
    return not slot.active and slot.start[0] == 1


def inverse(layout: Layout, positive: Slot) -> Slot:
    return layout.apply(_kernels.Reciprocal, {"x": positive}, positive.shape)


def signed_inverse(layout: Layout, x: Slot) -> Slot:
    """0 at 0."""
    return layout.product(x, inverse(layout, layout.product(x, x)))


def at_least(layout: Layout, x: Slot, floor: float) -> Slot:
    each = np.arange(x.size)
    pairs = layout.affine((x.size, 2), [Term(x, 2 * each, each)], [0, floor])
    return layout.apply(_kernels.RowMaxima, {"table": pairs}, x.size)


def grown_on(layout: Layout, values: Values, length: Slot, asymptote: Slot, time: float) -> Slot:
    """What a `length` becomes in this time, by Richards's equation."""
    share = layout.scaled(_decay(layout, values["k"], np.array([time])), -1.0, 1.0)
    return _part_way(layout, length, asymptote, share, values["shape"])


def _decay(layout: Layout, rate: Slot, times: Array) -> Slot:
    return layout.exp(layout.affine(times.size, [Term(rate, np.arange(times.size), 0, -times)]))


def _part_way(layout: Layout, start: Slot, end: Slot, share: Slot, power: Slot) -> Slot:
    """(start^power + share (end^power - start^power))^(1 / power), kept finite where that has no value."""

    def bounded_exp(x: Slot, largest: float) -> Slot:
        return layout.exp(layout.scaled(at_least(layout, layout.scaled(x, -1.0), -largest), -1.0))

    log_ratio = layout.sum([layout.log(end), layout.log(start)], [1, -1])
    gain = layout.scaled(bounded_exp(layout.product(log_ratio, power), _LARGEST_EXPONENT), 1.0, -1.0)
    raised = at_least(layout, layout.scaled(layout.product(share, gain), 1.0, 1.0), 1e-12)
    return layout.product(bounded_exp(layout.product(layout.log(raised), signed_inverse(layout, power)), 25.0), start)
