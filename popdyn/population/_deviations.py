"""Deviations: a normal random value for each year."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import SPREAD, Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Labelled, Parameter, Scalar
from popdyn._layout._part import Arguments, Part, argument
from popdyn.population._spread import Spread


class Deviations(Part):
    """A parameter for each year, with sum(deviation^2) / (2 sd^2) added to the objective.

    One Deviations used twice is shared.

    Args:
        sd: Their standard deviation. A number, a Parameter, or a Series by year.
        first_year, last_year: The years that have one. By default, all in which the quantity is used.
        bias_correction: Where they multiply a quantity by exp(deviation), subtract sd^2 / 2 so that its mean stays.
        name: Their name in results. By default, the place where they are first used.
        phase: They stay at their start until the parameters of all earlier phases have been fitted.
        sum_to_zero: The last has no parameter of its own, and is minus the sum of the others.
        weight: Multiplies their term in the objective. At 0 they are free.
        constant: What is added for each: "none", ln sd ("sd"), or that and ln sqrt(2 pi) ("normal"). By default
            "normal" if `sd` is a Parameter, and else "none".
        start: Their starting values, as a Series by year. Other years start at 0.
    """

    _IS_ESTIMATED = True
    _ONLY_FOR_RECRUITS = False

    start: "pd.Series[float] | None" = argument(by="year")

    def __init__(
        self,
        sd: "Scalar | Labelled",
        *,
        first_year: int | None = None,
        last_year: int | None = None,
        bias_correction: bool = False,
        name: str | None = None,
        phase: int = 1,
        sum_to_zero: bool = False,
        weight: float = 1.0,
        constant: Literal["none", "sd", "normal"] | None = None,
        start: "Labelled | None" = None,
    ) -> None:
        self._start = None if start is None else _tables.labelled_dict(start, "Deviations, start", "year")
        self._sd = Spread(sd, "Deviations, sd")
        self.sd = self._sd.given
        self.first_year = None if first_year is None else _checks.whole_number(first_year, "Deviations, first_year")
        self.last_year = None if last_year is None else _checks.whole_number(last_year, "Deviations, last_year")
        if first_year is not None and last_year is not None and first_year > last_year:
            raise InputError(f"Deviations: first_year {first_year} is after last_year {last_year}")
        self.bias_correction = _checks.flag(bias_correction, "Deviations, bias_correction")
        self.name = None if name is None else _checks.name(name, "Deviations")
        self.phase = _checks.whole_number(phase, "Deviations, phase", at_least=1)
        self.sum_to_zero = _checks.flag(sum_to_zero, "Deviations, sum_to_zero")
        self.weight = _checks.number(weight, "Deviations, weight", at_least=0)
        default = "normal" if isinstance(sd, Parameter) else "none"
        self.constant = _checks.choice(constant or default, "Deviations, constant", ["none", "sd", "normal"])
        if isinstance(sd, Parameter) and constant == "none":
            raise InputError("Deviations: an estimated sd needs ln sd in the objective; see constant=")

    def _arguments(self, changes: Arguments) -> Arguments:
        return open_constant(self.constant) | changes

    def _terms(self, part: str) -> tuple[float, bool]:
        """The weight of that part of them, and whether it sums to zero."""
        return self.weight, self.sum_to_zero

    def _lay_out(
        self, layout: Layout, years: Integers, role: str, limit: float, part: str = ""
    ) -> tuple[Slot, Integers, Slot]:
        """The deviations, for those of `years` that have one; those years; and the sd. Each `part` has its own."""
        years = years[(years >= (self.first_year or -np.inf)) & (years <= (self.last_year or np.inf))]
        if (self, part) not in layout.shared:
            name = self.name or role
            domain = replace(SPREAD, upper=5.0 if self.bias_correction else SPREAD.upper)
            sd = self._sd.lay_out(layout, years, f"{name}.sd", domain)
            values = self._lay_out_values(layout, years, name + part, sd, limit, part)
            layout.shared[self, part] = values, years, sd
        values, first_years, sd = layout.shared[self, part]
        if not np.array_equal(years, first_years):
            raise InputError(f"{role}: these Deviations are shared with a part of the model that has other years")
        return values, years, sd

    def _lay_out_values(self, layout: Layout, years: Integers, name: str, sd: Slot, limit: float, part: str) -> Slot:
        free = years[: years.size - self.sum_to_zero]
        if free.size == 0:
            return layout.constant(np.zeros(years.size))
        parameter = Parameter({year: (self._start or {}).get(year, 0.0) for year in free.tolist()}, phase=self.phase)
        layout.made_for[parameter] = self, part
        values = layout.parameter(
            parameter, name, Domain(-limit, limit, typical=float(sd.start.min()), is_doubtful_at=(True, True))
        )
        if self.sum_to_zero:
            each = np.arange(free.size)
            values = layout.affine(years.size, [Term(values, each, each), Term(values, free.size, each, -1.0)])
        if self.weight:
            score = layout.normal_score(values, layout.constant(0), sd, normalised=self.constant != "none")
            offset = -years.size * math.log(2 * math.pi) / 2 if self.constant == "sd" else 0.0
            layout.add_component(name, layout.scaled(score, self.weight, self.weight * offset))
        if self.weight and self.constant != "none" and sd.size == 1:
            # The term has weight x n x ln sd, where a density has ln sd once for each free value.
            constant = -math.log(2 * math.pi * years.size) / 2 * self.sum_to_zero
            layout.normalisers.append(
                (name, layout.sum([layout.log(sd)], [free.size - self.weight * years.size], constant))
            )
        layout.deviations[name] = sd, self.sum_to_zero
        return values

    def _log_factors(self, layout: Layout, years: Integers, role: str) -> Slot:
        """For each of `years`: the deviation less any bias correction, or 0 where there is none."""
        values, own_years, sd = self._lay_out(layout, years, role, limit=15.0)
        rows = np.searchsorted(years, own_years)
        terms = [Term(values, rows, np.arange(rows.size))]
        if self.bias_correction:
            terms.append(Term(layout.product(sd, sd), rows, np.arange(sd.size), -0.5))
        return layout.affine(years.size, terms)

    def _walk(
        self, layout: Layout, start: Slot, years: Integers, step_years: Integers, role: str, limit: float
    ) -> Slot:
        """For each of `years`: `start` plus the deviations up to then, which may fall in `step_years`."""
        if self.bias_correction:
            raise InputError(f"{role}: the steps of a random walk have no bias correction")
        values, own_years, _ = self._lay_out(layout, step_years, role, limit)
        taken, walked = (
            np.searchsorted(own_years, years, side="right"),
            layout.apply(_kernels.RunningSum, {"x": values}, values.size),
        )
        terms = [Term(start, np.arange(years.size), 0), Term(walked, np.flatnonzero(taken), taken[taken > 0] - 1)]
        return layout.affine(years.size, terms)


def open_constant(constant: str) -> Arguments:
    """Where it is the default, it is left to follow a spread that becomes a Parameter."""
    return {"constant": None if constant == "none" else constant}


def optional_deviations(given: object, place: str) -> Deviations | None:
    if given is not None and not isinstance(given, Deviations):
        raise InputError(f"{place}: expected Deviations, got {_checks.describe(given)}")
    if given is not None and given._ONLY_FOR_RECRUITS:
        raise InputError(f"{place}: {type(given).__name__} are only for a stock-recruit curve; give Deviations")
    return given
