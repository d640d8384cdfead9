"""ASAP's ways of giving a parameter and a selectivity curve, in popdyn's terms."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from popdyn._engine import Array
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Parameter, Scalar
from popdyn.io._text import refusals_about
from popdyn.io.asap._reading import Marks, Reading, sigma
from popdyn.population import priors, selectivity
from popdyn.population._selectivity_form import _SelectivityForm

LEAST_PROPORTION = 1e-15  # that ASAP predicts at any age
_LN_19 = math.log(19)  # a logistic's width over ASAP's slope parameter
_LEAST_LEVEL = 1e-6


class Guess(NamedTuple):
    """A parameter as the file gives it. `weight` is the lambda of its penalty, which is centred on `start`."""

    start: float
    phase: float
    weight: float
    cv: float


class Curve(NamedTuple):
    form: _SelectivityForm
    selects: Marks  # by age: false where it is fixed at nothing
    least_penalty: float  # which ASAP reaches if no data bear on the curve


def parameter(
    reading: Reading,
    guess: Guess,
    place: str,
    *,
    unguessed: float,
    bounds: tuple[float, float] | None = None,
    factor: float = 1.0,
    **options: Any,
) -> Scalar:
    """The guess, times `factor`. A file that ignores its guesses has `unguessed` instead. Without `bounds`, it is any
    positive number.
    """
    start = unguessed if reading.file.ignore_guesses else guess.start
    if not reading.is_estimated(guess.phase, place):
        return float(start * factor)
    prior = None
    if guess.weight:
        if guess.start <= 0:
            raise InputError(f"{place}: its penalty needs the logarithm of its initial guess, which is {guess.start:g}")
        prior = priors.LogPenalty(guess.start * factor, float(sigma(guess.cv)), weight=guess.weight)
        reading.add_density_constant(guess.weight, guess.start)
    lower, upper = bounds or (0.0, math.inf)
    if not lower <= start <= upper or (start == 0 and not bounds):
        moved = min(max(start, lower), upper) if start > 0 else unguessed  # the least value is a poor start
        reading.oddities.append(f"{place}: the guess {start:g} is outside its bounds, so it starts at {moved:.4g}")
        start = moved
    if bounds:
        options |= {"lower": lower * factor, "upper": upper * factor}
    return Parameter(start * factor, prior=prior, phase=max(int(guess.phase), 1), **options)


def selectivity_curve(reading: Reading, option: int, rows: Array, place: str, used: range | None = None) -> Curve:
    """`rows` has a Guess for each age, then for the logistic, then for the double logistic. Only the ages `used`
    have any effect.
    """
    count = reading.ages.size
    chosen = {1: rows[:count], 2: rows[count : count + 2], 3: rows[count + 2 :]}
    if option not in chosen:
        raise InputError(f"{place}: option {option} does not exist; expected 1 (by age), 2 or 3 (logistic)")
    guesses = [Guess(*row) for row in chosen[option]]
    least = sum(guess.weight * math.log(sigma(guess.cv)) for guess in guesses if int(guess.phase) >= 0)
    if option == 1:
        levels = {
            age: _level(reading, guess, f"{place}, age {age}", is_used=used is None or age in used)
            for age, guess in enumerate(guesses, start=1)
        }
        return Curve(selectivity.ByAge(levels), np.array([level != 0 for level in levels.values()]), least)
    limbs = [_limb(reading, guesses[first], guesses[first + 1], place) for first in range(0, len(guesses), 2)]
    with refusals_about(place):
        if option == 2:
            return Curve(selectivity.Logistic(*limbs[0], scaled=True), _selected(reading, limbs), least)
        form = selectivity.DoubleLogistic(*limbs[0], fall_midpoint=limbs[1][0], fall_width=limbs[1][1], scaled=True)
        return Curve(form, _selected(reading, limbs), least)


def _level(reading: Reading, guess: Guess, place: str, *, is_used: bool) -> Scalar:
    level = parameter(reading, guess, place, unguessed=0.5, bounds=(_LEAST_LEVEL, 1.0), fixed=not is_used)
    if isinstance(level, Parameter):
        if not is_used:
            reading.oddities.append(f"{place}: it is estimated, but outside the ages in use, so it is held")
        return level
    if level < LEAST_PROPORTION and (level >= 0 or not is_used):
        return 0.0
    return _within(reading, level, place, _LEAST_LEVEL, math.inf) if level > 0 else level


def _limb(reading: Reading, midpoint: Guess, slope: Guess, place: str) -> tuple[Scalar, Scalar]:
    count = reading.ages.size
    narrowest = count / 1000
    position = parameter(reading, midpoint, f"{place}, midpoint", unguessed=count / 2, bounds=(0.0, count))
    # A limb that only one age sees leaves a valley in (midpoint, width), which is straight on the identity scale.
    options: dict[str, Any] = {"bounds": (narrowest / _LN_19, count), "factor": _LN_19, "transform": "identity"}
    width = parameter(reading, slope, f"{place}, slope", unguessed=count / 2, **options)
    if not isinstance(position, Parameter):
        position = _within(reading, position, f"{place}, midpoint", 1 - count, 2 * count)
    if not isinstance(width, Parameter) and width >= 0:
        width = _within(reading, width, f"{place}, width", narrowest, 100 * count)
    return position, width


def _within(reading: Reading, fixed: float, place: str, lower: float, upper: float) -> float:
    nearest = min(max(fixed, lower), upper)
    if nearest != fixed:
        reading.oddities.append(f"{place}: it is fixed at {fixed:g}, and taken as {nearest:g}, the nearest possible")
    return float(nearest)


def _selected(reading: Reading, limbs: list[tuple[Scalar, Scalar]]) -> Marks:
    """A fixed limb may be so steep that ASAP's least proportion stands in for the ages beyond it."""
    selects = np.ones(reading.ages.size, dtype=bool)
    for (midpoint, width), sign in zip(limbs, (1, -1), strict=False):
        if not (isinstance(midpoint, Parameter) or isinstance(width, Parameter)):
            limb = expit(sign * _LN_19 * (reading.ages - midpoint) / width)
            selects &= limb >= LEAST_PROPORTION * limb.max()
    return selects
