"""Catch that a length VPA's cohorts cannot supply: the rule, the penalty, and the report."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Slot, Term
from popdyn._layout._layout import Axes, Layout

# The share of a class within which each rule departs from max(1 - catch / numbers, 0).
_MARGINS = {"smooth": 0.1, "zero": 1e-3}
_MATERIAL_IN_ALL = 0.01
_MATERIAL_IN_A_YEAR = 0.1


class Shortfall:
    def __init__(self, rule: str, penalty: float, catch: Array) -> None:
        self.rule: dict[str, Any] = {"smooth": rule == "smooth", "margin": _MARGINS[rule]}
        self._penalty = penalty if rule == "smooth" else 0.0
        self._catch = catch

    def lay_out(self, layout: Layout, at_length: Slot, years: range, seasons: int, edges: Array) -> None:
        unmet = layout.apply(
            _kernels.UnmetCatch, {"present": at_length}, at_length.shape, catch=self._catch, **self.rule
        )
        weights = np.full((1, edges.size), 1 / (self._catch.sum() or 1))
        share = layout.total([layout.apply(_kernels.RowSums, {"table": unmet}, len(self._catch), weights=weights)])
        layout.add_quantity("unmet_catch", share, {}, "logit")
        if self._penalty:
            layout.add_component("unmet catch", layout.affine(1, [Term(share, 0, 0, self._penalty)]))

        cells = np.arange(self._catch[:-1].size).reshape(len(years), seasons, edges.size)
        catch = self._catch.ravel()[cells]
        by_cell: Axes = {"year": years, "length": edges}
        shares = {}
        for name, axes, summed in (
            ("unmet_catch_by_cell", by_cell, (1,)),
            ("unmet_catch_by_year", {"year": years}, (1, 2)),
            ("unmet_catch_by_length", {"length": edges}, (0, 1)),
        ):
            totals = catch.sum(axis=summed, keepdims=True)
            term = Term(unmet, np.arange(totals.size).reshape(totals.shape), cells, 1 / np.where(totals > 0, totals, 1))
            shares[name] = layout.add_quantity(name, layout.affine(totals.squeeze(summed).shape, [term]), axes, "logit")
        layout.cautions.append(partial(_if_material, years, share, shares["unmet_catch_by_year"]))
        if not self.rule["smooth"]:
            layout.cautions.append(partial(_if_in_a_corner, self._catch, at_length))


def _if_material(years: range, share: Slot, by_year: Slot, value_of: Callable[[Slot], Array]) -> str | None:
    overall, yearly = value_of(share)[0], value_of(by_year)
    if overall < _MATERIAL_IN_ALL and yearly.max() < _MATERIAL_IN_A_YEAR:
        return None
    return (
        f"The model cannot supply {overall:.1%} of the catch, and {yearly.max():.0%} of it in "
        f"{years[yearly.argmax()]}; fit.estimate('unmet_catch_by_cell') shows where."
    )


def _if_in_a_corner(catch: Array, at_length: Slot, value_of: Callable[[Slot], Array]) -> str | None:
    present = value_of(at_length)
    if not (np.abs(catch - present) < _MARGINS["zero"] * present).any():
        return None
    return (
        "A catch just empties its length class, so the fit lies on a corner of the objective "
        "and its standard errors are too small; use shortfall='smooth' for those."
    )
