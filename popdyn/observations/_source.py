"""What all data sources have in common."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._part import Arguments, Part


class DataSource(Part):
    """Its hooks return the arguments that change in a copy. The model links the copy to its fleet or survey."""

    _OBSERVATIONS: ClassVar[tuple[str, ...]] = ()  # the arguments that hold them; first, their table by year

    def __init__(self, name: str) -> None:
        self.name = _checks.name(name, type(self).__name__)
        self._place = f"{type(self).__name__} {name!r}"

    def _last_year(self) -> int | None:
        """Of its own observations, if it has any."""
        return None

    def _follows_a_catch(self) -> bool:
        """Whether its predictions may use a fleet's weights."""
        return getattr(self, "fleet", None) is not None

    def _until(self, last_year: int) -> Arguments | None:
        """Without later data; None if nothing is left."""
        return {}

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        """Its observations become the predictions in its residual table, with noise unless `random` is None."""
        return {}

    def _observations_of(self, other: Self) -> Arguments:
        return {name: getattr(other, name) for name in self._OBSERVATIONS}


def table_of(source: DataSource) -> str | None:
    """The name of the argument that takes its observations by year."""
    return next(iter(source._OBSERVATIONS), None)


def last_year_of(source: DataSource) -> int | None:
    return source._last_year()


def weighs_a_catch(source: DataSource, year: int) -> bool:
    """Whether it may use a fleet's weights in that year or a later one."""
    return source._follows_a_catch() and (source._last_year() or 0) >= year


def simulated_from(source: DataSource, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
    return source._simulated(table, random)
