"""Refits of a StateSpace model to later data, without building the model again.

For each pattern of years and missing cells, the model is laid out once with stand-in data, and the real data are then
written in. Nothing in such a layout depends on any replicate, and each search starts from what it is given. So a refit
gives the same bits whatever was fitted before it. It has converged only if it passes the tests of an ordinary fit.
"""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Graph, Slot, Workspace
from popdyn._layout._layout import Layout
from popdyn.inference._surface import Surface
from popdyn.inference.laplace._at_point import integral_step
from popdyn.inference.laplace._integrated_search import SAME_MODE, minimise_from_near
from popdyn.inference.search._newton import Trial
from popdyn.models._answers import answers_of
from popdyn.models._course import Fishable, Outlook, Refits
from popdyn.models._later_rows import Rows, Sheet, as_sheet, extended, fleet_key, past_rows, stand_ins
from popdyn.models._solution import Solution
from popdyn.models.state_space._onward import Onward, Past, stand_in_catches
from popdyn.models.state_space._structure import structure_of
from popdyn.observations._catch_numbers import CatchNumbers

if TYPE_CHECKING:
    from popdyn.models.state_space._state_space import StateSpace

_MOST_LAYOUTS = 128
_HELD_VARIANCE = 0.1  # in typical sizes squared: a guess, for a parameter that a bound holds


class _Fitted(NamedTuple):
    layout: Layout
    point: Array
    states: Array
    covariance: Array


class _Refillable(Surface):
    """The objective of a layout whose later observations, and whose first guess at the states, can be written anew."""

    def __init__(self, layout: Layout, sheets: Mapping[str, Sheet]) -> None:
        """`sheets` are the stand-ins, by the name of their source."""
        super().__init__(layout)
        own, integral = structure_of(layout), integral_step(layout)
        assert integral is not None
        firsts = dict(zip(sheets, np.cumsum([0, *(sheet.values.size for sheet in sheets.values())]), strict=False))
        places, cells = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        for part in (part for part in own.density.parts if part.name in sheets):
            table, sheet = own.observed[part.name].table, sheets[part.name]
            for deviation, rows, columns in zip(
                part.laid.deviations, part.cells.rows, part.cells.columns, strict=False
            ):
                (later,) = np.nonzero((table.years[rows] >= sheet.years[0]) & ~np.isnan(table.values[rows, columns]))
                row = np.searchsorted(sheet.years, table.years[rows[later]])
                column = np.searchsorted(sheet.columns, table.columns[columns[later]])
                places.append(deviation.observed + later)
                cells.append(firsts[part.name] + row * sheet.columns.size + column)
        self._data = Slot(np.zeros(sum(sheet.values.size for sheet in sheets.values())), active=True)
        self._guess, self._places, self._states = integral.constants["start"].copy(), integral.places, own.states
        self._rough = self._guess.copy()
        tables = next(step for step in layout.steps if integral.reads["tables"] in step.writes.values())
        offset, written = tables.constants["offset"].copy(), np.concatenate(places)
        offset[written] = 0.0
        entries = [*tables.constants["entries"], (written, np.concatenate(cells), np.ones(written.size))]
        changed = {
            tables: replace(
                tables, reads={"inputs": [*tables.inputs, self._data]}, constants={"offset": offset, "entries": entries}
            ),
            integral: replace(integral, constants={**integral.constants, "start": self._guess}),
        }
        graph = Graph()
        graph.steps = [changed.get(step, step) for step in layout.steps]
        self._workspace = Workspace(graph, layout.parameters.coordinates(), [layout.objective, own.states])

    def _new_program(self) -> "_kernels.Program":
        return self._workspace.program

    def fill(self, sheets: Mapping[str, Sheet]) -> None:
        values = np.concatenate([sheet.values.ravel() for sheet in sheets.values()])
        self._logs = np.log(np.where(values > 0, values, 1.0))

    def forget_states(self, point: Array, guess: Array | None = None) -> None:
        """The next search for them starts from this guess, or else from the layout's own rough one."""
        # The integral keeps its last mode and factor, unless it has just failed to find one.
        self._workspace.write(self._data, np.nan)
        self._workspace.program.value(point)
        self._workspace.write(self._data, self._logs)
        self._guess[:] = self._rough
        if guess is not None:
            self._guess[self._places] = guess[np.minimum(np.arange(self._states.shape[0]), len(guess) - 1)].ravel()

    def states(self) -> Array:
        """At the point last evaluated."""
        return self._workspace.read(self._states)


