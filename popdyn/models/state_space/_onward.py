"""A StateSpace model's states, carried on from year to year by its own process."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers
from popdyn._layout._layout import Layout
from popdyn.models._course import HIGHEST_F, Fishable, Outlook, Paths, Present
from popdyn.models._later_rows import Rows, Sheet, fleet_key
from popdyn.models._rerun import Rerun
from popdyn.models.state_space._answers import RECENT_RECRUITMENTS
from popdyn.models.state_space._grid import Grid
from popdyn.models.state_space._simulated import SAME_YEAR_ROUNDS, log_survivors
from popdyn.models.state_space._structure import structure_of
from popdyn.population._fleet import catch_of

if TYPE_CHECKING:
    from popdyn.models.state_space._state_space import StateSpace

_NO_FISHING = -100.0  # in place of the logarithm of zero
_HALVINGS = 50
_SPAN = 40.0  # in log spawners, either way from the past's, within which the unfished stock is looked for


class Past(NamedTuple):
    """The states by year, of which the first `fished` rows have a catch. Those of F in a closure are left out."""

    states: Array
    fished: int

    @classmethod
    def of(cls, grid: Grid, states: Array) -> "Past":
        return cls(np.where(grid.is_used, states, _NO_FISHING), int(grid.catch_rows[-1]) + 1)


class Noise(NamedTuple):
    """By step: what is added to the mean of log numbers by age, and to the recent log F by fleet and group of ages."""

    numbers: Array
    fishing: Array


def stand_in_catches(model: "StateSpace", years: Integers) -> dict[str, Rows]:
    """For the fleets that run to the last year of the catch: each age's last catch above zero, in all these years."""
    last, found = max(fleet.years[-1] for fleet in model.fleets), dict[str, Rows]()
    for fleet in (fleet for fleet in model.fleets if fleet.years[-1] == last):
        table = catch_of(fleet)
        row = [own[own > 0][-1] if (own > 0).any() else 0.0 for own in table.values.T]
        found[fleet_key(fleet.name)] = Sheet(years, table.columns, np.tile(row, (years.size, 1)))
    return found


