"""A self-test: can the model recover its own estimates from data that it generates?"""

from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis import _flat, _limits
from popdyn.analysis._refits import Runner, announced, cautions, estimates_of, used
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics import _tracked
from popdyn.analysis.studies._design import quantities_by_name
from popdyn.analysis.studies._replicate import _FEWEST_DEFAULT_STARTS, ONLY_FLAT
from popdyn.analysis.studies._run import run_study
from popdyn.analysis.studies._study import Study
from popdyn.analysis.studies._summaries import summary
from popdyn.models._answers import answers_of
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = ["truth", "mean", "relative_error", "absolute_relative_error", "cv", "coverage"]


class SelfTest(Result):
    """Its tables are "last year" (with the single values), "all years" and "fits"."""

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
        from popdyn.analysis.diagnostics._skill_plots import plot_self_test

        return plot_self_test(self)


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
    starts = max(_FEWEST_DEFAULT_STARTS, runner.starts)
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
