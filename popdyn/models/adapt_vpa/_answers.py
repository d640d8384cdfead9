"""How an AdaptVPA meets the models' contract."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._engine import Term
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._part import remade
from popdyn.models._answers import Answers, answers_of
from popdyn.models._history import History, Start, pulse_mortality
from popdyn.models._plain_history import CatchShares, plain_history
from popdyn.models.adapt_vpa._misread_ages import at_true_ages, misread_samples, reading_chances
from popdyn.models.adapt_vpa._plus_ages import at_every_age
from popdyn.models.adapt_vpa._rules import CATCH_TIMES, Rules
from popdyn.models.adapt_vpa._unseen_cohorts import RecentFishing, unseen_columns
from popdyn.models.vpa import Survivors
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_error import AgeingError
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock

if TYPE_CHECKING:
    from popdyn.models._simulation import Simulation
    from popdyn.models.adapt_vpa._adapt_vpa import AdaptVPA


class AdaptAnswers(Answers["AdaptVPA"]):
    takes_catch_as_exact = True

    def __init__(self, model: "AdaptVPA", layout: Layout, rules: Rules) -> None:
        super().__init__(model, layout)
        self._rules = rules

    @property
    def years_in_a_step(self) -> int:
        return self.model.block_size

    def history(self, layout: Layout, stock: Stock, in_biomass: bool, place: str) -> History:
        model, rules = self.model, self._rules
        if model.block_size > 1:
            raise InputError(f"{place}: it goes year by year, so it does not support an AdaptVPA with block_size")
        numbers, ages, years = layout.find("numbers").slot, len(stock.ages), np.array(model.years)
        shape, last = (years.size, 1, 1, ages), numbers.size - ages + np.arange(ages)
        if _is_stepwise(layout):
            fishing, next_numbers = layout.find("fishing_mortality").slot, layout.take(numbers, last[None])
        else:
            fishing = pulse_mortality(layout, layout.find("fishing_proportion").slot)
            total = layout.sum([layout.take(fishing, last), layout.find("mortality").slot], [-1, -1])
            survivors = layout.product(layout.take(numbers, last), layout.exp(total))
            next_numbers = layout.affine((1, ages), [Term(survivors, np.arange(1, ages), np.arange(ages - 1))])
        shares = self._shares(shape)
        weights = shares.last_weights(stock, years, in_biomass)
        caught = Term(layout.find("catch").slot, 0, (years.size - 1) * ages + np.arange(ages), weights)
        knows_recruits = isinstance(rules.terminal, Survivors) and stock.ages[0] in rules.terminal.numbers
        start = Start(next_numbers, layout.affine(1, [caught]), knows_recruits)
        time = None if rules.catch_equation == "baranov" else CATCH_TIMES[rules.catch_equation]
        totals = {fleet: self.total_catch(fleet) for fleet in model.fleets}
        return replace(
            plain_history(layout, stock, years, shares.ground(layout, layout.reshape(fishing, shape)), start, time),
            fished_years={fleet: own.index[own > 0].to_numpy() for fleet, own in totals.items()},
            has_plus_group=rules.plus_group is not None,
            recruitment_years=rules.recruitment_years,
        )

    def _shares(self, shape: tuple[int, ...]) -> CatchShares:
        model, years = self.model, np.array(self.model.years)
        catches = {fleet: np.zeros(shape) for fleet in model.fleets}
        fleets = at_true_ages(model.fleets, model.data, np.array(model.stock.ages), Layout({}))  # cautions are dropped
        for fleet, catch in zip(fleets, catches.values(), strict=True):
            catch[self.total_catch(fleet).index - years[0], 0, 0] = at_every_age(fleet, fleets, years)
            catch[catch.any(axis=(1, 2, 3))] += 1e-300  # a rule may give F to an age without a catch
        return CatchShares(catches, shape)

    def catch_as_read(self, fleet: Fleet, true_catch: pd.DataFrame, simulation: "Simulation[Any]") -> pd.DataFrame:
        """If this model corrects its catch for ageing error, the simulation's readers misread it first."""
        samples = misread_samples(fleet, self.model.data) and misread_samples(fleet, simulation.model.data)
        if samples is None or samples.ageing_error is None:
            return true_catch
        if not isinstance(samples.ageing_error, AgeingError):
            raise InputError(
                f"with_data: AdaptVPA does not support the AgeingTable of the simulation's {samples.name!r}"
            )
        ages, years = true_catch.columns.to_numpy(), true_catch.index.to_numpy()
        truth = {str(name): value for name, value in simulation.truth.parameters["estimate"].items()}
        chances = reading_chances(samples.ageing_error, ages, years, truth)
        return pd.DataFrame(np.einsum("yra,ya->yr", chances, true_catch.to_numpy()), years, ages)

    def for_hindcast(self, with_all_data: "AdaptVPA", steps: int) -> "AdaptVPA":
        model = self.model
        if _is_stepwise(answers_of(with_all_data).layout):
            unseen = unseen_columns(model, self.layout, self._rules)
            return remade(model, data=(*model.data, RecentFishing(unseen))) if unseen else model
        if model.tied_cohorts is None and any(isinstance(source, AgeComposition) for source in model.data):
            return model  # it ties those that its samples do not reach
        return remade(model, tied_cohorts=(model.tied_cohorts or 0) + steps)


def _is_stepwise(layout: Layout) -> bool:
    return "fishing_mortality" in layout.quantities
