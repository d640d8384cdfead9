"""How the states of a StateSpace model change from year to year: fishing mortality, and numbers at age.

An argument left at None is estimated. Wherever a value goes by age, it may be one number or Parameter for all, or a
dict by age or group of ages: `{1: Parameter(0.5), range(2, 7): Parameter(0.5)}`.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, TypeAlias

from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._parameter import Scalar
from popdyn._layout._part import Part, argument
from popdyn._layout._slips import slips_in
from popdyn.population._age_groups import ByAges, by_ages, members, optional_scalar
from popdyn.population._unit_slips import if_per_cent

__all__ = ["RandomWalk", "Separable", "Survival"]

AgeGroups: TypeAlias = Iterable[int | Iterable[int]]


class FishingForm(Part):
    age_groups: tuple[int | range | list[int], ...] | None = argument()

    def __init__(self, age_groups: AgeGroups | None) -> None:
        self._place = f"states.{type(self).__name__}"
        self._age_groups = None if age_groups is None else _groups(age_groups, f"{self._place}, age_groups")


class RandomWalk(FishingForm):
    """Log F of each group of ages is a random walk, and the groups' steps are correlated.

    Args:
        age_groups: The ages or groups of ages that have an F of their own, in order: `[1, 2, 3, range(4, 7)]`. An age
            left out is not fished, and its catch is not used. By default each age of the catch, but the last two
            together.
        sd: Of the steps, by age. The ages of one group have one value.
        between_ages: The correlation of two groups' steps: "ar1" for correlation^k, where they are k groups apart;
            "equal" for the same between all; or "independent".
        correlation: From -1 to 1.
        heavy_tails: The share of steps that come from Student's t with 3 degrees of freedom.
    """

    def __init__(
        self,
        *,
        age_groups: AgeGroups | None = None,
        sd: ByAges | None = None,
        between_ages: Literal["ar1", "equal", "independent"] = "ar1",
        correlation: Scalar | None = None,
        heavy_tails: float = 0.0,
    ) -> None:
        super().__init__(age_groups)
        place = self._place
        self.sd = by_ages(sd, f"{place}, sd")
        self.between_ages = _checks.choice(between_ages, f"{place}, between_ages", ["ar1", "equal", "independent"])
        self.correlation = optional_scalar(correlation, f"{place}, correlation")
        if between_ages == "independent" and correlation is not None:
            raise InputError(f"{place}: steps that are independent between ages have no correlation; leave it out")
        self.heavy_tails = share_of_heavy_tails(heavy_tails, f"{place}, heavy_tails")


class Separable(FishingForm):
    """Log F is a level, its mean over the groups of ages, plus each group's departure from that level.

    The level and each departure but the last follow their own autoregression, with an estimated intercept.

    Args:
        age_groups: As for `RandomWalk`.
        age_sd, level_sd: Of the yearly innovations in the departures, and in the level.
        age_persistence, level_persistence: From -1 to 1: the share of last year's value that is carried over.
    """

    def __init__(
        self,
        *,
        age_groups: AgeGroups | None = None,
        age_sd: Scalar | None = None,
        age_persistence: Scalar | None = None,
        level_sd: Scalar | None = None,
        level_persistence: Scalar | None = None,
    ) -> None:
        super().__init__(age_groups)
        self.age_sd = optional_scalar(age_sd, f"{self._place}, age_sd")
        self.age_persistence = optional_scalar(age_persistence, f"{self._place}, age_persistence")
        self.level_sd = optional_scalar(level_sd, f"{self._place}, level_sd")
        self.level_persistence = optional_scalar(level_persistence, f"{self._place}, level_persistence")


class Survival(Part):
    """Process error: log numbers are normal about those of last year's survivors.

    Args:
        sd: By age, for every age after the first. That of the recruits is the `sigma` of the stock's recruitment.
        heavy_tails: The share of errors that come from Student's t with 3 degrees of freedom: one number for every
            age, the recruits included, or a dict by age.
    """

    def __init__(self, *, sd: ByAges | None = None, heavy_tails: float | Mapping[Any, float] = 0.0) -> None:
        self._place = "states.Survival"
        self.sd = by_ages(sd, f"{self._place}, sd")
        place = f"{self._place}, heavy_tails"
        shares = by_ages(heavy_tails, place) if _tables.is_labelled(heavy_tails) else heavy_tails
        self.heavy_tails: float | dict[int, float] = (
            {age: share_of_heavy_tails(share, f"{place}, age {age}") for age, share in shares.items()}
            if isinstance(shares, dict)
            else share_of_heavy_tails(shares, place)
        )


@slips_in.register
def _of_form(form: RandomWalk | Survival) -> Iterator[str]:
    return if_per_cent(form.sd, f"{place_of(form)}, sd")


def share_of_heavy_tails(share: Any, place: str) -> float:
    if _checks.number(share, place, at_least=0) > 1:
        raise InputError(f"{place}: it is a share, from 0 to 1, so {share:g} is not possible")
    return float(share)


def _groups(given: Any, place: str) -> tuple[int | range | list[int], ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(
            f"{place}: expected a list of ages and groups of ages, such as [1, 2, range(3, 7)]; "
            f"got {_checks.describe(given)}"
        )
    groups = [members(group, place, "age") for group in given]
    _checks.labels([age for group in groups for age in group], place, "age")
    return tuple(_shortest(group) for group in groups)


def _shortest(ages: list[int]) -> int | range | list[int]:
    whole = range(ages[0], ages[-1] + 1)
    return ages[0] if len(ages) == 1 else whole if len(whole) == len(ages) else ages
