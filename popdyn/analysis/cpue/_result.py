"""Standardised CPUE by cell, and its sum into an index."""

import warnings
from typing import Any, TypeAlias

import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable

ByGroup: TypeAlias = "pd.DataFrame | pd.Series[float]"


class StandardisedCPUE(Immutable):
    """What `standardise_cpue` returns. Tables by group are Series if `catch` was one name and not a list."""

    def __init__(
        self,
        *,
        years: "pd.Index[int]",
        cells: pd.DataFrame,
        predictions: pd.DataFrame,
        residuals: pd.DataFrame,
        summary: pd.DataFrame,
        is_single: bool,
    ) -> None:
        self._years = years
        self._cells = cells
        self._predictions = predictions
        self._residuals = residuals
        self._summary = summary
        self._is_single = is_single

    @property
    def summary(self) -> pd.DataFrame:
        """The linear model's fit, one row for each group."""
        return self._summary.copy()

    @property
    def cells(self) -> pd.DataFrame:
        """By year, season and square: the `weight` (a year's sum to 1), and whether `fished` and whether `filled`."""
        return self._cells.copy()

    @property
    def predictions(self) -> ByGroup:
        """CPUE in each of the `cells`, by group."""
        return self._by_group(self._predictions)

    @property
    def residuals(self) -> ByGroup:
        """Observed less fitted log(CPUE + constant), by record and group. NaN where there was no effort."""
        return self._by_group(self._residuals)

    def index(self, *, constant_squares: float = 1.0) -> ByGroup:
        """CPUE by year and group, with the weight `constant_squares` on that index and the rest on variable squares.

        Each group's mean over years is that of constant squares, whatever the weight. A year with no effort is NaN.
        """
        index = self._blend(constant_squares)
        for group, values in index.items():
            if (values <= 0).any():
                years = _checks.spans(values.index[values <= 0])
                warnings.warn(f"the CPUE index of {_checks.describe(group)} is not above 0 in {years}", stacklevel=2)
        return self._by_group(index)

    def filled_share(self, *, constant_squares: float = 1.0) -> ByGroup:
        """The share of that index which comes from filled cells, by year and group."""
        index = self._blend(constant_squares)
        # A fished cell is always estimable, so variable squares have no filled part.
        return self._by_group(float(constant_squares) * self._sum_over(self._cells["filled"]) / index)

    def __repr__(self) -> str:
        counts = f"{len(self._cells):,} cells, {self._cells['fished'].sum():,} fished"
        heading = f"Standardised CPUE, {_checks.spans(self._cells.index.unique(0))}"
        return f"{heading}: {counts}, {self._cells['filled'].sum():,} filled\n{self._summary.round(4).to_string()}"

    def _blend(self, constant_squares: float) -> pd.DataFrame:
        weight = _checks.number(constant_squares, "constant_squares", at_least=0)
        if weight > 1:
            raise InputError(f"constant_squares: must be at most 1, got {weight:g}")
        constant = self._sum_over(True)
        if weight == 1:
            return constant
        variable = self._sum_over(self._cells["fished"])
        if (unscalable := (constant.mean() <= 0) | (variable.mean() <= 0)).any():
            raise InputError(
                f"constant_squares, group {_checks.describe(unscalable.idxmax())}: "
                "the two series cannot be scaled to a common mean, because a mean is not above 0"
            )
        return weight * constant + (1 - weight) * variable * (constant.mean() / variable.mean())

    def _sum_over(self, included: Any) -> pd.DataFrame:
        weighted = self._predictions.mul((self._cells["weight"] * included).to_numpy(), axis=0)
        return weighted.groupby(level=0).sum().reindex(self._years)

    def _by_group(self, table: pd.DataFrame) -> ByGroup:
        return table.iloc[:, 0].copy() if self._is_single else table.copy()
