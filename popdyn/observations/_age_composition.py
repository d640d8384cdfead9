"""AgeComposition: the ages in a fleet's catch, as multinomial samples."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot
from popdyn.observations._source import DataSource
from popdyn.population import _checks, _tables
from popdyn.population._checks import InputError
from popdyn.population._fleet import Fleet
from popdyn.population._layout import Layout
from popdyn.population._parameter import Labelled
from popdyn.population._tables import Table


class AgeComposition(DataSource):
    """The ages in a fleet's catch. Each year adds -weight x sum(n ln predicted) over the fitted ages, where n is
    the number aged, and a constant.

    Args:
        fleet: The fleet that was sampled.
        aged: Numbers aged by year and age, or proportions with `sample_size`. By default, the fleet's catch.
            A year that is absent, all zero or all missing has no sample.
        sample_size: The number aged each year, over all the ages in `aged`: one number or a Series by year.
            By default, the sum of the row.
        fitted_ages: Consecutive ages to fit. By default, all up to the model's oldest fitted age.
        weight: The overdispersion factor that multiplies the likelihood; below 1 for overdispersed samples.
        constant: "saturated" makes a perfect fit score zero, "full" gives the whole multinomial density, and "none"
            adds nothing. It moves the objective and no estimate.
        name: Its name in results. By default the fleet's name and " ages".
        years, ages: The labels of `aged`, if it is an array.
    """

    def __init__(
        self,
        fleet: Fleet,
        aged: pd.DataFrame | ArrayLike | None = None,
        *,
        sample_size: "float | Labelled | None" = None,
        fitted_ages: Iterable[int] | None = None,
        weight: float = 1.0,
        constant: Literal["saturated", "full", "none"] = "saturated",
        name: str | None = None,
        years: Iterable[int] | None = None,
        ages: Iterable[int] | None = None,
    ) -> None:
        if not isinstance(fleet, Fleet):
            raise InputError(f"AgeComposition: the first argument must be a Fleet, got {_checks.describe(fleet)}")
        super().__init__(f"{fleet.name} ages" if name is None else name)
        self.fleet = fleet
        if aged is None and (years is not None or ages is not None):
            raise InputError(f"{self._place}: years= and ages= label an array; to choose ages, use fitted_ages=")
        table = fleet._catch if aged is None else _tables.year_table(aged, self._place, years=years, columns=ages)
        self._counts = _numbers_aged(table, sample_size, self._place)
        self._fitted_ages = (
            None if fitted_ages is None else _checks.consecutive(fitted_ages, f"{self._place}, fitted_ages", "age")
        )
        self.weight = _checks.number(weight, f"{self._place}, weight", above=0)
        self.constant = _checks.choice(constant, f"{self._place}, constant", ["saturated", "full", "none"])

    @property
    def aged(self) -> pd.DataFrame:
        """The numbers aged, in the years with a sample."""
        return self._counts.frame()

    def _until(self, last_year: int, fleets: Mapping[str, Fleet]) -> Self | None:
        counts = self._counts.until(last_year)
        if counts.years.size == 0 or self.fleet.name not in fleets:
            return None
        return self._replace(_counts=counts, fleet=fleets[self.fleet.name])

    def _with_simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Self:
        """Where the model groups years or ages, a group's count goes to its first sampled year, spread evenly."""
        predicted = table.pivot(index="year", columns="age", values="predicted")
        sizes, proportions = table.groupby("year")["sample_size"].first().to_numpy(), predicted.to_numpy()
        if random is not None:
            effective = np.maximum(np.rint(sizes * self.weight), 1).astype(int)
            proportions = random.multinomial(effective, proportions / proportions.sum(axis=1, keepdims=True))
            proportions = proportions / effective[:, None]
        labels = predicted.columns.to_numpy()
        width = labels[1] - labels[0]
        ages = labels[0] - (width - 1) // 2 + np.arange(width * predicted.columns.size)
        years = self._counts.years[np.searchsorted(self._counts.years, predicted.index - width, side="right")]
        counts = np.repeat(proportions * sizes[:, None] / width, width, axis=1)
        return self._replace(_counts=Table(years, ages, counts))

    def _fitted_counts(self, stock_ages: Integers, oldest_fitted: int) -> Table:
        counts = self._counts
        if (outside := np.setdiff1d(counts.years, self.fleet._catch.years)).size:
            raise InputError(
                f"{self._place}, year {_checks.spans(outside)}: outside the years of "
                f"fleet {self.fleet.name!r}, {_checks.spans(self.fleet._catch.years)}"
            )
        if (outside := np.setdiff1d(counts.columns, stock_ages)).size:
            raise InputError(
                f"{self._place}, age {_checks.spans(outside)}: outside the stock's ages, {_checks.spans(stock_ages)}"
            )
        ages = counts.columns[counts.columns <= oldest_fitted] if self._fitted_ages is None else self._fitted_ages
        if ages.size < 2:
            raise InputError(f"{self._place}: it needs at least two fitted ages, up to age {oldest_fitted}")
        if ages[-1] > oldest_fitted:
            raise InputError(f"{self._place}, age {ages[-1]}: older than the oldest fitted age, {oldest_fitted}")
        ages = _checks.consecutive(ages, self._place, "age")
        return Table(counts.years, ages, counts.covering(counts.years, ages, self._place))

    def _lay_out(
        self,
        layout: Layout,
        counts: Table,
        numbers: Slot,
        *,
        rows: Integers,
        first_column: int,
        selectivity: Slot | None = None,
        possible: ArrayLike | None = None,
    ) -> None:
        """The catch is proportional to selectivity x numbers, in these rows and from this column on.

        `possible` marks the cells of `counts` that can be above zero; by default, those that are at the start.
        """
        reads = {"numbers": numbers, "selectivity": selectivity or layout.constant(np.ones(numbers.shape[1]))}
        cells = {"years": rows, "first": first_column}
        expected = layout.apply(_kernels.SelectedNumbers, reads, counts.values.shape, **cells)
        predicted = layout.apply(_kernels.Proportions, {"table": expected}, expected.shape)
        impossible = np.logical_not(expected.start > 0 if possible is None else possible) & (counts.values > 0)
        counts.refuse(impossible, self._place, "observed, but the model can predict none; see fitted_ages")
        sizes = counts.values.sum(axis=1, keepdims=True)
        constants = {
            "saturated": xlogy(counts.values, counts.values / sizes).sum(),
            "full": gammaln(counts.values + 1).sum() - gammaln(sizes + 1).sum(),
            "none": 0.0,
        }
        weighted, offset = self.weight * counts.values, self.weight * constants[self.constant]
        score = layout.apply(_kernels.Multinomial, reads, 1, counts=weighted, offset=offset, **cells)
        layout.add_component(self.name, score, _CompositionComparison(counts, self.weight, predicted))


