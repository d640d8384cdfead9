"""A CatchAtAge model that runs on past its data, with its rates of fishing and its future deviations as inputs."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import Arguments, parts_in, remade
from popdyn.models._answers import answers_of
from popdyn.models._course import HIGHEST_F, Fishable, Outlook, Paths, Present, as_read
from popdyn.models._editing import edited
from popdyn.models._history import yearly_fishing
from popdyn.models._later_rows import (
    Rows,
    Sheet,
    extended,
    fleet_key,
    past_rows,
    stand_ins,
    with_counted_samples,
    with_future_biology,
)
from popdyn.models._model import laid_out_on
from popdyn.models._rerun import Rerun, force, times_by_year
from popdyn.models.catch_at_age._dynamics import Dynamics
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.population._deviations import Deviations
from popdyn.population._fleet import Fleet, catch_of

if TYPE_CHECKING:
    from popdyn.models.catch_at_age._catch_at_age import CatchAtAge

_SOME_CHANCE = 1e-6
_LIGHT_PULSES = 0.25  # a sum of harvest rates that is far from giving the highest F
_STAND_IN = 1e-3  # of a fleet's usual catch: so little that the stock outlasts the future as it is first laid out


def has_q_in_closed_form(source: DataSource) -> bool:
    return isinstance(source, AbundanceIndex | SurveyAtAge) and (source.q is None or isinstance(source.q, str))


def future_fleets(dynamics: Dynamics, outlook: Outlook) -> dict[str, Integers]:
    """Those that fish in future, each with its years among the last that had any fishing."""
    fished = {fleet: dynamics.years[own.years] for fleet, own in dynamics.fishing.items()}
    every = np.unique(np.concatenate([dynamics.years[:0], *fished.values()]))
    recent = every[every < outlook.years[0]][-outlook.average_years :]
    if not recent.size:
        raise InputError("the model has no catch, so there is no pattern of fishing")
    return {
        fleet.name: recent
        for fleet, own in fished.items()
        if fleet.years[-1] >= recent[-1] and np.isin(own, recent).any()
    }


def with_stand_ins(model: "CatchAtAge", fishing: dict[str, Integers], outlook: Outlook) -> "CatchAtAge":
    """To the end of the outlook, with a parameter for each rate. Its deviations still end where they did."""
    counted = with_counted_samples(model, even_catches=True)
    counted = edited(counted, {own: _misread(own, outlook) for own in counted.data if isinstance(own, AgeComposition)})
    edits: dict[object, Arguments] = {
        part: {"last_year": model.years[-1]}
        for part in parts_in(counted)
        if isinstance(part, Deviations) and part.last_year is None and (part.first_year or 0) <= model.years[-1]
    }
    edits |= {fleet: {"constant_rate": None} for fleet in counted.fleets if fleet.constant_rate is not None}
    rows: dict[str, Rows] = {fleet_key(own.name): _catches(own, own.name in fishing, outlook) for own in counted.fleets}
    for source in counted.data:
        if has_q_in_closed_form(source):  # which would follow the stand-ins
            edits[source] = {"q": 1.0} | ({"q_prior": None} if isinstance(source, AbundanceIndex) else {})
        schedule, fleet = outlook.schedules.get(source.name), getattr(source, "fleet", None)
        if schedule and past_rows(source) is not None and (fleet is None or fleet.name in fishing):
            rows[source.name] = stand_ins(source, schedule.years, schedule.sample_size)
            if isinstance(source, AbundanceIndex) and schedule.sd is not None:
                rows[source.name] = rows[source.name].assign(cv=schedule.sd)  # type: ignore[union-attr]
            if isinstance(source, AbundanceIndex) and isinstance(source.cv, Parameter):
                rows[source.name] = rows[source.name].drop(columns="cv")  # type: ignore[union-attr]
    frozen = edited(counted, edits, exploitation="estimated")
    # As in `project`, an interim year is not among those that are averaged.
    last_fished = int(outlook.years[0]) - 1
    longer = extended(with_future_biology(frozen, int(outlook.years[-1]), outlook.average_years, last_fished), rows)
    same_start = longer.reference_year == model.reference_year
    return longer if same_start else remade(longer, reference_year=model.reference_year)


def _misread(source: AgeComposition, outlook: Outlook) -> Arguments:
    """With its future's ageing error. Its counts only stand in, but must be ones that such readers could give."""
    if (schedule := outlook.schedules.get(source.name)) is None or schedule.ageing_error is None:
        return {}
    chances, counts = as_read(schedule, np.array(source.ages)), past_rows(source)
    assert chances is not None
    usual = np.where(chances.min(axis=0) > _SOME_CHANCE, chances.mean(axis=0), 0.0)

    def read(table: pd.DataFrame) -> pd.DataFrame:
        found = pd.DataFrame(table.to_numpy() @ usual.T, table.index, table.columns)
        return found.mul(table.sum(axis=1) / found.sum(axis=1), axis=0).fillna(0.0)

    aged = {sex: read(own) for sex, own in counts.items()} if isinstance(counts, dict) else read(counts)
    return {"aged": aged, "ageing_error": schedule.ageing_error}


