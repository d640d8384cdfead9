"""The rows of an abundance index, checked and sorted."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable
from popdyn._layout._transposed import refuse_transposed, transposed

WHOLE_STOCK = ""
_EXPECTED = "expected a DataFrame, a Series by year, or else an array with years="


class Surveys(Immutable):
    def __init__(self, years: Integers, areas: np.ndarray[Any, Any], estimates: Array, cvs: Array) -> None:
        self.years = years
        self.areas = areas
        self.estimates = estimates
        self.cvs = cvs

    def rows(self, chosen: np.ndarray[Any, Any]) -> "Surveys":
        return Surveys(self.years[chosen], self.areas[chosen], self.estimates[chosen], self.cvs[chosen])

    def until(self, last_year: int) -> "Surveys":
        return self.rows(self.years <= last_year)

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame({"year": self.years, "area": self.areas, "estimate": self.estimates, "cv": self.cvs})
        return frame if (self.areas != WHOLE_STOCK).any() else frame.drop(columns="area")

    def indexed(self, omitted: Collection[str] = ()) -> pd.DataFrame:
        """With the years and any areas as its index, so that its columns are all numbers."""
        rows: pd.Index[Any] = pd.Index(self.years, name="year")
        if "area" not in omitted and (self.areas != WHOLE_STOCK).any():
            rows = pd.MultiIndex.from_arrays([self.years, self.areas], names=["year", "area"])
        columns = {"estimate": self.estimates} | ({} if "cv" in omitted else {"cv": self.cvs})
        return pd.DataFrame(np.column_stack(list(columns.values())), rows, list(columns))

    def refuse(self, wrong: np.ndarray[Any, Any], place: str, cause: str) -> None:
        """Raise for the first row that `wrong` marks. `cause` may use {estimate} and {cv}."""
        if wrong.any():
            row = int(np.argmax(wrong))
            cause = cause.replace("{estimate}", f"{self.estimates[row]:g}").replace("{cv}", f"{self.cvs[row]:g}")
            raise InputError(f"{_row_place(place, self.years[row], self.areas[row])}: {cause}")


def read_surveys(observations: Any, place: str, *, cv: Any, area: Any, years: Any) -> Surveys:
    columns = _columns(observations, place, years)
    if columns["year"] is not years and not _tables.repeats(years, columns["year"]):
        raise InputError(f"{place}: {_EXPECTED}")
    for name, given in (("cv", cv), ("area", area)):
        if given is not None and name in columns and not _agrees(given, columns[name]):
            raise InputError(f"{place}: {name} is given twice, as a column and as an argument")
    row_years = _checks.labels(columns["year"], place, "year", unique=False)
    if "area" in columns:
        named = zip(row_years, columns["area"], strict=True)
        areas = np.array([_checks.name(name, f"{place}, year {year}, area") for year, name in named])
    else:
        areas = np.full(row_years.size, WHOLE_STOCK if area is None else _checks.name(area, f"{place}, area"))

    def column(cells: Any, name: str) -> Array:
        cells = _tables.as_cells(cells)
        if cells.shape != row_years.shape:
            raise InputError(
                f"{place}: there are {row_years.size} years, but {name} has shape {cells.shape}"
                + _tables.range_hint(years)
            )
        return _tables.numeric(cells, lambda row: f"{_row_place(place, int(row_years[row]), areas[row])}, {name}")

    cvs = cv if _checks.is_number(cv) else columns.get("cv", cv)
    if cvs is None:
        raise InputError(f"{place}: there are no CVs; give a column 'cv' or the argument cv=")
    if _tables.is_labelled(cvs):
        by_year = _tables.labelled_dict(cvs, f"{place}, cv", "year")
        cvs = [by_year.get(year) for year in row_years]
    elif np.ndim(cvs) == 0:
        cvs = [cvs] * row_years.size
    surveys = Surveys(row_years, areas, column(columns["estimate"], "estimate"), column(cvs, "cv"))
    return _checked(surveys.rows(np.lexsort((areas, row_years))), place)


def _agrees(given: Any, column: np.ndarray[Any, Any]) -> bool:
    """Whether an argument only repeats a column, or fills its blanks."""
    if isinstance(given, str) or _checks.is_number(given):
        return all(pd.isna(cell) or cell == given for cell in column)
    return _tables.repeats(given, column)


def _columns(observations: Any, place: str, years: Any) -> dict[str, Any]:
    is_labelled = isinstance(observations, pd.DataFrame) or _tables.is_labelled(observations)
    if not is_labelled and years is None:
        raise InputError(f"{place}: {_EXPECTED}")
    if not is_labelled:
        return {"year": years, "estimate": observations}
    if not isinstance(observations, pd.DataFrame):
        return {"year": list(observations.keys()), "estimate": [value for _, value in observations.items()]}
    frame, headings = observations, list(observations.columns)
    levels = [level for level in ("year", "area") if level in frame.index.names and level not in headings]
    for name in ("year", "estimate", "cv", "area"):
        count = [*levels, *headings].count(name)
        if count > 1 or (count == 0 and name in ("year", "estimate")):
            refuse_transposed(frame.index, frame.columns, place)
            if "estimate" in frame.index:
                raise InputError(transposed(place))
            raise InputError(
                f"{place}: it needs one column {name!r}; it has {', '.join(map(repr, [*levels, *headings]))}"
                + _by_age_hint(frame)
            )
    columns = {name: frame[name].to_numpy() for name in ("year", "estimate", "cv", "area") if name in headings}
    return columns | {name: frame.index.get_level_values(name).to_numpy() for name in levels}


def _by_age_hint(frame: pd.DataFrame) -> str:
    if not all(str(name).isdigit() for name in frame.columns):
        return ""
    return ". A survey by age is one index for each column, with ages=[age]; or its totals, with an AgeComposition"


def _checked(surveys: Surveys, place: str) -> Surveys:
    repeated = (np.diff(surveys.years) == 0) & (surveys.areas[1:] == surveys.areas[:-1])
    surveys.refuse(np.append(repeated, False), place, "it appears more than once; put other surveys in their own index")
    surveys = surveys.rows(~np.isnan(surveys.estimates))
    if surveys.years.size == 0:
        raise InputError(f"{place}: every estimate is missing")
    surveys.refuse(surveys.estimates <= 0, place, "the estimate {estimate} is not positive; write NaN if there is none")
    surveys.refuse(np.isnan(surveys.cvs), place, "the CV is missing")
    surveys.refuse(surveys.cvs < 1e-10, place, "the CV must be above zero, got {cv}")
    return surveys


def _row_place(place: str, year: int, area: str) -> str:
    return f"{place}, year {year}" + ("" if area == WHOLE_STOCK else f", area {area}")
