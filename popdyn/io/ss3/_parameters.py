"""The control file's lines as Parameters, with their priors, blocks and deviations."""

import math
from typing import Any

import numpy as np
import pandas as pd
import scipy

from popdyn._layout._checks import InputError, warn
from popdyn._layout._parameter import Parameter, Scalar
from popdyn.io._text import refusals_about
from popdyn.io.ss3._assessment import Assessment
from popdyn.io.ss3._lines import Changes, Line
from popdyn.population import ss3
from popdyn.population._deviations import Deviations
from popdyn.population._varying import Value, Varying

_PRIORS: dict[int, Any] = {1: "symmetric beta", 2: "beta", 3: "lognormal", 6: "normal"}
# By block form, and then by deviation link.
_EFFECTS: dict[int, Any] = {0: "add_to_log", 1: "add", 2: "replace"}
_EFFECTS_ON_LOG: dict[int, Any] = {0: "scale_log", 1: "add_to_log", 2: "replace"}
_LINKS: dict[int, Any] = {1: "add_to_log", 2: "add", 3: "walk"}
_LINKS_ON_LOG: dict[int, Any] = {1: "scale_log", 2: "add_to_log", 3: "walk_in_log"}
_EDGE, _SOFT_SD = 1e-4, 1e-3
_LARGEST_LOG = 300.0


class Parameters:
    """`made` has each line that became a Parameter, and `scored` each that has a prior made for it. `held` has
    deviations whose phase is never reached.
    """

    def __init__(self, files: Assessment) -> None:
        self.starter, self.control, self.years = files.starter, files.control, files.data.years
        self.made: dict[Line, Parameter] = {}
        self._varying: dict[Line, Varying] = {}
        self.scored: set[Line] = set()
        self.held: dict[str, pd.Series[float]] = {}

    def is_estimated(self, phase: int) -> bool:
        return 1 <= phase <= self.starter.last_phase

    def has_prior(self, line: Line) -> bool:
        return line.prior > 0 and (self.is_estimated(line.phase) or self.starter.has_fixed_priors)

    def scalar(
        self,
        line: Line,
        *,
        is_log: bool = False,
        is_kept: bool = False,
        shift: float = 0.0,
        within: tuple[float, float] = (-math.inf, math.inf),
    ) -> Scalar:
        """A number if the line is fixed, unless it `is_kept` for profiles.

        Args:
            is_log: Whether the line is of the value's logarithm.
            shift: Added to the line's value.
            within: The values that have a meaning, to which wider bounds are cut.
        """
        if line in self.made:
            return self.made[line]
        start, lower, upper = (_exp(x) if is_log else x + shift for x in (line.value, line.lower, line.upper))
        is_free = self.is_estimated(line.phase)
        if not (is_free or is_kept):
            return start
        options: dict[str, Any] = {"fixed": True}
        if is_free:
            options = {"lower": max(lower, within[0]), "upper": min(upper, within[1]), "phase": line.phase}
            if options["lower"] < options["upper"] and not options["lower"] <= start <= options["upper"]:
                warn(f"{line.place}: {line.name} starts outside its bounds, at {start:g}, and is moved to the nearest")
                start = min(max(start, options["lower"]), options["upper"])
        with refusals_about(line.place):
            self.made[line] = Parameter(
                start, name=line.name, prior=self.prior(line, is_log=is_log, shift=shift), **options
            )
        return self.made[line]

    def value(
        self,
        line: Line,
        *,
        is_log: bool = False,
        is_kept: bool = False,
        within: tuple[float, float] = (-math.inf, math.inf),
    ) -> Value:
        """With its changes in time. A line that serves twice gives the same object."""
        base, changes = self.scalar(line, is_log=is_log, is_kept=is_kept, within=within), line.changes
        if changes is None or line in self._varying:
            return self._varying.get(line, base)
        options: dict[str, Any] = {}
        if blocks := self._blocks(changes, is_log, within):
            effect = (_EFFECTS_ON_LOG if is_log else _EFFECTS)[changes.form]
            options |= {"blocks": blocks, "block_effect": effect}
        with refusals_about(line.place):
            if deviations := self._deviations(line.name, changes):
                effect = (_LINKS_ON_LOG if is_log else _LINKS)[changes.link]
                options |= {"deviations": deviations, "deviation_effect": effect}
            return self._varying.setdefault(line, Varying(base, **options)) if options else base

    def _blocks(self, changes: Changes, is_log: bool, within: tuple[float, float]) -> dict[int, Scalar | None]:
        by_year = {year: line for first, last, line in changes.blocks for year in self.years if first <= year <= last}
        options: dict[str, Any] = {"is_log": is_log, "within": within} if changes.form == 2 else {}
        return {
            year: self.scalar(by_year[year], **options) if year in by_year else None
            for year in self.years
            if by_year.get(year) is not by_year.get(year - 1)
        }

    def _deviations(self, name: str, changes: Changes) -> Deviations | None:
        years = [year for year in changes.years if year in self.years]
        if changes.sd is None or changes.sd.value == 0 or not years:
            return None
        steps = np.zeros(len(years)) if changes.deviations is None else changes.deviations[: len(years)]
        start, name = pd.Series(changes.sd.value * steps, years), f"{name}.deviations"
        if not self.is_estimated(changes.phase):
            if not start.any():
                return None
            self.held[name] = start
        return Deviations(
            changes.sd.value,
            first_year=years[0],
            last_year=years[-1],
            name=name,
            phase=max(changes.phase, 1),
            weight=self.control.weights.of("deviations"),
            start=start if start.any() else None,
        )

    def prior(self, line: Line, *, is_log: bool, shift: float = 0.0) -> ss3.Prior | None:
        weight = self.control.weights.of("priors")
        if not (self.has_prior(line) and weight):
            return None
        settings: dict[str, Any] = {"sd": line.prior_sd, "weight": weight, "of_log": is_log}
        if line.prior != 1:
            settings["mean"] = line.prior_mean + shift
        if line.prior in (1, 2):
            settings |= {"lower": line.lower + shift, "upper": line.upper + shift}
        self.scored.add(line)
        return ss3.Prior(_PRIORS[line.prior], **settings)

    def idle_terms(self, in_model: set[str]) -> tuple[float, float]:
        """The priors and the soft bounds that Stock Synthesis has on lines that are no parameter of the model.

        No data bear on those that it estimates, so they end where the two terms are least.
        """
        priors = soft = 0.0
        for label, lines in self.control.groups.items():
            for line in lines:
                if line.name in in_model if line in self.made else line in self.scored:
                    continue
                weight = self.control.weights.of("priors") * self.has_prior(line)
                is_soft = label == "selparm" and line.phase > 0 and self.starter.has_soft_bounds
                if weight or is_soft:
                    terms = _idle_terms(line, weight, is_soft=is_soft, is_free=self.is_estimated(line.phase))
                    priors, soft = priors + terms[0], soft + terms[1]
        return priors, soft


