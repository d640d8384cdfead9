"""The mortality that comes before spawning."""

from typing import Any

import numpy as np

from popdyn._engine import Array, Graph, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._immutable import Immutable
from popdyn.population._at_age import KnownAtAge


class SpawningTime(Immutable):
    def __init__(self, of_natural: Any, of_fishing: Any, place: str) -> None:
        self.natural = KnownAtAge(of_natural, f"{place}, spawning_time", 1)
        self.fishing = None if of_fishing is None else KnownAtAge(of_fishing, f"{place}, f_before_spawning", 1)
        self.is_delayed = any(
            share is not None and not (_checks.is_number(share) and share == 0) for share in (of_natural, of_fishing)
        )

    def shares(self, years: Integers, ages: Integers) -> tuple[Array, Array]:
        """Of natural and of fishing mortality."""
        return self.natural.over(years, ages), (self.fishing or self.natural).over(years, ages)

    def survival(self, layout: Graph, years: Integers, ages: Integers, natural: Slot, total: Slot) -> Slot:
        """exp(-pM M - pF (Z - M)), by year and age. Either mortality may have one row for all the years."""
        cells = np.arange(years.size * ages.size).reshape(years.size, -1)
        of_natural, of_fishing = self.shares(years, ages)
        terms = [
            Term(natural, cells, cells % natural.size, of_fishing - of_natural),
            Term(total, cells, cells % total.size, -of_fishing),
        ]
        return layout.exp(layout.affine(cells.shape, terms))
