"""LengthVPA: cohorts projected forward by length, through catches at length that are taken as exact."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import Arguments, Part, argument, arguments_of, remade
from popdyn.models._model import Model
from popdyn.models.length_vpa._answers import LengthAnswers
from popdyn.models.length_vpa._cells import LengthCells
from popdyn.models.length_vpa._fishing import LengthFishing
from popdyn.models.length_vpa._growth import CohortGrowth
from popdyn.models.length_vpa._plus_group import caution_if_growing, lay_out_older, with_older_pooled
from popdyn.models.length_vpa._shortfall import Shortfall
from popdyn.observations._abundance_index import AbundanceIndex, surveys_of
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._composition import fleet_of
from popdyn.observations._composition_terms import lay_out_table, samples_of
from popdyn.observations._index_terms import check_index_years, columns_seen, lay_out_index
from popdyn.observations._length_index import LengthIndex
from popdyn.observations._samples import Samples
from popdyn.observations._source import DataSource
from popdyn.population._catches import catch_over
from popdyn.population._fleet import Fleet, catch_of
from popdyn.population._known_biology import report_mortality, report_totals
from popdyn.population._stock import Stock, ages_of, stock_until
from popdyn.population.recruitment import RandomWalk
from popdyn.population.transitions import _FromGrowth, _Moves, _Transitions

Form = TypeVar("Form", bound=Part)

# Each start multiplies all the recruitments by the next of these. Minima differ above all in the stock's size.
_START_LEVELS = (1.0, 0.6, 0.8, 1.5, 0.45, 4.0)


class LengthVPA(Model):
    """Length-based VPA: recruitments are estimated, and catches at length are removed from the cohorts that they give.

    Args:
        stock: The population, with `lengths` and `recruitment=recruitment.RandomWalk(...)`.
        fleets: Their catches at length must cover consecutive years between them. None was taken before.
        transitions: One of `popdyn.transitions`. With `Exact`, growth can be estimated.
        data: Length indices, abundance indices, age compositions and penalties.
        seasons: Equal parts of the year. Each starts with its catch, followed by mortality and growth.
        shortfall: What to do when a class holds fewer fish than its catch. "zero" empties it and ignores the rest.
            "smooth" takes ever less of the catch once that passes 90% of the class, and adds a penalty.
        shortfall_penalty: The smooth rule adds this times the share of the whole catch that is not supplied.
        tied_cohorts: How many of the last cohorts equal the one before them instead of having their own parameter.
        plus_group: Whether the last age holds all older fish too. They keep its mortality and weight, and do not grow.
        note: Shown with every summary and plot. Say here which data are real, assumed or simulated.
    """

    _SUPPORTS = frozenset(
        {"catch_at_length", "season", "ages", "recruitment", "LengthIndex", "Siler mortality", "plus_group"}
    )
    _YEARS_AHEAD = 1
    plus_group: bool = argument()

    def __init__(
        self,
        stock: Stock,
        *,
        fleets: Iterable[Fleet],
        transitions: _Transitions,
        data: Iterable[DataSource] = (),
        seasons: int = 1,
        shortfall: Literal["smooth", "zero"] = "smooth",
        shortfall_penalty: float = 100.0,
        tied_cohorts: int = 0,
        plus_group: bool = False,
        note: str = "",
    ) -> None:
        if not isinstance(transitions, _Transitions):
            raise InputError(f"LengthVPA: expected one of popdyn.transitions, got {_checks.describe(transitions)}")
        self.transitions = transitions
        self.seasons = _checks.whole_number(seasons, "LengthVPA, seasons", at_least=1)
        self.shortfall = _checks.choice(shortfall, "LengthVPA, shortfall", ["smooth", "zero"])
        self.shortfall_penalty = _checks.number(shortfall_penalty, "LengthVPA, shortfall_penalty", at_least=0)
        self.tied_cohorts = _checks.whole_number(tied_cohorts, "LengthVPA, tied_cohorts", at_least=0)
        self._plus_group = _checks.flag(plus_group, "LengthVPA, plus_group")
        super().__init__([stock], fleets, data, note)

    def transition_matrix(
        self, *, cohort: int, age: int, season: int = 1, at: Mapping[str, Any] | None = None
    ) -> pd.DataFrame:
        """The chance of growing from each length class (rows) to each (columns). Rows that no fish reaches are zero.

        If growth is estimated, `at` gives the parameters by name, such as `fit.parameters["estimate"]`.
        """
        step = (_checks.whole_number(age, "transition_matrix, age") - self.stock.ages[0]) * self.seasons + season
        if season not in range(1, self.seasons + 1) or not 0 < step < len(self.stock.ages) * self.seasons:
            raise InputError(f"transition_matrix: no fish grows through age {age}, season {season}")
        moves, edges = self._moves(_checks.whole_number(cohort, "transition_matrix, cohort"), at), self._edges
        matrix, now = np.zeros((edges.size, edges.size)), moves.step == step
        matrix[moves.source[now], moves.target[now]] = moves.probability[now]
        return pd.DataFrame(matrix, pd.Index(edges, name="from"), pd.Index(edges, name="to"))

    @property
    def _edges(self) -> Array:
        if self.stock.lengths is None:
            raise InputError(f"{place_of(self.stock)}: a LengthVPA needs its length classes; give lengths=")
        return self.stock.lengths

    def _ending(self, last_year: int) -> Arguments:
        return {"stock": stock_until(self.stock, last_year)}

    def _moves(self, cohort: int, at: Mapping[str, Any] | None = None) -> _Moves:
        stock, transitions = self.stock, self.transitions
        given = self._layout.parameters.by_cell({} if at is None else at, "transition_matrix, at")
        if isinstance(transitions, _FromGrowth):
            stock = remade(stock, growth=self._with_values(transitions._growth_of(stock), given))
        return self._with_values(transitions, given)._moves(stock, self._edges, cohort, self.seasons)

    def _with_values(self, part: Form, given: Mapping[str, float]) -> Form:
        """A copy with numbers in place of its Parameters."""
        uses = {
            name: self._layout.use_of(value)
            for name, value in arguments_of(part).items()
            if isinstance(value, Parameter)
        }
        if missing := [use.name for use in uses.values() if use.free.any() and use.name not in given]:
            raise InputError(f"transition_matrix: {missing[0]} is estimated, so give at=fit.parameters['estimate']")
        values = {name: given[use.name] if use.free.any() else use.slot.start[0] for name, use in uses.items()}
        return remade(part, **values) if values else part

    def _steps(self, years: Integers, season: int) -> Integers:
        return (years - self.years[0]) * self.seasons + season - 1

    def _catch_by_step(self, fleet: Fleet) -> Array:
        """With one step more than the years have: the start of the next, where the final numbers are read."""
        if fleet.selectivity is not None:
            raise InputError(
                f"{place_of(fleet)}: a LengthVPA takes the catch at length as it is, and has no selectivity"
            )
        catch = np.zeros((len(self.years) * self.seasons + 1, self._edges.size))
        catch[self._steps(catch_of(fleet).years, fleet.season)] = catch_over(fleet, self._edges, "length")
        return catch

    def _lay_out(self, layout: Layout) -> None:
        ages, seasons = ages_of(self.stock), self.seasons
        self._check_seasons(seasons)
        catches = {fleet: self._catch_by_step(fleet) for fleet in self.fleets}
        catch = np.sum(list(catches.values()), axis=0)
        years = np.arange(self.years[0], self.years[-1] + 2)
        cohorts = np.arange(years[0] - ages.size + 1, years[-1] + 1)
        layout.add_quantity("years", layout.constant(years), {"year": years}, "identity")
        layout.add_quantity("ages", layout.constant(ages), {"age": ages}, "identity")
        shortfall = Shortfall(self.shortfall, self.shortfall_penalty, catch)
        growth = CohortGrowth.laid_out(layout, self.stock, self.transitions, self._edges, cohorts, seasons)
        survival = self._lay_out_survival(layout)
        guess = _recruits_needed(catch, growth.unfished(layout, -1).start, survival.start)
        reads = {"survival": survival, "recruits": self._lay_out_recruits(layout, cohorts, guess or 1.0)}
        cells = LengthCells.of(growth.moves, ages.size, seasons, len(catch))
        if growth.probabilities is not None:
            cells, reads["probabilities"] = cells.decoded(), growth.probabilities
        if self.plus_group:
            reads |= lay_out_older(layout, self.stock, reads["recruits"], growth.unfished(layout, 0), seasons)
            if isinstance(self.transitions, _FromGrowth):
                form = self.transitions._growth_of(self.stock)
                caution_if_growing(layout, self.stock, form, cohorts, seasons, self._edges)

        def project(readings: list[tuple[int, Array | None]]) -> tuple[Slot, Slot, Integers]:
            """Numbers at length; numbers at age in each step, or in a catch there; and the row of each reading.

            With a plus group, the fish beyond the last age have a column of their own.
            """
            order = np.argsort([step for step, _ in readings], kind="stable")
            ordered = [readings[i] for i in order]
            outputs = layout.add_stage(
                _kernels.LengthProjection,
                reads,
                {"at_length": catch.shape, "readings": (len(readings), ages.size + self.plus_group)},
                catch=catch,
                cells=cells,
                reading_steps=np.array([step for step, _ in ordered], dtype=int),
                reading_catch=np.reshape(
                    [0 * catch[0] if row is None else row for _, row in ordered], (-1, catch.shape[1])
                ),
                reading_is_catch=[row is not None for _, row in ordered],
                **shortfall.rule,
            )
            return outputs["at_length"], outputs["readings"], np.argsort(order)

        # The objective's projection reads only what the data need; a second, which runs on request, reads every step.
        wanted = {source: self._readings(source, catches) for source in self.data}
        at_length, readings, rows = project([reading for source in self.data for reading in wanted[source]])
        readings = with_older_pooled(layout, readings) if self.plus_group else readings
        self._lay_out_reported(layout, at_length, project([(step, None) for step in range(len(catch))])[1], years)
        self._fishing().offer(layout)
        shortfall.lay_out(layout, at_length, self.years, seasons, self._edges)
        floor = 1e-9 * catch.sum() / len(self.years) + 1e-30
        for source in self.data:
            mine, rows = np.split(rows, [len(wanted[source])])
            if isinstance(source, LengthIndex):
                source._check_reached(self._edges, cells.reached)
                source._lay_out(layout, at_length, self._edges, self._years_seen(source), seasons, floor)
            elif isinstance(source, AgeComposition):
                samples = samples_of(source, ages)
                possible = np.array([self._can_be_caught(growth.moves, *reading) for reading in wanted[source]])
                lay_out_table(source, layout, samples, readings, mine, None, _in_groups(samples, possible))
            elif isinstance(source, AbundanceIndex):
                seen = Term(
                    readings, np.arange(mine.size)[:, None], mine[:, None] * ages.size + columns_seen(source, ages)
                )
                lay_out_index(source, layout, layout.affine(mine.size, [seen], floor), surveys_of(source).years)

    def _years_seen(self, index: AbundanceIndex | LengthIndex) -> range:
        """Growth through the interim year depends on the lengths that are caught in it, so only its start is known."""
        after = self.years.stop
        years = (
            surveys_of(index).years if isinstance(index, AbundanceIndex) else index.observations.dropna(how="all").index
        )
        if index.season > 1 and after in years:
            raise InputError(
                f"{place_of(index)}, year {after}: that year has no catch, so a LengthVPA knows the stock only in its "
                f"first season. Leave the observation out, or give a preliminary catch for {after}"
            )
        return range(self.years.start, after + (after in years))

    def _readings(self, source: DataSource, catches: dict[Fleet, Array]) -> list[tuple[int, Array | None]]:
        if isinstance(source, AbundanceIndex):
            check_index_years(source, self._years_seen(source))
            return [(step, None) for step in self._steps(surveys_of(source).years, source.season)]
        if not isinstance(source, AgeComposition):
            return []
        years = samples_of(source, ages_of(self.stock)).counts.years
        steps, catch = self._steps(years, fleet_of(source).season), catches[fleet_of(source)]
        if (unfished := years[~catch[steps].any(axis=1)]).size:
            raise InputError(
                f"{place_of(source)}, year {unfished[0]}: fleet {fleet_of(source).name!r} caught nothing to age"
            )
        return [(step, catch[step]) for step in steps]

    def _can_be_caught(self, growth: list[_Moves], step: int, catch: Array | None) -> list[bool]:
        """By age: whether any fish has a length that is in this catch."""
        (year, season), ages = divmod(step, self.seasons), len(self.stock.ages)
        lengths = [growth[year + ages - 1 - age].unfished[age * self.seasons + season] for age in range(ages)]
        if self.plus_group:
            lengths[-1] = lengths[-1] + sum(older.unfished[-1] for older in growth[: max(year, 1)])
        return [bool(np.any(shares * catch)) for shares in lengths]

    def _lay_out_survival(self, layout: Layout) -> Slot:
        """From recruitment to the start of each season of each age."""
        ages, seasons = len(self.stock.ages), self.seasons
        exposure = np.tri(ages, k=-1) + (np.arange(seasons) / seasons)[:, None, None] * np.eye(ages)
        term = Term.of_matrix(-exposure.reshape(-1, ages), report_mortality(self.stock, layout, np.array(self.years)))
        return layout.exp(layout.affine((seasons, ages), [term]))

    def _lay_out_recruits(self, layout: Layout, cohorts: Integers, guess: float) -> Slot:
        """The last cohort, which only completes the final numbers, is always tied."""
        if not isinstance(self.stock.recruitment, RandomWalk):
            raise InputError(f"{place_of(self.stock)}: a LengthVPA needs recruitment=recruitment.RandomWalk(...)")
        free = cohorts.size - 1 - self.tied_cohorts
        if free < 2:
            raise InputError(f"LengthVPA: tied_cohorts must leave at least two of the {cohorts.size - 1} cohorts")
        estimated = self.stock.recruitment._lay_out(layout, cohorts[:free], guess)
        recruits = layout.take(estimated, np.minimum(np.arange(cohorts.size), free - 1))
        layout.add_quantity("recruitment", layout.take(recruits, np.arange(cohorts.size - 1)), {"year": cohorts[:-1]})
        return recruits

    def _lay_out_reported(self, layout: Layout, at_length: Slot, by_step: Slot, years: Integers) -> None:
        if self.plus_group:
            layout.shared["numbers with the older apart"], by_step = by_step, with_older_pooled(layout, by_step)
        layout.add_quantity("_numbers_by_step", by_step, {"step": range(by_step.shape[0]), "age": ages_of(self.stock)})
        numbers = layout.take(by_step, np.arange(by_step.size).reshape(by_step.shape)[:: self.seasons])
        report_totals(self.stock, layout, numbers, years, ages_of(self.stock), last_year_of_data=self.years[-1] + 1)
        axes = {"year": years[:-1], "season": np.arange(1, self.seasons + 1), "length": self._edges}
        layout.add_quantity(
            "numbers_at_length", layout.take(at_length, np.arange(at_length.size - self._edges.size)), axes
        )

    def _fishing(self) -> LengthFishing:
        shape = (len(self.years), self.seasons, 1, 1)
        catches = {fleet: self._catch_by_step(fleet)[:-1].sum(axis=1).reshape(shape) for fleet in self.fleets}
        return LengthFishing(self.stock, np.array(self.years), self.plus_group, catches)

    def _answers(self) -> LengthAnswers:
        return LengthAnswers(self, self._layout, self._fishing)

    def _check_smooth(self, names: Collection[str]) -> None:
        if self.shortfall == "zero":
            raise InputError(
                "with_random_effects: shortfall='zero' puts corners in the objective, where the Laplace approximation "
                "fails; use shortfall='smooth'"
            )

    def _other_start(self, point: Array, attempt: int, random: np.random.Generator) -> Array:
        parameters = self._layout.parameters
        is_recruitment = np.isin(parameters.names, parameters.uses["recruits"].cell_names)
        level = np.log(_START_LEVELS[attempt % len(_START_LEVELS)])
        return super()._other_start(point + level * is_recruitment, attempt, random)


def _in_groups(samples: Samples, possible: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """From sample and age to the cells of the counts. A plus group is possible if any of its ages is."""
    found = possible[:, samples.offset + np.arange(samples.counts.columns.size)]
    for row, last in enumerate(samples.last):
        found[row, last] = possible[row, samples.offset + last : samples.highest + 1].any()
    return found


def _recruits_needed(catch: Array, unfished: Array, survival: Array) -> float:
    """The upper quartile of the yearly catches, each carried back to recruitment by natural mortality."""
    seasons, time_in_class = len(survival), unfished.sum(axis=0)
    survival_to_class = survival.T.ravel() @ unfished / np.where(time_in_class > 0, time_in_class, 1)
    needed = catch[:-1] @ np.divide(1, survival_to_class, out=np.zeros(catch.shape[1]), where=survival_to_class > 0)
    by_year = needed.reshape(-1, seasons).sum(axis=1)
    return float(max(np.quantile(by_year, 0.75), by_year.mean()))
