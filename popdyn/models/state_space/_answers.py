"""What a StateSpace model tells advice and diagnostics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Array, Graph, Slot, Term
from popdyn._layout._layout import Layout
from popdyn.inference.laplace import one_step_residuals, whitening_of
from popdyn.models._answers import Answers
from popdyn.models._curve import SpawnerCurve
from popdyn.models._editing import edited
from popdyn.models._history import FishingSteps, History, ProcessNoise, with_mean_f
from popdyn.models._plain_history import baranov_history
from popdyn.models._solution import Solution
from popdyn.models.state_space._fishing import Steps
from popdyn.models.state_space._grid import Fishery
from popdyn.models.state_space._structure import Structure, structure_of
from popdyn.observations._aggregate_index import AggregateIndex
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.population._stock import Stock

if TYPE_CHECKING:
    from popdyn.models._course import Course, Outlook, Refits
    from popdyn.models.state_space._state_space import StateSpace

RECENT_RECRUITMENTS = 10
# They take a Laplace approximation for each observation, and come for all sources at once.
_ONE_STEP: "WeakKeyDictionary[Solution, Mapping[str, Array]]" = WeakKeyDictionary()


class StateSpaceAnswers(Answers["StateSpace"]):
    has_states = True

    @property
    def _structure(self) -> Structure:
        return structure_of(self.layout)

    @property
    def f_ages(self) -> range:
        return self._structure.biology.f_ages

    def history(self, layout: Layout, stock: Stock, in_biomass: bool, place: str) -> History:
        own, fleets = self._structure, self.model.fleets
        grid, recruits, years = own.grid, own.recruits, own.grid.years
        fishing = dict(zip(fleets, own.reported.fishing, strict=True))
        history = baranov_history(
            layout, stock, years, fishing, in_biomass=in_biomass, has_plus_group=grid.has_plus_group
        )
        steps = {
            fleet: _steps_by_age(layout, steps, fishery, stock.ages)
            for fleet, steps, fishery in zip(fleets, own.steps, grid.fisheries, strict=True)
        }
        first_recent = max(years[-1] - RECENT_RECRUITMENTS + 1, years[0])
        curve = None
        if recruits.curve not in ("walk", "level"):
            parameters = [recruits.offset, recruits.coefficient]
            curve = SpawnerCurve(_Curve(recruits.curve), parameters, recruits.sd, history.recruits)
        return replace(
            with_mean_f(history, layout, stock, years, ages=own.biology.f_ages),
            curve=curve,
            recruitment_years=(int(first_recent), int(years[-1])),
            noise=ProcessNoise(layout.concatenate([recruits.sd, own.survival_sd]), steps),
        )

    def residuals(self, solution: Solution, source: str) -> pd.DataFrame:
        grid, density, observed = self._structure.grid, self._structure.density, self._structure.observed
        if solution not in _ONE_STEP:
            years = {name: own.table.years for name, own in observed.items()}
            first = [grid.numbers[0], *(fishery.states[fishery.rows[0]] for fishery in grid.fisheries)]
            _ONE_STEP[solution] = one_step_residuals(density, solution.value_of, list(observed), years, first)
        is_seen = ~np.isnan(observed[source].table.values)
        return solution.compared(source).assign(residual=_ONE_STEP[solution][source][is_seen])

    @property
    def last_fished_year(self) -> int:
        grid = self._structure.grid
        return int(grid.years[grid.catch_rows][-1])

    def for_hindcast(self, with_all_data: "StateSpace", steps: int) -> "StateSpace":
        """The withheld years stay as missing observations, so that they still have states."""
        indices = [source for source in self.model.data if isinstance(source, SurveyAtAge | AggregateIndex)]
        years = {index: with_all_data.source(index.name).observations.index for index in indices}
        return edited(
            self.model, {index: {"observations": index.observations.reindex(years[index])} for index in years}
        )

    def course(self, outlook: "Outlook") -> "Course":
        from popdyn.models.state_space._course import StateSpaceCourse  # here, since a fit has no need of it

        return StateSpaceCourse(self.for_later_data(), self.layout, outlook)

    def for_later_data(self) -> "StateSpace":
        stock = self.model.stock
        return self.model if stock.f_ages else edited(self.model, {stock: {"f_ages": self.f_ages}})

    def refits(self, outlook: "Outlook") -> "Refits":
        from popdyn.models.state_space._refits import StateSpaceRefits

        return StateSpaceRefits(self.model, outlook)

    def _fitted_values(self, solution: Solution) -> dict[str, float]:
        states = solution.value_of(self._structure.states).ravel().tolist()
        return super()._fitted_values(solution) | dict(zip(self._structure.grid.state_names(), states, strict=True))

    def with_processes_free(self, solution: Solution, estimates: Mapping[str, float]) -> "StateSpace":
        return self.model.fix(estimates)


def _steps_by_age(layout: Layout, steps: Steps, fishery: Fishery, ages: range) -> FishingSteps:
    """The root is basis^-1 diag(sd) L, where L L' is the correlation. A level and its departures persist alike."""
    count = len(fishery.groups)
    first, second = np.divmod(np.arange(count**2), count)
    factor = layout.constant(np.eye(count).ravel())
    if steps.correlation is not None:  # L = (L L') L'^-1
        inverse, ones = whitening_of(layout, steps.correlation)[0], layout.constant(np.ones((1, count)))
        factor = layout.triple_dots((steps.correlation, first), (inverse, second), (ones, 0))
    scaled = layout.product(factor, layout.take(steps.sd, first))
    to_ages = np.array([[age in group for group in fishery.groups] for age in ages]) @ np.linalg.inv(steps.basis)
    root = layout.affine((len(ages), count), [Term.of_matrix(np.kron(to_ages, np.eye(count)), scaled)])
    return FishingSteps(root, layout.take(steps.persistence, 0))


@dataclass(frozen=True)
class _Curve:
    """Log recruits from log spawners, as in `Recruits`."""

    name: str

    def __call__(self, graph: Graph, log_spawners: Slot, parameters: Sequence[Slot]) -> Slot:
        offset, coefficient = parameters
        if self.name == "hockey_stick":  # min(s, b) = -max(-s, -b)
            each = np.arange(log_spawners.size)
            terms = [
                Term(log_spawners, 2 * each, each, -1.0),
                Term(coefficient, 2 * each + 1, each % coefficient.size, -1.0),
            ]
            largest = graph.apply(_kernels.RowMaxima, {"table": graph.affine((each.size, 2), terms)}, each.size)
            return graph.sum([largest, offset], [-1.0, 1.0])
        crowding = graph.product(graph.exp(log_spawners), coefficient)
        loss = crowding if self.name == "ricker" else graph.log(graph.scaled(crowding, 1.0, 1.0))
        return graph.sum([log_spawners, offset, loss], [1.0, 1.0, -1.0])
