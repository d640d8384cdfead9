"""The rows of data that years to come will add to a model, and the biology that it assumes for them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers
from popdyn._layout._part import Arguments, arguments_of, parts_in
from popdyn._layout._slips import treated
from popdyn._layout._tables import TOTAL
from popdyn.models._editing import edited
from popdyn.observations._abundance_index import AbundanceIndex, surveys_of
from popdyn.observations._composition import Composition
from popdyn.observations._source import DataSource, last_year_of, table_of
from popdyn.observations.errors import ErrorForm
from popdyn.population._at_age import is_by_sex
from popdyn.population._deviations import Deviations
from popdyn.population._fleet import Fleet

if TYPE_CHECKING:
    from popdyn.models._model import Model

Longer = TypeVar("Longer", bound="Model")

_RECENT_SURVEYS = 3  # an age that none of these has seen is no longer looked for


class Sheet(NamedTuple):
    """A plain table by year. It costs far less to make than a DataFrame."""

    years: Integers
    columns: np.ndarray[Any, Any]
    values: Array
    heading: str = "age"

    def rows(self, chosen: Any) -> "Sheet":
        return Sheet(self.years[chosen], self.columns, self.values[chosen], self.heading)


Rows: TypeAlias = Sheet | pd.DataFrame | pd.Series | dict[str, pd.DataFrame]


def framed(rows: Rows) -> Any:
    """As a constructor takes them."""
    if not isinstance(rows, Sheet):
        return rows
    years = pd.Index(rows.years, name="year")
    if rows.heading == TOTAL:
        return pd.Series(rows.values[:, 0], years, copy=True)
    return pd.DataFrame(rows.values, years, pd.Index(rows.columns, name=rows.heading), copy=True)


def as_sheet(rows: Rows) -> Sheet:
    """Of a series or a table by year. The estimates of an AbundanceIndex get a column for each area."""
    if isinstance(rows, Sheet):
        return rows
    table: Any = sum(rows.values()) if isinstance(rows, dict) else rows
    if isinstance(table, pd.DataFrame) and "estimate" in table:
        table = table["estimate"].unstack() if table.index.nlevels > 1 else table["estimate"]
    if isinstance(table, pd.Series):
        return Sheet(table.index.to_numpy(), np.zeros(1, dtype=int), table.to_numpy(float)[:, None], TOTAL)
    return Sheet(table.index.to_numpy(), table.columns.to_numpy(), table.to_numpy(float), str(table.columns.name))


def years_of(rows: Rows) -> Integers:
    """One for each row."""
    table = rows["female"] if isinstance(rows, dict) else rows
    return table.years if isinstance(table, Sheet) else table.index.get_level_values(0).to_numpy()


def in_years(rows: Rows, first: float, last: float) -> Any:
    """Of rows in order of year. None if there are none."""
    years = years_of(rows)
    if years.size and first <= years[0] and years[-1] <= last:
        return rows
    if not (chosen := (first <= years) & (years <= last)).any():
        return None
    if isinstance(rows, dict):
        return {sex: own[chosen] for sex, own in rows.items()}
    return rows.rows(chosen) if isinstance(rows, Sheet) else rows[chosen]


def joined(*parts: "Rows | None") -> Any:
    """One after another, as a constructor takes them."""
    tables = [framed(own) for own in parts if own is not None]
    if tables and is_by_sex(tables[0]):
        return {sex: pd.concat([own[sex] for own in tables]) for sex in tables[0]}
    return pd.concat(tables) if tables else None


def past_rows(source: DataSource) -> Any:
    """None for a source with no yearly observations of its own."""
    if (name := table_of(source)) is None or (last := last_year_of(source)) is None:
        return None
    table = surveys_of(source).indexed() if isinstance(source, AbundanceIndex) else getattr(source, name)
    return in_years(table, -np.inf, last)


def observed_years(source: DataSource) -> Integers:
    if (rows := past_rows(source)) is None:
        return np.zeros(0, dtype=int)
    table = pd.DataFrame(rows["female"] if isinstance(rows, dict) else rows)
    return np.unique(years_of(rows)[table.notna().any(axis=1)])


def stand_ins(source: DataSource, years: Integers, sample_size: float | None = None) -> Any:
    """Its last observations again in each of these years. They tell a layout what is to be predicted."""
    recent = observed_years(source)[-_RECENT_SURVEYS:]
    rows = in_years(past_rows(source), recent[0], recent[-1])
    if isinstance(rows, pd.DataFrame) and rows.index.nlevels == 1:
        rows = rows.ffill()
    elif isinstance(source, AbundanceIndex):  # its areas may be surveyed in turn
        last_of_each = rows.groupby(level="area").last()
        return pd.concat(dict.fromkeys(years.tolist(), last_of_each), names=["year"])
    last = in_years(rows, recent[-1], recent[-1])
    tables = last if isinstance(last, dict) else {"": last}
    factor = 1.0 if sample_size is None else sample_size / sum(own.to_numpy().sum() for own in tables.values())
    found = {}
    for sex, own in tables.items():
        rows = (factor * own).iloc[np.tile(np.arange(len(own)), years.size)]
        labels = rows.index.to_frame().assign(year=np.repeat(years, len(own)))
        found[sex] = rows.set_axis(labels.set_index(list(labels)).index)
    return found.get("", found)


def with_future_biology(model: Longer, last_year: int, average_years: int, until: int | None = None) -> Longer:
    """Each table by year of its stocks and fleets goes on to that year, as the mean of the model's last years.

    Those end with the year `until`, if it is given.
    The weights and variances of a survey's observations go on as in their last year.
    """
    edits: dict[Any, Arguments] = {}
    for part in parts_in(model):
        for name, table in () if isinstance(part, DataSource | Deviations) else arguments_of(part).items():
            count, end = (1, None) if isinstance(part, ErrorForm) else (average_years, until)
            averaged = np.arange(1 - count, 1) + (end or model.years[-1])
            is_data = isinstance(part, Fleet) and name in ("catch", "catch_at_length")
            if not is_data and (longer := _averaged_on(table, model.years[-1], last_year, averaged)) is not table:
                edits.setdefault(part, {})[name] = longer
    return edited(model, edits) if edits else model


def _averaged_on(table: Any, model_end: int, last_year: int, averaged: Integers) -> Any:
    if is_by_sex(table):
        by_sex = {sex: _averaged_on(own, model_end, last_year, averaged) for sex, own in table.items()}
        return table if all(by_sex[sex] is table[sex] for sex in table) else by_sex
    if not isinstance(table, pd.Series | pd.DataFrame) or table.index.name != "year":
        return table
    if not model_end - 1 <= (end := int(table.index.max())) < last_year:
        return table
    # As in the model, the last row stands for a year that only surveys reach.
    recent = table.reindex(np.minimum(averaged, end))
    longer = table.reindex(pd.Index([*table.index, *range(end + 1, last_year + 1)], name="year"))
    longer.loc[end + 1 : model_end] = np.asarray(table.loc[end])
    longer.loc[max(end, model_end) + 1 :] = np.asarray(recent.mean())
    return longer


def with_counted_samples(model: Longer, *, even_catches: bool) -> Longer:
    """Its compositions hold the numbers sampled, so that later rows bring their own sample sizes.

    A fleet's catch that serves as its sample goes on doing so, unless this is for `even_catches`.
    """
    edits = {
        source: {name: past_rows(source)} | ({"sample_size": None} if hasattr(source, "sample_size") else {})
        for source in model.data
        if isinstance(source, Composition) and (name := table_of(source)) and (even_catches or not is_the_catch(source))
    }
    return edited(model, edits) if edits else model


def is_the_catch(source: DataSource) -> bool:
    return isinstance(source, Composition) and arguments_of(source)[str(table_of(source))] is None


def extended(model: Longer, rows: Mapping[str, Rows]) -> Longer:
    """As `extend`, but with no warnings. A fleet goes by its `fleet_key`, since a source may share its name."""
    parts = {fleet_key(fleet.name): fleet for fleet in model.fleets} | {source.name: source for source in model.data}
    with treated("quiet"):
        return model.extend({parts[name]: framed(own) for name, own in rows.items()}) if rows else model


def fleet_key(name: str) -> str:
    return f"Fleet {name!r}"


def in_columns(sheet: Sheet, columns: np.ndarray[Any, Any], *, pools: tuple[bool, bool]) -> Sheet:
    """Each column is added to the one that it falls in. `pools` says whether the first and the last are open."""
    if sheet.columns.tolist() == columns.tolist():
        return sheet
    is_kept = ((sheet.columns >= columns[0]) | pools[0]) & ((sheet.columns <= columns[-1]) | pools[1])
    places = np.maximum(np.searchsorted(columns, sheet.columns[is_kept], side="right") - 1, 0)
    values = np.zeros((columns.size, sheet.years.size))
    np.add.at(values, places, sheet.values.T[is_kept])
    return Sheet(sheet.years, columns, values.T, sheet.heading)
