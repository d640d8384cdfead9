"""read_lowestoft: finding a stock's files, and telling which holds what."""

import contextlib
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from popdyn.io import _text
from popdyn.io._lowestoft_data import LowestoftData
from popdyn.io._lowestoft_files import LowestoftFile
from popdyn.io._text import Line, PathLike
from popdyn.population._checks import InputError

# SAM goes by these names and ignores the type numbers, which are therefore often wrong in its files.
_SAM_EXTRAS = {
    "lf.dat": "landed_fraction",
    "lw.dat": "landed_weights",
    "dw.dat": "discard_weights",
    "survey.dat": "indices",
}
_SAM_NAMES = _SAM_EXTRAS | {
    "cn.dat": "catch_numbers",
    "cw.dat": "catch_weights",
    "sw.dat": "stock_weights",
    "nm.dat": "natural_mortality",
    "mo.dat": "maturity",
    "pf.dat": "f_before_spawning",
    "pm.dat": "m_before_spawning",
}
_TYPES: dict[float | None, str] = {
    1: "landings",
    2: "numbers",  # of the catch, or of the landings where discards or the catch have a file too
    3: "weights",
    4: "stock_weights",
    5: "natural_mortality",
    6: "maturity",
    7: "f_before_spawning",
    8: "m_before_spawning",
    21: "discards",
    22: "discard_numbers",
    23: "discard_weights",
    24: "total_catch",
    25: "catch_numbers",
    26: "catch_weights",
}
_RESULT_TYPES = (9, 10, 11, 12, 13, 27, 28)  # F and stock numbers, which are not data
_TOTALS = ("landings", "discards", "total_catch")


def read_lowestoft(path: PathLike, *, tuning: PathLike | None = None, encoding: str | None = None) -> LowestoftData:
    """Read a stock's files in the Lowestoft (CEFAS) format, as XSA, FLR and SAM use it.

    Args:
        path: An index file, or a folder. A folder needs no index file if its files have SAM's names (cn.dat,
            survey.dat and so on) or the right type numbers.
        tuning: The file of tuning fleets, in place of any that `path` leads to.
        encoding: The code page, if names are in neither Unicode nor Windows-1252.

    Returns:
        Immutable data with `.catch_numbers` (year x age), `.indices` (name to year x age, catch over effort),
        `.index_timing` and the other tables.
    """
    path = _text.as_path(path)
    title, files = (
        _folder_files(path, encoding) if path.is_dir() else _index_files(LowestoftFile(path, encoding), encoding)
    )
    if tuning is not None:
        files = [file for file in files if _role(file) != "indices"]
    roles: dict[str, LowestoftFile] = {}
    for file in files:
        if (role := _role(file)) and roles.setdefault(role, file).path != file.path:
            remedy = "choose with tuning=" if role == "indices" else "correct a type number, or list one in an index"
            raise InputError(f"{path}: {roles[role].path.name} and {file.path.name} both hold {role}; {remedy}")
    tuning_file = roles.pop("indices", None) if tuning is None else LowestoftFile(_text.as_path(tuning), encoding)
    tables: dict[str, Any] = {role: _table(file, role) for role, file in roles.items()}
    # FLR writes a file of NA for each table that a stock lacks.
    tables = _with_catch({role: table for role, table in tables.items() if table.notna().to_numpy().any()}, path)
    fleets = tuning_file.fleets() if tuning_file else {}
    return LowestoftData(
        title=title or (roles.get("catch_numbers") or roles["numbers"]).title,
        indices={name: index for name, (index, _) in fleets.items()},
        index_timing={name: timing for name, (_, timing) in fleets.items()},
        **tables,
    )


def _folder_files(folder: Path, encoding: str | None) -> tuple[str, list[LowestoftFile]]:
    paths, files = _listing(folder), []
    _text.within_limit(len(paths), "columns", str(folder), "files")
    for path in paths:
        with contextlib.suppress(InputError):  # a folder may hold anything else besides
            if (file := LowestoftFile(path, encoding)).kind != "unknown":
                files.append(file)
    indexes = [file for file in files if file.kind == "index" and file.path.name.lower() not in _SAM_NAMES]
    if len(indexes) > 1:
        names = ", ".join(file.path.name for file in indexes)
        raise InputError(f"{folder}: there are several index files ({names}); give the path of one")
    if indexes:
        title, listed = _index_files(indexes[0], encoding)
        has_tuning = any(_role(file) == "indices" for file in listed)
        return title, listed + [file for file in files if file.kind == "tuning" and not has_tuning]
    if any(path.name.lower() == "cn.dat" for path in paths):
        return "", [LowestoftFile(path, encoding) for path in paths if path.name.lower() in _SAM_NAMES]
    return "", [file for file in files if file.kind == "tuning" or file.type_number in _TYPES]


def _index_files(index: LowestoftFile, encoding: str | None) -> tuple[str, list[LowestoftFile]]:
    if index.kind != "index":
        raise InputError(
            f"{index.path}, line 2: expected an index file (a title, the number 1, then file names); "
            "give the path of one, or of the folder"
        )
    files = [LowestoftFile(_locate(entry, index.path), encoding) for entry in index.entries()]
    if any(file.path.name.lower() == "cn.dat" for file in files):
        # An index has no place for some of SAM's files.
        wanted = set(_SAM_EXTRAS.values()) - {_role(file) for file in files}
        beside = [path for path in _listing(index.path.parent) if _SAM_EXTRAS.get(path.name.lower()) in wanted]
        files += [LowestoftFile(path, encoding) for path in beside]
    return index.title, files


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error


def _locate(entry: Line, index: Path) -> Path:
    """Indexes are mostly written on Windows: letter case is free, and a full path is that of another computer."""
    written, found = PureWindowsPath(entry.text), index.parent
    for part in [written.name] if written.anchor else written.parts:
        paths = [found / "..", *_listing(found)]
        matches = [path for path in paths if path.name == part] or [
            path for path in paths if path.name.casefold() == part.casefold()
        ]
        if len(matches) != 1:
            raise _text.unexpected(index, entry.number, f"the name of a file in {found}", entry.text)
        found = matches[0]
    return found


def _role(file: LowestoftFile) -> str | None:
    if file.path.name.lower() in _SAM_NAMES:
        return _SAM_NAMES[file.path.name.lower()]
    if file.kind == "tuning":
        return "indices"
    if file.sex_code != 1 or not (file.type_number in _TYPES or file.type_number in _RESULT_TYPES):
        raise InputError(
            f"{file.path}, line 2: expected the sex code 1 (sexes combined) and a type number from 1-13 or 21-28"
        )
    return _TYPES.get(file.type_number)


def _table(file: LowestoftFile, role: str) -> "pd.DataFrame | pd.Series[float]":
    table, by_age = file.table()
    if role in _TOTALS:
        if by_age and table.shape[1] > 1:
            raise InputError(f"{file.path}, line 5: expected the format code 5, since the type number means {role}")
        return table.iloc[:, 0].rename(role)
    if role.endswith("numbers") and not by_age and table.shape[1] > 1 and (table > 0).to_numpy().any():
        raise InputError(f"{file.path}, line 5: expected the format code 1, since the file holds numbers at age")
    return table


def _with_catch(tables: dict[str, Any], path: Path) -> dict[str, Any]:
    """Settle whether types 2 and 3 are the catch or only the landings."""
    whole = "catch" if tables.keys().isdisjoint({"catch_numbers", "discard_numbers"}) else "landed"
    if "numbers" in tables:
        tables[f"{whole}_numbers"] = tables.pop("numbers")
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
