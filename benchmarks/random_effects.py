"""How well the Laplace fit recovers the standard deviation of recruitment, in the simulated stock of asap_scaa.

python benchmarks/random_effects.py [--replicates N]
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))  # for the other cases

from cases.asap_scaa.simulated_stock import RECRUITMENT_SD, operating_model, random_recruitment_model
from popdyn.analysis import run_study

LARGEST_BIAS = 0.1


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replicates", type=int, default=200, help="simulated data sets (default: %(default)s)")
    replicates = parser.parse_args(argv).replicates
    options = {"quantities": ["recruitment_sd"], "deviations": True, "starts": 1}
    found = run_study(operating_model(), random_recruitment_model(), replicates=replicates, **options).estimates()
    converged = found[found["converged"]]
    bias = converged["estimate"].median() / RECRUITMENT_SD - 1
    covered = ((converged["low"] < RECRUITMENT_SD) & (converged["high"] > RECRUITMENT_SD)).mean()
    print(f"Simulated data, with a true sd of {RECRUITMENT_SD}. {len(converged)} of {replicates} fits converged.")
    print(f"The median bias is {bias:+.1%}, and {covered:.1%} of the 95% intervals hold the truth.")
    if not abs(bias) < LARGEST_BIAS:
        sys.exit(f"error: the bias is not under {LARGEST_BIAS:.0%}")


if __name__ == "__main__":
    main()
