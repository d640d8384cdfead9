"""Objective: a model's negative log-likelihood and its exact gradient, for a minimiser of the user's choice."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn._engine import Array
from popdyn.inference._surface import Surface


class Objective:
    """What `model.objective()` returns.

    `objective(x)` gives (value, gradient), as `scipy.optimize.minimize(..., jac=True)` expects.

    `x` holds the free parameters on their transformed scales, in the order of `names`. Any number of threads
    may call it at once; the GIL is released while it computes.
    """

    def __init__(self, surface: Surface) -> None:
        self._surface = surface

    def __call__(self, x: ArrayLike) -> tuple[float, Array]:
        return self._surface(x)

    def value(self, x: ArrayLike) -> float:
        """The value alone, without the reverse pass."""
        return self._surface.value(x)

    @property
    def names(self) -> list[str]:
        """The names of the free parameters, in the order of `x`."""
        return self._surface.names

    @property
    def start(self) -> Array:
        """The `x` of the parameters' starting values."""
        return self._surface.parameters.start.copy()

    @property
    def bounds(self) -> list[tuple[float, float]]:
        """The lower and upper bound of each element of `x`, as `scipy.optimize.minimize` takes them."""
        parameters = self._surface.parameters
        return list(zip(parameters.lower.tolist(), parameters.upper.tolist(), strict=True))

    def parameters(self, x: ArrayLike) -> "pd.Series[float]":
        """The free parameters at `x`, on their own scales."""
        self._surface.check(x)
        return pd.Series(self._surface.parameters.to_natural(np.array(x, dtype=float))[0], index=self.names)
