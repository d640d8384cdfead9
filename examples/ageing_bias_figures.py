"""The figures of ageing_bias_study.py."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from minke_scenario import NOTE, PLUS_GROUP, STOCKS

PANELS = {"mortality": "natural mortality", "abundance_1plus": "abundance (1+)", "capacity": "carrying capacity"}


def save(figure: plt.Figure, path: Path, caption: str) -> None:
    note = textwrap.fill(f"{caption} {NOTE}", int(15 * figure.get_figwidth()))
    figure.supxlabel(note, x=0.01, ha="left", size=8, color="0.35")
    figure.savefig(path, dpi=100)
    plt.close(figure)


def draw_ageing(study: Any, kappas: Sequence[float], path: Path) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    ages = study.observations("IV-W Japan female key")
    years = np.arange(1970, 2005)
    for kappa in kappas:
        rows = ages[(ages["kappa"] == kappa) & (ages["true_plus_group"] == PLUS_GROUP) & (ages["year"] == 1972)]
        left.plot(years, np.interp(years, [1970, 1986], [kappa, 1]), label=f"kappa {kappa:g}")
        right.plot(rows["bin"], rows["truth"])
    left.set(title="Mean read age over true age", xlabel="Year")
    right.set(title="Females in Area IV-W, 1972", xlabel="Read age", ylabel="Expected share", ylim=(0, None))
    left.legend(frameon=False)
    save(figure, path, f"Readings above {PLUS_GROUP} are pooled with that age.")


def draw_estimates(groups: dict[str, pd.DataFrame], path: Path, caption: str) -> None:
    """A row of panels for each stock, a colour for each group of estimates, and a line for each fit."""
    figure, grid = plt.subplots(len(STOCKS), len(PANELS), figsize=(12, 6.8), layout="constrained")
    for stock, row in zip(STOCKS, grid, strict=True):
        for (name, title), axes in zip(PANELS.items(), row, strict=True):
            handles, truth = {}, None
            for position, (label, table) in enumerate(groups.items()):
                fits = table[table["quantity"] == f"{stock}.{name}"].groupby(["replicate", "converged"])
                style = {"color": f"C{position}"} | ({"lw": 0.8, "alpha": 0.6} if len(fits) > 2 else {})
                for (_, converged), fit in fits:
                    x = fit["label" if name == "mortality" else "year"].astype(int)
                    (line,) = axes.plot(x, fit["estimate"], ls="-" if converged else ":", **style)
                    handles[label if converged else f"{label}, not converged"] = line
                    truth = truth or (x, fit["truth"])
            if truth:
                (handles["truth"],) = axes.plot(*truth, "k-.", lw=2)
            axes.set(title=f"Stock {stock}: {title}", xlabel="Age" if name == "mortality" else "Year")
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
            axes.yaxis.set_major_formatter("{x:,.10g}")
    figure.legend(handles.values(), handles.keys(), loc="outside upper center", ncols=len(handles), frameon=False)
    save(figure, path, caption)
