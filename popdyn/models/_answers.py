"""The contract between a model and everything that is made from its fits.

A model lays out its stages, with the quantities "years", "numbers", "recruitment", "abundance" and, given maturity,
"ssb". It ends earlier by `peel` and generates data by `simulate`. All else that advice, diagnostics, reports and
storage need of it is asked here.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

import pandas as pd

from popdyn._layout._layout import Layout
from popdyn.models._history import History
from popdyn.models._process_terms import Settings, of_deviations, of_shares
from popdyn.models._processes import processes
from popdyn.models._solution import Solution
from popdyn.observations._source import DataSource
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock

if TYPE_CHECKING:
    from popdyn.models._model import Model

ModelType = TypeVar("ModelType", bound="Model")


class Answers(ABC, Generic[ModelType]):
    """A model's `_answers()` gives its own subclass. Only `history` has no default."""

    takes_catch_as_exact: ClassVar[bool] = False
    # Its stages integrate over states. Then the unit errors are theirs, and its residuals are one step ahead.
    has_states: ClassVar[bool] = False

    def __init__(self, model: ModelType, layout: Layout) -> None:
        self.model, self.layout = model, layout

    @abstractmethod
    def history(self, layout: Layout, stock: Stock, in_biomass: bool, place: str) -> History:
        """Adds what advice needs to `layout`, an extended copy of the model's. `place` begins any error."""

    @property
    def years_in_a_step(self) -> int:
        """More than 1 where the model groups its years."""
        return 1

    def total_catch(self, fleet: Fleet) -> "pd.Series[float]":
        """As reported, by year; NaN where it is unknown. Where catches are exact, a blank is part of a plus group."""
        return pd.DataFrame(fleet.catch).sum(axis=1, skipna=self.takes_catch_as_exact)

    def residuals(self, solution: Solution, source: str) -> pd.DataFrame:
        """The table that `Fit.residuals` gives. A model with states puts one-step-ahead values in its `residual`."""
        return solution.compared(source)

    def for_hindcast(self, with_all_data: ModelType, steps: int) -> ModelType:
        """This model lacks the last `steps` of the other's data. Gives one that can still size its youngest cohorts."""
        return self.model

    def predicted(self, solution: Solution, source: DataSource) -> pd.DataFrame | None:
        """As `Solution.compared`, for a longer version of one of the model's indices, whose further observations
        must have no effect. None where predictions follow from the parameters alone: a model with states has to answer.
        """
        return None

    def with_processes_free(self, solution: Solution, estimates: Mapping[str, float]) -> ModelType | None:
        """Fixed at these estimates, but for what `simulate(deviations=True)` draws. None if it would draw nothing."""
        drawn = {cell for process in processes(self.layout) for cell in process.use.cell_names}
        if not drawn.intersection(estimates):
            return None
        return self.model.fix({name: value for name, value in estimates.items() if name not in drawn})

    def own_terms(self) -> Iterator[tuple[str, Settings]]:
        """For terms of the objective that are not data: what must be alike in two fits for those to be compared."""
        yield from of_deviations(self.model, self.layout)
        yield from of_shares(self.model)


def answers_of(model: ModelType) -> Answers[ModelType]:
    return model._answers()
