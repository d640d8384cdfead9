"""The density of each fleet's log F."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, Scalar, cells_of
from popdyn.inference.laplace import Prediction, StateDensity
from popdyn.models.state_space._grid import Fishery
from popdyn.models.state_space._spreads import CORRELATION, common_correlation, lay_out_sd, powers_of
from popdyn.population.states import RandomWalk, Separable

_INTERCEPT = Domain(-50, 50, typical=0.3)


@dataclass(frozen=True, eq=False)
class Steps:
    """basis f(y) = persistence x basis f(y - 1) + intercept + error, where f is a fleet's log F by group of ages."""

    basis: Array
    persistence: Slot
    intercept: Slot
    sd: Slot
    correlation: Slot | None
    heavy_tails: float
    constant: float = 0.0  # of the objective: minus the log determinant of the basis, in each year


def add_fishing(layout: Layout, density: StateDensity, fishery: Fishery, guess: Array) -> Steps:
    """`guess` has all the states, flat."""
    name, own = f"{fishery.name}.F", fishery.states[fishery.rows]
    if (idle := np.delete(fishery.states, fishery.rows, axis=0)).size:
        # Nothing depends on the states of years without the fleet. With a standard normal density they integrate to 1.
        density.add(name, [Prediction(idle.shape, linear=[(idle, 1)])], log_sd=0.0)
    if isinstance(fishery.form, Separable):
        return _separable(layout, density, fishery.form, name, own, guess[own])
    assert isinstance(fishery.form, RandomWalk)
    return _random_walk(layout, density, fishery.form, name, own, fishery.groups)


def _random_walk(
    layout: Layout, density: StateDensity, form: RandomWalk, name: str, states: Integers, groups: list[list[int]]
) -> Steps:
    count, ages = len(groups), np.sort(np.concatenate(groups))
    youngest = np.array([group[0] for group in groups])
    meaning = "F does not change from year to year at {ages}"
    if isinstance(form.sd, dict):
        by_age = lay_out_sd(layout, _by_group(form.sd, groups, f"{name}.sd"), ages, f"{name}.sd", 0.3, meaning)
    else:
        ages = np.sort(youngest) if isinstance(form.sd, Parameter) and cells_of(form.sd).labels is not None else ages
        by_age = lay_out_sd(layout, form.sd, ages, f"{name}.sd", 0.3, meaning)
    sd, correlation = layout.take(by_age, np.searchsorted(ages, youngest)), None
    if form.between_ages != "independent" and count > 1:
        apart = np.abs(np.arange(count) - np.arange(count)[:, None])
        is_equal = form.between_ages == "equal"
        domain = common_correlation(count) if is_equal else CORRELATION
        base = layout.scalar(_or_estimated(form.correlation, 0.5), f"{name}.correlation", domain)
        correlation = powers_of(layout, base, np.minimum(apart, 1) if is_equal else apart)
    steps = Prediction(states[1:].shape, linear=[(states[1:], 1), (states[:-1], -1)])
    density.add(name, [steps], log_sd=layout.log(sd), correlation=correlation, heavy_share=form.heavy_tails)
    ones, zeros = layout.constant(np.ones(count)), layout.constant(np.zeros(count))
    return Steps(np.eye(count), ones, zeros, sd, correlation, form.heavy_tails)


def _by_group(given: dict[int, Scalar], groups: list[list[int]], role: str) -> dict[int, Scalar]:
    """One age of a group speaks for the others."""
    found: dict[int, Scalar] = {}
    for group in groups:
        values = {given[age] for age in group if age in given}
        if len(values) != 1:
            cause = "they have one F, and so need one value" if values else "there is no value"
            raise InputError(f"{role}, age {_checks.spans(group)}: {cause}")
        found |= dict.fromkeys(group, values.pop())
    return found


def _separable(
    layout: Layout, density: StateDensity, form: Separable, name: str, states: Integers, guess: Array
) -> Steps:
    """The basis takes log F to the departures of all groups but the last, and then the level."""
    years, count = states.shape
    basis = np.vstack([np.eye(count)[:-1] - 1 / count, np.full(count, 1 / count)])
    parts: dict[str, Any] = {"age": (form.age_sd, form.age_persistence)} if count > 1 else {}
    parts["level"] = form.level_sd, form.level_persistence
    sds, persistences, chosen = [], [], np.append(np.zeros(count - 1, dtype=int), len(parts) - 1)
    for part, (own_sd, own_persistence) in parts.items():
        meaning = f"the {'pattern of F by age' if part == 'age' else 'level of F'} has no random changes"
        sds.append(lay_out_sd(layout, own_sd, np.zeros(1, dtype=int), f"{name}.{part}_sd", 0.3, meaning))
        persistences.append(
            layout.scalar(_or_estimated(own_persistence, 0.75), f"{name}.{part}_persistence", CORRELATION)
        )
    sd, persistence = (layout.take(layout.concatenate(slots), chosen) for slots in (sds, persistences))
    signs = np.append(np.ones(count - 1), -1.0)  # the level's intercept is subtracted
    start = signs * (1 - persistence.start) * (guess @ basis.T).mean(axis=0)
    intercept = layout.parameter(Parameter(dict(enumerate(start))), f"{name}.intercept", _INTERCEPT)
    intercept = layout.product(intercept, layout.constant(signs))

    log_sd = layout.log(sd)
    precision, width = layout.exp(layout.scaled(log_sd, -1.0)), 2 * count + 1
    rows = np.arange(count)[:, None]
    cells = rows * width + np.arange(count)
    terms = [
        Term(precision, cells, rows, basis),
        Term(layout.product(persistence, precision), cells + count, rows, -basis),
        Term(layout.product(intercept, precision), rows * width + 2 * count, rows, -1.0),
    ]
    columns = [Prediction(own.shape, linear=[(own, 1)]) for own in (states[1:], states[:-1])]
    columns.append(Prediction((years - 1, 1), offset=1.0))
    density.add_whitened(name, columns, layout.affine((count, width), terms), log_sd)
    return Steps(basis, persistence, intercept, sd, None, 0.0, constant=years * math.log(count))


def _or_estimated(given: Scalar | None, start: float) -> Scalar:
    return Parameter(start) if given is None else given
