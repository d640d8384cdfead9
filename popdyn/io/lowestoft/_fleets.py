"""The fleets of a Lowestoft tuning file."""

import math

import numpy as np
import pandas as pd

from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.lowestoft._files import LowestoftFile
from popdyn.io.lowestoft._records import Records, frame, is_numbers, words_of

Fleets = dict[str, tuple[pd.DataFrame, tuple[float, float]]]


def read_fleets(file: LowestoftFile, earlier: Fleets) -> tuple[Fleets, list[str]]:
    """Each fleet's catch over effort and its timing, after those of earlier files; and what was odd."""
    if file.kind == "ica":
        raise InputError(f"{file.path}: this is ICA's file of SSB indices, not a tuning file; use read_table")
    records = file.records()
    fleets, count, declared = dict(earlier), 0, (file.sex_code or 0) - 100
    while records.lines:
        line = records.lines.popleft()
        name = line.text.rstrip(f", \t{records.separator or ''}")
        if name[0] == "#" and not (records.lines and is_numbers(records.lines[0].text)):
            continue  # a comment; with years below it, it would be a name
        _text.within_limit(len(fleets) + 1, "series", str(records.path), "fleets")
        copies = (f"{name} ({copy})" if copy > 1 else name for copy in range(1, len(fleets) + 2))
        try:
            fleets[next(copy for copy in copies if copy not in fleets)] = _fleet(records, name)
        except InputError as error:
            if not 0 < declared <= count:
                raise
            # FLR stops at the count, so notes and scraps may follow.
            cause = str(error).removeprefix(f"{records.path}, ")
            records.note(line, f"what follows the counted fleets is not a fleet, and is not read ({cause})")
            break
        count += 1
    if not count and declared != 0:
        raise _text.unexpected(records.path, records.last_line, "the name of a fleet", None)
    # SAM ignores the count, so its users' files often have a wrong one, or a filler such as 666.
    if file.codes and 0 < declared < 100 and declared != count:
        records.note(file.codes, f"the count is {declared:g} fleets, but the file has {count}; all are read")
    return fleets, records.notes


def _fleet(records: Records, name: str) -> tuple[pd.DataFrame, tuple[float, float]]:
    years = records.span("years", f" of {name}")
    timing = _timing(records, name)
    ages = records.span("ages", f" of {name}")
    first_row = records.lines[0] if records.lines else None
    rows = records.rows(years, 1 + len(ages), f" of {name} (effort, then each age)", ages if ages[0] >= 0 else ())
    effort, catch = rows[:, :1], rows[:, 1:]
    if first_row and years[0] > 1000 and effort.ravel().tolist() == list(years):
        records.note(first_row, f"the efforts of {name} are its years; each catch is divided by them all the same")
    with np.errstate(over="ignore"):
        index = np.where(catch >= 0, catch, np.nan) / np.where(effort > 0, effort, np.nan)
    return frame(index, years, ages), timing


def _timing(records: Records, name: str) -> tuple[float, float]:
    expected = f"the sex code, the effort code, and the start and end of {name} as fractions of the year"
    line, values = records.record(expected, 2)
    start, end = [*values[2:], math.nan, math.nan][:2]
    is_cut_short = len(values) < 4 and len(words_of(line.text, records.separator)) != 2
    if is_cut_short or any(time < -1 or time > 2 for time in (start, end)):
        raise _text.unexpected(records.path, line.number, expected, line.text)
    if math.isnan(start + end):
        records.note(line, f"the start and end of {name} are not both given, so its timing has NaN")
    elif not 0 <= start <= end <= 1:
        records.note(line, f"{name} runs from {start:g} to {end:g}, which is not a part of one year")
    return start, end


def checked(file: LowestoftFile, role: str) -> LowestoftFile:
    """The file, if it can be read in this role."""
    if role == "indices":
        read_fleets(file, {})
    else:
        file.table()
    return file
