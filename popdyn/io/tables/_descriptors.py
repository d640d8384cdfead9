"""Columns that say what a row is of, such as DATRAS's Survey, Quarter and IndexArea, and choosing rows by them."""

import re
from collections.abc import Mapping
from typing import Any

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.tables import _headings
from popdyn.io.tables._block import Block
from popdyn.io.tables._cell_values import MISSING, is_number
from popdyn.io.tables._sheet import Row

# Rows that differ in one of these belong to different series.
_IDENTITIES = re.compile(
    "survey|quarter|qtr|season|(?:index|sub|ices)?area|region|(?:sub)?division|(?:valid)?aphiaid|species|speccode"
    "|stock|sex|fleet|gear|country"
)
_DETAILS = re.compile("dateofcalculation|caldateid|month|ship|vessel|iter|units?|lngtcode|plusgrage|haulno")
_DATRAS_CODES = ("quarter", "area", "aphiaid", "validaphiaid", "dateofcalculation")
_MISSING_CODES = {-1, -9, -99, -999, -9999}


def is_descriptor(block: Block, column: int) -> bool:
    name = _headings.squeezed(block.header.at(column))
    # In DATRAS's indices, PlusGr is the age of the plus group. Elsewhere it is the group itself.
    return bool(_IDENTITIES.fullmatch(name) or _DETAILS.fullmatch(name)) or (name == "plusgr" and is_datras(block))


def is_row_numbers(block: Block, column: int) -> bool:
    """As R and pandas write them."""
    is_unnamed = column == 0 and block.header.at(0).lower() in ("", "x", "unnamed: 0")
    return is_unnamed and all(map(str.isdigit, block.texts(0)))


def is_datras(block: Block) -> bool:
    """Whether the headings are those of a product of ICES's trawl survey database, in which -9 means missing."""
    names = [_headings.squeezed(text) for text in block.header.cells]
    if any(_headings.meaning(text) in ("age", "length") for text in block.header.cells):
        return False  # a long table that someone has made from one
    coded = [name for column, name in enumerate(names) if name in _DATRAS_CODES and block.has_numbers(column)]
    has_ages = any(re.fullmatch("age_[0-9]+", text.lower()) for text in block.header.cells)
    return bool({"lngtclass", "lngtclas"} & {*names} or (coded and (has_ages or "survey" in names)))


def chosen_rows(block: Block, where: Mapping[str, Any]) -> Block:
    place = block.sheet.place(block.header)
    for heading, wanted in where.items():
        if len(columns := _headings.named(heading, block.header.cells)) != 1:
            headings = _listed([text for text in block.header.cells if text], most=20)
            raise InputError(f"{place}: where= needs one column headed {heading!r}; the headings are {headings}")
        column, cell = columns[0], _comparable(str(wanted))
        rows = [row for row in block.rows if _comparable(row.at(column)) == cell]
        if not rows:
            raise InputError(
                f"{place}: where= leaves no rows, since {heading} is never {_checks.describe(wanted)}; "
                f"it is {_listed(block.texts(column))}"
            )
        block = block._replace(rows=rows)
    return block


def with_known_lengths(block: Block) -> Block:
    """DATRAS gives fish that were not measured the length -9, and lengths in mm or cm as LngtCode says."""
    names, place = [_headings.squeezed(text) for text in block.header.cells], block.sheet.place(block.header)
    if "length" not in block.meanings:
        return block
    column = block.meanings.index("length")
    rows = [row for row in block.rows if row.at(column).lower() not in MISSING | {"-9"}]
    if not rows:
        raise InputError(f"{place}: no row has a length")
    if len(rows) < len(block.rows):
        _checks.warn(f"{place}: rows without a length are left out ({len(block.rows) - len(rows)} of them)")
    if "lngtcode" in names and len({row.at(names.index("lngtcode")) in (".", "0") for row in rows}) > 1:
        raise InputError(f"{place}: by LngtCode, some lengths are in mm and some in cm; convert them to one unit")
    return block._replace(rows=rows)


def repeat_remedy(block: Block, first: Row, second: Row, used: set[int]) -> str:
    """The end of a message about two rows with the same labels. `used` are the columns of labels and values."""
    others = [column for column, text in enumerate(block.header.cells) if text and column not in used]
    differing = [column for column in others if first.at(column) != second.at(column)]
    words = [column for column in differing if not is_number(first.at(column)) or block.meanings[column]]
    if not (columns := [column for column in differing if is_descriptor(block, column)] or words):
        return ""
    choice = {block.header.at(column): first.at(column) for column in columns}
    return f". The rows differ in {', '.join(choice)}; choose with where=, as in where={choice}"


def warn_of_mixed_rows(block: Block, used: set[int]) -> None:
    for column, heading in enumerate(block.header.cells):
        if column not in used and _IDENTITIES.fullmatch(_headings.squeezed(heading)):
            texts = [text for text in block.texts(column) if text.lower() not in MISSING]
            is_quantity = all(map(is_number, texts)) and not all(map(str.isdigit, texts))
            if 1 < len({*map(_comparable, texts)}) < len(texts) and not is_quantity:
                _checks.warn(
                    f"{block.sheet.place(block.header, column)}: rows whose {heading} is {_listed(texts)} are read "
                    "as one series; to keep them apart, choose with where="
                )


def warn_of_codes(place: str, values: list[float]) -> None:
    if (negative := {value for value in values if value < 0}) and negative <= _MISSING_CODES:
        codes = [int(code) for code in sorted(negative)]
        _checks.warn(f"{place}: {codes[0]} is read as a number; if it means no value, give missing={codes}")


def _comparable(text: str) -> str | float:
    text = _text.plain(text).replace(" ", "").casefold()
    return text if (number := _text.parse_number(text)) is None else number


def _listed(texts: list[str], most: int = 8) -> str:
    distinct = list(dict.fromkeys(texts))
    return ", ".join(map(_text.quoted, distinct[:most])) + ", ..." * (len(distinct) > most)
