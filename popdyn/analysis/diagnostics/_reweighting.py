"""The weights of compositions, by the method of Francis or of McAllister and Ianelli."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple

import numpy as np
import pandas as pd

from popdyn._display._figures import colour, finish, legend, line_style, shortened
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import panels
from popdyn.analysis._progress import counted_fits
from popdyn.analysis._refits import announced
from popdyn.analysis._result import Result
from popdyn.analysis.diagnostics._residual_tables import residual_tables
from popdyn.analysis.diagnostics._tuning import ModelType, composition_weights, settle_weights, variance_ratio
from popdyn.models._fit import Fit, solution_of
from popdyn.observations._composition import Composition

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEW_YEARS = 10  # with fewer, a Francis weight can easily be out by a factor of three


def _variance_of_means(residuals: pd.DataFrame) -> float:
    """Over years, of the standardised error in the mean age or length. A key's is that of all the animals aged."""
    *samples, bins = (residuals[column] for column in ("year", "length", "age") if column in residuals)
    predicted = residuals["predicted"]
    centred = bins - (predicted * bins).groupby(samples).transform("sum")
    size, years = residuals["sample_size"], residuals["year"]
    errors = (size * residuals["observed"] * centred).groupby(years).sum()
    variances = (size * predicted * centred**2).groupby(years).sum()
    return float(np.var(errors / np.sqrt(variances), ddof=1))


class _Method(NamedTuple):
    title: str
    definition: str
    overdispersion: Callable[[pd.DataFrame], float]  # the inverse of the weight


_METHODS = {
    "francis": _Method(
        "Francis reweighting",
        "Each weight is 1 / the variance over years of the standardised error in mean age or length (method TA1.8).",
        _variance_of_means,
    ),
    "mcallister_ianelli": _Method(
        "McAllister-Ianelli reweighting",
        "Each weight is the harmonic mean over years of effective over actual sample size, where the effective size is "
        "sum(predicted (1 - predicted)) / sum((observed - predicted)^2).",
        variance_ratio,
    ),
}


class Reweighting(Result, Generic[ModelType]):
    """What `reweight` returns.

    The tables are "summary", by source, and "weights", by iteration. Iteration 0 is the fit that was given.
    """

    def __init__(
        self, given: Fit[ModelType], fit: Fit[ModelType], method: str, history: pd.DataFrame, warnings: list[str]
    ) -> None:
        self._fit = fit
        sizes = [_mean_sample_size(fit.residuals(name)) for name in history.columns]
        summary = pd.DataFrame({"first_weight": history.iloc[0], "weight": history.iloc[-1], "mean_sample_size": sizes})
        summary["mean_effective_size"] = summary["weight"] * summary["mean_sample_size"]
        title, definition, _ = _METHODS[method]
        tables = {"summary": summary, "weights": history}
        # The refits start from the given estimates, so they would not find the other minima that it may warn of.
        fits = (
            {"": fit, "Before reweighting": given} if solution_of(given).minimum.is_settled and given.warnings else fit
        )
        super().__init__(title, definition, tables, made_from=fits, warnings=warnings)

    @property
    def fit(self) -> Fit[ModelType]:
        """The last fit, whose model holds the weights. If they did not settle, it is not converged."""
        return self._fit

    def plot(self) -> "Figure":
        """The weights by iteration."""
        from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

        fit, weights, title = self._fit, self._tables["weights"], self._title
        height = max(2.8, 0.21 * weights.shape[1])  # room for the legend
        with panels(1, [fit], size=(4.3, height), right=2.6) as (figure, (axes,)):
            entries = []
            for position, (name, values) in enumerate(weights.items()):
                (line,) = axes.plot(values, marker="o", markersize=3, color=colour(position), ls=line_style(position))
                entries.append((line, f"{shortened(str(name))}: {values.iloc[-1]:.3g}"))
            finish(axes, title, "Iteration")
            low, high = weights.to_numpy().min() / 1.6, weights.to_numpy().max() * 1.6
            axes.set(ylim=(low, high), yscale="log", ylabel="Weight", xlim=(-0.3, max(len(weights) - 1, 1) + 0.3))
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1000 else (1,)))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
            legend(axes, entries, loc="upper left", bbox_to_anchor=(1.02, 1))
        return figure


def reweight(
    fit: Fit[ModelType],
    *,
    method: Literal["francis", "mcallister_ianelli"] = "francis",
    sources: Iterable[str] | None = None,
    progress: bool = True,
) -> Reweighting[ModelType]:
    """Set each composition's `weight` from its residuals and refit, until the weights settle. They can exceed 1.

    Args:
        fit: One that converged, or whose only fault is flat directions. Each refit starts from the estimates before it.
        method: "francis" uses the errors in each year's mean age or length, and so allows for correlation between bins.
            "mcallister_ianelli" uses the errors in each bin.
        sources: The names of the compositions and keys. By default, all that have no `dispersion`.
        progress: Show a progress bar, in a terminal or a notebook.
    """
    overdispersion = _METHODS[_checks.choice(method, "reweight, method", list(_METHODS))].overdispersion
    years = _years_sampled(fit, sources)
    if method == "francis" and (single := [name for name, count in years.items() if count < 2]):
        raise InputError(f"reweight: {single[0]!r} has one year, and Francis's method needs more; name other sources")
    history = [composition_weights(fit.model)]

    def weights_from(last: Fit[ModelType]) -> dict[str, float]:
        ratios = {name: overdispersion(last.residuals(name)) for name in years}
        return {name: 1 / ratio if ratio else math.inf for name, ratio in ratios.items()}

    def refit(model: ModelType, last: Fit[ModelType]) -> Fit[ModelType]:
        history.append(composition_weights(model))
        parameters = last.parameters
        estimates = parameters.loc[~parameters["fixed"], "estimate"]
        return fitted(model, start={str(name): value for name, value in estimates.items()})

    with counted_fits("reweight", progress) as fitted:
        final = settle_weights(
            fit,
            weights_from,
            refit,
            stopped="reweighting stopped at this fit",
            unsettled="the weights were still changing",
        )
    table = pd.DataFrame(history)[list(years)].rename_axis(index="iteration", columns="source")
    return Reweighting(fit, announced(final), method, table, _warnings(final, method, years))


def _years_sampled(fit: Fit[Any], sources: Iterable[str] | None) -> dict[str, int]:
    """How many, for each source to be reweighted."""
    tables = residual_tables(fit, sources, "reweight", "composition")
    dispersed = [s.name for s in fit.model.data if isinstance(s, Composition) and s.dispersion is not None]
    years = {name: table["year"].nunique() for name, table in tables.items() if name not in dispersed}
    if not years or (sources is not None and len(years) < len(tables)):
        name = next(name for name in tables if name in dispersed)
        raise InputError(f"reweight: {name!r} is Dirichlet-multinomial, so its dispersion sets its effective size")
    return years


def _mean_sample_size(residuals: pd.DataFrame) -> float:
    """For a year, over all the lengths of a key."""
    return float((residuals["sample_size"] * residuals["observed"]).sum() / residuals["year"].nunique())


def _warnings(fit: Fit[Any], method: str, years: dict[str, int]) -> list[str]:
    if not solution_of(fit).minimum.is_settled:
        return ["The weights are not final."]
    weights, found = composition_weights(fit.model), []
    for name, count in years.items():
        if weights[name] > 1:
            found.append(f"The weight of {name!r} is above 1: it counts for more than its sample size.")
        if method == "francis" and count < _FEW_YEARS:
            found.append(f"The weight of {name!r} rests on only {count} years, and is imprecise.")
    return found
