"""The parameters behind a fleet's yearly rates in a CatchAtAge model, whether or not its catch is known."""

import math

import numpy as np

from popdyn._engine import Array, Integers, Slot
from popdyn._layout._domain import POSITIVE, Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.models.catch_at_age._fishing import Fishing
from popdyn.population._fleet import Fleet

_LOWEST_RATE = 1e-12
_HIGHEST_RATE, _HIGHEST_F = 1.0, 20.0
# On a log scale the objective levels off towards no fishing, so with no catch to hold it a rate stops sooner.
LOWEST_UNKNOWN_RATE = 1e-6
HIGHEST_SOLVED_F = 5.0  # unless the fleet has a max_rate
_BLIND_RATE = 0.05  # the start of a fleet without any known catch
_CATCH_RANGE = 1e5  # of an unknown catch, either way from its start


def stand_in_catches(fishing: Fishing) -> Array:
    """The fleet's catches, with those that are unknown or zero interpolated. They serve only as starts."""
    is_caught = fishing.catches > 0
    if not is_caught.any():
        return np.ones(is_caught.size)
    interpolated = np.interp(fishing.years, fishing.years[is_caught], fishing.catches[is_caught])
    return np.where(is_caught, fishing.catches, interpolated)


def unknown_catch_name(fleet: Fleet) -> str:
    return f"{fleet.name}.unknown_catch"


def catches_to_solve(layout: Layout, fishing: Fishing, years: Integers) -> Slot:
    """With a parameter for each that is unknown. `years` are the model's."""
    catches, is_unknown = stand_in_catches(fishing), np.isnan(fishing.catches)
    if not is_unknown.any():
        return layout.constant(catches)
    labels, start = years[fishing.years[is_unknown]].tolist(), catches[is_unknown]
    lower = dict(zip(labels, start / _CATCH_RANGE, strict=True))
    parameter = Parameter(dict(zip(labels, start, strict=True)), lower=lower)
    estimated = layout.parameter(parameter, unknown_catch_name(fishing.fleet), POSITIVE)
    places = np.where(is_unknown, catches.size + np.cumsum(is_unknown) - 1, np.arange(catches.size))
    return layout.take(layout.concatenate([layout.constant(catches), estimated]), places)


def estimated_rates(layout: Layout, fishing: Fishing, years: Integers, solved: Slot, is_continuous: bool) -> Slot:
    """They start at the `solved` rates, which give the catches. `years` are the model's."""
    fleet, labels = fishing.fleet, years[fishing.years].tolist()
    name, highest = f"{fleet.name}.rate", fleet.max_rate or (_HIGHEST_F if is_continuous else _HIGHEST_RATE)
    doubtful = False, fleet.max_rate is None
    domain = Domain(_LOWEST_RATE, highest, (0, math.inf), "log", may_be_fixed_at_zero=True, is_doubtful_at=doubtful)
    if fleet.constant_rate is not None:
        return layout.repeat(layout.scalar(fleet.constant_rate, f"{fleet.name}.constant_rate", domain), len(labels))
    if not (fishing.catches > 0).any():
        solved = layout.constant(np.full(len(labels), _BLIND_RATE))
    lower = np.where(np.isnan(fishing.catches), min(LOWEST_UNKNOWN_RATE, highest / 1000), _LOWEST_RATE)
    start = np.clip(solved.start, lower, min(highest, _HIGHEST_RATE))
    parameter = Parameter(dict(zip(labels, start, strict=True)), lower=dict(zip(labels, lower, strict=True)))
    layout.implied[name] = solved
    return layout.parameter(parameter, name, domain)
