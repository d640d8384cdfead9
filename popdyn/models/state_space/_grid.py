"""Where each state lies. A year's states are log numbers by age, and then log F by fleet and group of ages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popdyn._engine import Array, Integers
from popdyn._layout import _checks, _tables
from popdyn._layout._checks import InputError
from popdyn.population._age_groups import members
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population.states import FishingForm

NONE = -1  # in place of a state


@dataclass(frozen=True, eq=False)
class Fishery:
    """A fleet within the model."""

    name: str
    form: FishingForm
    groups: list[list[int]]  # of ages, each with one state a year
    states: Integers  # by year and group
    rows: Integers  # the consecutive years in which its F follows its form
    catch: _tables.Table


@dataclass(frozen=True, eq=False)
class Grid:
    years: Integers
    ages: Integers
    catch_rows: Integers  # from the first year of any catch to the last
    has_plus_group: bool
    fisheries: list[Fishery]
    numbers: Integers  # the states of log numbers, by year and age
    fishing: Integers  # those of log F, by year, age and fleet; NONE where there is no fishing
    per_year: int

    @cached_property
    def is_used(self) -> "np.typing.NDArray[np.bool_]":
        """By year and state. Log F goes on through a closure, but nothing is then fished by it."""
        found = np.zeros(self.years.size * self.per_year, dtype=bool)
        found[self.numbers] = found[self.fishing[self.fishing != NONE]] = True
        return found.reshape(self.years.size, -1)

    def state_names(self) -> list[str]:
        of_fishing = [(f"{own.name}.log_F", group[0]) for own in self.fisheries for group in own.groups]
        in_a_year = [*(("log_numbers", age) for age in self.ages.tolist()), *of_fishing]
        return [f"{name}[{year},{age}]" for year in self.years.tolist() for name, age in in_a_year]


def grid_of(
    years: range, ages: range, fleets: Sequence[Fleet], forms: Mapping[str, FishingForm], has_plus_group: bool
) -> Grid:
    """The fleets that fish in the first or the last year of the catch also fish in any year before or after it."""
    catches = [_catch_at_age(fleet, ages) for fleet in fleets]
    groups = [_age_groups(fleet, own, forms[fleet.name], ages) for fleet, own in zip(fleets, catches, strict=True)]
    per_year = len(ages) + sum(map(len, groups))
    states = np.arange(len(years) * per_year).reshape(len(years), per_year)
    first, last = min(own.years[0] for own in catches), max(own.years[-1] for own in catches)
    fishing, fisheries, column = np.full((len(years), len(ages), len(fleets)), NONE), [], len(ages)
    for number, (fleet, catch, own) in enumerate(zip(fleets, catches, groups, strict=True)):
        begin = years[0] if catch.years[0] == first else catch.years[0]
        end = years[-1] if catch.years[-1] == last else catch.years[-1]
        rows = np.arange(begin, end + 1) - years[0]
        for place, group in enumerate(own):
            fishing[rows[:, None], np.array(group) - ages[0], number] = states[rows, column + place, None]
        fishing[catch.years[is_closed(catch.values)] - years[0], :, number] = NONE
        fisheries.append(
            Fishery(fleet.name, forms[fleet.name], own, states[:, column : column + len(own)], rows, catch)
        )
        column += len(own)
    catch_rows = np.arange(first, last + 1) - years[0]
    numbers = states[:, : len(ages)]
    return Grid(np.array(years), np.array(ages), catch_rows, has_plus_group, fisheries, numbers, fishing, per_year)


def is_closed(catch: Array) -> "np.typing.NDArray[np.bool_]":
    """For each year."""
    return np.asarray((catch == 0).all(axis=1))


def _catch_at_age(fleet: Fleet, ages: range) -> _tables.Table:
    catch, place = catch_of(fleet), f"Fleet {fleet.name!r}"
    if catch.heading != "age":
        raise InputError(f"{place}: StateSpace needs the catch in numbers by year and age; for totals, use CatchAtAge")
    if outside := set(catch.columns.tolist()).difference(ages):
        catch.refuse_if_swapped(catch.columns, ages, f"{place}, catch")
        hint = "; add the older ages' catch to that of the last age" if min(outside) > ages[-1] else ""
        raise InputError(
            f"{place}: the catch has a column for age {_checks.spans(outside)}, outside the stock's ages, "
            f"{_checks.spans(ages)}{hint}"
        )
    if not (catch.values > 0).any():
        raise InputError(f"{place}: every catch is zero or missing, so nothing shows its F")
    return catch


def _age_groups(fleet: Fleet, catch: _tables.Table, form: FishingForm, ages: range) -> list[list[int]]:
    caught: list[int] = catch.columns[(catch.values > 0).any(axis=0)].tolist()
    if form.age_groups is None:
        return [*([age] for age in caught[:-2]), caught[-2:]]
    place = f"Fleet {fleet.name!r}, age_groups"
    groups = [members(group, place, "age") for group in form.age_groups]
    for group in groups:
        if outside := set(group).difference(ages):
            raise InputError(f"{place}: age {_checks.spans(outside)} is outside the stock's, {_checks.spans(ages)}")
        if set(group).isdisjoint(caught):
            raise InputError(
                f"{place}: there is no catch at age {_checks.spans(group)} to show its F; leave that out, or put it "
                "in a group with an age that is caught"
            )
    return groups
