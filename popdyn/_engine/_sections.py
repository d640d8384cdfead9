"""The programs for an objective's sections. They share one memory, in which every slot keeps its value."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

from popdyn import _kernels
from popdyn._engine._graph import Binding, Slot, Step
from popdyn._engine._reach import Reach, Section
from popdyn._engine._schedule import Pass
from popdyn._engine._workspace import Memory

LARGE = 512  # cells. Such an adjoint is cleared just before it is needed, and a stage is bound anew to skip it


class Bound(NamedTuple):
    """That memory. Each step has its bindings, and its stage if that has been made."""

    reach: Reach
    memory: Memory
    target: Binding
    bindings: Mapping[Step, Mapping[Slot, Binding]]
    stages: "dict[Step, _kernels.Stage]"


class Programs:
    """The `whole` objective's, and by index those of its sections, made when first used. For one thread at a time."""

    def __init__(self, whole: "_kernels.Program", passes: Sequence[Pass], bind: Callable[[], Bound]) -> None:
        self.whole, self._passes, self._bind = whole, passes, bind
        self._bound: Bound | None = None
        self._holding: dict[tuple[Step, tuple[Slot, ...]], _kernels.Stage] = {}
        self._sections: dict[Section, _kernels.Program] = {}

    def __getitem__(self, section: Section) -> "_kernels.Program":
        if section not in self._sections:
            self._bound = self._bound or self._bind()
            self._sections[section] = self._new_program(self._bound, section)
        return self._sections[section]

    def _new_program(self, bound: Bound, section: Section) -> "_kernels.Program":
        flags = bound.reach.stages_of(section.moved, section.rows)
        forward, reverse = (set(compress(bound.bindings, own.tolist())) for own in flags)
        stages = {step: self._stage(bound, step, section.rows if step in reverse else None) for step in bound.bindings}
        written = {slot for step in reverse for slot in step.writes.values()}
        large = {slot for slot in written if slot.size >= LARGE}
        passes: list[tuple[_kernels.Stage, bool]] = [(clear, True) for clear in bound.memory.clearing(written - large)]
        for step, is_reverse in self._passes:
            if is_reverse and step in reverse and (due := large.intersection([*step.inputs, *step.writes.values()])):
                passes += [(clear, True) for clear in bound.memory.clearing(due)]
                large -= due
            if step in (reverse if is_reverse else forward):
                passes.append((stages[step], is_reverse))
        return bound.memory.section([*stages.values()], bound.target, passes, bound.reach.held_places(section))

    def _stage(self, bound: Bound, step: Step, rows: int | None) -> "_kernels.Stage":
        """One that skips the adjoints of large inputs which lead to none of these roots."""
        bindings = bound.bindings[step]
        if rows is not None and (held := bound.reach.unwanted(step, rows, LARGE)):
            if (step, held) not in self._holding:
                changed = {slot: bindings[slot]._replace(is_held=True) for slot in held}
                self._holding[step, held] = step.bind({**bindings, **changed})
            return self._holding[step, held]
        if step not in bound.stages:
            bound.stages[step] = step.bind(bindings)
        return bound.stages[step]
