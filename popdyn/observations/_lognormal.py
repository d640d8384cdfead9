"""Lognormal observation error, as indices and catches have it."""

import math
from typing import Literal, Protocol

import numpy as np

from popdyn._engine import Array, Slot
from popdyn._layout import _checks
from popdyn._layout._immutable import Immutable
from popdyn._layout._layout import Layout

Constant = Literal["none", "sd", "normal", "full"]


class LognormalError(Immutable):
    """weight x sum(z^2 / 2 + constant), where z = (ln observed - mean) / sd.

    Each choice of constant adds a term to the one before: ln sd, ln sqrt(2 pi), ln observed.
    """

    def __init__(self, weight: float, constant: str, bias_correction: bool, place: str) -> None:
        self.weight = _checks.number(weight, f"{place}, weight", at_least=0)
        self.constant = _checks.choice(constant, f"{place}, constant", ["none", "sd", "normal", "full"])
        self.bias_correction = _checks.flag(bias_correction, f"{place}, bias_correction")

    def mean(self, layout: Layout, log_expected: Slot, sd: Slot) -> Slot:
        """Of the log observation. With the bias correction the expected value is its mean, and otherwise its median."""
        return layout.sum([log_expected, layout.product(sd, sd)], [1.0, -0.5]) if self.bias_correction else log_expected

    def score(self, layout: Layout, log_observed: Array, mean: Slot, sd: Slot) -> Slot:
        score = layout.normal_score(layout.constant(log_observed), mean, sd, normalised=self.constant != "none")
        offsets = {"sd": -log_observed.size * math.log(2 * math.pi) / 2, "full": log_observed.sum()}
        offset = offsets.get(self.constant, 0.0)
        return layout.scaled(score, self.weight, self.weight * offset)

    def simulated(self, predicted: Array, sd: Array, random: np.random.Generator | None) -> Array:
        """`predicted` is the median."""
        return predicted if random is None else predicted * random.lognormal(0, sd)


class _Lognormal(Protocol):
    _error: LognormalError


def error_of(source: _Lognormal) -> LognormalError:
    return source._error
