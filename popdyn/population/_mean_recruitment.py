"""The forms of recruitment of a StateSpace model: log recruitment is normal about the logarithm of a curve or level."""

from collections.abc import Iterable

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Scalar
from popdyn.population._age_groups import optional_scalar
from popdyn.population._recruitment_form import _RecruitmentForm


class MeanRecruitment(_RecruitmentForm):
    def __init__(self, sigma: Scalar | None) -> None:
        self._place = f"{type(self).__name__} recruitment"
        self.sigma = optional_scalar(sigma, f"{self._place}, sigma")

    def _features(self) -> dict[str, bool]:
        return {f"recruitment.{type(self).__name__}": True}


class Constant(MeanRecruitment):
    """For a StateSpace model: recruitment varies about a level, which may change between periods.

    Args:
        breaks: The first year of each period but the first.
        level: The median recruitment; with breaks, a list with one for each period. By default it is estimated.
        sigma: The sd of log recruitment. By default it is estimated.
    """

    def __init__(
        self,
        *,
        breaks: Iterable[int] = (),
        level: Scalar | Iterable[Scalar | None] | None = None,
        sigma: Scalar | None = None,
    ) -> None:
        super().__init__(sigma)
        place = self._place
        if isinstance(breaks, str) or not isinstance(breaks, Iterable):
            raise InputError(f"{place}, breaks: expected a list of years, got {_checks.describe(breaks)}")
        years = list(breaks)
        self.breaks = tuple(sorted(_checks.labels(years, f"{place}, breaks", "year").tolist())) if years else ()
        self.level: Scalar | tuple[Scalar | None, ...] | None = (
            tuple(optional_scalar(value, f"{place}, level") for value in level)
            if isinstance(level, list | tuple)
            else optional_scalar(level, f"{place}, level")
        )
        count = len(self.level) if isinstance(self.level, tuple) else 1
        if level is not None and count != len(self.breaks) + 1:
            raise InputError(f"{place}, level: give a list with one for each of the {len(self.breaks) + 1} periods")


class AlphaBeta(MeanRecruitment):
    def __init__(self, *, alpha: Scalar | None = None, beta: Scalar | None = None, sigma: Scalar | None = None) -> None:
        super().__init__(sigma)
        self.alpha = optional_scalar(alpha, f"{self._place}, alpha")
        self.beta = optional_scalar(beta, f"{self._place}, beta")


class RickerAlphaBeta(AlphaBeta):
    """For a StateSpace model: the median recruitment from a spawning biomass S is alpha S exp(-beta S).

    `sigma` is the sd of log recruitment about the curve. An argument left at None is estimated.
    """


class BevertonHoltAlphaBeta(AlphaBeta):
    """For a StateSpace model: the median recruitment from a spawning biomass S is alpha S / (1 + beta S).

    `sigma` is the sd of log recruitment about the curve. An argument left at None is estimated.
    """


class HockeyStick(MeanRecruitment):
    """For a StateSpace model: the median recruitment from a spawning biomass S is plateau x min(S / breakpoint, 1).

    `sigma` is the sd of log recruitment about the curve. An argument left at None is estimated.
    """

    def __init__(
        self, *, plateau: Scalar | None = None, breakpoint: Scalar | None = None, sigma: Scalar | None = None
    ) -> None:
        super().__init__(sigma)
        self.plateau = optional_scalar(plateau, f"{self._place}, plateau")
        self.breakpoint = optional_scalar(breakpoint, f"{self._place}, breakpoint")
