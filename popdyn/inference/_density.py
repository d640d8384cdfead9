"""The objective as a density of the minimiser's coordinates, which is what an integral or a sampler needs."""

from collections.abc import Collection

import numpy as np

from popdyn._engine import Slot, Term
from popdyn._layout._layout import Layout
from popdyn._layout._parameter_set import ParameterUse
from popdyn.inference._surface import Surface

_TINY = 1e-300


def joint_density(layout: Layout, names: Collection[str]) -> Surface:
    """exp(-objective) is a density of each named parameter p on some scale s. That of its coordinate x is this times
    (ds / dp) (dp / dx).
    """
    key = "density", frozenset(names)
    if key not in layout.shared:
        layout.shared[key] = _with_jacobians(layout, names)
    return layout.shared[key]


def _with_jacobians(layout: Layout, names: Collection[str]) -> Surface:
    layout, terms = layout.extended(), [layout.objective]
    terms += [slot for name, slot in layout.normalisers if name is None or name in names]
    for use in (use for use in layout.parameters.uses.values() if use.name in names and use.free.any()):
        if not use.transform == use.density_scale != "logit":
            of_scale = _log_slopes(layout, use, use.density_scale, 0.0, 1.0)
            of_coordinate = _log_slopes(layout, use, use.transform, use.lower[use.free], use.upper[use.free])
            terms.append(layout.sum([of_scale, of_coordinate], [1.0, -1.0]))
    return Surface(layout, layout.total(terms))


def _log_slopes(
    layout: Layout, use: ParameterUse, scale: str, lower: "float | np.ndarray", upper: "float | np.ndarray"
) -> Slot:
    """The sum over its free cells of ln(dp / d scale): 0, ln p, or ln((p - lower) (upper - p) / (upper - lower))."""
    cells = np.flatnonzero(use.free)
    each = np.arange(cells.size)
    if scale == "identity":
        return layout.constant(0)
    if scale == "log":
        return layout.total([layout.log(layout.take(use.slot, cells))])
    above = layout.affine(cells.size, [Term(use.slot, each, cells)], -lower)
    below = layout.affine(cells.size, [Term(use.slot, each, cells, -1 / (upper - lower))], upper / (upper - lower))
    return layout.total([layout.log(layout.scaled(layout.product(above, below), 1.0, _TINY))])
