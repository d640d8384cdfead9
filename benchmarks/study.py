"""Times the sei whale study's light scenario on one worker and on two, and checks that its fits are the lowest minima.

    python benchmarks/study.py [--only timing|restarts] [--replicates N] [--sample N] [--out DIR]

A time covers all of run_study: building the models, starting the workers, the fits and the files. The check gives each
fit of the first replicates 50 further dithered starts.
"""

import argparse
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))

import sei_msyr_study as sei
from popdyn import FitWarning
from popdyn.analysis import run_study
from sei_scenario import LIGHT

FURTHER_STARTS, NOTABLE_GAIN = 50, 0.01
SETTING = sei.Setting(LIGHT)


def timed(replicates: int, workers: int, folder: Path) -> tuple[float, pd.DataFrame]:
    sei.resilience.cache_clear()
    began = time.perf_counter()
    options = {"replicates": replicates, "quantities": sei.QUANTITIES, "workers": workers, "folder": folder}
    study = run_study(sei.operating(setting=SETTING), sei.estimation(setting=SETTING), **options)
    return time.perf_counter() - began, study.fits()


def timings(replicates: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        (one, alone), (two, shared) = (timed(replicates, workers, Path(folder, str(workers))) for workers in (1, 2))
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)
    counts = {"fits": len(shared), "convergence_rate": shared["converged"].mean()}
    return counts | {"seconds_one_worker": one, "seconds_two_workers": two, "speed_up": one / two}


def restarts(sample: int, out: Path) -> dict[str, float]:
    from joblib import Parallel, delayed

    truth, models = sei.operating(setting=SETTING), sei.estimation(setting=SETTING)
    fits = run_study(truth, models, replicates=sample, quantities=[]).fits()

    def lowest(name: str, seed: int) -> float:
        """Whether or not it converged. The first start is the study's own, and another seed makes the rest new."""
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fit = models[name].with_data(truth.simulate(seed=seed)).fit(starts=1 + FURTHER_STARTS, seed=seed + 1)
        return fit.minima["objective"].min()

    found = Parallel(-1, max_nbytes=None)(delayed(lowest)(fit.model, fit.seed) for fit in fits.itertuples())
    fits["gain"] = (fits["objective"] - found).clip(lower=0)
    fits[["replicate", "model", "objective", "converged", "gain"]].to_csv(out / "study_restarts.csv", index=False)
    improved = ~(fits["gain"] <= NOTABLE_GAIN)  # a fit without an objective counts as improved
    return {
        "restarted_fits": len(fits),
        "share_of_fits_improved": improved.mean(),
        "share_of_replicates_improved": improved.groupby(fits["replicate"]).any().mean(),
        "largest_gain": fits["gain"].max(),
    }


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=["timing", "restarts"], help="run this part alone")
    parser.add_argument("--replicates", type=int, default=sei.REPLICATES, help="to time (default: %(default)s)")
    parser.add_argument("--sample", type=int, default=10, help="replicates to restart (default: %(default)s)")
    parser.add_argument("--out", type=Path, default=Path("output/benchmarks"), help="folder for study.csv")
    arguments = parser.parse_args(argv)
    if min(arguments.replicates, arguments.sample) < 1:
        parser.error("--replicates and --sample must be at least 1")
    arguments.out.mkdir(parents=True, exist_ok=True)
    path = arguments.out / "study.csv"
    path.unlink(missing_ok=True)

    results: dict[str, float] = {"cores": os.cpu_count() or 1}
    if arguments.only != "restarts":
        results |= timings(arguments.replicates)
    if arguments.only != "timing":
        results |= restarts(arguments.sample, arguments.out)
    table = pd.Series(results, name="value").rename_axis("measure")
    table.to_csv(path)
    print(table.to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
