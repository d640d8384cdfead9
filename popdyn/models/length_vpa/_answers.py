"""How a LengthVPA meets the models' contract."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from popdyn._engine import Term
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.models._answers import Answers
from popdyn.models._editing import edited
from popdyn.models._history import History, Start
from popdyn.models._plain_history import plain_history
from popdyn.models._process_terms import Settings, yearly_settings
from popdyn.models._solution import Solution
from popdyn.models.length_vpa._fishing import LengthFishing
from popdyn.population._stock import Stock
from popdyn.population.recruitment import RandomWalk, _periods

if TYPE_CHECKING:
    from popdyn.models.length_vpa._length_vpa import LengthVPA


class LengthAnswers(Answers["LengthVPA"]):
    default_starts = 12
    takes_catch_as_exact = True

    def __init__(self, model: "LengthVPA", layout: Layout, fishing: Callable[[], LengthFishing]) -> None:
        super().__init__(model, layout)
        assert isinstance(model.stock.recruitment, RandomWalk)
        self._walk, self._fishing = model.stock.recruitment, fishing

    def history(self, layout: Layout, stock: Stock, in_biomass: bool, place: str) -> History:
        own, numbers, ages = self._fishing(), layout.find("_numbers_by_step").slot, len(stock.ages)
        years, shares, fishing = own.years, own.shares, own.mortality(layout)
        last = np.arange(fishing.size).reshape(fishing.shape)[-1]
        weights = shares.last_weights(stock, years, in_biomass)
        last_catch = layout.affine(1, [Term(own.caught(layout, fishing), 0, last, weights)])
        start = Start(layout.take(numbers, numbers.size - ages + np.arange(ages)[None]), last_catch)
        history = plain_history(layout, stock, years, shares.ground(layout, fishing), start, 0.0)
        return replace(history, has_plus_group=own.has_plus_group)

    def with_processes_free(self, solution: Solution, estimates: Mapping[str, float]) -> "LengthVPA | None":
        """The random walk starts at its estimates, which give its draws their level."""
        if (model := super().with_processes_free(solution, estimates)) is None:
            return None
        return edited(model, {self._walk: {"start": solution.series("recruits")}})

    def own_terms(self) -> Iterator[tuple[str, Settings]]:
        model, walk = self.model, self._walk
        yield from super().own_terms()
        yield "unmet catch", {"shortfall_penalty": model.shortfall_penalty}
        steps = np.asarray(self.layout.find("recruits").axes["label"])[:-1]
        by_period = walk.sigma if isinstance(walk.sigma, dict) else {0: walk.sigma}
        sigmas = [list(by_period.values())[period] for period in _periods(list(by_period), steps)]
        is_density = any(isinstance(sigma, Parameter) for sigma in sigmas)
        found: Settings = {"constant": is_density}
        if not is_density or "recruits" not in model.random_effects:
            found |= {"years": steps} if is_density else {}
            found |= {
                key: each
                for key, each in yearly_settings("sigma", steps, sigmas).items()
                if not isinstance(each, Parameter)
            }
        yield "recruitment", found
