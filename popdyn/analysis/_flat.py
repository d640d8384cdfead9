"""Work on a fit whose only fault is flat directions: what does not depend on them holds, and the rest is named."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout import _checks
from popdyn.inference.search._minimum import listing
from popdyn.models._fit import Fit, solution_of

DEPENDS = "These depend on a flat direction of the fit"

_PROBE = 1e-5  # in typical sizes: short enough to stay on the floor of a valley that bends
_TRACE = 3e-4  # of a series' largest value, for a move of one typical size


def is_flat(fit: Fit[Any]) -> bool:
    return solution_of(fit).minimum.flat_directions is not None


def probe_points(fit: Fit[Any]) -> Iterator[Array]:
    """A short step along each flat direction: to the side on which the bounds leave more room."""
    parameters, directions = solution_of(fit).layout.parameters, solution_of(fit).minimum.flat_directions
    for direction in () if directions is None else directions.T:
        wanted = solution_of(fit).point + _PROBE * np.outer([1, -1], direction)
        points = np.clip(wanted, parameters.lower, parameters.upper)
        yield points[np.abs(points - wanted).sum(axis=1).argmin()]


def has_moved(before: Array, after: Array) -> "np.ndarray[Any, np.dtype[np.bool_]]":
    """By column: whether the step to a probe point changed any row by more than a trace."""
    return (np.abs(after - before) > _PROBE * _TRACE * np.abs(before).max(axis=1, keepdims=True)).any(axis=0)


def undetermined(names: list[str], consequence: str = "have no standard error or interval") -> list[str]:
    """The warning about these results, if there are any."""
    text = f"{DEPENDS}, so they are arbitrary and {consequence}: {'; '.join(names)}."
    return [text] if names else []


def cells_named(is_marked: "pd.Series[bool]") -> list[str]:
    """For a table by two levels: each label of the first that has marked cells, with their labels unless all are."""
    found = []
    for name, own in is_marked.groupby(level=0, sort=False):
        if own.any():
            labels = own.index[own].get_level_values(1)
            which = _checks.spans(labels) if labels.dtype.kind == "i" else listing(list(map(str, labels)))
            found.append(str(name) if own.all() else f"{name} ({which})")
    return found
