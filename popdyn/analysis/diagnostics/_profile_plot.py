"""The plot of a likelihood profile."""

import math
from typing import TYPE_CHECKING, Any

from popdyn._display._figures import colour, line_style
from popdyn.analysis._panels import panels
from popdyn.analysis._refits import used
from popdyn.analysis.diagnostics._profile_interval import End
from popdyn.analysis.diagnostics._refit_plots import FAILED, Entries, legend_beside, legend_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from popdyn.analysis.diagnostics._profile import Profile

_MOST_SOURCES = 12


def plot_profile(result: "Profile") -> "Figure":
    """The total with its interval, and each source above its own lowest value. Those that change least are summed."""
    table, components, target = result.table, result._tables["components"], result._target
    ranges = (components.max() - components.min()).sort_values(ascending=False, kind="stable")
    shown, rest = components[ranges.index[:_MOST_SOURCES]], components[ranges.index[_MOST_SOURCES:]]
    sources = [(str(name), shown[name]) for name in shown]
    sources += [(f"{rest.shape[1]} others", rest.sum(axis=1, skipna=False))] * bool(rest.shape[1])
    failed = table.index[~used(table)]
    labels = [name for name, _ in sources] + ["Failed"] * bool(len(failed))
    with panels(2, [result._fit], size=(3.8, 2.8), right=legend_width(labels)) as (figure, (total, by_source)):
        low, high = result.interval
        total.plot(table.index, table["change"], "o-", color="black", markersize=3)
        total.axhline(result._rise, color="0.5", linestyle="--", linewidth=0.8)
        for end in (end for end in (low, high) if not math.isnan(end)):
            total.axvline(end, color="0.5", linestyle="--", linewidth=0.8)
        ends = [_in_words(end) for end in result._ends]
        total.set(title=f"{100 * result._level:g}% interval: {ends[0]} to {ends[1]}", ylabel="Objective less the fit's")
        entries: Entries = []
        for position, (name, values) in enumerate(sources):
            style: dict[str, Any] = {"color": colour(position), "linestyle": line_style(position)}
            entries.append((by_source.plot(values.index, values - values.min(), **style)[0], name))
        by_source.set(title="By source", ylabel="Objective less its lowest")
        for axes in (total, by_source):
            marks = axes.plot(
                failed, [1.0] * len(failed), "x", color=FAILED, transform=axes.get_xaxis_transform(), clip_on=False
            )
            axes.set_xlabel(target.name)
            axes.locator_params(axis="x", nbins=5)
        by_source.set_xlim(total.get_xlim())
        legend_beside([total, by_source], entries + [(marks[0], "Failed")] * bool(len(failed)))
    return figure


def _in_words(end: End) -> str:
    if math.isnan(end.value):
        return "not found"
    return format(end.value, ",.0f" if abs(end.value) >= 1000 else ".4g") + " (bound)" * bool(end.remark)
