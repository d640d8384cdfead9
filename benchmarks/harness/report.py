"""The results as text."""

import os
import platform
import re
from pathlib import Path

import pandas as pd

from harness.process import CAN_PIN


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
    if "fit" not in rows["stage"].to_numpy():
        lines.append("fit: left out, because it is slow; --slow-fits includes it")
    return "\n".join([*lines, "; ".join(rows["version"].unique())])


def _duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("us", 1e6)
    return f"{seconds * factor:.1f} {unit}"