def _numbers_aged(table: Table, sample_size: "float | Labelled | None", place: str) -> Table:
    table.refuse(table.values < 0, place, "{value:g} is negative")
    is_sampled = np.nansum(table.values, axis=1) > 0
    table.refuse(
        np.isnan(table.values) & is_sampled[:, None], place, "missing in a year with a sample; write 0 if none"
    )
    years, counts = table.years[is_sampled], table.values[is_sampled]
    if sample_size is not None:
        sizes = _tables.values_for(years, sample_size, f"{place}, sample_size", "year")
        if (sizes < 0).any():
            raise InputError(f"{place}, sample_size, year {years[sizes < 0][0]}: {sizes[sizes < 0][0]:g} is negative")
        years, counts = years[sizes > 0], (counts * (sizes / counts.sum(axis=1))[:, None])[sizes > 0]
    if years.size == 0:
        raise InputError(f"{place}: no year has a sample")
    return Table(years, table.columns, counts, table.heading)


@dataclass(frozen=True)
class _CompositionComparison:
    counts: Table
    weight: float
    predicted: Slot
    kind = "composition"

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        counts, predicted = self.counts, value_of(self.predicted)
        size = counts.values.sum(axis=1, keepdims=True)
        observed = counts.values / size
        residual = np.sqrt(self.weight * size / np.maximum(predicted, 1e-100)) * (observed - predicted)
        return pd.DataFrame(
            {
                "year": np.repeat(counts.years, counts.columns.size),
                counts.heading: np.tile(counts.columns, counts.years.size),
                "sample_size": np.repeat(size, counts.columns.size),
                "observed": observed.ravel(),
                "predicted": predicted.ravel(),
                "residual": residual.ravel(),
            }
        )
