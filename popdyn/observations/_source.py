"""What all data sources have in common."""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._immutable import Immutable
from popdyn.population._fleet import Fleet


class DataSource(Immutable):
    _OBSERVATIONS: ClassVar[tuple[str, ...]] = ()  # the attributes that hold them

    def __init__(self, name: str) -> None:
        self.name = _checks.name(name, type(self).__name__)
        self._place = f"{type(self).__name__} {name!r}"

    def __repr__(self) -> str:
        return f"<{self._place}>"

    def _runs_past(self, year: int) -> bool:
        """Whether it is an index with observations after this year."""
        return False

    def _with_simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Self:
        """A copy whose observations are the predictions in its residual table, with noise unless `random` is None."""
        return self

    def _until(self, last_year: int, fleets: Mapping[str, Fleet]) -> Self | None:
        """A copy without later data that refers to the given fleets; None if nothing is left."""
        return self
