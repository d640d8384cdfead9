"""What a profile runs over, and the best fit with that held at one value."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._layout._checks import InputError
from popdyn.analysis import _flat
from popdyn.analysis._refits import Refit, estimates_of, start_for
from popdyn.models._editing import bare
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model

CONSTRAINT = "(the profile's constraint)"


class Point(NamedTuple):
    """`value` is the one reached. The objective and its components are the model's own."""

    value: float
    objective: float
    components: "pd.Series[float]"
    estimates: dict[str, float]


def point_of(fit: Fit[Any], value: float) -> Point:
    components = fit.components
    objective = fit.objective - components.get(CONSTRAINT, 0.0)
    return Point(value, objective, components.drop(CONSTRAINT, errors="ignore"), estimates_of(fit))


@dataclass(frozen=True)
class Target(ABC):
    """It is searched by its distance from the estimate, on the log scale if it `is_log`."""

    model: Model
    name: str
    estimate: float
    error: float
    is_log: bool
    bounds: tuple[float, float]
    may_be_flat: bool

    @property
    def unit(self) -> float:
        """A standard error as a distance, or a guess where there is none."""
        if self.error > 0:
            return min(self.error / self.estimate, 1.0) if self.is_log else self.error
        return 0.1 if self.is_log else 0.1 * min(self.bounds[1] - self.bounds[0], max(abs(self.estimate), 1.0))

    def distance(self, value: float) -> float:
        if not self.is_log:
            return value - self.estimate
        return math.log(value / self.estimate) if value > 0 else -math.inf

    def value(self, distance: float) -> float:
        for bound in self.bounds:
            if distance == self.distance(bound):
                return bound
        return float(
            np.clip(self.estimate * math.exp(distance) if self.is_log else self.estimate + distance, *self.bounds)
        )

    @abstractmethod
    def held_at(self, value: float, start: dict[str, float]) -> Refit:
        """With a Point as its values."""

    def _refit(self, fit: Fit[Any], point: Point | None = None, error: str = "") -> Refit:
        return Refit(fit, point, error, self.may_be_flat)

    def _fitted(self, model: Model, start: dict[str, float]) -> Fit[Any]:
        """From the model's own start, if the given one fails."""
        fit = model.fit(start=start_for(model, start), progress=False)
        if self._refit(fit).is_used:
            return fit
        again = model.fit(starts=1, progress=False)
        return again if self._refit(again).is_used else fit


class _ParameterTarget(Target):
    def held_at(self, value: float, start: dict[str, float]) -> Refit:
        fit = self._fitted(self.model.fix({self.name: value}), start)
        return self._refit(fit, point_of(fit, value))


def parameter_target(fit: Fit[Any], name: str) -> Target:
    row = fit.parameters.loc[[name]].iloc[0]
    use = next(use for use in solution_of(fit).layout.parameters.uses.values() if name in use.cell_names)
    if row["fixed"] or use.name in fit.model.random_effects:
        raise InputError(f"profile: {name!r} is {'fixed' if row['fixed'] else 'integrated over'} in this fit")
    is_log, bounds = use.transform == "log" and not row["at_bound"], (row["lower"], row["upper"])
    return _ParameterTarget(
        bare(fit.model), name, row["estimate"], row["standard_error"], is_log, bounds, _flat.is_flat(fit)
    )
