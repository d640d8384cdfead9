"""The plots of an evaluation of procedures, and of a tuning."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._display._figures import Z_95, colour, finish, frame, legend, line_style, tick_text
from popdyn._engine import Array
from popdyn.analysis.procedures._statistics import POOLED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIMULATED = "All future years are simulated."
_AGAINST_CATCH = {
    "risk": "Risk (highest yearly chance)",
    "catch_variation": "Variation in catch",
    "lowest_depletion": "Lowest depletion",
    "final_depletion": "Final depletion",
}
_MARKERS = "osD^vP"
_EXAMPLES = 3


class Labels(NamedTuple):
    ssb: str
    catch: str
    notes: list[str]
    warnings: list[str]


def plot_trade_offs(values: pd.DataFrame, errors: pd.DataFrame, labels: Labels) -> "Figure":
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    notes = ["Bars are 95% intervals of the Monte Carlo error.", *labels.notes]
    room = _legend_room(values.index)
    with frame(4, notes=notes, warnings=labels.warnings, size=(3.2, 2.3), right=room) as (figure, panels):
        for axes, (measure, title) in zip(panels, _AGAINST_CATCH.items(), strict=True):
            entries = []
            for place, name in enumerate(values.index):
                (x, y), bars = (own.loc[name, ["mean_catch", measure]].fillna(0) for own in (values, Z_95 * errors))
                style: dict[str, Any] = {"color": colour(place), "marker": _MARKERS[place % len(_MARKERS)], "ls": ""}
                axes.errorbar(x, y, xerr=bars.iloc[0], yerr=bars.iloc[1], color=colour(place), linewidth=1)
                entries.append((axes.plot(x, y, clip_on=False, **style)[0], name))
            axes.set(title=title, xlabel=f"Mean {labels.catch[0].lower()}{labels.catch[1:]}")
            axes.set_ylim(0, max(1.05 * axes.get_ylim()[1], 0.1))
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: tick_text(value, value)))
        legend(panels[1], entries, bbox_to_anchor=(1.02, 1), loc="upper left")
    return figure


def _legend_room(names: Any) -> float:
    return 0.5 + 0.07 * min(max(map(len, names)), 40)


def plot_risk(risk: "pd.Series[float]", labels: Labels) -> "Figure":
    """A panel for the whole set of operating models, and one for each of several."""
    sets, names = (risk.index.unique(level) for level in ("operating_model", "procedure"))
    options: dict[str, Any] = {"size": (3.2, 2.3) if len(sets) > 1 else (5.5, 2.8), "right": _legend_room(names)}
    with frame(len(sets), notes=labels.notes, warnings=labels.warnings, **options) as (figure, panels):
        for axes, operating in zip(panels, sets, strict=True):
            entries = []
            for place, name in enumerate(names):
                own: Any = risk.xs(name).xs(operating)
                style: dict[str, Any] = {"color": colour(place), "linestyle": line_style(place), "clip_on": False}
                entries.append((axes.plot(own.index, own, marker="." * (len(own) < 3), **style)[0], name))
            axes.set_ylim(0, min(max(1.1 * risk.max(), 0.1), 1))
            title = "Chance of being below the limit" if len(sets) == 1 else operating
            finish(axes, "All models: chance of being below the limit" if title == POOLED else title, "Year")
        legend(panels[min(len(sets), 2) - 1], entries, bbox_to_anchor=(1.02, 1), loc="upper left")
    return figure


def plot_trajectories(
    years: pd.DataFrame, past: pd.DataFrame, limit: Array, examples: Mapping[str, Mapping[str, Array]], labels: Labels
) -> "Figure":
    """A row for each procedure, on the same scales."""
    pooled = years.xs(POOLED, level="operating_model")
    notes = [
        "Medians and 90% intervals. Thin lines are single replicates, the same for each procedure, and the dashed line "
        "is the limit.",
        *labels.notes,
    ]
    tops = {"ssb": max(pooled["ssb_high"].max(), past["ssb_high"].max()), "catch": pooled["catch_high"].max()}
    with frame(2 * len(examples), notes=notes, warnings=labels.warnings, size=(3.6, 1.7)) as (figure, panels):
        for place, (name, runs) in enumerate(examples.items()):
            own: Any = pooled.loc[name]
            for axes, measure in zip(panels[2 * place :], tops, strict=False):
                _fan(axes, own, measure, colour(place))
                axes.plot(own.index, runs[measure][:_EXAMPLES].T, color=colour(place), linewidth=0.5, alpha=0.7)
                if measure == "ssb":
                    _fan(axes, pd.concat([past, own.iloc[:1][past.columns]]), measure, "0.3")
                    axes.plot(own.index, limit, color="black", linestyle="--", linewidth=1)
                axes.set_ylim(0, 1.15 * tops[measure] or 1)
                finish(axes, f"{name}: {getattr(labels, measure)}", "Year" * (place == len(examples) - 1))
    return figure


def _fan(axes: "Axes", table: pd.DataFrame, measure: str, shade: str) -> None:
    low, high = table[f"{measure}_low"], table[f"{measure}_high"]
    axes.fill_between(table.index, low, high, color=shade, alpha=0.18, linewidth=0)
    axes.plot(table.index, table[measure], color=shade, linewidth=2, marker="." * (len(table) == 1))


def plot_tuning(trials: pd.DataFrame, risk: float, value: float, labels: Labels) -> "Figure":
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    notes = ["Bars are 95% intervals of the Monte Carlo error. The dashed line is the tuned value.", *labels.notes]
    with frame(2, notes=notes, warnings=labels.warnings, size=(3.4, 2.5)) as (figure, panels):
        titles = {"risk": "Risk, and its aim", "mean_catch": f"Mean {labels.catch[0].lower()}{labels.catch[1:]}"}
        for axes, (measure, title) in zip(panels, titles.items(), strict=True):
            bars = Z_95 * np.nan_to_num(trials[f"{measure}_se"])
            axes.errorbar(trials.index, trials[measure], yerr=bars, color=colour(0), marker="o", markersize=4)
            axes.axvline(value, color="black", linestyle="--", linewidth=1)
            axes.set(title=title, xlabel="The procedure's parameter", ylim=(0, None))
            axes.xaxis.set_major_locator(MaxNLocator(5))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: tick_text(value, value)))
        panels[0].axhline(risk, color=colour(1), linewidth=1)
    return figure
