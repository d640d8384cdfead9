"""A series by year, age or length among the named columns of a table, and the column that gives its errors."""

import re
from typing import NamedTuple

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.tables import _headings
from popdyn.io.tables._block import Block, is_long
from popdyn.io.tables._cell_values import MISSING, Cell, is_number
from popdyn.io.tables._descriptors import is_descriptor, is_row_numbers
from popdyn.io.tables._layout import is_code

_SE = r"s ?e|s ?d|(?:standard|std?) ?(?:error|err|deviation|dev)|std|sem|sigma"
_LOG = "(?:log|ln)(?: ?(?:normal|scale))?"
# What a column may say about another, the most useful first.
_COMPANIONS = {
    "cv": "c ?v|coeff?(?:icient)?(?: of)? var(?:iation)?|rse|relative standard error|pse",
    "log_se": rf"{_LOG} ?(?:{_SE})|(?:{_SE})(?: of| on| in)? ?{_LOG}",
    "se": _SE,
    "variance": "var|variance",
    "bound": "(?:lower|upper|low|high|lo|hi|lwr|upr|[lu]c[li]|ci)(?: (?:ci|cl|bound|limit|lower|upper|low|high))*",
}
_PER_CENT = r"%|\bper ?cent\b|\bpct\b|\bperc\b|\bpse\b"
_SAMPLE_SIZE = "n|sample size|(?:n ?|no |number of )?(?:hauls|tows|stations|samples)"


class Column(NamedTuple):
    """A named column of numbers, or such a row if the years run across."""

    heading: Cell
    units: str
    cells: list[Cell]

    @property
    def name(self) -> str:
        return self.heading.text or self.units

    @property
    def words(self) -> str:
        return _words(f"{self.heading.text} {self.units}")

    @property
    def is_per_cent(self) -> bool:
        return re.search(_PER_CENT, self.words) is not None

    @property
    def kind(self) -> str | None:
        """Its key in `_COMPANIONS`. None for a quantity of its own."""
        found = (kind for kind, words in _COMPANIONS.items() if re.search(_alone(words), self.words))
        return next(found, None)

    def subject(self, *, with_brackets: bool = True) -> str:
        """What a companion's heading says that it is of: 'trawl' in 'CV of trawl (%)'."""
        words = _words(self.heading.text if with_brackets else _headings.without_units(self.heading.text))
        own_words = rf"{_alone(_COMPANIONS[self.kind or 'cv'])}|{_PER_CENT}|\b(?:of|in)\b"
        return " ".join(re.sub(own_words, " ", words).split())


class Series(NamedTuple):
    axis: str
    labels: list[Cell]
    values: Column
    errors: Column | None


def find_series(block: Block, value: str | None) -> Series | None:
    """None for a table by year and class."""
    if block.is_series:
        meaning = block.meanings[block.key] if block.key < len(block.header.cells) else None
        axis, labels, columns = meaning if meaning in ("age", "length") else "year", *_down(block, value)
    elif across := _across(block):
        axis, (labels, columns) = "year", across
    else:
        return None
    place = block.sheet.place(block.header)
    values = _values(columns, value, place)
    return Series(axis, labels, values, _errors(values, columns, place) if axis == "year" else None)


def _down(block: Block, value: str | None) -> tuple[list[Cell], list[Column]]:
    header = block.header
    if block.meanings.count("year") > 1:
        raise InputError(f"{block.sheet.place(header)}: there is more than one column of years")
    named = {
        column: Column(
            Cell(header, column), " ".join(row.at(column) for row in block.units).strip(), block.cells(column)
        )
        for column in range(block.width)
        if column != block.key and not is_row_numbers(block, column)
    }
    asked = [] if value is None else _named(value, list(named.values()))
    others = {column: found for column, found in named.items() if found in asked or not is_code(block, column)}
    for column, found in others.items():
        if not found.name and _has_numbers(found):
            raise InputError(f"{block.sheet.place(header, column)}: this column of numbers has no heading")
    numeric = [found for found in others.values() if found in asked or _has_numbers(found)]
    words = [found for column, found in others.items() if found.name and not is_descriptor(block, column)]
    return block.cells(block.key), numeric or words


