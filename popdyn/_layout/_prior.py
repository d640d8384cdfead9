"""What a Parameter needs of its prior. The priors themselves are in `popdyn.priors`."""

from abc import ABC, abstractmethod

from popdyn._engine import Graph, Slot
from popdyn._layout._domain import REAL
from popdyn._layout._part import Part


class Prior(Part, ABC):
    _support = REAL
    _density_scale = "identity"

    @abstractmethod
    def _score(self, graph: Graph, x: Slot) -> Slot: ...


def prior_score(prior: Prior, graph: Graph, x: Slot) -> Slot:
    """For a value that is derived, and not a Parameter."""
    return prior._score(graph, x)


def takes_any_positive_value(prior: Prior) -> bool:
    return prior._support.admits(1e-12) and prior._support.admits(1e12)
