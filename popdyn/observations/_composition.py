"""What compositions by age and by length share: their arguments, and their simulation."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Labelled, Scalar, scalar
from popdyn._layout._part import Arguments, argument
from popdyn._layout._tables import Table
from popdyn._layout._transposed import refuse_transposed
from popdyn.observations._bins import Bins, optional_bins
from popdyn.observations._sample_sizes import note_odd_sizes
from popdyn.observations._sampled import Fate, Sampled, Sampler, Time
from popdyn.population._at_age import SEXES, by_sex
from popdyn.population._fleet import Fleet

Constant = Literal["saturated", "full", "none"]
Counts: TypeAlias = "pd.DataFrame | Mapping[str, pd.DataFrame]"
ByYear: TypeAlias = "float | Labelled | None"


class Composition(Sampled):
    """A subclass keeps its table as it was given in `_given`, and the rows that have a sample in `_counts`.

    In a composition of both sexes those are their sums, and `_given_by_sex` and `_by_sex` have their parts.
    """

    _OBSERVATIONS: ClassVar[tuple[str, ...]] = ("aged",)
    _given: Table
    _counts: Table
    _given_by_sex: tuple[Table, ...] = ()
    _by_sex: tuple[Table, ...] = ()
    minus_group: ByYear = argument(by="year")
    plus_group: ByYear = argument(by="year")

    def __init__(
        self,
        fleet: Sampler,
        name: str | None,
        suffix: str,
        *,
        sex: str | None,
        discards: Fate,
        time: "Time | None",
        bins: Bins | None,
        minus_group: ByYear,
        plus_group: ByYear,
        weight: float,
        dispersion: Scalar | None,
        dispersion_form: str,
        constant: str,
    ) -> None:
        super().__init__(fleet, name, suffix, sex=sex, discards=discards, time=time)
        self.bins = optional_bins(bins, self._place)
        if bins is not None and not (minus_group is None and plus_group is None):
            raise InputError(
                f"{self._place}: with bins, the ends are already open; leave out minus_group and plus_group"
            )
        self._minus_group, self._plus_group = as_kept(minus_group), as_kept(plus_group)
        self.weight = _checks.number(weight, f"{self._place}, weight", above=0)
        self.dispersion = None if dispersion is None else scalar(dispersion, f"{self._place}, dispersion")
        self.dispersion_form = _checks.choice(
            dispersion_form, f"{self._place}, dispersion_form", ["linear", "saturating"]
        )
        if dispersion is None and dispersion_form != "linear":
            raise InputError(f"{self._place}: dispersion_form needs a dispersion")
        self.constant = _checks.choice(constant, f"{self._place}, constant", ["saturated", "full", "none"])

    def _keep(self, given: Any, read: Callable[[Any, str], Table], sample_size: ByYear) -> None:
        """`given` is one table, or one for each sex."""
        tables = list(by_sex(given, self._place, read).values())
        if len(tables) == 1:
            self._given, self._counts = tables[0], numbers_sampled(tables[0], sample_size, self._place)
            return
        if self.sex is not None:
            raise InputError(f"{self._place}: it has a table for each sex, so leave out sex=")
        females, males = tables
        if not all(map(np.array_equal, *((own.years, own.columns, own.lengths) for own in tables))):
            raise InputError(f"{self._place}: the females' and males' tables need the same rows and columns")
        both = females._replace(columns=np.tile(females.columns, 2), values=np.hstack([females.values, males.values]))
        both = numbers_sampled(both, sample_size, self._place)
        halves = np.hsplit(both.values, 2)
        self._by_sex = tuple(both._replace(columns=females.columns, values=half) for half in halves)
        self._given_by_sex, self._given = (females, males), females._replace(values=females.values + males.values)
        self._counts = self._by_sex[0]._replace(values=halves[0] + halves[1])

    def _sampled(self) -> Any:
        """The rows with a sample, as the constructor takes them."""
        return _frames(self._by_sex or [self._counts])

    def _arguments(self, changes: Arguments) -> Arguments:
        name, own = self._OBSERVATIONS[0], dict[str, Any].fromkeys(self._LABELS)
        if name not in changes:
            own[name] = (
                self._sampled() if changes.keys() & self._LABELS else _frames(self._given_by_sex or [self._given])
            )
        return super()._arguments(own | changes)

    def _settings(self) -> Arguments:
        return super()._settings() | {self._OBSERVATIONS[0]: self._sampled()}

    def _note_odd_sizes(self, *, is_catch: bool = False) -> None:
        """For counts that came without a `sample_size`."""
        has_dispersion = self.dispersion is not None
        note_odd_sizes(self._counts, self._place, weight=self.weight, has_dispersion=has_dispersion, is_catch=is_catch)

    def _features(self) -> dict[str, bool]:
        own = {name: getattr(self, name) is not None for name in ("minus_group", "plus_group", "bins")}
        return super()._features() | own | {"a composition of both sexes": bool(self._by_sex)}

    def _last_year(self) -> int:
        return int(self._counts.years[-1])

    def _until(self, last_year: int) -> Arguments | None:
        if self._counts.years[0] > last_year:
            return None
        if self._given.years[-1] <= last_year:
            return {}
        return {self._OBSERVATIONS[0]: _frames([own.until(last_year) for own in self._given_by_sex or [self._given]])}

    def _observations_of(self, other: Self) -> Arguments:
        return self._with(other._sampled())

    def _with(self, counts: Any) -> Arguments:
        return {self._OBSERVATIONS[0]: counts} | ({"sample_size": None} if hasattr(self, "sample_size") else {})

    def _fleet(self) -> Fleet:
        """For the models that take no survey's samples."""
        assert self.fleet is not None
        return self.fleet

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        """Noise is multinomial at the effective sample size, or Dirichlet-multinomial."""
        heading, old = self._counts.heading, self._counts
        keys = ["year"] if old.lengths is None else ["year", "length"]
        columns: Any = ["sex", heading] if self._by_sex else heading
        predicted = table.pivot(index=keys, columns=columns, values="predicted")
        if self.bins is not None and (added := self.bins.added):  # the fit adds it again
            predicted = (predicted.mul(1 + added * predicted.count(axis=1), axis=0) - added).clip(lower=0)
        predicted = predicted.fillna(0.0)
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
        years, labels = predicted.index.get_level_values("year").to_numpy(), predicted.columns.unique(-1).to_numpy()
        parts = np.hsplit(shares * size[:, None], len(self._by_sex) or 1)
        drawn = [Table(years, labels, values, heading, lengths) for values in parts]
        return self._with(_frames(drawn if self.bins or self._by_sex else [self._ungrouped(drawn[0])]))

    def _ungrouped(self, simulated: Table) -> Table:
        return simulated


def _frames(tables: Sequence[Table]) -> Any:
    """One table, or a dict of two by sex."""
    frames = [table.frame() for table in tables]
    return frames[0] if len(frames) == 1 else dict(zip(SEXES, frames, strict=True))


def counts_of(source: Composition) -> Table:
    return source._counts


def counts_by_sex(source: Composition) -> tuple[Table, ...]:
    """Empty unless it is a composition of both sexes."""
    return source._by_sex


def fleet_of(source: Composition) -> Fleet:
    """For the models that take no survey's samples."""
    assert source.fleet is not None
    return source.fleet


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
