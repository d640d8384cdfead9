"""How recruitment arises, for `Stock(recruitment=...)`.

A stock-recruit curve gives recruits = spawners x f0 x g(x) x exp(deviation). f0 keeps the unexploited stock constant,
x is density relative to the year's capacity, and g(1) = 1. Density is that of the spawners, or of ages "1+".

A StateSpace model has no capacity. It takes `RandomWalk`, `Constant`, `HockeyStick` and the two AlphaBeta curves.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import SIZE, SPREAD, Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, Scalar, scalar, scalars_by_label
from popdyn.population._cohort_deviations import BiasRamp, CohortDeviations, Early, Late
from popdyn.population._deviations import Deviations, optional_deviations
from popdyn.population._mean_recruitment import BevertonHoltAlphaBeta, Constant, HockeyStick, RickerAlphaBeta
from popdyn.population._recruitment_form import _RecruitmentForm

__all__ = [
    "BevertonHolt",
    "BevertonHoltAlphaBeta",
    "BiasRamp",
    "CohortDeviations",
    "Constant",
    "Early",
    "Exponential",
    "HockeyStick",
    "Late",
    "PellaTomlinson",
    "RandomWalk",
    "ReversedLogistic",
    "Ricker",
    "RickerAlphaBeta",
]

WALK = ("random walk", "recruits")  # where a layout shares the recruitments of a RandomWalk, and its sigmas


class _StockRecruit(_RecruitmentForm, ABC):
    _FORM: ClassVar[int]  # as the kernels number them

    def __init__(self, deviations: Deviations | None, density: str = "spawners") -> None:
        self._place = f"{type(self).__name__} recruitment"
        place = f"{self._place}, deviations"
        self.deviations = (
            deviations if isinstance(deviations, CohortDeviations) else optional_deviations(deviations, place)
        )
        self.density = _checks.choice(density, f"{self._place}, density", ["1+", "spawners"])

    @abstractmethod
    def _shape(self, layout: Layout, role: str) -> list[Slot]:
        """The kernel's two shape parameters."""


_EITHER = True, True
_RESILIENCE = Domain(0, 10, (0, math.inf), is_doubtful_at=_EITHER)


class Exponential(_StockRecruit):
    """Recruits per spawner, relative to those at capacity, are g = exp(resilience (1 - x)).

    Args:
        resilience: The logarithm of g in an empty sea.
        density: Whether x is the density of ages "1+" or of the "spawners".
        deviations: Yearly deviations from the curve. By default there are none.
    """

    _FORM = 0

    def __init__(
        self, resilience: Scalar, *, density: Literal["1+", "spawners"] = "1+", deviations: Deviations | None = None
    ) -> None:
        super().__init__(deviations, density)
        self.resilience = scalar(resilience, f"{self._place}, resilience")

    def _shape(self, layout: Layout, role: str) -> list[Slot]:
        return [layout.scalar(self.resilience, f"{role}resilience", _RESILIENCE), layout.constant(0)]


class Ricker(_StockRecruit):
    """Recruits per spawner, relative to those at capacity, are g = exp(ln(5 steepness) (1 - x) / 0.8).

    Args:
        steepness: The share of the unexploited recruits that comes from a fifth of the spawners.
        deviations: Yearly deviations from the curve. By default there are none.
    """

    _FORM = 0

    def __init__(self, steepness: Scalar, *, deviations: Deviations | None = None) -> None:
        super().__init__(deviations)
        self.steepness = scalar(steepness, f"{self._place}, steepness")

    def _shape(self, layout: Layout, role: str) -> list[Slot]:
        steepness = layout.scalar(
            self.steepness, f"{role}steepness", Domain(0.2, 100, (0.2, math.inf), is_doubtful_at=_EITHER)
        )
        return [layout.sum([layout.log(steepness)], [1 / 0.8], math.log(5) / 0.8), layout.constant(0)]


class ReversedLogistic(_StockRecruit):
    """g = r / (1 + (r - 1) exp(b (x - 1))), which never turns negative.

    Args:
        resilience: r, above 1: roughly the recruits per spawner in an empty sea, over those at capacity.
        msyl: Sets b, so that the surplus x (g - 1) is greatest at this x. From 0.501 to 0.95.
        deviations: Yearly deviations from the curve. By default there are none.
    """

    _FORM = 1

    def __init__(self, resilience: Scalar, *, msyl: Scalar = 0.6, deviations: Deviations | None = None) -> None:
        super().__init__(deviations)
        self.resilience = scalar(resilience, f"{self._place}, resilience")
        self.msyl = scalar(msyl, f"{self._place}, msyl")

    def _shape(self, layout: Layout, role: str) -> list[Slot]:
        resilience = layout.scalar(
            self.resilience, f"{role}resilience", Domain(1.001, 1000, (1, math.inf), "log", is_doubtful_at=_EITHER)
        )
        msyl = layout.scalar(self.msyl, f"{role}msyl", Domain(0.501, 0.95, (0.5, 1)))
        return [resilience, layout.apply(_kernels.ReversedLogisticSlope, {"resilience": resilience, "msyl": msyl}, 1)]


