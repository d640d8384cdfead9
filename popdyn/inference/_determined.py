"""Warnings for a fit that converged, but whose data do not determine what its user will take from it."""

from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from popdyn._engine import Array, Slot
from popdyn._layout._layout import Layout, Quantity
from popdyn._layout._parameter_set import ParameterSet, ParameterUse
from popdyn.inference._larger_stock import larger_stock
from popdyn.inference._uncertainty import estimate_table, has_states
from popdyn.inference.search._minimum import Minimum, listing
from popdyn.inference.search._scale import WIDEST_CV, shows_no_fishing, size_cvs

_AS_GOOD = 2.0  # minima this close in the objective are both plausible
_RESTS_ON_CAPACITY = "Depletion, MSY and the other reference points that use the stock-recruit curve rest on it."
_REMEDY = "Fix it, give it a prior, or simplify the model."
_NAMES = {"ssb": "spawning biomass", "abundance": "abundance"}


def doubts(layout: Layout, minima: Sequence[Minimum], random_effects: Collection[str]) -> list[str]:
    """Of the first of the minima."""
    best = minima[0]
    if not best.is_settled:
        return []
    of_size = _of_rivals(layout, minima) or _of_errors(layout, best) or _of_larger(layout, best, bool(random_effects))
    return [text for text in (*_of_bounds(layout, best, random_effects), of_size) if text]


def disagrees_on_size(layout: Layout, best: Minimum, other: Minimum) -> bool:
    return _of_rivals(layout, [best, other]) is not None


def _last_size(layout: Layout) -> tuple[Layout, Quantity, str] | None:
    """The last year of the stock's own measure, and the words for it."""
    for name, words in _NAMES.items():
        if (quantity := layout.quantities.get(name)) and quantity.slot.active:
            extended = layout.extended()
            last = Quantity(extended.take(quantity.slot, quantity.slot.size - 1), {})
            return extended, last, f"{words} in {quantity.axes['year'][-1]}"
    return None


def _of_rivals(layout: Layout, minima: Sequence[Minimum]) -> str | None:
    best = minima[0]
    rivals = [other for other in minima[1:] if other.is_settled and other.trial.value < best.trial.value + _AS_GOOD]
    if not (rivals and best.is_settled and (size := _last_size(layout))):
        return None
    extended, last, words = size
    own = estimate_table(extended, last, best, 0.95).iloc[0]
    sizes = np.array([extended.value_at(other.trial.point, [last.slot], again=True)[0][0] for other in rivals])
    if not (is_outside := (sizes < own["low"] * 0.99) | (sizes > own["high"] * 1.01)).any():
        return None
    gap = (
        min(other.trial.value for other, outside in zip(rivals, is_outside, strict=True) if outside) - best.trial.value
    )
    smallest, largest = (_figure(extreme(*sizes, own["estimate"])) for extreme in (min, max))
    return (
        f"The stock's size is not determined. Minima within {_AS_GOOD:g} of the lowest objective put {words} anywhere "
        f"from {smallest} to {largest}. This fit's 95% interval, {_figure(own['low'])} to {_figure(own['high'])}, "
        f"leaves out one that is only {gap:.2g} higher; fit.minima compares them."
    )


def _of_errors(layout: Layout, minimum: Minimum) -> str | None:
    """The parameters' errors are at hand. Only if most sizes have wide ones is that of the last year worked out."""
    parameters = layout.parameters
    if not parameters.is_size.any():
        return None
    if shows_no_fishing(layout, minimum.trial.point):
        return "The stock's size is not determined: the fit has made it so large that the catches have no effect on it."
    cvs = size_cvs(parameters, minimum)
    if not (is_loose := cvs > WIDEST_CV / 2).any():
        return None
    (sizes,), is_capacity = parameters.is_size.nonzero(), parameters.is_capacity[parameters.is_size]
    if not np.count_nonzero(is_loose & is_capacity) and 2 * np.count_nonzero(is_loose) < sizes.size:
        return None
    size = _last_size(layout)
    if size and (text := _if_too_wide(estimate_table(*size[:2], minimum, 0.95).iloc[0], size[2])):
        return text
    for i in np.flatnonzero(is_capacity & (cvs > WIDEST_CV)):
        return f"{parameters.names[sizes[i]]} is not determined: its CV is {cvs[i]:.3g}. {_RESTS_ON_CAPACITY} {_REMEDY}"
    return None


