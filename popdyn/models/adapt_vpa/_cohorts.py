"""The VPA's fitted cohorts: their survivors, which are its parameters, and their recruitment."""

from functools import partial

import numpy as np

from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.models._blocks import Blocks
from popdyn.models.adapt_vpa._misread_ages import if_emptied

_NEIGHBOURS = 3


class Cohorts:
    """Those no older than the oldest fitted age in the first year, oldest first. Columns are the grid's ages."""

    def __init__(self, blocks: Blocks, oldest_fitted_column: int) -> None:
        self._oldest_fitted_column = oldest_fitted_column
        rows, columns = blocks.years.size, blocks.ages.size
        self.count = rows + oldest_fitted_column
        recruited_in_row = np.arange(self.count) - oldest_fitted_column
        self.recruitment_years = blocks.years[0] + blocks.size * recruited_in_row
        self._last_columns = np.minimum(rows - 1 - recruited_in_row, columns - 1)
        self.of_cell: Integers = np.arange(rows)[:, None] - np.arange(columns) + oldest_fitted_column  # < 0: unfitted
        # Row a sums mortality over the ages before a.
        self._before = np.tri(columns, k=-1)

    def lay_out_survivors(
        self, layout: Layout, mortality: Slot, catch: Array, abundance: float, tied: int, *, is_misread: bool
    ) -> Slot:
        """The last `tied` cohorts follow their neighbours. `abundance` is a guess at the total, for the start."""
        free = self.count - tied
        # Start from the stable age structure under the mean fishing proportion.
        fishing = min(catch.sum() / catch.shape[0] / abundance, 0.5)
        structure = np.exp(-self._before @ (mortality.start - np.log1p(-fishing)))
        start = abundance * structure[self._last_columns[:free]] / structure.sum()
        smallest = 1e-3 * catch[catch > 0].min(initial=abundance)
        domain = Domain(smallest, 1e6 * max(abundance, catch.sum()), limits=(0, np.inf), transform="log", kind="size")
        starts = dict(zip(self.recruitment_years.tolist(), np.maximum(start, 10 * smallest), strict=False))
        survivors = layout.parameter(Parameter(starts), "survivors", domain)
        if is_misread:
            layout.cautions.append(partial(if_emptied, self.recruitment_years[:free], survivors, smallest))
        if tied == 0:
            return survivors
        # ln(survivors) + M summed up to their age is the same for a tied cohort as for its neighbours on average.
        neighbours = np.arange(max(free - _NEIGHBOURS, 0), free)
        summed = self._before[self._last_columns]
        terms = [
            Term(layout.log(survivors), np.arange(tied)[:, None], neighbours, 1 / neighbours.size),
            Term.of_matrix(summed[neighbours].mean(axis=0) - summed[free:], mortality),
        ]
        return layout.concatenate([survivors, layout.exp(layout.affine(tied, terms))])

    def lay_out_recruitment(self, layout: Layout, numbers: Slot, mortality: Slot) -> Slot:
        """Cohorts that recruited before the first catch are carried back by natural mortality alone."""
        each = np.arange(self.count)
        first_rows = np.maximum(each - self._oldest_fitted_column, 0)
        first_columns = np.maximum(self._oldest_fitted_column - each, 0)
        log_first = layout.log(layout.take(numbers, first_rows * numbers.shape[1] + first_columns))
        terms = [Term(log_first, each, each), Term.of_matrix(self._before[first_columns], mortality)]
        return layout.exp(layout.affine(self.count, terms))


def next_abundance(layout: Layout, numbers: Slot, catch: Array, mortality: Slot) -> Slot:
    """At the start of the year after the last. Its recruits are the geometric mean of the others, as in advice."""
    cells = np.arange(numbers.size).reshape(numbers.shape)
    left = layout.sum([layout.take(numbers, cells[-1])], None, -catch[-1])
    survivors = layout.product(left, layout.exp(layout.scaled(mortality, -1.0)))
    logs = layout.log(layout.take(numbers, cells[:, 0]))
    recruits = layout.exp(layout.scaled(layout.total([logs]), 1 / logs.size))
    return layout.total([recruits, layout.take(survivors, cells[0, :-1])])
