"""read_lowestoft: a stock's tables, from the files that hold them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io.lowestoft._data import LowestoftData
from popdyn.io.lowestoft._files import LowestoftFile
from popdyn.io.lowestoft._fleets import Fleets, read_fleets
from popdyn.io.lowestoft._folder import Folder
from popdyn.io.lowestoft._index import index_sources, lists_a_file
from popdyn.io.lowestoft._roles import Source, whole
from popdyn.storage._paths import PathLike, as_path

_TOTALS = ("landings", "discards", "total_catch")


def read_lowestoft(path: PathLike, *, tuning: PathLike | None = None, encoding: str | None = None) -> LowestoftData:
    """Read a stock's files in the Lowestoft (CEFAS) format, as XSA, FLR and SAM use it.

    Args:
        path: An index file, or a folder. A folder needs no index file if its files have SAM's names (cn.dat,
            COD_cw.dat and so on) or the right type numbers. If it holds several stocks under SAM's names, give the
            catch file of one, such as COD_cn.dat.
        tuning: The file of tuning fleets, in place of any that `path` leads to.
        encoding: The code page, if names are in neither Unicode nor Windows-1252.

    Returns:
        Immutable data with `.catch_numbers` (year x age), `.indices` (name to year x age, catch over effort),
        `.index_timing` and the other tables.
    """
    return read_with_files(as_path(path), tuning, encoding)[0]


def read_with_files(
    path: Path, tuning: PathLike | None, encoding: str | None
) -> tuple[LowestoftData, dict[str, LowestoftFile]]:
    """The data, and the file behind each of their attributes."""
    title, sources = _sources(path, encoding, with_tuning=tuning is None)
    files: dict[str, LowestoftFile] = {}
    for role, file in sources:
        if role != "indices" and files.setdefault(role, file) is not file:
            raise InputError(
                f"{path}: {files[role].path.name} and {file.path.name} both hold {role}; "
                "correct a type number, or list one in an index"
            )
    tables = {role: _table(file, role) for role, file in files.items()}
    # FLR writes a file of NA for each table that a stock lacks.
    filled = {role: table for role, table in tables.items() if table is not None and table.notna().to_numpy().any()}
    filled = _with_catch(filled, path)
    tuning_files = [file for role, file in sources if role == "indices"]
    fleets = _fleets(tuning_files if tuning is None else [LowestoftFile(as_path(tuning), encoding)])
    data = LowestoftData(
        title=title or (files.get("catch_numbers") or files["numbers"]).title,
        indices={name: index for name, (index, _) in fleets.items()},
        index_timing={name: timing for name, (_, timing) in fleets.items()},
        **filled,
    )
    return data, {whole(role): file for role, file in reversed(sources)} | files


def _sources(path: Path, encoding: str | None, *, with_tuning: bool) -> tuple[str, list[Source]]:
    """The title of the index, if there is one, and what each file holds."""
    if path.is_dir():
        return Folder(path, encoding, with_tuning=with_tuning).sources()
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    file = LowestoftFile(path, encoding)
    if file.kind == "index" or (file.kind == "unknown" and lists_a_file(file)):
        return file.title, index_sources(file, encoding)
    if file.kind == "table" and (sources := Folder(path.parent, encoding, with_tuning=with_tuning).sources_with(path)):
        return "", sources
    raise InputError(
        f"{path}, line 2: expected an index file (a title, the number 1, then file names); "
        "give the path of one, of the folder, or of a catch file with a name such as COD_cn.dat"
    )


def _fleets(files: list[LowestoftFile]) -> Fleets:
    fleets: Fleets = {}
    for file in files:
        fleets, notes = read_fleets(file, fleets)
        for note in notes:
            _checks.warn(note)
    if len(files) > 1:
        names = ", ".join(file.path.name for file in files)
        _checks.warn(f"{files[0].path.parent}: the fleets of {names} are all read; choose one file with tuning=")
    return fleets


def _table(file: LowestoftFile, role: str) -> Any:
    table, by_age, has_surplus_columns, notes, _ = file.table()
    is_repeated = not by_age and table.shape[1] > 1
    if role.endswith("numbers") and is_repeated and (table > 0).to_numpy().any():
        if has_surplus_columns:
            raise InputError(f"{file.path}, line 5: expected the format code 1, since the file holds numbers at age")
        _checks.warn(f"{file.path}, line 5: the format code gives every age the same {role}, as it does in SAM")
    for note in notes:
        _checks.warn(note)
    if role in _TOTALS:
        return _totals(table, file.path, role) if by_age and table.shape[1] > 1 else table.iloc[:, 0].rename(role)
    if role.endswith("numbers") and (negative := table < 0).to_numpy().any():
        years = _checks.spans(table.index[negative.any(axis=1)])
        _checks.warn(f"{file.path}: the negative numbers in {years} are read as missing, as in SAM")
        return table.mask(negative)
    return table


def _totals(table: pd.DataFrame, path: Path, role: str) -> "pd.Series[float] | None":
    """Older versions of FLR write a series as a table, by running through it along the rows again and again."""
    values = table.to_numpy().ravel()
    series = values[: len(table)]
    if np.array_equal(values, np.resize(series, values.size), equal_nan=True):
        return pd.Series(series, table.index, name=role)
    _checks.warn(
        f"{path}, line 5: the type number means {role}, one total a year (format code 5), but the values are by age; "
        "the file is passed over, as in FLR"
    )
    return None


def _with_catch(tables: dict[str, Any], path: Path) -> dict[str, Any]:
    """Settle whether types 2 and 3 are the catch or only the landings."""
    part = "catch" if tables.keys().isdisjoint({"catch_numbers", "discard_numbers"}) else "landed"
    if "numbers" in tables:
        tables[f"{part}_numbers"] = tables.pop("numbers")
    if "weights" in tables:
        is_landed = "catch_weights" in tables or "discard_numbers" in tables
        tables.setdefault("landed_weights" if is_landed else "catch_weights", tables.pop("weights"))
    if tables.keys() >= {"landed_numbers", "discard_numbers"}:
        landed, discarded = tables["landed_numbers"], tables["discard_numbers"]
        tables.setdefault("catch_numbers", landed + discarded)
        if tables.keys() >= {"landed_weights", "discard_weights"}:
            share = (discarded / (landed + discarded)).mask(discarded == 0, 0)
            of_landings = (tables["landed_weights"] * (1 - share)).mask(share == 1, 0)
            tables.setdefault("catch_weights", of_landings + (tables["discard_weights"] * share).mask(share == 0, 0))
    if "catch_numbers" not in tables:
        raise InputError(f"{path}: no catch in numbers; expected cn.dat, or a file with the type number 2 on line 2")
    return tables