def _of_larger(layout: Layout, minimum: Minimum, is_joint: bool) -> str | None:
    """With random effects, the joint objective stands in for the marginal one, so the spreads must not move."""
    if (point := larger_stock(layout, minimum, keeps_spreads=is_joint)) is None:
        return None

    def objective(at: Array) -> float:
        return float(layout.value_at(at, [layout.objective], again=not has_states(layout))[0][0])  # states start afresh

    rise = objective(point) - (objective(minimum.trial.point) if is_joint else minimum.trial.value)
    if not rise < _AS_GOOD or not (size := _last_size(layout)):
        return None
    extended, last, words = size
    larger = extended.value_at(point, [last.slot])[0][0]
    own = estimate_table(extended, last, minimum, 0.95).iloc[0]
    if not larger > own["high"]:
        return _if_too_wide(own, words)
    return (
        f"The stock's size is not determined. With {words} at {_figure(larger)}, which is "
        f"{larger / own['estimate']:.0f} times the estimate, the objective is only {max(rise, 0):.2g} higher. "
        f"This fit's 95% interval, {_figure(own['low'])} to {_figure(own['high'])}, leaves that out. "
        "Add data on the stock's size, such as an absolute survey."
    )


def _if_too_wide(own: "pd.Series[float]", words: str) -> str | None:
    if not own["standard_error"] > WIDEST_CV * own["estimate"]:
        return None
    interval = f"{_figure(own['low'])} to {_figure(own['high'])}"
    return f"The stock's size is not determined: the 95% interval for {words} is {interval}."


def _of_bounds(layout: Layout, minimum: Minimum, random_effects: Collection[str]) -> Iterator[str]:
    parameters, point = layout.parameters, minimum.trial.point
    for side, bounds in enumerate((parameters.lower, parameters.upper)):
        (on_bound,), cohorts = (point == bounds).nonzero(), list[int]()
        for use, places in groupby(on_bound.tolist(), parameters.use_at):
            if use.kind == "size":
                cohorts += places
            elif consequence := _consequence(layout, use, side, random_effects):
                yield f"{_ended(parameters, point, list(places), side)}{consequence}"
        # A few cohorts that the data leave empty are usual, and the message lists them.
        if cohorts and len(cohorts) > (0 if side else parameters.is_size.sum() / 2):
            yield (
                f"{_ended(parameters, point, cohorts, side)}. The bound, and not the data, then sets that part of the "
                "stock's size, and the standard errors take it as known."
            )


def _ended(parameters: ParameterSet, point: Array, places: list[int], side: int) -> str:
    names, bound = listing([parameters.names[place] for place in places], 4), parameters.to_natural(point)[0][places[0]]
    return f"{names} ended on the {('lower', 'upper')[side]} bound" + (f", {bound:.3g}" if len(places) == 1 else "")


def _consequence(layout: Layout, use: ParameterUse, side: int, random_effects: Collection[str]) -> str | None:
    """Of an estimate on its lower bound (side 0) or its upper one."""
    if use.kind == "capacity":
        return (
            f", so the data do not determine it. {_RESTS_ON_CAPACITY} They follow from the bound, and their intervals "
            f"take it as known. {_REMEDY}"
        )
    if use.is_spread and side == 0 and (scaled := _scaled_by(layout, use, random_effects)):
        return (
            ". A standard deviation collapses like this when it is estimated along with the values that it scales. "
            f"Integrate over those, with model.with_random_effects({', '.join(map(repr, scaled))}), or fix it."
        )
    if use.is_doubtful_at[side]:
        return (
            ", which is the end of the range that popdyn allows. The data do not support a value inside that range, "
            f"and the standard errors take this one as known. {_REMEDY}"
        )
    return None


def _scaled_by(layout: Layout, spread: ParameterUse, random_effects: Collection[str]) -> list[str]:
    """The parameters whose density has this spread, but for those that are integrated over."""
    reached, scored = {spread.slot}, list[Slot]()
    for step in layout.steps_behind([layout.objective]):
        if step.kernel in ("NormalScore", "BetaScore"):
            if reached.intersection(step.inputs) and isinstance(x := step.reads["x"], Slot) and x not in reached:
                scored.append(x)
        elif reached.intersection(step.inputs):
            reached.update(step.writes.values())
    behind = {*scored, *(slot for step in layout.steps_behind(scored) for slot in step.inputs)}
    uses = layout.parameters.uses.values()
    return [use.name for use in uses if use.slot in behind and use.slot.active and use.name not in random_effects]


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= value < 1e12 else f"{value:.3g}"
