"""Plan: the quickest way to an objective's value and gradient, worked out once for all its programs."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

import numpy as np

from popdyn import _kernels
from popdyn._engine._graph import Array, Binding, Graph, Slot, Step
from popdyn._engine._merging import merged_steps
from popdyn._engine._reach import Reach, fewest_columns
from popdyn._engine._schedule import eager_passes, shared_memory
from popdyn._engine._sections import Bound, Programs
from popdyn._engine._workspace import Coordinates, Memory, aligned_zeros, in_lines

SMALLEST_SHARED = 512  # cells; smaller slots keep their own memory, which one sweep clears
_WORTH_SHARING = 32  # times that, in all


class Plan:
    """Unlike a Workspace's, its programs keep no value but the target's."""

    def __init__(self, graph: Graph, coordinates: Coordinates, target: Slot) -> None:
        self._coordinates, self._target = coordinates, target
        steps = merged_steps(graph, target)
        used = dict.fromkeys(slot for step in steps for slot in (*step.inputs, *step.writes.values()))
        dense = {target, *coordinates.roots}
        dense.update(
            slot for step in steps if not _takes_padding(step) for slot in (*step.inputs, *step.writes.values())
        )
        # The shape of a table's memory, if its rows are to be whole registers.
        self._padded = {
            slot: (slot.shape[0], _in_packs(slot.shape[1]))
            for slot in used
            if slot not in dense and len(slot.shape) == 2 and slot.shape[0] > 1 and slot.shape[1] > 4
        }
        self._steps = [self._for_padding(step) if step.kernel == "Affine" else step for step in steps]
        self._read = {target, *(slot for step in steps for slot in step.inputs)}
        self._read.update(slot for step in steps if step.kernel == "Interleaved" for slot in step.writes.values())
        self._passes = eager_passes(self._steps)
        written = (slot for step in steps for slot in step.writes.values() if slot.active and slot is not target)
        sizes = {slot: self._size(slot) for slot in written if slot.size >= SMALLEST_SHARED}
        sizes = sizes if sum(sizes.values()) >= _WORTH_SHARING * SMALLEST_SHARED else {}
        self._shared = shared_memory(self._passes, sizes)
        self._own = {slot: self._size(slot) for slot in [target, *used] if slot not in sizes and slot.active}
        self._own.setdefault(target, self._size(target))
        constants = {slot: self._size(slot) for slot in used if not slot.active}
        memory, unread = aligned_zeros(sum(constants.values())), aligned_zeros(max(constants.values(), default=0))
        starts = accumulate(constants.values(), initial=0)
        self._constants = {slot: (memory[start:], unread) for slot, start in zip(constants, starts, strict=False)}
        for slot, (values, _) in self._constants.items():
            self._shaped(slot, values)[..., : slot.shape[-1]] = slot.start

    def _size(self, slot: Slot) -> int:
        return in_lines(math.prod(self._padded.get(slot, slot.shape)))

    def _shaped(self, slot: Slot, memory: Array) -> Array:
        """With any padding."""
        shape = self._padded.get(slot, slot.shape)
        return memory[: math.prod(shape)].reshape(shape)

    def _for_padding(self, step: Step) -> Step:
        """A linear stage works on the whole memory of its slots, so its cells are numbered anew."""

        def moved(slot: Slot, cells: np.ndarray) -> np.ndarray:
            return (
                cells + cells // slot.shape[1] * (self._padded[slot][1] - slot.shape[1])
                if slot in self._padded
                else cells
            )

        out, offset = step.writes["out"], step.constants["offset"]
        if out in self._padded:
            offset = np.pad(offset, ((0, 0), (0, self._padded[out][1] - out.shape[1])))
        entries = [
            (moved(out, rows), moved(slot, columns), weights)
            for slot, (rows, columns, weights) in zip(step.inputs, step.constants["entries"], strict=True)
        ]
        return replace(step, constants={"offset": offset, "entries": entries})

    def _bindings(self, cells: dict[Slot, tuple[Array, Array]]) -> dict[Step, dict[Slot, Binding]]:
        """For each step. A linear one gets the padding too."""
        whole = {
            slot: Binding(self._shaped(slot, value), self._shaped(slot, adjoint), slot.active, slot in self._read)
            for slot, (value, adjoint) in cells.items()
        }
        trimmed = dict(whole)
        for slot in self._padded:
            value, adjoint, *flags = whole[slot]
            trimmed[slot] = Binding(value[:, : slot.shape[1]], adjoint[:, : slot.shape[1]], *flags)
        return {step: whole if step.kernel == "Affine" else trimmed for step in self._steps}

    def _target_in(self, memory: Memory) -> Binding:
        value, adjoint = (self._shaped(self._target, part) for part in memory.cells[self._target])
        return Binding(value, adjoint, self._target.active)

    @cached_property
    def reach(self) -> Reach:
        return Reach(self._steps, self._coordinates)

    @cached_property
    def fewest_columns(self) -> float:
        return fewest_columns(self._steps)

    def new_programs(self) -> Programs:
        """The sections need every value kept. Unless it shares memory, the whole program does that too."""
        memory, shared = Memory(self._coordinates, self._own), aligned_zeros(self._shared.size)
        cells = self._constants | memory.cells
        for (slot, is_adjoint), offset in self._shared.offsets.items():
            if is_adjoint:
                cells[slot] = shared[self._shared.offsets[slot, False] :], shared[offset : offset + self._size(slot)]
        bindings, target = self._bindings(cells), self._target_in(memory)
        target.value[...] = self._target.start
        stages = {step: step.bind(own) for step, own in bindings.items()}
        passes: list[tuple[_kernels.Stage, bool]] = [(memory.transform, False)]
        for (step, is_reverse), to_clear in zip(self._passes, self._shared.to_clear, strict=True):
            passes += [(_kernels.Clear(cells[slot][1]), True) for slot in to_clear]
            passes.append((stages[step], is_reverse))
        whole = memory.program(list(stages.values()), target, [*passes, (memory.transform, True)])
        if self._shared.size:
            return Programs(whole, self._passes, self._without_sharing)
        return Programs(whole, self._passes, lambda: Bound(self.reach, memory, target, bindings, stages))

    def _without_sharing(self) -> Bound:
        memory = Memory(self._coordinates, self._own | {slot: self._size(slot) for slot, _ in self._shared.offsets})
        return Bound(self.reach, memory, self._target_in(memory), self._bindings(self._constants | memory.cells), {})


def _in_packs(size: int) -> int:
    return size + -size % _kernels.lanes()


def _takes_padding(step: Step) -> bool:
    return step.kernel == "Affine" or getattr(_kernels, step.kernel).PADDED_ROWS
