"""A StateSpace model as the truth of a closed loop."""

from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from popdyn._engine import Array, Slot, Term, Workspace
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._tables import TOTAL
from popdyn.inference.laplace import predict
from popdyn.models._course import Course, Draw, Outlook, Paths, Schedule, as_read, autocorrelated
from popdyn.models._later_rows import Sheet, extended, stand_ins, with_future_biology
from popdyn.models._model import laid_out_on
from popdyn.models._processes import stream
from popdyn.models._rerun import all_values, force, places_among, times_by_year
from popdyn.models.state_space._answers import RECENT_RECRUITMENTS
from popdyn.models.state_space._observed import Observed
from popdyn.models.state_space._onward import Noise, Onward, Past, stand_in_catches
from popdyn.models.state_space._simulated import unit_errors
from popdyn.models.state_space._structure import structure_of
from popdyn.observations._catch_numbers import CatchNumbers
from popdyn.observations._source import table_of

if TYPE_CHECKING:
    from popdyn.models.state_space._state_space import StateSpace


class _Start(NamedTuple):
    parameters: Array
    past: Past
    noise: Noise | None
    errors: dict[str, Array]  # standard ones, for the future rows of each source


class _Sighting(NamedTuple):
    """A source that goes on. `logs` are the predictions of all its years, and `expected` what it sees in future."""

    observed: Observed
    years: list[int]
    logs: Slot
    expected: Slot
    chances: Array | None  # of each reading of an age
    gaps: Array  # by column: 1, or NaN for an age that it no longer observes


def _sighting(stock: Onward, observed: Observed, schedule: Schedule) -> _Sighting:
    layout, table, terms, first = stock.layout, observed.table, [], 0
    cells = np.arange(table.values.size).reshape(table.values.shape)
    for block in observed.blocks:
        own, first = cells[:, first : first + block.shape[1]].ravel(), first + block.shape[1]
        terms.append(Term(predict(layout, stock.structure.states, block), own, np.arange(own.size)))
    logs, future = layout.affine(cells.shape, terms), cells[-schedule.years.size :]
    factors = layout.constant(np.broadcast_to(schedule.factors[:, None], future.shape))
    expected = layout.product(layout.exp(layout.take(logs, future)), factors)
    gaps = np.where(np.isnan(table.values[-1]), np.nan, 1.0)
    return _Sighting(observed, schedule.years.tolist(), logs, expected, as_read(schedule, table.columns), gaps)


