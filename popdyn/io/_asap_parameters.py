"""ASAP's ways of giving a parameter, a CV and a selectivity curve, in popdyn's terms."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popdyn._engine import Array
from popdyn.population import priors, selectivity
from popdyn.population._checks import InputError
from popdyn.population._parameter import Parameter, Scalar

_LN_19 = math.log(19)  # a logistic's width over ASAP's slope parameter
_LEAST_LEVEL = 1e-6


def sigma(cv: ArrayLike) -> Array:
    """Of the logarithm. A CV of zero or less stands for 100."""
    cv = np.asarray(cv, dtype=float)
    return np.sqrt(np.log1p(np.where(cv > 0, cv, 100.0) ** 2))


def parameter(start: float, phase: float, weight: float, cv: float, **options: Any) -> Scalar:
    """Fixed unless its phase is positive."""
    if phase <= 0:
        return float(start)
    prior = priors.LogPenalty(start, float(sigma(cv)), weight=weight) if weight else None
    start = np.clip(start, options.get("lower", -math.inf), options.get("upper", math.inf))
    return Parameter(start, prior=prior, phase=math.ceil(phase), **options)


def selectivity_form(option: int, rows: Array, place: str) -> selectivity._SelectivityForm:
    """`rows` has (start, phase, lambda, CV) for each age, then for the logistic, then for the double logistic."""
    ages = len(rows) - 6

    def limb(row: int) -> tuple[Scalar, Scalar]:
        # A limb that only one age sees leaves a valley in (midpoint, width), which is straight on this scale.
        width = parameter(
            *rows[row + 1] * [_LN_19, 1, 1, 1], lower=ages / 1000, upper=ages * _LN_19, transform="identity"
        )
        return parameter(*rows[row], lower=0.0, upper=ages), width

    try:
        if option == 1:
            levels = [parameter(*row, lower=_LEAST_LEVEL, upper=1.0) for row in rows[:ages]]
            return selectivity.ByAge(dict(enumerate(levels, start=1)))
        if option == 2:
            return selectivity.Logistic(*limb(ages), scaled=True)
        if option == 3:
            rising, (fall_midpoint, fall_width) = limb(ages + 2), limb(ages + 4)
            return selectivity.DoubleLogistic(*rising, fall_midpoint=fall_midpoint, fall_width=fall_width, scaled=True)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    raise InputError(f"{place}: option {option} is not supported, only 1 (by age), 2 and 3 (logistic)")
