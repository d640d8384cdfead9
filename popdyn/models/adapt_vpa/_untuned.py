"""An untuned VPA, whose terminal Fs equal their own recent means."""

from collections.abc import Callable

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.inference._surface import Surface
from popdyn.inference.search._minimum import minimise
from popdyn.inference.search._search import DEFAULT_METHOD
from popdyn.models.vpa import RecentF, TerminalF

_START_F = 0.5
_TOLERANCE = 1e-7  # on ln F


def solved_terminal_f(
    rule: RecentF, ages: Integers, layout: Layout, fishing_with: Callable[[TerminalF], Slot]
) -> TerminalF:
    """`ages` are the first of the stock's, `layout` is empty, and `fishing_with` gives F by year and age."""
    unknown = {age: Parameter(_START_F) for age in ages.tolist()}
    fishing = fishing_with(TerminalF(unknown))
    cells, each = np.arange(fishing.size).reshape(fishing.shape)[:, : ages.size], np.arange(ages.size)
    if rule.years >= len(cells):
        raise InputError(f"{place_of(rule)}: there are only {len(cells) - 1} years before the last")
    recent = layout.affine(ages.size, [Term(fishing, each, cells[-1 - rule.years : -1], 1 / rule.years)], 1e-30)
    last = layout.concatenate([layout.use_of(parameter).slot for parameter in unknown.values()])
    gaps = layout.sum([layout.log(last), layout.log(recent)], [1, -1])
    layout.add_component("gaps", layout.normal_score(gaps, layout.constant(0), layout.constant(0.01), normalised=False))
    layout.finish()
    if len(layout.parameters.names) > ages.size:
        raise InputError(f"{place_of(rule)}: an untuned run estimates nothing else; give oldest_age, and fix the rest")
    point = minimise(Surface(layout), layout.parameters.start, DEFAULT_METHOD, 2000).trial.point
    found, left = layout.value_at(point, [last, gaps])
    if np.abs(left).max() > _TOLERANCE:
        worst = np.abs(left).argmax()
        raise InputError(
            f"{place_of(rule)}, age {ages[worst]}: no F was found that equals its recent mean; at {found[worst]:.3g} "
            f"the mean is {found[worst] * np.exp(-left[worst]):.3g}"
        )
    return TerminalF(dict(zip(ages.tolist(), found.tolist(), strict=True)))
