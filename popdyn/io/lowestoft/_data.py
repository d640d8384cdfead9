"""What a set of Lowestoft files holds."""

import copy
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.observations._aggregate_index import AggregateIndex
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock

_ROUNDED_UP = 1.01  # a landed share up to this is 1, in tables that were rounded apart


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LowestoftData:
    """What `read_lowestoft` returns.

    A stock's data in the files' units. Tables are year x age, each over its own years; absent ones are None.

    Attributes:
        title: The first line of the index file, or else of the catch file.
        catch_numbers, catch_weights: Numbers caught, and their mean weights.
        stock_weights, natural_mortality, maturity: The stock's biology.
        f_before_spawning, m_before_spawning: The proportions of F and of M that come before spawning.
        landings, discards, total_catch: Total weights, as Series by year.
        landed_numbers, landed_weights, landed_fraction: What was landed, and its share of the numbers caught.
        discard_numbers, discard_weights: What was discarded.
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

    def stock(self, name: str | None = None, **changes: Any) -> Stock:
        """The stock that the tables describe, with the ages of the catch and of any survey that its biology covers.

        Args:
            name: By default, the title.
            changes: Arguments of `Stock`, beside or in place of the files': `f_ages=range(2, 5)`, `mortality=0.2`.
        """
        mortality = self.natural_mortality
        if mortality is None and "mortality" not in changes:
            raise InputError("stock: the files have no natural mortality (nm.dat, or type 5); give mortality=")
        caught = self.catch_numbers.columns
        known = caught if mortality is None else mortality.columns
        surveyed = [age for index in self.indices.values() for age in index.columns if age in known]
        ages = [int(age) for age in (*caught, *surveyed)]
        tables = {
            "mortality": mortality,
            "maturity": self.maturity,
            "weight": self.stock_weights,
            "spawning_time": self.m_before_spawning,
            "f_before_spawning": self.f_before_spawning,
        }
        arguments: dict[str, Any] = {"ages": range(min(ages), max(ages) + 1)}
        arguments |= {argument: table for argument, table in tables.items() if table is not None}
        if "spawning_time" in arguments:
            arguments.setdefault("f_before_spawning", 0.0)
        return Stock((self.title or "stock") if name is None else name, **arguments | changes)

    def fleet(self, name: str = "fishery", **changes: Any) -> Fleet:
        """The fleet that takes the whole catch, and knows how much of it is landed if the files say.

        `changes` are further arguments of `Fleet`, such as `selectivity`.
        """
        arguments: dict[str, Any] = {"catch": self.catch_numbers, "weight_at_age": self.catch_weights}
        if changes.keys().isdisjoint({"catch", "catch_at_length", "weight_at_age", "landed_share"}):
            arguments |= landed_parts(self)
        return Fleet(name, **arguments | changes)

    def surveys(
        self, *, first_year: int | None = None, last_year: int | None = None, **options: Any
    ) -> list[SurveyAtAge | AggregateIndex]:
        """A SurveyAtAge for each index, at the middle of its period. Zeros are missing, as in SAM and XSA.

        An index of biomass becomes an AggregateIndex of the SSB, which only a StateSpace model takes.

        Args:
            first_year: Earlier observations are left out. By default it is the catch's first, with a warning if there
                are any: before it, a model cannot size the ages that no survey sees.
            last_year: Later observations are left out. Every model takes those of the year after the last catch,
                but only a StateSpace takes any later.
            options: Arguments for every SurveyAtAge, such as `q="closed_form"`. A Parameter in them is shared by all.
        """
        last_year = None if last_year is None else _checks.whole_number(last_year, "surveys, last_year")
        start = self.catch_numbers.index[0]
        start = start if first_year is None else _checks.whole_number(first_year, "surveys, first_year")
        found: list[SurveyAtAge | AggregateIndex] = []
        for name, index in self.indices.items():
            table, time = index.where(index > 0).loc[start:last_year], sum(self.index_timing[name]) / 2
            if first_year is None and (index.loc[: start - 1] > 0).to_numpy().any():
                _checks.warn(f"surveys: {name} is used from {start}, when the catch starts; see first_year=")
            if table.isna().to_numpy().all():
                _checks.warn(f"surveys: {name} is left out, since it has no observation above zero in these years")
            elif int(table.columns[0]) < 0:
                found.append(AggregateIndex(name, table.iloc[:, 0]))
            elif "time" not in options and not 0 <= time <= 1:
                raise InputError(f"surveys: the file does not place {name} within the year; correct it, or give time=")
            else:
                arguments: dict[str, Any] = {"time": time} | options
                found.append(SurveyAtAge(name, table, **arguments))
        return found

    def __getattribute__(self, name: str) -> Any:
        """Tables are handed out as copies, since pandas cannot make them read-only."""
        value = super().__getattribute__(name)
        return value if name.startswith("_") or callable(value) else copy.deepcopy(value)

    def __repr__(self) -> str:
        catch = self.catch_numbers
        tables = [item.name for item in fields(self) if isinstance(getattr(self, item.name), pd.DataFrame | pd.Series)]
        return (
            f"<Lowestoft data {self.title!r}, {_checks.spans(catch.index)}, ages {_checks.spans(catch.columns)}: "
            f"{', '.join(tables)}; indices {list(self.indices)}>"
        )


def landed_parts(data: LowestoftData) -> dict[str, Any]:
    """The arguments of a Fleet that tell its landings from its discards; none if the files show no discards."""
    share, weights = data.landed_fraction, data.landed_weights
    if share is None and data.landed_numbers is not None:
        share = data.landed_numbers / data.catch_numbers.where(data.catch_numbers > 0)
    if share is None or not (share < 1).to_numpy().any():
        return {}
    share = share.mask((share > 1) & (share <= _ROUNDED_UP), 1.0)
    for table, most, what in ((share, 1.0, "share of the catch that is landed"), (weights, np.inf, "landed weight")):
        if table is not None and (wrong := np.argwhere(((table < 0) | (table > most)).to_numpy())).size:
            row, column = wrong[0]
            _checks.warn(
                f"year {table.index[row]}, age {table.columns[column]}: the {what} is {table.iloc[row, column]:g}, "
                "which is not possible, so advice will not give landings and discards apart"
            )
            return {}
    return {"landed_share": share, "landed_weight": weights}
