"""Stock Synthesis's priors, which leave out the constants of a density, and its soft bounds."""

import math
from collections.abc import Iterable
from typing import Literal

import numpy as np

from popdyn._engine import Array, Graph, Slot, Term
from popdyn._layout import _checks, _prior
from popdyn._layout._checks import InputError
from popdyn._layout._domain import POSITIVE, REAL, Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, cells_of

_MARGIN = 1e-4  # keeps the logarithms finite on the bounds
_SOFT_BOUND_SD = 1e-3
_NEEDS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "symmetric beta": ("sd", "lower", "upper"),
    "beta": ("mean", "sd", "lower", "upper"),
}


class Prior(_prior.Prior):
    """A prior as Stock Synthesis scores it, for `Parameter(prior=...)`. New models are better with `popdyn.priors`.

    Args:
        kind: "normal" is ((x - mean) / sd)^2 / 2, and "lognormal" is that for ln x. "beta" has that mean and sd between
            `lower` and `upper`. "symmetric beta" is 0 midway between them, and a larger `sd` makes it stronger.
        of_log: The prior is on ln x, and `mean`, `sd`, `lower` and `upper` are on that scale.
        weight: Multiplies its term in the objective.
    """

    _SHOWN_IN = "ss3"

    def __init__(
        self,
        kind: Literal["normal", "lognormal", "symmetric beta", "beta"],
        *,
        mean: float | None = None,
        sd: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
        of_log: bool = False,
        weight: float = 1.0,
    ) -> None:
        place = "ss3.Prior"
        self.kind = _checks.choice(kind, f"{place}, kind", list(_NEEDS))
        self.mean = None if mean is None else _checks.number(mean, f"{place}, mean")
        self.sd = None if sd is None else _checks.number(sd, f"{place}, sd", above=0)
        self.lower = None if lower is None else _checks.number(lower, f"{place}, lower")
        self.upper = None if upper is None else _checks.number(upper, f"{place}, upper")
        self.of_log = _checks.flag(of_log, f"{place}, of_log")
        self.weight = _checks.number(weight, f"{place}, weight", at_least=0)
        if lacking := [name for name in _NEEDS[kind] if getattr(self, name) is None]:
            raise InputError(f"{place}: a {kind} prior needs its {' and '.join(lacking)}")
        if kind == "lognormal" and of_log:
            raise InputError(f"{place}: a lognormal prior is already on the logarithm")
        is_on_log = of_log or kind == "lognormal"
        self._density_scale, self._support = ("log", POSITIVE) if is_on_log else ("identity", REAL)
        if "beta" in kind:
            assert lower is not None and upper is not None
            if not lower < (mean if mean is not None and kind == "beta" else (lower + upper) / 2) < upper:
                raise InputError(f"{place}: lower must be below upper, with any mean between them")
            ends = [math.exp(min(end, 700)) if of_log else end for end in (lower - _MARGIN / 2, upper + _MARGIN / 2)]
            self._support = Domain(ends[0], ends[1])

    def _score(self, graph: Graph, x: Slot) -> Slot:
        x = graph.log(x) if self._density_scale == "log" else x
        mean, sd, lower, upper = (own or 0.0 for own in (self.mean, self.sd, self.lower, self.upper))
        if self.kind == "symmetric beta":
            score = _symmetric_beta(graph, x, np.full(x.size, lower), np.full(x.size, upper), sd)
        elif self.kind == "beta":
            share, size = (mean - lower) / (upper - lower), (mean - lower) * (upper - mean) / sd**2 - 1
            powers = 1 - size * np.array([share, 1 - share])
            at_mean = powers @ np.log(np.array([mean - lower, upper - mean]) + _MARGIN)
            score = _log_distances(graph, x, lower, upper, powers, -x.size * at_mean)
        else:
            score = graph.normal_score(x, graph.constant(mean), graph.constant(sd), normalised=False)
        return graph.scaled(score, self.weight)


def _log_distances(
    graph: Graph, x: Slot, lower: Array | float, upper: Array | float, powers: Array, offset: float
) -> Slot:
    """The sum of powers[0] ln(x - lower + margin) + powers[1] ln(upper - x + margin), and the offset."""
    cells = np.arange(2 * x.size).reshape(2, -1)
    ends = np.stack([np.broadcast_to(end, x.size) for end in (-lower, upper)]) + _MARGIN
    distances = graph.affine(cells.shape, [Term(x, cells, cells[0], [[1.0], [-1.0]])], ends)
    return graph.affine(1, [Term(graph.log(distances), 0, cells, powers[:, None])], offset)


def _symmetric_beta(graph: Graph, x: Slot, lower: Array, upper: Array, sd: float) -> Slot:
    return _log_distances(graph, x, lower, upper, np.full(2, -sd), 2 * sd * np.log((upper - lower) / 2).sum())


def lay_out_soft_bounds(layout: Layout, plain: Iterable[object], on_logs: Iterable[object]) -> None:
    """For those among them that are Parameters of the model with both bounds, and are not made with fixed=True."""
    values, bounds = [], []
    for parameter, is_log in (dict.fromkeys(plain, False) | dict.fromkeys(on_logs, True)).items():
        if isinstance(parameter, Parameter) and layout.has(parameter) and not parameter.fixed:
            own, slot = np.array([cells_of(parameter).lower, cells_of(parameter).upper]), layout.use_of(parameter).slot
            if np.isfinite(own).all() and (not is_log or (own > 0).all()):
                values.append(layout.log(slot) if is_log else slot)
                bounds.append(np.log(own) if is_log else own)
    if values:
        lower, upper = np.hstack(bounds)
        layout.add_component(
            "soft bounds", _symmetric_beta(layout, layout.concatenate(values), lower, upper, _SOFT_BOUND_SD)
        )
