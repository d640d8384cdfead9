"""A composition's samples as they are fitted: the chosen ages or lengths, with minus and plus groups pooled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers, Slot
from popdyn._layout._tables import Table


class Cells(NamedTuple):
    """Ranges of the stock's ages or length classes, by their places there, in order of sample."""

    sample: Integers
    low: Integers
    high: Integers
    counts: Array
    column: Integers  # of the counts; a total comes after the last

    @property
    def is_total(self) -> np.ndarray[Any, np.dtype[np.bool_]]:
        return np.asarray(np.diff(self.sample, append=-1) != 0)


@dataclass(frozen=True)
class Samples:
    """Column j of `counts` is the stock's bin `offset` + j. A sample's groups run from column `first` to `last`.

    The first group also takes the stock's bins down to `lowest`, and the last those up to `highest`.
    """

    counts: Table
    offset: int
    first: Integers
    last: Integers
    lowest: int
    highest: int
    sexes = None

    @classmethod
    def unpooled(cls, counts: Table, offset: int) -> "Samples":
        rows, columns = counts.values.shape
        return cls(counts, offset, np.zeros(rows, dtype=int), np.full(rows, columns - 1), offset, offset + columns - 1)

    @property
    def is_pooled(self) -> bool:
        return bool((self.first + self.offset != self.lowest).any() or (self.last + self.offset != self.highest).any())

    @property
    def is_group(self) -> np.ndarray[Any, np.dtype[np.bool_]]:
        columns = np.arange(self.counts.columns.size)
        return (self.first[:, None] <= columns) & (columns <= self.last[:, None])

    def cells(self, chosen: np.ndarray[Any, np.dtype[np.bool_]]) -> Cells:
        """The chosen groups of each sample, followed by its total."""
        sample, column = np.nonzero(np.pad(chosen, ((0, 0), (0, 1)), constant_values=True))
        is_total, values = column == chosen.shape[1], self.counts.values
        low = np.where(is_total | (column == self.first[sample]), self.lowest, column + self.offset)
        high = np.where(is_total | (column == self.last[sample]), self.highest, column + self.offset)
        return Cells(sample, low, high, np.column_stack([values, values.sum(axis=1)])[sample, column], column)


class Grouped(Protocol):
    """Samples in the groups in which they are fitted."""

    @property
    def counts(self) -> Table: ...

    @property
    def is_group(self) -> np.ndarray[Any, np.dtype[np.bool_]]: ...

    @property
    def sexes(self) -> np.ndarray[Any, Any] | None: ...

    def cells(self, chosen: np.ndarray[Any, np.dtype[np.bool_]]) -> Cells: ...


@dataclass(frozen=True)
class CompositionComparison:
    """`expected` has a cell for each group of each sample, in order, in proportion to its predictions."""

    samples: Grouped
    expected: Slot
    weight: float
    dispersion: Slot | None
    saturates: bool = False
    kind = "composition"

    def concentration_per_animal(self, value_of: Callable[[Slot], Array], sizes: Array) -> Array:
        """The Dirichlet's concentration over the sample size, for samples of these sizes."""
        assert self.dispersion is not None
        return value_of(self.dispersion)[0] / (sizes if self.saturates else np.ones_like(sizes))

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        counts, expected = self.samples.counts, value_of(self.expected).ravel() + 1e-100
        sample, column = np.nonzero(self.samples.is_group)
        size, predicted = counts.values.sum(axis=1)[sample], expected / np.bincount(sample, expected)[sample]
        effective = self.weight * size
        if self.dispersion is not None:
            theta = self.concentration_per_animal(value_of, size)
            effective = self.weight * (1 + theta * size) / (1 + theta)
        observed = counts.values[sample, column] / size
        return pd.DataFrame(
            {
                "year": counts.years[sample],
                counts.heading: counts.columns[column],
                **({} if counts.lengths is None else {"length": counts.lengths[sample]}),
                **({} if self.samples.sexes is None else {"sex": self.samples.sexes[column]}),
                "sample_size": size,
                "effective_size": effective,
                "observed": observed,
                "predicted": predicted,
                "residual": np.sqrt(effective / predicted) * (observed - predicted),
            }
        )
