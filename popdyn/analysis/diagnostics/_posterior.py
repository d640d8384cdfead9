"""A posterior sample beside the fit that it started from."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import band, colour, finish, legend
from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn.analysis._panels import panels
from popdyn.analysis._result import Result
from popdyn.inference.sampling._draws import unit_errors, values_at
from popdyn.inference.sampling._mcmc import cautions, mixing
from popdyn.models._fit import Fit, solution_of
from popdyn.models._labels import label_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_HISTOGRAMS = 9


class PosteriorSummary(Result):
    """What `posterior_summary` returns: the posterior beside the estimates, with R-hat and effective sample sizes."""

    def __init__(self, fit: Fit[Any], posterior: Any) -> None:
        place, layout = "posterior_summary", solution_of(fit).layout
        by_chain, r_hat, effective = mixing(layout, posterior, place)
        points, names = by_chain.reshape(len(by_chain), -1).T, layout.parameters.names
        natural = np.array([layout.parameters.to_natural(point)[0] for point in points])
        table = _described(natural, fit.parameters.loc[names, "estimate"]).assign(r_hat=r_hat, effective_size=effective)
        is_single = table.index.isin(list(layout.parameters.uses))
        self._fit, self._single = fit, pd.DataFrame(natural, columns=names).loc[:, is_single]
        series: list[str] = [name for name in ("abundance", "recruitment", "ssb") if name in fit.quantities]
        errors = unit_errors(layout, len(points), np.random.default_rng(0))
        values = values_at(layout, points, [layout.find(name).slot for name in series], errors)
        self._series = {
            name: _described(own, solution_of(fit).series(name)) for name, own in zip(series, values, strict=True)
        }
        tables = {"parameters": table[is_single], "parameters by year or age": table[~is_single]}
        _, chains, draws = by_chain.shape
        method = (
            f"{chains} chain{'s' * (chains > 1)} of {draws} draws by NUTS. low to high holds 95% of the posterior, "
            "and fit is the estimate that it started from."
        )
        tables = {name: own for name, own in tables.items() if len(own)} | self._series
        super().__init__("Posterior", method, tables, made_from=fit, warnings=cautions(layout, posterior, place))

    def plot(self) -> "Figure":
        """A matplotlib figure of the posterior's trajectories and histograms, beside the fit's estimates."""
        fit, single, series = self._fit, self._single, self._series
        shown, estimates = list(single.columns[:_MOST_HISTOGRAMS]), fit.parameters["estimate"]
        with panels(len(series) + len(shown), [fit], columns=3, size=(3.0, 1.9)) as (figure, all_axes):
            for axes, (name, table) in zip(all_axes, series.items(), strict=False):
                median = band(axes, table.assign(estimate=table["median"]), colour(0))
                (fitted,) = axes.plot(table["fit"], color="0.2", linestyle="--", linewidth=1)
                finish(axes, label_of(name, fit), "Year", tallest=table["median"].max())
                axes.locator_params(nbins=5)
                if axes is all_axes[0]:
                    legend(axes, [(median, "posterior, 95%"), (fitted, "fit")])
            for axes, name in zip(all_axes[len(series) :], shown, strict=True):
                axes.hist(single[name], bins=40, color=colour(0), alpha=0.6)
                axes.axvline(estimates[name], color="0.2", linestyle="--", linewidth=1)
                axes.set(title=name, yticks=[])
                axes.locator_params(axis="x", nbins=4)
        return figure


def _described(draws: Array, fitted: "pd.Series[float]") -> pd.DataFrame:
    median, low, high = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
    columns = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1), "median": median, "low": low, "high": high}
    return pd.DataFrame({"fit": fitted, **columns})


def posterior_summary(fit: Fit[Any], posterior: Any) -> PosteriorSummary:
    """The parameters and trajectories in the result of `fit.sample()`, with its diagnostics, for a report."""
    if not isinstance(fit, Fit):
        raise InputError(f"posterior_summary: expected a Fit, got {_checks.describe(fit)}")
    return PosteriorSummary(fit, posterior)
