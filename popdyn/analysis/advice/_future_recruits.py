"""The recruits of a projection without a stock-recruit curve: like those of past years."""

import numpy as np

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn.analysis.advice._regime import Regime
from popdyn.inference.sampling._draws import Draws
from popdyn.models._curve import Births, resampled


class PastRecruits(Births):
    def __init__(self, regime: Regime, draws: Draws, years: int, random: np.random.Generator | None) -> None:
        rows = regime.recent.recruitment_rows
        assert rows is not None
        past = draws.states([regime.history.recruits])[0][:, rows]
        if regime.like_sam:
            self._recruits, mean = resampled(past, years, random), "the mean of"
        else:
            self._recruits, mean = np.exp(resampled(np.log(past), years, random)), "the geometric mean of"
        how = mean if random is None else "drawn from those of"
        self.description = f"Recruits are {how} {_checks.spans(regime.years[rows])}."

    def recruits(self, year: int, numbers: Array, spawners: Array) -> Array:
        return self._recruits[:, year]
