"""What the user of a VPA that is rebuilt year by year is told about its zeros and blanks, and its exhausted cells."""

from collections.abc import Callable, Iterable
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from popdyn._engine import Array, Integers, Slot
from popdyn._layout import _checks
from popdyn.models.adapt_vpa._stepwise_cells import Catches

HIGHEST_F = 20.0


class Repair(Enum):
    """How a cell was sized when a zero catch stopped the usual rule."""

    FORWARD = "The numbers at {} are the survivors of the year before."
    BACK = (
        "The numbers at {} are worked back from what the other ages leave unexplained of a later plus group, "
        "which is uncertain and can be almost nothing."
    )
    BY_RULE = "F at {} is that of the other ages in oldest_age."
    BY_LATER_YEAR = "F at {} assumes the selectivity of the nearest later year with a catch."
    ESTIMATED = "The survivors of {} are further parameters."
    NO_SURVIVORS = "Nothing gives the survivors of {}, so they are taken as none, and the stock is too small."
    EMPTY = "Nothing gives the numbers at {}, so those animals are left out, and the stock is too small."


class Repairs:
    def __init__(self, catches: Catches, has_plus_group: bool) -> None:
        self._catches, self._has_plus_group = catches, has_plus_group
        self._cells: dict[Repair, list[tuple[int, int]]] = {repair: [] for repair in Repair}

    def add(self, repair: Repair, row: int, columns: ArrayLike) -> None:
        self._cells[repair] += [(row, column) for column in np.ravel(columns).tolist()]

    def messages(self) -> list[str]:
        """All that the catches call for, whatever the fit's values."""
        found = [self._of_blanks(), self._of_zeros_for_blanks(), self._of_repairs()]
        return [message for message in found if message]

    def _named(self, cells: Iterable[tuple[int, int]]) -> str:
        """As 'age 6 in 2003; age 7+ in 2003-2004'."""
        catches = self._catches
        years: dict[str, list[int]] = {}
        for row, column in sorted(cells, key=lambda cell: cell[1]):
            plus = "+" if self._has_plus_group and column == catches.tops[row] else ""
            years.setdefault(f"{catches.ages[column]}{plus}", []).append(catches.years[row])
        return "; ".join(f"age {age} in {_checks.spans(own)}" for age, own in years.items())

    def _of_repairs(self) -> str | None:
        said = [repair.value.format(self._named(cells)) for repair, cells in self._cells.items() if cells]
        if not said:
            return None
        unsized = [*self._cells[Repair.FORWARD], *self._cells[Repair.BACK], *self._cells[Repair.EMPTY]]
        years = [self._catches.years[row] for row, column in unsized if self._catches.values[row, column] == 0]
        when = f" in {_checks.spans(years)}" if years else ""
        return " ".join([f"Some ages have no catch{when}, so the usual rules for F cannot give their numbers.", *said])

    def _of_blanks(self) -> str | None:
        catches, rows = self._catches, self._catches.pooled_rows
        if not rows:
            return None
        first_year = " In the first year they are taken to have a stable age structure." if rows[0] == 0 else ""
        return (
            "The blanks at the oldest ages of the catch were read as a younger plus group: "
            f"{self._named((row, catches.tops[row]) for row in rows)}. The ages within it share one F.{first_year} "
            "If a blank is a lost value instead, the plus group is too small in that year."
        )

    def _of_zeros_for_blanks(self) -> str | None:
        """The catch stops short of the plus group at one age for years on end, or rises just before it stops."""
        catches = self._catches
        if not self._has_plus_group:
            return None
        values, rows = catches.values, np.arange(catches.years.size)
        last = catches.ages.size - 1 - np.argmax(values[:, ::-1] > 0, axis=1)
        repeats = np.diff(last) == 0
        is_run, has_bulge = np.r_[repeats, False] | np.r_[False, repeats], values[rows, last] > values[rows, last - 1]
        stops_short = (last > 0) & (last < catches.tops)
        likely, possible = rows[stops_short & (is_run | has_bulge)], rows[stops_short]
        if possible.size == 0:
            return None
        verdict = "This looks like a changed plus age." if likely.size else "A changed plus age would look like this."
        return (
            f"The catch is zero at all ages above {self._named((row, last[row]) for row in possible)}. {verdict} "
            "If those years were aged to a younger plus group, write NaN in place of the zeros above it; "
            "as it stands, the older animals are taken to be unfished."
        )


def always(message: str, value_of: Callable[[Slot], Array]) -> str:
    return message


def if_exhausted(years: Integers, ages: Integers, fishing: Slot, value_of: Callable[[Slot], Array]) -> str | None:
    cells = np.argwhere(value_of(fishing) >= HIGHEST_F * (1 - 1e-9))
    if cells.size == 0:
        return None
    return (
        f"The catch takes every animal of age {ages[cells[0, 1]]} in {years[cells[0, 0]]}, or more than there are, so "
        f"F is held at {HIGHEST_F:g}" + (f"; likewise in {len(cells) - 1} more cells." if len(cells) > 1 else ".")
    )
