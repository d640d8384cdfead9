"""The `f_ages` argument of the readers."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

from popdyn._layout import _checks
from popdyn._layout._checks import InputError

FAges: TypeAlias = Literal["file"] | Iterable[int] | None


def is_from_file(f_ages: FAges, place: str) -> bool:
    if isinstance(f_ages, str) and f_ages != "file":
        raise InputError(
            f"{place}, f_ages: expected 'file', or ages such as range(2, 5); got {_checks.describe(f_ages)}"
        )
    return isinstance(f_ages, str)


def stated_ages(stated: Iterable[int], ages: Iterable[int], place: str) -> range:
    """From the first and last that a file states."""
    (first, last), own = map(int, stated), list(ages)
    if not own[0] <= first <= last <= own[-1]:
        raise InputError(
            f"{place}: {first} to {last} is not within the ages, {_checks.spans(own)}. Mend it, or give f_ages"
        )
    return range(first, last + 1)
