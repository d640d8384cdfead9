"""Which cells of a wide or long table hold its years, classes and values."""

import re
from typing import NamedTuple

from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.tables import _headings
from popdyn.io.tables._block import Block, is_long
from popdyn.io.tables._cell_values import MISSING, Cell, is_number
from popdyn.io.tables._descriptors import is_descriptor, is_row_numbers

_SAMPLE_SIZE = re.compile("sample[ _.]?size|n[ _.]?(?:samp(?:les?)?|eff|hauls|tows)|ess|hauls|tows")


class Entry(NamedTuple):
    year: Cell
    size: Cell
    value: Cell


def entries(block: Block, by: str | None, value: str | None) -> tuple[list[Entry], str | None]:
    """Every value with its two labels, and "age" or "length" if the caller or the table says which."""
    sheet, header, key, meanings = block.sheet, block.header, block.key, block.meanings
    if is_long(header):
        return _long_entries(block, by, value)
    if value is not None:
        raise InputError(f"{sheet.place(header)}: value= chooses a column of a long table, but this one is wide")
    columns = [column for column in range(len(header.cells)) if column != key and _is_data(block, column)]
    if not columns:
        raise InputError(f"{sheet.place(header)}: expected columns of values under these headings")
    across, down = [Cell(header, column) for column in columns], block.cells(key)
    years_down, years_across = (any(_headings.is_calendar_year(cell.text) for cell in axis) for axis in (down, across))
    if years_down == years_across:
        if meanings[key] not in ("year", "season", "age", "length"):
            raise InputError(
                f"{sheet.place(header, key)}: which labels are years? Head this column year, age or length"
            )
        years_down = meanings[key] in ("year", "season")
    pairs = ((side, top, Cell(side.row, top.column)) for side in down for top in across)
    found = [Entry(side, top, cell) if years_down else Entry(top, side, cell) for side, top, cell in pairs]
    return found, by or (meanings[key] if meanings[key] in ("age", "length") else None)


def _is_data(block: Block, column: int) -> bool:
    """All but totals, notes, descriptors, sample sizes, columns of text and row numbers."""
    heading, texts = block.header.at(column), block.texts(column)
    if _headings.is_label(heading):
        return True
    is_aside = _headings.meaning(heading) == "aside" or _SAMPLE_SIZE.fullmatch(heading.lower())
    if is_aside or is_descriptor(block, column) or is_row_numbers(block, column):
        return False
    return any(map(is_number, texts)) or bool(heading and all(text.lower() in MISSING for text in texts))


def _long_entries(block: Block, by: str | None, value: str | None) -> tuple[list[Entry], str]:
    header, meanings, place = block.header, block.meanings, block.sheet.place(block.header)
    kinds = [kind for kind in ("age", "length") if kind in meanings and by in (None, kind)]
    kinds = [kind for kind in kinds if _headings.meaning(header.at(meanings.index(kind)))] or kinds
    if len(kinds) != 1:
        raise InputError(f"{place}: " + (f"there is no column of {by}s" if by else 'give by="age" or by="length"'))
    year, size = block.key, meanings.index(kinds[0])
    for column in (year, size):
        if meanings.count(meanings[column]) > 1:
            raise InputError(f"{place}: there is more than one column of {meanings[column]}s")
    others = [column for column, text in enumerate(header.cells) if text and column not in (year, size)]
    if value is not None:
        columns = [others[found] for found in _headings.named(value, [header.cells[column] for column in others])]
    else:
        # Here a column named "total" may well be the values.
        numeric = [column for column in others if block.has_numbers(column)]
        quantities = [column for column in numeric if not (is_row_numbers(block, column) or is_code(block, column))]
        columns = quantities or numeric or others
    if len(columns) != 1:
        names = ", ".join(_text.quoted(header.cells[column]) for column in (columns if columns[1:] else others))
        problem = "which column holds the values?" if value is None else f"expected one column headed {value!r}."
        raise InputError(f"{place}: {problem} Give value= as one of {names}")
    return [Entry(Cell(row, year), Cell(row, size), Cell(row, columns[0])) for row in block.rows], kinds[0]


def is_code(block: Block, column: int) -> bool:
    """Whether numbers under a descriptor's heading are codes. Under 'survey' or 'stock' they may be the values."""
    if not is_descriptor(block, column):
        return False
    may_be_values = block.header.at(column).lower() in ("survey", "stock", "fleet")
    return not may_be_values or 2 * len(set(block.texts(column))) <= len(block.rows)
