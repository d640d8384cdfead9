"""The contract between a model and everything that is made from its fits.

A model lays out its stages, with the quantities "years", "numbers", "recruitment", "abundance" and, given maturity,
"ssb". It ends earlier by `peel` and generates data by `simulate`. All else that advice, diagnostics, reports and
storage need of it is asked here.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import pandas as pd

from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._part import Arguments
from popdyn.models._editing import edited
from popdyn.models._history import History
from popdyn.models._process_terms import Settings, of_deviations, of_shares
from popdyn.models._processes import processes
from popdyn.models._solution import Solution
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock

if TYPE_CHECKING:
    from popdyn.models._course import Course, Outlook, Refits
    from popdyn.models._model import Model
    from popdyn.models._simulation import Simulation

ModelType = TypeVar("ModelType", bound="Model")


class Answers(ABC, Generic[ModelType]):
    """A model's `_answers()` gives its own subclass. Only `history` has no default."""

    default_starts: ClassVar[int] = 1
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

    @property
    def last_fished_year(self) -> int:
        """The last for which it knows the catch, even if there was none. Only surveys may run past it."""
        return self.model.years[-1]

    @property
    def last_assessed_year(self) -> int:
        """The last for which it estimates F as well as the stock. Diagnostics compare fits in it."""
        return self.model.years[-1]

    @property
    def f_ages(self) -> range | None:
        """Those of its "mean_f", if it has one."""
        return self.model.stocks[0].f_ages

    @property
    def customary_average_years(self) -> int | None:
        """How many last years advice rests on in the program whose file it was read from, if that has a custom."""
        return None

    def total_catch(self, fleet: Fleet) -> "pd.Series[float]":
        """As reported, by year; NaN where it is unknown. Where catches are exact, a blank is part of a plus group."""
        return pd.DataFrame(fleet.catch).sum(axis=1, skipna=self.takes_catch_as_exact)

    def residuals(self, solution: Solution, source: str) -> pd.DataFrame:
        """The table that `Fit.residuals` gives. A model with states puts one-step-ahead values in its `residual`."""
        return solution.compared(source)

    def catch_as_read(self, fleet: Fleet, true_catch: pd.DataFrame, simulation: "Simulation[Any]") -> pd.DataFrame:
        """Where it takes its catch at age as exact: that with which it is to be fitted to a simulation."""
        return true_catch

    def for_hindcast(self, with_all_data: ModelType, steps: int) -> ModelType:
        """This model lacks the last `steps` of the other's data. Gives one that can still size its youngest cohorts."""
        return self.model

    def predicted(self, solution: Solution, longer: Mapping[Any, Arguments]) -> dict[str, pd.DataFrame]:
        """As `Solution.compared`, by name, for indices with these changed arguments, which add later observations.

        Those must not move the stock. Deviations in their years are zero, and area shares are at their mean.
        """
        fixed = self._fitted_values(solution)
        probe = edited(self.model, longer, _fixed=fixed)
        layout, before, balancing = answers_of(probe).layout, self.layout.parameters.uses, {}
        for name, use in layout.parameters.uses.items():
            if name not in before and name not in layout.deviations and use.free.any():
                raise InputError(f"only the withheld years could estimate {name}")
            if name in before and name in layout.deviations and layout.deviations[name][1] and use.free.any():
                # Of deviations that sum to zero, the last that was fitted had no parameter, and now has one.
                balancing[use.cell_names[int(use.free.argmax())]] = -sum(
                    map(fixed.__getitem__, before[name].cell_names)
                )
        comparisons = (answers_of(probe.fix(balancing)).layout if balancing else layout).comparisons
        return {index.name: comparisons[index.name].table(lambda slot: slot.start) for index in longer}

    def with_processes_free(self, solution: Solution, estimates: Mapping[str, float]) -> ModelType | None:
        """Fixed at these estimates, but for what `simulate(deviations=True)` draws. None if it would draw nothing."""
        drawn = {cell for process in processes(self.layout) for cell in process.use.cell_names}
        if not drawn.intersection(estimates):
            return None
        return self.model.fix({name: value for name, value in estimates.items() if name not in drawn})

    def course(self, outlook: "Outlook") -> "Course":
        """The model as the truth of a closed loop."""
        raise InputError(
            f"{type(self.model).__name__} works back from its catches, so it cannot generate future data; an operating "
            "model is a CatchAtAge or a StateSpace"
        )

    def for_later_data(self) -> ModelType:
        """With anything stated that it takes from its data, and that must stay the same when it is given more."""
        return self.model

    def refits(self, outlook: "Outlook") -> "Refits | None":
        """If it has a quick way to be refitted in a closed loop. It has its biology for the years of the outlook."""
        return None

    def own_terms(self) -> Iterator[tuple[str, Settings]]:
        """For terms of the objective that are not data: what must be alike in two fits for those to be compared."""
        yield from of_deviations(self.model, self.layout)
        yield from of_shares(self.model)

    def _fitted_values(self, solution: Solution) -> dict[str, float]:
        """The fixed values that hold a copy of the model at this solution."""
        parameters = self.layout.parameters
        estimates = parameters.all_start.copy()
        estimates[parameters.cells] = parameters.to_natural(solution.point)[0]
        return dict(zip(parameters.all_names, estimates.tolist(), strict=True))


def answers_of(model: ModelType) -> Answers[ModelType]:
    return model._answers()
