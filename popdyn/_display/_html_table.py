"""A table as HTML that fits the width of a printed page."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from popdyn._display._grid import Cell, grid
from popdyn._display._html import element, escaped

_PAGE_WIDTH = 104  # in digits, as are the next three
_WIDEST_TEXT = 28  # longer text wraps
_LONGEST_NAME = 20  # that is never broken
_PADDING = 2
_OF_THE_LAST = re.compile(r"(Lower|Upper) (95% )?limit|s\.e\.")  # columns that stay beside their estimate
_SHORT = 25  # rows that are kept on one page


class _Column(NamedTuple):
    heading: str
    cells: list[str]
    is_text: bool

    @property
    def width(self) -> float:
        widest = max(len(text) - text.count(",") / 2 for text in [*self.heading.split(), *self.cells])
        return _PADDING + min(widest, _WIDEST_TEXT)

    def html(self, tag: str, text: str) -> str:
        return element(tag, text, ("name" if len(text) <= _LONGEST_NAME else "text") if self.is_text else "")


def table_html(
    table: pd.DataFrame, caption: str, *, most_rows: int = 150, most_columns: int = 60, decimals: int | None = None
) -> str:
    """A long table loses its middle, and says so. A wide one continues below, with its row labels repeated."""
    if table.empty:
        return element("p", f"{caption}: none.", "aside")
    rows, width = table.shape
    first, last, cuts = (most_rows + 1) // 2, most_rows // 2, []
    headings, values, labels = grid(table.iloc[:, :most_columns])
    if rows > most_rows:
        values = [column[:first] + column[rows - last :] for column in values]
        cuts.append(f"the first {first} and last {last} of {rows:,} rows")
    if width > most_columns:
        cuts.append(f"the first {most_columns} of {width:,} columns")
    pairs = enumerate(zip(headings, values, strict=True))
    columns = [_column(*pair, position < labels, decimals) for position, pair in pairs]
    if rows > most_rows:
        for column in columns:
            column.cells.insert(first, "…")
    above = ", ".join(str(name) for name in table.columns.names if name is not None)
    parts = [
        _part(columns[:labels], part, caption, above, is_continued=position > 0)
        for position, part in enumerate(_side_by_side(columns[labels:], sum(c.width for c in columns[:labels])))
    ]
    if cuts:
        parts.append(element("p", f"Cut to {' and '.join(cuts)}. popdyn.report.export writes them all.", "aside"))
    return "\n".join(parts)


def matrix_html(table: pd.DataFrame, caption: str) -> str:
    """One quantity by year and age. All of its cells have the same decimals, so that they can be compared."""
    typical = float(np.median(sizes)) if (sizes := table.to_numpy()[table.to_numpy() > 0]).size else 1.0
    decimals = int(np.clip(2 - math.floor(math.log10(typical)), 0, 5))
    named = table.rename_axis(index=str(table.index.name).capitalize(), columns=str(table.columns.name).capitalize())
    return table_html(named, caption, most_rows=300, most_columns=120, decimals=decimals)


class Text(NamedTuple):
    """A cell that is already written, and its classes in the page's style sheet."""

    text: str
    style: str = ""


def small_table_html(caption: str, headings: Sequence[str], rows: Iterable[Sequence[Text]]) -> str:
    """Each row starts with its label."""
    head = "".join(element("th", heading, "" if place else "text") for place, heading in enumerate(headings))
    body = "\n".join(
        "<tr>" + "".join(element("td" if place else "th", *cell) for place, cell in enumerate(row)) + "</tr>"
        for row in rows
    )
    inner = f"{element('caption', caption, 'text')}<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    return f'<div class="scroll"><table class="short">{inner}</table></div>'


def rounded(value: float, figures: int = 3) -> str:
    """To so many significant figures, but with all of a whole part that has up to seven."""
    if not math.isfinite(value) or value == 0:
        return _value(None if math.isnan(value) else value, 0, "")
    if not 1e-5 <= abs(value) < 1e12:
        return f"{value:.{figures}g}"
    for size, word in ((1e9, " billion"), (1e6, " million")):
        if abs(value) >= max(size, 1e7):
            return rounded(value / size, figures) + word
    return f"{value:,.{max(figures - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def _side_by_side(columns: list[_Column], taken: float) -> Iterator[list[_Column]]:
    groups: list[list[_Column]] = []
    for column in columns:
        if not (groups and _OF_THE_LAST.fullmatch(column.heading)):
            groups.append([])
        groups[-1].append(column)
    part: list[_Column] = []
    for group in groups:
        if part and taken + sum(column.width for column in part + group) > _PAGE_WIDTH:
            yield part
            part = []
        part += group
    yield part


def _part(labels: list[_Column], values: list[_Column], caption: str, above: str, *, is_continued: bool) -> str:
    tags = [("th", column) for column in labels] + [("td", column) for column in values]
    head = "<tr>" + "".join(element("th", column.heading, "text" * column.is_text) for _, column in tags) + "</tr>"
    if above:
        head = (
            f'<tr>{"<th></th>" * len(labels)}<th class="text" colspan="{len(values)}">{escaped(above)}</th></tr>{head}'
        )
    count = len(values[0].cells)
    body = "\n".join(
        "<tr>" + "".join(column.html(tag, column.cells[row]) for tag, column in tags) + "</tr>" for row in range(count)
    )
    opening = '<table class="short">' if count <= _SHORT else "<table>"
    top = (
        element("caption", f"{caption} (continued)", "continued")
        if is_continued
        else element("caption", caption, "text")
    )
    return f'<div class="scroll">{opening}{top}<thead>{head}</thead><tbody>{body}</tbody></table></div>'


def _column(heading: Cell, cells: list[Cell], is_label: bool, decimals: int | None) -> _Column:
    is_large = any(isinstance(cell, int | float) and 1e4 <= abs(cell) < 1e12 for cell in cells)  # so not years
    is_large |= decimals is not None
    if decimals is None:  # objectives are read by their differences
        decimals = 3 if heading in ("objective", "Objective") else _shared_decimals(cells)
    texts = [_label(cell) if is_label else _value(cell, decimals, "," if is_large else "") for cell in cells]
    return _Column(_label(heading), texts, any(isinstance(cell, str | bool) for cell in cells))


def _label(cell: Cell) -> str:
    return "" if cell is None else f"{cell:.8g}" if isinstance(cell, float) else str(cell)


def _shared_decimals(cells: list[Cell]) -> int | None:
    """Enough for three figures of the smallest number and four of the largest; None if those are too far apart."""
    sizes = [abs(cell) for cell in cells if isinstance(cell, float) and cell and math.isfinite(cell)]
    if not sizes or min(sizes) < 1e-4 or max(sizes) > 1e3 * min(sizes):
        return None
    enough = max(0, 2 - math.floor(math.log10(min(sizes))), 3 - math.floor(math.log10(max(sizes))))
    exact = (fewer for fewer in range(enough) if all(math.isclose(round(size, fewer), size) for size in sizes))
    return next(exact, enough)


def _value(cell: Cell, decimals: int | None, comma: str) -> str:
    if cell is None:
        return "\N{EN DASH}"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, str):
        return cell
    if not abs(cell) < 1e12:
        return f"{cell:.4g}".replace("inf", "∞")
    if isinstance(cell, int) or (decimals is None and abs(cell) >= 1e3):
        decimals = 0
    return f"{cell:z.4g}" if decimals is None else f"{cell:z{comma}.{decimals}f}"