class BevertonHolt(_StockRecruit):
    """Recruits, relative to those at capacity, are x^d (1 + c) / (x^d + c).

    Args:
        steepness: The share of the unexploited recruits that comes from a fifth of the spawners. It sets c.
        depensation: d. It is 1 for the usual curve, and above 1 for one that falls away at low density.
        deviations: Yearly deviations from the curve. By default there are none.
    """

    _FORM = 2

    def __init__(self, steepness: Scalar, *, depensation: Scalar = 1.0, deviations: Deviations | None = None) -> None:
        super().__init__(deviations)
        self.steepness = scalar(steepness, f"{self._place}, steepness")
        self.depensation = scalar(depensation, f"{self._place}, depensation")

    def _shape(self, layout: Layout, role: str) -> list[Slot]:
        return [
            layout.scalar(self.steepness, f"{role}steepness", Domain(0.2001, 1, (0.2, 1), is_doubtful_at=_EITHER)),
            layout.scalar(self.depensation, f"{role}depensation", Domain(1, 5, (1, math.inf))),
        ]


class PellaTomlinson(_StockRecruit):
    """Recruits per spawner, relative to those at capacity, are g = 1 + resilience (1 - x^exponent).

    Below 0.1, g bends smoothly away from zero.

    Args:
        resilience: How far g rises above 1 in an empty sea.
        exponent: The larger it is, the nearer to capacity the stock is most productive.
        density: Whether x is the density of ages "1+" or of the "spawners".
        deviations: Yearly deviations from the curve. By default there are none.
    """

    _FORM = 3

    def __init__(
        self,
        resilience: Scalar,
        *,
        exponent: Scalar = 2.39,
        density: Literal["1+", "spawners"] = "1+",
        deviations: Deviations | None = None,
    ) -> None:
        super().__init__(deviations, density)
        self.resilience = scalar(resilience, f"{self._place}, resilience")
        self.exponent = scalar(exponent, f"{self._place}, exponent")

    def _shape(self, layout: Layout, role: str) -> list[Slot]:
        return [
            layout.scalar(self.resilience, f"{role}resilience", Domain(0, 100, (0, math.inf), is_doubtful_at=_EITHER)),
            layout.scalar(self.exponent, f"{role}exponent", Domain(0.05, 10, (0, math.inf), "log")),
        ]


class RandomWalk(_RecruitmentForm):
    """A parameter for each cohort, with (ln R[y] - ln R[y + 1])^2 / (2 sigma[y]^2) added to the objective.

    Each argument is one value, or a dict by period: `{1912: 0.2, 1952: 0.5}` is 0.2 up to 1951, and 0.5 from 1952.
    If a sigma is a Parameter, the whole normal density is added.

    Args:
        sigma: The standard deviation of the steps.
        lower, upper: Bounds on recruitment. By default, a millionth of the starting value and a million times it.
        start: Starting values. By default, a level that supplies the catches.
    """

    def __init__(
        self,
        sigma: Scalar | Mapping[int, Scalar],
        *,
        lower: float | Mapping[int, float] | None = None,
        upper: float | Mapping[int, float] | None = None,
        start: float | Mapping[int, float] | None = None,
    ) -> None:
        place = "RandomWalk recruitment"
        is_labelled = _tables.is_labelled(sigma)
        self.sigma = scalars_by_label(sigma, f"{place}, sigma", "year") if is_labelled else scalar(sigma, place)
        self.lower, self.upper, self.start = (
            None if given is None else _positive_by_period(given, f"{place}, {name}")
            for name, given in (("lower", lower), ("upper", upper), ("start", start))
        )

    def _lay_out(self, layout: Layout, years: Integers, guess: float) -> Slot:
        """Recruitment in each of `years`."""
        start = _in_force(self.start, years, guess)
        lower, upper = _in_force(self.lower, years, start / 1e6), _in_force(self.upper, years, start * 1e6)
        if self.start is None and (lower < upper).all():
            start = np.clip(start, lower, upper)
        start_by_year, lower_by_year, upper_by_year = (
            dict(zip(years.tolist(), x, strict=True)) for x in (start, lower, upper)
        )
        parameter = Parameter(start_by_year, lower=lower_by_year, upper=upper_by_year, name="recruits")
        recruits = layout.parameter(parameter, "recruits", replace(SIZE, density_scale="log"))

        steps = np.arange(years.size - 1)
        changes = layout.affine(steps.size, [Term(layout.log(recruits), steps, [steps, steps + 1], [[1.0], [-1.0]])])
        if isinstance(self.sigma, dict):
            periods = _periods(list(self.sigma), years[:-1])
            used = {year: sigma for i, (year, sigma) in enumerate(self.sigma.items()) if i in periods}
            sigma = layout.take(layout.scalars(used, "recruitment_sigma", SPREAD), _periods(list(used), years[:-1]))
        else:
            used, sigma = {0: self.sigma}, layout.scalar(self.sigma, "recruitment_sigma", SPREAD)
        layout.shared[WALK] = recruits, sigma
        normalised = any(isinstance(value, Parameter) for value in used.values())
        layout.add_component(
            "recruitment", layout.normal_score(changes, layout.constant(0), sigma, normalised=normalised)
        )
        return recruits


def _positive_by_period(given: float | Mapping[int, float], place: str) -> float | dict[int, float]:
    if not _tables.is_labelled(given):
        return _checks.number(given, place, above=0)
    years, values = _tables.labelled_series(given, place, "year")
    if (wrong := ~(values > 0)).any():
        raise InputError(f"{place}, year {years[wrong][0]}: must be above 0, as the penalty is on the logarithm")
    return dict(zip(years.tolist(), values.tolist(), strict=True))


def _periods(first_years: list[int], years: Integers) -> Integers:
    return np.maximum(np.searchsorted(first_years, years, side="right") - 1, 0)


def _in_force(by_period: float | dict[int, float] | None, years: Integers, default: float | Array) -> Array:
    if not isinstance(by_period, dict):
        return np.full(years.size, default if by_period is None else by_period)
    return np.array(list(by_period.values()))[_periods(list(by_period), years)]
