"""What compositions by age and by length share: their arguments, and their simulation."""

from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Labelled, Scalar, scalar
from popdyn._layout._part import Arguments, argument
from popdyn._layout._tables import Table
from popdyn._layout._transposed import refuse_transposed
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._sample_sizes import note_odd_sizes
from popdyn.observations._source import DataSource
from popdyn.population._at_age import SEXES
from popdyn.population._fleet import Fleet

Constant = Literal["saturated", "full", "none"]
ByYear: TypeAlias = "float | Labelled | None"


class Composition(DataSource):
    """A subclass keeps its table as it was given in `_given`, and the rows that have a sample in `_counts`."""

    _OBSERVATIONS: ClassVar[tuple[str, ...]] = ("aged",)
    _LABELS: ClassVar[tuple[str, ...]] = ()  # the arguments that label its table, if that is an array
    _SAMPLED: ClassVar[tuple[type, ...]] = (Fleet,)
    _given: Table
    _counts: Table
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
        return {name: getattr(self, name) is not None for name in ("minus_group", "plus_group", "sex")}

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

    def _fleet(self) -> Fleet:
        """For the models that take no survey's samples."""
        assert self.fleet is not None
        return self.fleet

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


def counts_of(source: Composition) -> Table:
    return source._counts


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
