"""Checks of what a StateSpace model is given."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn.models.state_space._grid import Grid, is_closed
from popdyn.models.state_space._observed import SOURCES
from popdyn.observations._aggregate_index import AggregateIndex
from popdyn.observations._penalty import PenaltyTerm
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.population import recruitment
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population._mean_recruitment import MeanRecruitment
from popdyn.population._stock import Stock
from popdyn.population.states import FishingForm, Survival

_LONGEST_LEAD = 3  # years by which a survey can well outlast the catch
_INSTEAD = {
    "AbundanceIndex": "give a SurveyAtAge, or for one number a year an AggregateIndex",
    "TotalCatch": "it observes the catch at age, and CatchNumbers sets the errors of that",
    "AgeComposition": "give numbers at age, as a Fleet's catch or a SurveyAtAge",
}


def checked_fishing(given: Any, fleets: Sequence[Fleet]) -> FishingForm | dict[str, FishingForm] | None:
    place = "StateSpace, fishing"
    for name in given if isinstance(given, Mapping) else ():
        _checks.choice(name, f"{place}, the name of a fleet", [fleet.name for fleet in fleets])
    for form in given.values() if isinstance(given, Mapping) else [] if given is None else [given]:
        if not isinstance(form, FishingForm):
            raise InputError(
                f"{place}: expected states.RandomWalk() or states.Separable(), got {_checks.describe(form)}"
            )
    return dict(given) if isinstance(given, Mapping) else given


def checked_survival(given: Any) -> Survival | None:
    if given is not None and not isinstance(given, Survival):
        raise InputError(f"StateSpace, survival: expected states.Survival(sd=...), got {_checks.describe(given)}")
    return given


def refuse_unused(stock: Stock, fleets: Sequence[Fleet], data: Sequence[DataSource]) -> None:
    """What other models take, and no feature names."""
    if not isinstance(stock.recruitment, MeanRecruitment | recruitment.RandomWalk | None):
        raise InputError(
            f"{place_of(stock)}: StateSpace does not support recruitment.{type(stock.recruitment).__name__}, which "
            "needs a capacity; give RandomWalk, Constant, RickerAlphaBeta, BevertonHoltAlphaBeta or HockeyStick"
        )
    if stock.growth is not None or stock.lengths is not None:
        raise InputError(f"{place_of(stock)}: StateSpace does not support growth or lengths")
    for fleet in fleets:
        if fleet.selectivity is not None or fleet.availability:
            raise InputError(
                f"{place_of(fleet)}: StateSpace does not support selectivity or availability, since it estimates F by "
                "age. To give ages the same F, use fishing=states.RandomWalk(age_groups=...)"
            )
    for source in data:
        if not isinstance(source, (*SOURCES, PenaltyTerm)):
            kind = type(source).__name__
            hint = f"; {_INSTEAD[kind]}" if kind in _INSTEAD else ""
            raise InputError(f"{place_of(source)}: StateSpace does not support {kind}{hint}")


def spans_of(parts: Iterable[Fleet | DataSource]) -> dict[Fleet | DataSource, tuple[int, int]]:
    """The first and last year of each fleet and survey, with or without observations in them."""
    tables = {
        part: catch_of(part) if isinstance(part, Fleet) else part._table
        for part in parts
        if isinstance(part, Fleet | SurveyAtAge | AggregateIndex)
    }
    return {part: (int(table.years[0]), int(table.years[-1])) for part, table in tables.items()}


def unseen_at_first(grid: Grid, data: Sequence[DataSource]) -> str | None:
    """The first year's numbers have no prior, so each cohort must be observed before it is lost among older ones."""
    tables = [(own.catch, np.concatenate(own.groups)) for own in grid.fisheries]
    tables += [(source._table, grid.ages) for source in data if isinstance(source, SurveyAtAge)]
    is_seen = np.zeros(grid.ages.size, dtype=bool)
    for table, used in tables:
        rows, columns = np.nonzero((table.values > 0) & np.isin(table.columns, used))
        later, ages = table.years[rows] - grid.years[0], table.columns[columns] - grid.ages[0]
        is_alone = (later == 0) | (ages < grid.ages.size - grid.has_plus_group)
        is_seen[(ages - later)[is_alone & (ages >= later)]] = True
    if is_seen[1:].all():
        return None
    first_catch = grid.years[grid.catch_rows[0]]
    remedy = "Start all the data in a year in which the oldest ages are observed, or lower the plus group"
    if early := [place_of(source) for source, (first, _) in spans_of(data).items() if first < first_catch]:
        remedy = f"Start {' and '.join(early)} with the catch: survey.replace(observations=table.loc[{first_catch}:])"
    return (
        f"StateSpace: nothing shows the numbers at age {_checks.spans(grid.ages[1:][~is_seen[1:]])} in the first year, "
        f"{grid.years[0]}, since no catch or survey at age observes that cohort by itself. {remedy}"
    )


def slips_in_data(grid: Grid, data: Sequence[DataSource]) -> Iterator[str]:
    for fishery in grid.fisheries:
        catch = fishery.catch
        is_fished = np.isin(catch.columns, np.concatenate(fishery.groups))
        if (zeros := np.argwhere((catch.values == 0) & is_fished & ~is_closed(catch.values)[:, None])).size:
            (row, column), others = zeros[0], f", like {len(zeros) - 1} more" * (len(zeros) > 1)
            yield (
                f"Fleet {fishery.name!r}, year {catch.years[row]}, age {catch.columns[column]}: a catch of zero has no "
                f"logarithm, so it is left out{others}. Write NaN to leave it out without this warning."
            )
        caught = catch.columns[(catch.values > 0).any(axis=0)]
        if left_out := set(caught[caught > min(map(min, fishery.groups))]).difference(*fishery.groups):
            yield (
                f"Fleet {fishery.name!r}: age_groups leaves out age {_checks.spans(left_out)}, so F is 0 there and its "
                "catch is not used. A range stops one short of its end: range(3, 6) is ages 3 to 5."
            )
    last_catch = grid.years[grid.catch_rows[-1]]
    for source, (_, last) in spans_of(data).items():
        if last > last_catch + _LONGEST_LEAD:
            yield f"{place_of(source)}: it runs to {last}, and so does the model, but the catch ends in {last_catch}."
    if cause := unseen_at_first(grid, data):
        yield f"{cause}."
    if not any(isinstance(source, SurveyAtAge | AggregateIndex) for source in data):
        yield "StateSpace: there is no survey, and catches alone say little of the stock's size in recent years."
