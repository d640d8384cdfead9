"""Hindcast skill: how well the model predicts indices that it was not shown."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import colour, finish
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import panels
from popdyn.analysis._refits import Refit, Runner, announced, cautions, status_table
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics import _tracked
from popdyn.analysis.diagnostics._hindcast_refit import Index, hindcast_refit, last_year_for, observations
from popdyn.analysis.diagnostics._overlays import FAILED, legend_beside, legend_width
from popdyn.models._editing import bare
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import list_of
from popdyn.models._shrinkage import SHRINKAGE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_YEARS_BEFORE = 8  # in a plot
_COLUMNS = ["source", "series", "year", "peel", "observed", "naive", "naive_year"]


class Hindcast(Result):
    """What `hindcast` returns.

    Its tables are "mase", "predictions" and "fits". A `series` is an area, a length group or an age.
    """

    def __init__(
        self, fit: Fit[Any], names: list[str], years_ahead: int, targets: pd.DataFrame, refits: dict[int, Refit]
    ) -> None:
        self._fit = fit
        keys = targets[["source", "series", "year"]].itertuples(index=False, name=None)
        own = [refits[peel] for peel in targets["peel"]]
        rows = targets.assign(
            predicted=[refit.values[key] if refit.is_used else np.nan for refit, key in zip(own, keys, strict=True)],
            converged=[refit.is_used for refit in own],
        )
        rows["error"] = np.log(rows["observed"] / rows["predicted"])
        rows["naive_error"] = np.log(rows["observed"] / rows["naive"])
        scored = rows[rows["converged"]]
        errors = scored[["error", "naive_error"]].abs().groupby(scored["source"]).mean()
        columns = {
            "mase": errors["error"] / errors["naive_error"].replace(0, np.nan),
            "mae": errors["error"],
            "naive_mae": errors["naive_error"],
            "predictions": scored["source"].value_counts().reindex(names, fill_value=0),
            "failed": rows["source"][~rows["converged"]].value_counts().reindex(names, fill_value=0),
        }
        skill, status = pd.DataFrame(columns, pd.Index(names, name="source")), status_table(refits, "peel")
        found = cautions(fit, status, "MASE leaves out their years, for the model and the naive forecast alike")
        if unscored := [name for name in names if name not in set(rows["source"])]:
            found.append(f"No MASE for {', '.join(unscored)}: no observation in these years follows a retained one.")
        if level := list(skill.index[skill["naive_mae"] == 0]):
            found.append(f"No MASE for {', '.join(level)}: the naive forecast has no error.")
        method = (
            f"Each refit has the catches up to the year that it predicts, and no indices or compositions from the last "
            f"{years_ahead} of those years. MASE is the mean of |ln observed - ln predicted| over that of a naive "
            "forecast, the last retained observation. Below 1, the model is the better."
        )
        if any(SHRINKAGE in refit.fit.components for refit in refits.values() if refit.fit):
            method += " Cohorts that only the withheld data show are drawn to recent F or to mean recruitment."
        tables = {"mase": skill, "predictions": rows.set_index(["source", "series", "year"]), "fits": status}
        super().__init__("Hindcast skill", method, tables, made_from=fit, warnings=found)

    @property
    def mase(self) -> "pd.Series[float]":
        """The mean absolute scaled error, by index."""
        return self.table["mase"]

    def plot(self) -> "Figure":
        """A panel for each series, from a few years before its first prediction."""
        predictions, mase = self._tables["predictions"].reset_index(), self.mase
        groups = [rows for _, rows in predictions.groupby(["source", "series"], sort=False)]
        labels = ["Observed", "Full fit", "Predicted", "Naive forecast"] + ["Failed"] * (
            not predictions["converged"].all()
        )
        columns = 2 if len(groups) <= 6 else 3
        with panels(len(groups), [self._fit], columns=columns, size=(3.4, 2.1), right=legend_width(labels)) as frame:
            figure, all_axes = frame
            for axes, rows in zip(all_axes, groups, strict=True):
                source, series = rows.iloc[0][["source", "series"]]
                table, failed = observations(self._fit, source), rows["year"][~rows["converged"]]
                table = table[(table["series"] == series) & (table["year"] >= rows["naive_year"].min() - _YEARS_BEFORE)]
                lines = [
                    *axes.plot(table["year"], table["observed"], "o", color="black", markersize=4),
                    *axes.plot(table["year"], table["predicted"], color="0.6"),
                    *axes.plot(rows["year"], rows["predicted"], "D", color=colour(0), markersize=5),
                    *axes.plot(rows["year"], rows["naive"], "_", color=colour(4), markersize=10, markeredgewidth=2),
                    *axes.plot(failed, [0.05] * len(failed), "x", color=FAILED, transform=axes.get_xaxis_transform()),
                ]
                axes.vlines(rows["year"], rows["observed"], rows["predicted"], color=colour(0), linewidth=0.8)
                axes.set_ylim(top=1.08 * axes.get_ylim()[1])
                name = f"{source}, {series}: the index's" if series else f"{source}:"
                finish(axes, f"{name} MASE {mase[source]:.2f}", "Year")
                axes.locator_params(axis="x", nbins=5)
            legend_beside([all_axes[min(columns, len(groups)) - 1]], list(zip(lines, labels, strict=False)))
        return figure


def hindcast(
    fit: Fit[Any],
    *,
    peels: int = 5,
    horizon: int = 1,
    sources: Iterable[str] | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Hindcast:
    """Predict the indices in each of the last years, from a refit that has its catches but only earlier observations.

    Args:
        fit: The full fit.
        peels: The number of years to predict, counted back from the last.
        horizon: How many years of indices and compositions each refit goes without. Where a model groups its years,
            both count blocks.
        sources: The names of the indices to score; by default, all. All are withheld, whether scored or not.
        workers, progress: As for `retrospective`.
    """
    runner = Runner("hindcast", fit, workers, progress)
    horizon = _checks.whole_number(horizon, "hindcast, horizon", at_least=1)
    step = _tracked.peel_step(fit.model, peels, "hindcast", horizon - 1)
    indices = {source.name: source for source in fit.model.data if isinstance(source, Index)}
    if not indices:
        raise InputError("hindcast: the model has no AbundanceIndex or LengthIndex to predict, and no SurveyAtAge")
    place = "hindcast, sources"
    given = indices.keys() if sources is None else [sources] if isinstance(sources, str) else sources
    names = [_checks.choice(name, place, list(indices)) for name in dict.fromkeys(list_of(given, str, place))]
    targets = _targets(fit, [indices[name] for name in names], range(0, int(peels) * step, step), horizon)
    if targets.empty:
        raise InputError(
            f"hindcast: in the last {peels * step} years, no observation of these indices follows a retained one"
        )
    job = partial(hindcast_refit, bare(fit.model), runner.starts, horizon, step)
    jobs = {peel: partial(job, peel) for peel in sorted(set(targets["peel"]))}
    refits = {peel: _held_to_flat_of(fit, refit) for peel, refit in runner.run(jobs, runner.starts).items()}
    return announced(Hindcast(fit, names, horizon * step, targets, refits))


def _held_to_flat_of(fit: Fit[Any], refit: Refit) -> Refit:
    """A direction that is flat only without the withheld data may move their predictions."""
    if (
        refit.is_used
        and refit.fit is not None
        and not set(solution_of(refit.fit).minimum.flat) <= set(solution_of(fit).minimum.flat)
    ):
        return refit._replace(error=refit.fit.message)
    return refit


def _targets(fit: Fit[Any], indices: list[Index], peels: range, horizon: int) -> pd.DataFrame:
    """The observations to predict, each with its peel and its naive forecast."""
    rows = []
    for index in indices:
        for series, table in observations(fit, index.name).groupby("series", sort=False):
            observed = table.set_index("year")["observed"]
            for peel in reversed(peels):
                end = last_year_for(fit.model, index) - peel
                retained = observed[observed.index <= end - horizon * peels.step]
                rows += [
                    (index.name, series, year, peel, observed[year], retained.iloc[-1], retained.index[-1])
                    for year in range(end - peels.step + 1, end + 1)
                    if year in observed.index and len(retained)
                ]
    return pd.DataFrame(rows, columns=_COLUMNS)
