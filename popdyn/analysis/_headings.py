"""A result's tables with their headings in words, for a page. The tables themselves keep their names."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from popdyn._display._grid import only_counts
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of

_WORDS = {
    "abundance_per_recruit": "Abundance per recruit",
    "absolute_relative_error": "Absolute relative error",
    "at_bound": "At a bound",
    "catch_change": "Change in catch (%)",
    "cv": "CV",
    "effective_size": "Effective size",
    "expected_runs": "Expected runs",
    "first_weight": "First weight",
    "held_catch": "Catch of the held fleets",
    "high": "Upper limit",
    "is_the_fit": "Is this fit",
    "last_year": "Last year",
    "low": "Lower limit",
    "mae": "Mean absolute error",
    "mase": "Mean absolute scaled error",
    "mean_effective_size": "Mean effective size",
    "mean_sample_size": "Mean sample size",
    "n": "Number",
    "naive": "Naive forecast",
    "naive_error": "Error of the naive forecast",
    "naive_mae": "Mean absolute error of the naive forecast",
    "naive_year": "Year of the naive forecast",
    "p_value": "p-value",
    "pearson_residual": "Pearson residual",
    "quantile_residual": "Quantile residual",
    "r_hat": "R-hat",
    "relative_error": "Relative error",
    "rho": "Mohn's rho",
    "risk": "Risk of being below the limit (%)",
    "risk_ever": "Risk in any year (%)",
    "sample_size": "Sample size",
    "sd": "Standard deviation",
    "sdsr": "SDSR",
    "spr": "Spawning potential ratio",
    "standard_error": "Standard error",
    "unmet_risk": "Risk that the catch cannot be taken (%)",
    "weight": "Weight",
}
_PLAIN = re.compile("[a-z]+( [a-z]+)*")
_USERS_OWN = ("fit", "source", "component", "fleet", "stock")  # columns by these have names that a user chose
_CAUGHT = ("catch", "landings", "discards", "yield")
_OF_QUANTITIES = ("quantity", "measure")


class Headings:
    """`special` has the words of those names that mean something of their own in one result."""

    def __init__(
        self,
        fits: Sequence[Fit[Any]],
        special: Mapping[str, str] | None = None,
        *,
        catch: str | None = None,
        with_units: bool = True,
    ) -> None:
        self._fits, self._special, self._catch, self._with_units = fits, special or {}, catch, with_units
        layouts = [solution_of(fit).layout for fit in fits]
        self._users = {name for layout in layouts for name in (*layout.components, *layout.parameters.uses)}

    def caption(self, name: str) -> str:
        return str(self._words(name))

    def table(self, table: pd.DataFrame) -> pd.DataFrame:
        """A column whose heading ends with "(%)" is of proportions, and is shown in percent."""
        shown = table.copy()
        names = list(table.columns)
        is_users = table.columns.name in _USERS_OWN or self._users.issuperset(names)
        if not is_users and not isinstance(table.columns, pd.MultiIndex):
            words = [self._column(name, names[:place]) for place, name in enumerate(names)]
            for place, (name, own) in enumerate(zip(names, words, strict=True)):
                if own != name and own.endswith("(%)"):
                    shown.isetitem(place, (100 * table.iloc[:, place].astype(float)).round(1).to_numpy())
            shown.columns = pd.Index(words)
        if table.columns.name == "fit" and not only_counts(table.index):  # a comparison has its headings down the side
            shown.index = table.index.map(self._compared)
        for level, by in enumerate(table.index.names):
            if by in _OF_QUANTITIES:
                shown = shown.rename(index=self.quantity, level=level)
        return shown if only_counts(table.index) else shown.rename_axis(list(map(self._words, table.index.names)))

    def quantity(self, name: Any) -> Any:
        if not isinstance(name, str):
            return name
        known = self._special.get(name) or _WORDS.get(name)
        has_unit = self._with_units and (self._catch is not None or name not in _CAUGHT)
        return known or label_of(name, *self._fits, catch=self._catch, with_unit=has_unit)

    def _words(self, name: Any) -> Any:
        words = self.quantity(name)
        if words != name or not isinstance(name, str) or name in self._users:
            return words
        if name.startswith("last_"):
            return f"{self._words(name.removeprefix('last_'))}, last year"
        return name.capitalize() if _PLAIN.fullmatch(name) else name

    def _column(self, name: Any, before: list[Any]) -> Any:
        """The limits of an interval follow their estimate, and need not repeat its name."""
        stem, _, end = str(name).rpartition("_")
        if end in ("low", "high") and stem in before:
            return f"{'Lower' if end == 'low' else 'Upper'} 95% limit"
        return self._words(name)

    def _compared(self, name: str) -> str:
        found = re.fullmatch(r"(.+) (\d+)( CV)?", name)
        if found and (words := self.quantity(found[1])) != found[1]:
            return f"{words} in {found[2]}" + ", CV" * bool(found[3])
        return name