class Onward(Fishable):
    """`layout` is of the model with stand-in data to the end of the outlook. Its integral is never run again."""

    def __init__(self, layout: Layout, outlook: Outlook) -> None:
        self.structure, self._outlook = structure_of(layout), outlook
        self.layout, grid = layout.extended(), self.structure.grid
        self.first_row, self._ages = grid.years.size - outlook.years.size, grid.ages.size
        self._capacity = outlook.by_year(outlook.capacity, grid.years)
        self._catch = self.layout.find("catch_biomass").slot
        if not outlook.in_biomass:
            counted, ones = layout.find("catch").slot, np.ones((1, self._ages))
            self._catch = self.layout.apply(_kernels.RowSums, {"table": counted}, counted.shape[0], weights=ones)
        names = "ssb" if layout.knows("ssb") else "abundance", "biomass", "mean_f", "fishing_mortality"
        self._size, self._biomass, self._f, self._fishing = (self.layout.find(name).slot for name in names)
        self._first_catch_row = int(grid.catch_rows[0])
        self.rerun = Rerun(self.layout, [self.structure.states])
        self.states = self.rerun.inputs[self.structure.states]
        self._run = self.rerun.reader([self._catch, self._size, self._biomass, self._f, self._fishing])
        recruits = self.structure.recruits
        self._of_parameters = [self.structure.biology.mortality, recruits.offset, recruits.coefficient]
        self._run_parameters = self.rerun.reader(self._of_parameters)
        self.changes = 0  # how often a year has been fished
        self.has_curve = recruits.curve not in ("walk", "level")

    def begin(self, parameters: Array, past: Past) -> None:
        """The future then has no noise. Years that only surveys have reached keep their numbers."""
        self.rerun.parameters[:] = parameters
        self._known, self._entered = len(past.states), -1
        self._most = -1, 0.0
        self.states[: self._known], self.states[self._known :] = past.states, past.states[-1]
        self._natural, self._offset, self._coefficient = map(self._run_parameters(), self._of_parameters)
        fishing = past.states[: past.fished, self._ages :]
        recent = fishing[(fishing > _NO_FISHING).any(axis=1)][-self._outlook.average_years :]
        self._pattern = np.log(np.exp(recent).mean(axis=0))
        self._read = self._run()
        self.noise: Noise | None = None
        self.mean_deviation = 0.0
        if not self.has_curve or self._outlook.recruitment_years:
            self.mean_deviation = float(self.past_deviations().mean())

    def past_deviations(self, rows: Integers | None = None) -> Array:
        """Of log recruits from any curve: by default in the years that stand for the future's."""
        if rows is None:
            years = self.structure.grid.years[: self._known]
            first, last = self._outlook.recruitment_years or (years[-1] - RECENT_RECRUITMENTS + 1, years[-1])
            rows = np.flatnonzero((first <= years) & (years <= last))
        if not self.has_curve:
            return np.asarray(self.states[rows, 0])
        spawners = self._read(self._size)[np.maximum(rows - self.structure.grid.ages[0], 0)]
        return np.asarray(self.states[rows, 0] - [self._on_curve(own) for own in spawners.tolist()])

    def present(self, step: int) -> Present:
        row = self._fish(step, 0.0)
        last_catch, last_f = self._read(self._catch)[row - 1 - self._first_catch_row], self._read(self._f)[row - 1]
        size, biomass = float(self._read(self._size)[row]), float(self._read(self._biomass)[row])
        return Present(size, biomass, np.exp(self.states[row, : self._ages]), float(last_catch), float(last_f))

    def catch_at(self, step: int, multiple: float) -> float:
        row = self._fish(step, multiple)
        return float(self._read(self._catch)[row - self._first_catch_row]) if multiple else 0.0

    def f_at(self, step: int, multiple: float) -> float:
        row = self._fish(step, multiple)
        return float(self._read(self._f)[row])

    def most(self, step: int) -> float:
        if self._most[0] != step:
            self._most = step, super().most(step)
        return self._most[1]

    def catch_for(self, step: int, f: float) -> float:
        """Mean F is in proportion to the multiple."""
        return self.catch_at(step, min(f / HIGHEST_F, 1.0) * self.most(step))

    def is_closed(self) -> "np.typing.NDArray[np.bool_]":
        """By step."""
        return np.asarray((self.states[self.first_row :, self._ages :] == _NO_FISHING).all(axis=1))

    def paths(self) -> Paths:
        steps, is_open = slice(-self._outlook.years.size, None), ~self.is_closed()
        catch, f = (self._read(slot)[steps] * is_open for slot in (self._catch, self._f))
        unfished = self._unfished() * self._outlook.capacity
        return Paths(self._read(self._size), unfished, np.exp(self.states[steps, 0]), catch, f)

    def _fish(self, step: int, multiple: float) -> int:
        row, lag = self.first_row + step, self.structure.grid.ages[0]
        is_new = row >= self._known
        if is_new and row != self._entered:
            before = self.states[row - 1, : self._ages], self._natural[row - 1], self._read(self._fishing)[row - 1]
            self.states[row, 1 : self._ages] = log_survivors(self.structure.grid, *before)
            if self.noise is not None:
                self.states[row, 1 : self._ages] += self.noise.numbers[step, 1:]
            self._recruit(step, row)
            self._entered = row
        pattern = self._pattern if self.noise is None else self._pattern + self.noise.fishing[step]
        self.states[row, self._ages :] = pattern + math.log(multiple) if multiple else _NO_FISHING
        self._read, self.changes = self._run(), self.changes + 1
        for _ in range(SAME_YEAR_ROUNDS if is_new and self.has_curve and lag == 0 else 0):
            if abs(self.states[row, 0] - self._recruit(step, row)) < 1e-13:
                break
            self._read = self._run()
        return row

    def _recruit(self, step: int, row: int) -> float:
        """A capacity of k times the past's stretches both axes of the curve: R = k curve(S / k)."""
        capacity, logs = self._capacity[row], self.mean_deviation
        if self.has_curve:
            logs += self._on_curve(self._read(self._size)[max(row - self.structure.grid.ages[0], 0)] / capacity)
        logs += math.log(capacity) + (0.0 if self.noise is None else self.noise.numbers[step, 0])
        self.states[row, 0] = logs
        return logs

    def _on_curve(self, spawners: float) -> float:
        return self.structure.recruits.mean(self._offset[0], self._coefficient[0], max(spawners, 1e-300))

    def _unfished(self) -> float:
        """The size at which the stock would settle with no fishing, noise or shift. Infinite if there is none."""
        grid, biology = self.structure.grid, self.structure.biology
        natural = self._natural[-1] / self._outlook.mortality[-1]
        per_recruit = np.exp(natural - np.cumsum(natural))
        if grid.has_plus_group:
            per_recruit[-1] /= max(-math.expm1(-natural[-1]), 1e-100)
        if biology.spawning_weight is not None:
            per_recruit *= biology.spawning_weight[-1] * np.exp(-biology.m_before_spawning[-1] * natural)
        log_size = math.log(per_recruit.sum()) + self.mean_deviation
        if not self.has_curve:
            return math.exp(log_size)

        def growth(log_spawners: float) -> float:
            return self._on_curve(math.exp(log_spawners)) + log_size - log_spawners

        middle = math.log(self._read(self._size)[: self._known].max())
        if not growth(middle - _SPAN) > 0 > growth(middle + _SPAN):
            return math.inf
        for halving in range(1, _HALVINGS):
            middle += math.copysign(_SPAN / 2**halving, growth(middle))
        return math.exp(middle)
