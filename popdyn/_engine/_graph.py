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


@dataclass(frozen=True, eq=False)
class Step:
    """A stage before it has memory. The kernel goes by name, so that a pickle opens on any processor."""

    kernel: str
    reads: Mapping[str, Slot | Sequence[Slot]]
    writes: Mapping[str, Slot]
    constants: Mapping[str, Any]

    @property
    def inputs(self) -> list[Slot]:
        return _flatten(self.reads.values())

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
        writes: Mapping[str, Shape],
        **constants: Any,
    ) -> dict[str, Slot]:
        inputs = _flatten(reads.values())
        active = any(slot.active for slot in inputs)
        outputs = {name: Slot(np.zeros(shape), active) for name, shape in writes.items()}
        step = Step(kernel.__name__, reads, outputs, {name: _contiguous(value) for name, value in constants.items()})
        at_start = {slot: Binding(slot.start, np.zeros(slot.shape), False) for slot in [*inputs, *outputs.values()]}
        step.bind(at_start).run_forward()
        if active:
            self.steps.append(step)
        return outputs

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
        offsets = np.array(np.broadcast_to(offset, shape), dtype=float, order="C")
        for term in terms:
            rows, columns, weights = (np.ravel(x) for x in np.broadcast_arrays(term.rows, term.columns, term.weights))
            if term.slot.active:
                inputs.append(term.slot)
                entries.append((rows, columns, weights.astype(float)))
            else:
                np.add.at(offsets.reshape(-1), rows, weights * term.slot.start.ravel()[columns])
        return self.apply(_kernels.Affine, {"inputs": inputs}, shape, offset=offsets, entries=entries)

    def take(self, slot: Slot, cells: ArrayLike) -> Slot:
        """The given cells of the flattened slot, in the shape of `cells`."""
        chosen = np.atleast_1d(cells)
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


def _contiguous(constant: Any) -> Any:
    if isinstance(constant, np.ndarray) and constant.dtype.kind == "f":
        return np.ascontiguousarray(constant, dtype=float)
    return constant
