"""Times a closed loop with the cod-sized state-space model in it, and sets its shortcut beside it.

    python benchmarks/closed_loop_times.py [--only costs|workers|full] [--replicates N]

costs    CPU time of a refit, of a fit from scratch to the same data, and of all else in the loop.
workers  Wall time on one worker and on two, which must give the same results.
full     Wall time of 1,000 replicates by 20 years on two workers; and then what the shortcut gets wrong.

A wall time covers all of evaluate_procedures: the first fit, the workers' start, layouts, files and tables.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))

from management_procedures import cod_design
from popdyn import FitWarning
from popdyn.analysis import evaluate_procedures
from popdyn.analysis.procedures._assessing import Assessor
from popdyn.models._later_rows import extended
from popdyn.models.state_space._refits import StateSpaceRefits

SCRATCH_EVERY = 41  # one refit in this many is also made from scratch, and so each assessment year in turn
SHOWN = ["risk", "risk_mean", "risk_ever", "mean_catch", "catch_variation", "assessment_bias", "assessment_error"]


def run(replicates: int, workers: int, procedures: dict[str, Any] | None = None) -> tuple[Any, float]:
    design = cod_design()
    design["procedures"] = procedures or {"assessment": design["procedures"]["assessment"]}
    began = time.perf_counter()
    result = evaluate_procedures(**design, replicates=replicates, workers=workers, progress=False)
    return result, time.perf_counter() - began


def costs(replicates: int) -> dict[str, float]:
    """A refit's time includes the layouts that refits share. That from scratch leaves out building the model."""
    spent = dict.fromkeys(["refit", "layouts", "scratch", "aside"], 0.0)
    refit, laid_out, count, gaps = Assessor.refit, StateSpaceRefits._laid_out, 0, []

    def timed(name: str, function: Any, *arguments: Any) -> Any:
        began = time.process_time()
        try:
            return function(*arguments)
        finally:
            spent[name] += time.process_time() - began

    def compared(assessor: Assessor, rows: Any, found: Any) -> None:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fit = timed("scratch", extended(assessor.model, rows).fit)
        states = found.quick.states[:, : fit.numbers.shape[1]]
        gaps.append(np.abs(np.log(fit.numbers.to_numpy()) - states).max())

    def counted(assessor: Assessor, rows: Any, last: Any) -> Any:
        nonlocal count
        if not rows:  # the first decision has today's data, and so needs no refit
            return refit(assessor, rows, last)
        count += 1
        found = timed("refit", refit, assessor, rows, last)
        if count % SCRATCH_EVERY == 0:
            timed("aside", compared, assessor, rows, found)
        return found

    design = cod_design()
    design["procedures"] = {"assessment": design["procedures"]["assessment"]}
    with (
        mock.patch.object(Assessor, "refit", counted),
        mock.patch.object(StateSpaceRefits, "_laid_out", lambda *given: timed("layouts", laid_out, *given)),
    ):
        began = time.process_time()
        evaluate_procedures(**design, replicates=replicates, workers=1, progress=False)
        others = time.process_time() - began - spent["refit"] - spent["aside"]
    each, scratch = spent["refit"] / count, spent["scratch"] / len(gaps)
    return {
        "refits": count,
        "ms for a refit": 1e3 * each,
        "  of which its share of the layouts": 1e3 * spent["layouts"] / count,
        "ms for a fit from scratch": 1e3 * scratch,
        "refit / fit from scratch (at most 0.5)": each / scratch,
        "ms for all else, for each refit": 1e3 * others / count,
        "all else / refits (at most 0.25)": others / spent["refit"],
        "largest gap in log numbers from the fit from scratch": max(gaps),
    }


def workers(replicates: int) -> dict[str, float]:
    (shared, two), (alone, one) = run(replicates, 2), run(replicates, 1)
    pd.testing.assert_frame_equal(alone.tables["details"], shared.tables["details"], check_exact=True)
    return {"seconds on one worker": one, "seconds on two": two, "speed-up (at least 1.7)": one / two}


def full(replicates: int) -> dict[str, float]:
    result, seconds = run(replicates, 2)
    logs = np.log1p(result.draws("ssb_error").dropna(axis=1, how="all").to_numpy())
    apart = logs - np.nanmean(logs)
    measured = {"cv": float(np.nanstd(logs)), "bias": float(np.exp(np.nanmean(logs)))}
    measured["autocorrelation"] = float(np.nanmean(apart[:, 1:] * apart[:, :-1]) / np.nanvar(logs))
    guessed = cod_design()["procedures"]["shortcut"]
    shortcuts, _ = run(replicates, 2, {"guessed shortcut": guessed, "matched shortcut": guessed.replace(**measured)})
    details = pd.concat([result.tables["details"], shortcuts.tables["details"]]).droplevel("operating_model")
    table = details.loc[(slice(None), ["all", "long"]), [name + end for name in SHOWN for end in ("", "_se")]]
    print(table.T.to_string(float_format="{:.5g}".format), end="\n\n")
    failed = result.draws("failed_fit").to_numpy()
    counts = {"fits": float(np.isfinite(failed).sum()), "failed": float(np.nansum(failed))}
    return {"seconds on two workers": seconds} | counts | {f"the error's {name}": own for name, own in measured.items()}


def main() -> None:
    parts = {"full": (full, 1000), "workers": (workers, 500), "costs": (costs, 200)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=list(parts), nargs="+", default=list(parts))
    parser.add_argument("--replicates", type=int, help="by default 1000, 500 and 200 for the three parts")
    given = parser.parse_args()
    for name in given.only:
        measure, usual = parts[name]
        replicates = given.replicates or usual
        print(f"{name}: {replicates} replicates by 20 years of a simulated cod")
        print(*(f"  {label}: {value:.4g}" for label, value in measure(replicates).items()), sep="\n", flush=True)
        stop_workers()


def stop_workers() -> None:
    """So that each part pays for starting its own."""
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor().shutdown()


if __name__ == "__main__":
    main()
