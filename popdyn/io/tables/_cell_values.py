"""The numbers in a table's cells, whichever decimal mark they use."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.tables._sheet import Row, Sheet, StoredNumber

MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null"})
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([ '\u2019{other}])[0-9]{{3}}(\1[0-9]{{3}})*([{mark}][0-9]+)?")
    for mark, other in _OTHER_MARK.items()
}


class Cell(NamedTuple):
    row: Row
    column: int

    @property
    def text(self) -> str:
        return self.row.at(self.column)


def is_number(text: str) -> bool:
    return _reading(text, ".") is not None or _reading(text, ",") is not None


def cell_values(sheet: Sheet, cells: Sequence[Cell], decimal: str | None, missing: Sequence[str]) -> list[float]:
    absent = MISSING | {text.strip().lower() for text in missing}
    codes = {_text.parse_number(text) for text in missing}
    mark = decimal or _decimal_mark(sheet, [cell for cell in cells if cell.text.lower() not in absent])
    values = []
    for cell in cells:
        value = math.nan if cell.text.lower() in absent else _reading(cell.text, mark)
        if value is None:
            problem = f"{sheet.place(*cell)}: expected a number"
            if is_number(cell.text):
                raise InputError(f"{problem} with the decimal mark {mark!r}, got {_text.quoted(cell.text)}")
            raise InputError(f"{problem}, got {_text.quoted(cell.text)}; if it means no value, list it in missing=")
        values.append(math.nan if value in codes else value)
    return values


def _reading(text: str, mark: str) -> float | None:
    if isinstance(text, StoredNumber):
        return _text.parse_number(text)
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    return None if _OTHER_MARK[mark] in text else _text.parse_number(text.replace(mark, "."))


def _decimal_mark(sheet: Sheet, cells: Sequence[Cell]) -> str:
    """The mark that the cells prove. 1,234 and 1.234 prove nothing: either may be a thousand times the other."""
    proofs: list[tuple[str, Cell]] = []
    doubtful = []
    for cell in cells:
        point, comma = _reading(cell.text, "."), _reading(cell.text, ",")
        if point is not None and comma is not None and point != comma:
            doubtful.append(cell)
        elif point != comma:
            proofs.append(("." if comma is None else ",", cell))
    mark = proofs[0][0] if proofs else "." if sheet.delimiter == "," else None
    # One 0.5 does not show that 1,234 has a thousands separator and not a slip; one 1,234.5 does.
    if mark and not any(_OTHER_MARK[mark] in cell.text for proved, cell in proofs if proved == mark):
        doubtful = [cell for cell in doubtful if mark not in cell.text]
    elif mark:
        doubtful = []
    if doubtful:
        raise InputError(
            f"{sheet.place(*doubtful[0])}: {_text.quoted(doubtful[0].text)} may have a decimal mark or a thousands "
            'separator; give decimal="." or decimal=","'
        )
    return mark or "."
