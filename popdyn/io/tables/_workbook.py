"""One sheet of an xlsx workbook as a grid of cells."""

import datetime
import io
import warnings
import zipfile
from typing import Any

from popdyn._layout._checks import InputError, describe
from popdyn.io import _text
from popdyn.io.tables._sheet import Row, Sheet, StoredNumber, StoredShare


def workbook_sheet(content: bytes, place: str, name: str | None) -> Sheet:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(
            f"{place}: reading a workbook needs openpyxl; install it (pip install openpyxl), or save the sheet as CSV"
        ) from error
    try:
        _check_archive(content, place)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it would not save
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)
                for data_only in (True, False)
            )
            return _chosen_sheet(values, formulas, place, name)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part happens to raise
        raise InputError(
            f"{place}: expected an xlsx workbook, but it is damaged or of another kind ({error})"
        ) from error


def _check_archive(content: bytes, place: str) -> None:
    """zipfile never inflates a part beyond its declared size, but has no such bound for other compressions."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
    _text.within_limit(sum(part.file_size for part in parts), "unpacked bytes", place)
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise InputError(f"{place}: expected an xlsx workbook, but the archive is compressed in another way")


def _chosen_sheet(values: Any, formulas: Any, place: str, name: str | None) -> Sheet:
    titles = [sheet.title for sheet in values.worksheets]
    if name is None:
        chosen = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
    else:
        chosen = [title for title in titles if title.strip().casefold() == name.strip().casefold()]
        if not chosen:
            raise InputError(f"{place}: there is no sheet {describe(name)}; the sheets are {titles}")
    found = None
    for title in chosen:
        sheet = _read_sheet(values[title], formulas[title], f"{place}, sheet {title!r}")
        # A sheet of notes, with no two cells side by side, cannot be the table.
        if len(chosen) == 1 or any(sum(map(bool, row.cells)) > 1 for row in sheet.rows):
            if found:
                raise InputError(f"{place}: several sheets have data; choose one of {chosen} with sheet=")
            found = sheet
    if not found:
        raise InputError(f"{place}: no visible sheet has a table; the sheets are {titles}")
    return found


def _read_sheet(values: Any, formulas: Any, place: str) -> Sheet:
    _check_size(values.max_row or 0, values.max_column or 0, place)
    # Some programs declare too small a size, which would cut the table short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    sheet, width = Sheet(place, [], None), 0
    for number, (cells, written) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        width = max(width, len(cells))
        _check_size(number, width, place)
        row = Row(number, [_cell_text(cell, source) for cell, source in zip(cells, written, strict=True)])
        if any(row.cells):
            sheet.rows.append(row)
    return sheet


def _check_size(rows: int, columns: int, place: str) -> None:
    _text.within_limit(rows, "lines", place, "rows")
    _text.within_limit(columns, "columns", place)
    _text.within_limit(rows * columns, "values", place, "cells")


def _cell_text(cell: Any, source: Any) -> str:
    """Dates and uncalculated formulas become words, so that they are refused by name if the table needs them."""
    if cell.value is None:
        return "a formula with no saved result" if source.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(cell.value, datetime.date | datetime.time | datetime.timedelta):
        return f"a date, {str(cell.value).removesuffix(' 00:00:00')}"
    if type(cell.value) in (int, float):
        return (StoredShare if cell.number_format.endswith("%") else StoredNumber)(cell.value)
    return " ".join(_text.plain(str(cell.value)).split())
