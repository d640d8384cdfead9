"""Known values by age, or by year and age; and arguments that may differ between the sexes."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from popdyn._engine import Array, Graph, Integers, Rows
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable
from popdyn._layout._parameter import Labelled

AtAge: TypeAlias = "float | Labelled | pd.DataFrame"
Checked = TypeVar("Checked")

SEXES = ("female", "male")


class KnownAtAge(Immutable):
    """From one number, a Series or dict by age, or a DataFrame by year and age."""

    def __init__(self, given: Any, place: str, largest: float = np.inf) -> None:
        self._place = place
        self.is_by_year = isinstance(given, pd.DataFrame)
        if isinstance(given, list | tuple | np.ndarray):
            raise InputError(
                f"{place}: expected a finite number or labelled values, got {_checks.describe(given)}; "
                "give pd.Series(values, index=ages), or a DataFrame of years by ages"
            )
        self.number = None if self.is_by_year or _tables.is_labelled(given) else _checks.number(given, place)
        if self.is_by_year:
            self.table = _tables.year_table(given, place)
        elif self.number is None:
            ages, values = _tables.labelled_series(given, place, "age")
            self.table = _tables.Table(np.zeros(1, dtype=int), ages, values[None])
        else:
            self.table = _tables.Table(np.zeros(1, dtype=int), np.zeros(1, dtype=int), np.array([[self.number]]))
        values, cause = self.table.values, f"must be from 0 to {largest:g}"
        if (values > largest).any() and not (values > 100 * largest).any():
            is_time = place.endswith(("spawning_time", "f_before_spawning"))
            cause += (
                "; it is a share, not a month or a percentage" if is_time else "; if it is in per cent, divide by 100"
            )
        self._refuse(self.table, (values < 0) | (values > largest), cause)

    def _refuse(self, table: _tables.Table, wrong: Any, cause: str) -> None:
        if self.is_by_year:
            table.refuse(wrong, self._place, "{value:g} " + cause)
        elif wrong.any():
            age = "" if self.number is not None else f", age {table.columns[wrong[0]][0]}"
            raise InputError(f"{self._place}{age}: {table.values[wrong][0]:g} {cause}")

    def as_given(self) -> AtAge:
        if self.is_by_year:
            return self.table.frame()
        by_age = pd.Index(self.table.columns, name="age")
        return pd.Series(self.table.values[0].copy(), by_age) if self.number is None else self.number

    def over(self, years: Integers, ages: Integers) -> Array:
        """A row for each year, or just one if they are all alike by construction."""
        if self.number is not None:
            return np.full((1, ages.size), self.number)
        rows = years if self.is_by_year else self.table.years
        if not self.is_by_year and self.table.columns[0] > ages[-1] + 1000:
            raise InputError(f"{self._place}: a Series is by age, but this is by year; give a table of years by ages")
        values = self.table.covering(rows, ages, self._place)
        self._refuse(_tables.Table(rows, ages, values), np.isnan(values), "stands where the model needs a value")
        return values

    def where_given(self, years: Integers, ages: Integers) -> Array:
        """As `over`, but with NaN for whatever it lacks."""
        if self.number is not None:
            return self.over(years, ages)
        table, rows = self.table, years if self.is_by_year else self.table.years
        row = np.minimum(np.searchsorted(table.years, rows), table.years.size - 1)
        column = np.minimum(np.searchsorted(table.columns, ages), table.columns.size - 1)
        is_given = (table.years[row] == rows)[:, None] & (table.columns[column] == ages)
        return np.where(is_given, table.values[np.ix_(row, column)], np.nan)

    def of_sex(self, sex: int) -> "KnownAtAge":
        return self


class KnownBySex(KnownAtAge):
    """From a dict by sex. Where no sex is asked for, as in checks of its units, it stands for the females."""

    def __init__(self, given: Any, place: str) -> None:
        self._by_sex = by_sex(given, place, KnownAtAge)
        super().__init__(given["female"], f"{place}, female")

    def as_given(self) -> Any:
        return self._by_sex

    def of_sex(self, sex: int) -> KnownAtAge:
        return self._by_sex[SEXES[sex]]


class Measure(Immutable):
    """How a catch or a survey adds animals up: in numbers, or in biomass by its own weights or else the stock's."""

    def __init__(self, units: str, weight_at_age: Any, place: str) -> None:
        self.units = _checks.choice(units, f"{place}, units", ["numbers", "biomass"])
        kind = KnownBySex if is_by_sex(weight_at_age) else KnownAtAge
        self.weights = None if weight_at_age is None else kind(weight_at_age, f"{place}, weight_at_age")

    @property
    def is_by_sex(self) -> bool:
        return isinstance(self.weights, KnownBySex)

    def over(self, layout: Graph, years: Integers, ages: Integers, of_stock: Rows, sex: int) -> Rows:
        """What one animal counts for: a table by age, and its row for each of `years`."""
        if self.units == "numbers":
            return layout.constant(np.ones((1, ages.size))), 0
        return self.weighed(layout, years, ages, of_stock, sex)

    def weighed(self, layout: Graph, years: Integers, ages: Integers, of_stock: Rows, sex: int) -> Rows:
        if self.weights is None:
            return of_stock
        return layout.constant(self.weights.of_sex(sex).over(years, ages)), np.arange(years.size)


class _Measuring(Protocol):
    _measure: Measure


def measure_of(part: _Measuring) -> Measure:
    return part._measure


def known_until(given: Any, last_year: int) -> Any:
    """Cuts any table by year. The last year's values stand for those of the next, whose numbers a model may report."""
    if is_by_sex(given):
        return {sex: known_until(own, last_year) for sex, own in given.items()}
    if not isinstance(given, pd.DataFrame):
        return given
    count = int(np.searchsorted(given.index, last_year, side="right"))
    return pd.DataFrame(
        given.to_numpy()[np.r_[:count, count - 1]], [*given.index[:count], last_year + 1], given.columns
    )


def is_by_sex(given: Any) -> bool:
    return isinstance(given, Mapping) and any(key in SEXES for key in given)


def by_sex(given: Any, place: str, check: Callable[[Any, str], Checked]) -> dict[str | None, Checked]:
    """Keyed by sex if it is a dict by sex, and otherwise by None."""
    if not is_by_sex(given):
        return {None: check(given, place)}
    if set(given) != set(SEXES):
        raise InputError(f"{place}: a dict by sex needs exactly the keys 'female' and 'male'")
    return {sex: check(given[sex], f"{place}, {sex}") for sex in SEXES}


def for_each_sex(
    given: Mapping[str | None, Any], sexes: tuple[str | None, ...], role: str, lay_out: Callable[[Any, str], Checked]
) -> list[Checked]:
    """What is common to the sexes is laid out once."""
    if None in given:
        return [lay_out(given[None], role)] * len(sexes)
    if sexes == (None,):
        raise InputError(f"{role}: it is given by sex, but the stock has sexes=1")
    return [lay_out(given[sex], f"{role}.{sex}") for sex in sexes]
