"""The order of an objective's forward and reverse passes, and memory that is shared between large slots.

An objective is a sum of terms, so a term's reverse pass can follow its forward pass at once, while its values are still
in the cache. Their memory is then free for the next term.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from popdyn._engine._graph import Slot, Step

Pass = tuple[Step, bool]  # with whether it is the reverse one


def eager_passes(steps: Sequence[Step]) -> list[Pass]:
    """Each reverse pass comes as soon as all that read its results have had theirs. A linear one needs no values."""
    writer = {slot: step for step in steps for slot in step.writes.values()}
    sources = {step: list(dict.fromkeys(writer[slot] for slot in step.inputs if slot in writer)) for step in steps}
    waiting = Counter(source for step in steps for source in sources[step])
    is_ready = {step: step.kernel == "Affine" for step in steps}
    passes: list[Pass] = []

    def reverse_from(first: Step) -> None:
        due = [first]
        while due:
            step = due.pop()
            if is_ready[step] and waiting[step] == 0:
                passes.append((step, True))
                waiting[step] = -1
                waiting.subtract(sources[step])
                due += sources[step]

    for step in steps[-1:]:
        reverse_from(step)
    for step in steps:
        passes.append((step, False))
        is_ready[step] = True
        reverse_from(step)
    return passes


class Shared(NamedTuple):
    """Offsets into a buffer of `size`, by slot and by whether it is the adjoint; and the adjoints that each pass is the
    first to use.
    """

    offsets: dict[tuple[Slot, bool], int]
    size: int
    to_clear: list[list[Slot]]


def shared_memory(passes: Sequence[Pass], sizes: Mapping[Slot, int]) -> Shared:
    """For the slots in `sizes`. Each takes the first gap that is free from its first use to its last."""
    uses = [
        [
            (slot, is_adjoint)
            for slot in dict.fromkeys([*step.inputs, *step.writes.values()])
            if slot in sizes
            for is_adjoint in _touched(step, is_reverse)
        ]
        for step, is_reverse in passes
    ]
    last_use = {key: place for place, used in enumerate(uses) for key in used}
    offsets: dict[tuple[Slot, bool], int] = {}
    taken: dict[int, int] = {}  # ends, by start
    to_clear, size = [], 0
    for place, used in enumerate(uses):
        new = [key for key in used if key not in offsets]
        for key in new:
            start = 0
            for first in sorted(taken):
                if first - start >= sizes[key[0]]:
                    break
                start = taken[first]
            offsets[key], taken[start] = start, start + sizes[key[0]]
            size = max(size, taken[start])
        to_clear.append([slot for slot, is_adjoint in new if is_adjoint])
        for key in used:
            if last_use[key] == place:
                del taken[offsets[key]]
    return Shared(offsets, size, to_clear)


def _touched(step: Step, is_reverse: bool) -> tuple[bool, ...]:
    """False for the values, and True for the adjoints."""
    if not is_reverse:
        return (False,)
    return (True,) if step.kernel == "Affine" else (False, True)
