"""Memory for one evaluation at a time: a buffer of values, a buffer of adjoints, and stages bound to them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from popdyn import _kernels
from popdyn._engine._graph import Array, Binding, Graph, Integers, Slot

__all__ = ["Binding", "Coordinates", "Memory", "Workspace", "aligned_zeros", "in_lines"]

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


class Memory:
    """A buffer of values and one of adjoints, with `cells` in both for the roots and for the slots in `sizes`."""

    def __init__(self, coordinates: Coordinates, sizes: Mapping[Slot, int]) -> None:
        roots, count = coordinates.roots, coordinates.cells.size
        natural = slice(in_lines(count), in_lines(count) + sum(root.size for root in roots))
        is_root = set(roots)
        own = {slot: size for slot, size in sizes.items() if slot not in is_root}
        starts = list(accumulate(own.values(), initial=in_lines(natural.stop)))
        values, self._adjoints = _aligned_pair(starts[-1])
        self._spans = dict(zip(own, pairwise(starts), strict=True))
        places = zip(
            [*roots, *own],
            [*accumulate((root.size for root in roots), initial=natural.start)][:-1] + starts[:-1],
            strict=True,
        )
        self.cells = {slot: (values[start:], self._adjoints[start:]) for slot, start in places}
        for root in roots:
            self.cells[root][0][: root.size] = root.start.ravel()
        self._point = Binding(values[:count], self._adjoints[:count], True)
        self.transform = _kernels.Transform(
            point=self._point,
            natural=Binding(values[natural], self._adjoints[natural], True),
            cells=coordinates.cells,
            kinds=coordinates.kinds,
            lower=coordinates.lower,
            width=coordinates.width,
        )

    def program(
        self, stages: "Sequence[_kernels.Stage]", target: Binding, passes: "Sequence[tuple[_kernels.Stage, bool]]" = ()
    ) -> "_kernels.Program":
        stages = [self.transform, *stages]
        return _kernels.Program(stages, point=self._point, target=target, adjoints=self._adjoints, passes=passes)

    def section(
        self,
        stages: "Sequence[_kernels.Stage]",
        target: Binding,
        passes: "Sequence[tuple[_kernels.Stage, bool]]",
        held: Integers,
    ) -> "_kernels.Program":
        """A program that clears the adjoints of only the roots and its target, which is the first of the slots."""
        return _kernels.Program(
            [self.transform, *stages],
            point=self._point,
            target=target,
            adjoints=self._adjoints[: self._end_of_target],
            passes=[(self.transform, False), *passes, (self.transform, True)],
            held=held,
        )

    def clearing(self, slots: Iterable[Slot]) -> "list[_kernels.Clear]":
        """Stages that clear the other adjoints of a section."""
        spans: list[list[int]] = []
        for start, stop in sorted(self._spans[slot] for slot in slots):
            if spans and start == spans[-1][1]:
                spans[-1][1] = stop
            elif start >= self._end_of_target:
                spans.append([start, stop])
        return [_kernels.Clear(self._adjoints[start:stop]) for start, stop in spans]

    @property
    def _end_of_target(self) -> int:
        return next(iter(self._spans.values()))[1]


class Workspace:
    """Runs the stages behind `targets`. Its program differentiates the first target. Not for two threads at once."""

    def __init__(self, graph: Graph, coordinates: Coordinates, targets: Sequence[Slot]) -> None:
        steps = graph.steps_behind(targets)
        used = dict.fromkeys([*targets, *(slot for step in steps for slot in (*step.inputs, *step.writes.values()))])
        memory = Memory(coordinates, {slot: in_lines(slot.size) for slot in used if slot.active or slot is targets[0]})
        # Constants are shared between workspaces, and their adjoints go to memory that nothing reads or clears.
        unread = np.zeros(max((slot.size for slot in used if not slot.active), default=0))
        self._bindings = {}
        for slot in used:
            if slot in memory.cells:
                value, adjoint = (part[: slot.size].reshape(slot.shape) for part in memory.cells[slot])
                value[...] = slot.start
            else:
                value, adjoint = slot.start, unread[: slot.size].reshape(slot.shape)
            self._bindings[slot] = Binding(value, adjoint, slot.active)
        self.program = memory.program([step.bind(self._bindings) for step in steps], self._bindings[targets[0]])

    def read(self, slot: Slot) -> Array:
        """A copy of the slot's value at the point last evaluated."""
        return self._bindings[slot].value.copy()

    def write(self, slot: Slot, values: Array | float) -> None:
        """For an active slot that neither a stage nor a coordinate sets."""
        self._bindings[slot].value[...] = values


def in_lines(size: int) -> int:
    """Rounded up to whole cache lines."""
    return -(-size // _CACHE_LINE) * _CACHE_LINE


def aligned_zeros(size: int) -> Array:
    memory = np.zeros(size + _CACHE_LINE)
    skip = (-memory.__array_interface__["data"][0] // memory.itemsize) % _CACHE_LINE
    return memory[skip : skip + size]


def _aligned_pair(size: int) -> tuple[Array, Array]:
    """Half a page out of step: a load waits for any store at the same place within its page."""
    gap = size + (_PAGE // 2 - size) % _PAGE
    memory = aligned_zeros(gap + size)
    return memory[:size], memory[gap:]
