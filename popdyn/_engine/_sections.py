"""Programs for the sections of an objective. They share one memory, in which every slot keeps its value."""

from collections.abc import Mapping, Sequence
from itertools import compress

from popdyn import _kernels
from popdyn._engine._graph import Binding, Slot, Step
from popdyn._engine._reach import Reach, Section
from popdyn._engine._schedule import Pass
from popdyn._engine._workspace import Memory

LARGE = 256  # cells. Such an adjoint is cleared just before it is needed, and a stage is bound anew to skip it


class SectionPrograms:
    """Not for two threads at once. `bindings` has, for each step, those that it is to be bound to."""

    def __init__(
        self,
        reach: Reach,
        passes: Sequence[Pass],
        memory: Memory,
        bindings: Mapping[Step, Mapping[Slot, Binding]],
        target: Binding,
    ) -> None:
        self._reach, self._passes, self._memory, self._bindings, self._target = reach, passes, memory, bindings, target
        self._inputs = {step: [slot for slot in step.inputs if slot.active] for step in bindings}
        self._stages: dict[tuple[Step, tuple[Slot, ...]], _kernels.Stage] = {}
        self._programs: dict[Section, _kernels.Program] = {}

    def __getitem__(self, section: Section) -> "_kernels.Program":
        if section not in self._programs:
            self._programs[section] = self._new_program(section)
        return self._programs[section]

    def _new_program(self, section: Section) -> "_kernels.Program":
        flags = self._reach.stages_of(section.moved, section.rows)
        forward, reverse = (set(compress(self._bindings, own.tolist())) for own in flags)
        wanted = {slot for step in reverse for slot in step.writes.values()}
        roots = self._reach.behind_slot
        stages = {}
        for step, inputs in self._inputs.items():
            held = (slot for slot in inputs if slot.size >= LARGE and not roots.get(slot, 0) & section.rows)
            stages[step] = self._stage(step, tuple(held) if step in reverse and step.kernel != "Affine" else ())
        large = {slot for slot in wanted if slot.size >= LARGE}
        passes = [(clear, True) for clear in self._memory.clearing(wanted - large)]
        for step, is_reverse in self._passes:
            if is_reverse and step in reverse:
                due = large.intersection([*self._inputs[step], *step.writes.values()])
                passes += [(clear, True) for clear in (self._memory.clearing(due) if due else ())]
                large -= due
            if step in (reverse if is_reverse else forward):
                passes.append((stages[step], is_reverse))
        return self._memory.section([*stages.values()], self._target, passes, self._reach.held_places(section))

    def _stage(self, step: Step, held: tuple[Slot, ...]) -> "_kernels.Stage":
        if (step, held) not in self._stages:
            bindings = self._bindings[step]
            if held:
                bindings = {**bindings, **{slot: bindings[slot]._replace(is_held=True) for slot in held}}
            self._stages[step, held] = step.bind(bindings)
        return self._stages[step, held]
