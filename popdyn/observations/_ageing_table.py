"""AgeingTable: ageing error that is known from a study of the readers."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from popdyn import _scipy as scipy
from popdyn._engine import Array, Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._parameter import Labelled
from popdyn._layout._part import Part, argument
from popdyn._layout._tables import Table
from popdyn.observations._ageing_error import AgeingError
from popdyn.population._at_age import KnownAtAge


class AgeingTable(Part):
    """Known ageing error. Give `sd`, with `mean` if the readings are biased; or else give `matrix`.

    Args:
        sd, mean: By true age. The reading is normal, and is then rounded down, so that the default mean of
            age + 0.5 has no bias. Readings beyond the first and last bins are pooled with them.
        matrix: The chance of each reading, with true ages as its rows and read ages as its columns.
    """

    sd: "float | pd.Series[float] | None" = argument()
    mean: "float | pd.Series[float] | None" = argument()
    matrix: pd.DataFrame | None = argument()

    def __init__(
        self,
        *,
        sd: "float | Labelled | None" = None,
        mean: "Labelled | None" = None,
        matrix: pd.DataFrame | None = None,
    ) -> None:
        if (sd is None) == (matrix is None) or (sd is None and mean is not None):
            raise InputError("AgeingTable: give sd, with or without mean, or else give matrix alone")
        if isinstance(sd, pd.DataFrame) or not (mean is None or _tables.is_labelled(mean)):
            raise InputError("AgeingTable: sd and mean are Series by true age; for several years, give a dict by year")
        self._sd = None if sd is None else KnownAtAge(sd, "AgeingTable, sd")
        self._mean = None if mean is None else KnownAtAge(mean, "AgeingTable, mean")
        self._matrix = None if matrix is None else _checked_matrix(matrix)


Ageing: TypeAlias = AgeingError | AgeingTable | Mapping[int, AgeingTable] | None


def _checked_matrix(matrix: Any) -> Table:
    place = "AgeingTable, matrix"
    if not isinstance(matrix, pd.DataFrame):
        raise InputError(f"{place}: expected a DataFrame of true ages by read ages, got {_checks.describe(matrix)}")
    true, read = (_checks.axis_labels(axis, place, "age") for axis in matrix.axes)
    values = _tables.numeric(matrix.to_numpy(), lambda row, column: f"{place}, true age {true[row]}")
    if (wrong := ~((values >= 0).all(axis=1) & (np.abs(values.sum(axis=1) - 1) < 0.01))).any():
        hint = "; it seems to be transposed" * bool(np.allclose(values.sum(axis=0), 1, atol=0.01))
        raise InputError(f"{place}, true age {true[wrong][0]}: the chances must be from 0 to 1 and sum to 1{hint}")
    return _Matrix(np.sort(true), np.sort(read), values[np.ix_(np.argsort(true), np.argsort(read))])


class _Matrix(Table):
    def as_given(self) -> pd.DataFrame:
        return self.frame().rename_axis(index="true age", columns="read age")


def chances_in_bins(table: AgeingTable | None, edges: Array, ages: Integers) -> Array:
    """By bin and true age. The first and last bins are open-ended. Without a table, ages are read without error."""
    if table is None:
        below = 1.0 * (ages < edges[1:, None])
    elif (matrix := table._matrix) is not None:
        if (missing := np.setdiff1d(ages, matrix.years)).size:
            raise InputError(f"AgeingTable, matrix: no row for true age {_checks.spans(missing)}")
        chances = matrix.values[np.searchsorted(matrix.years, ages)].T
        below = (matrix.columns < edges[1:, None]) @ (chances / chances.sum(axis=0))
    else:
        assert table._sd is not None
        mean = ages + 0.5 if table._mean is None else table._mean.over(ages[:1], ages)
        scores = (edges[1:, None] - mean) / np.maximum(table._sd.over(ages[:1], ages), 1e-100)
        # Each difference is taken in the smaller tail, where it keeps its digits.
        from_below = np.diff(scipy.special.ndtr(scores), axis=0, prepend=0.0, append=1.0)
        from_above = -np.diff(scipy.special.ndtr(-scores), axis=0, prepend=1.0, append=0.0)
        return np.where(np.pad(scores > 0, ((1, 0), (0, 0))), from_above, from_below)
    return np.maximum(np.diff(below, axis=0, prepend=0.0, append=1.0), 0)


def checked_ageing(given: Any, years: Integers, place: str) -> Ageing:
    """For samples in these years."""
    place = f"{place}, ageing_error"
    if isinstance(given, AgeingError | AgeingTable | None):
        return given
    if not isinstance(given, Mapping) or not all(isinstance(table, AgeingTable) for table in given.values()):
        raise InputError(
            f"{place}: expected an AgeingError, an AgeingTable or a dict of AgeingTables by year, got "
            f"{_checks.describe(given)}"
        )
    by_year = {_checks.label(year, place, "year"): table for year, table in given.items()}
    if (missing := np.setdiff1d(years, list(by_year))).size:
        raise InputError(f"{place}: no AgeingTable for year {_checks.spans(missing)}")
    return by_year


def ageing_features(error: Ageing) -> dict[str, bool]:
    return {"ageing_error": error is not None, "AgeingTable": not isinstance(error, AgeingError | None)}
