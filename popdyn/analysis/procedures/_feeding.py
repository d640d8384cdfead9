"""Gives each fleet and source of an assessment model the later rows of its namesake in the operating model."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._parameter import Parameter
from popdyn._layout._tables import TOTAL
from popdyn.analysis.procedures._data import Moment
from popdyn.analysis.procedures._schedules import has_ended
from popdyn.models._answers import answers_of
from popdyn.models._later_rows import (
    Rows,
    Sheet,
    as_sheet,
    fleet_key,
    framed,
    in_columns,
    in_years,
    is_the_catch,
    observed_years,
    past_rows,
)
from popdyn.models._model import Model
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._aggregate_index import AggregateIndex
from popdyn.observations._composition import Composition, counts_of
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._length_index import LengthIndex
from popdyn.observations._source import DataSource, last_year_of
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.population._fleet import Fleet

Feed = Callable[[Moment], "Rows | None"]


class Feeds:
    """`scheduled` names the operating model's sources that go on."""

    def __init__(self, model: Model, operating: Model, scheduled: Collection[str]) -> None:
        last, own_last = answers_of(operating).last_fished_year, answers_of(model).last_fished_year
        if own_last != last:
            raise InputError(f"its model's catches end in {own_last}, but the operating model's in {last}")
        self._operating, self._scheduled = operating, scheduled
        # Only a model that has an interim year is given one. That of a VPA is not among its years.
        ends = [int(year) for source in model.data for year in observed_years(source)[-1:]]
        self._ahead = max([model.years[-1], *ends]) - last
        self._feeds: dict[str, Feed] = {}
        latest = max(fleet.years[-1] for fleet in model.fleets)
        going_on = [fleet for fleet in model.fleets if fleet.years[-1] == latest]
        for fleet in going_on:
            if fleet.name not in (own.name for own in operating.fleets):
                raise InputError(f"the operating model has no {place_of(fleet)}; fleets and sources go by their names")
            self._feeds[fleet_key(fleet.name)] = partial(_catch, fleet)
        for source in model.data:
            is_idle = getattr(source, "fleet", None) not in (None, *going_on)
            if past_rows(source) is None or is_the_catch(source) or is_idle:
                continue
            if feed := self._feed_of(source, last):
                self._feeds[source.name] = partial(_after, last_year_of(source) or 0, feed)

    def rows(self, moment: Moment) -> dict[str, Rows]:
        return {name: rows for name, feed in self._feeds.items() if (rows := feed(moment)) is not None}

    def _feed_of(self, source: DataSource, last: int) -> Feed | None:
        other = next((own for own in self._operating.data if own.name == source.name), None)
        if other is None:
            if has_ended(source, last):
                return None
            if isinstance(source, AgeComposition) and source.fleet is not None and not source.discards:
                return partial(_sample_of_catch, source)
            known = ", ".join(repr(own.name) for own in self._operating.data if past_rows(own) is not None)
            raise InputError(f"the operating model has no source {source.name!r} to continue it; it has {known}")
        if other.name not in self._scheduled:
            return None
        change: Callable[[Any], Rows]
        if isinstance(source, LengthIndex) and isinstance(other, AbundanceIndex):
            return partial(self._by_length, source, self._lengths_of(other))
        if isinstance(source, AggregateIndex) and isinstance(other, AggregateIndex | AbundanceIndex):
            change = _summed
        elif isinstance(source, AbundanceIndex) and isinstance(other, AggregateIndex):
            change = partial(_with_last_cv, source)
        elif (
            type(source) is not type(other)
            and not isinstance(source, type(other))
            and not isinstance(other, type(source))
        ):
            raise InputError(f"{place_of(source)} cannot be continued by the operating model's {place_of(other)}")
        elif isinstance(source, AbundanceIndex):
            change = partial(_with_own_cv, source, other)
        elif isinstance(source, SurveyAtAge):
            ages, plus = source.observations.columns.to_numpy(), source.plus_group
            if (missing := np.setdiff1d(ages, past_rows(other).columns)).size:
                raise InputError(f"{place_of(source)}, age {_checks.spans(missing)}: the operating model's has none")
            change = lambda rows: in_columns(as_sheet(rows), ages, pools=(False, plus))  # noqa: E731
        elif isinstance(source, Composition):
            change = partial(_in_own_bins, source)
        else:
            change = lambda rows: rows  # noqa: E731
        return lambda moment: None if (rows := moment.observed(other.name, self._ahead)) is None else change(rows)

    def _lengths_of(self, index: AbundanceIndex) -> str:
        for source in self._operating.data:
            if isinstance(source, LengthComposition) and source.survey is index and source.name in self._scheduled:
                return source.name
        raise InputError(f"LengthIndex {index.name!r} needs the operating model's index to have a LengthComposition")

    def _by_length(self, index: LengthIndex, lengths: str, moment: Moment) -> Rows | None:
        """The whole index, times the share of its sample in each group."""
        whole, sampled = moment.observed(index.name, self._ahead), moment.observed(lengths, self._ahead)
        if whole is None or sampled is None:
            return None
        counts = framed(as_sheet(sampled))
        shares = {
            group: counts.loc[:, (low <= counts.columns) & (counts.columns < high)].sum(axis=1) / counts.sum(axis=1)
            for group, (low, high) in index.groups.items()
        }
        found = pd.DataFrame(shares).mul(framed(_summed(whole)), axis=0)
        return found.where(found > 0)


