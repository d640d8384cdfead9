"""The four standard plots of an advice sheet: catch, recruitment, F and spawning biomass."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from popdyn._display._figures import BAR, Plot, band, colour, finish, frame, has_band, is_detached, legend, shortened
from popdyn.analysis._panels import panels
from popdyn.models._fit import Fit
from popdyn.models._yearly import is_weighed
from popdyn.report._fit_tables import interim_year
from popdyn.report._overview import Overview, Series, default_points, is_uncertain, overview_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLEET_COLOURS = (BAR, "#F2C069", "#7FCEB9", "#E0AECA", "#B3B3B3", "#E89A66")
_LEVEL_STYLES = ((colour(2), "--"), (colour(1), "-."), ("0.2", ":"), (colour(3), "--"))
_SHAPE: dict[str, Any] = {"size": (2.85, 1.9), "left": 0.85, "across": 0.95, "below": -0.33, "right": -0.1}
_PADDING = 1.5  # years


def plot_summary(fit: Fit[Any]) -> Plot:
    """With the default reference points, where those can be found."""
    points, _ = default_points(fit, [])
    return summary_plot(fit, [overview_of(fit, stock, [], points) for stock in fit.model.stocks])


def summary_plot(fit: Fit[Any], overviews: Sequence[Overview]) -> Plot:
    """On a page, the verdict and the note on the data stand just above it, so it does not repeat them."""
    count, interim = 4 * len(overviews), interim_year(fit)
    shape: dict[str, Any] = _SHAPE | ({} if is_detached() else {"size": (3.6, 2.3), "below": -0.2})
    with frame(count, **shape) if is_detached() else panels(count, [fit], **shape) as (figure, all_axes):
        for place, own in enumerate(overviews):
            four = all_axes[4 * place : 4 * place + 4]
            shown = [own.catch, own.recruitment, own.f, own.size]
            entries = [_stacked(four[0], own), *(_line(*pair) for pair in zip(four[1:], shown[1:], strict=True))]
            levels = [{}, {}, own.levels("f"), own.levels("size")]
            first = min(series.table.index.min() for series in shown if len(series.table))
            for axes, series, keys, lines in zip(four, shown, entries, levels, strict=True):
                keys += _levels(axes, lines)
                if interim in series.table.index:
                    value = series.table["estimate"].loc[interim:]
                    (point,) = axes.plot(value, "o", color=colour(0), markerfacecolor="white", markersize=4.5)
                    keys += [(point, "interim year")] * (series is own.recruitment)
                tallest = np.nanmax([0, series.table["estimate"].max(), *lines.values()])
                finish(axes, f"{own.stock.name}: " * (len(overviews) > 1) + series.label, "", tallest=tallest)
                start = first if series is own.recruitment else min(own.size.table.index[0], fit.model.years[0])
                axes.set_xlim(start - _PADDING, max(fit.model.years[-1], own.size.table.index[-1]) + _PADDING)
                axes.set_ylim(top=max(axes.get_ylim()[1], 1.06 * tallest))
                axes.locator_params(axis="y", nbins=5)
                axes.tick_params(labelsize=9)
                if keys:
                    legend(axes, keys, fontsize=8.5)
    return Plot(figure, _caption(overviews, interim))


def _stacked(axes: "Axes", own: Overview) -> list[tuple[Any, str]]:
    """Each fleet's part, unless there are too many to tell apart."""
    total, parts = own.catch.table, own.by_fleet.loc[:, own.by_fleet.sum() > 0]
    if not 0 < parts.shape[1] <= len(_FLEET_COLOURS):
        parts = total[["estimate"]]
    if parts.empty:
        return []
    years = np.arange(parts.index.min(), parts.index.max() + 1)
    edges, below, entries = np.append(years, years[-1] + 1) - 0.5, np.zeros(years.size), []
    for shade, (name, part) in zip(_FLEET_COLOURS, parts.reindex(years).fillna(0).items(), strict=False):
        above = below + part.to_numpy()
        entries.append((axes.stairs(above, edges, baseline=below, fill=True, color=shade), shortened(str(name), 20)))
        below = above
    if is_uncertain(own.catch):
        axes.vlines(total.index, total["low"], total["high"], "0.3", linewidth=0.7)
    return entries if len(entries) > 1 else []


def _line(axes: "Axes", series: Series) -> list[tuple[Any, str]]:
    band(axes, series.table, colour(0))
    return []


def _levels(axes: "Axes", levels: dict[str, float]) -> list[tuple[Any, str]]:
    entries = []
    for place, (name, level) in enumerate(levels.items()):
        shade, dashes = _LEVEL_STYLES[place % len(_LEVEL_STYLES)]
        entries.append((axes.axhline(level, color=shade, linestyle=dashes, linewidth=1.3), name))
    return entries


def _caption(overviews: Sequence[Overview], interim: int | None) -> str:
    shown = [series for own in overviews for series in (own.recruitment, own.f, own.size)]
    has_bands = any(has_band(series.table) for series in shown)
    parts = ["The stock by year" + ", with 95% intervals" * has_bands + "."]
    is_cut = any(series.table["high"].max() > 2.5 * series.table["estimate"].max() for series in shown)
    parts += ["The widest run off the scale."] * is_cut
    if any(
        own.stock.maturity is not None and own.stock.fecundity is None and not is_weighed(own.stock)
        for own in overviews
    ):
        parts.append("Without weights, spawning biomass is a count of the mature.")
    parts += ["The catch is as the model estimates it."] * any(own.is_catch_estimated for own in overviews)
    parts += [f"{interim} is the interim year: it has surveys but no catch yet."] * (interim is not None)
    return " ".join(parts)
