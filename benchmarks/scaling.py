"""How the time and memory of a gradient grow with ten times the years, and with ten times the fleets.

    python benchmarks/scaling.py [--case NAME] [--rounds N] [--out DIR]

The stocks are invented. Memory is all that the first gradient allocates and keeps: values, adjoints and the kernels'
own tables. The three sizes take turns, so a drift in the machine's speed touches all alike.
"""

import argparse
import gc
import itertools
import sys
import timeit
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))  # for the cases

from scaled_stocks import MODELS

SIZES = {"base": (1, 1), "years": (10, 1), "fleets": (1, 10)}
_BATCH_SECONDS = 0.02


def kept_bytes(call: Callable[[], Any]) -> int:
    tracemalloc.start()
    call()
    gc.collect()
    kept = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return kept


def at_moving_points(objective: Any) -> Callable[[], Any]:
    """At one point, a state-space model would never have to search for the mode of its states."""
    start, (lower, upper) = objective.start, np.transpose(objective.bounds)
    steps = np.random.default_rng(0).uniform(-0.1, 0.1, (8, start.size)) * np.minimum(upper - lower, 1)
    points = itertools.cycle(list(np.clip(start + steps, lower, upper)))
    return lambda: objective(next(points))


def measure(name: str, rounds: int) -> pd.DataFrame:
    objectives = [MODELS[name](*size).objective() for size in SIZES.values()]
    calls = [at_moving_points(objective) for objective in objectives]
    kept = np.array([kept_bytes(call) for call in calls])
    batches = [max(3, int(_BATCH_SECONDS / timeit.timeit(call, number=1))) for call in calls]
    times = np.array(
        [[timeit.timeit(call, number=n) / n for call, n in zip(calls, batches, strict=True)] for _ in range(rounds)]
    )
    columns = {
        "parameters": [len(objective.names) for objective in objectives],
        "microseconds": 1e6 * np.median(times, axis=0),
        "time_ratio": np.median(times / times[:, :1], axis=0),
        "megabytes": kept / 2**20,
        "memory_ratio": kept / kept[0],
    }
    return pd.DataFrame(columns, pd.Index(SIZES, name="size"))


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--case", choices=MODELS, help="run this case alone")
    parser.add_argument("--rounds", type=int, default=31, help="how often each size is timed (default: %(default)s)")
    parser.add_argument("--out", type=Path, default=Path("output/benchmarks"), help="folder for scaling.csv")
    arguments = parser.parse_args(argv)
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    arguments.out.mkdir(parents=True, exist_ok=True)
    names = [arguments.case] if arguments.case else MODELS
    table = pd.concat({name: measure(name, arguments.rounds) for name in names}, names=["case"])
    table.assign(data="invented").to_csv(arguments.out / "scaling.csv")
    print("Invented stocks", table.to_string(float_format="{:.2f}".format), sep="\n")


if __name__ == "__main__":
    main()
