"""The recruits of a projection without a stock-recruit curve: like those of past years."""

import numpy as np

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn.analysis.advice._regime import Regime
from popdyn.inference.sampling._draws import Draws
from popdyn.models._curve import Births, resampled, with_year_to_spare


class PastRecruits(Births):
    def __init__(self, regime: Regime, draws: Draws, years: int, random: np.random.Generator | None) -> None:
        rows, persistence, series = regime.recent.recruitment_rows, regime.recent.persistence, regime.history.recruits
        assert rows is not None
        (every,) = draws.states([series])
        past = every[:, rows]
        if regime.like_sam:
            recruits, mean = resampled(past, years, random), "the mean of"
        else:
            recruits, mean = np.exp(resampled(np.log(past), years, random)), "the geometric mean of"
        how = mean if random is None else "drawn from those of"
        self.description = f"Recruits are {how} {_checks.spans(regime.years[rows])}."
        self.basis = f"{how.removeprefix('the ').capitalize()} {_checks.spans(regime.years[rows])}"
        if persistence.is_wanted:
            row = int(np.flatnonzero(regime.value_of(series) > 0)[-1])
            last, year = every[:, row], row - regime.past_years.size
            if regime.start.knows_recruits:
                last, year = draws.states([regime.start.numbers])[0][:, :, 0].sum(axis=1), 0
            centre = np.log(recruits[:, :1]) if random is None else np.log(past).mean(axis=1, keepdims=True)
            logs, words = persistence.continued(
                np.log(recruits), centre, np.log(last), year, lambda at: np.log(at.values([series])[0][:, rows])
            )
            recruits, self.description = np.exp(logs), self.description + words
        self._recruits = with_year_to_spare(recruits)

    def recruits(self, year: int, numbers: Array, spawners: Array) -> Array:
        return self._recruits[:, year]
