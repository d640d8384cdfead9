"""The data that a CatchAtAge model generates as it runs on: its own predictions, with each source's own noise."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._engine import Array, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Comparison
from popdyn._layout._parameter import Parameter
from popdyn._layout._tables import TOTAL
from popdyn.models._course import Outlook, as_read
from popdyn.models._later_rows import Rows, Sheet, as_sheet, in_years, joined, years_of
from popdyn.models._processes import stream
from popdyn.models.catch_at_age._onward import Onward
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._composition import Composition
from popdyn.observations._composition_terms import UNPOOLED
from popdyn.observations._length_composition import LengthComposition
from popdyn.observations._source import DataSource, last_year_of, simulated_from, table_of
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.observations._total_catch import TotalCatch
from popdyn.population._fleet import Fleet

if TYPE_CHECKING:
    from popdyn.models.catch_at_age._catch_at_age import CatchAtAge


class FutureData:
    """Rows are made when they are first asked for, and then stay as they are."""

    def __init__(self, model: "CatchAtAge", stock: Onward, outlook: Outlook, *, has_exact_catches: bool) -> None:
        self._model, self._stock, self._outlook, self._has_exact_catches = model, stock, outlook, has_exact_catches
        self._tables: dict[str, Callable[[], pd.DataFrame]] = {}
        self._quantities: dict[str, Callable[[], Array]] = {}

    def begin(self, catchabilities: dict[str, Array], seed: int) -> None:
        self._catchabilities, self._seed = catchabilities, seed
        self._made: dict[str, tuple[int, Rows | None]] = {}
        self._catch_errors: dict[str, Array] = {}

    def observed(self, name: str, last_year: int) -> Rows | None:
        source, schedule = self._model.source(name), self._outlook.schedules.get(name)
        if schedule is None or (last_year_of(source) or 0) < schedule.years[0]:
            return None
        until, rows = self._made.get(name, (0, None))
        if (years := schedule.years[(until < schedule.years) & (schedule.years <= last_year)]).size:
            if getattr(source, "fleet", None):
                years = np.setdiff1d(years, self._outlook.years[self._stock.is_closed()])
            rows = joined(rows, self._drawn(source, years)) if years.size else rows
            self._made[name] = last_year, rows
        return None if rows is None else in_years(rows, -np.inf, last_year)

    def _drawn(self, source: DataSource, years: Any) -> Rows | None:
        table, schedule = self._table_of(source), self._outlook.schedules[source.name]
        stream_name = source.name
        if isinstance(source, Composition):  # a sample's draws depend on its predictions, so none is drawn twice
            table, stream_name = table[table["year"].isin(years)], f"{source.name} {years[0]}"
        else:
            table = self._as_scheduled(source, table)
        random = stream(self._seed, stream_name) if self._outlook.has_observation_noise else None
        rows = simulated_from(source, table, random)[str(table_of(source))]
        if isinstance(rows, pd.DataFrame) and "estimate" in rows:
            rows = rows[rows["estimate"] > 1e-50]  # an index of fishing has no value in a closure
            rows = rows if schedule.sd is None else rows.assign(cv=schedule.sd)
        if isinstance(rows, dict):
            return rows
        rows = rows[np.isin(years_of(rows), years)]
        return rows if len(rows) else None

    def _as_scheduled(self, source: DataSource, table: pd.DataFrame) -> pd.DataFrame:
        schedule, years = self._outlook.schedules[source.name], table["year"].to_numpy()
        places = np.minimum(np.searchsorted(schedule.years, years), schedule.years.size - 1)
        predicted = table["predicted"].to_numpy() * schedule.factors[places]
        if isinstance(source, SurveyAtAge):
            ages, columns = np.unique(table["age"], return_inverse=True)
            predicted *= self._catchabilities.get(source.name, np.ones(ages.size))[columns]
            if (chances := as_read(schedule, ages)) is not None:
                by_age, later = np.zeros((schedule.years.size, ages.size)), years >= schedule.years[0]
                by_age[places[later], columns[later]] = predicted[later]
                predicted[later] = np.einsum("yra,ya->yr", chances, by_age)[places[later], columns[later]]
        else:
            predicted *= self._catchabilities.get(source.name, 1.0)
        # An index with known CVs has the stated one among them, and the model adds any further error to that.
        has_own_sd = schedule.sd is None or (
            isinstance(source, AbundanceIndex) and not isinstance(source.cv, Parameter)
        )
        return table.assign(predicted=predicted, sd=table["sd"] if has_own_sd else schedule.sd)

    def _table_of(self, source: DataSource) -> pd.DataFrame:
        if source.name not in self._tables:
            layout = self._stock.layout
            comparison: Comparison = layout.shared.get((source, UNPOOLED)) or layout.comparisons[source.name]
            slots: list[Slot] = []

            def noted(slot: Slot) -> Array:
                slots.append(slot)
                return slot.start

            comparison.table(noted)
            run = self._stock.rerun.reader(slots)
            self._tables[source.name] = lambda: comparison.table(run())
        with np.errstate(all="ignore"):  # years that are still unfished have no samples to predict
            return self._tables[source.name]()

    def _future(self, name: str) -> Array:
        """A quantity by year, in the years of the outlook."""
        if name not in self._quantities:
            slot = self._stock.layout.find(name).slot
            run = self._stock.rerun.reader([slot])
            self._quantities[name] = lambda: run()(slot)[-self._outlook.years.size :]
        return self._quantities[name]()

    def caught(self, name: str, heading: str, units: str, last_year: int) -> Sheet:
        fleet, years = self._model.fleet(name), self._outlook.years[self._outlook.years <= last_year]
        ages, errors = np.array(self._model.stock.ages), self._errors_of(fleet)[: years.size, None]
        if fleet not in self._stock.dynamics.fishing:
            return Sheet(years, ages[:1], np.zeros((years.size, 1)), heading)
        errors = errors * ~self._stock.is_closed()[: years.size, None]
        if heading == TOTAL and units == "biomass":
            weighed = self._future(f"{name}.catch" if fleet.units == units else f"{name}.catch_biomass")
            return Sheet(years, np.zeros(1, dtype=int), errors * weighed[: years.size, None], TOTAL)
        at_age = errors * self._future(f"{name}.catch_at_age")[: years.size]
        total = at_age.sum(axis=1, keepdims=True)
        if heading == TOTAL:
            return Sheet(years, np.zeros(1, dtype=int), total, TOTAL)
        sampled = self._sample_of(fleet, AgeComposition if heading == "age" else LengthComposition, last_year)
        if heading == "length":
            if (unsampled := np.setdiff1d(years[total[:, 0] > 0], () if sampled is None else sampled.years)).size:
                raise InputError(
                    f"Fleet {name!r}, year {_checks.spans(unsampled)}: a catch by length needs the operating model to "
                    "have a LengthComposition of that fleet in every year"
                )
            columns = ages[:1] if sampled is None else sampled.columns
            found = Sheet(years, columns, np.zeros((years.size, columns.size)), heading)
        else:
            found = Sheet(years, ages, at_age)
        if sampled is not None:  # each sample is raised to its year's catch
            rows = sampled.years - years[0]
            places = np.clip(np.searchsorted(found.columns, sampled.columns), 0, found.columns.size - 1)
            found.values[rows] = 0.0
            raised = total[rows] * sampled.values / sampled.values.sum(axis=1, keepdims=True)
            np.add.at(found.values, (rows[:, None], places), raised)
        return found

    def _sample_of(self, fleet: Fleet, kind: type, last_year: int) -> Sheet | None:
        """Of all that it lands."""
        for source in (own for own in self._model.data if isinstance(own, Composition) and isinstance(own, kind)):
            is_whole = not source.discards and source.sex is None and getattr(source, "fitted_ages", None) is None
            is_usable = source.fleet is fleet and is_whole and getattr(source, "units", "numbers") == "numbers"
            if is_usable and (rows := self.observed(source.name, last_year)) is not None:
                return as_sheet(rows)
        return None

    def _errors_of(self, fleet: Fleet) -> Array:
        """The reported catch over the true one, by step."""
        if fleet.name not in self._catch_errors:
            source = next(own for own in self._model.data if isinstance(own, TotalCatch) and own.fleet is fleet)
            schedule = self._outlook.schedules[source.name]
            errors, sd = schedule.factors, schedule.sd
            if self._outlook.has_observation_noise and source.name in self._stock.layout.comparisons:
                if sd is None:
                    sd = 0.0 if self._has_exact_catches else float(self._table_of(source)["sd"].iloc[-1])
                logs = sd * stream(self._seed, source.name).normal(size=errors.size)
                errors = errors * np.exp(logs - source.bias_correction * sd**2 / 2)
            self._catch_errors[fleet.name] = errors
        return self._catch_errors[fleet.name]
