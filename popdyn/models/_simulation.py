"""Simulation: data that a model generated, and the truth behind them."""

from dataclasses import dataclass
from typing import Generic

from popdyn.inference._fit import Fit, ModelType


@dataclass(frozen=True)
class Simulation(Generic[ModelType]):
    """`model` is the operating model with its simulated data in place of the real. `truth` holds the true values."""

    model: ModelType
    truth: Fit[ModelType]
