"""The states at one point of the parameters, with their errors, in time and memory that are linear in years.

A quantity g has the variance g_u H^-1 g_u' + G W G', with G = g_u du/dx. Where each cell of g depends on one year's
states alone, the first term needs only the band of H^-1, and one reverse pass gives g_u for all years at once.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Binding, Graph, Integers, Slot, Term, Workspace
from popdyn._layout._layout import Layout, Quantity
from popdyn.inference.laplace._states import IntegralStep

_STEP = 1e-7  # in typical sizes, for the block of the joint Hessian between the states and the parameters
_UNDETERMINED = 1e3  # the variance of a state


class Linearised(NamedTuple):
    """For each cell of a quantity: its value, its gradient in the parameters, and its variance if they were known."""

    estimate: Array
    by_parameter: Array
    variance: Array


def integral_step(layout: Layout) -> IntegralStep | None:
    """The stage that integrates over the states, if there is just one that the parameters reach."""
    steps = [step for step in layout.steps if isinstance(step, IntegralStep)]
    return steps[0] if len(steps) == 1 else None


def nudged(layout: Layout, point: Array, step: float) -> Array:
    """Each coordinate, moved by this many typical sizes towards its further bound."""
    lower, upper = layout.parameters.lower, layout.parameters.upper
    steps = step * layout.parameters.typical_sizes(point)
    return np.clip(point + np.where(upper - point >= point - lower, steps, -steps), lower, upper)


class SplitLayout:
    """A layout in two halves: the stages before the integral, and those after it, which take its outputs as given."""

    def __init__(self, layout: Layout, step: IntegralStep) -> None:
        self.layout, self.step = layout, step
        self.before = Workspace(layout, layout.parameters.coordinates(), step.inputs)
        self.outputs = [step.writes["states"], step.writes["scores"]]
        self._coordinates = layout.parameters.coordinates(self.outputs)
        self._by_year: dict[Slot, tuple[Workspace, Array] | None] = {}
        self.last: StatesAtPoint | None = None

    def tables_at(self, point: Array) -> Array:
        self.before.program.value(point)
        return self.before.read(self.step.inputs[0])

    def nudged_tables(self, point: Array) -> Iterator[tuple[int, float, Array]]:
        """For each coordinate in turn: its place, a small step in it, and the tables there."""
        ahead, moved = nudged(self.layout, point, _STEP), point.copy()
        for i in np.flatnonzero(ahead != point).tolist():
            moved[i] = ahead[i]
            yield i, ahead[i] - point[i], self.tables_at(moved)
            moved[i] = point[i]

    def states_at(self, point: Array, *, afresh: bool = False) -> "StatesAtPoint":
        if afresh or self.last is None or not np.array_equal(self.last.point, point):
            self.last = StatesAtPoint(self, point)
        return self.last

    @cached_property
    def objective(self) -> Workspace:
        return Workspace(self._after(self.layout.objective), self._coordinates, [self.layout.objective])

    def summed_over_years(self, slot: Slot) -> tuple[Workspace, Array] | None:
        """Its target sums each column twice: plainly, and with a mark for each year that gives away a state's year.

        Also the marks. None unless the slot follows from the states alone.
        """
        if slot not in self._by_year:
            graph, years, cells = self._after(slot), slot.shape[0], np.arange(slot.size)
            written = {own for step in graph.steps for own in step.writes.values()}
            sources = {own for step in graph.steps for own in step.inputs if own.active} - written
            self._by_year[slot] = None
            if sources == {self.outputs[0]}:
                year, column = np.divmod(cells, columns := slot.size // years)
                marks = np.arange(1, years + 1) + np.random.default_rng(0).random(years) / 2
                sums = graph.affine(
                    2 * columns, [Term(slot, column, cells), Term(slot, columns + column, cells, marks[year])]
                )
                self._by_year[slot] = Workspace(graph, self._coordinates, [sums, slot]), marks
        return self._by_year[slot]

    def _after(self, target: Slot) -> Graph:
        graph = Graph()
        graph.steps = [step for step in self.layout.steps if step is not self.step]
        graph.steps = graph.steps_behind([target])
        return graph


@contextmanager
def split_at(layout: Layout, step: IntegralStep) -> Iterator[SplitLayout]:
    """The layout keeps it for the next use. Taking it out keeps other threads off it."""
    split: SplitLayout = layout.kept.pop(step, None) or SplitLayout(layout, step)
    yield split
    layout.kept[step] = split


class StatesAtPoint:
    """The mode is searched for from the states' first guess, as it is for every result of a fit."""

    def __init__(self, split: SplitLayout, point: Array) -> None:
        self._split, self.point, step = split, point, split.step
        self._tables, errors = split.tables_at(point), split.before.read(step.inputs[1])
        states, scores = (np.zeros(slot.size) for slot in split.outputs)
        values = zip([*step.inputs, *split.outputs], [self._tables, errors, states, scores], strict=True)
        bindings = {slot: Binding(value, np.empty(slot.size), False) for slot, value in values}
        self._stage = cast("_kernels.StateSpaceLaplace", step.bind(bindings))
        self._stage.run_forward()
        self.has_mode = bool(np.isfinite(scores).all())
        self._whole_point = np.concatenate([point, states, scores])
        self._of_states = slice(point.size, point.size + states.size)

    def objective(self) -> float:
        return self._split.objective.program.value(self._whole_point)

    def loosest_state(self) -> str | None:
        """If no mode was found: the name of the state that was least determined where the search stopped, if any."""
        step = self._split.step
        variances = self._band[step.places, 0]
        return step.names()[int(variances.argmax())] if step.names and variances.max() > _UNDETERMINED else None

    def linearised(self, quantity: Quantity) -> Linearised | None:
        """None unless the quantity follows from the states alone, a year at a time."""
        slot, split = quantity.slot, self._split
        is_at_mode = self.has_mode and split.step.inputs[1] in split.layout.closed_form_errors
        if not is_at_mode or next(iter(quantity.axes), None) != "year" or not (summed := split.summed_over_years(slot)):
            return None
        (workspace, marks), columns = summed, slot.size // slot.shape[0]
        sums = workspace.program.jacobian(self._whole_point, np.arange(2 * columns))[:, self._of_states]
        column, state = np.nonzero((sums[:columns] != 0) | (sums[columns:] != 0))
        slopes, marked = sums[column, state], sums[columns + column, state]
        with np.errstate(all="ignore"):
            year = np.minimum(np.searchsorted(marks, marked / slopes - 0.25), marks.size - 1)
            if not (np.abs(marked - marks[year] * slopes) <= 1e-12 * np.abs(marked)).all():
                return None
        states, slopes = _by_cell(year * columns + column, state, slopes, slot.size)
        first, distance = np.minimum(states[:, None], states[..., None]), np.abs(states[:, None] - states[..., None])
        if distance.max(initial=0) >= self._band.shape[1]:
            return None
        variance = (slopes[:, None] @ self._band[first, distance] @ slopes[..., None]).ravel()
        if np.isnan(variance).any():
            return None
        by_parameter = (slopes[:, None] @ self._drift[states])[:, 0]
        return Linearised(workspace.read(slot).ravel(), by_parameter, np.maximum(variance, 0.0))

    @cached_property
    def _band(self) -> Array:
        """It needs only the factor, which `_drift` leaves as it is."""
        return self._stage.covariance_band()

    @cached_property
    def _drift(self) -> Array:
        """du/dx = -H^-1 d(grad J)/dx, from differences of the exact gradient in the states."""
        base = self._stage.newton_step()
        drift = np.zeros((self.point.size, base.size))
        for i, step, tables in self._split.nudged_tables(self.point):
            self._tables[:] = tables
            drift[i] = (self._stage.newton_step() - base) / step
        return np.ascontiguousarray(drift.T)


def _by_cell(cells: Integers, states: Integers, slopes: Array, size: int) -> tuple[Integers, Array]:
    """A row for each cell. A short one is filled with one of its own states, and slopes of zero."""
    order, counts = np.argsort(cells, kind="stable"), np.bincount(cells, minlength=size)
    places = cells[order], np.arange(cells.size) - (np.cumsum(counts) - counts)[cells[order]]
    table, weights = np.zeros((size, counts.max()), dtype=np.int64), np.zeros((size, counts.max()))
    table[cells] = states[:, None]
    table[places], weights[places] = states[order], slopes[order]
    return table, weights
