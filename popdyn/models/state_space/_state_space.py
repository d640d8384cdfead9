"""StateSpace: the model of SAM, whose numbers and fishing mortality are random effects."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn._layout._part import Arguments, Part, remade
from popdyn._layout._slips import slips_in
from popdyn.models._editing import edited
from popdyn.models._model import Model, list_of
from popdyn.models._model_slips import slips_between_parts
from popdyn.models._simulation import Simulation
from popdyn.models.state_space import _inputs
from popdyn.models.state_space._answers import StateSpaceAnswers
from popdyn.models.state_space._grid import Grid, grid_of
from popdyn.models.state_space._observed import SOURCES
from popdyn.models.state_space._simulated import simulated
from popdyn.models.state_space._structure import lay_out, structure_of
from popdyn.observations._catch_numbers import CatchNumbers
from popdyn.observations._source import DataSource
from popdyn.population._fleet import Fleet
from popdyn.population._mean_recruitment import Constant
from popdyn.population._stock import Stock
from popdyn.population.states import FishingForm, RandomWalk, Survival

_FEWEST_YEARS = 3


class StateSpace(Model):
    """A state-space model: log numbers and log F by year and age are random effects, and all data have errors.

    With no options it is the default model of SAM. Its years run from the first of any fleet or survey to the last.

    Args:
        stock: Its `recruitment` is a `recruitment.RandomWalk` (the default), `Constant`, `RickerAlphaBeta`,
            `BevertonHoltAlphaBeta` or `HockeyStick`.
        fleets: A Fleet or a list of them, each with its catch in numbers by year and age.
        data: Any of SurveyAtAge, AggregateIndex, CatchNumbers and penalties. A fleet without CatchNumbers gets the
            default.
        fishing: How log F changes: `states.RandomWalk` (the default) or `states.Separable`, or a dict of them by the
            name of the fleet. Fleets with the same form share the Parameters that it is given, and no others.
        survival: The process error in numbers, as a `states.Survival`. By default one sd is estimated.
        plus_group: The last age keeps its own survivors.
        note: Shown with every result. Say here which data are assumed or simulated.
    """

    _SUPPORTS = frozenset(
        {
            *("CatchNumbers", "SurveyAtAge", "AggregateIndex", "an index's time"),
            *("correlated errors", "sd_factors", "a variance link", "heavy tails"),
            *("mortality by year", "Siler mortality", "spawning_time", "recruitment"),
            *(
                f"recruitment.{form}"
                for form in ("Constant", "RickerAlphaBeta", "BevertonHoltAlphaBeta", "HockeyStick")
            ),
        }
    )

    def __init__(
        self,
        stock: Stock,
        fleets: Fleet | Iterable[Fleet],
        data: Iterable[DataSource] = (),
        *,
        fishing: FishingForm | Mapping[str, FishingForm] | None = None,
        survival: Survival | None = None,
        plus_group: bool = True,
        note: str = "",
    ) -> None:
        is_one = isinstance(fleets, Part | pd.DataFrame)
        fleets = list_of([fleets] if is_one else fleets, Fleet, "StateSpace, fleets")
        data = list_of(data, DataSource, "StateSpace, data")
        self.fishing = _inputs.checked_fishing(fishing, fleets)
        self.survival = _inputs.checked_survival(survival)
        self.plus_group = _checks.flag(plus_group, "StateSpace, plus_group")
        observed = [source.fleet.name for source in data if isinstance(source, CatchNumbers)]
        if twice := [name for name in observed if observed.count(name) > 1]:
            raise InputError(f"StateSpace: Fleet {twice[0]!r} has two CatchNumbers, so its catch would count twice")
        usual = [CatchNumbers(fleet) for fleet in fleets if fleet.name not in observed]
        super().__init__([stock], fleets, [*usual, *data], note)

    @property
    def years(self) -> range:
        """From the first year with a catch or a survey to the last."""
        spans = _inputs.spans_of([*self.fleets, *self.data]).values()
        return range(min(first for first, _ in spans), max(last for _, last in spans) + 1)

    def __repr__(self) -> str:
        f_ages = self.stock.f_ages or structure_of(self._layout).biology.f_ages
        return f"{super().__repr__().removesuffix('>')}, mean F over ages {_checks.spans(f_ages)}>"

    def _arguments(self, changes: Arguments) -> Arguments:
        """The form of a fleet's F goes when the fleet does."""
        if isinstance(self.fishing, dict) and isinstance(fleets := changes.get("fleets"), list | tuple):
            names = [getattr(fleet, "name", None) for fleet in fleets]
            changes = {"fishing": {name: form for name, form in self.fishing.items() if name in names}} | changes
        return super()._arguments(changes)

    def _check_parts(self) -> None:
        _inputs.refuse_unused(self.stock, self.fleets, self.data)
        super()._check_parts()

    def _check_years(self) -> None:
        if not self.fleets:
            raise InputError("StateSpace: it needs at least one fleet")
        spans = _inputs.spans_of([*self.fleets, *self.data])
        first, last = (end(spans[fleet][side] for fleet in self.fleets) for side, end in enumerate((min, max)))
        if last - first + 1 < _FEWEST_YEARS:
            raise InputError(f"StateSpace: it needs at least {_FEWEST_YEARS} years of catch, got {last - first + 1}")
        covered = {year for fleet in self.fleets for year in range(spans[fleet][0], spans[fleet][1] + 1)}
        if missing := set(range(first, last)) - covered:
            raise InputError(
                f"StateSpace: no fleet has a catch for year {_checks.spans(missing)}. Extend one over those years, "
                "with zeros if the fishery was closed, or NaN if the catch is unknown"
            )
        for part, (begin, end) in spans.items():
            if end < first or begin > last + 1:
                raise InputError(
                    f"{place_of(part)}: its years, {_checks.spans(range(begin, end + 1))}, are all outside those of "
                    f"the catch, {first}-{last}"
                )

    def _lay_out(self, layout: Layout) -> None:
        sources = [source for source in self.data if isinstance(source, SOURCES)]
        lay_out(layout, _grid_of(self), self.stock, self.fleets, sources, self.survival or Survival(), self._fixed)

    def _answers(self) -> StateSpaceAnswers:
        return StateSpaceAnswers(self, self._layout)

    def _first_point(self, start: Mapping[str, Any] | None) -> Array:
        """A catchability depends on the survey's units, so it starts where the data put it, unless `start` has it."""
        point, parameters = super()._first_point(start), self._layout.parameters
        likely = {name: q for own in structure_of(self._layout).observed.values() for name, q in own.likely_q.items()}
        named = parameters.by_cell(start, "fit, start") if start is not None else {}
        places = [place for place, name in enumerate(parameters.names) if name in likely and name not in named]
        return parameters.moved(
            point, np.array(places, dtype=int), np.array([likely[parameters.names[i]] for i in places])
        )

    def _simulation(
        self, given: dict[str, float], seed: int, noisy: Collection[str], deviations: bool, note: str
    ) -> Simulation[Self]:
        point = self._point_at(given, "simulate, at")
        edits, true_states = simulated(self._layout, point, [*self.fleets, *self.data], seed, noisy, deviations)
        parameters = self._layout.parameters
        values = dict(zip(parameters.names, parameters.to_natural(point)[0].tolist(), strict=True))
        fixed = {name: value for name, value in self._fixed.items() if name not in true_states}
        model = edited(self, edits, stock=self._stock_with_f_ages(), note=note, _fixed=fixed)
        return Simulation(model, model._copied(_fixed=fixed | values | true_states)._evaluated(np.zeros(0)))

    def _peel_ends(self, count: int, by_source: bool) -> dict[Fleet | DataSource, int]:
        spans = _inputs.spans_of([*self.fleets, *self.data])
        last_catch = max(spans[fleet][1] for fleet in self.fleets)
        if (left := last_catch - count - min(spans[fleet][0] for fleet in self.fleets) + 1) < _FEWEST_YEARS:
            raise InputError(
                f"peel: removing {count} years leaves {max(left, 0)} of catch, and StateSpace needs {_FEWEST_YEARS}"
            )
        ends = {part: (last if by_source else max(last, last_catch)) - count for part, (_, last) in spans.items()}
        return {source: ends.get(getattr(source, "fleet", source), last_catch - count) for source in self.data} | ends

    def _ending(self, last_year: int) -> Arguments:
        stock, form = self._stock_with_f_ages(), self.stock.recruitment
        if isinstance(form, Constant) and form.breaks and form.breaks[-1] > last_year:
            breaks = [year for year in form.breaks if year <= last_year]
            level = form.level[: len(breaks) + 1] if isinstance(form.level, tuple) else form.level
            stock = remade(stock, recruitment=remade(form, breaks=breaks, level=level))
        return {"stock": stock}

    def _stock_with_f_ages(self) -> Stock:
        """The default ages depend on the catch, and a copy with other data must average F over the same."""
        if self.stock.f_ages is not None:
            return self.stock
        return remade(self.stock, f_ages=structure_of(self._layout).biology.f_ages)


def _grid_of(model: StateSpace) -> Grid:
    given = model.fishing if isinstance(model.fishing, dict) else {fleet.name: model.fishing for fleet in model.fleets}
    forms = {fleet.name: given.get(fleet.name) or RandomWalk() for fleet in model.fleets}
    return grid_of(model.years, model.stock.ages, model.fleets, forms, model.plus_group)


@slips_in.register
def _of_state_space(model: StateSpace) -> Iterator[str]:
    yield from slips_between_parts(model)
    yield from _inputs.slips_in_data(_grid_of(model), model.data)
