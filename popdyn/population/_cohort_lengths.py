"""Length at age year by year. Where growth changes, each cohort grows on from the length that it has."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._layout import Layout
from popdyn.population._by_year import in_each_year, stacked_years, varying_in
from popdyn.population._length_at_age import SteadyCurve, curves_by_sex, spreads
from popdyn.population._length_curves import (
    SHORTEST,
    Cessation,
    LengthCurve,
    Offsets,
    at_least,
    is_one,
    signed_inverse,
)

_LARGEST_LOG = 300.0


class LengthAtAge(NamedTuple):
    """At the start of the year or in its middle. Each has one row, or one for each year."""

    mean: Slot
    sd: Slot
    last_steady: int  # the rows up to this one are all alike


def lengths_by_sex(
    layout: Layout,
    forms: dict[str | None, LengthCurve | Offsets],
    ages: Integers,
    years: Integers,
    first_edge: float,
    role: str,
) -> dict[str | None, tuple[LengthAtAge, ...]]:
    """At the start of the year, and in its middle."""
    by_year = in_each_year(
        layout, varying_in(*forms.values()), years, lambda: curves_by_sex(layout, forms, ages, first_edge, role)
    )
    return {sex: _lengths(layout, [own[sex] for own in by_year], ages) for sex in forms}


def _lengths(layout: Layout, curves: Sequence[SteadyCurve], ages: Integers) -> tuple[LengthAtAge, ...]:
    """The stock starts as if the first year's growth had always held."""
    means: list[Slot] = []
    sds: list[Slot] = []
    is_steady, start = True, layout.take(curves[0].mean, np.arange(ages.size))
    for year, curve in enumerate(curves):
        if is_steady := is_steady and curve is curves[0]:
            means.append(curve.mean)
        else:
            mean, start = _one_year(layout, curve, start, ages)
            means.append(mean)
        flat = layout.reshape(means[-1], (2 * ages.size,))
        sds.append(sds[0] if year and is_steady else spreads(layout, curve.form, curve.values, ages, flat))
    both = [stacked_years(layout, own, 2 * ages.size) for own in (means, sds)]
    cells = np.arange(both[0].size).reshape(-1, 2, ages.size)
    last_steady = sum(mean is means[0] for mean in means) - 1
    halves = ([layout.take(own, cells[:, half]) for own in both] for half in (0, 1))
    return tuple(LengthAtAge(mean, sd, last_steady) for mean, sd in halves)


def _one_year(layout: Layout, curve: SteadyCurve, carried: Slot, ages: Integers) -> tuple[Slot, Slot]:
    """From the lengths that last year left: those at the start and the middle of this year, and those that it leaves.

    Under von Bertalanffy's equation, a cohort's gap from the year's steady curve shrinks by exp(-k t), in length^shape.
    Where growth goes by age alone, as in the straight start and under Cessation, the gap stays. Recruits have none.
    """
    count, each, values = ages.size, np.arange(ages.size), curve.values
    is_by_age = isinstance(curve.form, Cessation)
    power = layout.constant(1) if is_by_age else values["shape"]
    steady = _raised(layout, curve.mean, power)
    gap = layout.affine(
        count, [Term(_raised(layout, carried, power), each[1:], each[1:]), Term(steady, each[1:], each[1:], -1.0)]
    )

    def after(time: float) -> Slot:
        on_curve: Array = np.clip(ages + time - curve.form._reference_ages[0], 0, time) * (not is_by_age)
        return layout.product(gap, layout.exp(layout.affine(count, [Term(values["k"], each, 0, -on_curve)])))

    def lengths(size: int, terms: list[Term]) -> Slot:
        raised = at_least(layout, layout.affine(size, terms), 1e-300)
        return at_least(layout, _raised(layout, raised, power, is_undone=True), SHORTEST)

    # The plus group is a mix of newcomers and older fish, in the shares that its assumed mortality gives.
    staying, left = 0.0 if curve.form.plus_group is None else math.exp(-curve.form.plus_group), after(1.0)
    moved = Term(left, np.minimum(each + 1, count - 1), each, np.append(np.ones(count - 2), [1 - staying, staying]))
    cells = np.arange(2 * count)
    within = [Term(steady, cells, cells), Term(gap, each, each), Term(after(0.5), count + each, each)]
    return lengths(2 * count, within), lengths(count, [Term(steady, each, each), moved])


def _raised(layout: Layout, x: Slot, power: Slot, *, is_undone: bool = False) -> Slot:
    if is_one(power):
        return x
    logs = layout.product(layout.log(x), signed_inverse(layout, power) if is_undone else power)
    largest = 25.0 if is_undone else _LARGEST_LOG
    return layout.exp(layout.apply(_kernels.Clipped, {"x": logs}, logs.shape, lower=-largest, upper=largest))
