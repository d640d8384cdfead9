"""What all catch options start from: the year before the advice, and the stock that it leaves."""

import numpy as np
import pandas as pd

from popdyn.analysis.advice._controls import Control, Option, name_of
from popdyn.analysis.advice._future import Future
from popdyn.analysis.advice._rules import FortyTenRule, IcesRule
from popdyn.analysis.advice._running import Run, median_of

CAUGHT = ("catch", "landings", "discards", "held_catch")


def assumptions_of(future: Future, controls: list[Control], start: Run) -> pd.DataFrame:
    """Medians, each with its basis. The run has any interim year, and then the year of advice without fishing."""
    regime, years = future.regime, future.years[: len(controls)].tolist()
    medians = {name: median_of(start.series, name) for name in start.series}
    rows: dict[tuple[str, int], tuple[float, str]] = {}
    if len(controls) > 1:
        given = "catch" if controls[0].is_catch else "f"
        for name in (own for own in ("f", *CAUGHT) if own in medians):
            rows[name, years[0]] = medians[name][0], _basis_of(controls[0]) if name == given else "Forecast"
    else:
        rows["f", years[0] - 1] = float(np.median(future.last_f)), "Assessment"
        rows["catch", years[0] - 1] = float(np.median(future.last_catch)), "Assessment"
    for column, year in enumerate(years):
        basis = "Assessment" if column == 0 and future.knows_recruits else future.recruits_basis
        rows["recruitment", year] = medians["recruitment"][column], basis
    basis = "Forecast" + ", without the option's fishing" * bool(regime.usual.f_before_spawning.any())
    rows[regime.size, years[-1]] = medians[regime.size][-1], basis
    cells = list(rows.values())
    return pd.DataFrame(cells, pd.MultiIndex.from_tuples(list(rows), names=["quantity", "year"]), ["value", "basis"])


def _basis_of(control: Control) -> str:
    if isinstance(control.level, Option | IcesRule | FortyTenRule):
        return name_of(control.level, control.is_catch, control.place)
    return "Harvest rule" if callable(control.level) else "Given"
