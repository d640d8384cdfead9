"""The random processes of a model, which `simulate(deviations=True)` draws anew."""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from popdyn import _scipy as scipy
from popdyn._engine import Array, Slot
from popdyn._layout._layout import Layout
from popdyn._layout._parameter_set import ParameterUse
from popdyn.inference.search._minimum import listing
from popdyn.population.recruitment import WALK
from popdyn.population.shares import _ShareComparison

Mask: TypeAlias = NDArray[np.bool_]


class Process(NamedTuple):
    """`draw` takes a generator, the cells that are to stay as they are, and the values of the `reads`."""

    use: ParameterUse
    reads: list[Slot]
    draw: Callable[..., Array]

    def kept(self, named: Collection[str]) -> Mask:
        return ~self.use.free | np.array([cell in named for cell in self.use.cell_names])


def stream(seed: int, name: str) -> np.random.Generator:
    """Each source and process has its own, so that its noise does not depend on which others there are."""
    return np.random.default_rng([seed, *name.encode()])


def processes(layout: Layout) -> Iterator[Process]:
    uses = layout.parameters.uses
    for name, (sd, sum_to_zero) in layout.deviations.items():
        yield Process(uses[name], [sd], partial(_deviations, sum_to_zero))
    by_slot = {use.slot: use for use in uses.values()}
    if WALK in layout.shared:
        recruits, sigma = layout.shared[WALK]
        yield Process(by_slot[recruits], [recruits, sigma], _walk)
    for shares in layout.comparisons.values():
        if isinstance(shares, _ShareComparison):
            draw = _beta_shares if shares.is_beta else _logit_normal_shares
            yield Process(by_slot[shares.yearly], [shares.mean, shares.spread], draw)


def drawn_values(layout: Layout, point: Array, seed: int, named: Collection[str] = ()) -> dict[str, float]:
    """By the names of the cells, but for those that are fixed or `named`. One beyond a bound is moved onto it."""
    found: dict[str, float] = {}
    for process in processes(layout):
        use, kept = process.use, process.kept(named)
        drawn = process.draw(stream(seed, use.name), kept, *layout.value_at(point, process.reads))
        found |= dict(compress(zip(use.cell_names, np.clip(drawn, use.lower, use.upper), strict=True), ~kept))
    return found


def not_drawn(layout: Layout, named: Collection[str] = ()) -> str:
    """What a user who asked for deviations would not expect, if anything. To name some, but not all, is a choice."""
    found = list(processes(layout))
    if not found:
        return "nothing is drawn, because the model has no Deviations, RandomWalk or yearly area shares"
    if all(process.kept(named).all() for process in found):
        cause = "fixed or named in at" if named else "fixed"
        return f"nothing is drawn, because every value of {listing([each.use.name for each in found])} is {cause}"
    fixed = [use.name for use, _, _ in found if not use.free.any() and use.cell_names[0] not in named]
    return f"every value of {listing(fixed)} is fixed, so those are not drawn" if fixed else ""


def _deviations(sum_to_zero: bool, random: np.random.Generator, kept: Mask, sd: Array) -> Array:
    drawn = random.normal(0, sd, kept.size + sum_to_zero)
    return (drawn - drawn.mean())[:-1] if sum_to_zero else drawn


def _walk(random: np.random.Generator, kept: Mask, recruits: Array, sigma: Array) -> Array:
    """The steps do not set the level. So the walk passes through the recruitments that are kept, as a Brownian bridge;
    or without any, it has the geometric mean of those that it replaces.
    """
    walk = np.append(0.0, np.cumsum(random.normal(0, sigma, kept.size - 1)))
    variance = np.append(0.0, np.cumsum(np.broadcast_to(sigma**2, kept.size - 1)))
    gaps = np.log(recruits) - walk
    return np.exp(walk + (np.interp(variance, variance[kept], gaps[kept]) if kept.any() else gaps.mean()))


def _beta_shares(random: np.random.Generator, kept: Mask, mean: Array, shapes: Array) -> Array:
    return random.beta(shapes[0], shapes[1], kept.size)


def _logit_normal_shares(random: np.random.Generator, kept: Mask, mean: Array, sd: Array) -> Array:
    return scipy.special.expit(random.normal(scipy.special.logit(mean), sd, kept.size))