def _catch(fleet: Fleet, moment: Moment) -> Rows | None:
    """With zeros for any years that its model has left unfished."""
    if (rows := moment.caught(fleet)) is None or not (gap := rows.years[0] - fleet.years[-1] - 1):
        return rows
    years = np.arange(fleet.years[-1] + 1, rows.years[-1] + 1)
    return rows._replace(years=years, values=np.pad(rows.values, ((gap, 0), (0, 0))))


def _after(last_year: int, feed: Feed, moment: Moment) -> Rows | None:
    return None if (rows := feed(moment)) is None else in_years(rows, last_year + 1, np.inf)


def _summed(rows: Rows) -> Sheet:
    sheet = as_sheet(rows)
    return Sheet(sheet.years, sheet.columns[:1], sheet.values.sum(axis=1, keepdims=True), TOTAL)


def _with_last_cv(index: AbundanceIndex, rows: Rows) -> Rows:
    table: pd.DataFrame = framed(rows).to_frame("estimate")
    return table.assign(cv=index.cv.iloc[-1]) if isinstance(index.cv, pd.Series) else table


def _with_own_cv(index: AbundanceIndex, other: Any, rows: pd.DataFrame) -> Rows:
    """A model with one CV for all years keeps it, unless the survey's own CV changes."""
    is_unchanged = (rows["cv"] == other.observations["cv"].iloc[-1]).all()
    keeps_own = isinstance(index.cv, Parameter) or (is_unchanged and not isinstance(index.cv, pd.Series))
    return rows.drop(columns="cv") if keeps_own else rows


def _in_own_bins(source: Composition, rows: Any) -> Rows:
    """A simulated sample lacks the columns that are not fitted."""
    columns = counts_of(source).columns
    if isinstance(rows, dict):
        return {sex: framed(_in_own_bins(source, own)) for sex, own in rows.items()}
    if isinstance(source, AgeLengthKey):
        return rows.reindex(columns=columns, fill_value=0.0)
    return in_columns(as_sheet(rows), columns, pools=(source.minus_group is not None, True))


def _sample_of_catch(source: AgeComposition, moment: Moment) -> Rows | None:
    """Where the operating model reports the catch at age: its proportions, at the sample's last size."""
    assert source.fleet is not None
    counts, by_age = counts_of(source), moment.caught_at_age(source.fleet.name)
    if by_age is None or not (is_fished := by_age.values.any(axis=1)).any():
        return None
    rows = in_columns(by_age.rows(is_fished), counts.columns, pools=(False, True))
    return rows._replace(values=rows.values / rows.values.sum(axis=1, keepdims=True) * counts.values[-1].sum())
