"""A self-test: can the model recover its own estimates from data that it generates?"""

from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._figures import colour
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis import _flat, _limits
from popdyn.analysis._panels import panels
from popdyn.analysis._refits import Runner, announced, cautions, estimates_of, used
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics import _tracked
from popdyn.analysis.diagnostics._overlays import (
    FAILED,
    legend_beside,
    legend_width,
)
from popdyn.analysis.studies._design import quantities_by_name
from popdyn.analysis.studies._replicate import FEWEST_DEFAULT_STARTS, ONLY_FLAT
from popdyn.analysis.studies._run import run_study
from popdyn.analysis.studies._study import Study
from popdyn.analysis.studies._summaries import summary
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of
from popdyn.models._model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BOXES = 6  # in a panel
_MEASURES = ["truth", "mean", "relative_error", "absolute_relative_error", "cv", "coverage"]


class SelfTest(Result):
    """What `self_test` returns.

    Its tables are "last year" (with the single values), "all years" and "fits".
    """

    def __init__(self, fit: Fit[Any], study: Study) -> None:
        self._fit, self._study = fit, study
        fits, estimates, on_flat = study.fits(), study.estimates(), []
        status = fits.set_index("replicate")[["objective", "converged", "reason", "warnings"]]
        if _flat.is_flat(fit):
            is_settled = status["converged"] | status["reason"].str.startswith(ONLY_FLAT)
            estimates["converged"] = estimates["replicate"].map(is_settled)
            is_arbitrary = estimates["converged"] & estimates["standard_error"].isna()
            estimates, on_flat = estimates[~is_arbitrary], list(estimates.loc[is_arbitrary, "quantity"].unique())
            varying = estimates[estimates["standard_error"] > 0]
            status.insert(2, "used", status["converged"] | (is_settled & status.index.isin(varying["replicate"])))
        self._estimates = estimates
        cells = summary(estimates, fits).dropna(subset="quantity")
        keys = ["quantity", "year", "label"] if (cells["label"] != "").any() else ["quantity", "year"]
        is_last = cells["year"].isna() | cells["year"].isin([_tracked.year_label(fit.model)])
        tables = {
            "last year": _by_name(cells[is_last], keys),
            "all years": cells.set_index(keys)[_MEASURES],
            "fits": status,
        }
        verdict = "converged or are only flat" if "used" in status else "converged"
        method = (
            f"Data were simulated {len(status)} times from the fit's estimates, and refitted. Over the "
            f"{used(status).sum()} refits that {verdict}: the mean of (estimate - truth) / truth, the median of "
            "its size, the CV of the estimates, and the share of 95% intervals that cover the truth."
        )
        found = cautions(fit, status, "the summaries leave them out")
        found += _flat.undetermined(on_flat, "are left out in the years and refits where they do")
        super().__init__("Self-test on simulated data", method, tables, made_from=fit, warnings=found)

    @property
    def study(self) -> Study:
        """Every replicate, with the tables and plots of any study."""
        return self._study

    def plot(self) -> "Figure":
        """The relative errors of the converged refits: by year for a series, and as boxes for the rest."""
        rows, converged = self._estimates, used(self._tables["fits"])
        rows = rows[rows["converged"]].assign(error=rows["estimate"] / rows["truth"].where(rows["truth"] != 0) - 1)
        rows = rows.dropna(subset="error")
        is_series = rows["year"].notna()
        series = [own for _, own in rows[is_series].groupby("quantity", sort=False)]
        singles = [own for _, own in rows[~is_series].groupby("quantity", sort=False)]
        boxes = [singles[first : first + _BOXES] for first in range(0, len(singles), _BOXES)]
        count, right = max(1, len(series) + len(boxes)), legend_width(["Middle 90%"])
        with panels(count, [self._fit], columns=3, size=(3.0, 2.2), right=right, below=0.25) as (figure, all_axes):
            handles = [_bands(axes, own, self._fit) for axes, own in zip(all_axes, series, strict=False)]
            for axes, several in zip(all_axes[len(series) :], boxes, strict=False):
                _boxes(axes, several)
            if handles:
                entries = list(zip(handles[0], ["Median", "Middle 50%", "Middle 90%"], strict=True))
                legend_beside([all_axes[min(3, count) - 1]], entries)
            verdict = "converged or are only flat" if "used" in self._tables["fits"] else "converged"
            heading = f"Simulated data: {converged.sum()} of {converged.size} refits {verdict}, and are shown"
            above_notes = figure.subplotpars.bottom - 0.72 / figure.get_figheight()
            figure.text(0.1 / figure.get_figwidth(), above_notes, heading, color="black" if converged.all() else FAILED)
        return figure


