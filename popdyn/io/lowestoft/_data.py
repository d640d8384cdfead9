"""What a set of Lowestoft files holds."""

import copy
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from popdyn._layout import _checks


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LowestoftData:
    """A stock's data in the files' units. Tables are year x age, each over its own years; absent ones are None.

    Attributes:
        title: The first line of the index file, or else of the catch file.
        catch_numbers, catch_weights: Numbers caught, and their mean weights.
        stock_weights, natural_mortality, maturity: The stock's biology.
        f_before_spawning, m_before_spawning: The proportions of F and of M that come before spawning.
        landings, discards, total_catch: Total weights, as Series by year.
        landed_numbers, landed_weights, landed_fraction, discard_numbers, discard_weights: The parts of the catch.
        indices: Catch over effort, by the fleet's name. An index of biomass has the one age -1.
        index_timing: The start and end of each index's fishing, as fractions of the year.
    """

    title: str
    catch_numbers: pd.DataFrame
    catch_weights: pd.DataFrame | None = None
    stock_weights: pd.DataFrame | None = None
    natural_mortality: pd.DataFrame | None = None
    maturity: pd.DataFrame | None = None
    f_before_spawning: pd.DataFrame | None = None
    m_before_spawning: pd.DataFrame | None = None
    landings: "pd.Series[float] | None" = None
    discards: "pd.Series[float] | None" = None
    total_catch: "pd.Series[float] | None" = None
    landed_numbers: pd.DataFrame | None = None
    landed_weights: pd.DataFrame | None = None
    landed_fraction: pd.DataFrame | None = None
    discard_numbers: pd.DataFrame | None = None
    discard_weights: pd.DataFrame | None = None
    indices: dict[str, pd.DataFrame] = field(default_factory=dict)
    index_timing: dict[str, tuple[float, float]] = field(default_factory=dict)

    def __getattribute__(self, name: str) -> Any:
        """Tables are handed out as copies, since pandas cannot make them read-only."""
        value = super().__getattribute__(name)
        return value if name.startswith("_") else copy.deepcopy(value)

    def __repr__(self) -> str:
        catch = self.catch_numbers
        tables = [item.name for item in fields(self) if isinstance(getattr(self, item.name), pd.DataFrame | pd.Series)]
        return (
            f"<Lowestoft data {self.title!r}, {_checks.spans(catch.index)}, ages {_checks.spans(catch.columns)}: "
            f"{', '.join(tables)}; indices {list(self.indices)}>"
        )