class StateSpaceRefits(Refits):
    """`model` has stated the ages of its mean F, and has its biology for all the years of the outlook."""

    def __init__(self, model: "StateSpace", outlook: Outlook) -> None:
        self._model, self._names = model, answers_of(model).layout.parameters.names
        self._sources = {source.name: source.name for source in model.data if past_rows(source) is not None}
        self._sources |= {fleet_key(own.fleet.name): own.name for own in model.data if isinstance(own, CatchNumbers)}
        self._catches = stand_in_catches(model, outlook.years)
        self._onward = Onward(answers_of(extended(model, self._catches)).layout, outlook)
        self._cells = [self._onward.layout.parameters.all_names.index(name) for name in self._names]
        self._usual: dict[str, Array] = {}
        self._layouts: OrderedDict[tuple[object, ...], _Refillable | None] = OrderedDict()

    def warm_start(self, solution: Solution) -> _Fitted | None:
        layout, minimum = solution.layout, solution.minimum
        if minimum.faults or minimum.inverse_root is None or not self._names or layout.parameters.names != self._names:
            return None
        covariance = _covariance(layout, minimum.trial, minimum.inverse_root)
        return _Fitted(layout, solution.point, solution.value_of(structure_of(layout).states), covariance)

    def refit(self, rows: Mapping[str, Rows], start: _Fitted) -> _Fitted | None:
        sheets = {key: as_sheet(own) for key, own in rows.items()}
        if (objective := self._laid_out(sheets)) is None:
            return None
        objective.fill(sheets)
        objective.forget_states(start.point, start.states)
        minimum = minimise_from_near(objective, start.point, start.covariance)
        if minimum is None or minimum.faults or minimum.inverse_root is None:
            return None
        # As in any fit, a search for the states from afar must end at the same mode.
        point = minimum.trial.point
        objective.forget_states(point)
        if not abs(objective.value(point) - minimum.trial.value) <= SAME_MODE:
            return None
        covariance = _covariance(objective.layout, minimum.trial, minimum.inverse_root)
        return _Fitted(objective.layout, point, objective.states(), covariance)

    def estimates(self, fitted: _Fitted) -> dict[str, float]:
        return dict(zip(self._names, fitted.layout.parameters.to_natural(fitted.point)[0].tolist(), strict=True))

    def forecast(self, fitted: _Fitted) -> tuple[Fishable, int]:
        onward, values = self._onward, self._onward.layout.parameters.all_start.copy()
        values[self._cells] = fitted.layout.parameters.to_natural(fitted.point)[0]
        onward.begin(values, past := Past.of(structure_of(fitted.layout).grid, fitted.states))
        return onward, max(past.fished, len(past.states) - 1) - onward.first_row

    def _laid_out(self, sheets: Mapping[str, Sheet]) -> _Refillable | None:
        """None if these data would give the model other parameters."""
        key = tuple((name, own.years.tobytes(), (own.values > 0).tobytes()) for name, own in sheets.items())
        if key not in self._layouts:
            rows = {name: self._stand_in(name, own) for name, own in sheets.items()}
            layout = answers_of(extended(self._model, rows)).layout
            by_source = {self._sources[name]: own for name, own in rows.items()}
            self._layouts[key] = _Refillable(layout, by_source) if layout.parameters.names == self._names else None
            if len(self._layouts) > _MOST_LAYOUTS:
                self._layouts.popitem(last=False)
        self._layouts.move_to_end(key)
        return self._layouts[key]

    def _stand_in(self, name: str, sheet: Sheet) -> Sheet:
        """A catch of zero stays so, since a whole row of them is a closure."""
        is_catch = name in self._catches
        if name not in self._usual:
            rows = self._catches[name] if is_catch else stand_ins(self._model.source(name), sheet.years[:1])
            usual = as_sheet(rows).values[0]
            self._usual[name] = np.where(usual > 0, usual, np.nanmax(usual))
        return sheet._replace(values=np.where(sheet.values > 0, self._usual[name], 0.0 if is_catch else np.nan))


def _covariance(layout: Layout, trial: Trial, root: Array) -> Array:
    covariance = np.diag(_HELD_VARIANCE * layout.parameters.typical_sizes(trial.point) ** 2)
    covariance[np.ix_(~trial.held, ~trial.held)] = root @ root.T
    return covariance
