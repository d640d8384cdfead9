"""LengthComposition and AgeLengthKey: the lengths in a catch or a survey, and the ages within each length."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popdyn._engine import Array
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Scalar
from popdyn._layout._part import argument
from popdyn._layout._tables import Table
from popdyn.observations._ageing_table import Ageing, checked_ageing
from popdyn.observations._bins import Bins
from popdyn.observations._composition import ByYear, Composition, Constant, Counts, as_kept
from popdyn.observations._sampled import Fate, Sampler, Time


class LengthComposition(Composition):
    """The lengths in a catch or a survey: `measured` is by year and length class, which goes by its lower edge.

    The other arguments are those of `AgeComposition`, with lengths for ages. Its default name ends in " lengths".
    """

    _OBSERVATIONS = ("measured",)
    _LABELS = ("years", "lengths")
    sample_size: ByYear = argument(by="year")
    years: list[int] = argument("_counts.years")
    lengths: Array = argument("_counts.columns")

    def __init__(
        self,
        fleet: Sampler,
        measured: "Counts | ArrayLike",
        *,
        sample_size: ByYear = None,
        minus_group: ByYear = None,
        plus_group: ByYear = None,
        bins: Bins | None = None,
        discards: Fate = False,
        time: "Time | None" = None,
        sex: Literal["female", "male"] | None = None,
        weight: float = 1.0,
        dispersion: Scalar | None = None,
        dispersion_form: Literal["linear", "saturating"] = "linear",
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
            discards=discards,
            time=time,
            bins=bins,
            minus_group=minus_group,
            plus_group=plus_group,
            weight=weight,
            dispersion=dispersion,
            dispersion_form=dispersion_form,
            constant=constant,
        )
        self._sample_size = as_kept(sample_size)
        self._keep(measured, partial(_tables.year_table, years=years, columns=lengths, heading="length"), sample_size)
        if sample_size is None:
            self._note_odd_sizes()

    @property
    def measured(self) -> Any:
        """The numbers measured, in the years with a sample."""
        return self._sampled()

    def _features(self) -> dict[str, bool]:
        return {"LengthComposition": True} | super()._features()


class AgeLengthKey(Composition):
    """The ages within each length class of a catch or a survey, as samples conditional on length.

    `aged` has the numbers aged, with year and length as its index (or as two columns) and ages as its columns.
    A length is the lower edge of one of the stock's classes. A row covers that class, or with `width` (a number, or a
    dict by length) all those up to length + width. The other arguments are those of `AgeComposition`. Its default
    name ends in " key".
    """

    width: float | dict[float, float] | None = argument()

    def __init__(
        self,
        fleet: Sampler,
        aged: Counts,
        *,
        minus_group: ByYear = None,
        plus_group: ByYear = None,
        width: "float | Mapping[float, float] | pd.Series[float] | None" = None,
        ageing_error: Ageing = None,
        bins: Bins | None = None,
        discards: Fate = False,
        time: "Time | None" = None,
        sex: Literal["female", "male"] | None = None,
        weight: float = 1.0,
        dispersion: Scalar | None = None,
        dispersion_form: Literal["linear", "saturating"] = "linear",
        constant: Constant = "saturated",
        name: str | None = None,
    ) -> None:
        super().__init__(
            fleet,
            name,
            "key",
            sex=sex,
            discards=discards,
            time=time,
            bins=bins,
            minus_group=minus_group,
            plus_group=plus_group,
            weight=weight,
            dispersion=dispersion,
            dispersion_form=dispersion_form,
            constant=constant,
        )
        self._keep(aged, _key_table, None)
        self._note_odd_sizes()
        self.ageing_error = checked_ageing(ageing_error, self._counts.years, self._place)
        self._width = _checked_width(width, self._counts, f"{self._place}, width")

    @property
    def aged(self) -> Any:
        """The numbers aged, in the years and lengths with a sample."""
        return self._sampled()

    def _features(self) -> dict[str, bool]:
        return {"AgeLengthKey": True} | super()._features()


def _checked_width(given: Any, counts: Table, place: str) -> float | dict[float, float] | None:
    if not _tables.is_labelled(given):
        return None if given is None else _checks.number(given, place, above=0)
    lengths = _checks.real_labels(list(given.keys()), place, "length").tolist()
    if (missing := np.setdiff1d(np.asarray(counts.lengths), lengths)).size:
        raise InputError(f"{place}: none for length {_checks.spans(missing)}")
    return {
        length: _checks.number(width, f"{place}, length {length:g}", above=0)
        for length, (_, width) in zip(lengths, given.items(), strict=True)
    }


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
