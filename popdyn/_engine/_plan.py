"""Plan: the quickest way to an objective's value and gradient, worked out once for all its programs."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from popdyn import _kernels
from popdyn._engine._graph import Array, Binding, Graph, Slot, Step
from popdyn._engine._merging import merged_steps
from popdyn._engine._reach import Reach
from popdyn._engine._schedule import eager_passes, shared_memory
from popdyn._engine._sections import SectionPrograms
from popdyn._engine._workspace import Coordinates, Memory, aligned_zeros, in_lines

SMALLEST_SHARED = 512  # cells; smaller slots keep their own memory, which one sweep clears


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
        # The shape of a table's memory, if its rows are to start on cache lines.
        self._padded = {
            slot: (slot.shape[0], in_lines(slot.shape[1]))
            for slot in used
            if slot not in dense and len(slot.shape) == 2 and slot.shape[0] > 1 and slot.shape[1] > 4
        }
        self._steps = [self._for_padding(step) if step.kernel == "Affine" else step for step in steps]
        self._read = {target, *(slot for step in steps for slot in step.inputs)}
        self._read.update(slot for step in steps if step.kernel == "Interleaved" for slot in step.writes.values())
        self._passes = eager_passes(self._steps)
        written = (slot for step in steps for slot in step.writes.values() if slot.active and slot is not target)
        sizes = {slot: self._size(slot) for slot in written if slot.size >= SMALLEST_SHARED}
        self._shared = shared_memory(self._passes, sizes)
        self._own = {slot: self._size(slot) for slot in [target, *used] if slot not in sizes and slot.active}
        self._own.setdefault(target, self._size(target))
        self._constants = {slot: aligned_zeros(self._size(slot)) for slot in used if not slot.active}
        for slot, memory in self._constants.items():
            self._shaped(slot, memory)[...] = slot.start

    def _size(self, slot: Slot) -> int:
        return int(np.prod(self._padded[slot])) if slot in self._padded else in_lines(slot.size)

    def _shaped(self, slot: Slot, memory: Array, *, whole: bool = False) -> Array:
        if slot not in self._padded:
            return memory[: slot.size].reshape(slot.shape)
        rows = memory[: self._size(slot)].reshape(self._padded[slot])
        return rows if whole else rows[:, : slot.shape[1]]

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

    def _bindings(self, cells: dict[Slot, tuple[Array, Array]], whole: bool) -> dict[Slot, Binding]:
        found = {}
        for slot, pair in cells.items():
            value, adjoint = (self._shaped(slot, part, whole=whole) for part in pair)
            found[slot] = Binding(value, adjoint, slot.active, slot in self._read)
        return found

    def _with_constants(self, memory: Memory) -> dict[Slot, tuple[Array, Array]]:
        unread = aligned_zeros(max(map(len, self._constants.values()), default=0))
        return {slot: (values, unread) for slot, values in self._constants.items()} | memory.cells

    @cached_property
    def reach(self) -> Reach:
        return Reach(self._steps, self._coordinates)

    def new_sections(self) -> SectionPrograms:
        memory = Memory(self._coordinates, self._own | {slot: self._size(slot) for slot, _ in self._shared.offsets})
        bindings, whole = (self._bindings(self._with_constants(memory), is_whole) for is_whole in (False, True))
        by_step = {step: whole if step.kernel == "Affine" else bindings for step in self._steps}
        return SectionPrograms(self.reach, self._passes, memory, by_step, bindings[self._target])

    def new_program(self) -> "_kernels.Program":
        memory, shared = Memory(self._coordinates, self._own), aligned_zeros(self._shared.size)
        cells = self._with_constants(memory)
        for (slot, is_adjoint), offset in self._shared.offsets.items():
            if is_adjoint:
                cells[slot] = shared[self._shared.offsets[slot, False] :], shared[offset : offset + self._size(slot)]
        bindings, whole = (self._bindings(cells, is_whole) for is_whole in (False, True))
        bindings[self._target].value[...] = self._target.start
        stages = {step: step.bind(whole if step.kernel == "Affine" else bindings) for step in self._steps}
        passes: list[tuple[_kernels.Stage, bool]] = [(memory.transform, False)]
        for (step, is_reverse), to_clear in zip(self._passes, self._shared.to_clear, strict=True):
            passes += [*((_kernels.Clear(cells[slot][1]), True) for slot in to_clear), (stages[step], is_reverse)]
        return memory.program(list(stages.values()), bindings[self._target], [*passes, (memory.transform, True)])


def _takes_padding(step: Step) -> bool:
    return step.kernel == "Affine" or getattr(_kernels, step.kernel).PADDED_ROWS
