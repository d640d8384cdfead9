"""The years and classes that a table's labels stand for."""

from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.tables import _headings
from popdyn.io.tables._cell_values import Cell
from popdyn.io.tables._headings import SizeClass
from popdyn.io.tables._sheet import Sheet


def years_of(sheet: Sheet, cells: list[Cell], season_year: str) -> list[int]:
    first_cells = _first_cells(cells)
    has_calendar_years = any(map(_headings.is_calendar_year, first_cells))
    years = {}
    for text, cell in first_cells.items():
        year = _headings.year(text, season_year)
        if year is None or (has_calendar_years and not _headings.is_calendar_year(text)):
            raise _bad_label(sheet, cell, "a year such as 1994 or a season such as 1994/95")
        years[text] = year
    _text.within_limit(len(set(years.values())), "years", sheet.name)
    return [years[cell.text] for cell in cells]


def classes_of(
    sheet: Sheet, cells: list[Cell], kind: str | None
) -> tuple[list[SizeClass], dict[SizeClass, int | float | str]]:
    """The class of each cell, and the label in the result of each class, in rising order."""
    first_cells = _first_cells(cells)
    sizes = {}
    for text, cell in first_cells.items():
        if size := _headings.size_class(text):
            sizes[text] = size
        elif not _headings.is_plus_group(text):
            raise _bad_label(sheet, cell, "an age or a length such as 3, age 3, 10+, +gp or 1-3")
    numbered = list(sizes.values())
    for text in first_cells.keys() - sizes.keys():
        sizes[text] = _headings.plus_group(numbered, kind, sheet.place(*first_cells[text]))
    places: dict[SizeClass, str] = {}
    for text in sorted(first_cells, key=lambda text: sizes[text][:3]):
        places.setdefault(sizes[text], sheet.place(*first_cells[text]))
    labels: list[int | float | str] = [*_headings.column_labels(places, kind)]
    return [sizes[cell.text] for cell in cells], dict(zip(places, labels, strict=True))


def _first_cells(cells: list[Cell]) -> dict[str, Cell]:
    first_cells: dict[str, Cell] = {}
    for cell in cells:
        first_cells.setdefault(cell.text, cell)
    return first_cells


def _bad_label(sheet: Sheet, cell: Cell, expected: str) -> InputError:
    is_class = "1-3" in expected and cell.text.startswith("a date")
    hint = "; spreadsheets turn 1-3 into a date unless the cell is text" if is_class else ""
    found = _text.quoted(cell.text) if cell.text else "a blank cell"
    return InputError(f"{sheet.place(*cell)}: expected {expected}, got {found}{hint}")
