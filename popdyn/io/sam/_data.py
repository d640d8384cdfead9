"""A SAM stock's data files, as the fleets and tables that SAM makes of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.io.lowestoft._data import LowestoftData
from popdyn.io.lowestoft._files import LowestoftFile
from popdyn.io.lowestoft._reader import read_with_files
from popdyn.io.lowestoft._roles import SAM_WORDS

CATCH = "fishery"  # the name of the one fishing fleet
_SHARES = ("maturity", "f_before_spawning", "m_before_spawning")
_NEEDED = ("catch_weights", "stock_weights", "natural_mortality", "maturity")


class SamFleet(NamedTuple):
    """In SAM's sense: the catch, which is number 1, or a survey."""

    number: int
    name: str
    observed: pd.DataFrame  # by year and age, with NaN for all that SAM takes as missing
    time: float
    path: Path

    @property
    def is_biomass(self) -> bool:
        return self.number > 1 and self.ages[0] < 0

    @property
    def ages(self) -> list[int]:
        return [int(age) for age in self.observed.columns]

    def __str__(self) -> str:
        return f"fleet {self.number} ({self.name})"


@dataclass(frozen=True)
class SamData:
    fleets: list[SamFleet]
    tables: LowestoftData
    files: dict[str, LowestoftFile]

    @property
    def years(self) -> range:
        indexes = [fleet.observed.index for fleet in self.fleets]
        return range(min(index[0] for index in indexes), max(index[-1] for index in indexes) + 1)

    @property
    def ages(self) -> range:
        ages = [age for fleet in self.fleets if not fleet.is_biomass for age in fleet.ages]
        return range(min(ages), max(ages) + 1)

    def biology(self, role: str, ages: range) -> pd.DataFrame | float:
        """Over the model's years and on to the file's last, which a forecast uses. Without pf or pm, they are 0."""
        table = getattr(self.tables, role)
        if table is None:
            return 0.0
        path, years = self.files[role].path, self.years
        if table.columns[0] < ages[0]:
            _checks.warn(f"{path}: it starts at age {table.columns[0]}; SAM would take that column for age {ages[0]}")
        last = max(table.index[-1], self.fleets[0].observed.index[-1])
        table = self._covering(role, range(years[0], last + 1), ages)
        while table.index[-1] > years[-1] and table.iloc[-1].isna().any():
            table = table.iloc[:-1]
        self._refuse(role, table, table.isna(), "the value is missing")
        if later := range(last + 1, years[-1] + 1):
            _checks.warn(f"{path}: it ends in {last}, whose values are taken for {_checks.spans(later)} too")
        return table.reindex(range(years[0], max(table.index[-1], years[-1]) + 1), method="ffill")

    def catch_weights(self, ages: range) -> pd.DataFrame:
        """They bear on the fit only through an index of catch or exploitable biomass, so SAM's users leave gaps."""
        catch = self.fleets[0].observed
        table = self._covering("catch_weights", catch.index, catch.columns)
        if (gaps := table.isna() & catch.notna()).to_numpy().any():
            cause = f"the weight is missing; gaps ({gaps.to_numpy().sum()} in all) are filled with their age's mean"
            _checks.warn(self._about("catch_weights", table, gaps, cause))
        return table.fillna(table.mean()).reindex(columns=ages).fillna(0.0)

    def _covering(self, role: str, years: "range | pd.Index[int]", ages: "range | pd.Index[Any]") -> pd.DataFrame:
        table: pd.DataFrame = getattr(self.tables, role)
        for what, wanted, held in (("year", years, table.index), ("age", ages, table.columns)):
            if (missing := np.setdiff1d(wanted, held)).size:
                raise InputError(
                    f"{self.files[role].path}: there are no values for {what} {_checks.spans(missing)}; it has "
                    f"{_checks.spans(held)}, and the catch and surveys need {_checks.spans(wanted)}"
                )
        table = table.loc[list(years), list(ages)]
        self._refuse(role, table, table < 0, "{value:g} is negative")
        if role in _SHARES:
            self._refuse(role, table, table > 1, "{value:g} is above 1, but it is a proportion")
        return table

    def _refuse(self, role: str, table: pd.DataFrame, wrong: pd.DataFrame, cause: str) -> None:
        if wrong.to_numpy().any():
            raise InputError(self._about(role, table, wrong, cause))

    def _about(self, role: str, table: pd.DataFrame, marked: pd.DataFrame, cause: str) -> str:
        row, column = np.argwhere(marked.to_numpy())[0]
        file, year, age = self.files[role], table.index[row], table.columns[column]
        cause = cause.format(value=table.to_numpy()[row, column])
        return f"{file.path}, line {file.table().lines[year]}, year {year}, age {age}: {cause}"


def read_data(path: Path, encoding: str | None) -> SamData:
    tables, files = read_with_files(path, None, encoding)
    names = {role: f"{word}.dat" for word, role in SAM_WORDS.items()}
    for role in _NEEDED:
        if getattr(tables, role) is None:
            cause = f"{files[role].path.name} has no values" if role in files else f"there is no {names[role]}"
            raise InputError(f"{path}: {cause}, and SAM needs the {role.replace('_', ' ')}")
    fleets = [SamFleet(1, CATCH, tables.catch_numbers, 0.0, files["catch_numbers"].path)]
    for name, index in tables.indices.items():
        time = sum(tables.index_timing[name]) / 2
        fleets.append(SamFleet(len(fleets) + 1, name, index, time, files["indices"].path))
    fleets = [fleet._replace(observed=fleet.observed.where(fleet.observed > 0)) for fleet in fleets]
    for fleet in fleets:
        if fleet.observed.isna().to_numpy().all():
            raise InputError(f"{fleet.path}, {fleet}: no value is above zero, so all are missing")
        if fleet.is_biomass and len(fleet.ages) > 1:
            raise InputError(f"{fleet.path}, {fleet}: the ages of a biomass index are -1 -1, not -1 {fleet.ages[-1]}")
    return SamData(fleets, tables, files)
