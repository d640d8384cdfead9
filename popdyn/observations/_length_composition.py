"""LengthComposition and AgeLengthKey: the lengths in a fleet's catch, and the ages within each length."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn._engine import Array
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Scalar
from popdyn._layout._part import argument
from popdyn._layout._tables import Table
from popdyn.observations._ageing_error import AgeingError, optional_ageing_error
from popdyn.observations._composition import ByYear, Composition, Constant, as_kept, numbers_sampled
from popdyn.population._fleet import Fleet


class LengthComposition(Composition):
    """The lengths in a fleet's catch: `measured` is by year and length class, which goes by its lower edge.

    The other arguments are those of `AgeComposition`, with lengths for ages. Its default name ends in " lengths".
    """

    _OBSERVATIONS = ("measured",)
    _LABELS = ("years", "lengths")
    sample_size: ByYear = argument(by="year")
    years: list[int] = argument("_counts.years")
    lengths: Array = argument("_counts.columns")

    def __init__(
        self,
        fleet: Fleet,
        measured: pd.DataFrame | ArrayLike,
        *,
        sample_size: ByYear = None,
        minus_group: ByYear = None,
        plus_group: ByYear = None,
        sex: Literal["female", "male"] | None = None,
        weight: float = 1.0,
        dispersion: Scalar | None = None,
        constant: Constant = "saturated",
        name: str | None = None,
        years: Iterable[int] | None = None,
        lengths: Iterable[float] | None = None,
    ) -> None:
        super().__init__(
            fleet,
            name,
            "lengths",
            sex=sex,
            minus_group=minus_group,
            plus_group=plus_group,
            weight=weight,
            dispersion=dispersion,
            constant=constant,
        )
        self._given = _tables.year_table(measured, self._place, years=years, columns=lengths, heading="length")
        self._sample_size = as_kept(sample_size)
        self._counts = numbers_sampled(self._given, sample_size, self._place)
        if sample_size is None:
            self._note_odd_sizes()

    @property
    def measured(self) -> pd.DataFrame:
        """The numbers measured, in the years with a sample."""
        return self._counts.frame()

    def _features(self) -> dict[str, bool]:
        return {"LengthComposition": True}


class AgeLengthKey(Composition):
    """The ages within each length class of a fleet's catch, as samples conditional on length.

    `aged` has the numbers aged, with year and length as its index (or as two columns) and ages as its columns.
    The other arguments are those of `AgeComposition`. Its default name ends in " key".
    """

    def __init__(
        self,
        fleet: Fleet,
        aged: pd.DataFrame,
        *,
        minus_group: ByYear = None,
        plus_group: ByYear = None,
        ageing_error: AgeingError | None = None,
        sex: Literal["female", "male"] | None = None,
        weight: float = 1.0,
        dispersion: Scalar | None = None,
        constant: Constant = "saturated",
        name: str | None = None,
    ) -> None:
        super().__init__(
            fleet,
            name,
            "key",
            sex=sex,
            minus_group=minus_group,
            plus_group=plus_group,
            weight=weight,
            dispersion=dispersion,
            constant=constant,
        )
        self._counts = self._given = numbers_sampled(_key_table(aged, self._place), None, self._place)
        self._note_odd_sizes()
        self.ageing_error = optional_ageing_error(ageing_error, self._place)

    @property
    def aged(self) -> pd.DataFrame:
        """The numbers aged, in the years and lengths with a sample."""
        return self._counts.frame()

    def _features(self) -> dict[str, bool]:
        return {"AgeLengthKey": True}


def _key_table(aged: pd.DataFrame, place: str) -> Table:
    if isinstance(aged, pd.DataFrame) and {"year", "length"} <= set(aged.columns):
        aged = aged.set_index(["year", "length"])
    if not isinstance(aged, pd.DataFrame) or set(aged.index.names) != {"year", "length"}:
        if isinstance(aged, pd.DataFrame) and ("length" in aged.columns.names or "age" in aged.index.names):
            raise InputError(
                f"{place}: the table seems to be transposed; its rows must be indexed by 'year' and 'length', "
                "with ages as its columns"
            )
        raise InputError(f"{place}: expected a DataFrame indexed by 'year' and 'length', with ages as its columns")
    years = _checks.labels(aged.index.get_level_values("year"), place, "year", unique=False)
    positions, distinct = pd.factorize(aged.index.get_level_values("length"), use_na_sentinel=False)
    lengths, ages = (
        _checks.real_labels(distinct, place, "length")[positions],
        _checks.labels(aged.columns, place, "age"),
    )
    values = _tables.numeric(
        aged.to_numpy(), lambda row, age: f"{place}, year {years[row]}, length {lengths[row]:g}, age {ages[age]}"
    )
    table = Table(years, np.sort(ages), values[:, np.argsort(ages)], "age", lengths).rows(np.lexsort((lengths, years)))
    if (repeated := (np.diff(table.years) == 0) & (np.diff(lengths[np.lexsort((lengths, years))]) == 0)).any():
        year, length = table.frame().index[int(np.argmax(repeated))]
        raise InputError(f"{place}, year {year}, length {length:g}: it appears more than once")
    return table
