"""How a CatchAtAge model meets the models' contract."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from popdyn._engine import Slot
from popdyn._layout._layout import Layout
from popdyn._layout._part import remade
from popdyn.models._answers import Answers
from popdyn.models._history import History
from popdyn.models._shrinkage import Shrinkage, from_geometric_mean
from popdyn.models.catch_at_age._history import history_of
from popdyn.population._stock import Stock

if TYPE_CHECKING:
    from popdyn.models._course import Course, Outlook
    from popdyn.models.catch_at_age._catch_at_age import CatchAtAge


class CatchAtAgeAnswers(Answers["CatchAtAge"]):
    @property
    def last_fished_year(self) -> int:
        return int(self.layout.shared["dynamics", self.model.stocks[0].name].fished_years[-1])

    @property
    def last_assessed_year(self) -> int:
        return self.last_fished_year

    @property
    def customary_average_years(self) -> int | None:
        return 1 if self.model.read_from == "asap" else None

    def history(self, layout: Layout, stock: Stock, in_biomass: bool, place: str) -> History:
        dynamics, projection = layout.shared["dynamics", stock.name], layout.shared["projection", stock.name]
        fleets = [fleet for fleet in self.model.fleets if fleet.stock in (None, stock.name)]
        last_catch = max((fleet.years[-1] for fleet in self.model.fleets), default=self.last_fished_year)
        return history_of(layout, dynamics, projection, fleets, in_biomass, self.last_fished_year - last_catch)

    def course(self, outlook: "Outlook") -> "Course":
        from popdyn.models.catch_at_age._course import CatchAtAgeCourse  # here, since a fit has no need of it

        return CatchAtAgeCourse(self.model, self.layout, outlook)

    def for_hindcast(self, with_all_data: "CatchAtAge", steps: int) -> "CatchAtAge":
        model, names = self.model, list(_unpenalised_recruitment(self.model))
        return remade(model, data=(*model.data, _MeanRecruits(names, steps))) if names else model


def _unpenalised_recruitment(model: "CatchAtAge") -> Iterator[str]:
    for stock in model.stocks:
        deviations = getattr(stock.recruitment, "deviations", None)
        if deviations is None:
            continue
        in_last_year = deviations
        if (deviations.last_year or np.inf) < model.years[-1]:
            in_last_year = getattr(deviations, "late", None)
        if in_last_year and in_last_year.weight == 0:
            yield f"{stock.name}.recruitment" if len(model.stocks) > 1 else "recruitment"


class _MeanRecruits(Shrinkage):
    """Draws the last recruits of these series to the geometric mean of those before."""

    def __init__(self, names: list[str], count: int) -> None:
        super().__init__()
        self._names, self._count = tuple(names), count

    def _log_gaps(self, layout: Layout) -> Iterator[Slot]:
        for recruits in (layout.find(name).slot for name in self._names):
            earlier, last = np.split(np.arange(recruits.size), [-self._count])
            yield from (from_geometric_mean(layout, recruits, cell, earlier) for cell in last)
