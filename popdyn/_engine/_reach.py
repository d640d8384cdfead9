"""Which stages each parameter reaches, and so which of them a column of the Hessian can skip.

When a parameter moves, only the stages that it reaches change their values. The Hessian is symmetric, so its columns
are taken in groups, from the one that reaches most. Each leaves out the rows of the groups before it, and with them
the reverse passes that lead only there.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from popdyn._engine._graph import Array, Integers, Slot, Step
from popdyn._engine._workspace import Coordinates

Flags = NDArray[np.bool_]

# Work is counted in cells of a stage's result, each a few nanoseconds. It is not timed, so that fits are repeatable.
_WORK_OF_A_STAGE = 30
_WORK_OF_A_CALL = 10_000
_WORK_TO_PICK, _WORK_TO_BIND = 200, 800  # a stage, for a section and for their memory; spread over five uses
_WORK_TO_LOOK = 30_000  # a stage: with less in a Hessian, looking for sections slows a first fit
_HEAVY = 0.005  # a stage's share of all the work


class Section(NamedTuple):
    """The part of an objective that shows how the gradient in some roots changes as other roots move.

    Sets of roots are the bits of an integer. The gradient is exact in those that move. In the other `rows` it lacks a
    constant, and elsewhere it means nothing.
    """

    moved: int
    rows: int
    share: float  # of the work of a whole gradient, roughly


class Group(NamedTuple):
    """Columns of a Hessian, by their positions among those chosen. Without a section, the whole objective runs."""

    positions: Integers
    section: Section | None


def fewest_columns(steps: Sequence[Step]) -> float:
    """That a Hessian needs, for its sections to repay the cost of finding them.

    An integral over states has none. It is nearly all the work, and a second copy of it might follow another mode.
    """
    if not steps or any(step.kernel == "StateSpaceLaplace" for step in steps):
        return math.inf
    return _WORK_TO_LOOK * len(steps) / sum(map(_work, steps))


class Reach:
    def __init__(self, steps: Sequence[Step], coordinates: Coordinates) -> None:
        roots = coordinates.roots
        self._count = len(roots)
        self._root_at = np.searchsorted(np.cumsum([root.size for root in roots]), coordinates.cells, side="right")
        self._behind_slot = {root: 1 << i for i, root in enumerate(roots) if root.active}
        behind, inputs = [], [step.inputs for step in steps]
        for step, own in zip(steps, inputs, strict=True):
            behind.append(_union(self._behind_slot, own))
            self._behind_slot.update(dict.fromkeys(step.writes.values(), behind[-1]))
        # A stage's adjoints change with any root that reaches a stage, from there on, that is not linear.
        felt, felt_by_slot = [], dict[Slot, int]()
        for step, own, roots_behind in zip(steps[::-1], inputs[::-1], behind[::-1], strict=True):
            felt.append(_union(felt_by_slot, [*step.writes.values()]) | (step.kernel != "Affine") * roots_behind)
            for slot in own:
                felt_by_slot[slot] = felt_by_slot.get(slot, 0) | felt[-1]
        self._reaches, self._is_felt = self._flags(behind).T, self._flags(felt[::-1]).T  # by root and stage
        self._work = np.array([_work(step) for step in steps], dtype=float)
        self._whole = float(self._work.sum())
        self._overhead = _WORK_OF_A_CALL + self._whole + _WORK_TO_PICK * len(steps)

    def _flags(self, sets: Sequence[int]) -> Flags:
        width = self._count // 8 + 1
        packed = np.frombuffer(b"".join(own.to_bytes(width, "little") for own in sets), np.uint8).reshape(-1, width)
        return np.unpackbits(packed, axis=1, count=self._count, bitorder="little").astype(bool)

    def _roots(self, places: Integers) -> int:
        return sum(1 << root for root in set(self._root_at[places].tolist()))

    def stages_of(self, moved: int, rows: int) -> tuple[Flags, Flags]:
        """Those that run forward, and those that run in reverse."""
        is_moved, is_row = self._flags([moved, rows])
        forward = is_moved @ self._reaches
        return forward, forward | ((is_moved @ self._is_felt) & (is_row @ self._reaches))

    def unwanted(self, step: Step, rows: int, least_size: int) -> tuple[Slot, ...]:
        """Its inputs, of that size or more, whose adjoints lead to none of these roots."""
        large = (slot for slot in step.inputs if slot.start.size >= least_size and slot.active)
        return () if step.kernel == "Affine" else tuple(x for x in large if not self._behind_slot.get(x, 0) & rows)

    def held_places(self, section: Section) -> Integers:
        return np.flatnonzero(~self._flags([section.moved])[0][self._root_at])

    def section(self, moved: Integers, rows: Integers, uses: int) -> Section | None:
        """For these coordinates; or None if it would not repay its cost in this many `uses`."""
        roots = self._roots(moved), self._roots(moved) | self._roots(rows)
        work = float(sum(self._work @ flags for flags in self.stages_of(*roots))) / 2
        return Section(*roots, work / self._whole) if uses * (self._whole - work) > self._overhead else None

    def groups(self, chosen: Integers, others: Integers) -> list[Group]:
        """Each gives its own rows of the Hessian, those of the groups after it, and those of the `others`."""
        found, is_left, saved = list[Group](), np.ones(chosen.size, dtype=bool), 0.0
        for roots in self._alike(self._root_at[chosen]):
            is_own = np.zeros(self._count, dtype=bool)
            is_own[roots] = True
            positions = np.flatnonzero(is_own[self._root_at[chosen]])
            if section := self.section(chosen[positions], np.append(chosen[is_left], others), positions.size):
                saved += positions.size * (1 - section.share) * self._whole
            found.append(Group(positions, section))
            is_left[positions] = False
        if saved <= _WORK_TO_BIND * self._work.size:
            return [Group(np.arange(chosen.size), None)]
        if len(whole := [group.positions for group in found if group.section is None]) > 1:
            return [Group(np.concatenate(whole), None), *(group for group in found if group.section)]
        return found

    def _alike(self, root_of_column: Integers) -> list[list[int]]:
        """Roots that reach much the same stages, the costliest first. Joining two sets makes each run the other's
        stages as well, so the pair that loses least is joined, for as long as that is cheaper than one more section.
        """
        columns = np.bincount(root_of_column, minlength=self._count)
        heavy, by_heavy = self._reaches[:, self._work > _HEAVY * self._whole], dict[bytes, list[int]]()
        for root in np.flatnonzero(columns).tolist():
            by_heavy.setdefault(heavy[root].tobytes(), []).append(root)
        sets = list(by_heavy.values())
        reached = np.array([self._reaches[roots].any(axis=0) for roots in sets], dtype=float)
        counts = np.array([columns[roots].sum() for roots in sets])
        shared: Array = (reached * self._work) @ reached.T
        is_joined = np.diag(np.full(len(sets), np.inf))
        while True:
            loss = counts[:, None] * (shared.diagonal() - shared) + is_joined
            loss = loss + loss.T
            kept, gone = divmod(int(loss.argmin()), len(sets))
            if loss[kept, gone] >= self._overhead:
                return [sets[i] for i in np.argsort(-shared.diagonal(), kind="stable") if sets[i]]
            sets[kept], sets[gone], is_joined[gone] = sets[kept] + sets[gone], [], np.inf
            counts[kept], reached[kept] = counts[kept] + counts[gone], np.maximum(reached[kept], reached[gone])
            shared[kept] = shared[:, kept] = reached @ (reached[kept] * self._work)


def _union(sets: dict[Slot, int], slots: Sequence[Slot]) -> int:
    found = 0
    for slot in slots:
        found |= sets.get(slot, 0)
    return found


def _work(step: Step) -> int:
    """A linear stage touches only its entries. Others mostly read a part of a large input."""
    if step.kernel == "Affine":
        return (_WORK_OF_A_STAGE + sum(rows.size for rows, _, _ in step.constants["entries"])) // 2
    written, read = (sum(slot.size for slot in slots) for slots in (step.writes.values(), step.inputs))
    return _WORK_OF_A_STAGE + written + read // 4
