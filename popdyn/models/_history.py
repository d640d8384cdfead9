"""A fitted stock in the terms that advice needs, which are the same for all models."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models._curve import Curve
from popdyn.models._yearly import start_weights
from popdyn.population._at_age import KnownAtAge, is_by_sex
from popdyn.population._fleet import Fleet
from popdyn.population._stock import Stock

_ALMOST_ALL = 1 - 1e-12


@dataclass(frozen=True)
class Ground:
    """The fishing of a whole stock; or that in one area, which has the usual `share` of each sex and age."""

    fishing: Slot  # F by year, season, sex and age
    landed: dict[Fleet, Slot]  # the part of that F which each fleet lands
    share: Slot | None = None
    # That part times the weight of the animals landed, for fleets where the model finds it, as from their lengths.
    weighed: dict[Fleet, Slot] = field(default_factory=dict)
    dead: dict[Fleet, Slot] = field(
        default_factory=dict
    )  # the part that each kills, where it may be more than it lands


@dataclass(frozen=True)
class FishingSteps:
    """ln F at age departs from its pattern by d(y) = persistence x d(y - 1) + root @ e, for standard normal e."""

    root: Slot  # a row for each age
    persistence: Slot | None = None  # one cell; None for a random walk


@dataclass(frozen=True)
class ProcessNoise:
    """What a model with states adds to each further year. All of a fleet's F counts as landed."""

    survival_sd: Slot  # of ln N, by age; the first age's is not used
    fishing: Mapping[Fleet, FishingSteps] = field(default_factory=dict)


@dataclass(frozen=True)
class Start:
    """The state from which a projection sets out."""

    numbers: Slot  # by sex and age
    last_catch: Slot  # of the year before
    knows_recruits: bool = False


@dataclass(frozen=True)
class History:
    """Tables by year and age have a row for each of the model's years, or one for all. Lists are by sex."""

    grounds: list[Ground]
    fished_years: dict[Fleet, Integers]  # of each of the stock's fleets, whether its catch is known or not
    natural: list[Slot]
    weight: list[Slot]
    maturity: Slot | None
    before_spawning: tuple[Array, Array]  # the shares of M and of F
    catch_weights: dict[Fleet, KnownAtAge]  # of the fleets that have their own
    size: Slot  # by year: spawning biomass, or without maturity abundance
    recruits: Slot  # by year
    after_last_year: Start
    catch_time: float | None  # the share of a season's M that comes before its pulse; None if fishing is continuous
    has_plus_group: bool
    youngest_spawner: int = 0
    fecundity: Slot | None = None  # what a mature female adds to the size, if not her weight
    sex_shares: Slot | None = None  # of the recruits, if they need not be equal
    curve: Curve | None = None
    with_discards: "Callable[[], History] | None" = None  # the same, with dead discards counted as landed
    recruitment_years: tuple[int, int] | None = None  # those that by default stand for the future's, without a curve
    f_ages: Integers | None = None  # those of the stock's mean F; without them, advice goes by the most heavily fished
    f_weighting: str | None = None
    start_weight: Slot | None = None  # by year and age, for total biomass and `f_weighting`, if not `weight`
    added_years: int = 0  # the last years that `years=` has added after every fleet's, and that are taken as unfished
    noise: ProcessNoise | None = None
    in_last_year: Start | None = None  # where the model has states, or an interim year
    is_last_year_open: bool = False  # only surveys reach it, so projections start in it


def with_mean_f(history: History, layout: Layout, stock: Stock, years: Integers, ages: range | None = None) -> History:
    """With the stock's definition of it, if it has one or the model has chosen these `ages`."""
    if stock.start_weight is not None:
        history = replace(history, start_weight=layout.constant(start_weights(stock, years, np.array(stock.ages))))
    if (ages := ages or stock.f_ages) is None:
        return history
    return replace(history, f_ages=np.array(ages), f_weighting=stock.f_weighting)


def yearly_fishing(layout: Layout, grounds: Sequence[Ground]) -> Slot:
    """F by year, sex and age: the sum over the seasons, and the mean over any areas by their usual shares."""
    shape = grounds[0].fishing.shape
    cells, yearly = np.arange(np.prod(shape)).reshape(shape), (shape[0], *shape[2:])
    rows, terms = np.arange(np.prod(yearly)).reshape(yearly)[:, None], []
    for ground in grounds:
        own = ground.fishing
        if ground.share is not None:
            own = layout.product(own, layout.take(ground.share, cells % ground.share.size))
        terms.append(Term(own, rows, cells))
    return layout.affine(yearly, terms)


def size_and_recruits(layout: Layout, years: Integers, prefix: str = "") -> tuple[Slot, Slot]:
    """Those two series of a History, from the quantities that every model names."""
    size = layout.quantities.get(f"{prefix}ssb") or layout.find(f"{prefix}abundance")
    first, second = (
        layout.take(own.slot, np.searchsorted(own.axes["year"], years))
        for own in (size, layout.find(f"{prefix}recruitment"))
    )
    return first, second


def known_biology(given: Any, stock: Stock, years: Integers) -> Array:
    """By year and age. A model has checked that the table covers its catches; its end rows stand for other years."""
    if isinstance(given, pd.DataFrame):
        years = np.clip(years, given.index.min(), given.index.max())
    return KnownAtAge(given, place_of(stock)).over(years, np.array(stock.ages))


def before_spawning(stock: Stock, years: Integers) -> tuple[Array, Array]:
    of_m, of_f = stock.spawning_time, stock.f_before_spawning
    return known_biology(of_m, stock, years), known_biology(of_m if of_f is None else of_f, stock, years)


def catch_weights(fleets: Iterable[Fleet], ages: range | None = None) -> dict[Fleet, KnownAtAge]:
    """With `ages`, any of those that a fleet's weights leave out weigh nothing."""
    found = {}
    for fleet in fleets:
        if (own := fleet.weight_at_age) is not None and not is_by_sex(own):  # a Ground has those, as `weighed`
            if ages is not None and isinstance(own, pd.DataFrame | pd.Series):
                own = own.T.reindex(ages, fill_value=0.0).T
            found[fleet] = KnownAtAge(own, f"{place_of(fleet)}, weight_at_age")
    return found


def pulse_mortality(layout: Layout, share_taken: Slot) -> Slot:
    """The F that takes this share at once."""
    return layout.scaled(layout.log(layout.scaled(share_taken, -_ALMOST_ALL, 1.0)), -1.0)


def inverse(layout: Layout, slot: Slot) -> Slot:
    return layout.apply(_kernels.Reciprocal, {"x": slot}, slot.shape)


def overall_fishing(layout: Layout, shared: Sequence[Slot], fishing: Sequence[Slot]) -> Slot:
    """The F that would leave as many of the whole stock as these do: -ln(sum over areas of share x exp(-F)).

    `shared` is share x F. The sum is taken as 1 - sum(share F (1 - exp(-F)) / F), which is exactly 1 without fishing.
    """
    taken = [
        layout.product(weighted, layout.apply(_kernels.MeanSurvival, {"x": own}, own.shape))
        for weighted, own in zip(shared, fishing, strict=True)
    ]
    return layout.scaled(layout.log(layout.sum(taken, [-(1 - 1e-14)] * len(taken), 1.0)), -1.0)
