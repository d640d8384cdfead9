"""Whether each index's residuals are in random order, and as large as its CVs say."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from popdyn._display._figures import Z_95, colour, shortened
from popdyn.analysis._panels import panels
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics._residual_tables import residual_tables, with_series
from popdyn.models._fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.05
_FEWEST_SIGNS = 9  # no order of fewer has a p value under the level
_ZERO = 1e-6  # the sign of a smaller residual is rounding error
_METHOD = (
    "A run is a stretch of years whose residuals have one sign. p_value is exact and two-sided, given the numbers of "
    "each sign; the verdict is at 5%. SDSR is the root mean square of the standardised residuals. If the CVs are "
    "right, it lies between sdsr_low and sdsr_high 95% of the time (chi-square, with n degrees of freedom)."
)
_UNTESTED = {"too short": "it is too short", "one-sided": "all or nearly all of its residuals have one sign"}


class RunsTest(Result):
    """What `runs_test` returns.

    The tables are "summary", by source and series (an area, a length group or an age), and "residuals".
    """

    def __init__(self, fit: Fit[Any], residuals: pd.DataFrame) -> None:
        self._fit = fit
        series = residuals.groupby(["source", "series"], sort=False)
        summary = pd.DataFrame(
            [{"source": source, "series": part} | _sdsr_and_runs(rows) for (source, part), rows in series]
        ).set_index(["source", "series"])
        untested = [
            f"The runs of {series_name(*key)} cannot be tested: {_UNTESTED[verdict]}."
            for key, verdict in zip(summary.index, summary["verdict"], strict=True)
            if verdict in _UNTESTED
        ]
        tables = {"summary": summary, "residuals": residuals}
        super().__init__("Runs test and SDSR of the indices", _METHOD, tables, made_from=fit, warnings=untested)

    def plot(self) -> "Figure":
        """Each series' standardised residuals by year."""
        fit, summary, residuals = self._fit, self.table, self._tables["residuals"]
        series = residuals.groupby(["source", "series"], sort=False)
        with panels(len(summary), [fit], columns=2 if len(summary) in (2, 4) else 3, size=(3.4, 2.0)) as (
            figure,
            all_axes,
        ):
            for axes, (key, rows), test in zip(all_axes, series, summary.to_dict("records"), strict=True):
                shade = colour(0 if test["verdict"] in ("random", "too short") else 1)
                axes.axhspan(-Z_95, Z_95, color="0.93", linewidth=0)
                axes.axhline(0, color="0.2", linewidth=0.8)
                axes.vlines(rows["year"], 0, rows["residual"], color=shade, linewidth=1)
                axes.plot(rows["year"], rows["residual"], "o", markersize=4, color=shade)
                p_value = "" if np.isnan(test["p_value"]) else f" (p = {test['p_value']:.2g})"
                caption = f"{test['verdict'].capitalize()}{p_value}; SDSR {test['sdsr']:.2f}"
                axes.text(0.02, 0.99, caption, transform=axes.transAxes, va="top", fontsize=9)
                reach = 1.3 * max(rows["residual"].abs().max(), Z_95)
                axes.set(
                    title=shortened(series_name(*map(str, key)), 40), xlabel="Year", ylabel="Standardised residual"
                )
                axes.set(xlim=(rows["year"].min() - 1, rows["year"].max() + 1), ylim=(-reach, reach))
                axes.locator_params(axis="x", integer=True, nbins=6, steps=[1, 2, 5, 10])
        return figure


def runs_test(fit: Fit[Any], *, sources: Iterable[str] | None = None) -> RunsTest:
    """The exact runs test and the SDSR of each index, by area, length group or age.

    The `verdict` is "random", "too few runs" or "too many runs". Where no order of the signs could fail the test, it is
    "too short" or "one-sided".

    Args:
        fit: Any fit, even one with every parameter fixed.
        sources: The names of the indices. By default, all.
    """
    parts = []
    for name, table in residual_tables(fit, sources, "runs_test", "index", "length index").items():
        part = with_series(table).assign(source=name)
        parts.append(part[["source", "series", "year", "observed", "predicted", "residual"]])
    return RunsTest(fit, pd.concat(parts, ignore_index=True))


def series_name(source: str, series: str) -> str:
    return f"{source}, {series}" if series else source


def _sdsr_and_runs(rows: pd.DataFrame) -> dict[str, Any]:
    n = len(rows)
    low, high = np.sqrt(chdtri(n, [1 - _LEVEL / 2, _LEVEL / 2]) / n)
    residuals = rows["residual"].to_numpy()  # in order of year
    runs = _runs(residuals[np.abs(residuals) > _ZERO] > 0)
    return {"n": n, **runs, "sdsr": np.sqrt(np.mean(residuals**2)), "sdsr_low": low, "sdsr_high": high}


def _runs(is_positive: np.ndarray[Any, np.dtype[np.bool_]]) -> dict[str, Any]:
    size, positive = is_positive.size, int(is_positive.sum())
    negative = size - positive
    runs = int(np.count_nonzero(np.diff(is_positive))) + (size > 0)
    expected = 1 + 2 * positive * negative / size if size else 0.0
    p_values = _p_values(positive, negative)
    if min(p_values.values(), default=1.0) >= _LEVEL:
        verdict = "too short" if size < _FEWEST_SIGNS else "one-sided"
    elif p_values[runs] < _LEVEL:
        verdict = "too few runs" if runs < expected else "too many runs"
    else:
        verdict = "random"
    counts = {"positive": positive, "negative": negative, "runs": runs, "expected_runs": expected}
    return counts | {"p_value": p_values.get(runs, math.nan), "verdict": verdict}


def _p_values(positive: int, negative: int) -> dict[int, float]:
    """Twice the smaller tail, for each possible number of runs; none unless there are both signs."""
    if not positive or not negative:
        return {}

    def orders(positive_runs: int, negative_runs: int) -> int:
        return math.comb(positive - 1, positive_runs - 1) * math.comb(negative - 1, negative_runs - 1)

    found, fewer, total = {}, 0, math.comb(positive + negative, positive)
    for runs in range(2, 2 * min(positive, negative) + 1 + (positive != negative)):
        ways = orders(runs // 2, (runs + 1) // 2) + orders((runs + 1) // 2, runs // 2)
        found[runs] = min(1.0, 2 * min(fewer + ways, total - fewer) / total)
        fewer += ways
    return found
