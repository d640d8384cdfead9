"""Follows parameters from a model to a changed copy of it, in which they may have other names."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import remade

if TYPE_CHECKING:
    from popdyn.models._model import Model

Changed = TypeVar("Changed", bound="Model")


def layout_of(model: "Model") -> Layout:
    return model._layout


def new_names(old: "Model", new: "Model") -> dict[str, str]:
    """Of the parameters and their cells, where they differ.

    A Parameter without a name goes by its first use, and in a model of several stocks by its stock too.
    """
    before, after, renamed = layout_of(old).uses_by_origin(), layout_of(new).uses_by_origin(), dict[str, str]()
    names = {use.name for use in after.values()}
    for origin, use in before.items():
        name = after[origin].name if origin in after else use.name
        for stock in old.stocks if name not in names else ():
            guesses = {f"{stock.name}.{use.name}", use.name.removeprefix(f"{stock.name}.")}
            if (len(old.stocks) > 1) != (len(new.stocks) > 1) and any(own.name == stock.name for own in new.stocks):
                name = min(guesses & names, default=name)
        if name != use.name:
            renamed |= {cell: name + cell.removeprefix(use.name) for cell in (use.name, *use.cell_names)}
    return renamed


def under_new_names(values: Mapping[str, float], renamed: Mapping[str, str]) -> dict[str, float]:
    kept = {name: value for name, value in values.items() if name not in renamed}
    return kept | {renamed[name]: value for name, value in values.items() if name in renamed}


def with_fixes_of(old: "Model", new: Changed) -> Changed:
    """`new` has the fixed values and random effects that it took from `old` by name. This moves the renamed ones."""
    fixed, random = layout_of(new).fixed, old.random_effects
    if not (fixed or random) or not (renamed := new_names(old, new)).keys() & {*fixed, *random}:
        return new
    return remade(new, _fixed=under_new_names(fixed, renamed), _random=tuple(renamed.get(own, own) for own in random))


def warn_if_still_held(old: Layout, new: Layout) -> None:
    """A fixed value goes by name, so it also holds a Parameter that was put in to be estimated."""
    before = {use.name: own for own, use in old.uses_by_origin().items() if isinstance(own, Parameter)}
    for own, use in new.uses_by_origin().items():
        if not isinstance(own, Parameter) or own.fixed or use.free.any():
            continue
        if (first := before.get(use.name, own)) is not own and not first.differences(own).empty:
            _checks.warn(
                f"replace: {use.name!r} is a new Parameter, but it stays where fix() has held it. To estimate it, "
                f"add .fix({{{use.name!r}: None}})"
            )


def start_for(model: "Model", values: Mapping[str, float]) -> dict[str, float]:
    """Those of the values that this model estimates, within its bounds."""
    parameters = layout_of(model).parameters
    cells = zip(
        parameters.names, parameters.all_lower[parameters.cells], parameters.all_upper[parameters.cells], strict=True
    )
    return {name: float(np.clip(values[name], lower, upper)) for name, lower, upper in cells if name in values}
