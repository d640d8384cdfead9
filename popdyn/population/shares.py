"""How a stock divides between two areas each year, for `Stock(areas=...)`. The share is that of the first area."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import logit

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn.population import _checks
from popdyn.population._checks import InputError
from popdyn.population._domain import POSITIVE, PROPORTION, SPREAD, Domain
from popdyn.population._immutable import Immutable
from popdyn.population._layout import Layout
from popdyn.population._parameter import Parameter, Scalar, scalar

__all__ = ["Beta", "Constant", "LogitNormal"]

_COMPONENT = "area shares"


class _Shares(Immutable, ABC):
    def __init__(self, areas: Sequence[str], mean: Scalar | None) -> None:
        if not isinstance(areas, list | tuple) or len(areas) != 2 or areas[0] == areas[1]:
            raise InputError(f"area shares: expected the names of two different areas, got {_checks.describe(areas)}")
        self.areas = tuple(_checks.name(area, "area shares") for area in areas)
        self.mean = None if mean is None else scalar(mean, "area shares, mean")

    def _lay_out_mean(self, layout: Layout, guess: float, domain: Domain = PROPORTION) -> Slot:
        mean = Parameter(min(guess, 0.95 * domain.upper)) if self.mean is None else self.mean
        return layout.scalar(mean, "mean_share", domain)

    @abstractmethod
    def _lay_out(self, layout: Layout, years: Integers, surveyed: Integers, guess: float) -> Slot:
        """The share in each of `years`. `surveyed` are those with a survey; `guess` starts the mean."""


class Constant(_Shares):
    """The same share in every year. By default it is estimated."""

    def __init__(self, areas: Sequence[str], *, mean: Scalar | None = None) -> None:
        super().__init__(areas, mean)

    def _lay_out(self, layout: Layout, years: Integers, surveyed: Integers, guess: float) -> Slot:
        return layout.repeat(self._lay_out_mean(layout, guess), years.size)


class _VaryingShares(_Shares):
    """Each year with a survey has its own share, penalised by its density. Other years have the mean."""

    _spread: Scalar

    def _with_spread(self, spread: float) -> Self:
        """A copy with this CV (beta) or standard deviation (logit-normal)."""
        return self._replace(_spread=spread)

    @staticmethod
    def _lay_out_yearly(layout: Layout, mean: Slot, years: Integers, surveyed: Integers) -> tuple[Slot, Slot]:
        """The shares of the surveyed years, and of all years."""
        if surveyed.size == 0:
            raise InputError("area shares: no abundance index names an area, so yearly shares cannot be estimated")
        yearly = layout.parameter(Parameter(dict.fromkeys(surveyed.tolist(), mean.start[0])), "share", PROPORTION)
        is_surveyed = np.isin(years, surveyed)
        terms = [
            Term(yearly, np.flatnonzero(is_surveyed), np.arange(surveyed.size)),
            Term(mean, np.flatnonzero(~is_surveyed), 0),
        ]
        return yearly, layout.affine(years.size, terms)


class Beta(_VaryingShares):
    """Yearly shares from a beta distribution.

    The mean is bounded so that the density stays finite at 0 and 1 (at most 0.80 for a CV of 0.2); otherwise the
    objective has no minimum. So name the smaller area first.

    Args:
        areas: The two areas' names.
        cv: The CV of the first area's share. Give this or `alpha`.
        alpha: The first shape parameter, at least 1; the CV then moves with the mean.
        mean: The mean share. By default it is estimated.
    """

    def __init__(
        self, areas: Sequence[str], *, cv: Scalar | None = None, alpha: float | None = None, mean: Scalar | None = None
    ) -> None:
        super().__init__(areas, mean)
        if (cv is None) == (alpha is None):
            raise InputError("Beta area shares: give either cv or alpha")
        self._spread_is_cv = alpha is None
        if alpha is None:
            self._spread = scalar(cv, "Beta area shares, cv")
        else:
            self._spread = _checks.number(alpha, "Beta area shares, alpha", at_least=1)

    @property
    def cv(self) -> Scalar | None:
        return self._spread if self._spread_is_cv else None

    @property
    def alpha(self) -> Scalar | None:
        return None if self._spread_is_cv else self._spread

    def _with_spread(self, spread: float) -> Self:
        return self._replace(_spread=spread, _spread_is_cv=True)

    def _lay_out(self, layout: Layout, years: Integers, surveyed: Integers, guess: float) -> Slot:
        domain = replace(SPREAD, upper=0.99, default_upper=0.5) if self._spread_is_cv else POSITIVE
        spread = layout.scalar(self._spread, "share_cv" if self._spread_is_cv else "share_alpha", domain)
        # The largest mean at which both shape parameters are at least 1.
        largest = layout.largest(self._spread)
        if self._spread_is_cv:
            upper = min((1 - largest**2) / (1 + largest**2), 1 - largest / math.hypot(1, largest))
        else:
            upper = largest / (largest + 1)
        means = replace(PROPORTION, upper=min(upper, PROPORTION.upper))
        mean = self._lay_out_mean(layout, guess, means)
        yearly, by_year = self._lay_out_yearly(layout, mean, years, surveyed)
        reads = {"mean": mean, "spread": spread}
        shapes = layout.add_stage(_kernels.BetaShapes, reads, {"shapes": 2}, spread_is_cv=self._spread_is_cv)["shapes"]
        score = layout.apply(_kernels.BetaScore, {"x": yearly, "shapes": shapes}, 1)
        layout.add_component(_COMPONENT, score, _ShareComparison(surveyed, yearly, mean, shapes, is_beta=True))
        return by_year


class LogitNormal(_VaryingShares):
    """Yearly shares whose logits are normal about the logit of `mean`, with standard deviation `sd`.

    The CV of the share is about `sd` (1 - mean). By default `mean` is estimated.
    """

    def __init__(self, areas: Sequence[str], *, sd: Scalar, mean: Scalar | None = None) -> None:
        super().__init__(areas, mean)
        self._spread = scalar(sd, "LogitNormal area shares, sd")

    @property
    def sd(self) -> Scalar:
        return self._spread

    def _lay_out(self, layout: Layout, years: Integers, surveyed: Integers, guess: float) -> Slot:
        sd, mean = layout.scalar(self._spread, "share_sd", SPREAD), self._lay_out_mean(layout, guess)
        yearly, by_year = self._lay_out_yearly(layout, mean, years, surveyed)
        logits, mean_logit = (layout.apply(_kernels.Logit, {"x": slot}, slot.shape) for slot in (yearly, mean))
        score = layout.normal_score(logits, mean_logit, sd, normalised=True)
        layout.add_component(_COMPONENT, score, _ShareComparison(surveyed, yearly, mean, sd, is_beta=False))
        return by_year


@dataclass(frozen=True)
class _ShareComparison:
    years: Integers
    yearly: Slot
    mean: Slot
    spread: Slot  # (alpha, beta), or the standard deviation of the logit
    is_beta: bool
    kind = "shares"

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        share, mean, spread = value_of(self.yearly), value_of(self.mean)[0], value_of(self.spread)
        if self.is_beta:
            residual = (share - mean) / np.sqrt(mean * (1 - mean) / (spread.sum() + 1))
        else:
            residual = (logit(share) - logit(mean)) / spread[0]
        return pd.DataFrame({"year": self.years, "share": share, "mean": mean, "residual": residual})
