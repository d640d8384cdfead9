"""When in the year each observation is made."""

from typing import Any, Literal, TypeAlias

import pandas as pd

from popdyn.io.ss3._data import Data
from popdyn.io.ss3._stream import Row

Time: TypeAlias = float | Literal["mean"]

_TIMED = 1000  # added to a month, so that a fleet that fishes all year is seen at that time
_EARLIEST = 1e-5


class Timing:
    """The first row of a fleet, year and half of the year fixes the time of all its others."""

    def __init__(self, data: Data) -> None:
        self.fleets = data.fleets
        self.times: dict[tuple[int, int, bool], Time] = {}
        for rows in (data.indices, data.discards, data.mean_sizes, data.lengths, data.aged, data.sizes_at_age):
            for row in rows:
                self.of(row)

    def of(self, row: Row) -> Time:
        year, month, fleet = row.values[:3].tolist()
        is_mean = self.fleets[int(abs(fleet))].is_all_year and month < _TIMED
        time = max(_EARLIEST, (month % _TIMED - 1) / 12)
        return self.times.setdefault((int(abs(fleet)), int(year), is_mean or time >= 0.5), "mean" if is_mean else time)

    def of_all(self, rows: list[Row]) -> Any:
        """One time, or a Series by year."""
        return one_or_by_year({year_of(row): self.of(row) for row in rows})


def year_of(row: Row) -> int:
    return int(row.values[0])


def one_or_by_year(values: dict[int, Any]) -> Any:
    return next(iter(values.values())) if len(set(values.values())) == 1 else pd.Series(values).sort_index()
