"""A posterior's trajectories and single parameters, beside the fit."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from popdyn._display._figures import TITLES, band, colour, finish, legend
from popdyn.analysis._panels import panels
from popdyn.models._fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_HISTOGRAMS = 9


def plot_posterior(fit: Fit[Any], single: pd.DataFrame, series: dict[str, pd.DataFrame]) -> "Figure":
    shown, estimates = list(single.columns[:_MOST_HISTOGRAMS]), fit.parameters["estimate"]
    with panels(len(series) + len(shown), [fit], columns=3, size=(3.0, 1.9)) as (figure, all_axes):
        for axes, (name, table) in zip(all_axes, series.items(), strict=False):
            median = band(axes, table.assign(estimate=table["median"]), colour(0))
            (fitted,) = axes.plot(table["fit"], color="0.2", linestyle="--", linewidth=1)
            finish(axes, TITLES[name], "Year", tallest=table["median"].max())
            axes.locator_params(nbins=5)
            if axes is all_axes[0]:
                legend(axes, [(median, "posterior, 95%"), (fitted, "fit")])
        for axes, name in zip(all_axes[len(series) :], shown, strict=True):
            axes.hist(single[name], bins=40, color=colour(0), alpha=0.6)
            axes.axvline(estimates[name], color="0.2", linestyle="--", linewidth=1)
            axes.set(title=name, yticks=[])
            axes.locator_params(axis="x", nbins=4)
    return figure
