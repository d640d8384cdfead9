"""The list of a model's stages, and the slots that they read and write."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from popdyn import _kernels

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Shape = int | tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Slot:
    """An array in the model. `start` is its value at the starting parameters, and for good if it is not `active`."""

    start: Array
    active: bool

    @property
    def size(self) -> int:
        return self.start.size

    @property
    def shape(self) -> tuple[int, ...]:
        return self.start.shape


class Binding(NamedTuple):
    """The memory behind a slot."""

    value: Array
    adjoint: Array
    active: bool
    is_read: bool = True  # a kernel may skip an output that is not
    is_held: bool = False  # its value may change, but its adjoint is not wanted


@dataclass(frozen=True, eq=False)
class Step:
    """A stage before it has memory. The kernel goes by name, so that a pickle opens on any processor."""

    kernel: str
    reads: Mapping[str, Slot | Sequence[Slot]]
    writes: Mapping[str, Slot]
    constants: Mapping[str, Any]
    row_years: Integers | None = None  # when each row is due, should the stage become part of a loop

    @property
    def inputs(self) -> list[Slot]:
        """Planning asks for these many times."""
        if (found := self.__dict__.get("_inputs")) is None:
            found = self.__dict__["_inputs"] = _flatten(self.reads.values())
        return found

    def inputs_named(self, *names: str) -> list[Slot]:
        return _flatten(self.reads[name] for name in names)

    def bind(self, bindings: Mapping[Slot, Binding]) -> "_kernels.Stage":
        ports = {
            name: bindings[slots] if isinstance(slots, Slot) else [bindings[slot] for slot in slots]
            for name, slots in {**self.reads, **self.writes}.items()
        }
        stage: _kernels.Stage = getattr(_kernels, self.kernel)(**ports, **self.constants)
        return stage


class Term(NamedTuple):
    """Adds weights[i] * slot[columns[i]] to cell rows[i] of a sum. The three broadcast against each other."""

    slot: Slot
    rows: ArrayLike
    columns: ArrayLike
    weights: ArrayLike = 1.0

    @classmethod
    def of_matrix(cls, matrix: ArrayLike, slot: Slot) -> "Term":
        dense = np.atleast_2d(np.asarray(matrix, dtype=float))
        rows, columns = np.nonzero(dense)
        return cls(slot, rows, columns, dense[rows, columns])


def _flatten(groups: Iterable[Slot | Sequence[Slot]]) -> list[Slot]:
    return [slot for group in groups for slot in ([group] if isinstance(group, Slot) else group)]


Rows = tuple[Slot, ArrayLike]


def rows_of(table: Slot, rows: ArrayLike) -> Integers:
    """A table that does not change from row to row has just one."""
    return np.atleast_1d(np.asarray(rows, dtype=np.int64)) * (table.shape[0] > 1)


class Graph:
    """Each stage runs once as it is added. One that no estimated parameter reaches never runs again."""

    def __init__(self) -> None:
        self.steps: list[Step] = []

    @staticmethod
    def constant(values: ArrayLike) -> Slot:
        return Slot(np.array(values, dtype=float, order="C", ndmin=1), active=False)

    def add_stage(
        self,
        kernel: "type[_kernels.Stage]",
        reads: Mapping[str, Slot | Sequence[Slot]],
        writes: Mapping[str, Shape | Slot],
        row_years: Integers | None = None,
        **constants: Any,
    ) -> dict[str, Slot]:
        """`writes` has the shape of each output, or a slot already made for it."""
        ready = [given for given in writes.values() if isinstance(given, Slot)]
        active = any(slot.active for slot in [*_flatten(reads.values()), *ready])
        outputs = {
            name: given if isinstance(given, Slot) else Slot(np.zeros(given), active) for name, given in writes.items()
        }
        constants = {name: _contiguous(value) for name, value in constants.items()}
        self.run_and_keep(Step(kernel.__name__, reads, outputs, constants, row_years))
        return dict(outputs)

    def run_and_keep(self, step: Step) -> None:
        slots = [*step.inputs, *step.writes.values()]
        unused = np.empty(max(slot.size for slot in slots))
        at_start = {slot: Binding(slot.start, unused[: slot.size].reshape(slot.shape), False) for slot in slots}
        step.bind(at_start).run_forward()
        if any(slot.active for slot in step.writes.values()):
            self.steps.append(step)

    def apply(
        self,
        kernel: "type[_kernels.Stage]",
        reads: Mapping[str, Slot | Sequence[Slot]],
        shape: Shape,
        **constants: Any,
    ) -> Slot:
        """Add a stage whose one output is called `out`."""
        return self.add_stage(kernel, reads, {"out": shape}, **constants)["out"]

    def affine(self, shape: Shape, terms: Sequence[Term], offset: ArrayLike = 0.0) -> Slot:
        inputs, entries = [], []
        offsets = np.full(shape, offset, dtype=float)
        for term in terms:
            rows, columns, weights = _flat_together(term.rows, term.columns, term.weights)
            if term.slot.active:
                inputs.append(term.slot)
                entries.append((rows, columns, weights.astype(float)))
            else:
                added = np.bincount(rows, weights * term.slot.start.ravel()[columns], offsets.size)
                offsets += added.reshape(offsets.shape)
        if not inputs:
            return Slot(offsets, active=False)
        return self.apply(_kernels.Affine, {"inputs": inputs}, shape, offset=offsets, entries=entries)

    def take(self, slot: Slot, cells: ArrayLike) -> Slot:
        """The given cells of the flattened slot, in the shape of `cells`."""
        chosen = np.atleast_1d(cells)
        if not slot.active:
            return self.constant(slot.start.ravel()[chosen])
        if chosen.shape == slot.shape and np.array_equal(chosen.ravel(), np.arange(slot.size)):
            return slot
        return self.affine(chosen.shape, [Term(slot, np.arange(chosen.size), chosen.ravel())])

    def repeat(self, scalar: Slot, shape: Shape) -> Slot:
        return self.take(scalar, np.zeros(shape, dtype=int))

    def concatenate(self, slots: Sequence[Slot]) -> Slot:
        if len(slots) == 1:
            return self.take(slots[0], np.arange(slots[0].size))
        starts = np.cumsum([0, *(slot.size for slot in slots)])
        terms = [
            Term(slot, first + np.arange(slot.size), np.arange(slot.size))
            for slot, first in zip(slots, starts, strict=False)
        ]
        return self.affine(int(starts[-1]), terms)

    def total(self, slots: Sequence[Slot]) -> Slot:
        """The sum of every cell of every slot."""
        return self.affine(1, [Term(slot, 0, np.arange(slot.size)) for slot in slots])

    def reshape(self, slot: Slot, shape: Shape) -> Slot:
        return self.take(slot, np.arange(slot.size).reshape(shape))

    def sum(self, slots: Sequence[Slot], weights: Sequence[float] | None = None, offset: ArrayLike = 0.0) -> Slot:
        """A weighted sum, cell by cell, in the shape of the largest slot. A slot of one cell serves every cell."""
        if len(slots) == 1 and weights is None and not np.any(offset):
            return slots[0]
        largest = max(slots, key=lambda slot: slot.size)
        cells = np.arange(largest.size)
        terms = [
            Term(slot, cells, cells if slot.size > 1 else 0, weight)
            for slot, weight in zip(slots, weights or [1.0] * len(slots), strict=True)
        ]
        return self.affine(largest.shape, terms, offset)

    def scaled(self, slot: Slot, weight: float, offset: float = 0.0) -> Slot:
        return slot if (weight, offset) == (1, 0) else self.sum([slot], [weight], offset)

    def product(self, a: Slot, b: Slot) -> Slot:
        """Cell by cell, in the shape of `a`. A `b` of one cell serves every cell."""
        cells = np.arange(a.size)
        if not b.active:
            return a if (b.start == 1).all() else self.affine(a.shape, [Term(a, cells, cells, b.start.ravel())])
        return self.apply(_kernels.Product, {"a": a, "b": b if b.size == a.size else self.repeat(b, a.size)}, a.shape)

    def row_products(self, a: Slot, a_rows: ArrayLike, b: Slot, b_rows: ArrayLike) -> Slot:
        """A table of one row serves every row."""
        a_rows, b_rows = np.broadcast_arrays(rows_of(a, a_rows), rows_of(b, b_rows))
        shape = (a_rows.size, a.shape[1])
        return self.apply(_kernels.RowProducts, {"a": a, "b": b}, shape, a_rows=a_rows, b_rows=b_rows)

    def triple_dots(self, a: Rows, b: Rows, c: Rows, groups: Integers | None = None) -> Slot:
        """For each row of `c`, the sum of its product with rows of `a` and `b`: those of its group, or else its own."""
        a_rows, b_rows = np.broadcast_arrays(rows_of(*a), rows_of(*b))
        if groups is None and b[0].shape[0] == c[0].shape[0] == 1 < a_rows.size:  # their product serves every row
            return self.triple_dots((b[0], 0), (c[0], 0), (a[0], a_rows), np.zeros_like(a_rows))
        groups = np.arange(a_rows.size) if groups is None else groups
        cells = {"c_rows": np.broadcast_to(rows_of(*c), groups.shape), "a_rows": a_rows, "b_rows": b_rows}
        first_cell = np.searchsorted(groups, np.arange(a_rows.size + 1))
        reads = {"a": a[0], "b": b[0], "c": c[0]}
        return self.apply(_kernels.TripleDots, reads, groups.size, first_cell=first_cell, **cells)

    def table_product(self, a: Rows, b: Rows, table: Rows, *, width: int | None = None) -> Slot:
        """Each product of a row of `a` and one of `b`, times its block of the table's rows.

        With the `width` of the result, a block has that many rows, and is transposed.
        """
        a_rows, b_rows, blocks = np.broadcast_arrays(rows_of(*a), rows_of(*b), table[1])
        reads, shape = {"a": a[0], "b": b[0], "table": table[0]}, (a_rows.size, width or table[0].shape[1])
        rows = {"a_rows": a_rows, "b_rows": b_rows, "blocks": blocks}
        return self.apply(_kernels.TableProduct, reads, shape, is_transposed=width is not None, **rows)

    def log(self, slot: Slot) -> Slot:
        return self.apply(_kernels.Log, {"x": slot}, slot.shape)

    def exp(self, slot: Slot) -> Slot:
        return self.apply(_kernels.Exp, {"x": slot}, slot.shape)

    def normal_score(self, x: Slot, mean: Slot, sd: Slot, *, normalised: bool) -> Slot:
        """Minus the log of a normal density. A `mean` or `sd` of one cell serves every cell of `x`."""
        mean, sd = (slot if slot.size == x.size else self.repeat(slot, math.prod(x.shape)) for slot in (mean, sd))
        return self.apply(_kernels.NormalScore, {"x": x, "mean": mean, "sd": sd}, 1, normalised=normalised)

    def steps_behind(self, targets: Iterable[Slot]) -> list[Step]:
        """The stages that the targets depend on, in order."""
        needed = set(targets)
        steps = []
        for step in reversed(self.steps):
            if needed.intersection(step.writes.values()):
                steps.append(step)
                needed.update(step.inputs)
        return steps[::-1]


def _flat_together(*given: ArrayLike) -> list[NDArray[Any]]:
    """Broadcast and flattened. This takes a third of the time of np.broadcast_arrays, for the usual small arrays."""
    arrays = [np.asarray(x) for x in given]
    shape = np.broadcast(*arrays).shape
    return [(x if x.shape == shape else np.full(shape, x)).ravel() for x in arrays]


def _contiguous(constant: Any) -> Any:
    if isinstance(constant, np.ndarray) and constant.dtype.kind == "f":
        return np.ascontiguousarray(constant, dtype=float)
    return constant
