"""A table whose cells come from many slots."""

import numpy as np
from numpy.typing import ArrayLike

from popdyn._engine import Slot, Term
from popdyn._layout._layout import Layout


class CellTable:
    """Filled a few cells at a time; each cell is a place in some slot."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._cells: dict[tuple[int, int], tuple[Slot, int]] = {}

    def __contains__(self, cell: tuple[int, int]) -> bool:
        return cell in self._cells

    def put(self, row: int, columns: ArrayLike, slot: Slot) -> None:
        self._cells |= {(row, int(column)): (slot, place) for place, column in enumerate(np.ravel(columns))}

    def get(self, rows: ArrayLike, columns: ArrayLike) -> Slot:
        """Cells that were never filled are 0."""
        rows, columns = np.broadcast_arrays(rows, np.atleast_1d(columns))
        by_slot: dict[Slot, list[tuple[int, int]]] = {}
        for position, cell in enumerate(zip(rows.ravel().tolist(), columns.ravel().tolist(), strict=True)):
            if cell in self._cells:
                by_slot.setdefault(self._cells[cell][0], []).append((position, self._cells[cell][1]))
        return self._layout.affine(rows.shape, [Term(slot, *np.transpose(pairs)) for slot, pairs in by_slot.items()])