def _exp(log: float) -> float:
    return math.exp(min(max(log, -_LARGEST_LOG), _LARGEST_LOG))


def _idle_terms(line: Line, weight: float, *, is_soft: bool, is_free: bool) -> tuple[float, float]:
    def terms(value: float) -> tuple[float, float]:
        prior = weight * _prior_term(line, line.prior, line.prior_sd, value) if weight else 0.0
        return prior, _prior_term(line, 1, _SOFT_SD, value) if is_soft else 0.0

    try:
        if not is_free:
            return terms(line.value)
        lower = max(line.lower, 0.0) if weight and line.prior == 3 else line.lower
        return terms(
            scipy.optimize.minimize_scalar(
                lambda value: sum(terms(value)), bounds=(lower, line.upper), method="bounded"
            ).x
        )
    except (ArithmeticError, ValueError):
        raise InputError(
            f"{line.place}: the prior of {line.name} has no value at {line.value:g}, with bounds {line.lower:g} and "
            f"{line.upper:g}, mean {line.prior_mean:g} and sd {line.prior_sd:g}"
        ) from None


def _prior_term(line: Line, kind: int, sd: float, value: float) -> float:
    lower, upper, mean, value = line.lower, line.upper, line.prior_mean, float(value)
    if kind == 1:
        above, width = value - lower, upper - lower
        return sd * (math.log(width / 4) - math.log(above + _EDGE) - math.log(1 - (above - _EDGE) / width))
    if kind == 2:
        share, strength = (mean - lower) / (upper - lower), (mean - lower) * (upper - mean) / sd**2 - 1
        rising = math.log((value - lower + _EDGE) / (mean - lower + _EDGE))
        falling = math.log((upper - value + _EDGE) / (upper - mean + _EDGE))
        return (1 - strength * share) * rising + (1 - strength * (1 - share)) * falling
    return (((math.log(value) if kind == 3 else value) - mean) / sd) ** 2 / 2