def _by_name(cells: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return cells.set_index([key for key in keys if key != "year"])[["year", *_MEASURES]]


def self_test(
    fit: Fit[Any],
    *,
    replicates: int = 100,
    seed: int = 0,
    quantities: _tracked.Wanted = None,
    deviations: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> SelfTest:
    """Simulate the data with the fit's estimates as the truth, and refit each set from the model's starting values.

    Args:
        fit: The fit to examine.
        replicates, seed: As for `run_study`.
        quantities: Names, or a dict from a name to anything that `Fit.estimate` takes. By default those of
            `retrospective`, and every single parameter that is estimated.
        deviations: Draw the random processes anew for each replicate, as `simulate` does, in place of their estimates.
            Estimated fishing rates stay, so the catches change.
        workers, progress: As for `retrospective`.
    """
    runner = Runner("self_test", fit, workers, progress)
    replicates = _checks.whole_number(replicates, "self_test, replicates", at_least=2, at_most=_limits.REFITS)
    seed = _checks.whole_number(seed, "self_test, seed", at_least=0)
    model, deviations = fit.model, _checks.flag(deviations, "self_test, deviations")
    operating = _with_processes_free(fit) if deviations else model.fix(estimates_of(fit))
    tracked = _tracked.chosen(quantities, [fit], "self_test, quantities")
    if quantities is None:
        tracked |= quantities_by_name(None, [model])
    starts = max(FEWEST_DEFAULT_STARTS, runner.starts)
    study = run_study(
        operating,
        model,
        replicates=replicates,
        seed=seed,
        quantities=tracked,
        deviations=deviations,
        starts=starts,
        workers=runner.workers(replicates, starts),
        progress=progress,
    )
    return announced(SelfTest(fit, study))


def _with_processes_free(fit: Fit[Any]) -> Model:
    model: Model | None = answers_of(fit.model).with_processes_free(solution_of(fit), estimates_of(fit))
    if model is None:
        raise InputError("self_test: the model estimates no Deviations to draw, nor a RandomWalk or yearly area shares")
    return model


def _boxes(axes: "Axes", quantities: list[pd.DataFrame]) -> None:
    from matplotlib.ticker import PercentFormatter

    for position, rows in enumerate(quantities):
        low, lower, median, upper, high = rows["error"].quantile([0.05, 0.25, 0.5, 0.75, 0.95])
        for first, last, alpha in ((low, high, 0.15), (lower, upper, 0.35)):
            axes.fill_betweenx([position, position + 0.35], first, last, color=colour(0), alpha=alpha, linewidth=0)
        axes.vlines(median, position, position + 0.35, color=colour(0))
        name, backing = rows["quantity"].iloc[0], {"facecolor": "white", "linewidth": 0, "pad": 0.5}
        axes.text(0.01, position - 0.12, name, fontsize=8, transform=axes.get_yaxis_transform(), bbox=backing)
    axes.axvline(0, color="black", linewidth=0.5)
    axes.set(title="Single values", xlabel="Relative error", yticks=[], ylim=(_BOXES - 0.4, -0.6))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=5)


def _bands(axes: "Axes", rows: pd.DataFrame, fit: Fit[Any]) -> list[Any]:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    errors = rows["error"].groupby(rows["year"].astype(int))
    median = errors.median()
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(title=label_of(rows["quantity"].iloc[0], fit, with_unit=False), xlabel="Year", ylabel="Relative error")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    bands = [
        axes.fill_between(
            median.index, errors.quantile(tail), errors.quantile(1 - tail), color=colour(0), alpha=alpha, linewidth=0
        )
        for tail, alpha in ((0.25, 0.35), (0.05, 0.15))
    ]
    return [*axes.plot(median.index, median, color=colour(0)), *bands]
