"""Runs parts of a layout again and again with new inputs; and the factors by which a model's future is forced."""

from collections.abc import Callable, Sequence

import numpy as np

from popdyn._engine import Array, Coordinates, Graph, Slot, Workspace
from popdyn._layout._layout import Layout

_FORCING = "forcing"


def force(layout: Layout, **changes: Callable[[Slot], Slot]) -> Layout:
    """For a layout that is still empty. Each change is then made to the slot that its model passes to `forced`."""
    layout.shared[_FORCING] = changes
    return layout


def forced(layout: Layout, name: str, slot: Slot) -> Slot:
    change: Callable[[Slot], Slot] | None = layout.shared.get(_FORCING, {}).get(name)
    return slot if change is None else change(slot)


def times_by_year(layout: Layout, factors: Array, table: Slot) -> Slot:
    """For a table by age, with a row for each year or one for all."""
    if (factors == 1).all():
        return table
    cells = np.arange(factors.size * table.shape[-1]).reshape(factors.size, -1)
    by_year = layout.take(table, cells % table.size)
    return layout.product(by_year, layout.constant(np.broadcast_to(factors[:, None], cells.shape)))


class Rerun:
    """The parameters, on their own scales and free of their bounds, and some other slots are its `inputs`.

    Those are arrays to write into. The stages that would have made the other slots are left out.
    """

    def __init__(self, layout: Layout, others: Sequence[Slot]) -> None:
        self._layout, self._others = layout, set(others)
        roots = (*layout.parameters.coordinates().roots, *others)
        self._point = np.concatenate([root.start.ravel() for root in roots])
        parts = np.split(self._point, np.cumsum([root.size for root in roots])[:-1])
        self.inputs = {root: part.reshape(root.shape) for root, part in zip(roots, parts, strict=True)}
        self.parameters = self._point[: len(layout.parameters.all_names)]  # all their cells, end to end
        cells, zeros = np.arange(self._point.size), np.zeros(self._point.size)
        self._coordinates = Coordinates(roots, cells, np.zeros_like(cells), zeros, zeros)

    def reader(self, outputs: Sequence[Slot]) -> Callable[[], Callable[[Slot], Array]]:
        """Each call runs the stages behind the outputs, and gives the way to read them."""
        graph = Graph()
        graph.steps = [step for step in self._layout.steps if self._others.isdisjoint(step.writes.values())]
        workspace = Workspace(graph, self._coordinates, outputs)

        def run() -> Callable[[Slot], Array]:
            workspace.program.value(self._point)
            return workspace.read

        return run


def all_values(layout: Layout, point: Array) -> Array:
    """Of every cell of every parameter, free or not, on its own scale."""
    values = layout.parameters.all_start.copy()
    values[layout.parameters.cells] = layout.parameters.to_natural(point)[0]
    return values


def places_among(names: Sequence[str], others: Sequence[str]) -> tuple[list[int], list[int]]:
    """Where the names that two lists share are in each."""
    places = {name: place for place, name in enumerate(others)}
    shared = [place for place, name in enumerate(names) if name in places]
    return shared, [places[names[place]] for place in shared]
