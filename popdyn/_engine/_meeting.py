"""Which coordinates never meet: no term of the objective depends on both, so their cell of the Hessian is zero."""

from collections.abc import Sequence

import numpy as np

from popdyn._engine._graph import Integers, Slot, Step
from popdyn._engine._workspace import Coordinates

# Kernels that treat each cell of these inputs by itself. Any other is taken to mix all the cells that it reads.
_CELL_BY_CELL = {"Exp": ("x",), "Log": ("x",), "Product": ("a", "b")}
_SUMS_OVER_CELLS = {"NormalScore": ("x", "mean", "sd"), "BetaScore": ("x",)}
_NONE = -1


def separate_sets(steps: Sequence[Step], coordinates: Coordinates, chosen: Integers) -> Integers:
    """A number for each of the chosen coordinates. Those with different numbers never meet while the others are held.

    Each cell of each slot is marked with one of the chosen that it depends on. Marks that come together are joined.
    """
    sizes = [root.size for root in coordinates.roots]
    natural = np.full(sum(sizes), _NONE)
    natural[coordinates.cells[chosen]] = np.arange(chosen.size)
    by_root = zip(coordinates.roots, np.split(natural, np.cumsum(sizes)[:-1]), strict=True)
    marks, sets = {root: own for root, own in by_root if (own != _NONE).any()}, _Sets(chosen.size)
    is_bent = _read_by_more_than_sums(steps)
    for step in (step for step in steps if marks.keys() & step.inputs):
        is_only_summed = is_bent.isdisjoint(step.writes.values())
        if step.kernel == "Affine":
            if not is_only_summed:
                marks[step.writes["out"]] = _through_sums(step, marks, sets)
            continue
        read = [marks[slot] for slot in step.inputs if slot in marks]
        names = _CELL_BY_CELL.get(step.kernel) or _SUMS_OVER_CELLS.get(step.kernel, ()) * is_only_summed
        if sum(step.reads[name] in marks for name in names) == len(read):
            cells = np.tile(np.arange(read[0].size), len(read))
            found = sets.joined(cells, np.concatenate(read), read[0].size)
        else:
            every = np.concatenate(read)
            found = sets.joined(np.zeros_like(every), every, 1)
        if not is_only_summed:
            marks.update({slot: np.broadcast_to(found, slot.size) for slot in step.writes.values()})
    return sets.numbers


def _read_by_more_than_sums(steps: Sequence[Step]) -> set[Slot]:
    found = set[Slot]()
    for step in reversed(steps):
        if step.kernel != "Affine" or step.writes["out"] in found:
            found.update(step.inputs)
    return found


def _through_sums(step: Step, marks: dict[Slot, Integers], sets: "_Sets") -> Integers:
    terms = [
        (marks[slot], own) for slot, own in zip(step.inputs, step.constants["entries"], strict=True) if slot in marks
    ]
    cells = np.concatenate([rows for _, (rows, _, _) in terms])
    arriving = np.concatenate([own[columns] for own, (_, columns, _) in terms])
    return sets.joined(cells, arriving, step.writes["out"].size)


class _Sets:
    def __init__(self, count: int) -> None:
        self.numbers = np.arange(count)

    def joined(self, cells: Integers, arriving: Integers, size: int) -> Integers:
        """Joins the marks that arrive at the same cell, and returns one for each cell."""
        cells, arriving, kept = cells[arriving != _NONE], arriving[arriving != _NONE], np.full(size, _NONE)
        kept[cells] = arriving
        while (apart := np.flatnonzero(self.numbers[kept[cells]] != self.numbers[arriving])).size:
            one, other = self.numbers[kept[cells[apart[0]]]], self.numbers[arriving[apart[0]]]
            self.numbers[self.numbers == other] = one
        return kept
