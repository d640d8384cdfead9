"""Random effects that never meet can share a difference of the gradient."""

import numpy as np

from popdyn._engine import Array, Integers


class Blocks:
    """The blocks of the random effects' Hessian, and so of its factor. `sets` has the number of each effect's block.

    The k-th columns of all the blocks are taken together, so there are only as many as the largest block has.
    """

    def __init__(self, sets: Integers) -> None:
        self._sets, self._is_shared = sets, sets == sets[:, None]
        self._place = np.tril(self._is_shared, -1).sum(axis=1)
        self._takes = (self._place == np.arange(self._place.max(initial=-1) + 1)[:, None]).astype(float)
        self._is_whole = len(self._takes) == sets.size

    def members(self) -> list[Integers]:
        return [np.flatnonzero(self._sets == number) for number in np.unique(self._sets)]

    def directions(self, factor: Array) -> Array:
        """A row for each shared column."""
        return factor.T if self._is_whole else self._takes @ factor.T

    def spread_out(self, rows: Array) -> Array:
        """The square matrix, from a row for each of those directions."""
        return rows if self._is_whole else rows[self._place] * self._is_shared
