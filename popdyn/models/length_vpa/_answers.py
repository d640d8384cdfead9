"""How a LengthVPA meets the models' contract."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from popdyn._engine import Array, Term
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.models._answers import Answers
from popdyn.models._editing import edited
from popdyn.models._history import History, Start
from popdyn.models._plain_history import CatchShares, plain_history
from popdyn.models._process_terms import Settings, yearly_settings
from popdyn.models._solution import Solution
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock
from popdyn.population.recruitment import RandomWalk, _periods

if TYPE_CHECKING:
    from popdyn.models.length_vpa._length_vpa import LengthVPA


class LengthAnswers(Answers["LengthVPA"]):
    default_starts = 12
    takes_catch_as_exact = True

    def __init__(self, model: "LengthVPA", layout: Layout, catch_by_step: Callable[[Fleet], Array]) -> None:
        super().__init__(model, layout)
        assert isinstance(model.stock.recruitment, RandomWalk)
        self._walk, self._catch_by_step = model.stock.recruitment, catch_by_step

    def history(self, layout: Layout, stock: Stock, in_biomass: bool, place: str) -> History:
        """F at age is what each cohort loses beyond M. In its very last season, that of the cohort a year younger.

        A plus group has no last season: its survivors are next year's fish beyond the last age.
        """
        model, years = self.model, np.array(self.model.years)
        numbers, ages, seasons = layout.find("_numbers_by_step").slot, len(stock.ages), model.seasons
        shape = (len(model.years), seasons, 1, ages)
        catches = [self._catch_by_step(fleet)[:-1].sum(axis=1).reshape(*shape[:3], 1) for fleet in model.fleets]
        year, season, _, age = np.indices(shape)
        ends_year = season == seasons - 1
        age = age if model.plus_group else np.minimum(age, ages - 1 - ends_year)
        before, cells = (year * seasons + season) * ages + age, np.arange(age.size).reshape(shape)
        logs, is_fished = layout.log(layout.scaled(numbers, 1.0, 1e-100)), np.sum(catches, axis=0) > 0
        survivors = [Term(logs, cells, before + ages + ends_year, -1.0 * is_fished)]
        if model.plus_group:
            apart = layout.log(layout.scaled(layout.shared["numbers with the older apart"], 1.0, 1e-100))
            survivors = [
                Term(logs, cells, before + ages, -1.0 * (is_fished & ~ends_year)),
                Term(
                    apart, cells, (year * seasons + season + 1) * (ages + 1) + age + 1, -1.0 * (is_fished & ends_year)
                ),
            ]
        terms = [
            Term(logs, cells, before, 1.0 * is_fished),
            *survivors,
            Term(layout.find("mortality").slot, cells, age, -1.0 * is_fished / seasons),
        ]
        shares, fishing = CatchShares(dict(zip(model.fleets, catches, strict=True)), shape), layout.affine(shape, terms)
        taken = layout.scaled(layout.exp(layout.scaled(layout.take(fishing, cells[-1]), -1.0)), -1.0, 1.0)
        caught = layout.product(taken, layout.take(numbers, cells[-1]))
        last_catch = layout.affine(1, [Term(caught, 0, cells[0], shares.last_weights(stock, years, in_biomass))])
        start = Start(layout.take(numbers, numbers.size - ages + np.arange(ages)[None]), last_catch)
        history = plain_history(layout, stock, years, shares.ground(layout, fishing), start, 0.0)
        return replace(history, has_plus_group=model.plus_group)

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
