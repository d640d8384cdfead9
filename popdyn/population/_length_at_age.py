"""From a growth curve to the mean and spread of length in each age class, at the start and the middle of the year."""

from typing import NamedTuple

import numpy as np

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn.population._length_curves import (
    FOREVER,
    SHORTEST,
    Cessation,
    LengthCurve,
    Offsets,
    Values,
    at_least,
    grown_on,
    is_one,
    signed_inverse,
)
from popdyn.population.ss3 import conventions_of


class SteadyCurve(NamedTuple):
    """Growth under one year's values, had they always held."""

    form: LengthCurve
    values: Values
    mean: Slot  # a row for the start of the year and one for its middle


def curves_by_sex(
    layout: Layout, forms: dict[str | None, LengthCurve | Offsets], ages: Integers, first_edge: float, role: str
) -> dict[str | None, SteadyCurve]:
    """Offsets follow the curve before them."""
    found = {}
    for sex, form in forms.items():
        own_role = role if sex is None else f"{role}.{sex}"
        if isinstance(form, LengthCurve):
            curve, values = form, form._values(layout, own_role)
        else:
            values = form._values(layout, values, own_role)
        if (first := curve._reference_ages[0]) >= ages[-1]:
            raise InputError(
                f"{own_role}: its first reference age, {first:g}, must be below the last of the stock's ages, "
                f"{_checks.spans(ages)}"
            )
        mean = at_least(layout, _means(layout, curve, values, ages, first_edge), SHORTEST)
        found[sex] = SteadyCurve(curve, values, layout.reshape(mean, (2, ages.size)))
    return found


def _plus_group(layout: Layout, curve: LengthCurve, oldest: int) -> tuple[Array, Array]:
    """The ages whose lengths it averages, and their weights."""
    if curve.plus_group is None:
        return np.array([oldest], dtype=float), np.ones(1)
    is_linear = conventions_of(layout).linear_plus_group
    beyond = np.arange((1 if is_linear else 2) * oldest + 1.0)
    weights = np.exp(-curve.plus_group * beyond)
    weights /= weights.sum()
    if is_linear:  # length is taken to reach the asymptote, in a straight line, at twice the oldest age
        share = weights @ beyond / oldest
        return np.array([oldest, FOREVER]), np.array([1 - share, share])
    return oldest + beyond, weights


def _gain_beyond(layout: Layout, curve: LengthCurve, values: Values, ages: Array, weights: Array) -> Slot:
    """The mean over these ages of (asymptote - L) (1 - exp(-k t)), a time t after the first, whose length is L."""
    ends = curve._lengths(layout, values, np.array([ages[0], FOREVER]))
    left = layout.exp(layout.affine(ages.size, [Term(values["k"], np.arange(ages.size), 0, ages[0] - ages)]))
    share = layout.affine(1, [Term(left, 0, np.arange(ages.size), -weights)], 1.0)
    return layout.product(layout.affine(1, [Term(ends, 0, np.arange(2), [-1.0, 1.0])]), share)


def _means(layout: Layout, curve: LengthCurve, values: Values, ages: Integers, first_edge: float) -> Slot:
    """Each is a weighted sum of points on the curve: one (cell, age, weight) for each."""
    first, count, oldest = curve._reference_ages[0], ages.size, int(ages[-1])
    plus_ages, plus_weights = _plus_group(layout, curve, oldest)
    conventions, beyond = conventions_of(layout), None
    is_other_curve = curve.plus_group is not None and (isinstance(curve, Cessation) or not is_one(values["shape"]))
    if is_other_curve and conventions.von_bertalanffy_plus_group and not conventions.linear_plus_group:
        beyond = _gain_beyond(layout, curve, values, plus_ages, plus_weights)
        plus_ages, plus_weights = plus_ages[:1], np.ones(1)
    cells = np.append(np.arange(count - 1), np.full(plus_ages.size, count - 1))
    exact, weights = np.append(ages[:-1], plus_ages), np.append(np.ones(count - 1), plus_weights)
    points = [(cells, exact, weights), (count + cells, exact + 0.5, weights)]
    if isinstance(curve, Cessation) and conventions.forward_cessation:
        each, half = count + np.arange(count), np.full(count, 0.5)
        points[1:] = [(count + cells, exact, weights), (each, ages + 1.5, half), (each, ages + 0.5, -half)]
    cells, exact, weights = (np.concatenate(column) for column in zip(*points, strict=True))

    risen = np.minimum(exact / first, 1.0) if first > 0 else np.ones(exact.size)  # along the straight start
    distinct, which = np.unique(np.append(np.maximum(exact, first), FOREVER), return_inverse=True)
    on_curve = curve._lengths(layout, values, distinct)
    at_birth = np.bincount(cells, weights * (1 - risen) * first_edge)
    means = layout.affine(2 * count, [Term(on_curve, cells, which[:-1], weights * risen)], at_birth)
    if beyond is not None:
        means = layout.sum([means, layout.affine(2 * count, [Term(beyond, np.array([count, 2 * count]) - 1, 0)])])
    if isinstance(curve, Cessation) or not is_other_curve:
        return means
    # Under Richards's equation, growing on from the mean length differs from the mean of the lengths later on.
    later = grown_on(layout, values, layout.take(means, count - 1), layout.take(on_curve, which[-1]), 0.5)
    return layout.concatenate([layout.take(means, np.arange(2 * count - 1)), later])


def spreads(layout: Layout, curve: LengthCurve, values: Values, ages: Integers, mean: Slot) -> Slot:
    """The standard deviations about these means."""
    spread, exact, each = curve.spread, np.append(ages, ages + 0.5), np.arange(mean.size)
    first, second = curve._reference_ages
    second = min(second, float(ages[-1]))
    change = layout.sum([values["spread_old"], values["spread_young"]], [1, -1])
    if spread.along == "age":
        terms = [Term(change, each, 0, np.clip((exact - first) / (second - first), 0, 1))]
    else:
        slope = layout.product(change, signed_inverse(layout, layout.sum([values["old"], values["young"]], [1, -1])))
        gained = layout.product(layout.sum([mean, values["young"]], [1, -1]), slope)
        between = each[(exact > first) & (exact < second)]
        terms = [Term(gained, between, between), Term(change, each[exact >= second], 0)]
    level = layout.affine(mean.size, [*terms, Term(values["spread_young"], each, 0)])
    return layout.scaled(layout.product(level, mean) if spread.measure == "cv" else level, 1.0, spread.added)
