"""The stock's biology by year and age, and the sums over ages that the states give with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn.inference.laplace import Amounts, Cells
from popdyn.models._rerun import forced
from popdyn.models.state_space._grid import NONE, Grid
from popdyn.population._at_age import KnownAtAge, measure_of
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock, traits_of

_LEAST_WEIGHT = 1e-100  # stands for zero, which has no logarithm


@dataclass(frozen=True, eq=False)
class Biology:
    """Each is by year and age."""

    mortality: Slot
    weight: Array
    spawning_weight: Array | None  # weight x maturity
    m_before_spawning: Array
    f_before_spawning: Array
    catch_weights: Array  # with a last axis for the fleets
    f_ages: range
    mean_f_weights: Array  # by age alone, for the plain mean
    f_weighting: str | None


def lay_out_biology(layout: Layout, stock: Stock, fleets: Sequence[Fleet], grid: Grid) -> Biology:
    """A table must cover the years of the catch. Beyond its own years, its first or last row stands in."""
    shape, catch_years = grid.numbers.shape, grid.years[grid.catch_rows]

    def nearest(own: Integers, needed: Integers) -> Integers:
        return np.clip(grid.years, min(own.min(), needed[0]), max(own.max(), needed[-1]))

    def known(given: Any, needed: Integers = catch_years) -> Array:
        assert isinstance(given, KnownAtAge)
        years = nearest(given.table.years, needed) if given.is_by_year else grid.years
        return np.broadcast_to(given.over(years, grid.ages), shape)

    given = stock.mortality
    years = nearest(KnownAtAge(given, "").table.years, catch_years) if isinstance(given, pd.DataFrame) else grid.years
    rates = traits_of(stock).mortality._lay_out(layout, (None,), grid.ages, years, "M").at_capacity[0]
    layout.add_quantity(
        "mortality", rates, {**({"year": grid.years} if len(rates.shape) == 2 else {}), "age": grid.ages}
    )
    weight = known(traits_of(stock).weight[None])
    catch_weights = np.stack([weight] * len(fleets), axis=2)
    for number, (fleet, fishery) in enumerate(zip(fleets, grid.fisheries, strict=True)):
        if (own := measure_of(fleet).weights) is not None:
            ages = np.union1d(fishery.catch.columns, np.concatenate(fishery.groups))
            years = nearest(own.table.years, fishery.catch.years) if own.is_by_year else grid.years
            catch_weights[:, ages - grid.ages[0], number] = own.over(years, ages)
    f_ages = usual_f_ages(grid, catch_weights) if stock.f_ages is None else stock.f_ages
    return Biology(
        mortality=forced(
            layout, "mortality", layout.take(rates, np.arange(grid.numbers.size).reshape(shape) % rates.size)
        ),
        weight=weight,
        spawning_weight=None if traits_of(stock).maturity is None else weight * known(traits_of(stock).maturity),
        m_before_spawning=known(traits_of(stock).spawning.natural),
        f_before_spawning=known(traits_of(stock).spawning.fishing or traits_of(stock).spawning.natural),
        catch_weights=catch_weights,
        f_ages=f_ages,
        mean_f_weights=np.isin(grid.ages, f_ages) / len(f_ages),
        f_weighting=stock.f_weighting,
    )


def usual_f_ages(grid: Grid, catch_weights: Array) -> range:
    """The middle half of the ages by a score: (sum of log catches) x (sum of weights in the catch)."""
    scores = np.zeros(grid.ages.size)
    for number, fishery in enumerate(grid.fisheries):
        catch, columns = fishery.catch, fishery.catch.columns - grid.ages[0]
        logs = np.log(np.where(catch.values > 0, catch.values, 1.0)).sum(axis=0)
        scores[columns] += logs * catch_weights[catch.years - grid.years[0], :, number].sum(axis=0)[columns]
    if (scores < 0).any() or not scores.any():  # in units so large that the logarithms are negative
        scores = 1.0 * (grid.fishing != NONE).any(axis=(0, 2))
    young, old = (int(np.argmax(np.cumsum(own) >= scores.sum() / 4)) for own in (scores, scores[::-1]))
    return range(grid.ages[young], grid.ages[-1 - old] + 1)


@dataclass(frozen=True, eq=False)
class Sums:
    """Makes the sums that predictions are built of. `rows` are years, and each has a sum for each row of `columns`."""

    layout: Layout
    grid: Grid
    biology: Biology

    def alive(
        self,
        rows: Integers,
        columns: Integers,
        time: ArrayLike,
        weight: Array | None = None,
        time_for_f: Array | None = None,
        **curve: Any,
    ) -> Amounts:
        """Of weight x N exp(-time M - time_for_f F). A time is one number, or a table by year and age."""
        cells, shape = (rows[:, None, None], columns), self.grid.numbers.shape
        for_m = np.broadcast_to(time, shape)[cells]
        for_f = for_m if time_for_f is None else time_for_f[cells]
        log_weight = self._less_mortality(cells, for_m, 0.0 if weight is None else _log(weight[cells]))
        numbers, fishing = self.grid.numbers[cells], self.grid.fishing[cells]
        return Amounts(numbers, fishing, log_weight=log_weight, exposure=for_f[..., None], **curve)

    def total(self, rows: Integers, time: ArrayLike, weight: Array | None, **more: Any) -> Amounts:
        return self.alive(rows, np.arange(self.grid.ages.size)[None], time, weight, **more)

    def spawners(self, rows: Integers, place: str, **curve: Any) -> Amounts:
        own = self.biology
        if own.spawning_weight is None:
            raise InputError(f"{place}: it needs the spawning biomass, so give the Stock its maturity=")
        if (barren := rows[~own.spawning_weight[rows].any(axis=1)]).size:
            years = _checks.spans(self.grid.years[barren])
            raise InputError(f"{place}, year {years}: there are no spawners, as maturity or weight is 0 at every age")
        return self.total(rows, own.m_before_spawning, own.spawning_weight, time_for_f=own.f_before_spawning, **curve)

    def caught(self, rows: Integers, columns: Integers, fleet: int) -> Amounts:
        """The Baranov catch in numbers, for each of the ages in `columns`."""
        cells = rows[:, None, None], columns[:, None]
        taken_by, natural = np.eye(len(self.grid.fisheries))[fleet], self._mortality(cells)
        return Amounts(
            self.grid.numbers[cells], self.grid.fishing[cells], exposure=1, taken_by=taken_by, natural=natural
        )

    def catch_biomass(self, rows: Integers, **curve: Any) -> Amounts:
        cells, taken_by, log_weight = self._by_age_and_fleet(rows, self.biology.catch_weights)
        numbers, fishing, natural = self.grid.numbers[cells], self.grid.fishing[cells], self._mortality(cells)
        return Amounts(numbers, fishing, log_weight=log_weight, exposure=1, taken_by=taken_by, natural=natural, **curve)

    def fished_biomass(self, rows: Integers, **curve: Any) -> Amounts:
        """Of N exp(-Z / 2) x weight in the catch x F."""
        cells, taken_by, log_weight = self._by_age_and_fleet(rows, self.biology.catch_weights)
        numbers, fishing, at_mid_year = self.grid.numbers[cells], self.grid.fishing[cells], 0.5
        less = self._less_mortality(cells, at_mid_year, log_weight)
        return Amounts(numbers, fishing, log_weight=less, exposure=at_mid_year, taken_by=taken_by, **curve)

    def summed_f(self, rows: Integers, weight_by_age: Array, **curve: Any) -> Amounts:
        weights = np.broadcast_to(weight_by_age[:, None], self.grid.fishing.shape)
        cells, taken_by, log_weight = self._by_age_and_fleet(rows, weights)
        fishing = self.grid.fishing[cells]
        return Amounts(np.full(fishing.shape[:3], NONE), fishing, log_weight=log_weight, taken_by=taken_by, **curve)

    def _by_age_and_fleet(self, rows: Integers, weights: Array) -> tuple[tuple[Integers, Integers], Array, Array]:
        """One term for each age that each fleet fishes: the cells, the fleet that takes it, and its log weight."""
        is_fished = self.grid.fishing != NONE
        columns, fleets = np.nonzero(is_fished.any(axis=0))
        cells = rows[:, None, None], columns[None]
        return cells, np.eye(is_fished.shape[2])[fleets], _log((weights * is_fished)[*cells, fleets])

    def _mortality(self, cells: tuple[Integers, Integers]) -> Cells:
        return Cells(self.biology.mortality, cells[0] * self.grid.ages.size + cells[1])

    def _less_mortality(self, cells: tuple[Integers, Integers], time: ArrayLike, log_weight: ArrayLike) -> Slot:
        places = cells[0] * self.grid.ages.size + cells[1]
        term = Term(self.biology.mortality, np.arange(places.size).reshape(places.shape), places, np.negative(time))
        return self.layout.affine(places.shape, [term], log_weight)


def _log(weights: Array) -> Array:
    return np.log(np.maximum(weights, _LEAST_WEIGHT))
