"""Equilibrium curves, the Kobe plot, and projections."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from popdyn._display._figures import band, colour, finish, legend, line_style, shortened
from popdyn._display._labels import text_width
from popdyn.analysis._flat import is_flat
from popdyn.analysis._panels import panels
from popdyn.analysis.advice._projected import Sheet
from popdyn.models._fit import Fit
from popdyn.models._labels import label_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVES = ("yield_per_recruit", "spr", "yield", "ssb", "abundance")
_SHOWN_PAST = 25  # years


def _remark(fit: Fit[Any], values: "pd.Series[float]", usual: str = ", with 95% intervals") -> str:
    """The end of a title. What depends on a flat direction has NaN among these values."""
    return ": not determined" if is_flat(fit) and values.isna().any() else usual


def _label(name: str, fit: Fit[Any], stock: str, units: str | None = None, *, with_unit: bool = True) -> str:
    """It names the stock only if the model has several."""
    if name == "spr":
        return "Spawning potential ratio"
    return label_of(f"{stock}.{name}" if len(fit.model.stocks) > 1 else name, fit, catch=units, with_unit=with_unit)


def plot_curves(fit: Fit[Any], table: pd.DataFrame, stock: str, units: str, f_label: str) -> "Figure":
    measures = [name for name in table.index.unique("measure") if name in _CURVES]
    with panels(len(measures), [fit]) as (figure, all_axes):
        for axes, measure in zip(all_axes, measures, strict=True):
            curve = pd.DataFrame(table.xs(measure, level="measure")).sort_index()
            band(axes, curve, colour(0))
            finish(
                axes,
                _label(measure, fit, stock, units) + _remark(fit, curve["low"]),
                f_label,
                tallest=curve["estimate"].max(),
            )
            axes.locator_params(axis="x", integer=False)
    return figure


def plot_kobe(fit: Fit[Any], status: pd.DataFrame, target: str, size: str, stock: str) -> "Figure":
    x, y, last = status[f"{size}_ratio"], status["f_ratio"], status.iloc[-1]
    words = _label(size, fit, stock, with_unit=False)
    right, top = (max(2.0, 1.1 * ratio.max()) for ratio in (x, y))
    with panels(1, [fit], size=(5.6, 4.4)) as (figure, (axes,)):
        for across, up, shade in (
            ((0, 1), (1, top), "#F4B6A0"),
            ((1, right), (1, top), "#FAE3A8"),
            ((0, 1), (0, 1), "#FAE3A8"),
            ((1, right), (0, 1), "#B5E0CF"),
        ):
            axes.fill_between(across, *up, color=shade, linewidth=0)
        axes.plot(x, y, "o-", color="0.3", markersize=3, markerfacecolor="white", linewidth=0.9, clip_on=False)
        reach = [
            np.abs(last[[f"{name}_low", f"{name}_high"]].to_numpy() - last[name])[:, None]
            for name in (f"{size}_ratio", "f_ratio")
        ]
        end = axes.errorbar(x.iloc[-1], y.iloc[-1], reach[1], reach[0], fmt="o", color=colour(0), ms=8, zorder=4)
        (start,) = axes.plot(x.iloc[0], y.iloc[0], "s", color="black", markersize=6, clip_on=False)
        legend(axes, [(start, str(status.index[0])), (end.lines[0], str(status.index[-1]))])
        axes.set(xlim=(0, right), ylim=(0, top), xlabel=f"{words} over that at {target}", ylabel=f"F / {target}")
        axes.set_title("Stock status" + _remark(fit, last, ", with 95% intervals in the last year"))
    return figure


def plot_projections(sheet: Sheet) -> "Figure":
    """Each of its `paths` is a projection's table. Only a lone one has bands."""
    fit, past, paths, limit, stock, units = sheet.fit, sheet.past, sheet.paths, sheet.limit, sheet.stock, sheet.units
    size = str(past.name)
    titles = {name: _label(name, fit, stock, units) for name in (size, "catch")} | {"f": sheet.f_label}
    titles |= (
        {"recruitment": _label("recruitment", fit, stock)}
        if limit is None
        else {"risk": "Risk of being below the limit"}
    )
    room = 0.4 + max(text_width(shortened(option, 40), 9) for option in paths) if len(paths) > 1 else 0.0
    with panels(len(titles), [fit], size=(4.0, max(2.6, 0.09 * len(paths))), right=room) as (figure, all_axes):
        for axes, (name, title) in zip(all_axes, titles.items(), strict=True):
            entries, has_band = [], len(paths) == 1 and name != "risk"
            for position, (option, path) in enumerate(paths.items()):
                low, high = (path[name + end * has_band] for end in ("_low", "_high"))
                shown = pd.DataFrame({"estimate": path[name], "low": low, "high": high})
                style = {"linestyle": line_style(position), "marker": "o", "markersize": 2.5}
                entries.append((band(axes, shown, colour(position), **style), shortened(option, 40)))
            if name == size:
                keys = [(axes.plot(past.iloc[-_SHOWN_PAST:], color="0.3")[0], "assessment")]
                if limit is not None:
                    keys.append((axes.axhline(limit, color="firebrick", linestyle=":", linewidth=1.3), "limit"))
                legend(axes, keys)
            ends = pd.concat([path[name if name == "risk" else f"{name}_low"] for path in paths.values()])
            finish(axes, title + _remark(fit, ends, ", with 95% intervals" if has_band else ""), "Year")
            if name == "risk":
                axes.set_xlim(all_axes[1].get_xlim())
                axes.set_ylim(-0.02, 1.02)
        if len(paths) > 1:
            legend(all_axes[1], entries, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
