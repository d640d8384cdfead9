"""Stages made of stages: a feedback loop over years, and the solution of an equation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from popdyn import _kernels
from popdyn._engine._graph import Binding, Graph, Slot, Step
from popdyn._engine._workspace import Coordinates, Workspace


@dataclass(frozen=True, eq=False)
class _Loop(Step):
    def bind(self, bindings: Mapping[Slot, Binding]) -> "_kernels.Stage":
        steps: list[Step] = self.constants["steps"]
        years = [step.row_years for step in steps if step.row_years is not None]
        order = np.repeat(np.arange(len(steps)), [len(own) for own in years])
        rows = np.concatenate([np.arange(len(own)) for own in years])
        in_time = np.argsort(np.concatenate(years), kind="stable")
        return _kernels.Interleaved(
            stages=[step.bind(bindings) for step in steps], order=order[in_time], rows=rows[in_time]
        )


def close_loop(graph: Graph, feedback: Slot) -> None:
    """The last stage wrote `feedback`, which earlier ones read a year later: run them all one year at a time."""
    inside: list[Step] = []
    written = {feedback: None}
    for step in graph.steps:
        if step is graph.steps[-1] or written.keys() & step.inputs:
            assert step.row_years is not None, f"{step.kernel} cannot be part of a loop"
            inside.append(step)
            written.update(dict.fromkeys(step.writes.values()))
    outside = [slot for step in inside for slot in step.inputs if slot not in written]
    loop = _Loop(
        "Interleaved", {"inputs": outside}, {str(i): slot for i, slot in enumerate(written)}, {"steps": inside}
    )
    graph.steps = [step for step in graph.steps if step not in inside]
    graph.run_and_keep(loop)


@dataclass(frozen=True, eq=False)
class _Solution(Step):
    def bind(self, bindings: Mapping[Slot, Binding]) -> "_kernels.Stage":
        options = dict(self.constants)
        inner, roots, target = options.pop("inner")
        size = sum(root.size for root in roots)
        identity = Coordinates(roots, np.arange(size), np.zeros(size, dtype=int), np.zeros(size), np.zeros(size))
        program = Workspace(inner, identity, [target]).program
        inputs = [bindings[slot] for slot in self.inputs]
        return _kernels.Solve(inputs=inputs, out=bindings[self.writes["out"]], program=program, **options)


def solve(
    graph: Graph, function: Callable[[Slot], Slot], first: float, last: float, *, steps: int, maximise: bool = False
) -> Slot:
    """`function(x)` adds stages to the graph and returns a new slot. Returns that slot at the x which makes its first
    cell zero, or greatest; see the Solve kernel.
    """
    count, unknown = len(graph.steps), Slot(np.array([(first + last) / 2]), active=True)
    target = function(unknown)
    inner = Graph()
    inner.steps, graph.steps = graph.steps[count:], graph.steps[:count]
    written = {unknown, *(slot for step in inner.steps for slot in step.writes.values())}
    read = (slot for step in inner.steps_behind([target]) for slot in step.inputs)
    inputs = list(dict.fromkeys(slot for slot in read if slot.active and slot not in written))
    out = Slot(np.zeros(target.shape), active=bool(inputs))
    options = {"inner": (inner, (unknown, *inputs), target), "first": first, "last": last, "steps": steps}
    graph.run_and_keep(_Solution("Solve", {"inputs": inputs}, {"out": out}, options | {"maximise": maximise}))
    return out
