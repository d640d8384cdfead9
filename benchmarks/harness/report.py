"""The results as text, and as a plot."""

import os
import platform
import re
from pathlib import Path

import pandas as pd

from harness.process import CAN_PIN

_COLOURS = {"tmb": "#0072B2", "tmb_precompiled": "#56B4E9", "jax": "#D55E00"}
_LABELS = {"tmb": "TMB", "tmb_precompiled": "TMB, precompiled", "jax": "JAX"}
_AIMS = {"gradient": 10, "fit": 8, "first_answer": 20, "laplace_fit": 3}


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = named[1] if named else platform.processor() or "unknown processor"
    use = f"pinned to one of {os.cpu_count()} cores" if CAN_PIN else "one thread, not pinned"
    return f"{processor}, {use}; {platform.system()} {platform.machine()}, Python {platform.python_version()}"


def case_summary(rows: pd.DataFrame) -> str:
    """From the rows of one case."""
    first = rows.iloc[0]
    table = rows[["stage", "tool"]].assign(
        median=rows["seconds"].map(_duration),
        quartiles=rows["lower_quartile"].map(_duration) + " to " + rows["upper_quartile"].map(_duration),
        over_popdyn=rows["ratio_to_popdyn"].map("{:.2f}".format),
        peak_MB=rows["peak_megabytes"].map("{:.0f}".format),
    )
    lines = [f"{first['case']}: {first['parameters']} parameters; {first['data']}", table.to_string(index=False)]
    for stage, peers in rows[rows["tool"] != "popdyn"].groupby("stage", sort=False):
        faster = peers.loc[peers["seconds"].idxmin()]
        lines.append(f"{stage}: the faster peer, {faster['tool']}, takes {faster['ratio_to_popdyn']:.2f} times as long")
    seconds = rows[rows["tool"] == "popdyn"].set_index("stage")["seconds"]
    if "value" in seconds:
        lines.append(
            f"popdyn's value and gradient take {seconds['gradient'] / seconds['value']:.2f} times its value alone"
        )
    return "\n".join([*lines, "; ".join(rows["version"].unique())])


def plot_ratios(results: pd.DataFrame, path: Path) -> None:
    """Each peer's time over popdyn's, with the quartiles of the peer's time."""
    import matplotlib.pyplot as plt

    peers, cases = results[results["tool"] != "popdyn"], list(results["case"].unique())
    stages = list(peers["stage"].unique())
    figure, all_axes = plt.subplots(
        1, len(stages), figsize=(1.4 + 2.5 * len(stages), 3), sharey=True, squeeze=False, layout="constrained"
    )
    for axes, stage in zip(all_axes[0], stages, strict=True):
        for shift, (tool, colour) in zip((-0.15, 0, 0.15), _COLOURS.items(), strict=True):
            rows = peers[(peers["stage"] == stage) & (peers["tool"] == tool)]
            ratios = rows["ratio_to_popdyn"]
            reach = [(rows[end] / rows["seconds"] - 1).abs() * ratios for end in ("lower_quartile", "upper_quartile")]
            axes.errorbar(
                ratios,
                [cases.index(case) + shift for case in rows["case"]],
                xerr=reach,
                fmt="o",
                color=colour,
                label=_LABELS[tool],
            )
        axes.axvline(_AIMS[stage], color="0.4", linestyle=":", label="aim")
        axes.set(
            title=stage,
            xscale="log",
            xlabel="Peer's time over popdyn's",
            xlim=(0.8, 1.5 * max(peers.loc[peers["stage"] == stage, "ratio_to_popdyn"].max(), _AIMS[stage])),
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    all_axes[0, 0].set(yticks=range(len(cases)), yticklabels=cases, ylim=(len(cases) - 0.5, -0.5))
    figure.legend(*all_axes[0, 0].get_legend_handles_labels(), fontsize=8, loc="outside upper center", ncols=4)
    figure.savefig(path, dpi=110)
    plt.close(figure)


def _duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("us", 1e6)
    return f"{seconds * factor:.1f} {unit}"
