"""What compositions by age and by length share: choosing and pooling their bins, their likelihood, and simulation."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Labelled, Scalar, scalar
from popdyn._layout._part import Arguments, argument
from popdyn._layout._tables import Table
from popdyn._layout._transposed import refuse_transposed
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._sample_sizes import note_odd_sizes
from popdyn.observations._samples import Cells, CompositionComparison, Samples
from popdyn.observations._source import DataSource
from popdyn.population._at_age import SEXES
from popdyn.population._fleet import Fleet

Constant = Literal["saturated", "full", "none"]
ByYear: TypeAlias = "float | Labelled | None"

REMEDY = "remedy"  # with a source, the key in `layout.shared` of why the model may predict none of what it observed


class Composition(DataSource):
    """A subclass keeps its table as it was given in `_given`, and the rows that have a sample in `_counts`."""

    _OBSERVATIONS: ClassVar[tuple[str, ...]] = ("aged",)
    _LABELS: ClassVar[tuple[str, ...]] = ()  # the arguments that label its table, if that is an array
    _SAMPLED: ClassVar[tuple[type, ...]] = (Fleet,)
    _given: Table
    _counts: Table
    _fitted_bins: Integers | None
    minus_group: ByYear = argument(by="year")
    plus_group: ByYear = argument(by="year")

    def __init__(
        self,
        fleet: Fleet | AbundanceIndex,
        name: str | None,
        suffix: str,
        *,
        sex: str | None,
        minus_group: ByYear,
        plus_group: ByYear,
        weight: float,
        dispersion: Scalar | None,
        constant: str,
    ) -> None:
        if not isinstance(fleet, self._SAMPLED):
            wanted = "a Fleet or an AbundanceIndex" if AbundanceIndex in self._SAMPLED else "a Fleet"
            raise InputError(
                f"{type(self).__name__}: the first argument must be {wanted}, got {_checks.describe(fleet)}"
            )
        super().__init__(" ".join(filter(None, (fleet.name, sex, suffix))) if name is None else name)
        self.fleet = fleet if isinstance(fleet, Fleet) else None
        self.survey = None if isinstance(fleet, Fleet) else fleet
        self.sex = None if sex is None else _checks.choice(sex, f"{self._place}, sex", SEXES)
        self._minus_group, self._plus_group = as_kept(minus_group), as_kept(plus_group)
        self.weight = _checks.number(weight, f"{self._place}, weight", above=0)
        self.dispersion = None if dispersion is None else scalar(dispersion, f"{self._place}, dispersion")
        self.constant = _checks.choice(constant, f"{self._place}, constant", ["saturated", "full", "none"])

    @property
    def _groups(self) -> dict[str, Any]:
        return {"minus_group": self._minus_group, "plus_group": self._plus_group}

    def _arguments(self, changes: Arguments) -> Arguments:
        name, table = self._OBSERVATIONS[0], self._counts if changes.keys() & self._LABELS else self._given
        own = dict.fromkeys(self._LABELS) | ({} if name in changes else {name: table.frame()})
        return own | changes | ({"fleet": self.fleet or self.survey} if changes.get("fleet") is None else {})

    def _settings(self) -> Arguments:
        return super()._settings() | {self._OBSERVATIONS[0]: self._counts.frame()}

    def _note_odd_sizes(self, *, is_catch: bool = False) -> None:
        """For counts that came without a `sample_size`."""
        has_dispersion = self.dispersion is not None
        note_odd_sizes(self._counts, self._place, weight=self.weight, has_dispersion=has_dispersion, is_catch=is_catch)

    def _features(self) -> dict[str, bool]:
        return {what: given is not None for what, given in self._groups.items()} | {"sex": self.sex is not None}

    def _last_year(self) -> int:
        return int(self._counts.years[-1])

    def _until(self, last_year: int) -> Arguments | None:
        if self._counts.years[0] > last_year:
            return None
        return (
            {} if self._given.years[-1] <= last_year else {self._OBSERVATIONS[0]: self._given.until(last_year).frame()}
        )

    def _observations_of(self, other: Self) -> Arguments:
        return self._with(other._counts)

    def _with(self, counts: Table) -> Arguments:
        return {self._OBSERVATIONS[0]: counts.frame()} | ({"sample_size": None} if hasattr(self, "sample_size") else {})

    @property
    def _fleet(self) -> Fleet:
        """For the models that take no survey's samples."""
        assert self.fleet is not None
        return self.fleet

    def _samples(self, bins: Integers | Array, oldest_fitted: float = math.inf) -> Samples:
        """`bins` are the stock's ages or length classes."""
        counts, what, place = self._counts, self._counts.heading, self._place
        if self.fleet and (outside := np.setdiff1d(counts.years, self.fleet._catch.years)).size:
            counts.refuse_if_swapped(self.fleet._catch.years, bins, place)
            fished = _checks.spans(self.fleet._catch.years)
            raise InputError(
                f"{place}, year {_checks.spans(outside)}: outside the years of fleet {self.fleet.name!r}, {fished}"
            )
        minus, plus = (self._group_labels(what, bins) for what in self._groups)
        is_pooled = (counts.columns < bins[0]) & (minus is not None) | (counts.columns > bins[-1]) & (plus is not None)
        if (outside := np.setdiff1d(counts.columns[~is_pooled], bins)).size:
            counts.refuse_if_swapped(
                self.survey._surveys.years if self.survey else self._fleet._catch.years, bins, place
            )
            raise InputError(
                f"{place}, {what} {_checks.spans(outside)}: outside the stock's {what}s, {_checks.spans(bins)}"
            )
        kept = counts.columns[counts.columns <= oldest_fitted] if self._fitted_bins is None else self._fitted_bins
        if self._fitted_bins is not None and kept[-1] > min(oldest_fitted, bins[-1]):
            raise InputError(
                f"{place}, age {kept[-1]}: older than the oldest fitted age, {min(oldest_fitted, bins[-1])}"
            )
        fitted = bins[(kept[0] <= bins) & (bins <= kept[-1])] if kept.size else kept
        if (missing := np.setdiff1d(np.union1d(fitted, kept), counts.columns)).size:
            raise InputError(f"{place}: no values for {what} {_checks.spans(missing)}")
        if fitted.size < 2:
            raise InputError(f"{place}: it needs at least two fitted {what}s")

        rows, offset = np.arange(counts.years.size), int(np.searchsorted(bins, fitted[0]))
        first = 0 * rows if minus is None else np.searchsorted(fitted, minus)
        last = (
            0 * rows + fitted.size - 1 if plus is None else np.minimum(np.searchsorted(fitted, plus), fitted.size - 1)
        )
        if (first >= last).any():
            raise InputError(
                f"{place}, year {counts.years[first >= last][0]}: the minus and plus groups leave one {what}"
            )
        pooled, columns = (
            np.zeros((rows.size, fitted.size)),
            np.clip(np.searchsorted(fitted, kept), first[:, None], last[:, None]),
        )
        np.add.at(pooled, (rows[:, None], columns), counts.values[:, np.isin(counts.columns, kept)])
        sampled = pooled.sum(axis=1) > 0
        if not sampled.any():
            raise InputError(f"{place}: no animal was sampled within {what}s {_checks.spans(fitted)}")
        is_open = self._fitted_bins is None
        lowest = 0 if is_open and minus is not None else offset
        highest = bins.size - 1 if is_open and plus is not None else offset + fitted.size - 1
        table = Table(counts.years, fitted, pooled, what, counts.lengths).rows(sampled)
        return Samples(table, offset, first[sampled], last[sampled], lowest, highest)

    def _group_labels(self, what: str, bins: Integers | Array) -> Array | None:
        if self._groups[what] is None:
            return None
        years = self._counts.years
        labels = _tables.values_for(years, self._groups[what], f"{self._place}, {what}", "year")
        if (wrong := ~np.isin(labels, bins)).any():
            known = f"the stock's {self._counts.heading}s, {_checks.spans(bins)}"
            raise InputError(
                f"{self._place}, year {years[wrong][0]}: the {what} {labels[wrong][0]:g} is not one of {known}"
            )
        return labels

    def _lay_out_table(
        self,
        layout: Layout,
        samples: Samples,
        table: Slot,
        rows: Integers,
        selectivity: Slot | None = None,
        possible: ArrayLike | None = None,
    ) -> None:
        """Each sample is from selectivity x its row of `table`, which has all the stock's bins.

        `possible` marks the cells of the counts that can be above zero; by default, those that are at the start.
        """
        reads = {"numbers": table, "selectivity": selectivity or layout.constant(np.ones(table.shape[1]))}
        if samples.is_pooled or self.dispersion is not None:
            selected = layout.apply(_kernels.SelectedNumbers, reads, (rows.size, table.shape[1]), years=rows, first=0)

            def summed(cells: Cells) -> Slot:
                bins = np.arange(table.shape[1])
                cell, column = np.nonzero((cells.low[:, None] <= bins) & (bins <= cells.high[:, None]))
                return layout.affine(cells.low.size, [Term(selected, cell, cells.sample[cell] * bins.size + column)])

            return self._lay_out_cells(layout, samples, summed, possible)
        counts, place = samples.counts, {"years": rows, "first": samples.offset}
        expected = layout.apply(_kernels.SelectedNumbers, reads, counts.values.shape, **place)
        self._check_possible(layout, samples, expected, possible)
        weighted, offset = self.weight * counts.values, self.weight * self._offset(counts.values)
        score = layout.apply(_kernels.Multinomial, reads, 1, counts=weighted, offset=offset, **place)
        return layout.add_component(self.name, score, CompositionComparison(samples, expected, self.weight, None))

    def _lay_out_cells(
        self, layout: Layout, samples: Samples, predict: Callable[[Cells], Slot], possible: ArrayLike | None = None
    ) -> None:
        """The objective needs only the cells with a count. All of them are predicted only when a table is asked for."""
        every, counted = samples.cells(samples.is_group), samples.cells(samples.counts.values > 0)
        expected = layout.take(predict(every), np.flatnonzero(~every.is_total))
        self._check_possible(layout, samples, expected, possible)
        weights, offset = self._multinomial_terms(samples, counted)
        if self.dispersion is None:
            theta = None
            score = layout.apply(_kernels.WeightedLogs, {"x": predict(counted)}, 1, weights=weights, offset=offset)
        else:
            theta = layout.scalar(self.dispersion, f"{self.name}.dispersion", Domain(1e-3, 1e3, (0, math.inf), "log"))
            cells = {"counts": counted.counts, "first_cell": np.append(0, np.flatnonzero(counted.is_total) + 1)}
            score = layout.apply(_kernels.DirichletMultinomial, {"x": predict(counted), "theta": theta}, 1, **cells)
            score = layout.sum([score], [self.weight], offset)
        layout.add_component(self.name, score, CompositionComparison(samples, expected, self.weight, theta))

    def _multinomial_terms(self, samples: Samples, cells: Cells) -> tuple[Array, float]:
        """The weight of the logarithm of each cell's prediction, and the constant."""
        weights = self.weight * np.where(cells.is_total, cells.counts, -cells.counts)
        return weights, self.weight * self._offset(samples.counts.values)

    def _check_possible(self, layout: Layout, samples: Samples, expected: Slot, possible: ArrayLike | None) -> None:
        if possible is None:
            possible = samples.is_group.copy()
            possible[samples.is_group] = expected.start.ravel() > 0
        impossible = np.logical_not(possible) & (samples.counts.values > 0)
        remedy = layout.shared.get((self, REMEDY), "leave it out or pool it")
        samples.counts.refuse(impossible, self._place, f"observed, but the model can predict none; {remedy}")

    def _offset(self, counts: Array) -> float:
        sizes = counts.sum(axis=1, keepdims=True)
        if self.constant == "saturated":
            return float(xlogy(counts, counts / sizes).sum())
        return float(gammaln(counts + 1).sum() - gammaln(sizes + 1).sum()) if self.constant == "full" else 0.0

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        """Noise is multinomial at the effective sample size, or Dirichlet-multinomial."""
        heading, old = self._counts.heading, self._counts
        keys = ["year"] if old.lengths is None else ["year", "length"]
        predicted = table.pivot(index=keys, columns=heading, values="predicted").fillna(0.0)
        size, effective = table.groupby(keys)[["sample_size", "effective_size"]].first().to_numpy().T
        shares = predicted.to_numpy() / predicted.to_numpy().sum(axis=1, keepdims=True)
        shares[shares < 1e-80] = 0  # the table has a floor under the cells that the model rules out
        if random is not None:
            draws = np.maximum(np.rint(size * self.weight), 1).astype(int)
            if self.dispersion is not None:
                # From effective = n (1 + c) / (n + c); a sample of one has no overdispersion.
                gap = size * self.weight - effective
                excess = size * self.weight * np.maximum(effective - 1, 1e-3)
                concentration = np.divide(excess, gap, out=np.ones(gap.size), where=gap > 1e-9)
                shares = np.array(
                    [random.dirichlet(c * row + 1e-300) for c, row in zip(concentration, shares, strict=True)]
                )
            shares = random.multinomial(draws, shares) / draws[:, None]
        lengths = None if old.lengths is None else predicted.index.get_level_values("length").to_numpy()
        years, labels = predicted.index.get_level_values("year").to_numpy(), predicted.columns.to_numpy()
        return self._with(self._ungrouped(Table(years, labels, shares * size[:, None], heading, lengths)))

    def _ungrouped(self, simulated: Table) -> Table:
        return simulated


