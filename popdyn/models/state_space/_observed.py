"""What the states predict of each data source."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array, Graph, Integers, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._domain import CATCHABILITY, Domain
from popdyn._layout._parameter import Parameter
from popdyn._layout._tables import TOTAL, Table
from popdyn.inference.laplace import Amounts, Cells, Prediction, predict
from popdyn.models.state_space._amounts import Sums
from popdyn.models.state_space._errors import Errors, lay_out_errors, lay_out_factors
from popdyn.models.state_space._grid import NONE, is_closed
from popdyn.models.state_space._guess import Guess
from popdyn.observations._aggregate_index import AggregateIndex
from popdyn.observations._catch_numbers import CatchNumbers
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.observations.errors import Independent
from popdyn.population._age_groups import lay_out_by_ages

Source = CatchNumbers | SurveyAtAge | AggregateIndex
SOURCES = CatchNumbers, SurveyAtAge, AggregateIndex

_POWER = Domain(0.01, 10, (0, np.inf), typical=0.1, is_doubtful_at=(True, True))


@dataclass(frozen=True, eq=False)
class Observed:
    name: str
    table: Table  # the cells that are predicted, with NaN for those not observed
    blocks: list[Prediction]  # of the logarithms, side by side
    errors: Errors
    likely_q: dict[str, float]  # for each free cell of q: the value that suits the first guess

    def log_predicted(self, value_of: Callable[[Slot], Array], states: Array) -> Array:
        """In the shape of its table. Few fits are asked for this, so it has no stages in the model."""
        graph = Graph()
        return np.hstack([predict(graph, graph.constant(states), _at(block, value_of)).start for block in self.blocks])


def _at(given: Any, value_of: Callable[[Slot], Array]) -> Any:
    """A prediction, or any part of one, with its values in place of each slot."""
    if isinstance(given, Prediction | Amounts):
        return type(given)(**{name: _at(own, value_of) for name, own in vars(given).items()})
    if isinstance(given, Cells):
        return value_of(given.slot).ravel()[np.asarray(given.index)]
    if isinstance(given, list):
        return [_at(own, value_of) for own in given]
    return value_of(given) if isinstance(given, Slot) else given


@dataclass(frozen=True, eq=False)
class Compared:
    """A source beside what the fitted states predict."""

    observed: Observed
    states: Slot
    kind = "index"

    def table(self, value_of: Callable[[Slot], Array]) -> pd.DataFrame:
        table, log_predicted = self.observed.table, self.observed.log_predicted(value_of, value_of(self.states))
        rows, columns = cells = np.nonzero(~np.isnan(table.values))
        observed, sd = table.values[cells], self.observed.errors.sd(value_of, log_predicted)[cells]
        found: dict[str, Any] = {"year": table.years[rows], "age": table.columns[columns], "observed": observed}
        if table.heading == TOTAL:
            del found["age"]
        found |= {"model_year": table.years[rows], "predicted": np.exp(log_predicted[cells]), "sd": sd}
        return pd.DataFrame(found | {"residual": (np.log(observed) - log_predicted[cells]) / sd})


def observed_by(source: Source, sums: Sums, guess: Guess) -> Observed:
    likely_q: dict[str, float] = {}
    if isinstance(source, CatchNumbers):
        whole, used, blocks = _catch(source, sums)
    else:
        whole = used = source._table
        blocks, likely_q = (_survey if isinstance(source, SurveyAtAge) else _aggregate)(source, sums, guess)  # type: ignore[arg-type]
    errors = lay_out_errors(sums.layout, source.errors or _USUAL, source.name, whole, used)
    return Observed(source.name, used, blocks, errors, likely_q)


_USUAL = Independent()


def _catch(source: CatchNumbers, sums: Sums) -> tuple[Table, Table, list[Prediction]]:
    grid, layout = sums.grid, sums.layout
    number = [own.name for own in grid.fisheries].index(source.fleet.name)
    whole = grid.fisheries[number].catch
    is_open, is_fished = ~is_closed(whole.values), np.isin(whole.columns, np.concatenate(grid.fisheries[number].groups))
    values = whole.values[is_open][:, is_fished]
    used = Table(whole.years[is_open], whole.columns[is_fished], np.where(values > 0, values, np.nan))
    offset: Slot | float = 0.0
    if source.scaling is not None:
        scaling = lay_out_factors(layout, source.scaling, whole, used, f"{source.name}.scaling")
        offset = layout.scaled(layout.log(scaling), -1.0)
    caught = sums.caught(used.years - grid.years[0], used.columns - grid.ages[0], number)
    return whole, used, [Prediction(values.shape, offset=offset, sums=[caught])]


def _survey(survey: SurveyAtAge, sums: Sums, guess: Guess) -> tuple[list[Prediction], dict[str, float]]:
    grid, layout, table = sums.grid, sums.layout, survey._table
    if outside := set(table.columns.tolist()).difference(grid.ages.tolist()):
        hint = "; add the older ages to the stock's last, and give plus_group=True" * bool(min(outside) > grid.ages[-1])
        raise InputError(
            f"SurveyAtAge {survey.name!r}, age {_checks.spans(outside)}: outside the stock's ages, "
            f"{_checks.spans(grid.ages)}{hint}"
        )
    rows, columns, time = table.years - grid.years[0], table.columns - grid.ages[0], float(survey.time)
    power = lay_out_by_ages(layout, survey.power, table.columns, f"{survey.name}.power", _POWER, otherwise=1.0)
    alive = (guess.numbers * np.exp(-time * (guess.fishing + sums.biology.mortality.start)))[rows]
    seen, older = alive[:, columns], np.arange(columns[-1], grid.ages.size if survey.plus_group else columns[-1] + 1)
    seen[:, -1] = alive[:, older].sum(axis=1)
    log_q, likely_q = _log_q(sums, survey, np.log(table.values) - power.start * np.log(seen))
    own = np.arange(columns.size)
    parts = [(own, columns[:, None])] if older.size == 1 else [(own[:-1], columns[:-1, None]), (own[-1:], older[None])]
    blocks = [
        Prediction(
            (rows.size, places.size),
            offset=Cells(log_q, places),
            sums=[sums.alive(rows, summed, time, coefficient=Cells(power, places))],
        )
        for places, summed in parts
        if places.size
    ]
    return blocks, likely_q


def _aggregate(index: AggregateIndex, sums: Sums, guess: Guess) -> tuple[list[Prediction], dict[str, float]]:
    grid, layout, biology, place = sums.grid, sums.layout, sums.biology, f"AggregateIndex {index.name!r}"
    rows = index._table.years - grid.years[0]
    power = layout.scalar(index.power, f"{index.name}.power", _POWER)
    in_mean = biology.mean_f_weights
    if index.of == "mean_f" and biology.f_weighting:
        raise InputError(f"{place}: it can follow only a plain mean of F, but the stock has f_weighting")
    if index.of in ("catch", "exploitable_biomass", "mean_f"):
        is_closed = (grid.fishing[rows] == NONE).all(axis=(1, 2))[:, None] & ~np.isnan(index._table.values)
        index._table.refuse(is_closed, place, f"there is no fishing, and so no {index.of} for the index to follow")
    amounts: list[Amounts]
    caught_weight = biology.catch_weights.mean(axis=2)
    if index.of == "ssb":
        amounts = [sums.spawners(rows, place, coefficient=power)]
        assert biology.spawning_weight is not None
        rough = guess.numbers * biology.spawning_weight
    elif index.of == "catch":
        amounts, rough = [sums.catch_biomass(rows, coefficient=power)], guess.numbers * guess.fishing * caught_weight
    elif index.of == "mean_f":
        amounts, rough = [sums.summed_f(rows, in_mean, coefficient=power)], guess.fishing * in_mean
    elif index.of == "exploitable_biomass":
        all_f = sums.summed_f(rows, np.ones(grid.ages.size), coefficient=layout.scaled(power, -1.0))
        amounts = [sums.fished_biomass(rows, coefficient=power), all_f]
        rough = guess.numbers * caught_weight * guess.fishing / (guess.fishing.sum(axis=1, keepdims=True) + 1e-300)
    else:
        weight = biology.weight if index.of == "biomass" else np.ones(grid.numbers.shape)
        amounts, rough = [sums.total(rows, index.time, weight, coefficient=power)], guess.numbers * weight
    log_rough = np.log(np.maximum(rough[rows].sum(axis=1, keepdims=True), 1e-30))
    log_q, likely_q = _log_q(sums, index, np.log(index._table.values) - power.start * log_rough)
    return [Prediction((rows.size, 1), offset=log_q, sums=amounts)], likely_q


def _log_q(sums: Sums, source: SurveyAtAge | AggregateIndex, gaps: Array) -> tuple[Slot, dict[str, float]]:
    """`gaps` are the observations' logarithms, less those that the first guess predicts at q = 1."""
    layout, ages, role = sums.layout, source._table.columns, f"{source.name}.q"
    counts, totals = (~np.isnan(gaps)).sum(axis=0), np.nansum(gaps, axis=0)

    def likely(places: Any) -> float:
        return float(np.exp(np.clip(totals[places].sum() / max(counts[places].sum(), 1), -60, 60)))

    given: Any = source.q
    if given is None and ages.size == 1:
        given = Parameter(likely(0))
    elif given is None:
        given = {}
        for places in _usual_groups(counts):
            given |= dict.fromkeys(ages[places].tolist(), Parameter(likely(places)))
    q = lay_out_by_ages(layout, given, ages, role, CATCHABILITY)
    layout.add_quantity(role, q, {"age": ages} if isinstance(source, SurveyAtAge) else {})
    found: dict[str, float] = {}
    by_age = [given[age] for age in ages.tolist()] if isinstance(given, dict) else [given] * ages.size
    for parameter in (own for own in dict.fromkeys(by_age) if isinstance(own, Parameter)):
        use, places = layout.use_of(parameter), np.flatnonzero([own is parameter for own in by_age])
        groups = [places] if use.slot.size == 1 else places[:, None]
        found |= {name: likely(own) for name, own, free in zip(use.cell_names, groups, use.free, strict=True) if free}
    return layout.log(q), found


def _usual_groups(counts: Integers) -> list[Integers]:
    """One for each age, but one for the last two. An age with no observation goes with a neighbour that has some."""
    group = np.minimum(np.arange(counts.size), max(counts.size - 2, 0))
    seen = np.unique(group[counts > 0])
    group = seen[np.minimum(np.searchsorted(seen, group), seen.size - 1)]
    return [np.flatnonzero(group == own) for own in seen]
