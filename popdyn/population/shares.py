"""How a stock divides between areas, by year or by age and sex, for `Stock(areas=...)`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn import _scipy as scipy
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import POSITIVE, PROPORTION, SPREAD, Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, Scalar, scalar
from popdyn._layout._part import Part, argument
from popdyn.population._area_sizes import Size, checked_size, lay_out_size
from popdyn.population._at_age import by_sex, for_each_sex
from popdyn.population._deviations import Deviations, optional_deviations
from popdyn.population._selectivity_form import _Bins

__all__ = ["Beta", "ByAge", "Constant", "LogitNormal", "Lognormal"]

_COMPONENT = "area shares"


class _Shares(Part, ABC):
    def __init__(self, areas: Sequence[str]) -> None:
        if not isinstance(areas, list | tuple) or len(areas) < 2:
            raise InputError(f"area shares: expected a list of two or more areas, got {_checks.describe(areas)}")
        self.areas = tuple(_checks.name(area, "area shares") for area in areas)
        if len(set(self.areas)) < len(self.areas):
            raise InputError(f"area shares: the areas must differ, got {self.areas}")

    @abstractmethod
    def _lay_out_by_age(
        self, layout: Layout, bins: _Bins, sexes: tuple[str | None, ...], surveyed: Integers, guess: Array, prefix: str
    ) -> Slot:
        """By year, sex, age and area. Any of the first three axes may have one cell that serves all."""


class _AlikeAtAllAges(_Shares):
    @abstractmethod
    def _lay_out(self, layout: Layout, years: Integers, surveyed: Integers, guess: Array, prefix: str) -> Slot:
        """By year and area. `surveyed` are the years with a survey; `guess` has each area's share, for the start."""

    def _lay_out_by_age(
        self, layout: Layout, bins: _Bins, sexes: tuple[str | None, ...], surveyed: Integers, guess: Array, prefix: str
    ) -> Slot:
        return layout.reshape(self._lay_out(layout, bins.years, surveyed, guess, prefix), (bins.years.size, 1, 1, -1))


def _checked_deviations(given: object, place: str) -> Deviations | None:
    deviations = optional_deviations(given, f"{place}, deviations")
    if deviations is not None and deviations.bias_correction:
        raise InputError(f"{place}: they are normalised, and have no bias correction")
    return deviations


def _deviations_of(
    layout: Layout, deviations: Deviations, area: str, years: Integers, surveyed: Integers, prefix: str
) -> tuple[Slot, Integers]:
    """An area's deviations, and their places among the `years`."""
    role = f"{prefix}share_deviations"
    values, own_years, _ = deviations._lay_out(layout, surveyed, role, limit=15.0, part=f".{area}")
    return values, np.searchsorted(years, own_years)


