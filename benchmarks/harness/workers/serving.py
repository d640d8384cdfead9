"""A Python worker's side of the exchange with the harness. serving.R answers the same requests.

A request is a line on standard input; its reply is a line on standard output that starts with "reply".

    version              the tool's versions, in words
    evaluate POINT       the value, then the gradient, at that row of the points
    prepare              nothing, once whatever a fit needs has been compiled or taped
    solve                x at the minimum, then its standard errors (NaN where a bound holds it)
    report               after solve, the logarithms of the reported quantities, then their standard errors
    time STAGE CALLS     the seconds for each call, cycling through the points
"""

import itertools
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def serve(
    *,
    version: str,
    points: np.ndarray,
    evaluate: Callable[[np.ndarray], tuple[float, np.ndarray]],
    solve: Callable[[], tuple[np.ndarray, np.ndarray]],
    stages: Mapping[str, Callable[[np.ndarray], Any]],
    prepare: Callable[[], Any] = lambda: None,
    report: Callable[[], tuple[ArrayLike, ArrayLike]] = lambda: ((), ()),
) -> None:
    for request in sys.stdin:
        match request.split():
            case ["version"]:
                reply = [version]
            case ["evaluate", point]:
                reply = np.append(*evaluate(points[int(point)])).tolist()
            case ["prepare"]:
                prepare()
                reply = []
            case ["solve"]:
                reply = np.append(*solve()).tolist()
            case ["report"]:
                reply = np.append(*report()).tolist()
            case ["time", stage, calls]:
                reply = [seconds_per_call(stages[stage], points, int(calls))]
            case _:
                raise ValueError(f"unknown request {request!r}")
        print("\nreply", *reply, flush=True)


def seconds_per_call(function: Callable[[np.ndarray], Any], points: np.ndarray, calls: int) -> float:
    arguments = list(itertools.islice(itertools.cycle(points), calls))
    began = time.perf_counter()
    for point in arguments:
        function(point)
    return (time.perf_counter() - began) / calls
