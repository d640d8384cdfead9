"""Recruitment deviations in early, main and late periods, with a bias correction that follows the data's strength."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import SPREAD, Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Labelled, Parameter, Scalar, scalar
from popdyn._layout._part import Arguments, Part
from popdyn.population._deviations import Deviations

_LIMIT = 15.0


def _phase(phase: int | None, place: str) -> int | None:
    return None if phase is None else _checks.whole_number(phase, f"{place}, phase", at_least=1)


class BiasRamp(Part):
    """The share b of the full bias correction in each year, as in Methot and Taylor, "Adjusting for bias due to
    variability of estimated recruitments in fishery assessment models".

    Args:
        years: Four, which may be fractional. b is 0 up to the first, rises in a straight line to `most` at the second,
            stays there to the third, and falls to 0 at the fourth.
        most: The share in the years that the data inform best.
    """

    def __init__(self, years: Sequence[float], most: float = 1.0) -> None:
        place = "BiasRamp, years"
        if not isinstance(years, tuple | list | np.ndarray) or len(years) != 4:
            raise InputError(f"{place}: expected four years, got {_checks.describe(years)}")
        self.years = tuple(_checks.number(year, place) for year in years)
        if list(self.years) != sorted(self.years):
            raise InputError(f"{place}: {', '.join(f'{year:g}' for year in self.years)} are not in order")
        self.most = _checks.number(most, "BiasRamp, most", at_least=0)
        if self.most > 1:
            raise InputError(f"BiasRamp, most: {self.most:g} is not a share from 0 to 1")

    def _shares(self, years: Integers) -> Array:
        start, full, last_full, end = self.years
        rising, falling = (years - start) / max(full - start, 1e-9), (end - years) / max(end - last_full, 1e-9)
        return self.most * np.clip(np.where(years <= last_full, rising, falling), 0, 1)


class Early(Part):
    """The years of `CohortDeviations` from `first_year` up to the main ones. `phase` is as for those."""

    def __init__(self, first_year: int, *, phase: int | None = 1) -> None:
        self.first_year = _checks.whole_number(first_year, "Early deviations, first_year")
        self.phase = _phase(phase, "Early deviations")


class Late(Part):
    """The years of `CohortDeviations` after the main ones. `phase` is as for those; `weight` replaces theirs."""

    def __init__(self, *, phase: int | None = 1, weight: float = 1.0) -> None:
        self.phase = _phase(phase, "Late deviations")
        self.weight = _checks.number(weight, "Late deviations, weight", at_least=0)


def _check_order(early: Early, first_year: int) -> None:
    if early.first_year >= first_year:
        raise InputError(
            f"CohortDeviations: the early ones start in {early.first_year}, not before first_year {first_year}"
        )


def _checked_correction(given: Any, place: str) -> BiasRamp | bool | dict[int, float]:
    if not _tables.is_labelled(given):
        return given if isinstance(given, BiasRamp) else _checks.flag(given, place)
    shares = _tables.labelled_dict(given, place, "year")
    return {year: _checks.number(share, f"{place}, year {year}", at_least=0) for year, share in shares.items()}


class _Period(NamedTuple):
    part: str  # before the name of its parameter
    years: Integers
    phase: int | None
    weight: float
    sum_to_zero: bool


class CohortDeviations(Deviations):
    """Recruitment deviations that may begin before the model does, and so shape its first year's ages.

    Recruits are multiplied by exp(deviation - b sd^2 / 2). The objective gains deviation^2 / (2 sd^2) + b ln sd for
    each, or the whole of ln sd if there is no bias correction. No cohort older than the last age has one.

    Args:
        sd: Their standard deviation: a number or a Parameter.
        first_year, last_year: The main years, which the data inform. By default, those of the model.
        sum_to_zero: The main ones sum to zero.
        phase: That of the main ones. With None they stay at `start`, and have no bias correction.
        early, late: An `Early` and a `Late`, for the years before and after the main ones.
        bias_correction: A `BiasRamp` that gives b for each year; or True for 1, or False for 0. A Series or dict by
            year gives b itself, whatever the phase, and other years have 0.
        start: Their starting values, as a Series by year. Other years start at 0.
        bounds: The lowest and the highest that any may be.
        weight: Multiplies the term in the objective.
        constant: "none" leaves out ln sd.
        name: That of the main ones in results. The others have "early_" or "late_" before it.
    """

    _ONLY_FOR_RECRUITS = True

    def __init__(
        self,
        sd: Scalar,
        *,
        first_year: int | None = None,
        last_year: int | None = None,
        sum_to_zero: bool = False,
        phase: int | None = 1,
        early: Early | None = None,
        late: Late | None = None,
        bias_correction: "BiasRamp | bool | Labelled" = False,
        start: "Labelled | None" = None,
        bounds: tuple[float, float] = (-_LIMIT, _LIMIT),
        weight: float = 1.0,
        constant: Literal["none", "sd"] = "sd",
        name: str | None = None,
    ) -> None:
        place = "CohortDeviations"
        super().__init__(
            scalar(sd, f"{place}, sd"),
            first_year=first_year,
            last_year=last_year,
            name=name,
            sum_to_zero=sum_to_zero,
            weight=weight,
            start=start,
            constant="none" if _checks.choice(constant, f"{place}, constant", ["none", "sd"]) == "none" else "sd",
        )
        self.phase = _phase(phase, place)  # type: ignore[assignment]
        for label, given, kind in (("early", early, Early), ("late", late, Late)):
            if not isinstance(given, kind | None):
                raise InputError(
                    f"{place}, {label}: expected recruitment.{kind.__name__}, got {_checks.describe(given)}"
                )
        self.early, self.late = early, late
        if early is not None and first_year is not None:
            _check_order(early, first_year)
        if late is not None and last_year is None:
            raise InputError(f"{place}: late ones come after the main years, so give last_year")
        self.bias_correction = _checked_correction(bias_correction, f"{place}, bias_correction")  # type: ignore[assignment]
        if not isinstance(bounds, tuple | list) or len(bounds) != 2:
            raise InputError(f"{place}, bounds: expected the lowest and the highest, got {_checks.describe(bounds)}")
        lower, upper = self.bounds = tuple(_checks.number(bound, f"{place}, bounds") for bound in bounds)
        if not lower < 0 < upper:
            raise InputError(f"{place}, bounds: 0 must lie between them; got {lower:g} and {upper:g}")
        for year, value in (self._start or {}).items():
            if not max(lower, -_LIMIT) <= value <= min(upper, _LIMIT):
                raise InputError(f"{place}, start, year {year}: {value:g} is not within the bounds")

    def _arguments(self, changes: Arguments) -> Arguments:
        return changes

    def _terms(self, part: str) -> tuple[float, bool]:
        weight = self.late.weight if self.late and part == "late_" else self.weight
        return weight, self.sum_to_zero and not part

    def _periods(self, cohorts: Integers, first_year: int) -> list[_Period]:
        first, last = self.first_year or first_year, self.last_year or cohorts[-1]
        spans: dict[str, tuple[Any, int | None]] = {"": ((cohorts >= first) & (cohorts <= last), self.phase)}
        if self.early is not None:
            _check_order(self.early, first)
            spans["early_"] = (cohorts >= self.early.first_year) & (cohorts < first), self.early.phase
        if self.late is not None:
            spans["late_"] = cohorts > last, self.late.phase
        return [_Period(part, cohorts[own], phase, *self._terms(part)) for part, (own, phase) in spans.items()]

    def _cohort_factors(self, layout: Layout, cohorts: Integers, first_year: int, prefix: str) -> tuple[Slot, Integers]:
        """The log factor of each cohort, and those cohorts that have a deviation."""
        key = "log factors", self, cohorts.tobytes()
        if key not in layout.shared:
            if (self, "") in layout.shared:
                raise InputError(f"{prefix}recruitment: these CohortDeviations are shared with a stock of other years")
            names = {
                part: part + self.name if self.name else f"{prefix}{part}recruitment_deviations" for part in _PARTS
            }
            sd = self._sd.lay_out(layout, cohorts, f"{names['']}.sd", replace(SPREAD, upper=5.0))
            variance, terms, periods = layout.product(sd, sd), [], self._periods(cohorts, first_year)
            for period in periods:
                values, rows = self._values(layout, period, names[period.part], sd), period.years - cohorts[0]
                terms += [Term(values, rows, np.arange(rows.size)), Term(variance, rows, 0, -self._shares(period) / 2)]
            having = np.concatenate([period.years for period in periods])
            layout.shared[key] = layout.affine(cohorts.size, terms), having
        factors, having = layout.shared[key]
        return factors, having

    def _shares(self, period: _Period) -> Array:
        """b, for each of its years."""
        correction: BiasRamp | bool | dict[int, float] = self.bias_correction
        if isinstance(correction, dict):
            return np.array([correction.get(year, 0.0) for year in period.years.tolist()])
        if isinstance(correction, BiasRamp) and period.phase is not None:
            return correction._shares(period.years)
        return np.full(period.years.size, float(bool(correction) and period.phase is not None))

    def _values(self, layout: Layout, period: _Period, name: str, sd: Slot) -> Slot:
        years = period.years
        start = {year: (self._start or {}).get(year, 0.0) for year in years.tolist()}
        free = list(start)[: max(years.size - period.sum_to_zero, 0)]
        if period.phase is None or not free:
            values = layout.constant(np.array(list(start.values())) * (period.phase is None))
            layout.shared[self, period.part] = values, years[:0], sd
        else:
            lower, upper = max(self.bounds[0], -_LIMIT), min(self.bounds[1], _LIMIT)
            parameter = Parameter({year: start[year] for year in free}, phase=period.phase)
            layout.made_for[parameter] = self, period.part
            domain = Domain(lower, upper, typical=float(sd.start[0]), is_doubtful_at=(True, True))
            values, each = layout.parameter(parameter, name, domain), np.arange(len(free))
            if period.sum_to_zero:
                values = layout.affine(years.size, [Term(values, each, each), Term(values, each.size, each, -1.0)])
            layout.shared[self, period.part] = values, years, sd
            layout.deviations[name] = sd, period.sum_to_zero
        if years.size:
            self._score(layout, period, name, values, sd)
        return values

    def _score(self, layout: Layout, period: _Period, name: str, values: Slot, sd: Slot) -> None:
        is_estimated = name in layout.deviations
        count = self._shares(period).sum() if self.bias_correction else period.years.size * (period.phase is not None)
        count *= self.weight * (self.constant == "sd")  # of ln sd
        log_sd, squares = layout.log(sd), layout.normal_score(values, layout.constant(0), sd, normalised=False)
        is_apart = period.part == "late_"  # its weight is on the squares alone
        if period.weight:
            layout.add_component(name, layout.sum([squares, log_sd], [period.weight, count * (not is_apart)]))
        if is_apart and count:
            layout.add_component(f"{name} ln sd", layout.scaled(log_sd, count))
        if is_estimated and period.weight and self.constant == "sd":
            # A density has ln sd once for each free value.
            constant = -math.log(2 * math.pi * values.size) / 2 * period.sum_to_zero
            layout.normalisers.append(
                (name, layout.sum([log_sd], [values.size - period.sum_to_zero - count], constant))
            )


_PARTS = "", "early_", "late_"


def log_factors_of(
    layout: Layout, deviations: Deviations | None, years: Integers, ages: Integers, role: str
) -> tuple[Slot, Slot | None]:
    """On the recruits of each year; and on each age of the first year, if a cohort before it has a deviation."""
    if deviations is None:
        return layout.constant(np.zeros(years.size)), None
    if not isinstance(deviations, CohortDeviations):
        return deviations._log_factors(layout, years, role), None
    before = np.arange(ages.size - 1)
    cohorts = np.arange(years[0] - before.size, years[-1] + 1)
    factors, having = deviations._cohort_factors(layout, cohorts, years[0], role.removesuffix("recruitment_deviations"))
    by_age = layout.affine(ages.size, [Term(factors, before.size - before, before)])
    return layout.take(factors, years - cohorts[0]), by_age if (having < years[0]).any() else None