def _across(block: Block) -> tuple[list[Cell], list[Column]] | None:
    header, names = block.header, block.texts(block.key)
    labels = [column for column, text in enumerate(header.cells) if column != block.key and _headings.is_label(text)]
    if is_long(header) or block.meanings[block.key] in ("age", "length") or any(name[:1].isdigit() for name in names):
        return None
    if not labels or not _headings.is_calendar_year(header.at(labels[0])) or any(map(_headings.is_label, names)):
        return None
    # A faulty year must be refused, not left out.
    later = [column for column in range(block.key + 1, block.width) if _headings.meaning(header.at(column)) != "aside"]
    labels = [
        column
        for column in later
        if column in labels or (block.has_numbers(column) and not is_descriptor(block, column))
    ]
    rows = [Column(Cell(row, block.key), "", [Cell(row, column) for column in labels]) for row in block.rows]
    return [Cell(header, column) for column in labels], rows


def _values(columns: list[Column], value: str | None, place: str) -> Column:
    if not columns:
        raise InputError(f"{place}: expected a column of values under these headings")
    quantities = _quantities(columns)
    chosen = quantities if value is None else _named(value, columns)
    if len(chosen) == 1:
        return chosen[0]
    names = ", ".join(_text.quoted(column.name) for column in quantities)
    if len({column.name.casefold() for column in chosen}) == 1:
        raise InputError(f"{place}: {len(chosen)} series are headed {chosen[0].name!r}; give each its own heading")
    problem = "there are several series" if value is None else f"no series is headed {value!r}"
    raise InputError(f"{place}: {problem}; give value= as one of {names}")


def _quantities(columns: list[Column]) -> list[Column]:
    """The columns that are not about others."""
    plain = [column for column in columns if column.kind is None]

    def is_companion(position: int, column: Column) -> bool:
        if column.kind is None:
            follows_errors = any(other.kind for other in columns[:position])
            is_size = re.fullmatch(_SAMPLE_SIZE, column.words) and (follows_errors or column.words != "n")
            return bool(is_size) or re.fullmatch(r"(?:2 5|97 5|5|95) %|notes?", column.words) is not None
        # 'SD 25' may be a subdivision, 'upper river' a fishery, and a first column 'SE' an area.
        is_level = column.kind == "bound" and re.fullmatch("9[05]", column.subject())
        is_bare = not column.subject(with_brackets=False) and (position > 0 or column.kind == "bound")
        return column.kind == "cv" or is_bare or bool(is_level) or bool(_subjects(column, plain))

    return [column for position, column in enumerate(columns) if not is_companion(position, column)] or columns


def _errors(values: Column, columns: list[Column], place: str) -> Column | None:
    """The CVs, or failing that the like, that are named after the values or that follow them."""
    quantities = _quantities(columns)
    if values not in quantities or values.kind == "cv":
        return None
    for kind in ("cv", "log_se", "se", "variance"):
        companions = [column for column in columns if column.kind == kind and column not in quantities]
        unnamed = [column for column in companions if not _subjects(column, quantities)]
        found = [column for column in companions if _subjects(column, quantities) == [values]]
        if not found:
            found = [column for column in unnamed if _owner(column, columns, quantities) == values]
        if len(found) > 1:
            names = " and ".join(_text.quoted(column.name) for column in found)
            raise InputError(f"{place}: {names} may each belong to {values.name!r}; name each after its own series")
        if found:
            return found[0]
        if unnamed and _owner(unnamed[0], columns, quantities) is None:
            _checks.warn(
                f"{place}: {unnamed[0].name!r} is not read, since it does not follow {values.name!r}; "
                f"if it belongs to it, head it '{values.name} {unnamed[0].name}'"
            )
    return None


def _owner(companion: Column, columns: list[Column], quantities: list[Column]) -> Column | None:
    before = [column for column in columns[: columns.index(companion)] if column in quantities]
    return quantities[0] if len(quantities) == 1 else before[-1] if before else None


def _subjects(companion: Column, quantities: list[Column]) -> list[Column]:
    """Those that a companion's heading names."""
    if not (subject := companion.subject()):
        return []
    exact = [column for column in quantities if _words(column.heading.text) == subject]
    return exact or [column for column in quantities if set(subject.split()) <= set(column.words.split())]


def _named(value: str, columns: list[Column]) -> list[Column]:
    return [columns[position] for position in _headings.named(value, [column.name for column in columns])]


def _has_numbers(column: Column) -> bool:
    texts = [cell.text for cell in column.cells if cell.text.lower() not in MISSING]
    return any(map(is_number, texts)) or (bool(texts) and all(re.match("[0-9.,]+ ?[%*]", text) for text in texts))


def _words(text: str) -> str:
    """'IndexCV_1 (%)' as 'index cv 1 %'."""
    text = re.sub("(?<=[a-z])(?=[A-Z])|(?<=CV)(?=[A-Z][a-z]|[a-z]{3})", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+|[0-9]+|%", _headings.folded(text)))


def _alone(words: str) -> str:
    return rf"\b(?:{words})s?\b"
