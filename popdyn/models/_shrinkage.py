"""Sizes the youngest cohorts in a hindcast, where the model leaves them free and their data are withheld."""

from abc import abstractmethod
from collections.abc import Iterator

from popdyn._engine import Integers, Slot, Term
from popdyn._layout._layout import Layout
from popdyn.observations._penalty import PenaltyTerm

SHRINKAGE = "unseen cohorts"  # its name among the components
_SD = 0.5


class Shrinkage(PenaltyTerm):
    """Where nothing else bears on a cohort, it closes the gap, adds nothing, and moves no other estimate."""

    def __init__(self) -> None:
        super().__init__(SHRINKAGE)

    @abstractmethod
    def _log_gaps(self, layout: Layout) -> Iterator[Slot]: ...

    def _lay_out(self, layout: Layout) -> None:
        gaps = layout.concatenate(list(self._log_gaps(layout)))
        score = layout.normal_score(gaps, layout.constant(0), layout.constant(_SD), normalised=False)
        layout.add_component(self.name, score)


def from_geometric_mean(layout: Layout, values: Slot, cell: int, others: Integers) -> Slot:
    logs = layout.log(layout.scaled(values, 1.0, 1e-100))
    return layout.affine(1, [Term(logs, 0, cell), Term(logs, 0, others, -1 / others.size)])
