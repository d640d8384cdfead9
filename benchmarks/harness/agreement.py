"""Checks that every tool solves the same problem, before any is timed. Each comparison refuses NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from harness.case import Case
from harness.errors import BenchmarkError
from harness.process import Worker


def check_gradients(case: Case, objective: Any, reference: Worker, peer: Worker) -> None:
    for point, place in enumerate(("the start", "a random point")):
        expected, found = (worker.numbers(f"evaluate {point}") for worker in (reference, peer))
        where = f"{case.name}: {peer.tool} disagrees with popdyn at {place}"
        if found.shape != expected.shape:
            raise BenchmarkError(f"{where}: it has {found.size - 1} parameters, not {expected.size - 1}")
        size = np.append(abs(expected[0]), np.full(expected.size - 1, np.abs(expected[1:]).max()))
        wrong = ~(np.abs(found - expected) <= case.gradient_tolerance * size)
        if wrong.any():
            cell = wrong.argmax()
            label = ["value", *(f"gradient for {name}" for name in objective.names)][cell]
            raise BenchmarkError(f"{where}: its {label} is {found[cell]:.15g}, not {expected[cell]:.15g}")


def check_fits(case: Case, objective: Any, workers: Sequence[Worker]) -> dict[str, float]:
    """The first worker is popdyn. Returns each tool's minimum, as popdyn's objective scores it."""
    solutions = {worker.tool: worker.numbers("solve").reshape(2, -1) for worker in workers}
    minima = {tool: objective.value(x) if np.isfinite(x).all() else np.inf for tool, (x, _) in solutions.items()}
    best = min(minima, key=minima.get)
    for tool, minimum in minima.items():
        if not minimum <= minima[best] + case.optimum_tolerance:
            raise BenchmarkError(f"{case.name}: {tool} stops at {minimum:.12g}, but {best} reaches {minima[best]:.12g}")
    _, expected = solutions[workers[0].tool]
    for tool, (_, errors) in solutions.items():
        wrong = ~np.isclose(errors, expected, rtol=case.standard_error_tolerance, atol=0, equal_nan=True)
        if wrong.any():
            cell = wrong.argmax()
            raise BenchmarkError(
                f"{case.name}: {tool} disagrees with popdyn: its standard error for {objective.names[cell]} "
                f"is {errors[cell]:.6g}, not {expected[cell]:.6g}"
            )
    return minima
