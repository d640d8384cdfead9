"""AgeingError: how the ages that are read differ from the true ones."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Scalar, scalar, scalars_by_label
from popdyn._layout._part import Part

_SPREAD = Domain(1e-3, 100, (0, math.inf), "log", may_be_fixed_at_zero=True)
_DOMAINS = {"bias": Domain(0.1, 3, (0, math.inf)), "sd": _SPREAD, "cv": _SPREAD}


class AgeingError(Part):
    """The age read is normal about bias x true age, with standard deviation sd + cv x true age, and is rounded.

    Each of the three is a number or Parameter, or a dict of them by year: `bias={1970: 0.8, 1986: 1.0}` is linear
    between those years, and level outside them.

    Args:
        tails: Readings outside the stock's ages are "pooled" with its first and last, or "dropped", the rest being
            scaled up to make the whole. "upper_pooled" is as in Punt and Polacheck's minke model: only readings below
            age 0 are dropped, and all others outside the stock's ages are pooled with its first and last.
        name: The start of its parameters' names.
    """

    def __init__(
        self,
        *,
        bias: Scalar | Mapping[int, Scalar] = 1.0,
        sd: Scalar | Mapping[int, Scalar] = 0.0,
        cv: Scalar | Mapping[int, Scalar] = 0.0,
        tails: Literal["pooled", "dropped", "upper_pooled"] = "pooled",
        name: str = "ageing",
    ) -> None:
        self.name = _checks.name(name, "AgeingError")
        self.bias, self.sd, self.cv = (
            scalars_by_label(given, f"AgeingError, {part}", "year")
            if _tables.is_labelled(given)
            else scalar(given, f"AgeingError, {part}")
            for part, given in (("bias", bias), ("sd", sd), ("cv", cv))
        )
        self.tails = _checks.choice(tails, "AgeingError, tails", ["pooled", "dropped", "upper_pooled"])

    def _alike_year(self, years: Integers) -> Integers:
        """For each year, one that has the same matrix and stands for all that do."""
        knots = [year for part in (self.bias, self.sd, self.cv) if isinstance(part, dict) for year in part]
        return np.clip(years, min(knots, default=0), max(knots, default=0))

    def _lay_out(self, layout: Layout, ages: Integers, years: Integers) -> Slot:
        """Row (year x ages + read age) has the chance of that reading at each true age."""
        by_year = {
            part: layout.interpolated(given, years, f"{self.name}.{part}", _DOMAINS[part])
            if isinstance(given, dict)
            else layout.repeat(layout.scalar(given, f"{self.name}.{part}", _DOMAINS[part]), years.size)
            for part, given in (("bias", self.bias), ("sd", self.sd), ("cv", self.cv))
        }
        cells, rows = np.arange(years.size * ages.size).reshape(years.size, -1), np.arange(years.size)
        reads = {
            "mean": layout.affine(cells.shape, [Term(by_year["bias"], cells, rows[:, None], ages)]),
            "sd": layout.affine(
                cells.shape, [Term(by_year[part], cells, rows[:, None], x) for part, x in (("sd", 1), ("cv", ages))]
            ),
            "cv": layout.constant(0),
        }
        # A class beyond an outer edge holds the readings that are dropped.
        below, above = {
            "pooled": ([], []),
            "dropped": ([ages[0] - 0.5], [ages[-1] + 0.5]),
            "upper_pooled": ([-0.5], []),
        }[self.tails]
        edges = np.concatenate([below, ages[1:] - 0.5, above])
        shape = (years.size, edges.size + 1, ages.size)
        chances = layout.apply(
            _kernels.ClassProbabilities, reads, (shape[0] * shape[1], shape[2]), mean_rows=rows, edges=edges
        )
        if self.tails == "pooled":
            return chances
        by_true_age = np.arange(chances.size).reshape(shape)[:, 1 : ages.size + 1].swapaxes(1, 2).reshape(-1, ages.size)
        scaled = layout.apply(_kernels.Proportions, {"table": layout.take(chances, by_true_age)}, by_true_age.shape)
        return layout.take(
            scaled, np.arange(scaled.size).reshape(-1, ages.size, ages.size).swapaxes(1, 2).reshape(-1, ages.size)
        )


def misreadings(error: AgeingError, layout: Layout, ages: Integers, years: Integers) -> tuple[Slot, Integers]:
    """Blocks of rows, with the chance of each reading at each true age; and the block of each of the years."""
    distinct, blocks = np.unique(error._alike_year(years), return_inverse=True)
    return error._lay_out(layout, ages, distinct), blocks


class Readings:
    """The chance, at each true age, of a reading within each wanted range of ages: one table for all data sources."""

    def __init__(
        self,
        layout: Layout,
        error: AgeingError | None,
        ages: Integers,
        wanted: Sequence[tuple[Integers, Integers, Integers]],
    ) -> None:
        """`wanted` has arrays of (year, lowest, highest), the last two as places among the ages."""
        self._error, self._size = error, ages.size
        self._keys = np.unique(np.concatenate([self._key(*ranges) for ranges in wanted]))
        key_years, low, high = self._keys // ages.size**2, self._keys // ages.size % ages.size, self._keys % ages.size
        inside = (low[:, None] <= np.arange(ages.size)) & (np.arange(ages.size) <= high[:, None])
        if error is None:
            self.table = layout.constant(inside)
            return
        years, blocks = np.unique(key_years, return_inverse=True)
        rows, read = np.nonzero(inside)
        starts, true = np.array([rows, blocks[rows] * ages.size + read])[:, :, None] * ages.size, np.arange(ages.size)
        self.table = layout.affine(
            inside.shape, [Term(error._lay_out(layout, ages, years), starts[0] + true, starts[1] + true)]
        )

    def _key(self, years: Integers, low: Integers, high: Integers) -> Integers:
        alike = 0 * years if self._error is None else self._error._alike_year(years)
        return (alike * self._size + low) * self._size + high

    def rows(self, years: Integers, low: Integers, high: Integers) -> Integers:
        return np.searchsorted(self._keys, self._key(years, low, high))
