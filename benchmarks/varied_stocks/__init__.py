"""Invented stocks of random design for every model, with simulated data, and with starts that are true or poor."""

from collections.abc import Callable
from typing import Any

from varied_stocks.catch_at_age import groundfish, whales
from varied_stocks.design import Design
from varied_stocks.vpa import length_vpa, tuned_vpa, whale_vpa

KINDS: dict[str, Callable[[Design], Any]] = {
    "CatchAtAge, continuous": groundfish,
    "CatchAtAge, pulse": whales,
    "AdaptVPA, tuned": tuned_vpa,
    "AdaptVPA, separable": whale_vpa,
    "LengthVPA": length_vpa,
}


def models(kind: str, seed: int) -> tuple[Any, Any]:
    """One stock and one set of data: in a model that starts at the truth, and in one that starts far from it."""
    operating = KINDS[kind](Design(seed, is_poor=False))
    simulation = operating.model.simulate(seed=seed, at=operating.truth, deviations=operating.has_deviations)
    return simulation.model, KINDS[kind](Design(seed, is_poor=True)).model.with_data(simulation)
