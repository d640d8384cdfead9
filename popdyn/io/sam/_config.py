"""The settings of model.cfg, checked against the data, with SAM's default for each that it lacks."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from popdyn._engine import Integers
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io import _text
from popdyn.io.sam import _defaults
from popdyn.io.sam._config_file import NO_KEY, Entry
from popdyn.io.sam._data import SamData, SamFleet
from popdyn.io.sam._unsupported import refuse_unsupported

_SUPPORTED = (
    *("minAge", "maxAge", "maxAgePlusGroup", "fbarRange"),
    *("keyLogFsta", "corFlag", "keyVarF", "fracMixF"),
    *("keyVarLogN", "fracMixN", "stockRecruitmentModelCode", "constRecBreaks"),
    *("keyLogFpar", "keyQpow", "keyBiomassTreat", "noScaledYears", "keyScaledYears", "keyParScaledYA"),
    *("keyVarObs", "obsCorStruct", "keyCorObs", "fixVarToWeight", "predVarObsLink", "keyXtraSd", "fracMixObs"),
)


class Keys(NamedTuple):
    """A matrix of keys by fleet and age."""

    values: Integers
    ages: range
    entry: Entry

    def of(self, fleet: SamFleet, ages: Collection[int]) -> dict[int, int]:
        """For those of these ages that have one."""
        row = self.values[fleet.number - 1]
        found = {age: int(row[0 if fleet.is_biomass else age - self.ages[0]]) for age in ages}
        return {age: key for age, key in found.items() if key != NO_KEY}

    def error(self, fleet: SamFleet, age: int, cause: str) -> InputError:
        return self.entry.error(cause, row=fleet.number - 1, at=f"{fleet}" + f", age {age}" * (age >= 0))


class Config:
    """Each setting is checked when it is asked for, since SAM too ignores those that the others make idle."""

    def __init__(self, entries: Mapping[str, Entry], path: Path, data: SamData) -> None:
        refuse_unsupported(entries, _SUPPORTED)
        self._entries, self._path, self._data, self._fleets = entries, path, data, data.fleets
        self.ages = self._checked_ages()

    def entry(self, name: str) -> Entry:
        """One that the file lacks has no values."""
        return self._entries.get(name) or Entry(self._path, name, 0, [])

    def whole(self, name: str, default: int) -> int:
        values = (entry := self.entry(name)).wholes()
        if values.size > 1:
            raise entry.error(f"expected one number, got {values.size}")
        return int(values[0]) if values.size else default

    def code(self, name: str, default: int, codes: Collection[int]) -> int:
        if (code := self.whole(name, default)) not in codes:
            raise self.entry(name).error(f"popdyn does not have code {code}, only {', '.join(map(str, codes))}")
        return code

    def shares(self, name: str, size: int, each: str) -> list[float]:
        """One value serves for all."""
        values = (entry := self.entry(name)).numbers()
        if not ((values >= 0) & (values <= 1)).all():
            raise entry.error(f"expected shares from 0 to 1, got {_text.quoted(' '.join(entry.words))}")
        return _sized(entry, values.tolist() * (size if values.size == 1 else 1), size, 0.0, each)

    def flags(self, name: str) -> list[bool]:
        """As many as are given."""
        values = (entry := self.entry(name)).wholes()
        if not np.isin(values, [0, 1]).all():
            raise entry.error(f"expected 0 or 1, got {_text.quoted(' '.join(entry.words))}")
        return [bool(value) for value in values]

    def by_fleet(self, name: str, values: list[Any], default: Any) -> list[Any]:
        return _sized(self.entry(name), values, len(self._fleets), default, "fleet")

    def keys(self, name: str, default: Integers | None = None, *, ages: range | None = None) -> Keys:
        """Without a `default`, there are none unless the file has some."""
        entry, ages = self.entry(name), self.ages if ages is None else ages
        values = _defaults.no_keys(self._fleets, ages)
        if not entry.rows or (default is None and set(entry.words) <= {"-1", "NA"}):
            return Keys(values if default is None else default, ages, entry)
        needed = 1 if name in ("keyLogFsta", "keyVarF") else len(self._fleets)
        if not needed <= len(entry.rows) <= len(self._fleets):
            fleets = ", ".join(fleet.name for fleet in self._fleets)
            raise entry.error(f"it has {len(entry.rows)} rows, but the data have {len(self._fleets)} fleets: {fleets}")
        for row, fleet in enumerate(self._fleets[: len(entry.rows)]):
            values[row] = entry.keys(row, [f"{fleet}, age {age}" for age in ages])
        return Keys(values, ages, entry)

    def f_states(self) -> list[list[int]]:
        """The ages of each state of F, in the order of their keys."""
        entry, catch = self.entry("keyLogFsta"), self._fleets[0]
        for row in range(1, len(entry.rows)):
            if (entry.keys(row, [f"age {age}" for age in self.ages]) != NO_KEY).any():
                raise entry.error(
                    "keys below the first row are those of several catch fleets, which are not read", row=row
                )
        keys = self.keys("keyLogFsta", _defaults.f_states(self._fleets, self.ages)).of(catch, self.ages)
        if not keys:
            raise entry.error("no age has a key, so nothing is fished")
        if skipped := set(range(max(keys.values()))).difference(keys.values()):
            raise entry.error(f"no age has key {_checks.spans(skipped)}; the states must be numbered without gaps")
        return [[age for age, key in keys.items() if key == state] for state in range(max(keys.values()) + 1)]

    def plus_groups(self) -> list[bool]:
        """By fleet. One value is the catch's alone."""
        given = self.flags("maxAgePlusGroup") or [self._fleets[0].ages[-1] == self.ages[-1]]
        others = [False] * (len(self._fleets) - 1 if len(given) == 1 else 0)
        return self.by_fleet("maxAgePlusGroup", given + others, False)

    def f_ages(self) -> range:
        given = (entry := self.entry("fbarRange")).wholes()
        if not given.size:
            return _defaults.f_ages(self._data, self.ages)
        if given.size != 2 or not self.ages[0] <= given[0] <= given[1] <= self.ages[-1]:
            expected = f"the first and last age, within {_checks.spans(self.ages)}"
            raise entry.error(f"expected {expected}, got {_text.quoted(' '.join(entry.words))}")
        return range(given[0], given[1] + 1)

    def scaling_keys(self) -> dict[tuple[int, int], int]:
        """By year and age."""
        count = self.whole("noScaledYears", 0)
        if count < 0:
            raise self.entry("noScaledYears").error(f"{count} is negative")
        if count == 0:
            return {}
        listed, matrix = self.entry("keyScaledYears"), self.entry("keyParScaledYA")
        years = listed.wholes()[:count].tolist()
        for entry, found, what in ((listed, len(set(years)), "different years"), (matrix, len(matrix.rows), "rows")):
            if found < count:
                raise entry.error(f"it has {found} {what}, but noScaledYears is {count}")
        keys: dict[tuple[int, int], int] = {}
        for row, year in enumerate(years):
            own = matrix.keys(row, [f"year {year}, age {age}" for age in self.ages]).tolist()
            keys |= {(year, age): key for age, key in zip(self.ages, own, strict=True) if key != NO_KEY}
        return keys

    def extra_sd_keys(self, fleet: SamFleet) -> dict[tuple[int, int], int]:
        """By year and age."""
        entry, keys = self.entry("keyXtraSd"), dict[tuple[int, int], int]()
        for row in range(len(entry.rows)):
            number, year, age, key = entry.keys(row, ["fleet", "year", "age", "key"]).tolist()
            if not 1 <= number <= len(self._fleets):
                raise entry.error(f"there is no fleet {number}; the last is {len(self._fleets)}", row=row)
            if number == fleet.number and key != NO_KEY and keys.setdefault((year, age), key) != key:
                raise entry.error("this observation has another key already", row=row, at=f"year {year}, age {age}")
        return keys

    def _checked_ages(self) -> range:
        first, last = self.whole("minAge", self._data.ages[0]), self.whole("maxAge", self._data.ages[-1])
        for fleet in (fleet for fleet in self._fleets if not fleet.is_biomass):
            if outside := [age for age in fleet.ages if not first <= age <= last]:
                raise self.entry("minAge" if outside[0] < first else "maxAge").error(
                    f"the ages are {first} to {last}, but {fleet} has age {_checks.spans(outside)} in {fleet.path.name}"
                    "; if it is cut or pooled in R, do the same in the files"
                )
        if first < 0 or last - first >= _text.LIMITS["ages"]:
            raise self.entry("minAge" if first < 0 else "maxAge").error(f"ages {first} to {last} are not possible")
        return range(first, last + 1)


def _sized(entry: Entry, values: list[Any], size: int, default: Any, each: str) -> list[Any]:
    """The length does not matter where every value is the default."""
    if all(value == default for value in values):
        return [default] * size
    if len(values) != size:
        raise entry.error(f"expected {size} values, one for each {each}, got {len(values)}")
    return values