class ByAge(_Shares):
    """For a CatchAtAge model: any number of areas, whose shares depend on age and sex.

    At each age and sex, an area's share is its size times exp(deviation), over the sum of that for all areas. Only the
    ratios of the sizes matter, so fix one area's. With `{"coast": 1.0, "offshore": (4.0, Logistic(6, 3))}` the young
    are at the coast, and four fifths of the old are offshore.

    Args:
        areas: Their names.
        sizes: By area. Each is a number or Parameter; a dict, Series or Parameter with a value for every age; one of
            `popdyn.selectivity`, by age; a pair (level, one of those), for their product; or a dict of any of these by
            "female" and "male".
        deviations: For each area, in each year with a survey, alike for all ages and both sexes. By default, none.
    """

    sizes: "Mapping[str, Size | Mapping[str, Size]]" = argument()

    def __init__(
        self,
        areas: Sequence[str],
        *,
        sizes: "Mapping[str, Size | Mapping[str, Size]]",
        deviations: Deviations | None = None,
    ) -> None:
        super().__init__(areas)
        place = "ByAge area shares"
        if not isinstance(sizes, Mapping) or set(sizes) != set(self.areas):
            raise InputError(
                f"{place}: sizes must be a dict by {', '.join(self.areas)}; each may then be by sex or age"
            )
        self._sizes = {area: by_sex(sizes[area], f"{place}, {area}", checked_size) for area in self.areas}
        self.deviations = _checked_deviations(deviations, place)

    def _lay_out_by_age(
        self, layout: Layout, bins: _Bins, sexes: tuple[str | None, ...], surveyed: Integers, guess: Array, prefix: str
    ) -> Slot:
        tables = [
            for_each_sex(self._sizes[area], sexes, f"{prefix}area_size.{area}", partial(lay_out_size, layout, bins))
            for area in self.areas
        ]
        is_by_year = self.deviations is not None or any(table.shape[0] > 1 for own in tables for table in own)
        shape = (bins.years.size if is_by_year else 1, len(sexes), bins.ages.size, len(self.areas))
        cells = np.arange(math.prod(shape)).reshape(shape)
        terms = [
            Term(table, cells[:, sex, :, column], np.arange(table.size).reshape(table.shape))
            for column, own in enumerate(tables)
            for sex, table in enumerate(own)
        ]
        sizes = layout.affine((cells.size // len(self.areas), len(self.areas)), terms)
        for sex, is_nowhere in zip(sexes, (sizes.start.reshape(shape).sum(axis=-1) == 0).any(axis=0), strict=True):
            if is_nowhere.any():
                place = f"{prefix}area_size, {f'{sex}, ' if sex else ''}age {_checks.spans(bins.ages[is_nowhere])}"
                raise InputError(f"{place}: every area has a size of 0, but those animals must be somewhere")
        if self.deviations is not None:
            sizes = layout.product(sizes, self._factors(layout, self.deviations, bins.years, surveyed, prefix, shape))
        return layout.reshape(layout.apply(_kernels.Proportions, {"table": sizes}, sizes.shape), shape)

    def _factors(
        self,
        layout: Layout,
        deviations: Deviations,
        years: Integers,
        surveyed: Integers,
        prefix: str,
        shape: tuple[int, ...],
    ) -> Slot:
        cells, terms = np.arange(years.size * len(self.areas)).reshape(years.size, -1), []
        for column, area in enumerate(self.areas):
            values, rows = _deviations_of(layout, deviations, area, years, surveyed, prefix)
            terms.append(Term(values, cells[rows, column], np.arange(rows.size)))
        return layout.take(layout.exp(layout.affine(cells.shape, terms)), np.broadcast_to(cells[:, None, None], shape))


class Lognormal(_AlikeAtAllAges):
    """Any number of areas. Each one's share is proportional to its mean size times exp(deviation).

    Args:
        areas: Their names.
        sizes: Their mean sizes relative to each other, by area. By default the first is 1 and the rest are estimated.
        deviations: For each area, in each year with a survey. By default there are none.
    """

    sizes: Mapping[str, Scalar] | None = argument()

    def __init__(
        self, areas: Sequence[str], *, sizes: Mapping[str, Scalar] | None = None, deviations: Deviations | None = None
    ) -> None:
        super().__init__(areas)
        if sizes is not None and (not isinstance(sizes, Mapping) or set(sizes) != set(self.areas)):
            raise InputError(f"Lognormal area shares: sizes must be a dict by {', '.join(self.areas)}")
        self._sizes = sizes and {area: scalar(sizes[area], f"Lognormal area shares, {area}") for area in self.areas}
        self.deviations = _checked_deviations(deviations, "Lognormal area shares")

    def _lay_out(self, layout: Layout, years: Integers, surveyed: Integers, guess: Array, prefix: str) -> Slot:
        cells, terms = np.arange(years.size * len(self.areas)).reshape(years.size, -1), []
        for column, area in enumerate(self.areas):
            default = Parameter(guess[column] / guess[0]) if column else 1.0
            size = self._sizes[area] if self._sizes else default
            slot = layout.scalar(size, f"{prefix}area_size.{area}", Domain(1e-6, 1e6, (0, math.inf), "log"))
            terms.append(Term(layout.log(slot), cells[:, column], 0))
            if self.deviations is not None:
                values, rows = _deviations_of(layout, self.deviations, area, years, surveyed, prefix)
                terms.append(Term(values, cells[rows, column], np.arange(rows.size)))
        return layout.apply(_kernels.Proportions, {"table": layout.exp(layout.affine(cells.shape, terms))}, cells.shape)


class _TwoAreas(_AlikeAtAllAges):
    """The share is that of the first area."""

    def __init__(self, areas: Sequence[str], mean: Scalar | None) -> None:
        super().__init__(areas)
        if len(self.areas) != 2:
            raise InputError(f"{type(self).__name__} area shares are for two areas; for more, use shares.Lognormal")
        self.mean = None if mean is None else scalar(mean, "area shares, mean")

    def _lay_out_mean(self, layout: Layout, guess: Array, prefix: str, domain: Domain = PROPORTION) -> Slot:
        mean = Parameter(min(guess[0], 0.95 * domain.upper)) if self.mean is None else self.mean
        return layout.scalar(mean, f"{prefix}mean_share", domain)

    @staticmethod
    def _both(layout: Layout, years: Integers, firsts: Sequence[tuple[Slot, Integers, ArrayLike]]) -> Slot:
        """From (slot, rows, its cells for those rows) that give the first area's share."""
        terms = [Term(slot, [2 * rows, 2 * rows + 1], cells, [[1.0], [-1.0]]) for slot, rows, cells in firsts]
        return layout.affine((years.size, 2), terms, offset=[0.0, 1.0])


class Constant(_TwoAreas):
    """The first of two `areas` has the same share, `mean`, in every year. By default it is estimated."""

    def __init__(self, areas: Sequence[str], *, mean: Scalar | None = None) -> None:
        super().__init__(areas, mean)

    def _lay_out(self, layout: Layout, years: Integers, surveyed: Integers, guess: Array, prefix: str) -> Slot:
        return self._both(layout, years, [(self._lay_out_mean(layout, guess, prefix), np.arange(years.size), 0)])


class _VaryingShares(_TwoAreas):
    """Each year with a survey has its own share, penalised by its density. Other years have the mean."""

    _DENSITY_SCALE: ClassVar[str] = "identity"
    _spread: Scalar

    def _lay_out_yearly(
        self, layout: Layout, mean: Slot, years: Integers, surveyed: Integers, prefix: str
    ) -> tuple[Slot, Slot]:
        """The first area's shares in the surveyed years, and both areas' in all years."""
        if surveyed.size == 0:
            raise InputError("area shares: no abundance index names an area, so yearly shares cannot be estimated")
        domain = replace(PROPORTION, density_scale=self._DENSITY_SCALE)
        yearly = layout.parameter(Parameter(dict.fromkeys(surveyed.tolist(), mean.start[0])), f"{prefix}share", domain)
        is_surveyed = np.isin(years, surveyed)
        firsts: list[tuple[Slot, Integers, ArrayLike]] = [
            (yearly, np.flatnonzero(is_surveyed), np.arange(surveyed.size)),
            (mean, np.flatnonzero(~is_surveyed), 0),
        ]
        return yearly, self._both(layout, years, firsts)


class Beta(_VaryingShares):
    """Yearly shares of the first of two areas, from a beta distribution.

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

    def _lay_out(self, layout: Layout, years: Integers, surveyed: Integers, guess: Array, prefix: str) -> Slot:
        domain = replace(SPREAD, upper=0.99, default_upper=0.5) if self._spread_is_cv else POSITIVE
        spread = layout.scalar(self._spread, prefix + ("share_cv" if self._spread_is_cv else "share_alpha"), domain)
        # The largest mean at which both shape parameters are at least 1.
        largest = layout.largest(self._spread)
        if self._spread_is_cv:
            upper = min((1 - largest**2) / (1 + largest**2), 1 - largest / math.hypot(1, largest))
        else:
            upper = largest / (largest + 1)
        means = replace(PROPORTION, upper=min(upper, PROPORTION.upper))
        mean = self._lay_out_mean(layout, guess, prefix, means)
        yearly, by_year = self._lay_out_yearly(layout, mean, years, surveyed, prefix)
        reads = {"mean": mean, "spread": spread}
        shapes = layout.add_stage(_kernels.BetaShapes, reads, {"shapes": 2}, spread_is_cv=self._spread_is_cv)["shapes"]
        score = layout.apply(_kernels.BetaScore, {"x": yearly, "shapes": shapes}, 1)
        layout.add_component(prefix + _COMPONENT, score, _ShareComparison(surveyed, yearly, mean, shapes, is_beta=True))
        return by_year


class LogitNormal(_VaryingShares):
    """Yearly shares of the first of two areas, whose logits are normal about the logit of `mean`.

    The CV of the share is about `sd` (1 - mean). By default `mean` is estimated.
    """

    _DENSITY_SCALE = "logit"

    def __init__(self, areas: Sequence[str], *, sd: Scalar, mean: Scalar | None = None) -> None:
        super().__init__(areas, mean)
        self._spread = scalar(sd, "LogitNormal area shares, sd")

    @property
    def sd(self) -> Scalar:
        return self._spread

    def _lay_out(self, layout: Layout, years: Integers, surveyed: Integers, guess: Array, prefix: str) -> Slot:
        sd, mean = layout.scalar(self._spread, f"{prefix}share_sd", SPREAD), self._lay_out_mean(layout, guess, prefix)
        yearly, by_year = self._lay_out_yearly(layout, mean, years, surveyed, prefix)
        logits, mean_logit = (layout.apply(_kernels.Logit, {"x": slot}, slot.shape) for slot in (yearly, mean))
        score = layout.normal_score(logits, mean_logit, sd, normalised=True)
        layout.add_component(prefix + _COMPONENT, score, _ShareComparison(surveyed, yearly, mean, sd, is_beta=False))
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
            residual = (scipy.special.logit(share) - scipy.special.logit(mean)) / spread[0]
        return pd.DataFrame({"year": self.years, "share": share, "mean": mean, "residual": residual})
