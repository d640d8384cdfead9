"""The figures of the cross-test. They show the fits that converged, and say how many those are."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from cross_test_data import NOTE
from cross_test_measures import CURVE_AXES, LEVELS, TRENDS

COLOURS = {"Punt-Polacheck": "#0072b2", "de la Mare": "#d55e00", "VPA": "#009e73"}
CURVE_LABELS = {
    "mortality": ("Age", "M"),
    "abundance": ("Year", "Whales aged 1 and over"),
    "ln recruitment": ("Year of birth", "Recruitment over its mean"),
}


def colour(model: str) -> str:
    return COLOURS[model.partition(",")[0]]


def counted(fits: pd.DataFrame, truth: str) -> dict[str, str]:
    """By model, how many of its replicates converged."""
    groups = fits[fits["noise"] & (fits["data_from"] == truth)].groupby("model", sort=False)["converged"]
    return {model: f"{converged.sum()} of {converged.size}" for model, converged in groups}


def save(figure: plt.Figure, legend: str, path: Path) -> None:
    figure.supxlabel(f"{legend}\n{NOTE}", size=9)
    figure.savefig(path, dpi=100)
    plt.close(figure)


def draw_errors(errors: pd.DataFrame, fits: pd.DataFrame, path: Path) -> None:
    truths, measures = fits["data_from"].unique(), [*LEVELS, *TRENDS]
    options = {"sharex": "col", "sharey": "row", "figsize": (15, 7), "layout": "constrained"}
    figure, grid = plt.subplots(len(truths), len(measures), squeeze=False, **options)
    for truth, row in zip(truths, grid, strict=True):
        counts = counted(fits, truth)
        for measure, axes in zip(measures, row, strict=True):
            own = errors[errors["converged"] & (errors["data_from"] == truth) & (errors["quantity"] == measure)]
            axes.axvline(0, color="black", linewidth=0.8)
            for place, model in enumerate(counts):
                noisy, exact = (own.loc[(own["model"] == model) & (own["noise"] == n), "error"] for n in (True, False))
                heights = place + np.linspace(-0.25, 0.25, noisy.size + 2)[1:-1]
                axes.plot(noisy, heights, ".", color=colour(model), alpha=0.6)
                axes.plot(noisy.mean(), place, "|", color="black", markersize=18, markeredgewidth=2)
                axes.plot(exact, [place] * exact.size, "D", color="black", markerfacecolor="white", markersize=5)
            axes.set_title(measure, size=11)
            axes.set_xlabel("Error (% of the truth)" if measure in LEVELS else "Error (% a year)")
        row[0].set_yticks(range(len(counts)), [f"{model} ({count})" for model, count in counts.items()])
        row[0].set_ylim(len(counts) - 0.5, -0.5)
        row[0].set_ylabel(f"Data from {truth}", weight="bold")
    save(figure, "Dots: converged replicates. Bar: their mean. Diamond: the fit without noise or deviations.", path)


def draw_curves(estimates: pd.DataFrame, fits: pd.DataFrame, out: Path) -> None:
    """A figure for each truth, with a column for each model."""
    for truth, own in estimates[estimates["noise"]].groupby("data_from", sort=False):
        counts = counted(fits, truth)
        figure, grid = plt.subplots(len(CURVE_AXES), len(counts), sharey="row", figsize=(17, 8), layout="constrained")
        for (quantity, x), row in zip(CURVE_AXES.items(), grid, strict=True):
            rows = own[own["quantity"] == quantity].astype({"label": int})
            shown = np.exp if quantity == "ln recruitment" else np.asarray
            for model, axes in zip(counts, row, strict=True):
                used = rows[rows["converged"] & (rows["model"] == model)]
                if not used.empty:
                    curves = used.pivot(index="label", columns="replicate", values="estimate")
                    axes.plot(x, shown(curves), color=colour(model), alpha=0.2, linewidth=0.7)
                    axes.plot(x, shown(curves.mean(axis=1)), color=colour(model), linewidth=2)
                    axes.plot(x, shown(used.groupby("label")["truth"].mean()), "k--")
                axes.set_xlabel(CURVE_LABELS[quantity][0])
                axes.locator_params(axis="x", nbins=4, integer=True)
            row[0].set_ylabel(CURVE_LABELS[quantity][1])
            row[0].set_ylim(0, {"mortality": 0.2, "ln recruitment": 3}.get(quantity))
        for (model, count), axes in zip(counts.items(), grid[0], strict=True):
            axes.set_title(f"{model}\n{count} converged", size=10)
        figure.suptitle(f"Data from {truth}", weight="bold")
        legend = "Thin lines: replicates. Thick: their mean. Dashed: the mean truth. Some lines leave the frame."
        save(figure, legend, out / f"curves_{truth.replace(' ', '-')}.png")
