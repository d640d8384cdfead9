"""The one figure that stands for F at age: the highest, or a mean over reference ages."""

from collections.abc import Iterable

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn.models._history import History, inverse


class FScale:
    """Tables of F end in season, sex and age, and F at age is the sum over the seasons."""

    def __init__(
        self, layout: Layout, history: History, ages: Integers, given: Iterable[int] | None, place: str
    ) -> None:
        self._layout, self.weighting = layout, history.f_weighting
        self.ages = history.f_ages if given is None else _checked(given, ages, place)
        self._is_counted = None if self.ages is None else np.isin(ages, self.ages)

    def unweighted(self, fishing: Slot) -> Slot:
        """By year, if the table is."""
        cells = np.arange(fishing.size).reshape(-1, *fishing.shape[-3:])
        year, sexes = np.indices(cells.shape)[0], cells.shape[-2]
        if self._is_counted is None:
            return highest(self._layout, fishing)
        weights = self._is_counted / (self._is_counted.sum() * sexes)
        return self._layout.affine(len(cells), [Term(fishing, year, cells, weights)])

    def of_stock(self, fishing: Slot, present: Slot) -> Slot:
        """For one year, with the numbers or the biomass that are `present` at its start, by sex and age."""
        if self.weighting is None or self._is_counted is None:
            return self.unweighted(fishing)
        layout, cells = self._layout, np.arange(fishing.size).reshape(fishing.shape)
        counted = layout.product(present, layout.constant(np.resize(self._is_counted, present.size)))
        weighted = layout.product(fishing, layout.take(counted, cells % counted.size))
        return layout.product(layout.total([weighted]), inverse(layout, layout.total([counted])))

    def of_draws(self, fishing: Array, present: Array | None = None) -> Array:
        """The same for numbers, by draw. Without those `present`, it is unweighted."""
        yearly = fishing.sum(axis=1)
        if self._is_counted is None:
            return yearly.max(axis=(1, 2))
        yearly = yearly[:, :, self._is_counted]
        if present is None or self.weighting is None:
            return yearly.mean(axis=(1, 2))
        weights = present[:, :, self._is_counted] + 1e-50
        return (yearly * weights).sum(axis=(1, 2)) / weights.sum(axis=(1, 2))

    def description(self) -> str:
        if self.ages is None:
            return "that of the most heavily fished age"
        if self.ages.size == 1:
            return f"that of age {self.ages[0]}"
        weighted = f", weighted by {self.weighting}" if self.weighting else ""
        return f"the mean over ages {_checks.spans(self.ages)}{weighted}"


def highest(layout: Layout, fishing: Slot) -> Slot:
    """The F of the most heavily fished sex and age."""
    cells = np.arange(fishing.size).reshape(-1, *fishing.shape[-3:])
    year, _, sex, age = np.indices(cells.shape)
    shape = (len(cells), cells[0, 0].size)
    yearly = layout.affine(shape, [Term(fishing, year * shape[1] + sex * cells.shape[-1] + age, cells)])
    return layout.apply(_kernels.RowMaxima, {"table": yearly}, len(cells))


def _checked(given: Iterable[int], ages: Integers, place: str) -> Integers:
    chosen = np.sort(_checks.axis_labels(given, f"{place}, f_ages", "age"))
    if isinstance(given, tuple) and chosen.size == 2 and chosen[1] > chosen[0] + 1:
        raise InputError(
            f"{place}, f_ages: write range({chosen[0]}, {chosen[1] + 1}), or a list for those two ages alone"
        )
    if chosen.size == 0 or not np.isin(chosen, ages).all():
        raise InputError(f"{place}, f_ages: they must be among the stock's ages, {_checks.spans(ages)}")
    return chosen
