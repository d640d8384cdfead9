"""A VPA's tables at every age, from years that may each be aged to their own plus group."""

from typing import NamedTuple

import numpy as np

from popdyn._engine import Slot, Term
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.models.adapt_vpa._rules import Rules
from popdyn.models.adapt_vpa._stepwise import Stepwise
from popdyn.models.adapt_vpa._stepwise_cells import Catches, Cells, inverse, stable_shares

_PASSES = 3  # where M differs within a plus group; each shrinks the error by about that difference


class Rebuilt(NamedTuple):
    """By year and age. `numbers` has a last row for the year after, whose first age is 0 unless it was estimated."""

    numbers: Slot
    fishing: Slot
    catch: Slot
    messages: list[str]


def rebuilt(layout: Layout, rules: Rules, catches: Catches, mortality: Slot, *, is_tuned: bool) -> Rebuilt:
    """A younger plus group is rebuilt as one cell, and then spread over its ages.

    Its M depends on that spread. So the first pass takes the M of its youngest age, and later ones what the last found.
    """
    shape = catches.values.shape
    by_age = of_groups = layout.take(mortality, np.resize(np.arange(mortality.size), shape))
    differs = any(by_age.active or np.ptp(by_age.start[row, catches.tops[row] :]) for row in catches.pooled_rows)
    parameters: dict[str, Parameter] = {}
    for _ in range(_PASSES if differs else 1):
        cells = Cells(layout, rules, catches, of_groups, parameters)
        repairs = Stepwise(cells, is_tuned=is_tuned).rebuild()
        cells.mortality = by_age
        shares = {row: _spread(cells, row) for row in catches.pooled_rows}
        of_groups = _with_group_mortality(cells, shares) if differs else by_age
    _year_after(cells)
    rows, columns = np.indices((shape[0] + 1, shape[1]))
    numbers, fishing = cells.numbers.get(rows, columns), cells.fishing.get(rows[:-1], columns[:-1])
    return Rebuilt(numbers, fishing, _spread_catch(cells, shares), repairs.messages())


def _arriving(cells: Cells, row: int, first: int) -> Slot:
    """The survivors of the year before, at this year's ages from the column `first`."""
    before = np.arange(first - 1, cells.ages.size - (cells.rules.plus_group is None))
    count, each = cells.ages.size - first, np.arange(before.size)
    return cells.layout.affine(count, [Term(cells.survivors.get(row - 1, before), np.minimum(each, count - 1), each)])


def _spread(cells: Cells, row: int) -> Slot:
    """Shares a plus group among its ages as the survivors of the year before are. Returns the shares."""
    layout, top = cells.layout, cells.top(row)
    columns, numbers, fishing = (
        np.arange(top, cells.ages.size),
        cells.numbers.get(row, top),
        cells.fishing.get(row, top),
    )
    if row == 0:
        shares = stable_shares(layout, cells.survival(row, top, fishing), columns.size)
    else:
        arriving = layout.scaled(_arriving(cells, row, top), 1.0, 1e-30)
        shares = layout.product(arriving, inverse(layout, layout.total([arriving])))
    cells.record(row, columns, layout.product(shares, numbers), layout.repeat(fishing, columns.size))
    return shares


def _with_group_mortality(cells: Cells, shares: dict[int, Slot]) -> Slot:
    """The table of M, with -ln sum(share exp(-M)) in the cell of each younger plus group."""
    layout, every = cells.layout, np.arange(cells.mortality.size)
    places = [row * cells.ages.size + cells.top(row) for row in shares]
    terms = [Term(cells.mortality, every, every, ~np.isin(every, places))]
    for place, (row, own) in zip(places, shares.items(), strict=True):
        spared = cells.survival(row, np.arange(cells.top(row), cells.ages.size), layout.constant(0))
        terms.append(Term(layout.log(layout.total([layout.product(spared, own)])), place, 0, -1.0))
    return layout.affine(cells.mortality.shape, terms)


def _spread_catch(cells: Cells, shares: dict[int, Slot]) -> Slot:
    unpooled, terms = cells.catch.copy(), []
    for row, own in shares.items():
        top, each = cells.top(row), np.arange(own.size)
        terms.append(Term(own, row * cells.ages.size + top + each, each, cells.catch[row, top]))
        unpooled[row, top] = 0
    return cells.layout.affine(unpooled.shape, terms, unpooled)


def _year_after(cells: Cells) -> None:
    row = cells.years.size
    cells.numbers.put(row, np.arange(1, cells.ages.size), _arriving(cells, row, 1))
