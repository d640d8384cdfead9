"""Arguments that give one value to a group of ages, or of years and ages."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn._layout._domain import Domain
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter, Scalar, scalar

ByAges: TypeAlias = Scalar | Mapping[Any, Scalar]
ByCells: TypeAlias = Mapping[Any, ByAges]


def optional_scalar(value: Any, place: str) -> Scalar | None:
    return None if value is None else scalar(value, place)


def members(group: Any, place: str, what: str) -> list[int]:
    """Of a group, which may be one age or year alone."""
    if isinstance(group, Iterable) and not isinstance(group, str):
        return sorted(_checks.labels(group, place, what).tolist())
    return [_checks.label(group, place, what)]


def _by_member(given: Any, place: str, what: str, check: Callable[[Any, str], Any]) -> dict[int, Any]:
    found: dict[int, Any] = {}
    for group, value in given.items():
        labels = members(group, place, what)
        if repeated := found.keys() & labels:
            raise InputError(f"{place}: {what} {_checks.spans(repeated)} is in more than one group")
        found |= dict.fromkeys(labels, check(value, f"{place}, {what} {_checks.spans(labels)}"))
    if not found:
        raise InputError(f"{place}: there are no {what}s")
    return dict(sorted(found.items()))


def by_ages(given: Any, place: str) -> Scalar | dict[int, Scalar] | None:
    """None, a number, a Parameter, or a dict with one of those two for each age named."""
    if given is None or isinstance(given, Parameter):
        return given
    if _tables.is_labelled(given):
        return _by_member(given, place, "age", scalar)
    if not _checks.is_number(given):
        raise InputError(
            f"{place}: expected a number, a Parameter, or a dict of them by age or group of ages, such as "
            f"{{1: Parameter(0.5), range(2, 7): Parameter(0.5)}}; got {_checks.describe(given)}"
        )
    return scalar(given, place)


def by_cells(given: Any, place: str) -> dict[int, Scalar | dict[int, Scalar]] | None:
    """None, or a dict by year of one value or of values by age."""
    if given is None:
        return None
    if not _tables.is_labelled(given):
        raise InputError(
            f"{place}: expected a dict by year or group of years, such as {{range(1993, 2006): Parameter(1.0)}}; "
            f"got {_checks.describe(given)}"
        )
    return _by_member(
        given, place, "year", lambda value, at: by_ages(value, at) if _tables.is_labelled(value) else scalar(value, at)
    )


def cells_until(given: ByCells | None, last_year: int) -> ByCells | None:
    return {year: row for year, row in (given or {}).items() if year <= last_year} or None


def check_ages(given: Iterable[int], ages: Integers, role: str) -> None:
    if outside := set(given).difference(ages.tolist()):
        raise InputError(
            f"{role}: age {_checks.spans(outside)} is outside those that it applies to, {_checks.spans(ages)}"
        )


def lay_out_by_ages(
    layout: Layout, given: ByAges, ages: Integers, role: str, domain: Domain, otherwise: float | None = None
) -> Slot:
    """A value for each of `ages`. Those that a dict does not name take `otherwise`, if there is one."""
    if isinstance(given, Parameter):
        return layout.by_label(given, ages, role, domain, "age")
    if not isinstance(given, Mapping):
        return layout.repeat(layout.scalar(given, role, domain), ages.size)
    check_ages(given, ages, role)
    if otherwise is None and (missing := set(ages.tolist()).difference(given)):
        raise InputError(f"{role}: no value for age {_checks.spans(missing)}; it has {_checks.spans(given)}")

    def name(places: list[int]) -> str:
        return role if len(places) == ages.size else f"{role}[{_compact(ages[places])}]"

    return _lay_out_shared(
        layout, [given.get(age) for age in ages.tolist()], name, domain, otherwise or 0.0, ages.shape
    )


def lay_out_by_cells(
    layout: Layout, given: ByCells, years: Integers, ages: Integers, role: str, domain: Domain
) -> Slot:
    """A table by year and age, with 1 in the cells that are not named."""
    if outside := set(given).difference(years.tolist()):
        raise InputError(f"{role}: year {_checks.spans(outside)} is outside those of the data, {_checks.spans(years)}")
    values: list[Scalar | None] = []
    for year in years.tolist():
        if isinstance(row := given.get(year), Mapping):
            check_ages(row, ages, f"{role}, year {year}")
            values += [row.get(age) for age in ages.tolist()]
        else:
            values += [row] * ages.size

    def name(places: list[int]) -> str:
        rows, columns = np.divmod(places, ages.size)
        at_ages = "" if len(set(columns)) == ages.size else f";{_compact(ages[columns])}"
        return f"{role}[{_compact(years[rows])}{at_ages}]"

    return _lay_out_shared(layout, values, name, domain, 1.0, (years.size, ages.size))


def _lay_out_shared(
    layout: Layout,
    values: Sequence[Scalar | None],
    name: Callable[[list[int]], str],
    domain: Domain,
    otherwise: float,
    shape: tuple[int, ...],
) -> Slot:
    """Each distinct value is laid out once, and named for the places that have it."""
    places: dict[Scalar | None, list[int]] = {}
    for place, value in enumerate(values):
        places.setdefault(value, []).append(place)
    terms = [
        Term(layout.constant(otherwise) if value is None else layout.scalar(value, name(own), domain), own, 0)
        for value, own in places.items()
    ]
    return layout.affine(shape, terms)


def _compact(labels: Integers) -> str:
    return _checks.spans(labels).replace(" ", "")
