"""How often the 95% interval for log SSB in the last year holds the truth, for each model on a simulated stock.

    python benchmarks/interval_coverage.py [--replicates N] [--workers N] [--out DIR]

It fails unless the CatchAtAge, which is correctly specified and unpenalised, covers 92-98%. That range is meant for the
default number of replicates; a run of fewer can miss it by chance. The two VPAs are only reported.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from coverage_stocks import YEARS, adapt_vpa, catch_at_age, length_vpa
from popdyn.analysis import run_study

STOCKS = {"CatchAtAge": catch_at_age, "AdaptVPA": adapt_vpa, "LengthVPA": length_vpa}
LOWEST, HIGHEST = 0.92, 0.98


def last_ssb(name: str, replicates: int, workers: int | None) -> pd.DataFrame:
    """A row for each replicate whose fit has an estimate."""
    study = run_study(*STOCKS[name](), replicates=replicates, quantities=["ssb"], starts=1, workers=workers)
    estimates = study.estimates("ssb")
    return estimates[estimates["year"] == YEARS[-1]]


def scores(estimates: pd.DataFrame, replicates: int) -> dict[str, float]:
    """Over the converged fits. The interval for SSB is that for its logarithm, transformed."""
    rows = estimates[estimates["converged"]]
    errors = np.log(rows["estimate"] / rows["truth"])
    return {
        "replicates": replicates,
        "convergence_rate": len(rows) / replicates,
        "coverage": rows["truth"].between(rows["low"], rows["high"]).mean(),
        "too_low": (rows["high"] < rows["truth"]).mean(),
        "too_high": (rows["low"] > rows["truth"]).mean(),
        "log_bias": errors.mean(),
        "log_sd": errors.std(),
        "median_log_se": (rows["standard_error"] / rows["estimate"]).median(),
    }


def check(found: "pd.Series[float]") -> None:
    """Fits that fail count against the lower limit, so that leaving them out cannot rescue it."""
    of_converged, of_all = found["coverage"], found["coverage"] * found["convergence_rate"]
    if not (of_all >= LOWEST and of_converged <= HIGHEST):
        shares = f"{of_converged:.1%} of the converged fits and {of_all:.1%} of all"
        sys.exit(f"CatchAtAge: the intervals cover {shares}, which is outside {LOWEST:.0%}-{HIGHEST:.0%}")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=500, help="for each model (default: %(default)s)")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    parser.add_argument("--out", type=Path, default=Path("output/benchmarks"), help="folder for coverage.csv")
    arguments = parser.parse_args(argv)
    if arguments.replicates < 1 or (arguments.workers is not None and arguments.workers < 1):
        parser.error("--replicates and --workers must be at least 1")
    arguments.out.mkdir(parents=True, exist_ok=True)
    path = arguments.out / "coverage.csv"
    path.unlink(missing_ok=True)

    rows = {}
    for name in STOCKS:
        began = time.perf_counter()
        rows[name] = scores(last_ssb(name, arguments.replicates, arguments.workers), arguments.replicates)
        rows[name]["seconds"] = time.perf_counter() - began
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    table.to_csv(path)
    print(table.to_string(float_format="{:.3f}".format))
    check(table.loc["CatchAtAge"])


if __name__ == "__main__":
    main()