def as_kept(given: Any) -> Any:
    """One value, or a copy of those by year. They are checked once the years with a sample are known."""
    return dict(given.items()) if _tables.is_labelled(given) else given


def numbers_sampled(table: Table, sample_size: Any, place: str) -> Table:
    """The rows that have a sample, scaled to `sample_size` if it is given."""
    table.refuse(table.values < 0, place, "{value:g} is negative")
    is_sampled = np.nansum(table.values, axis=1) > 0
    cause = (
        "missing in a year with a sample, which needs every count. If a blank means that the sample held no such "
        "animal, use fillna(0). If the count is unknown, leave out the year, or that column"
    )
    table.refuse(np.isnan(table.values) & is_sampled[:, None], place, cause)
    table = table.rows(is_sampled)
    if sample_size is not None:
        if _tables.is_labelled(sample_size):
            refuse_transposed(table.years, table.columns, place)
        sizes = _tables.values_for(table.years, sample_size, f"{place}, sample_size", "year")
        if (sizes < 0).any():
            raise InputError(
                f"{place}, sample_size, year {table.years[sizes < 0][0]}: {sizes[sizes < 0][0]:g} is negative"
            )
        table = table._replace(values=table.values * (sizes / table.values.sum(axis=1))[:, None]).rows(sizes > 0)
    if table.years.size == 0:
        raise InputError(f"{place}: no year has a sample")
    return table
