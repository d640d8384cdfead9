"""Sizes beyond which a request is a slip, to be refused before time or memory is spent on it."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from popdyn._layout._checks import InputError

DRAWS = 1_000_000
REPLICATES = 1_000_000  # of a study, over all its scenarios
REFITS = 100_000  # of a bootstrap or a self-test, whose results are all in memory
STARTS = 10_000
POINTS = 10_000  # of a profile or a curve, and the options of a table
SCENARIOS = 10_000
WORKERS = 1024
YEARS = 1000

_NUMBERS_HELD = 500_000_000  # 4 GB


def few_enough(values: Any, limit: int, place: str) -> Any:
    """The same values, counted no further than the limit. Whatever is not a collection is left to other checks."""
    if isinstance(values, Iterator):
        values = list(islice(values, limit + 1))
    if isinstance(values, Iterable) and sum(1 for _ in islice(values, limit + 1)) > limit:
        raise InputError(f"{place}: the limit is {limit} values, and there are more")
    return values


def check_memory(count: int, numbers_each: int, what: str, place: str) -> None:
    if count * numbers_each > _NUMBERS_HELD:
        raise InputError(
            f"{place}: {count} {what} would need about {8e-9 * count * numbers_each:.1f} GB of memory, and the limit "
            f"is {8e-9 * _NUMBERS_HELD:g} GB; here that allows {_NUMBERS_HELD // numbers_each}"
        )
