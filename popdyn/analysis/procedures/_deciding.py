"""Each kind of procedure at work in one replicate: a function from a moment to a decision."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn.analysis.procedures._assessing import Assessor, FirstFit, RefitError, advice_from
from popdyn.analysis.procedures._data import Data, Moment, Past, level_from
from popdyn.analysis.procedures._procedures import ConstantCatch, IndexTrend, Rule, Shortcut, as_pair
from popdyn.analysis.procedures._schedules import INDICES
from popdyn.analysis.procedures._truth import World
from popdyn.models._course import autocorrelated
from popdyn.models._later_rows import as_sheet, past_rows
from popdyn.models._processes import stream


@dataclass(frozen=True, eq=False)
class Refitting:
    """An Assessment, as it is sent to a worker. Those of one model share its `first` fit."""

    first: FirstFit
    rule: Rule
    gives: str
    fallback: float | Callable[[Data], float]


class Decision(NamedTuple):
    """`ssb` is what a rule was given. `fault` is why a fit failed, or empty if it did not, or None without a fit."""

    catch: float
    ssb: float = math.nan
    fault: str | None = None
    is_flat: bool = False  # the fit was used, though it has a flat direction


Sendable: TypeAlias = Refitting | Shortcut | IndexTrend | ConstantCatch | Callable[[Data], float]
Decider: TypeAlias = Callable[[Moment], Decision]


class Deciders:
    """What the procedures need on one worker. All that changes within a replicate is held by its own decider."""

    def __init__(self, world: World) -> None:
        self._world, self._past = world, Past(world.model)
        self._assessors: dict[FirstFit, Assessor] = {}
        self._indices: dict[IndexTrend, tuple[Any, ...]] = {}

    def assessor(self, first: FirstFit) -> Assessor:
        if first not in self._assessors:
            self._assessors[first] = Assessor(first, self._world)
        return self._assessors[first]

    def new(self, procedure: Sendable, seed: int) -> Decider:
        if isinstance(procedure, Refitting):
            return self._refitting(procedure, seed)
        if isinstance(procedure, Shortcut):
            return self._shortcut(procedure, seed)
        if isinstance(procedure, IndexTrend):
            return self._trend(procedure)
        if isinstance(procedure, ConstantCatch):
            return lambda _: Decision(procedure.catch)
        return self._function(procedure, seed, "the function")

    def _function(self, function: Callable[[Data], float], seed: int, what: str) -> Decider:
        memory, random = dict[Any, Any](), np.random.default_rng(stream(seed, "procedure").integers(2**62))
        return lambda moment: Decision(level_from(function, Data(self._past, moment, memory, random), what))

    def _refitting(self, procedure: Refitting, seed: int) -> Decider:
        assessor, fallback = self.assessor(procedure.first), procedure.fallback
        last, instead = assessor.first, self._function(fallback, seed, "its fallback") if callable(fallback) else None

        def decide(moment: Moment) -> Decision:
            nonlocal last
            try:
                last, catch, ssb = assessor.assess(moment, last, procedure.rule, procedure.gives)
                if not (math.isfinite(catch) and math.isfinite(ssb)):
                    raise RefitError("Its forecast is not finite.")
            except RefitError as error:
                catch = instead(moment).catch if instead else fallback * moment.last_advice  # type: ignore[operator]
                return Decision(catch, fault=str(error))
            return Decision(catch, ssb, "", last.is_flat)

        return decide

    def _shortcut(self, procedure: Shortcut, seed: int) -> Decider:
        first, *shocks = procedure.cv * stream(seed, "shortcut").normal(size=self._world.truth.outlook.years.size + 1)
        errors = procedure.bias * np.exp(autocorrelated(np.array(shocks), procedure.autocorrelation, first))
        stock, rule, gives = self._world.course.stock, procedure.rule, procedure.gives
        return lambda moment: Decision(*advice_from(stock, moment, rule, gives, float(errors[moment.step])))

    def _trend(self, procedure: IndexTrend) -> Decider:
        if procedure not in self._indices:
            self._indices[procedure] = self._index_of(procedure)
        past, columns, weights = self._indices[procedure]

        def decide(moment: Moment) -> Decision:
            years, index = past
            if (rows := moment.observed(procedure.index)) is not None:
                sheet = as_sheet(rows)
                later = sheet.values[:, np.isin(sheet.columns, columns)]
                if later.shape[1] == weights.size:
                    years, index = np.append(years, sheet.years), np.append(index, later @ weights)
            years, index = (own[index > 0][-procedure.points :] for own in (years, index))
            if years.size < 2:
                return Decision(moment.last_advice)
            apart = years - years.mean()
            gap = float(apart @ np.log(index) / (apart @ apart)) - procedure.target
            return Decision(moment.last_advice * math.exp(min(as_pair(procedure.gain)[gap > 0] * gap, 50.0)))

        return decide

    def _index_of(self, procedure: IndexTrend) -> tuple[Any, ...]:
        """Its past years and values, the columns that are summed, and their weights."""
        source = self._world.model.source(procedure.index)
        if not isinstance(source, INDICES):
            raise InputError(f"{place_of(source)} is not an index")
        if source.name not in self._world.truth.outlook.schedules:
            raise InputError(f"{place_of(source)} is no longer observed; give it a Sampling in the operating model")
        sheet = as_sheet(past_rows(source))
        is_recent = ~np.isnan(sheet.values[-3:]).all(axis=0)
        weights = procedure.weights or dict.fromkeys(sheet.columns[is_recent].tolist(), 1.0)
        if procedure.weights and (sheet.heading != "age" or not set(weights) <= set(sheet.columns.tolist())):
            ages = f"ages {_checks.spans(sheet.columns)}" if sheet.heading == "age" else "no ages"
            raise InputError(f"its weights are for ages {_checks.spans(weights)}, but {place_of(source)} has {ages}")
        is_used = np.isin(sheet.columns, list(weights))
        by_column = np.array([weights[own] for own in sheet.columns[is_used].tolist()])
        return (sheet.years, sheet.values[:, is_used] @ by_column), sheet.columns[is_used], by_column