class StateSpaceCourse(Course):
    """`model` has stated the ages of its mean F, and `fitted` is the layout to which the draws belong."""

    stock: Onward

    def __init__(self, model: "StateSpace", fitted: Layout, outlook: Outlook) -> None:
        self._fitted, self._outlook = fitted, outlook
        rows = stand_in_catches(model, outlook.years) | {
            source.name: stand_ins(source, outlook.schedules[source.name].years)
            for source in model.data
            if source.name in outlook.schedules and table_of(source)
        }
        longer = extended(with_future_biology(model, int(outlook.years[-1]), outlook.average_years), rows)
        self.years = np.array(longer.years)
        layout = Layout(fitted.fixed)
        factors = outlook.by_year(outlook.mortality, self.years)
        laid_out_on(force(layout, mortality=partial(times_by_year, layout, factors)), longer)
        self.stock = Onward(layout, outlook)
        self._places = places_among(layout.parameters.all_names, fitted.parameters.all_names)
        self._catches = {own.fleet.name: own.name for own in model.data if isinstance(own, CatchNumbers)}
        own = self.stock.structure
        self._sightings = {
            name: _sighting(self.stock, each, outlook.schedules[name])
            for name, each in own.observed.items()
            if name in outlook.schedules and each.table.years[-1] >= outlook.years[0]
        }
        spreads = [own.recruits.sd, own.survival_sd]
        spreads += [slot for steps in own.steps for slot in (steps.persistence, steps.sd, steps.correlation) if slot]
        seen = [own.recruits.sd]
        for each in self._sightings.values():
            seen += [each.expected, each.logs, each.observed.errors.log_sd, *filter(None, [each.observed.errors.link])]
            spreads += filter(None, [each.observed.errors.correlation])
        self._run_spreads, self._run_sources = self.stock.rerun.reader(spreads), self.stock.rerun.reader(seen)
        self._workspace: Workspace | None = None
        self._takes_nan = bool(fitted.parameters.names) and all(step.kernel != "PythonCall" for step in fitted.steps)
        self._read: tuple[int, Callable[[Slot], Array]] | None = None
        last = int(structure_of(fitted).grid.years[-1])
        first, last = outlook.recruitment_years or (max(last - RECENT_RECRUITMENTS + 1, self.years[0]), last)
        like = f"like those of {_checks.spans(range(first, last + 1))}"
        self.recruitment = f"Recruits are lognormal, {like}"
        if self.stock.has_curve:
            self.recruitment = "Recruits follow the stock-recruit curve"
            self.recruitment += f", with deviations {like}" * bool(outlook.recruitment_years)

    def start(self, draw: Draw, seed: int) -> _Start | None:
        fitted, own = self._fitted, structure_of(self._fitted)
        states = self._states_at(draw)
        if not np.isfinite(states).all():
            return None
        parameters = self.stock.layout.parameters.all_start.copy()
        parameters[self._places[0]] = all_values(fitted, draw.point)[self._places[1]]
        self.stock.begin(parameters, past := Past.of(own.grid, states))
        value_of, errors = self._run_spreads(), {}
        for name, sighting in self._sightings.items() if self._outlook.has_observation_noise else ():
            each = sighting.observed
            shape = len(sighting.years), each.table.columns.size
            correlation = value_of(each.errors.correlation) if each.errors.correlation else None
            errors[name] = unit_errors(stream(seed, name), shape, each.errors.heavy_tails, correlation)
        noise = self._process_noise(past, value_of, seed) if self._outlook.has_process_noise else None
        return _Start(parameters, past, noise, errors)

    def _states_at(self, draw: Draw) -> Array:
        """The integral starts from the last replicate's states, unless it is new or has just failed to find any."""
        fitted, point = self._fitted, np.concatenate([draw.point, draw.errors])
        states = structure_of(fitted).states
        if self._workspace is not None and self._takes_nan:
            self._workspace.program.value(np.full(point.size, np.nan))
        else:
            self._workspace = Workspace(fitted, fitted.parameters.coordinates(fitted.closed_form_errors), [states])
        self._workspace.program.value(point)
        return self._workspace.read(states)

    def _process_noise(self, past: Past, value_of: Callable[[Slot], Array], seed: int) -> Noise:
        """It begins after the model's own years. F departs from its recent pattern by the model's own steps."""
        stock, outlook, own = self.stock, self._outlook, self.stock.structure
        count = self.years.size - len(past.states)
        numbers = unit_errors(stream(seed, "numbers"), (count, own.grid.ages.size), own.heavy_tails)
        numbers[:, 1:] *= value_of(own.survival_sd)
        sd = outlook.recruitment_sd
        if sd is None:
            is_as_fitted = stock.has_curve and not outlook.recruitment_years
            sd = float(value_of(own.recruits.sd)[0] if is_as_fitted else stock.past_deviations().std(ddof=1))
        last = float(stock.past_deviations(np.array([len(past.states) - 1]))[0]) - stock.mean_deviation
        numbers[:, 0] = autocorrelated(sd * numbers[:, 0], outlook.autocorrelation, last)
        by_fleet = []
        for fishery, steps in zip(own.grid.fisheries, own.steps, strict=True):
            correlation = value_of(steps.correlation) if steps.correlation else None
            random, shape = stream(seed, f"{fishery.name}.F"), (count, len(fishery.groups))
            departures = value_of(steps.sd) * unit_errors(random, shape, steps.heavy_tails, correlation)
            persistence = value_of(steps.persistence)
            for row in range(1, count):
                departures[row] += persistence * departures[row - 1]
            by_fleet.append(np.linalg.solve(steps.basis, departures.T).T)
        before = ((outlook.years.size - count, 0), (0, 0))
        return Noise(np.pad(numbers, before), np.pad(np.hstack(by_fleet), before))

    def begin(self, start: _Start) -> None:
        self.stock.begin(start.parameters, start.past)
        self.stock.noise, self._errors, self._read = start.noise, start.errors, None

    def paths(self) -> Paths:
        return self.stock.paths()

    def observed(self, source: str, last_year: int) -> Sheet | None:
        if (sighting := self._sightings.get(source)) is None:
            return None
        if not (count := bisect_right(sighting.years, last_year)):
            return None
        if self._read is None or self._read[0] != self.stock.changes:
            self._read = self.stock.changes, self._run_sources()
        own, value_of = sighting.observed, self._read[1]
        values = value_of(sighting.expected)[:count]
        if sighting.chances is not None:
            values = np.einsum("yra,ya->yr", sighting.chances[:count], values)
        if source in self._errors:
            sd: Array | float | None = self._outlook.schedules[source].sd
            if sd is None:
                sd = own.errors.sd(value_of, value_of(sighting.logs))[-len(sighting.years) :][:count]
            values = values * np.exp(sd * self._errors[source][:count])
        years = self._outlook.schedules[source].years[:count]
        return Sheet(years, own.table.columns, np.maximum(values, 1e-100) * sighting.gaps, own.table.heading)

    def caught(self, fleet: str, heading: str, units: str, last_year: int) -> Sheet:
        if heading == "length":
            raise InputError(f"Fleet {fleet!r}: a StateSpace operating model has no lengths to give its catch by")
        grid, years = self.stock.structure.grid, self._outlook.years[self._outlook.years <= last_year]
        number = [own.name for own in grid.fisheries].index(fleet)
        ages = grid.fisheries[number].catch.columns
        values = np.zeros((years.size, ages.size))
        if (seen := self.observed(self._catches[fleet], last_year)) is not None:
            values[:, np.searchsorted(ages, seen.columns)] = np.fmax(seen.values, 0.0)
            values[self.stock.is_closed()[: years.size]] = 0.0
        if heading == "age":
            return Sheet(years, ages, values)
        if units == "biomass":
            values *= self.stock.structure.biology.catch_weights[years - grid.years[0], :, number][
                :, ages - grid.ages[0]
            ]
        return Sheet(years, np.zeros(1, dtype=int), values.sum(axis=1, keepdims=True), TOTAL)
