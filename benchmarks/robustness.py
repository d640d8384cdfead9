"""How often a default fit from a poor start ends at the lowest known minimum, on simulated stocks of random design.

    python benchmarks/robustness.py [--fits N] [--first-seed N] [--workers N] [--baseline DIR] [--out DIR]

Sizes and catchabilities start up to 1,000 times off, and all else up to 3 times. The lowest known minimum is the best
of that fit, one that starts at the truth, and a search from several starts about the truth. It fails unless 99% of the
default fits end within 0.01 of it. --baseline names a built checkout of another version of popdyn, and adds the time
that a fit from the truth takes over the time that it takes there.
"""

import argparse
import os
import pickle
import subprocess
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from varied_stocks import KINDS, models

SHARES = dict(zip(KINDS, (0.45, 0.2, 0.1, 0.15, 0.1), strict=True))  # more where there are more forms to get wrong
SAME_MINIMUM, LEAST_SHARE, REFERENCE_STARTS = 0.01, 0.99, 8
TIMED_STOCKS, TIMED_ROUNDS, TIMED_TURNS = 12, 4, 3
Job = tuple[str, int]


def jobs(fits: int, first_seed: int) -> list[Job]:
    return [(kind, first_seed + n) for kind, share in SHARES.items() for n in range(max(round(share * fits), 1))]


def outcome(kind: str, seed: int) -> dict[str, Any]:
    with warnings.catch_warnings(action="ignore"):  # they stay in each fit
        well_started, poorly_started = models(kind, seed)
        default = poorly_started.fit(progress=False)
        others = [well_started.fit(starts=starts, progress=False) for starts in (1, REFERENCE_STARTS)]
    lowest = min([default, *others], key=lambda fit: fit.objective)
    return {
        "model": kind,
        "seed": seed,
        "above_lowest": default.objective - lowest.objective,
        "ssb_error": default.ssb.iloc[-1] / lowest.ssb.iloc[-1] - 1,
        "converged": default.converged,
        "message": default.message,
        "warnings": " ".join(default.warnings),
    }


def summary(outcomes: pd.DataFrame) -> pd.DataFrame:
    """Counts for each model, and for all."""
    is_right = outcomes["above_lowest"] <= SAME_MINIMUM
    is_quiet = outcomes["converged"] & (outcomes["warnings"] == "")
    counts = {
        "fits": 1,
        "at_lowest": is_right,
        "wrong_and_quiet": ~is_right & is_quiet,
        "right_and_quiet": is_right & is_quiet,
    }
    table = outcomes.assign(**counts).groupby("model", sort=False)[list(counts)].sum()
    table.loc["All"] = table.sum()
    return table


def well_started_seconds(timed: Sequence[Job]) -> list[float]:
    """The least processor time of a few fits. The first also lays the model out for fitting, and so never counts."""
    found = []
    with warnings.catch_warnings(action="ignore"):
        for job in timed:
            model, seconds = models(*job)[0], []
            for _ in range(TIMED_ROUNDS):
                began = time.process_time()
                model.fit()
                seconds.append(time.process_time() - began)
            found.append(min(seconds))
    return found


def time_ratios(baseline: Path, timed: Sequence[Job]) -> pd.DataFrame:
    """Each version fits the same stocks in a process of its own, and they take turns. The least time counts."""
    code = (
        "import pickle, sys, robustness\n"
        "pickle.dump(robustness.well_started_seconds(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)"
    )

    def seconds(own: list[Job], *first: Path) -> np.ndarray:
        folders = [*map(str, first), str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, folders)), "OMP_NUM_THREADS": "1"}
        command = [sys.executable, "-P", "-c", code]
        done = subprocess.run(command, input=pickle.dumps(own), env=environment, stdout=subprocess.PIPE, check=True)
        return np.array(pickle.loads(done.stdout))

    rows = {}
    for kind in KINDS:
        own = [job for job in timed if job[0] == kind][:TIMED_STOCKS]
        now, before = np.min([(seconds(own), seconds(own, baseline.resolve())) for _ in range(TIMED_TURNS)], axis=0)
        rows[kind] = {"total": now.sum() / before.sum(), "median": np.median(now / before), "worst": max(now / before)}
    return pd.DataFrame.from_dict(rows, orient="index")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fits", type=int, default=400, help="over all the models (default: %(default)s)")
    parser.add_argument("--first-seed", type=int, default=0, help="another gives other stocks (default: %(default)s)")
    parser.add_argument("--workers", type=int, help="processes (default: one for each core)")
    parser.add_argument("--baseline", type=Path, help="a built checkout of another version, to time against")
    parser.add_argument("--out", type=Path, default=Path("output/benchmarks"), help="folder for robustness.csv")
    arguments = parser.parse_args(argv)
    if arguments.fits < 1 or arguments.first_seed < 0 or (arguments.workers is not None and arguments.workers < 1):
        parser.error("--fits and --workers must be at least 1, and --first-seed at least 0")
    if arguments.baseline and not (arguments.baseline / "popdyn" / "__init__.py").is_file():
        parser.error(f"--baseline: {arguments.baseline} is not a checkout of popdyn")
    arguments.out.mkdir(parents=True, exist_ok=True)

    listed = jobs(arguments.fits, arguments.first_seed)
    outcomes = pd.DataFrame(joblib.Parallel(arguments.workers or -1)(joblib.delayed(outcome)(*job) for job in listed))
    outcomes.to_csv(arguments.out / "robustness.csv", index=False)
    table = summary(outcomes)
    share, quietly = table.loc["All", ["at_lowest", "wrong_and_quiet"]] / len(outcomes)
    print("Simulated data.", table.to_string(), sep="\n")
    print(f"\n{share:.1%} end within {SAME_MINIMUM} of the lowest known minimum; {quietly:.1%} miss it quietly.")
    if len(missed := outcomes[~(outcomes["above_lowest"] <= SAME_MINIMUM)]):
        print(missed.drop(columns=["message", "warnings"]).to_string(index=False, float_format="{:.3g}".format))
    if arguments.baseline:
        print("\nThe time of a fit from the truth, over the baseline's:")
        print(time_ratios(arguments.baseline, listed).to_string(float_format="{:.2f}".format))
    if share < LEAST_SHARE:
        sys.exit(f"Fewer than {LEAST_SHARE:.0%} of the default fits found the lowest known minimum")


if __name__ == "__main__":
    main()
