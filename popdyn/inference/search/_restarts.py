"""The results of several starts, sorted into distinct minima."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from popdyn._layout._parameter_set import ParameterSet
from popdyn.inference.search._minimum import Minimum

_SAME_VALUE, _CLEARLY = 1e-5, 1e-3
_SAME_POINT = 1e-2  # in typical sizes


class Found(NamedTuple):
    minimum: Minimum
    starts: int


def best_of(minima: Sequence[Minimum]) -> Minimum:
    return minima[0] if len(minima) == 1 else min(minima, key=_rank)


def distinct_minima(ends: Sequence[Found], parameters: ParameterSet) -> list[Found]:
    """Settled ones first, each kind from the lowest. A start that failed on its way to a minimum counts with it."""
    if len(ends) == 1:
        return list(ends)
    found: list[Found] = []
    for minimum, own in sorted(ends, key=lambda end: _rank(end.minimum)):
        sizes = parameters.typical_sizes(minimum.trial.point)
        for position, (other, starts) in enumerate(found):
            is_level = abs(minimum.trial.value - other.trial.value) < _SAME_VALUE
            if is_level and (np.abs(minimum.trial.point - other.trial.point) < _SAME_POINT * sizes).all():
                found[position] = Found(other, starts + own)
                break
        else:
            found.append(Found(minimum, own))
    return found


def _rank(minimum: Minimum) -> tuple[bool, float]:
    """One with a flat direction goes before a converged one only if it is clearly lower."""
    value = minimum.trial.value + _CLEARLY * bool(minimum.faults)
    return not minimum.is_settled, float(np.nan_to_num(value, nan=np.inf))


def is_clearly_lower(value: float, minimum: Minimum) -> bool:
    return value < minimum.trial.value - _CLEARLY


def restart_cautions(found: Sequence[Found]) -> list[str]:
    best, cautions = found[0].minimum, []
    converged = [
        minimum.trial.value for minimum, _ in found if not minimum.faults or (minimum is best and best.is_settled)
    ]
    if len(converged) > 1:
        count = sum(starts for _, starts in found)
        finder = f"{count} starts" if count > 1 else "The search"
        cautions.append(
            f"{finder} found {len(converged)} distinct minima, with objectives "
            f"from {converged[0]:.3f} to {converged[-1]:.3f}; this is the lowest. fit.minima compares them."
        )
    lowest = min(minimum.trial.value for minimum, _ in found)
    if is_clearly_lower(lowest, best):
        cautions.append(f"A start that did not converge reached a lower objective, {lowest:.3f}; see fit.minima.")
    return cautions
