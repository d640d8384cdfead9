"""Autocorrelation in the recruitment deviations of years to come."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from popdyn._engine import Array
from popdyn._layout._checks import InputError
from popdyn.inference.sampling._draws import Draws

_FEWEST_YEARS = 8
UNSEEN = 1e-5  # a fitted deviation within this of zero is where its penalty alone has put it


@dataclass(frozen=True)
class Persistence:
    """How each year's deviation follows from the one before. The stocks of one projection share its `normals`."""

    autocorrelation: float | None  # None if it is to be estimated
    estimates: Draws  # the fit's own point
    place: str
    normals: dict[Hashable, Array] = field(default_factory=dict)

    @property
    def is_wanted(self) -> bool:
        return self.autocorrelation != 0

    def continued(
        self, new: Array, centre: Array | float, last: Array, year: int, fitted: Callable[[Draws], Array]
    ) -> tuple[Array, str]:
        """The deviations by draw and year, and words for them.

        About their `centre`, d(y) = r d(y - 1) + sqrt(1 - r^2) new(y), which keeps the spread of the independent `new`
        ones. They go on from each draw's `last` fitted one, whose `year` counts from the projection's first. `fitted`
        gives the past ones from which r is estimated.
        """
        r = self._estimated(fitted(self.estimates)[0]) if self.autocorrelation is None else self.autocorrelation
        found, before = new - centre, (last[:, None] - centre)[:, 0]
        for column in range(max(year + 1, 0), new.shape[1]):
            kept, year = r ** (column - year), column
            before = found[:, column] = kept * before + np.sqrt(1 - kept**2) * found[:, column]
        how = "an estimated" if self.autocorrelation is None else "an"
        return found + centre, f" They go on from the last fitted one, with {how} autocorrelation of {r:.3g}."

    def _estimated(self, past: Array) -> float:
        """The sample autocorrelation at a lag of one year."""
        about_mean = past - past.mean()
        if past.size < _FEWEST_YEARS or not np.ptp(past) > 1e-9:
            cause = f"there are only {past.size}" if past.size < _FEWEST_YEARS else "they are all alike"
            raise InputError(
                f"{self.place}, autocorrelation: it takes {_FEWEST_YEARS} fitted deviations to estimate it, and "
                f"{cause}; give a number"
            )
        return float(about_mean[1:] @ about_mean[:-1] / (about_mean @ about_mean))
