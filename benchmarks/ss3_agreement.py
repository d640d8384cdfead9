"""Sets popdyn against the stored runs of Stock Synthesis models.

    python benchmarks/ss3_agreement.py FOLDER... [--refit] [--starts N] [--msy [FLEET=SHARE ...]]

Each folder holds a model's files, its par file and its ss_summary.sso. Without an option, the two programs are compared
at the stored estimates. `--refit` fits from the control file, each model in a process of its own so that its peak
memory is known. `--starts` fits from that many starts, in which each estimate is moved up or down by 20%.
`--msy` compares MSY at the stored estimates, over the benchmark years of forecast.ss. Where that file lists the fleets'
relative F, give it after the option.
"""

import argparse
import json
import re
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import popdyn
from popdyn.io import read_ss3, ss3_components
from popdyn.io.ss3._folder import par_file

Figures = dict[str, Any]


class Stored:
    """What Stock Synthesis wrote. The summary has six digits, and the par file the whole objective."""

    def __init__(self, folder: Path) -> None:
        rows = [line.split() for line in (folder / "ss_summary.sso").read_text(errors="replace").splitlines()]
        self.rows = {row[0]: row[1:] for row in reversed(rows) if len(row) > 1}
        par = par_file(folder)
        found = par and re.search(r"Objective function value = *(\S+)", par.read_text())
        self.objective = float(found[1] if found else self.rows["TOTAL_LogL"][0])
        expected = folder / "expected.json"
        self.seconds = json.loads(expected.read_text()).get("run_seconds") if expected.exists() else None

    def gap(self, found: "pd.Series[float]", label: str, column: int = 0) -> float:
        """The greatest relative difference over the years."""
        stored = pd.Series({year: float(self.rows[f"{label}_{year}"][column]) for year in found.index})
        return float((found / stored - 1)[stored > 0].abs().max())


def agreement(folder: Path) -> Figures:
    model, stored = read_ss3(folder, start="par"), Stored(folder)
    objective = model.objective()
    fit = model.fix(objective.parameters(objective.start).to_dict()).fit(progress=False)
    parts = ss3_components(fit).drop("TOTAL_LogL")
    gaps = [value - float(stored.rows.get(str(label), [0])[0]) for label, value in parts.items()]
    return {
        "parameters": len(objective.names),
        "objective": stored.objective,
        "difference": fit.objective - stored.objective,
        "worst component (of six stored digits)": max(map(abs, gaps)),
        "SSB": stored.gap(fit.ssb, "SSB"),
        "recruits": stored.gap(fit.recruitment, "Recr"),
    }


def msy(folder: Path, shares: dict[str, float]) -> Figures:
    """Each as popdyn's over the stored one. Stock Synthesis maximises the dead catch, and scales a pulse's rate."""
    model, stored = read_ss3(folder, start="par"), Stored(folder)
    objective = model.objective()
    fit = model.fix(objective.parameters(objective.start).to_dict()).fit(progress=False)
    text = next(path for path in folder.iterdir() if path.name.lower() == "forecast.ss").read_text(errors="replace")
    numbers = [float(word) for word in re.sub("#.*", "", text).split()[:15]]
    at = 4 + (numbers[0] == 3) + 2  # after the codes, the targets and the years of biology: those of selectivity
    first, last = (
        model.years[0] if year == -999 else int(year) + model.years[-1] * (year <= 0) for year in numbers[at : at + 2]
    )
    table = popdyn.analysis.reference_points(
        fit,
        spr=numbers[2],
        average_years=(first, last),
        discards=True,
        fleet_shares=shares or None,
        scaling="f" if model.fishing == "continuous" else "harvest_rate",
    ).table
    point = f"F{100 * numbers[2]:g}%" if numbers[1] == 1 else "Fmsy"
    cells = {"SSB_unfished": ("unfished", "ssb"), "Dead_Catch_MSY": (point, "yield"), "SSB_MSY": (point, "ssb")}
    ratios = {label: f"{table.loc[cell] / float(stored.rows[label][0]):.5f}" for label, cell in cells.items()}
    return {"years": f"{first}-{last}", "point": point} | ratios


def refit(folder: Path) -> Figures:
    warnings.simplefilter("ignore")
    stored, began = Stored(folder), time.process_time()
    fit = read_ss3(folder).fit(progress=False)
    ssb = fit.estimate("ssb")
    seconds = time.process_time() - began
    return {
        "converged": fit.converged,
        "difference": fit.objective - stored.objective,
        "SSB": stored.gap(ssb["estimate"], "SSB"),
        "its se": stored.gap(ssb["standard_error"], "SSB", 1),
        "CPU seconds": seconds,
        "SS3 seconds": stored.seconds,
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def moved(model: popdyn.CatchAtAge, rng: np.random.Generator) -> dict[str, float]:
    """Each value times 0.8 or 1.2, but no more than nine tenths of the way to a bound."""
    objective = model.objective()
    values = objective.parameters(objective.start)
    lower, upper = (objective.parameters(ends) for ends in np.clip(objective.bounds, -1e100, 1e100).T)
    change = values * rng.choice([-0.2, 0.2], values.size)
    return {str(name): x for name, x in (values + change.clip(0.9 * (lower - values), 0.9 * (upper - values))).items()}


def poor_starts(folder: Path, count: int) -> Figures:
    model, stored, began = read_ss3(folder, start="par"), Stored(folder), time.process_time()
    fits = [model.fit(start=moved(model, np.random.default_rng(seed)), progress=False) for seed in range(count)]
    gaps = np.array([fit.objective - stored.objective for fit in fits])
    return {
        "arrive": f"{(gaps <= 0.01).sum()} of {count}",
        "converged": sum(fit.converged for fit in fits),
        "lowest": gaps.min(),
        "highest": gaps.max(),
        "CPU seconds each": (time.process_time() - began) / count,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--refit", action="store_true")
    parser.add_argument("--starts", type=int, default=0)
    parser.add_argument("--msy", nargs="*", metavar="FLEET=SHARE")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for folder in options.folders:
        figures = {} if options.refit or options.starts or options.msy is not None else agreement(folder)
        if options.msy is not None:
            figures |= msy(folder, {name: float(share) for name, share in (pair.split("=") for pair in options.msy)})
        if options.refit:
            with ProcessPoolExecutor(1) as pool:
                figures |= pool.submit(refit, folder).result()
        shown = [figures, poor_starts(folder, options.starts) if options.starts else {}]
        for each in filter(None, shown):
            cells = [
                f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}" for name, value in each.items()
            ]
            print(f"{folder.name}: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
