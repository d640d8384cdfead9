"""What all catch options start from: the year before the advice, and the stock that it leaves."""

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn.analysis.advice._controls import Control, Option, name_of
from popdyn.analysis.advice._future import Future
from popdyn.analysis.advice._rules import FortyTenRule, IcesRule
from popdyn.analysis.advice._running import Run

CAUGHT = ("catch", "landings", "discards", "held_catch")


def assumptions_of(future: Future, controls: list[Control], start: Run) -> pd.DataFrame:
    """Medians, each with its basis. The run has any interim year, and then the year of advice without fishing."""
    regime, series, years = future.regime, start.series, future.years[: len(controls)].tolist()
    rows: dict[tuple[str, int], tuple[Array, str]] = {}
    if len(controls) > 1:
        given = "catch" if controls[0].is_catch else "f"
        for name in (own for own in ("f", *CAUGHT) if own in series):
            rows[name, years[0]] = series[name][:, 0], _basis_of(controls[0]) if name == given else "Forecast"
    else:
        rows["f", years[0] - 1] = future.last_f, "Assessment"
        rows["catch", years[0] - 1] = future.last_catch, "Assessment"
    for column, year in enumerate(years):
        is_known = column == 0 and regime.start.knows_recruits
        rows["recruitment", year] = (
            series["recruitment"][:, column],
            "Assessment" if is_known else future.recruits_basis,
        )
    basis = "Forecast" + ", without the option's fishing" * bool(regime.usual.f_before_spawning.any())
    rows[regime.size, years[-1]] = series[regime.size][:, -1], basis
    cells = [(float(np.median(values)), basis) for values, basis in rows.values()]
    return pd.DataFrame(cells, pd.MultiIndex.from_tuples(list(rows), names=["quantity", "year"]), ["value", "basis"])


def _basis_of(control: Control) -> str:
    if isinstance(control.level, Option | IcesRule | FortyTenRule):
        return name_of(control.level, control.is_catch, control.place)
    return "Harvest rule" if callable(control.level) else "Given"
