"""Writes CSV files and workbooks in which numbers stay numbers, and text is never a formula."""

import csv
import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from popdyn._display._grid import Cell, grid
from popdyn._layout._checks import InputError
from popdyn.storage._atomic import replacing

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767  # of a sheet, below its headings


def write_csv(table: pd.DataFrame, path: Path) -> None:
    headings, columns, _ = grid(table)
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{cell}" if _looks_like_formula(cell) else cell for cell in row]
        for row in [headings, *zip(*columns, strict=True)]
    )
    with replacing(path) as file:
        file.write(text.getvalue().encode("utf-8-sig"))  # without the mark, Excel assumes a local code page


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(
            "export: writing a workbook needs openpyxl; install it (pip install openpyxl), or export to a folder"
        ) from error
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for name, table in sheets.items():
        if len(table) > _MOST_ROWS or table.shape[1] + table.index.nlevels > _MOST_COLUMNS:
            raise InputError(f"export, {name}: {len(table)} rows by {table.shape[1]} is too large for a sheet; use CSV")
        headings, columns, labels = grid(table)
        sheet = book.create_sheet(name)
        for position, (heading, column) in enumerate(zip(headings, columns, strict=True), start=1):
            cells = [heading, *column]
            longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
            if longest > _LONGEST_TEXT:
                raise InputError(f"export, {name}: a text of {longest} characters is too long for a cell; use CSV")
            for row, value in enumerate(cells, start=1):
                _fill(sheet.cell(row, position), value)
            sheet.cell(1, position).font = Font(name="Calibri", size=11, bold=True)
            sheet.column_dimensions[get_column_letter(position)].width = min(max(longest + 2, 12), 80)
        sheet.freeze_panes = f"{get_column_letter(labels + 1)}2"
    with replacing(path) as file:
        book.save(file)


def _fill(cell: Any, value: Cell) -> None:
    if value is None or isinstance(value, bool):
        cell.value = value
    elif isinstance(value, str) or math.isinf(value):
        cell.value, cell.data_type = str(value), "s"
        if _looks_like_formula(str(value)):
            cell.quotePrefix = True  # so that it stays text if the cell is edited
    else:
        cell.value, cell.data_type = repr(value), "n"  # openpyxl itself would write only 16 of the 17 digits


def _looks_like_formula(cell: Cell) -> bool:
    return isinstance(cell, str) and (cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@")))
