"""weights.csv and held.csv, which hold what SAM's users set in R."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.sam._data import SamFleet

_BLANKS = ("", "NA", "NaN")


class Held(NamedTuple):
    value: float  # on SAM's scale
    place: str


class _Record(NamedTuple):
    place: str
    cells: dict[str, str]
    has_decimal_comma: bool

    def number(self, column: str) -> float:
        word = self.cells[column]
        value = _text.parse_number(word.replace(",", ".") if self.has_decimal_comma else word)
        if value is None:
            raise InputError(f"{self.place}: expected a number as the {column}, got {_text.quoted(word)}")
        return value

    def whole(self, column: str) -> int:
        if not (value := self.number(column)).is_integer():
            raise InputError(f"{self.place}: expected a whole number as the {column}, got {value:g}")
        return int(value)


def read_weights(path: Path, fleets: Sequence[SamFleet], encoding: str | None) -> dict[int, pd.DataFrame]:
    """By the fleet's number: a table like its observations, with NaN where there is no weight."""
    found: dict[int, np.ndarray[tuple[int, int], np.dtype[np.float64]]] = {}
    for record in _records(path, ("fleet", "year", "age", "weight"), encoding):
        number, year = record.whole("fleet"), record.whole("year")
        if not 1 <= number <= len(fleets):
            raise InputError(
                f"{record.place}: there is no fleet {number}; the catch is 1, and the last is {len(fleets)}"
            )
        fleet = fleets[number - 1]
        years, ages = fleet.observed.index, fleet.ages
        age = -1 if fleet.is_biomass and record.cells["age"] in _BLANKS else record.whole("age")
        place = f"{record.place}, {fleet}, year {year}, age {age}"
        if not (years[0] <= year <= years[-1] and ages[0] <= age <= ages[-1]):
            raise InputError(f"{place}: the fleet has years {_checks.spans(years)} and ages {_checks.spans(ages)}")
        if record.cells["weight"] in _BLANKS:
            continue
        if number not in found:
            found[number] = np.full(fleet.observed.shape, np.nan)
        cell, weight = (year - years[0], age - ages[0]), record._replace(place=place).number("weight")
        if not np.isnan(found[number][cell]):
            raise InputError(f"{place}: this observation has a weight already")
        if weight > 0:
            found[number][cell] = weight
        elif not np.isnan(fleet.observed.to_numpy()[cell]):
            raise InputError(f"{place}: the weight {weight:g} is not above zero; to drop an observation, make it NA")
    if not found:
        _checks.warn(f"{path}: it has no weights")
    return {
        number: pd.DataFrame(values, fleets[number - 1].observed.index, fleets[number - 1].observed.columns)
        for number, values in found.items()
    }


def read_held(path: Path, encoding: str | None) -> dict[tuple[str, int], Held]:
    """By SAM's name for the vector of parameters, and the index from 0."""
    found: dict[tuple[str, int], Held] = {}
    for record in _records(path, ("name", "index", "value"), encoding):
        name, index = record.cells["name"], record.whole("index")
        place = f"{record.place}, {name}[{index}]"
        if (name, index) in found:
            raise InputError(f"{place}: it is held twice")
        found[name, index] = Held(record._replace(place=place).number("value"), place)
    return found


def _records(path: Path, columns: Sequence[str], encoding: str | None) -> Iterator[_Record]:
    """The rows below the headings. Other columns are ignored, such as the row names that R writes."""
    lines = [line for line in _text.read_lines(path, encoding) if line.text.strip(',;" \t') and line.text[0] != "#"]
    start, separator, headings = _headings(path, lines, columns)
    for line in lines[start + 1 :]:
        cells, place = _cells(path, line, separator), f"{path}, line {line.number}"
        if len(cells) <= max(map(headings.index, columns)) or any(cells[len(headings) :]):
            raise InputError(f"{place}: expected {len(headings)} values, as in the headings, got {len(cells)}")
        yield _Record(place, {column: cells[headings.index(column)] for column in columns}, separator != ",")


def _headings(path: Path, lines: list[_text.Line], columns: Sequence[str]) -> tuple[int, str, list[str]]:
    """Their place among the lines, which may begin with a title; what separates them; and the headings."""
    for start, line in enumerate(lines[:10]):
        for separator in ",;\t| ":
            headings = [cell.lower() for cell in _cells(path, line, separator)]
            if all(headings.count(column) == 1 for column in columns):
                return start, separator, headings
    number, text = lines[0] if lines else (1, None)
    raise _text.unexpected(path, number, f"the headings {','.join(columns)}", text)


def _cells(path: Path, line: _text.Line, separator: str) -> list[str]:
    text = line.text.strip() if separator == " " else line.text
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"{path}, line {line.number}: {error}") from None
