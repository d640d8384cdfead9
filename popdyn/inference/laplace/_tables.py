"""The numbers that a density of states takes from the parameters, laid end to end as the kernel's one input."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popdyn import _kernels
from popdyn._engine import Array, Graph, Integers, Slot, Term


class Cells(NamedTuple):
    """Cells of a flattened slot, in the shape of `index`."""

    slot: Slot
    index: ArrayLike  # type: ignore[assignment]


Table = ArrayLike | Slot | Cells


class Selection(NamedTuple):
    """Cells of a block of `shape`, as the kernel takes them: `rows` and `columns` have a row for each deviation."""

    shape: tuple[int, int]
    rows: Integers
    columns: Integers

    def of(self, values: ArrayLike, *inner: int) -> NDArray[Any]:
        """From values that broadcast to (*shape, *inner). The result has the axes (deviation, inner cell, row)."""
        given = np.asarray(values)
        shape = (len(self.rows), int(np.prod(inner)) if inner else 1, self.rows.shape[1])
        if given.ndim == 0:
            return np.full(shape, given)
        chosen = np.broadcast_to(given, (*self.shape, *inner))[self.rows, self.columns]
        return np.ascontiguousarray(chosen.reshape(shape[0], shape[2], shape[1]).transpose(0, 2, 1))


def in_whole_blocks(cells: Integers) -> Integers:
    """The last is repeated to fill a block. The copies are not counted in any density."""
    size = -(-cells.size // _kernels.block_size()) * _kernels.block_size()
    return cells[np.minimum(np.arange(size), cells.size - 1)]


def split(table: Table) -> tuple[Slot | None, NDArray[Any]]:
    """A slot and its cells, or no slot and plain numbers."""
    if isinstance(table, Slot):
        return table, np.arange(table.size).reshape(table.shape)
    if isinstance(table, Cells):
        return table.slot, np.asarray(table.index)
    return None, np.asarray(table, dtype=float)


class Tables:
    def __init__(self) -> None:
        self.size = 0
        self.numbers: list[tuple[Integers, Array]] = []
        self.terms: list[Term] = []

    def copy(self) -> "Tables":
        other = Tables()
        other.size, other.numbers, other.terms = self.size, list(self.numbers), list(self.terms)
        return other

    def reserve(self, *shape: int) -> Integers:
        """Room for a table, which starts on a cache line."""
        start, size = self.size, int(np.prod(shape))
        self.size += -(-size // _kernels.block_size()) * _kernels.block_size()
        return np.arange(start, start + size).reshape(shape)

    def put(self, places: Integers, slot: Slot | None, values: NDArray[Any]) -> None:
        if slot is None:
            self.numbers.append((places, values))
        else:
            self.terms.append(Term(slot, places, values))

    def add(self, table: Table, selection: Selection, *inner: int) -> list[int]:
        """Returns where the table begins for each deviation."""
        slot, values = split(table)
        chosen = selection.of(values, *inner)
        places = self.reserve(*chosen.shape)
        self.put(places, slot, chosen)
        starts: list[int] = places[:, 0, 0].tolist()
        return starts

    def add_whole(self, table: Table) -> int:
        start, (slot, values) = self.size, split(table)
        self.put(self.reserve(*values.shape), slot, values)
        return start

    def laid_out(self, graph: Graph) -> Slot:
        return graph.affine(self.size, self.terms, self._plain_numbers())

    def values(self, value_of: Callable[[Slot], Array]) -> Array:
        found = self._plain_numbers()
        slots = dict.fromkeys(term.slot for term in self.terms)
        known = {slot: (value_of(slot) if slot.active else slot.start).ravel() for slot in slots}
        for term in self.terms:
            found[np.asarray(term.rows)] = known[term.slot][np.asarray(term.columns)]
        return found

    def _plain_numbers(self) -> Array:
        found = np.zeros(self.size)
        for places, values in self.numbers:
            found[places] = values
        return found
