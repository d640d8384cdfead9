"""Tables to a workbook, a CSV file, or a folder of CSV files."""

import os
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from popdyn._display._grid import writable
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._result import Result
from popdyn.models._fit import Fit
from popdyn.report._export_tables import Named, named_tables, notes_table
from popdyn.report._spreadsheets import write_csv, write_workbook

Tables: TypeAlias = "Fit[Any] | Result | pd.DataFrame | pd.Series[Any] | Sequence[Tables] | Mapping[Any, Tables]"

_LONGEST_SHEET_NAME, _LONGEST_FILE_NAME = 31, 60
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)  # not file names on Windows


def export(tables: Tables, path: str | os.PathLike[str]) -> None:
    """Write tables for a spreadsheet, with the notes and warnings of any fits and results among them.

    Args:
        tables: A fit, a result of `popdyn.analysis`, a DataFrame or a Series; or a list, or a dict by name, of those.
        path: Ending in .xlsx, a workbook with a sheet for each table; this needs openpyxl. Ending in .csv, a file for
            a single table. Anything else is a folder, made if need be, with a CSV file for each.
    """
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"export: expected the path of a file or folder, got {_checks.describe(path)}")
    target, found = Path(path), list(named_tables(tables))
    if not found:
        raise InputError("export: there are no tables")
    if target.suffix.lower() == ".xlsx":
        write_workbook(_with_notes(found, _sheet_name), target)
    elif target.suffix.lower() == ".csv":
        write_csv(_single(found), target)
    else:
        if target.exists() and not target.is_dir():
            raise InputError(f"export: {target} is a file; give a folder, or a path that ends in .xlsx or .csv")
        target.mkdir(parents=True, exist_ok=True)
        for name, table in _with_notes(found, _file_name).items():
            write_csv(table, target / f"{name}.csv")


def _single(found: list[Named]) -> pd.DataFrame:
    """With its notes and warnings in a last column, as the file has no other place for them."""
    if len(found) > 1:
        names = ", ".join(repr(named.name) for named in found)
        raise InputError(
            f"export: a CSV file holds one table, but there are {len(found)} ({names}); use .xlsx or a folder"
        )
    table = found[0].table.copy()
    if remarks := [text for kind, text in found[0].remarks if kind != "method"]:
        table.insert(table.shape[1], "note", " ".join(remarks), allow_duplicates=True)
    return table


def _with_notes(found: list[Named], valid: Callable[[str, str], str]) -> dict[str, pd.DataFrame]:
    """By names that are `valid`, and that differ even if case is ignored. Any notes come first."""
    has_notes = any(named.remarks for named in found)
    taken, renamed = {"notes"} if has_notes else set(), []
    for named in found:
        plain, count = unicodedata.normalize("NFC", writable(named.name)), 1
        while (name := valid(plain, f"_{count}" if count > 1 else "")).casefold() in taken:
            count += 1
        taken.add(name.casefold())
        renamed.append(named._replace(name=name))
    return ({"notes": notes_table(renamed)} if has_notes else {}) | {named.name: named.table for named in renamed}


def _sheet_name(name: str, suffix: str) -> str:
    name = re.sub(r"[\[\]:*?/\\\t\r\n\ufffd\U00010000-\U0010ffff]", "_", name)
    name = _shortened(name, _LONGEST_SHEET_NAME - len(suffix)).strip("' ") or "table"
    return name + (suffix or ("_" if name.lower() == "history" else ""))  # Excel keeps that name for itself


def _file_name(name: str, suffix: str) -> str:
    kept = "".join(letter if unicodedata.category(letter)[0] in "LMN" or letter == "-" else " " for letter in name)
    name = _shortened("_".join(kept.split()), _LONGEST_FILE_NAME).lstrip("-") or "table"
    return name + (suffix or ("_" if _DEVICES.fullmatch(name) else ""))


def _shortened(name: str, longest: int) -> str:
    """Without its middle, since names tend to differ at their ends."""
    if len(name) <= longest:
        return name
    start = name[: longest // 2].rpartition(" ")[0] or name[: longest // 2]
    end = name[len(start) + 1 - longest :]
    return f"{start}~{end.partition(' ')[2] or end}"
