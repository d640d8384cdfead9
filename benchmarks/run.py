"""Times popdyn beside the same models in TMB and JAX, after checking that they agree.

    python benchmarks/run.py [--case NAME ...] [--stages NAME ...] [--peers NAME ...] [--out DIR] [--rounds N]
                             [--slow-fits]

    gradient        value and gradient at a new point; and value, for popdyn's value alone
    fit             the minimum and its standard errors
    first_answer    from a new process to that fit, compiling included
    laplace_fit     the fit with random effects, for the cases that have them

Only first_answer times any building, compiling or taping. A peer that is not installed is skipped.
The peer tmb_precompiled is TMB after a one-off TMB::precompile(), and takes part only in first_answer.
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
from harness.measure import STAGES, measure
from harness.report import case_summary, hardware, plot_ratios
from harness.tools import PEERS


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--case", nargs="+", choices=CASES, default=list(CASES), help="run these alone")
    parser.add_argument(
        "--peers", nargs="+", choices=[peer.name for peer in PEERS], help="set popdyn beside these alone"
    )
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=STAGES, help="run these alone")
    parser.add_argument("--out", type=Path, default=Path("output/benchmarks"), help="folder for results.csv")
    parser.add_argument("--rounds", type=int, default=31, help="how often each tool is timed (default: %(default)s)")
    parser.add_argument("--slow-fits", action="store_true", help="also time the fits that take many minutes")
    arguments = parser.parse_args(argv)
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    arguments.out.mkdir(parents=True, exist_ok=True)
    path = arguments.out / "results.csv"
    path.unlink(missing_ok=True)  # an earlier run's figures must not pass for those of a run that fails

    wanted = [peer for peer in PEERS if peer.name in (arguments.peers or [peer.name])]
    peers = [peer for peer in wanted if peer.is_installed()]
    for peer in wanted:
        if peer not in peers:
            print(f"Skipping {peer.name}, which is not installed. To install it: {peer.install_command}")
    print(hardware(), flush=True)

    results = []
    for name in arguments.case:
        case, stages = CASES[name], arguments.stages
        if case.gradient_only and set(stages) != {"gradient"}:
            print(f"\n{name}: this case has only the stage gradient")
            stages = set(stages) & {"gradient"}
        if case.slow_fit and not arguments.slow_fits and {"fit", "first_answer"}.intersection(stages):
            print(f"\n{name}, fit: left out, because it is slow; --slow-fits includes it")
            stages = set(stages) - {"fit", "first_answer"}
        try:
            rows = measure(case, peers, arguments.rounds, stages)
        except BenchmarkError as error:
            sys.exit(f"error: {error}")
        if len(rows):
            results.append(rows)
            print(f"\n{case_summary(rows)}", flush=True)
            pd.concat(results).assign(hardware=hardware()).to_csv(path, index=False)
    if results and (pd.concat(results)["tool"] != "popdyn").any():
        plot_ratios(pd.concat(results), path.with_name("ratios.png"))
    print(f"\nResults are in {path}")


if __name__ == "__main__":
    main()
