"""Forms of natural mortality at age, for `Stock(mortality=...)`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._immutable import Immutable, features_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, Scalar, scalar
from popdyn._layout._part import Part, argument, by_label
from popdyn.population._at_age import KnownAtAge, by_sex, for_each_sex
from popdyn.population._by_year import in_each_year, stacked_years, varying_in
from popdyn.population._python_stage import PythonStage
from popdyn.population._varying import Value, value, values_by_age

__all__ = ["DensityDependent", "Offset", "PiecewiseLinear", "Siler"]


_HIGHEST_RATE = 10.0
_HIGHEST_SUM = 500  # the product of exp(M) over all ages has to stay far from overflow
_HIGHEST_SENESCENCE = 20.0  # as in the SilerCurve kernel
_SENESCENCE_RATE = Domain(0, 10, (0, math.inf), is_doubtful_at=(True, True))


class _RateDomain(Domain):
    def __str__(self) -> str:
        if self.upper == _HIGHEST_RATE:
            return super().__str__()
        ages = round(_HIGHEST_SUM / self.upper)
        return f"{super().__str__()}, since the stock has {ages} ages and M x ages may be at most {_HIGHEST_SUM}"


def _rate_domain(ages: Integers) -> Domain:
    return _RateDomain(
        0.0, min(_HIGHEST_RATE, _HIGHEST_SUM / ages.size), limits=(0, math.inf), is_doubtful_at=(True, True)
    )


class _MortalityForm(Immutable, ABC):
    @abstractmethod
    def _lay_out(self, layout: Layout, ages: Integers, years: Integers, role: str) -> Slot:
        """By age, or by year and age."""

    def _responsive(self, layout: Layout, rates: Slot, role: str) -> Slot:
        """The part of the rates that density changes."""
        return rates


class PiecewiseLinear(_MortalityForm, Part):
    """M linear in age between knots, and level outside them.

    `PiecewiseLinear({1: Parameter(0.05), 30: Parameter(0.08)})` is a straight line over ages 1 to 30.
    """

    def __init__(self, knots: Mapping[int, Value]) -> None:
        self.knots = values_by_age(knots, "PiecewiseLinear mortality")

    def _lay_out(self, layout: Layout, ages: Integers, years: Integers, role: str) -> Slot:
        return layout.interpolated(self.knots, ages, role, _rate_domain(ages))


class Siler(_MortalityForm, Part):
    """M = juvenile exp(-decline age) + adult + a term for old age, which is at most 20.

    Give either `senescent` or `senescence_rate`, which chooses that term.

    Args:
        senescent: The term is senescent exp(age - onset). Only senescent x exp(-onset) matters, so fix one of the two.
        senescence_rate: The term is exp(senescence_rate (age - onset)), so it is 1 at the onset. Both can be estimated.
    """

    def __init__(
        self,
        *,
        juvenile: Value,
        decline: Value,
        adult: Value,
        senescent: Value | None = None,
        onset: Value,
        senescence_rate: Value | None = None,
    ) -> None:
        place = "Siler mortality"
        if (senescent is None) == (senescence_rate is None):
            raise InputError(
                f"{place}: give senescent, for senescent x exp(age - onset), or senescence_rate, for "
                f"exp(senescence_rate x (age - onset)); got {'neither' if senescent is None else 'both'}"
            )
        self.juvenile = value(juvenile, f"{place}, juvenile")
        self.decline = value(decline, f"{place}, decline")
        self.adult = value(adult, f"{place}, adult")
        self.senescent = None if senescent is None else value(senescent, f"{place}, senescent")
        self.onset = value(onset, f"{place}, onset")
        self.senescence_rate = None if senescence_rate is None else value(senescence_rate, f"{place}, senescence_rate")

    def _features(self) -> dict[str, bool]:
        return {"Siler mortality": True}

    def _lay_out(self, layout: Layout, ages: Integers, years: Integers, role: str) -> Slot:
        rate = replace(_rate_domain(ages), is_doubtful_at=(False, True))  # any one of the terms may vanish
        domains = {"juvenile": rate, "decline": Domain(0, 50, (0, math.inf)), "adult": rate}
        domains |= {"senescent": rate} if self.senescence_rate is None else {"senescence_rate": _SENESCENCE_RATE}
        domains["onset"] = Domain(0, ages[-1] + 100, typical=1.0)
        slots = [layout.scalar(getattr(self, name), f"{role}.{name}", domain) for name, domain in domains.items()]

        def curve(coefficients: list[Slot]) -> Slot:
            reads = {"coefficients": layout.concatenate(coefficients)}
            return layout.apply(_kernels.SilerCurve, reads, ages.size, ages=ages * 1.0)

        if self.senescence_rate is None:
            return curve(slots)
        return layout.sum([curve([*slots[:3], layout.constant([0, 0])]), _senescence(layout, ages, *slots[3:])])

    def _responsive(self, layout: Layout, rates: Slot, role: str) -> Slot:
        return layout.repeat(layout.scalar(self.adult, f"{role}.adult", Domain()), rates.size)


def _senescence(layout: Layout, ages: Integers, rate: Slot, onset: Slot) -> Slot:
    """min(exp(z), 20) with z = rate (age - onset), as exp(-max(-z, -ln 20)) so that it cannot overflow."""
    each = np.arange(ages.size)
    minus_z = layout.product(layout.affine(ages.size, [Term(onset, each, 0)], -ages), rate)
    pairs = layout.affine((ages.size, 2), [Term(minus_z, 2 * each, each)], [0, -math.log(_HIGHEST_SENESCENCE)])
    return layout.exp(layout.scaled(layout.apply(_kernels.RowMaxima, {"table": pairs}, ages.size), -1.0))


class Offset(Part):
    """The males' mortality, as `mortality={"female": ..., "male": Offset(...)}`: the females' times exp(offset)."""

    def __init__(self, offset: Value) -> None:
        self.offset = value(offset, "Offset of mortality")

    def _applied(self, layout: Layout, female: Slot, role: str) -> Slot:
        offset = layout.scalar(self.offset, f"{role}.offset", Domain(-3, 3, typical=0.1, is_doubtful_at=(True, True)))
        return layout.product(female, layout.exp(offset))


class _Plain(_MortalityForm):
    """A number, Parameter or Varying, a dict or Series of them by age, a table by year and age, or a PythonStage."""

    def __init__(self, given: Any, place: str) -> None:
        self._place = place
        self.given: Value | PythonStage | KnownAtAge | dict[int, Value]
        if isinstance(given, PythonStage | Parameter):
            self.given = given
        elif isinstance(given, pd.DataFrame):
            self.given = KnownAtAge(given, place, largest=10)
        elif isinstance(given, list | tuple | np.ndarray):
            raise InputError(
                f"{place}: expected a number or a Parameter, got {_checks.describe(given)}; for values by age, give "
                "pd.Series(values, index=ages)"
            )
        else:
            self.given = values_by_age(given, place) if _tables.is_labelled(given) else value(given, place)

    def as_given(self) -> Any:
        return by_label(self.given, "age")

    def _features(self) -> dict[str, bool]:
        return {"mortality by year": isinstance(self.given, KnownAtAge)}

    def _lay_out(self, layout: Layout, ages: Integers, years: Integers, role: str) -> Slot:
        given, domain = self.given, _rate_domain(ages)
        if isinstance(given, PythonStage):
            return given._lay_out(layout, ages.size, positive=True)
        if isinstance(given, Parameter):
            return layout.by_label(given, ages, role, domain, "age")
        if isinstance(given, KnownAtAge):
            return layout.constant(given.over(years, ages))
        if not isinstance(given, dict):
            place = self._place if isinstance(given, float) else role
            return layout.repeat(layout.scalar(given, place, domain), ages.size)
        if (missing := np.setdiff1d(ages, list(given))).size:
            raise InputError(f"{self._place}: no value for age {_checks.spans(missing)}; it has {_checks.spans(given)}")
        return layout.scalars({age: given[age] for age in ages.tolist()}, role, domain)


class _Rates(NamedTuple):
    """For each sex, M - relief (1 - density^exponent) is the mortality."""

    at_capacity: list[Slot]
    relief: list[Slot]
    exponent: Slot


class _Mortality(Immutable):
    """Mortality for each sex."""

    def __init__(self, given: Any, place: str) -> None:
        self._forms: dict[str | None, Any] = by_sex(
            given, place, lambda form, at: form if isinstance(form, _MortalityForm | Offset) else _Plain(form, at)
        )
        if any(isinstance(form, Offset) for sex, form in self._forms.items() if sex != "male"):
            raise InputError(f"{place}: an Offset is for the males, as in {{'female': 0.2, 'male': Offset(0.1)}}")

    def _features(self) -> dict[str, bool]:
        return {name: True for form in self._forms.values() for name, is_used in features_of(form).items() if is_used}

    def _lay_out(
        self, layout: Layout, sexes: tuple[str | None, ...], ages: Integers, years: Integers, role: str
    ) -> _Rates:
        def in_one_year() -> list[Slot]:
            return self._for_each_sex(
                layout, sexes, role, lambda form, name, _: form._lay_out(layout, ages, years, name)
            )

        by_year = in_each_year(layout, varying_in(self), years, in_one_year)
        rates = for_each_sex(
            {sex: place for place, sex in enumerate(self._forms)},
            sexes,
            role,
            lambda sex, _: stacked_years(layout, [own[sex] for own in by_year], ages.size),
        )
        return _Rates(rates, [layout.constant(np.zeros(ages.size))] * len(sexes), layout.constant(1))

    def _for_each_sex(
        self, layout: Layout, sexes: tuple[str | None, ...], role: str, of_form: Callable[[Any, str, int], Slot]
    ) -> list[Slot]:
        """`of_form` takes a form, its role and the place of its sex. An Offset scales what it gave for the females."""
        found: list[Slot] = []

        def lay_out(form: Any, name: str) -> Slot:
            is_offset = isinstance(form, Offset)
            found.append(form._applied(layout, found[0], name) if is_offset else of_form(form, name, len(found)))
            return found[-1]

        return for_each_sex(self._forms, sexes, role, lay_out)


class _Independent(_Mortality):
    """Whatever else a Stock was given."""

    def as_given(self) -> Any:
        return self._forms


class DensityDependent(_Mortality, Part):
    """Mortality that falls below its value at capacity: M (1 - strength (1 - density^exponent)).

    Density is the stock aged 1 and over, relative to its capacity. For `Siler`, only the adult term changes.

    Args:
        at_capacity: Any other mortality that a Stock takes, except a table by year or one with a Varying value.
        strength: From 0 to 1: the share of the mortality that an empty sea would remove.
        exponent: The larger, the closer to capacity the change is made.
    """

    at_capacity: Any = argument("_forms")

    def __init__(self, at_capacity: Any, *, strength: Scalar, exponent: Scalar = 1.0) -> None:
        super().__init__(at_capacity, "DensityDependent mortality")
        if "mortality by year" in super()._features():
            raise InputError("DensityDependent mortality: a table by year cannot also depend on density")
        if varying_in(*self._forms.values()):
            raise InputError("DensityDependent mortality: a Varying value cannot also depend on density")
        self.strength = scalar(strength, "DensityDependent mortality, strength")
        self.exponent = scalar(exponent, "DensityDependent mortality, exponent")

    def _features(self) -> dict[str, bool]:
        return super()._features() | {"density-dependent mortality": True}

    def _lay_out(
        self, layout: Layout, sexes: tuple[str | None, ...], ages: Integers, years: Integers, role: str
    ) -> _Rates:
        rates = super()._lay_out(layout, sexes, ages, years, role).at_capacity
        strength = layout.scalar(self.strength, f"{role}.strength", Domain(0, 1, (0, 1), typical=0.3))
        responsive = self._for_each_sex(
            layout, sexes, role, lambda form, name, sex: form._responsive(layout, rates[sex], name)
        )
        relief = [layout.product(own, strength) for own in responsive]
        exponent = layout.scalar(self.exponent, f"{role}.exponent", Domain(0.05, 10, (0, math.inf), "log"))
        return _Rates(rates, relief, exponent)
