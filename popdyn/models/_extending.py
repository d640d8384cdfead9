"""Adds later years of data to a model. It is the reverse of a peel."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._part import Arguments, Part, arguments_of, by_label, parts_in
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._composition import Composition
from popdyn.observations._source import DataSource, last_year_of, table_of
from popdyn.observations.errors import ErrorForm
from popdyn.population._at_age import is_by_sex
from popdyn.population._deviations import Deviations
from popdyn.population._fleet import Fleet

Edits = dict[Any, Arguments]

_LARGER_SAMPLE = 5.0
_NAMES = {"sd": "the sd of deviations", "cv": "the CV of catches", "ageing_error": "the ageing error"}


def with_rows(part: Fleet | DataSource, rows: Any) -> Arguments:
    """Its own table, and these rows after it."""
    name, place = "catch" if isinstance(part, Fleet) else table_of(part), f"extend, {place_of(part)}"
    if name is None:
        hint = f"; give the catch under its fleet's name, {part.fleet.name!r}" if hasattr(part, "fleet") else ""
        raise InputError(f"{place}: it has no observations of its own{hint}")
    if isinstance(part, AbundanceIndex):
        old, rows = _as_surveys(part, rows, place)
    elif (old := arguments_of(part)[name]) is None:
        old = getattr(part, name)
    if not is_by_sex(old):
        return {name: _followed(part, old, rows, place)}
    if not is_by_sex(rows) or rows.keys() != old.keys():
        raise InputError(f"{place}: it is of both sexes, so give a dict with the rows of 'female' and of 'male'")
    return {name: {sex: _followed(part, own, rows[sex], f"{place}, {sex}") for sex, own in old.items()}}


def _followed(part: Fleet | DataSource, old: Any, rows: Any, place: str) -> Any:
    new = _like(old, rows, place)
    if (first := new.index.get_level_values(0).min()) <= (last := _last_year(part)):
        raise InputError(
            f"{place}: it already runs to {last}, so {first} is not a later year; to change it, use replace"
        )
    if isinstance(part, Composition) and getattr(part, "sample_size", 0) is None:
        _warn_of_large_samples(old, new, place)
    return pd.concat([old[old.index.get_level_values(0) < first], new])


def _warn_of_large_samples(old: pd.DataFrame, new: pd.DataFrame, place: str) -> None:
    """The old rows may have been scaled to an effective sample size, as a reader does, and the new ones not."""
    largest, given = old.sum(axis=1).max(), new.apply(pd.to_numeric, errors="coerce").sum(axis=1).max()
    if given > _LARGER_SAMPLE * largest:
        _checks.warn(
            f"{place}: a new row sums to {given:g}, which is taken as its sample size, but no earlier one is above "
            f"{largest:g}. Scale it to the effective number sampled."
        )


def _last_year(part: Fleet | DataSource) -> int:
    return part.years[-1] if isinstance(part, Fleet) else last_year_of(part) or 0


def _as_surveys(index: AbundanceIndex, rows: Any, place: str) -> tuple[pd.DataFrame, Any]:
    """The new rows may leave out a CV or an area that serves all the old."""
    if _tables.is_labelled(rows) and all(map(_checks.is_number, dict(rows).values())):
        rows = pd.DataFrame({"estimate": pd.Series(rows)})
    given = [*rows.columns, *rows.index.names] if isinstance(rows, pd.DataFrame) else ["cv"]
    if "cv" not in given and isinstance(index.cv, pd.Series):
        raise InputError(f"{place}: its CVs differ by year, so give each estimate its own: {{year: (estimate, cv)}}")
    old = index.observations.drop(
        columns=["cv"] * ("cv" not in given) + ["area"] * bool(index.area and "area" not in given)
    )
    return old.set_index([name for name in ("year", "area") if name in old]), rows


def _like(old: Any, rows: Any, place: str) -> Any:
    """The rows as a table with the same kinds of label as the old."""
    if isinstance(old, pd.Series):
        return _tables.yearly_totals(rows, place).as_given()
    if isinstance(rows, Mapping):
        rows = pd.DataFrame([_row(old.columns, row, f"{place}, year {year}") for year, row in rows.items()], list(rows))
    if not isinstance(rows, pd.DataFrame) or rows.empty:
        raise InputError(f"{place}: expected a DataFrame, or a dict of rows by year; got {_checks.describe(rows)}")
    levels = list(old.index.names)
    if named := [level for level in levels if level in rows.columns]:
        rows = rows.set_index(named, append=bool(set(rows.index.names) & set(levels)))
    if len(levels) > 1 and set(rows.index.names) != set(levels):
        raise InputError(f"{place}: each row needs its {' and '.join(levels)}")
    rows = rows.reorder_levels(levels) if len(levels) > 1 else rows.set_axis(_years_of(rows, place))
    if old.columns.dtype.kind in "if":
        rows = rows.set_axis(_checks.real_labels(rows.columns, place, old.columns.name).astype(float), axis=1)
    if set(rows.columns) != set(old.columns):
        own, given = (", ".join(f"{x:g}" if isinstance(x, float) else str(x) for x in t.columns) for t in (old, rows))
        raise InputError(f"{place}: its columns are {own}, but the new rows have {given}")
    return rows[list(old.columns)].set_axis(old.columns, axis=1)


def _years_of(rows: pd.DataFrame, place: str) -> "pd.Index[int]":
    return pd.Index(_checks.axis_labels(rows.index, place, "year"), name="year")


def _row(columns: "pd.Index[Any]", row: Any, place: str) -> dict[Any, Any]:
    if _tables.is_labelled(row):
        return dict(row.items())
    if np.ndim(row) != 1 or len(row) != len(columns):
        raise InputError(f"{place}: expected {len(columns)} values, one for each column, got {_checks.describe(row)}")
    return dict(zip(columns, row, strict=True))


def carried_forward(model: Part, edits: Edits, last: int, new_last: int, lead: int) -> tuple[Edits, list[str]]:
    """The edits, with each assumption by year that would end too soon; and a phrase for each year that is made up.

    The catches ended in `last` and now end in `new_last`. A table may run up to `lead` years past them.
    """
    edits, repeated = dict(edits), dict[str, dict[str, None]]()

    def lengthened(table: Any, name: str, observed: list[int] | None) -> Any:
        if is_by_sex(table):
            by_sex = {sex: lengthened(own, name, observed) for sex, own in table.items()}
            return table if all(by_sex[sex] is table[sex] for sex in table) else by_sex
        if name == "ageing_error" and isinstance(table, Mapping):
            longer = lengthened(by_year := pd.Series(dict(table)).sort_index().rename_axis("year"), name, observed)
            return table if longer is by_year else longer.to_dict()
        if not isinstance(table, pd.Series | pd.DataFrame) or table.index.name != "year":
            return table
        end = int(table.index.max())
        wanted = [new_last + min(end - last, lead if observed is None else 0)] if end >= last else []
        if (years := np.arange(end + 1, max([end, *wanted, *(observed or ())]) + 1)).size == 0:
            return table
        label = "the sd of observations" if name == "sd" and observed is not None else _NAMES.get(name, name)
        repeated.setdefault(f"in {_checks.spans(years)} as in {end}", {})[label] = None
        return pd.concat([table, table.loc[[end] * years.size].set_axis(years)])

    for part in (*parts_in(model), model):
        tables = [rows["female"] if is_by_sex(rows) else rows for rows in edits.get(part, {}).values()]
        observed = [int(rows.index.get_level_values(0).max()) for rows in tables]
        for name, value in _assumptions(part):
            if (longer := lengthened(value, name, observed if isinstance(part, DataSource) else None)) is not value:
                edits[part] = edits.get(part, {}) | {name: longer}
    return edits, [f"{', '.join(names)} {years}" for years, names in repeated.items()]


def _assumptions(part: Part) -> Iterable[tuple[str, Any]]:
    """The weights of single observations are data, and a year without one has none."""
    observed = "catch" if isinstance(part, Fleet) else table_of(part) if isinstance(part, DataSource) else None
    for name, value in () if isinstance(part, ErrorForm) else arguments_of(part).items():
        if name not in (observed, "catch_at_length") and not (isinstance(part, Deviations) and name == "start"):
            yield name, by_label(value, "year") if isinstance(part, Deviations) else value
