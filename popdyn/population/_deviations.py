"""Deviations: a normal random value for each year."""

from dataclasses import replace

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn.population import _checks
from popdyn.population._checks import InputError
from popdyn.population._domain import SPREAD, Domain
from popdyn.population._immutable import Immutable
from popdyn.population._layout import Layout
from popdyn.population._parameter import Parameter, Scalar, scalar


class Deviations(Immutable):
    """A parameter for each year, starting at 0, with sum(deviation^2) / (2 sd^2) added to the objective.

    One Deviations used twice is shared.

    Args:
        sd: Their standard deviation. As a Parameter it brings in the whole normal density.
        first_year, last_year: The years that have one. By default, all in which the quantity is used.
        bias_correction: Where they multiply a quantity by exp(deviation), subtract sd^2 / 2 so that its mean stays.
        name: Their name in results. By default, the place where they are first used.
        phase: They stay at 0 until the parameters of all earlier phases have been fitted.
    """

    def __init__(
        self,
        sd: Scalar,
        *,
        first_year: int | None = None,
        last_year: int | None = None,
        bias_correction: bool = False,
        name: str | None = None,
        phase: int = 1,
    ) -> None:
        self.sd = scalar(sd, "Deviations, sd")
        self.first_year = None if first_year is None else _checks.whole_number(first_year, "Deviations, first_year")
        self.last_year = None if last_year is None else _checks.whole_number(last_year, "Deviations, last_year")
        if first_year is not None and last_year is not None and first_year > last_year:
            raise InputError(f"Deviations: first_year {first_year} is after last_year {last_year}")
        self.bias_correction = _checks.flag(bias_correction, "Deviations, bias_correction")
        self.name = None if name is None else _checks.name(name, "Deviations")
        self.phase = _checks.whole_number(phase, "Deviations, phase", at_least=1)

    def _lay_out(
        self, layout: Layout, years: Integers, role: str, limit: float, part: str = ""
    ) -> tuple[Slot, Integers, Slot]:
        """The deviations, for those of `years` that have one; those years; and the sd. Each `part` has its own."""
        years = years[(years >= (self.first_year or -np.inf)) & (years <= (self.last_year or np.inf))]
        if (self, part) not in layout.shared:
            name = self.name or role
            sd = layout.scalar(
                self.sd, f"{name}.sd", replace(SPREAD, upper=5.0 if self.bias_correction else SPREAD.upper)
            )
            values = layout.constant(np.zeros(0))
            if years.size:
                parameter = Parameter(dict.fromkeys(years.tolist(), 0.0), phase=self.phase)
                values = layout.parameter(parameter, name + part, Domain(-limit, limit, typical=float(sd.start[0])))
                score = layout.normal_score(values, layout.constant(0), sd, normalised=isinstance(self.sd, Parameter))
                layout.add_component(name + part, score)
                layout.deviations[name + part] = sd
            layout.shared[self, part] = values, years, sd
        values, first_years, sd = layout.shared[self, part]
        if not np.array_equal(years, first_years):
            raise InputError(f"{role}: these Deviations are shared with a part of the model that has other years")
        return values, years, sd

    def _log_factors(self, layout: Layout, years: Integers, role: str) -> Slot:
        """For each of `years`: the deviation less any bias correction, or 0 where there is none."""
        values, own_years, sd = self._lay_out(layout, years, role, limit=15.0)
        rows = np.searchsorted(years, own_years)
        terms = [Term(values, rows, np.arange(rows.size))]
        if self.bias_correction:
            terms.append(Term(layout.product(sd, sd), rows, 0, -0.5))
        return layout.affine(years.size, terms)

    def _walk(
        self, layout: Layout, start: Slot, years: Integers, step_years: Integers, role: str, limit: float
    ) -> Slot:
        """For each of `years`: `start` plus the deviations up to then, which may fall in `step_years`."""
        if self.bias_correction:
            raise InputError(f"{role}: the steps of a random walk have no bias correction")
        values, own_years, _ = self._lay_out(layout, step_years, role, limit)
        terms = [Term(start, np.arange(years.size), 0), Term.of_matrix(own_years <= years[:, None], values)]
        return layout.affine(years.size, terms)


def optional_deviations(given: object, place: str) -> Deviations | None:
    if given is not None and not isinstance(given, Deviations):
        raise InputError(f"{place}: expected Deviations, got {_checks.describe(given)}")
    return given
