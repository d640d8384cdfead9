"""How closely read_sam(...).fit() repeats SAM's stored results on real stocks, from the default start.

    python benchmarks/sam_agreement.py [FOLDER]

FOLDER holds a folder D_sam_<stock> for each, with SAM's files, expected.json and any variants/<name>.cfg and .json.
They are not distributed with popdyn. The variants are changes made for testing, and are not assessments.
"""

import argparse
import json
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from popdyn import Fit, StateSpace, analysis
from popdyn.io import read_sam

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "reference" / "peers"
QUANTITIES = {"ssb": "ssb", "mean_f": "fbar", "recruitment": "recruitment"}  # with SAM's name for each
# SAM's own residuals are erratic in the first years, where some are NaN, so those are shown apart.
EARLY, EARLY_YEARS = "early residuals", 3
LIMITS = {
    "objective": 1e-3,
    **dict.fromkeys(QUANTITIES, 1e-3),
    "standard errors": 0.01,
    "rho": 1e-3,
    EARLY: 0.01,
    "residuals": 0.01,
    "forecast": 1e-3,
}
_LATER_F = 0.3  # the stored forecasts keep the last F for two years, and then have this


@dataclass
class Case:
    folder: Path
    variant: str = ""

    @property
    def name(self) -> str:
        return " ".join([self.folder.name.removeprefix("D_sam_"), self.variant]).strip()

    @cached_property
    def stored(self) -> Any:
        name = f"variants/{self.variant}.json" if self.variant else "expected.json"
        return json.loads((self.folder / name).read_text())

    def model(self) -> StateSpace:
        if self.variant != "default":
            return read_sam(self.folder, self.folder / "variants" / f"{self.variant}.cfg" if self.variant else None)
        with tempfile.TemporaryDirectory() as scratch:
            without_config = shutil.ignore_patterns("*.cfg", "variants")
            return read_sam(shutil.copytree(self.folder, Path(scratch) / self.folder.name, ignore=without_config))


def cases(folder: Path) -> list[Case]:
    return [
        Case(stock, variant)
        for stock in sorted(folder.glob("D_sam_*"))
        for variant in ["", *sorted(path.stem for path in stock.glob("variants/*.json"))]
    ]


def differences(fit: Fit[StateSpace], stored: Any) -> dict[str, float]:
    """The largest of each kind. Those of the objective, rho and the residuals are absolute, and the rest relative."""
    found, errors = {"objective": abs(fit.objective - stored["nll"])}, []
    for name, own in QUANTITIES.items():
        table = fit.estimate(name).loc[stored["years"]]
        found[name] = _largest(table["estimate"] / np.exp(stored[own]["log"]) - 1)
        errors.append(table["standard_error"] / table["estimate"] / stored[own]["se_log"] - 1)
    found["standard errors"] = _largest(errors)
    if "retro" in stored:
        found["rho"] = _largest(_rho(fit, stored["retro"]))
    if "osa" in stored:
        gaps = residual_differences(fit, stored["osa"])
        is_early = gaps.index.get_level_values("year") < stored["years"][EARLY_YEARS]
        found |= {EARLY: _largest(gaps[is_early].dropna()), "residuals": _largest(gaps[~is_early])}
    if "forecast" in stored:
        found["forecast"] = _largest(_forecast(fit, stored["forecast"]))
    return found


def misses(found: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in found.items() if not value <= LIMITS[name]}


def _largest(values: Any) -> float:
    """NaN if any is."""
    return float(np.max(np.abs(np.asarray(values, dtype=float))))


def _rho(fit: Fit[StateSpace], stored: Any) -> list[float]:
    options: dict[str, Any] = {"by_source": True, "workers": 1, "progress": False}
    rho = analysis.retrospective(fit, peels=len(stored["peels"]), quantities=list(QUANTITIES), **options).rho
    return [rho[name] - stored["mohn_rho"][own] for name, own in QUANTITIES.items()]


def residual_differences(fit: Fit[StateSpace], stored: Any) -> "pd.Series[float]":
    """By fleet, year and age, for each observation. SAM also lists the missing cells, with residuals of 0."""
    keys = ["fleet", "year", "age"]
    tables = [fit.residuals(source.name).assign(fleet=number) for number, source in enumerate(fit.model.data, start=1)]
    ours = pd.concat(tables).set_index(keys)["residual"]
    theirs = pd.DataFrame({column: stored[column] for column in [*keys, "residual"]}).set_index(keys)["residual"]
    return ours - theirs.reindex(ours.index)


def _forecast(fit: Fit[StateSpace], stored: Any) -> list[Any]:
    expected, last_f = stored["deterministic"], fit.estimate("mean_f")["estimate"].iloc[-1]
    levels = dict(zip(expected["years"], [last_f, last_f, _LATER_F, _LATER_F], strict=True))
    forecast = analysis.project(fit, f=levels, years=len(levels), draws=0, like_sam=True)
    names = {"ssb": "ssb", "f": "fbar", "recruitment": "recruitment", "catch": "catch"}
    return [forecast.table.loc[expected["years"], name] / expected[own] - 1 for name, own in names.items()]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER, help="default: ../shared/reference/peers")
    folder = parser.parse_args(argv).folder
    rows, known, faults = {}, list[str](), list[str]()
    for case in cases(folder):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            fit = case.model().fit(progress=False)
        seconds, found = time.process_time() - start, differences(fit, case.stored)
        rows[case.name] = {"SAM's objective": f"{case.stored['nll']:.4f}", **found, "CPU seconds": f"{seconds:.2f}"}
        for name, value in misses(found).items():
            (known if name == EARLY else faults).append(
                f"{case.name}, {name}: {value:.2g}, not within {LIMITS[name]:g}"
            )
        faults += [] if fit.converged else [f"{case.name}: {fit.message}"]
        for caution in fit.warnings:
            print(f"{case.name}: {caution}")
    if not rows:
        sys.exit(f"error: {folder} has no folder D_sam_*")
    table = pd.DataFrame.from_dict(rows, orient="index")
    print("Real data. The largest differences from SAM, and the time that popdyn took to read and fit each.")
    print(table.to_string(float_format="{:.0e}".format, na_rep=""))
    for miss in known:
        print(f"A known miss, which docs/from-sam.md explains: {miss}")
    if faults:
        sys.exit("\n".join(f"error: {fault}" for fault in faults))


if __name__ == "__main__":
    main()
