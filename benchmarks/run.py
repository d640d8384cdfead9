"""Times popdyn beside the same models in TMB and JAX, after checking that they agree.

    python benchmarks/run.py [--case NAME] [--out DIR] [--rounds N] [--slow-fits]

Stages: value (popdyn alone); gradient (value and gradient at a new point); fit (minimum and standard errors).
Building, compiling and taping are not timed. A peer that is not installed is skipped.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

# The cases take their models from the examples.
sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))

from cases import CASES
from harness.errors import BenchmarkError
from harness.measure import measure
from harness.report import case_summary, hardware
from harness.tools import PEERS


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--case", choices=CASES, help="run this case alone")
    parser.add_argument("--out", type=Path, default=Path("output/benchmarks"), help="folder for results.csv")
    parser.add_argument("--rounds", type=int, default=31, help="how often each tool is timed (default: %(default)s)")
    parser.add_argument("--slow-fits", action="store_true", help="also time the fits that take many minutes")
    arguments = parser.parse_args(argv)
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    arguments.out.mkdir(parents=True, exist_ok=True)
    path = arguments.out / "results.csv"
    path.unlink(missing_ok=True)  # an earlier run's figures must not pass for those of a run that fails

    peers = [peer for peer in PEERS if peer.is_installed()]
    for peer in PEERS:
        if peer not in peers:
            print(f"Skipping {peer.name}, which is not installed. To install it: {peer.install_command}")
    print(hardware(), flush=True)

    results = []
    for name in [arguments.case] if arguments.case else CASES:
        try:
            results.append(measure(CASES[name], peers, arguments.rounds, slow_fits=arguments.slow_fits))
        except BenchmarkError as error:
            sys.exit(f"error: {error}")
        print(f"\n{case_summary(results[-1])}", flush=True)
        pd.concat(results).assign(hardware=hardware()).to_csv(path, index=False)
    print(f"\nResults are in {path}")


if __name__ == "__main__":
    main()
