"""wtatage.ss: weights and spawning output by year and age."""

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout._checks import InputError, spans
from popdyn.io.ss3._data import Data
from popdyn.io.ss3._stream import Stream

SPAWNING, MID_YEAR, START = -2, -1, 0  # in place of a fleet


class WeightFile:
    def __init__(self, stream: Stream, data: Data) -> None:
        self.path, self.data = stream.path, data
        self.tables: dict[tuple[int, int], Array] = {}
        given = stream.size("ages", "ages") + 1
        columns = np.minimum(data.ages, given - 1)  # the oldest that is given serves for older ones
        years, last = np.array(data.years), data.years[0]
        for line, values in stream.rows("weights", 6 + given, whole=6):
            year, season, sex, _, _, fleet = (int(value) for value in values[:6])
            if (values[6:] < 0).any():
                raise stream.error(f"a weight of year {abs(year)} is negative", line)
            rows = years >= -year if year < 0 else years == year
            last = max(last, years[-1] if year < 0 else year)
            for each in range(
                max(fleet, SPAWNING), min(len(data.fleets), len(data.fleets) if season < 0 else fleet) + 1
            ):
                if 1 <= sex <= data.sexes:
                    if (each, sex) not in self.tables:
                        self.tables[each, sex] = np.full((years.size, columns.size), np.nan)
                    self.tables[each, sex][rows] = values[6:][columns]
        for table in self.tables.values():
            table[years > last] = table[min(last, years[-1]) - years[0]]

    def table(self, fleet: int, sex: int = 1) -> pd.DataFrame:
        years = np.array(self.data.years)
        found = self.tables.get((fleet, sex))
        if found is None or np.isnan(found).any():
            missing = years if found is None else years[np.isnan(found[:, 0])]
            raise InputError(f"{self.path}: there is no row for fleet {fleet}, sex {sex}, year {spans(missing)}")
        return pd.DataFrame(found, pd.Index(years, name="year"), pd.Index(self.data.ages, name="age"))
