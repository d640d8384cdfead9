"""Landings and dead discards, where a model or its fleets can tell them apart."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _checks
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn.models._catch_weights import recent_weights
from popdyn.models._history import Ground, History
from popdyn.population._fleet import Fleet


class Counted(NamedTuple):
    """A stock's grounds with three meanings of their catch: that of the advice, the landings alone, and all that die.

    The last two are None where they are the same as the first.
    """

    catch: list[Ground]
    landings: list[Ground] | None
    removals: list[Ground] | None


def counted_apart(
    layout: Layout, history: History, with_discards: History | None, shares: dict[Fleet, Array]
) -> Counted:
    """`with_discards` is the History of the advice, if that counts them. `shares` are from `landed_shares`."""
    grounds, has_discards = history.grounds, _has_dead_discards(history)
    landings = [_landed(layout, ground, shares) for ground in grounds]
    if with_discards is not None:
        return Counted(with_discards.grounds, landings if shares or has_discards else None, None)
    removals = history.with_discards().grounds if has_discards and history.with_discards else None
    return Counted(grounds, landings if shares else None, removals)


def _has_dead_discards(history: History) -> bool:
    return any(
        not np.allclose(dead.start, ground.landed[fleet].start, rtol=1e-9, atol=0)
        for ground in history.grounds
        for fleet, dead in ground.dead.items()
    )


def _landed(layout: Layout, ground: Ground, shares: dict[Fleet, Array]) -> Ground:
    def part(tables: dict[Fleet, Slot]) -> dict[Fleet, Slot]:
        return {
            fleet: layout.product(own, layout.constant(np.broadcast_to(shares.get(fleet, 1.0), own.shape)))
            for fleet, own in tables.items()
        }

    return replace(ground, landed=part(ground.landed), weighed=part(ground.weighed))


def landed_shares(
    history: History, fished: dict[Fleet, Integers], ages: Integers, stock_weights: Array | None
) -> tuple[dict[Fleet, Array], list[str]]:
    """By age, for the fleets whose catch includes their discards: the share of it that was landed in these years; and
    any warnings. It is a share of the numbers, or with the `stock_weights` of the biomass.
    """
    found, cautions = {}, []
    for fleet, years in fished.items():
        if fleet.landed_share is None or years.size == 0:
            continue
        share = _by_year(fleet.landed_share, years, ages)
        if stock_weights is not None and fleet.landed_weight is not None:
            own = history.catch_weights.get(fleet)
            caught = stock_weights if own is None else recent_weights(own, ages, years, years)[0]
            landed = (share * _by_year(fleet.landed_weight, years, ages)).mask(share == 0, 0.0)
            share = landed.div(pd.Series(caught, ages).where(caught > 0))
        mean, catch = share.mean(), fleet.catch
        is_caught = _by_year(catch, years, ages).gt(0).any() if fleet.ages else True
        if (unknown := ages[mean.isna() & is_caught]).size:
            cautions.append(
                f"{place_of(fleet)} has no landed share or weight for age {_checks.spans(unknown)} in "
                f"{_checks.spans(years)}, so that catch counts as landings."
            )
        found[fleet] = mean.fillna(1.0).clip(upper=1.0).to_numpy()
    return found, cautions


def _by_year(given: Any, years: Integers, ages: Integers) -> pd.DataFrame:
    """Blank where it has no value."""
    if isinstance(given, pd.DataFrame):
        return given.reindex(index=years, columns=ages)
    by_age = given.reindex(ages).to_numpy() if isinstance(given, pd.Series) else given
    return pd.DataFrame(np.broadcast_to(by_age, (years.size, ages.size)), years, ages)
