"""A VPA rebuilt year by year, with rules for the terminal year, the oldest true age and the plus group.

The first pass runs backwards and sizes every cell that has survivors or a catch to go by. What a zero catch leaves
unsized is then carried forward from the year before or, failing that, back from the next year's plus group.
"""

import numpy as np

from popdyn import _kernels
from popdyn._engine import Integers, Slot
from popdyn._layout._immutable import place_of
from popdyn.models.adapt_vpa._rules import SPLITS
from popdyn.models.adapt_vpa._stepwise_cautions import Repair, Repairs
from popdyn.models.adapt_vpa._stepwise_cells import RATIO, Cells, inverse, stable_shares
from popdyn.models.adapt_vpa._stepwise_terminal import Terminal, check_ages, terminal_row
from popdyn.models.vpa import Heincke, MeanF

_LEAST_REMAINDER = 1e-6  # as a share of the next year's plus group


class Stepwise:
    """Fills `cells` up to each year's plus group. Only a model that `is_tuned` can estimate further survivors."""

    def __init__(self, cells: Cells, *, is_tuned: bool) -> None:
        self._cells, self._layout, self._rules, self._is_tuned = cells, cells.layout, cells.rules, is_tuned
        self._rows, self._terminal_row = range(cells.years.size), terminal_row(cells.rules, cells.catches)
        self._has_plus_group = cells.rules.plus_group is not None
        self._repairs = Repairs(cells.catches, self._has_plus_group)

    def rebuild(self) -> Repairs:
        cells, rule = self._cells, self._rules.oldest_age
        if rule is not None:
            check_ages(np.array(rule.ages), place_of(rule), cells.ages[: cells.oldest()])
        Terminal(cells, is_tuned=self._is_tuned).lay_out()
        self._close_year(self._terminal_row, cells.oldest(self._terminal_row))
        for row in reversed(range(self._terminal_row)):
            self._follow_cohorts_back(row)
            self._oldest_ages(row)
            self._close_year(row, self._tail(row)[0])
        for row in self._rows:
            self._carry_forward(row)
        for row in reversed(self._rows[:-1]):
            self._carry_back(row)
        for row in self._rows:
            self._leave_empty(row)
        return self._repairs

    def _tail(self, row: int) -> Integers:
        """The last columns, whose survivors are not known one by one: usually the oldest true age and plus group."""
        top = self._cells.top(row)
        return np.arange(min(self._cells.oldest(row + 1), top), top + 1)

    def _heirs(self, row: int) -> Integers:
        """The next year's columns that hold the tail's survivors: its plus group, and more where the plus age rises."""
        return np.arange(self._tail(row)[0] + 1, self._cells.top(row + 1) + 1)

    def _follow_cohorts_back(self, row: int) -> Integers:
        """Returns the columns that it sizes."""
        cells, younger = self._cells, np.arange(self._tail(row)[0])
        columns = younger[cells.sized(row + 1, younger + 1) & ~cells.sized(row, younger)]
        if columns.size:
            cells.from_survivors(row, columns, cells.numbers.get(row + 1, columns + 1))
        return columns

    def _oldest_ages(self, row: int) -> None:
        """Sizes the tail, unless the rule for the oldest age will."""
        cells, tail, heirs = self._cells, self._tail(row), self._heirs(row)
        if self._rules.plus_group not in SPLITS:
            if cells.oldest(row) == cells.oldest(row + 1) == cells.oldest():
                if self._rules.oldest_age is None:
                    cells.from_survivors(row, tail[:1], cells.own_survivors(row, tail[0]))
                return
            if tail.size == 1 or self._rule_columns(row, tail[0]).size:
                return
        self._plus_group_of_catch(row + 1)
        if cells.sized(row + 1, heirs).all():
            survivors = self._layout.total([cells.numbers.get(row + 1, heirs)])
            if tail.size == 1:
                cells.from_survivors(row, tail, survivors)
            elif cells.catch[row, tail].all():
                cells.split(row, tail, survivors)

    def _close_year(self, row: int, first_for_rule: int) -> None:
        """Finds an F for each true age without survivors. The oldest-age rule is meant from `first_for_rule` on."""
        cells, oldest = self._cells, self._cells.oldest(row)
        true_ages = np.arange(oldest + 1)
        for column in true_ages[~cells.sized(row, true_ages) & (cells.catch[row, true_ages] > 0)].tolist():
            if (repair := self._close(row, column)) is not Repair.BY_RULE or column < first_for_rule:
                self._repairs.add(repair, row, column)
        # Without a catch, the oldest true age's F sizes nothing of its own, but the plus group's follows from it.
        lacks_f = (row, oldest) not in cells.fishing
        if lacks_f and (fishing := self._f_by_rule(row, oldest) or self._f_by_later_year(row, oldest)):
            cells.from_fishing(row, np.array([oldest]), fishing)

    def _close(self, row: int, column: int) -> Repair:
        cells, columns = self._cells, np.array([column])
        for repair, find in ((Repair.BY_RULE, self._f_by_rule), (Repair.BY_LATER_YEAR, self._f_by_later_year)):
            if fishing := find(row, column):
                cells.from_fishing(row, columns, fishing)
                return repair
        if self._is_tuned:
            role = f"survivors_of_{cells.years[row]}[{cells.ages[column]}]"
            self._layout.optional_names.add(role)
            cells.from_survivors(row, columns, cells.own_survivors(row, column, role))
            return Repair.ESTIMATED
        cells.from_survivors(row, columns, self._layout.constant(0))
        return Repair.NO_SURVIVORS

    def _rule_columns(self, row: int, column: int) -> Integers:
        """Those of the rule's ages that are sized; none if they have no catch, or if this age is younger than all."""
        cells, rule = self._cells, self._rules.oldest_age
        named = np.zeros(0, dtype=int) if rule is None else np.array(rule.ages) - cells.ages[0]
        columns = named[(named <= cells.oldest(row)) & cells.sized(row, named)]
        return columns if cells.catch[row, columns].any() and column >= named.min() else columns[:0]

    def _f_by_rule(self, row: int, column: int) -> Slot | None:
        cells, layout, rule = self._cells, self._layout, self._rules.oldest_age
        if (columns := self._rule_columns(row, column)).size == 0:
            return None
        if isinstance(rule, MeanF):
            mean = layout.scaled(layout.total([cells.fishing.get(row, columns)]), 1 / columns.size)
            ratio = rule.ratio if column == cells.oldest() else 1.0
            return layout.product(mean, layout.scalar(ratio, "oldest_age.ratio", RATIO))
        assert isinstance(rule, Heincke)
        spared = layout.exp(layout.scaled(cells.natural(row, columns), -1.0))
        sums = layout.product(cells.numbers.get(row, columns), spared), cells.survivors.get(row, columns)
        return layout.sum([layout.log(layout.scaled(layout.total([each]), 1.0, 1e-100)) for each in sums], [1.0, -1.0])

    def _f_by_later_year(self, row: int, column: int) -> Slot | None:
        """F at this age in the nearest later year, times this year's F over that year's at the ages known in both."""
        cells, layout = self._cells, self._layout

        def fished(row: int) -> Integers:
            true_ages = np.arange(cells.oldest(row) + 1)
            return true_ages[cells.sized(row, true_ages) & (cells.catch[row, true_ages] > 0)]

        for later in self._rows[row + 1 :]:
            if column in fished(later) and (common := np.intersect1d(fished(row), fished(later))).size:
                now, then = (layout.total([cells.fishing.get(each, common)]) for each in (row, later))
                return layout.product(layout.product(cells.fishing.get(later, column), now), inverse(layout, then))
        return None

    def _plus_group_of_catch(self, row: int) -> None:
        """By its ratio to the F of the oldest true age, unless it is sized or that age has no F to give."""
        cells, top, oldest = self._cells, self._cells.top(row), self._cells.oldest(row)
        is_unfished = (row, oldest) in cells.numbers and cells.catch[row, oldest] == 0
        if (row, top) not in cells.numbers and (row, oldest) in cells.fishing and not is_unfished:
            fishing = self._layout.product(cells.fishing.get(row, oldest), cells.plus_ratio(row))
            cells.from_fishing(row, np.array([top]), fishing)

    def _accumulate(self, row: int) -> None:
        cells = self._cells
        arriving = self._layout.total([cells.survivors.get(row - 1, self._tail(row - 1))])
        cells.from_numbers(row, np.array([cells.top(row)]), arriving)

    def _follows_from_tail(self, row: int) -> bool:
        """Whether this year's plus group is all the survivors of the last year's tail, and no more."""
        return row > 0 and self._heirs(row - 1).size == 1

    def _carry_forward(self, row: int) -> None:
        """Sizes the plus group by its method if it can, and what else is unsized from the year before."""
        cells, top = self._cells, self._cells.top(row)
        if self._has_plus_group:
            can_accumulate = self._follows_from_tail(row) and cells.sized(row - 1, self._tail(row - 1)).all()
            if can_accumulate and self._rules.plus_group == "forward":
                self._accumulate(row)
            else:
                self._plus_group_of_catch(row)
            if can_accumulate and (row, top) not in cells.numbers:
                self._accumulate(row)
                self._repairs.add(Repair.FORWARD, row, top)
        if row > 0:
            before = np.arange(self._tail(row - 1)[0])
            if (columns := 1 + before[cells.sized(row - 1, before) & ~cells.sized(row, before + 1)]).size:
                cells.from_numbers(row, columns, cells.survivors.get(row - 1, columns - 1))
                self._repairs.add(Repair.FORWARD, row, columns)

    def _carry_back(self, row: int) -> None:
        """What the rest of the tail leaves over of the next year's plus group came from its unsized cells."""
        cells, layout, tail, heirs = self._cells, self._layout, self._tail(row), self._heirs(row)
        unsized = tail[~cells.sized(row, tail)]
        if self._has_plus_group and unsized.size and cells.sized(row + 1, heirs).all():
            total = layout.total([cells.numbers.get(row + 1, heirs)])
            left = layout.sum([total, layout.total([cells.survivors.get(row, tail)])], [1.0, -1.0])
            either = layout.reshape(layout.concatenate([left, layout.scaled(total, _LEAST_REMAINDER)]), (1, 2))
            remainder = layout.apply(_kernels.RowMaxima, {"table": either}, 1)
            survival = cells.survival(row + 1, heirs[-1], cells.fishing.get(row + 1, heirs[-1]))
            cells.from_survivors(row, unsized, layout.product(stable_shares(layout, survival, unsized.size), remainder))
            self._repairs.add(Repair.BACK, row, unsized)
        self._repairs.add(Repair.BACK, row, self._follow_cohorts_back(row))

    def _leave_empty(self, row: int) -> None:
        """A plus group still gets whatever survivors are known."""
        cells, columns = self._cells, np.arange(self._cells.top(row) + 1)
        unsized = columns[~cells.sized(row, columns)]
        self._repairs.add(Repair.EMPTY, row, unsized)
        if self._has_plus_group and columns[-1] in unsized:
            if self._follows_from_tail(row):
                self._accumulate(row)
            else:
                cells.from_survivors(row, columns[-1:], self._layout.constant(0))
