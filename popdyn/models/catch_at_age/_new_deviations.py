"""The deviations of recruitment or of capacity in years to come."""

import numpy as np

from popdyn._engine import Array, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.inference.sampling._draws import Draws
from popdyn.models._curve import Recent, resampled
from popdyn.models._persistence import UNSEEN
from popdyn.population._deviations import Deviations


class NewDeviations:
    """Their `log_factors`, by draw and year, are independent from year to year. `past` has the model's, by year."""

    def __init__(
        self,
        deviations: Deviations | None,
        past: Slot,
        recent: Recent,
        draws: Draws,
        years: int,
        random: np.random.Generator | None,
    ) -> None:
        self._past, self._recent, self._draws = past, recent, draws
        self.log_factors, self.kind = np.zeros((len(draws.points), years)), ""
        self._centre: Array | float = 0.0
        self._own_rows = self._rows = recent.rows[:0]
        if deviations is None:
            return
        self._values, own_years, sd = recent.layout.shared[deviations, ""]
        self._own_rows = self._rows = own_years[own_years >= recent.years[0]] - recent.years[0]
        if recent.recruitment_rows is not None or (deviations.weight == 0 and self._rows.size):  # free ones have no sd
            self._rows = self._rows if recent.recruitment_rows is None else recent.recruitment_rows
            fitted = draws.values([past])[0][:, self._rows]
            self.log_factors, self._centre = resampled(fitted, years, random), fitted.mean(axis=1, keepdims=True)
            self.kind = f"deviations like those of {_checks.spans(recent.years[self._rows])}"
        elif random is not None and self._rows.size:
            spread = np.median(draws.values([sd])[0], axis=1, keepdims=True) / np.sqrt(deviations.weight)
            # Stocks that share their Deviations in the model go on sharing them.
            shared, key = recent.persistence.normals, (deviations, self.log_factors.shape)
            normal = random.normal(size=self.log_factors.shape)
            self._centre = -bool(deviations.bias_correction) * spread**2 / 2
            self.log_factors = spread * shared.setdefault(key, normal) + self._centre
            self.kind = f"new deviations of sd {np.median(spread):.3g}"

    def autocorrelated(self, place: str) -> tuple[Array, str, bool]:
        """The log factors; words for them; and whether they replace an interim year's, which no data have seen."""
        if self._own_rows.size == 0:
            raise InputError(f"{place}: autocorrelation needs recruitment with deviations")
        (past,) = self._draws.values([self._past])
        row = int(max(self._own_rows[-1], *np.flatnonzero(past.any(axis=0))[-1:], 0))  # there may be late ones
        persistence, interim, rows = self._recent.persistence, self._recent.spawners.size, self._rows
        (estimates,) = persistence.estimates.values([self._values])
        if is_unseen := bool(row == self._own_rows[-1] == interim and abs(estimates[0, -1]) < UNSEEN):
            row, rows = row - 1, rows[rows < interim]
        log_factors, words = persistence.continued(
            self.log_factors, self._centre, past[:, row], row - interim, lambda at: at.values([self._past])[0][:, rows]
        )
        return log_factors, words, is_unseen
