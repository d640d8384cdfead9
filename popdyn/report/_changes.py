"""What changed between two models: their settings, and their data in words."""

import re
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._differences import ABSENT, settings_and_tables
from popdyn._layout._part import arguments_of
from popdyn.models._model import Model

_ROUNDING = 1e-9
_WHOLE_PART = re.compile(r"\w+ (['\"]).*\1")  # such as Fleet 'trawl'
_MOST_CELLS = 3  # that are told one by one


def changes(model: Model, previous: Model) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The settings, with their values before and now; and the tables of data, with a few sentences on each."""
    rows, tables = settings_and_tables(model, previous)
    if ("stocks" in arguments_of(model)) != ("stocks" in arguments_of(previous)):  # one class takes only one stock
        of_stock = settings_and_tables(model.stocks[0], previous.stocks[0])
        rows += [(f"Stock.{path}", now, before) for path, now, before in of_stock[0]]
        tables += [(f"Stock.{path}", now, before) for path, now, before in of_stock[1]]
    settings, told = [], []
    for path, now, before in rows:
        if ABSENT in (now, before) and _WHOLE_PART.fullmatch(path):
            told.append((path, "Removed." if now == ABSENT else "Added."))
        else:
            settings.append((_in_words(path), _plainly(before), _plainly(now)))
    told += [(_in_words(path), text) for path, now, before in tables if (text := table_changes(now, before))]
    return (
        pd.DataFrame(settings, columns=["Setting", "Previous", "Now"]).set_index("Setting"),
        pd.DataFrame(told, columns=["Data", "Change"]).set_index("Data"),
    )


def _plainly(value: str) -> str:
    """Python's range(2, 5) is 2-4 to a reader."""
    if found := re.fullmatch(r"range\((\d+), (\d+)\)", value):
        return _checks.spans(range(int(found[1]), int(found[2])))
    return {"None": ABSENT, "True": "yes", "False": "no"}.get(value, value)


def _in_words(path: str) -> str:
    """The path "Fleet 'trawl'.gear.width" becomes "Fleet 'trawl': gear, width". Names in quotes stay whole."""
    pieces = re.split(r"""('[^']*'|"[^"]*"|\[[^]]*\])""", path)
    separator = ": "
    for place in range(0, len(pieces), 2):
        has_dot = "." in pieces[place]
        pieces[place] = pieces[place].replace("_", " ").replace(".", separator, 1).replace(".", ", ")
        separator = ", " if has_dot else separator
    text = "".join(pieces)
    return text[:1].upper() + text[1:]


def table_changes(now: Any, before: Any) -> str:
    """For two Series or two DataFrames. Empty if they are alike."""
    new, old = _cells(now), _cells(before)
    if new.index.names != old.index.names:
        return f"It is now by {_listed(new.index.names)}, and was by {_listed(old.index.names)}."
    sentences, is_new, is_lost = [], ~new.index.isin(old.index), ~old.index.isin(new.index)
    for name in (str(name) for name in new.index.names if name not in ("column", "repeat")):
        labels = new.index.get_level_values(name), old.index.get_level_values(name)
        for verb, own, other, unexplained in (("Adds", *labels, is_new), ("Drops", *labels[::-1], is_lost)):
            if (only := ~own.isin(other) & unexplained).any():
                distinct = own[only].unique()
                sentences.append(f"{verb} {name}{'s' * (distinct.size > 1)} {_spans(distinct)}.")
                unexplained &= ~only
    for verb, cells in (("Fills in", new[is_new]), ("Leaves out", old[is_lost])):
        if len(cells):
            sentences.append(f"{verb} {_counted(cells.index)}.")
    return " ".join([*sentences, *_revisions(*new.align(old, join="inner"))])


def _cells(table: Any) -> "pd.Series[float]":
    """Those that have a value, each under a label of its own."""
    names = [name or _guessed(table.index.get_level_values(at)) for at, name in enumerate(table.index.names)]
    labels = table.index.to_frame(index=False).set_axis(names, axis=1)
    labels["repeat"] = labels.groupby(names, dropna=False).cumcount()
    values = table.to_numpy(dtype=float)
    if isinstance(table, pd.DataFrame):
        columns = table.columns.to_flat_index()
        labels = labels.loc[labels.index.repeat(columns.size)]
        heading = table.columns.name or _guessed(columns)
        labels["column" if heading in names else heading] = np.tile(columns.to_numpy(), len(table))
    return pd.Series(values.ravel(), pd.MultiIndex.from_frame(labels)).dropna()


def _guessed(labels: "pd.Index[Any]") -> str:
    if not pd.api.types.is_integer_dtype(labels):
        return "column"
    return "year" if labels.min() > 1000 else "age"


def _revisions(new: "pd.Series[float]", old: "pd.Series[float]") -> list[str]:
    is_revised = ~np.isclose(new, old, rtol=_ROUNDING, atol=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = new.to_numpy()[is_revised] / old.to_numpy()[is_revised]
        sizes = np.abs(np.log(np.abs(ratios)))

    def told(place: int) -> str:
        cell = np.flatnonzero(is_revised)[place]
        change = f" ({100 * (ratios[place] - 1):+,.3g}%)" if np.isfinite(ratios[place]) else ""
        return f"{_named(new.index, cell)}, from {old.iloc[cell]:,.7g} to {new.iloc[cell]:,.7g}{change}"

    if ratios.size <= _MOST_CELLS:
        return [f"Revises {told(place)}." for place in range(ratios.size)]
    if np.isfinite(ratios).all() and np.allclose(ratios, ratios[0], rtol=1e-6, atol=0):
        return [f"Multiplies {_counted(new.index[is_revised])} by {ratios[0]:,.6g}."]
    return [f"Revises {_counted(new.index[is_revised])}.", f"The largest change is at {told(int(sizes.argmax()))}."]


def _named(index: "pd.Index[Any]", cell: int) -> str:
    labels = dict(zip(index.names, index[cell], strict=True))
    del labels["repeat"]
    return ", ".join(f"{'' if name in ('year', 'column') else f'{name} '}{label}" for name, label in labels.items())


def _counted(index: "pd.Index[Any]") -> str:
    if len(index) == 1:
        return f"the value at {_named(index, 0)}"
    return f"{len(index):,} values" + (f" in {_spans(index.unique('year'))}" if "year" in index.names else "")


def _spans(labels: "pd.Index[Any]") -> str:
    if pd.api.types.is_integer_dtype(labels):
        return _checks.spans(labels)
    return ", ".join(f"{label:g}" if isinstance(label, float) else str(label) for label in labels)


def _listed(names: Any) -> str:
    return " and ".join(name for name in names if name not in ("column", "repeat")) or "position"
