"""How an AdaptVPA closes its cohorts: in the last year (`terminal=`), and at the oldest true age (`oldest_age=`)."""

from collections.abc import Iterable, Iterator, Mapping

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._parameter import Scalar, scalar, scalars_by_label
from popdyn._layout._part import Part, argument
from popdyn._layout._slips import slips_in
from popdyn.population._part_slips import ABSURD_SHARE
from popdyn.population._unit_slips import if_per_cent

__all__ = ["Heincke", "MeanF", "RecentF", "Survivors", "TerminalF"]


class _Terminal(Part):
    pass


class _ByAge(_Terminal):
    def __init__(self, values: Mapping[int, Scalar], partial_recruitment: Mapping[int, Scalar] | None) -> None:
        self._place = f"vpa.{type(self).__name__}"
        self._values = scalars_by_label(values, self._place, "age")
        place = f"{self._place}, partial_recruitment"
        self._shares = {} if partial_recruitment is None else scalars_by_label(partial_recruitment, place, "age")

    @property
    def partial_recruitment(self) -> dict[int, Scalar] | None:
        return dict(self._shares) or None


class Survivors(_ByAge):
    """Numbers at the start of the year after the last catch.

    Args:
        numbers: A number or Parameter for each age named, which is the age in that year.
        partial_recruitment: By age in the last year of catch. An age that has no survivors named is fished at this
            share of the full F, which is the mean over the ages that have them and whose share is 1. The oldest true
            age may be left out of both, and then follows `oldest_age`.
    """

    numbers: dict[int, Scalar] = argument("_values")

    def __init__(
        self, numbers: Mapping[int, Scalar], *, partial_recruitment: Mapping[int, Scalar] | None = None
    ) -> None:
        super().__init__(numbers, partial_recruitment)


class TerminalF(_ByAge):
    """F in the last year of catch: a number or Parameter for each age named. For the rest, see `Survivors`."""

    fishing: dict[int, Scalar] = argument("_values")

    def __init__(
        self, fishing: Mapping[int, Scalar], *, partial_recruitment: Mapping[int, Scalar] | None = None
    ) -> None:
        super().__init__(fishing, partial_recruitment)


class RecentF(_Terminal):
    """Untuned: each age's F in the last year is its own mean over the `years` before. They are solved jointly."""

    def __init__(self, years: int) -> None:
        self._place = "vpa.RecentF"
        self.years = _checks.whole_number(years, f"{self._place}, years", at_least=1)


class _OldestAge(Part):
    ages: list[int] = argument()

    def __init__(self, ages: Iterable[int]) -> None:
        self._place = f"vpa.{type(self).__name__}"
        self._ages = _checks.labels(ages, f"{self._place}, ages", "age")
        if self._ages.size == 0:
            raise InputError(f"{self._place}: it needs at least one age")


class MeanF(_OldestAge):
    """F at the oldest true age is `ratio` times the mean F over these younger ages. One age gives the ratio rule."""

    def __init__(self, ages: Iterable[int], *, ratio: Scalar = 1.0) -> None:
        super().__init__(ages)
        self.ratio = scalar(ratio, f"{self._place}, ratio")


class Heincke(_OldestAge):
    """F at the oldest true age is that of these younger ages together: ln(sum of N exp(-M) / their survivors)."""


def named_ages(rule: _ByAge) -> dict[int, Scalar]:
    """Its survivors or its F, by age."""
    return rule._values


@slips_in.register
def _of_terminal_rule(rule: _ByAge) -> Iterator[str]:
    return if_per_cent(rule.partial_recruitment, f"{place_of(rule)}, partial_recruitment", ABSURD_SHARE)
