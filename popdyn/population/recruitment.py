"""How recruitment arises, for `Stock(recruitment=...)`."""

import math
from collections.abc import Mapping

import numpy as np

from popdyn._engine import Array, Integers, Slot, Term
from popdyn.population import _checks, _tables
from popdyn.population._checks import InputError
from popdyn.population._domain import SPREAD, Domain
from popdyn.population._immutable import Immutable
from popdyn.population._layout import Layout
from popdyn.population._parameter import Parameter, Scalar, scalar, scalars_by_label

__all__ = ["RandomWalk"]


class _RecruitmentForm(Immutable):
    pass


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
        self._sigma = scalars_by_label(sigma, f"{place}, sigma", "year") if is_labelled else scalar(sigma, place)
        self._lower, self._upper, self._start = (
            None if given is None else _positive_by_period(given, f"{place}, {name}")
            for name, given in (("lower", lower), ("upper", upper), ("start", start))
        )

    def _lay_out(self, layout: Layout, years: Integers, guess: float) -> Slot:
        """Recruitment in each of `years`."""
        start = _in_force(self._start, years, guess)
        lower, upper = _in_force(self._lower, years, start / 1e6), _in_force(self._upper, years, start * 1e6)
        if self._start is None and (lower < upper).all():
            start = np.clip(start, lower, upper)
        start_by_year, lower_by_year, upper_by_year = (
            dict(zip(years.tolist(), x, strict=True)) for x in (start, lower, upper)
        )
        parameter = Parameter(start_by_year, lower=lower_by_year, upper=upper_by_year, name="recruits")
        recruits = layout.parameter(parameter, "recruits", Domain(1e-30, 1e30, (0, math.inf), "log"))

        steps = np.arange(years.size - 1)
        changes = layout.affine(steps.size, [Term(layout.log(recruits), steps, [steps, steps + 1], [[1.0], [-1.0]])])
        if isinstance(self._sigma, dict):
            periods = _periods(list(self._sigma), years[:-1])
            used = {year: sigma for i, (year, sigma) in enumerate(self._sigma.items()) if i in periods}
            sigma = layout.take(layout.scalars(used, "recruitment_sigma", SPREAD), _periods(list(used), years[:-1]))
        else:
            used, sigma = {0: self._sigma}, layout.scalar(self._sigma, "recruitment_sigma", SPREAD)
        normalised = any(isinstance(value, Parameter) for value in used.values())
        layout.add_component(
            "recruitment", layout.normal_score(changes, layout.constant(0), sigma, normalised=normalised)
        )
        return recruits


def _positive_by_period(given: float | Mapping[int, float], place: str) -> dict[int, float]:
    if not _tables.is_labelled(given):
        return {0: _checks.number(given, place, above=0)}
    years, values = _tables.labelled_series(given, place, "year")
    if (wrong := ~(values > 0)).any():
        raise InputError(f"{place}, year {years[wrong][0]}: must be above 0, as the penalty is on the logarithm")
    return dict(zip(years.tolist(), values.tolist(), strict=True))


def _periods(first_years: list[int], years: Integers) -> Integers:
    return np.maximum(np.searchsorted(first_years, years, side="right") - 1, 0)


def _in_force(by_period: dict[int, float] | None, years: Integers, default: float | Array) -> Array:
    if by_period is None:
        return np.full(years.size, default)
    return np.array(list(by_period.values()))[_periods(list(by_period), years)]
