"""LengthIndex: relative abundance by length group, such as longline CPUE."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout
from popdyn._layout._part import Arguments, argument, as_given
from popdyn._layout._tables import Table
from popdyn._layout._transposed import transposed
from popdyn.observations._source import DataSource

_POWER_OF_MEAN = {"mean": 1.0, "sqrt_mean": 0.5, "equal": 0.0}


class LengthIndex(DataSource):
    """An index of the numbers in each length group. It adds weight x (ln observed - ln(q numbers))^2 for each
    observation, with each group's q in closed form.

    Args:
        name: Its name in results.
        observations: Years as rows and groups as columns. NaN is no observation.
        groups: Each column's lengths, from the first up to but not including the second: `{"190+": (190, math.inf)}`.
        season: It sees the stock at the start of this season, before the catch.
        weights: "mean" or "sqrt_mean" weights each group by its mean observation or the root of that, and "equal"
            alike; these are scaled to average 1. A dict or Series by group is used as it is.
        drop: Years to leave out, by group.
    """

    _OBSERVATIONS = ("observations",)
    groups: dict[str, tuple[float, float]] = argument("_limits")
    drop: dict[str, list[int]] | None = argument()

    def __init__(
        self,
        name: str,
        observations: pd.DataFrame,
        *,
        groups: Mapping[str, tuple[float, float]],
        season: int = 1,
        weights: "Literal['mean', 'sqrt_mean', 'equal'] | Mapping[str, float] | pd.Series[Any]" = "equal",
        drop: Mapping[str, Iterable[int]] | None = None,
    ) -> None:
        super().__init__(name)
        if not isinstance(observations, pd.DataFrame) or not isinstance(groups, Mapping):
            raise InputError(
                f"{self._place}: expected a DataFrame of years by groups, and a dict of the groups' lengths"
            )
        frame = _tables.with_year_index(observations, self._place)
        if set(groups) != set(frame.columns) and set(groups) <= set(frame.index):
            raise InputError(transposed(self._place))
        names = _checks.same_names(frame.columns, groups, f"{self._place}, groups")
        self._limits = {group: _limits(groups[group], f"{self._place}, group {group}") for group in names}
        self._given = self._read(frame)
        self._drop = {
            group: _checks.labels(years, f"{self._place}, drop, group {group}", "year")
            for group, years in (drop or {}).items()
        } or None
        self._table = self._without_dropped()
        self.season = _checks.whole_number(season, f"{self._place}, season", at_least=1)
        self._weights: str | dict[str, float]
        if _tables.is_labelled(weights):
            given = dict(weights.items())  # type: ignore[union-attr]
            _checks.same_names(names, given, f"{self._place}, weights")
            self._weights = {g: _checks.number(given[g], f"{self._place}, weight of {g}", above=0) for g in names}
        else:
            self._weights = _checks.choice(weights, f"{self._place}, weights", list(_POWER_OF_MEAN))

    def _read(self, frame: pd.DataFrame) -> Table:
        years = _checks.labels(frame.index, self._place, "year")
        names = sorted(self._limits, key=lambda group: (self._limits[group], str(group)))
        values = _tables.numeric(
            frame[names].to_numpy(), lambda y, g: f"{self._place}, year {years[y]}, group {names[g]}"
        )
        return Table(np.sort(years), np.array(names, dtype=object), values[np.argsort(years)], "group")

    def _without_dropped(self) -> Table:
        years, names, values = self._given.years, self._given.columns.tolist(), self._given.values.copy()
        for group, dropped in (self._drop or {}).items():
            if group not in names:
                raise InputError(f"{self._place}, drop: there is no group {group!r}")
            if (unknown := np.setdiff1d(dropped, years)).size:
                raise InputError(f"{self._place}, drop, group {group}: there is no year {_checks.spans(unknown)}")
            values[np.isin(years, dropped), names.index(group)] = np.nan
        table = Table(years, self._given.columns, values, "group")
        table.refuse(table.values <= 0, self._place, "{value:g} is not positive; write NaN, or drop the cell")
        if (empty := np.isnan(values).all(axis=0)).any():
            raise InputError(f"{self._place}, group {names[int(np.argmax(empty))]}: every value is missing or dropped")
        return table

    @property
    def observations(self) -> pd.DataFrame:
        """With NaN in the dropped cells."""
        return self._table.frame()

    @property
    def weights(self) -> "pd.Series[float]":
        """By group. Means are over the cells that are fitted."""
        if isinstance(self._weights, str):
            relative = np.nanmean(self._table.values, axis=0) ** _POWER_OF_MEAN[self._weights]
            return pd.Series(relative / relative.mean(), self._table.columns, name="weight")
        return pd.Series([self._weights[group] for group in self._table.columns], self._table.columns, name="weight")

    def _features(self) -> dict[str, bool]:
        return {"LengthIndex": True}

    def _arguments(self, changes: Arguments) -> Arguments:
        return {"observations": self._given.frame(), "weights": as_given(self._weights)} | changes

    def _settings(self) -> Arguments:
        return super()._settings() | {"observations": self.observations}

    def _last_year(self) -> int:
        return int(self._table.years[~np.isnan(self._table.values).all(axis=1)][-1])

    def _until(self, last_year: int) -> Arguments | None:
        table = self._table.until(last_year)
        return None if np.isnan(table.values).all() else self._with(table.frame().dropna(axis=1, how="all"))

    def _observations_of(self, other: Self) -> Arguments:
        return self._with(other.observations)

    def _with(self, observations: pd.DataFrame) -> Arguments:
        """They may lack some of its groups, and already lack its dropped cells."""

        def theirs(by_group: Any) -> Any:
            return by_group if isinstance(by_group, str) else {g: x for g, x in by_group.items() if g in observations}

        by_group = {"groups": theirs(self._limits), "weights": theirs(self._weights)}
        return by_group | {"observations": observations, "drop": None}

    def _membership(self, edges: Array) -> Array:
        """Which classes make up each group."""
        for group in self._table.columns:
            for limit in self._limits[group]:
                if limit != math.inf and limit not in edges:
                    raise InputError(
                        f"{self._place}, group {group}: its limit {limit:g} cuts across a length class; "
                        f"the classes start at {', '.join(f'{edge:g}' for edge in edges)}, and the last has no end"
                    )
        lower, upper = np.array([self._limits[group] for group in self._table.columns]).T
        return np.asarray((lower[:, None] <= edges) & (edges < upper[:, None]), dtype=float)

    def _check_reached(self, edges: Array, classes: Integers) -> None:
        if (empty := ~self._membership(edges)[:, classes].any(axis=1)).any():
            raise InputError(f"{self._place}, group {self._table.columns[empty][0]}: no fish ever has these lengths")

    def _lay_out(self, layout: Layout, at_length: Slot, edges: Array, years: range, seasons: int, floor: float) -> None:
        """`at_length` has a row for each season of `years`. `floor` is added to numbers, so that none is zero."""
        table, observed = self._table, ~np.isnan(self._table.values)
        if not np.isin(table.years[observed.any(axis=1)], years).any():
            spans = f"{_checks.spans(table.years)}, do not overlap the model's, {_checks.spans(years)}"
            raise InputError(f"{self._place}: its years, {spans}")
        outside = observed & ~np.isin(table.years, years)[:, None]
        table.refuse(outside, self._place, f"outside the model's years, {_checks.spans(years)}")
        rows, groups = np.nonzero(observed)
        steps, each = (table.years[rows] - years[0]) * seasons + self.season - 1, np.arange(rows.size)
        members, classes = np.nonzero(self._membership(edges)[groups])
        numbers = layout.affine(each.size, [Term(at_length, members, steps[members] * edges.size + classes)], floor)
        log_numbers, log_observed = layout.log(numbers), np.log(table.values[observed])
        sd = layout.constant((2 * self.weights.to_numpy()[groups]) ** -0.5)
        reads = {"log_abundance": log_numbers, "sd": sd, "error": layout.closed_form_error(table.columns.size)}
        writes = {"log_q": table.columns.size}
        log_q = layout.add_stage(_kernels.ClosedFormLogQ, reads, writes, log_observed=log_observed, series=groups)[
            "log_q"
        ]
        log_predicted = layout.affine(each.size, [Term(log_numbers, each, each), Term(log_q, each, groups)])
        score = layout.normal_score(layout.constant(log_observed), log_predicted, sd, normalised=False)
        layout.add_quantity(f"{self.name}.q", layout.exp(log_q), {"group": table.columns})
        layout.add_component(self.name, score, _LengthIndexComparison(table, log_predicted, sd.start))

    def _simulated(self, table: pd.DataFrame, random: np.random.Generator | None) -> Arguments:
        noise = 1.0 if random is None else random.lognormal(0, table["sd"])
        values = self._table.values.copy()
        values[~np.isnan(values)] = table["predicted"] * noise
        return self._with(pd.DataFrame(values, self._table.years, self._table.columns))


def _limits(given: Any, place: str) -> tuple[float, float]:
    if not isinstance(given, tuple | list) or len(given) != 2 or not all(map(_checks.is_number, given)):
        raise InputError(f"{place}: expected its lower and upper length, got {_checks.describe(given)}")
    if not given[0] < given[1]:
        raise InputError(f"{place}: the upper length {given[1]:g} must be above the lower, {given[0]:g}")
    return float(given[0]), float(given[1])


@dataclass(frozen=True)
class _LengthIndexComparison:
    observations: Table
    log_predicted: Slot
    sd: Array
    kind = "length index"

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        rows, groups = np.nonzero(~np.isnan(self.observations.values))
        observed, log_predicted = self.observations.values[rows, groups], value_of(self.log_predicted)
        return pd.DataFrame(
            {
                "year": self.observations.years[rows],
                "group": self.observations.columns[groups],
                "observed": observed,
                "predicted": np.exp(log_predicted),
                "sd": self.sd,
                "residual": (np.log(observed) - log_predicted) / self.sd,
            }
        )
