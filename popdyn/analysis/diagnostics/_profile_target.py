"""What a profile runs over, and the best fit with that held at one value."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout._checks import InputError, NoValue
from popdyn.analysis import _flat
from popdyn.analysis._refits import Refit, estimates_of, start_for
from popdyn.models._answers import answers_of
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


@dataclass(frozen=True)
class _ParameterTarget(Target):
    """By the covariance, all the minimiser's coordinates move by `drift` when this parameter's own moves by 1."""

    drift: Array | None

    def held_at(self, value: float, start: dict[str, float]) -> Refit:
        fit = self._fitted(self.model.fix({self.name: value}), self._followed(start, value))
        point = point_of(fit, value)
        return self._refit(fit, point._replace(estimates=point.estimates | {self.name: value}))

    def _followed(self, start: dict[str, float], value: float) -> dict[str, float]:
        """Where catches are taken as exact, moving one parameter alone can fish the stock out. A search from there is
        slow, and may end in a false minimum. So the others follow it, if that is the better start.
        """
        if self.drift is None:
            return start
        objective, parameters = self.model.objective(), answers_of(self.model).layout.parameters
        before = parameters.point_at(start_for(self.model, start), "profile")
        alone = parameters.point_at(start_for(self.model, start | {self.name: value}), "profile")
        together = np.clip(before + self.drift * (alone - before).sum(), parameters.lower, parameters.upper)
        with suppress(NoValue):
            if objective.value(together) < objective.value(alone):
                return dict(zip(parameters.names, parameters.to_natural(together)[0].tolist(), strict=True))
        return start


def parameter_target(fit: Fit[Any], name: str) -> Target:
    row = fit.parameters.loc[[name]].iloc[0]
    use = next(use for use in solution_of(fit).layout.parameters.uses.values() if name in use.cell_names)
    if row["fixed"] or use.name in fit.model.random_effects:
        raise InputError(f"profile: {name!r} is {'fixed' if row['fixed'] else 'integrated over'} in this fit")
    is_log, bounds = use.transform == "log" and not row["at_bound"], (row["lower"], row["upper"])
    estimate, error = row["estimate"], row["standard_error"]
    drift = _drift(fit, name) if error > 0 and not fit.model.random_effects else None
    return _ParameterTarget(bare(fit.model), name, estimate, error, is_log, bounds, _flat.is_flat(fit), drift)


def _drift(fit: Fit[Any], name: str) -> Array:
    solution = solution_of(fit)
    root, moves = solution.minimum.inverse_root, ~solution.minimum.trial.held
    assert root is not None
    place = solution.layout.parameters.names.index(name)
    covariances = np.zeros(moves.size)
    covariances[moves] = root @ root[np.count_nonzero(moves[:place])]
    return covariances / covariances[place]
