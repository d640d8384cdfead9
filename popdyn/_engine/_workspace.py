"""Memory for one evaluation at a time: a buffer of values, a buffer of adjoints, and stages bound to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popdyn import _kernels
from popdyn._engine._graph import Array, Binding, Graph, Integers, Slot

__all__ = ["Binding", "Coordinates", "Workspace"]

_CACHE_LINE = 8  # doubles
_PAGE = 512


@dataclass(frozen=True)
class Coordinates:
    """How a point maps to the root slots, laid end to end: the arguments of the Transform kernel."""

    roots: tuple[Slot, ...]
    cells: Integers
    kinds: Integers
    lower: Array
    width: Array


class Workspace:
    """Runs the stages behind `targets`. Its program differentiates the first target. Not for two threads at once."""

    def __init__(self, graph: Graph, coordinates: Coordinates, targets: Sequence[Slot]) -> None:
        steps = graph.steps_behind(targets)
        point = Slot(np.zeros(coordinates.cells.size), active=True)
        natural = Slot(np.zeros(sum(root.size for root in coordinates.roots)), active=True)
        used = [slot for step in steps for slot in (*step.inputs, *step.writes.values())]
        roots = set(coordinates.roots)
        others = [slot for slot in dict.fromkeys([point, natural, *targets, *used]) if slot not in roots]
        separate = [slot for slot in others if slot.active or slot is targets[0]]

        padded_sizes = [-(-slot.size // _CACHE_LINE) * _CACHE_LINE for slot in separate]
        offsets = dict(zip(separate, np.cumsum([0, *padded_sizes]), strict=False))
        root_offsets = offsets[natural] + np.cumsum([0, *(root.size for root in coordinates.roots)])
        offsets.update(zip(coordinates.roots, root_offsets, strict=False))

        values, adjoints = _aligned_pair(sum(padded_sizes))
        # Constants are shared between workspaces, and their adjoints go to memory that nothing reads or clears.
        unread = np.zeros(max((slot.size for slot in others if not slot.active), default=0))
        self._bindings = {
            slot: Binding(slot.start, unread[: slot.size].reshape(slot.shape), False)
            for slot in others
            if not slot.active
        }
        for slot, offset in offsets.items():
            cells = slice(offset, offset + slot.size)
            binding = Binding(values[cells].reshape(slot.shape), adjoints[cells].reshape(slot.shape), slot.active)
            binding.value[...] = slot.start
            self._bindings[slot] = binding

        transform = _kernels.Transform(
            point=self._bindings[point],
            natural=self._bindings[natural],
            cells=coordinates.cells,
            kinds=coordinates.kinds,
            lower=coordinates.lower,
            width=coordinates.width,
        )
        self.program = _kernels.Program(
            [transform, *(step.bind(self._bindings) for step in steps)],
            point=self._bindings[point],
            target=self._bindings[targets[0]],
            adjoints=adjoints,
        )

    def read(self, slot: Slot) -> Array:
        """A copy of the slot's value at the point last evaluated."""
        return self._bindings[slot].value.copy()


def _aligned_pair(size: int) -> tuple[Array, Array]:
    """On cache lines, and half a page out of step: a load waits for any store at the same place within its page."""
    gap = size + (_PAGE // 2 - size) % _PAGE
    memory = np.zeros(gap + size + _CACHE_LINE)
    skip = (-memory.ctypes.data // memory.itemsize) % _CACHE_LINE
    return memory[skip : skip + size], memory[skip + gap : skip + gap + size]
