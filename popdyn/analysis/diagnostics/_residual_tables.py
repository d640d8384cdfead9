"""The residuals that a diagnostic works on."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import list_of


def residual_tables(fit: Fit[Any], sources: Iterable[str] | None, place: str, *kinds: str) -> dict[str, pd.DataFrame]:
    """By name, for the named `sources` or for all of these kinds."""
    if not isinstance(fit, Fit):
        raise InputError(f"{place}: expected the result of model.fit(), got {_checks.describe(fit)}")
    available = [name for name, comparison in solution_of(fit).layout.comparisons.items() if comparison.kind in kinds]
    if not available:
        raise InputError(f"{place}: the model has no {kinds[0]} data")
    place = f"{place}, sources"
    wanted = available if sources is None else [sources] if isinstance(sources, str) else list_of(sources, str, place)
    if not wanted:
        raise InputError(f"{place}: name at least one, or leave it out for all")
    return {name: fit.residuals(name) for name in (_checks.choice(name, place, available) for name in wanted)}


def with_series(table: pd.DataFrame) -> pd.DataFrame:
    """An index's table with its area, length group or age as the `series`; that is empty if it has none."""
    return table.assign(
        series=next((table[name].astype(str) for name in ("area", "group", "age") if name in table), "")
    )