def _catches(fleet: Fleet, goes_on: bool, outlook: Outlook) -> Sheet:
    table, years = catch_of(fleet), np.arange(fleet.years[-1] + 1, outlook.years[-1] + 1)
    usual = np.nan_to_num(table.values).mean(axis=0)
    row = _STAND_IN * goes_on * (usual if usual.any() else np.ones(usual.size))
    return Sheet(years, table.columns, np.outer(years >= outlook.years[0], row), table.heading)


def _highest_f(layout: Layout, model: "CatchAtAge") -> Slot:
    by_age = yearly_fishing(layout, answers_of(model).history(layout, model.stock, False, "").grounds)
    by_year = layout.reshape(by_age, (by_age.shape[0], by_age.size // by_age.shape[0]))
    return layout.apply(_kernels.RowMaxima, {"table": by_year}, by_year.shape[0])


class Onward(Fishable):
    """`model` has its stand-ins. The future's log factors on recruits and capacity are written into `deviations`."""

    def __init__(self, model: "CatchAtAge", fitted: Layout, known_years: int, outlook: Outlook) -> None:
        years, layout, self._outlook = np.array(model.years), Layout(fitted.fixed), outlook
        self.first_row, shift = years.size - outlook.years.size, np.log(outlook.by_year(outlook.capacity, years))
        recruits, capacity = (Slot(np.zeros(years.size), active=True) for _ in range(2))
        is_known = layout.constant(np.arange(years.size) < known_years)
        force(
            layout,
            mortality=partial(times_by_year, layout, outlook.by_year(outlook.mortality, years)),
            recruitment=lambda own: layout.sum([layout.product(own, is_known), recruits]),
            trend=lambda own: layout.sum([own], None, shift),
            capacity=lambda own: layout.sum([own, capacity], None, shift),
        )
        self.layout = layout = laid_out_on(layout, model).extended()
        self.dynamics: Dynamics = layout.shared["dynamics", model.stock.name]
        if outlook.mortality.min() < 1 and any(
            own.active or own.start.any() for own in self.dynamics.biology.mortality.relief
        ):
            raise InputError("Shift: mortality that depends on density cannot be lowered, since it could turn negative")
        self._f = layout.find("mean_f").slot if model.stock.f_ages else _highest_f(layout, model)
        self._catch = self._total_catch(years, outlook.in_biomass and layout.knows("catch_biomass"))
        names = "ssb", "biomass" if layout.knows("biomass") else "abundance", "numbers", "recruitment"
        self._size, self._biomass, self._numbers, self._recruits = (layout.find(name).slot for name in names)
        self._unfished = layout.exp(layout.sum([self.dynamics.log_trend, self.dynamics.equilibrium.log_spawners]))
        self.rerun = Rerun(layout, [recruits, capacity])
        self.deviations = {"recruitment": self.rerun.inputs[recruits], "capacity": self.rerun.inputs[capacity]}
        self._rates = {
            fleet.name: (years[fishing.years], self.rerun.inputs[layout.parameters.uses[f"{fleet.name}.rate"].slot])
            for fleet, fishing in self.dynamics.fishing.items()
        }
        self._run_catch, self._run_f = self.rerun.reader([self._catch]), self.rerun.reader([self._f])
        self._run_all = self.rerun.reader(
            [self._catch, self._f, self._size, self._biomass, self._numbers, self._recruits, self._unfished]
        )

    def _total_catch(self, years: Integers, in_biomass: bool) -> Slot:
        terms = []
        for fleet in self.dynamics.fishing:
            own = self.layout.find(f"{fleet.name}.{'catch_biomass' if in_biomass else 'catch_at_age'}")
            rows = np.asarray(own.axes["year"]) - years[0]
            terms.append(Term(own.slot, rows[:, None], np.arange(own.slot.size).reshape(rows.size, -1)))
        return self.layout.affine(years.size, terms)

    def begin(self, parameters: Array, rates: dict[str, dict[int, float]], fishing: dict[str, Integers]) -> None:
        """The past has these `rates`, by fleet and year. The future is unfished until it is given its own."""
        self.rerun.parameters[:] = parameters
        for name, (years, own) in self._rates.items():
            own[:] = [rates[name].get(year, 0.0) for year in years.tolist()]
        count = self._outlook.years.size
        self._pattern = [
            (self._rates[name][1][-count:], sum(rates[name].get(year, 0.0) for year in years.tolist()) / years.size)
            for name, years in fishing.items()
        ]

    def is_closed(self) -> "np.typing.NDArray[np.bool_]":
        """By step."""
        return np.asarray(sum(own for own, _ in self._pattern) == 0)

    def _fish(self, step: int, multiple: float) -> int:
        for own, usual in self._pattern:
            own[step] = multiple * usual
        return self.first_row + step

    def most(self, step: int) -> float:
        """A pulse can ask for all the animals that it selects."""
        return super().most(step) if self.dynamics.is_continuous else 1 / max(usual for _, usual in self._pattern)

    def take(self, step: int, catch: float) -> float:
        """A pulse's F is not in proportion to its rate, so it is held to the highest only once it is known."""
        taken = super().take(step, catch)
        if self.dynamics.is_continuous or sum(own[step] for own, _ in self._pattern) < _LIGHT_PULSES:
            return taken
        return self.catch_for(step, HIGHEST_F) if self._run_f()(self._f)[self.first_row + step] > HIGHEST_F else taken

    def present(self, step: int) -> Present:
        row, read = self._fish(step, 0.0), self._run_all()
        size, biomass = (float(read(slot)[row]) for slot in (self._size, self._biomass))
        return Present(
            size, biomass, read(self._numbers)[row], *(float(read(x)[row - 1]) for x in (self._catch, self._f))
        )

    def catch_at(self, step: int, multiple: float) -> float:
        row = self._fish(step, multiple)
        return float(self._run_catch()(self._catch)[row])

    def f_at(self, step: int, multiple: float) -> float:
        row = self._fish(step, multiple)
        return float(self._run_f()(self._f)[row])

    def recruits(self) -> Array:
        """Of every year, past and future."""
        return self._run_all()(self._recruits)

    def paths(self) -> Paths:
        read, steps, is_open = self._run_all(), slice(self.first_row, None), ~self.is_closed()
        catch, f = (read(slot)[steps] * is_open for slot in (self._catch, self._f))
        return Paths(read(self._size), read(self._unfished)[steps], read(self._recruits)[steps], catch, f)
