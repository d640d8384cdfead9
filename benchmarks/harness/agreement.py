"""Checks that every tool solves the same problem, before any is timed. Each comparison refuses NaN."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from harness.case import Case
from harness.errors import BenchmarkError
from harness.process import Worker

_MARGINAL_TOLERANCE, _ESTIMATE_TOLERANCE = 1e-4, 1e-3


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


def check_fits(case: Case, objective: Any, replies: Mapping[str, np.ndarray]) -> dict[str, float]:
    """From each tool's reply to "solve". Returns each one's minimum, as popdyn's objective scores it."""
    solutions = {tool: reply.reshape(2, -1) for tool, reply in replies.items()}
    minima = {tool: objective.value(x) if np.isfinite(x).all() else np.inf for tool, (x, _) in solutions.items()}
    best = min(minima, key=minima.get)
    for tool, minimum in minima.items():
        if not minimum <= minima[best] + case.optimum_tolerance:
            raise BenchmarkError(f"{case.name}: {tool} stops at {minimum:.12g}, but {best} reaches {minima[best]:.12g}")
    _, expected = solutions["popdyn"]
    for tool, (_, errors) in solutions.items():
        wrong = ~np.isclose(errors, expected, rtol=case.standard_error_tolerance, atol=0, equal_nan=True)
        if wrong.any():
            cell = wrong.argmax()
            raise BenchmarkError(
                f"{case.name}: {tool} disagrees with popdyn: its standard error for {objective.names[cell]} "
                f"is {errors[cell]:.6g}, not {expected[cell]:.6g}"
            )
    return minima


def check_reported(case: Case, reference: Worker, peer: Worker) -> str:
    """The quantities that a fit reports, and their standard errors. Says how closely they agree."""
    ours, theirs = (tool.numbers("report").reshape(2, -1) for tool in (reference, peer))
    if theirs.shape != ours.shape:
        raise BenchmarkError(f"{case.name}: {peer.tool} reports {theirs.shape[1]} values, not {ours.shape[1]}")
    in_estimates, in_errors = np.abs(theirs[0] - ours[0]).max(), np.abs(theirs[1] / ours[1] - 1).max()
    found = f"{', '.join(case.reported)} by a relative {in_estimates:.1e}, and their standard errors by {in_errors:.1e}"
    if not (in_estimates <= _ESTIMATE_TOLERANCE and in_errors <= case.standard_error_tolerance):
        raise BenchmarkError(f"{case.name}: {peer.tool} disagrees with popdyn on {found}")
    return f"{case.name}: {peer.tool} differs in {found}"


def check_marginals(case: Case, objective: Any, reference: Worker, peer: Worker, fits: Mapping[str, np.ndarray]) -> str:
    """The marginal objective at the start and at a random point, and the estimates. Says how closely they agree."""
    values = np.array([[tool.numbers(f"evaluate {point}")[0] for tool in (reference, peer)] for point in (0, 1)])
    ours, theirs = (objective.parameters(fits[tool.tool].reshape(2, -1)[0]) for tool in (reference, peer))
    in_value, in_estimates = np.abs(np.diff(values)).max(), (theirs / ours - 1).abs().max(skipna=False)
    found = f"the marginal objective by {in_value:.1e}, and the estimates by a relative {in_estimates:.1e}"
    if not (in_value <= _MARGINAL_TOLERANCE and in_estimates <= _ESTIMATE_TOLERANCE):
        raise BenchmarkError(f"{case.name}: {peer.tool} disagrees with popdyn on {found}")
    return f"{case.name}: with random effects, {peer.tool} differs in {found}"
