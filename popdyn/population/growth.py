"""Length at age, for `Stock(growth=...)`, and mass at length, for `Stock(weight=...)`."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import POSITIVE, Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, Scalar, scalar
from popdyn._layout._part import Part
from popdyn._layout._transposed import refuse_transposed
from popdyn.population._deviations import Deviations, optional_deviations
from popdyn.population._length_curves import Cessation, Offsets, ReferenceLengths, Spread
from popdyn.population._varying import Value, Varying, lay_out_value, value

__all__ = ["Cessation", "MassAtLength", "MeanLengths", "Offsets", "ReferenceLengths", "Spread", "VonBertalanffy"]

_SIZE = Domain(1e-6, 1e6, (0, math.inf), "log", may_be_fixed_at_zero=True)
_RATE = Domain(1e-4, 10, (0, math.inf), "log")
_LONGEST = 3.0  # times the last length class's lower edge: the default bound on l_inf in length transitions


class _MeanPaths(NamedTuple):
    """Mean length by path and age, for cohorts that each follow one path.

    Within the parameters' bounds it lies from `least` to `most`, and rises by at most `most_gain` from the age before.
    """

    means: Slot
    of_cohort: Integers
    least: Array
    most: Array
    most_gain: Array


class _GrowthForm(Part, ABC):
    @abstractmethod
    def _mean_lengths(self, cohort: int | None, ages: Array) -> Array:
        """Known mean lengths at these ages, for the cohort that recruits in that year (None: the last)."""

    @property
    def _has_parameters(self) -> bool:
        return any(isinstance(own, Parameter) for own in vars(self).values())

    def _lay_out_means(self, layout: Layout, cohorts: Integers, ages: Array, edges: Array) -> _MeanPaths:
        """For length transitions between classes with these lower edges."""
        by_cohort = [self._mean_lengths(cohort, ages) for cohort in cohorts]
        means, of_cohort = np.unique(by_cohort, axis=0, return_inverse=True)
        return _MeanPaths(layout.constant(means), of_cohort.ravel(), means, means, np.diff(means, prepend=0))


class _Curve(NamedTuple):
    """A von Bertalanffy curve in a layout. `rates` has one cell, or one for each year."""

    l_inf: Slot
    rates: Slot
    t0: Slot
    strength: Slot
    sd: Slot
    cv: Slot


class VonBertalanffy(_GrowthForm):
    """Mean length is l_inf (1 - exp(-k (age - t0))). If k changes, each cohort grows on from the length that it has.

    Args:
        sd, cv: Length at age is normal, with standard deviation sd + cv x the mean.
        walk: A random walk in ln k.
        density_dependence: Multiplies k by exp(density_dependence x (1 - last year's density)).
    """

    def __init__(
        self,
        l_inf: Scalar,
        k: Value,
        t0: Scalar = 0.0,
        *,
        sd: Scalar = 0.0,
        cv: Scalar = 0.0,
        walk: Deviations | None = None,
        density_dependence: Scalar = 0.0,
    ) -> None:
        self.l_inf = scalar(l_inf, "VonBertalanffy growth, l_inf")
        self.k = value(k, "VonBertalanffy growth, k")
        self.t0 = scalar(t0, "VonBertalanffy growth, t0")
        self.sd = scalar(sd, "VonBertalanffy growth, sd")
        self.cv = scalar(cv, "VonBertalanffy growth, cv")
        self.walk = optional_deviations(walk, "VonBertalanffy growth, walk")
        if walk is not None and isinstance(k, Varying):
            raise InputError("VonBertalanffy growth: give a walk or a Varying k, whose deviations can also be a walk")
        self.density_dependence = scalar(density_dependence, "VonBertalanffy growth, density_dependence")

    def _lay_out(self, layout: Layout, ages: Integers, years: Integers, role: str) -> _Curve:
        def part(name: str, domain: Domain) -> Slot:
            return layout.scalar(getattr(self, name), f"{role}.{name}", domain)

        l_inf = part("l_inf", replace(_SIZE, may_be_fixed_at_zero=False))
        rates = lay_out_value(layout, self.k, years, f"{role}.k", _RATE, of_selection=False)
        if self.walk is not None:
            rates = layout.exp(self.walk._walk(layout, layout.log(rates), years, years[1:], f"{role}.walk", limit=1.0))
        return _Curve(
            l_inf=l_inf,
            rates=rates,
            t0=part("t0", _before(ages[0])),
            strength=part("density_dependence", Domain(0, 5, (0, math.inf), typical=0.3)),
            sd=part("sd", _SIZE),
            cv=part("cv", replace(_SIZE, upper=1.0)),
        )

    def _check_for_transitions(self) -> None:
        if isinstance(self.k, Varying):
            raise InputError("VonBertalanffy growth: length transitions take no Varying k")
        if self.walk is not None or (self.sd, self.cv, self.density_dependence) != (0, 0, 0):
            raise InputError("VonBertalanffy growth: length transitions take no sd, cv, walk or density_dependence")

    def _mean_lengths(self, cohort: int | None, ages: Array) -> Array:
        self._check_for_transitions()
        if isinstance(self.l_inf, Parameter) or isinstance(self.k, Part) or isinstance(self.t0, Parameter):
            raise InputError(
                "VonBertalanffy growth: MonteCarlo transitions and calibrate_sigma need known growth, so give plain "
                "numbers; a LengthVPA can estimate growth with transitions.Exact"
            )
        if min(self.l_inf, self.k) <= 0 or self.t0 > ages[0]:
            raise InputError(f"VonBertalanffy growth: l_inf and k must be positive, and t0 at most {ages[0]:g}")
        return -self.l_inf * np.expm1(-self.k * (ages - self.t0))

    def _lay_out_means(self, layout: Layout, cohorts: Integers, ages: Array, edges: Array) -> _MeanPaths:
        if not self._has_parameters:
            return super()._lay_out_means(layout, cohorts, ages, edges)
        self._check_for_transitions()
        size = replace(_SIZE, may_be_fixed_at_zero=False, default_upper=_LONGEST * edges[-1])
        domains = {"l_inf": size, "k": _RATE, "t0": _before(ages[0])}
        l_inf, k, t0 = (
            layout.scalar(getattr(self, name), f"growth.{name}", replace(domain, is_doubtful_at=(name != "t0", True)))
            for name, domain in domains.items()
        )
        minus_times = layout.affine((1, ages.size), [Term(t0, np.arange(ages.size), 0)], -ages)
        means = layout.product(layout.scaled(layout.exp(layout.product(minus_times, k)), -1.0, 1.0), l_inf)

        (least_l, most_l), (least_k, most_k), (least_t0, most_t0) = (
            _range_of(layout, getattr(self, name)) for name in domains
        )
        least, most = -least_l * np.expm1(-least_k * (ages - most_t0)), -most_l * np.expm1(-most_k * (ages - least_t0))
        # The gain in the time d after time t is l_inf exp(-k t) (1 - exp(-k d)), which peaks at k = ln(1 + d / t) / d.
        times, steps = np.maximum(ages[:-1] - most_t0, 1e-300), np.diff(ages)
        peak = np.clip(np.log1p(steps / times) / steps, least_k, most_k)
        most_gain = np.append(most[0], -most_l * np.exp(-peak * times) * np.expm1(-peak * steps))
        return _MeanPaths(means, np.zeros_like(cohorts), least[None], most[None], most_gain[None])


def _before(first_age: float) -> Domain:
    return Domain(first_age - 100, first_age, (-math.inf, first_age), typical=1.0)


def _range_of(layout: Layout, given: Scalar) -> tuple[float, float]:
    """Of a number, or of a Parameter already laid out."""
    largest = layout.largest(given)
    if isinstance(given, Parameter) and (use := layout.use_of(given)).free.any():
        return float(use.lower.min()), largest
    return largest, largest


class MeanLengths(_GrowthForm):
    """Mean lengths from a table. They are linear between its ages, and growth stops at the last.

    Args:
        lengths: A Series by age, or a DataFrame with cohorts (years of recruitment) as rows and ages as columns.
            Ages may be fractional. Cohorts before the first row or after the last grow like the nearest.
    """

    def __init__(self, lengths: "pd.Series[Any] | pd.DataFrame") -> None:
        place = "MeanLengths growth"
        lengths = pd.Series(lengths) if isinstance(lengths, dict) else lengths
        if not isinstance(lengths, pd.Series | pd.DataFrame):
            raise InputError(f"{place}: expected a Series by age or a DataFrame, got {_checks.describe(lengths)}")
        frame = lengths if isinstance(lengths, pd.DataFrame) else pd.DataFrame([lengths], index=[0])
        try:
            ages = _checks.real_labels(frame.columns, place, "age")
            self._cohorts = _checks.consecutive(frame.index, place, "cohort")
        except InputError:
            refuse_transposed(frame.index, frame.columns, place, "cohorts")
            raise
        cohorts = _checks.labels(frame.index, place, "cohort")

        def cell(row: int, column: int) -> str:
            cohort = f", cohort {cohorts[row]}" if isinstance(lengths, pd.DataFrame) else ""
            return f"{place}{cohort}, age {ages[column]:g}"

        by_age = np.argsort(ages)
        values = _tables.numeric(frame.to_numpy(), cell)[:, by_age]
        for wrong, cause in (
            (~(values >= 0), "the length is missing or negative"),
            (np.diff(values, prepend=0) < 0, "the mean length is less than at the age before"),
        ):
            if wrong.any():
                refuse_transposed(frame.index, frame.columns, place, "cohorts")
                row, column = np.argwhere(wrong)[0]
                raise InputError(f"{cell(row, by_age[column])}: {cause}")
        self._ages = ages[by_age]
        self._lengths = values[np.argsort(cohorts)]

    @property
    def lengths(self) -> "pd.Series[float] | pd.DataFrame":
        ages = pd.Index(self._ages, name="age")
        if self._cohorts.tolist() == [0]:
            return pd.Series(self._lengths[0].copy(), ages)
        return pd.DataFrame(self._lengths.copy(), pd.Index(self._cohorts, name="cohort"), ages)

    def _mean_lengths(self, cohort: int | None, ages: Array) -> Array:
        if ages[0] < self._ages[0]:
            raise InputError(f"MeanLengths growth: it starts at age {self._ages[0]:g}, after age {ages[0]:g}")
        row = -1 if cohort is None else np.clip(cohort - self._cohorts[0], 0, self._cohorts.size - 1)
        return np.interp(ages, self._ages, self._lengths[row])


class MassAtLength(Part):
    """Mass is a x length^b.

    With `VonBertalanffy` growth, the mean mass at an age is that at the mean length, times 1 + b (b - 1) CV^2 / 2.
    With `ReferenceLengths` or `Cessation`, it is the mean over the length classes, each taken at its midpoint.
    """

    def __init__(self, a: Scalar, b: Scalar) -> None:
        self.a = scalar(a, "MassAtLength, a")
        self.b = scalar(b, "MassAtLength, b")

    def _lay_out(self, layout: Layout, role: str) -> list[Slot]:
        return [
            layout.scalar(self.a, f"{role}.a", POSITIVE),
            layout.scalar(self.b, f"{role}.b", Domain(1, 5, (1, math.inf))),
        ]
