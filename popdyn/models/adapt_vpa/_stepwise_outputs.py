"""What a VPA that is rebuilt year by year reports, and what its indices see."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import numpy as np

from popdyn import _kernels
from popdyn._engine import Array, Integers, Slot, Term
from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._immutable import place_of
from popdyn._layout._layout import Axes, Layout
from popdyn.models._blocks import Blocks
from popdyn.models._interim import add_interim_caution, surveys_in
from popdyn.models._surveyed import Surveyed
from popdyn.models.adapt_vpa._mortality import lay_out_mortality
from popdyn.models.adapt_vpa._rebuilt import rebuilt
from popdyn.models.adapt_vpa._rules import Rules
from popdyn.models.adapt_vpa._stepwise_cautions import always, if_exhausted
from popdyn.models.adapt_vpa._stepwise_cells import Catches, inverse
from popdyn.models.adapt_vpa._stepwise_terminal import terminal_row
from popdyn.models.adapt_vpa._untuned import solved_terminal_f
from popdyn.models.vpa import RecentF, Survivors, TerminalF, named_ages
from popdyn.observations._abundance_index import AbundanceIndex, surveys_of
from popdyn.observations._index_terms import columns_seen
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.population._at_age import KnownAtAge, measure_of
from popdyn.population._known_biology import report_totals
from popdyn.population._stock import Stock, ages_of, traits_of


def lay_out_stepwise(
    layout: Layout,
    rules: Rules,
    stock: Stock,
    catches: Catches,
    mortality: Slot,
    indices: Sequence[AbundanceIndex | SurveyAtAge],
    fixed: Mapping[str, float],
) -> Slot:
    """Returns the numbers that are exposed to fishing, by year and age."""
    years, ages, catch = catches.years, catches.ages, catches.values
    cells = np.arange(catch.size).reshape(catch.shape)
    if rules.catch_equation == "pulse" and traits_of(stock).spawning.is_delayed and stock.f_before_spawning is None:
        raise InputError(
            f"{place_of(stock)}: a pulse catch comes before a later spawning_time; give f_before_spawning=1"
        )
    is_tuned = bool(indices)
    if isinstance(rules.terminal, RecentF):
        rules, is_tuned = _with_solved_terminal_f(rules, stock, catches, Layout(fixed)), False
    numbers, fishing, caught, messages = rebuilt(layout, rules, catches, mortality, is_tuned=is_tuned)
    by_cell: Axes = {"year": years, "age": ages}
    layout.add_quantity("catch", caught, by_cell)
    recruitment = layout.add_quantity("recruitment", layout.take(numbers, cells[:, 0]), {"year": years})
    if not (isinstance(rules.terminal, Survivors) and ages[0] in named_ages(rules.terminal)):
        mean = _mean_recruitment(layout, recruitment, years, rules.recruitment_years, catch[:, 0])
        every = np.arange(numbers.size)
        numbers = layout.affine(numbers.shape, [Term(numbers, every, every), Term(mean, catch.size, 0)])
    at_start, natural = layout.take(numbers, cells), layout.take(mortality, cells % mortality.size)
    total = layout.sum([natural, fishing])

    layout.add_quantity("fishing_mortality", fishing, by_cell)
    layout.add_quantity("fishing_proportion", layout.product(inverse(layout, at_start), caught), by_cell, "logit")
    spawning = layout.product(at_start, traits_of(stock).spawning.survival(layout, years, ages, natural, total))
    all_years = np.append(years, years[-1] + 1)
    report_totals(stock, layout, numbers, all_years, ages, years[-1], spawning)
    layout.cautions += [
        *(partial(always, message) for message in messages),
        partial(if_exhausted, years, ages, fishing),
    ]

    # Within the interim year, M and F are those of the year before.
    is_late = any(getattr(index, "time", 0) != 0 for index in surveys_in(years[-1] + 1, indices))
    rates = np.vstack([cells, cells[-1]]) if is_late else cells
    before = numbers if is_late else at_start
    add_interim_caution(layout, indices, years[-1] + 1, 1, layout.take(fishing, cells[-1]))

    @cache
    def present(time: float | str) -> Slot:
        if time == 0:
            return numbers
        start, decay = before, layout.take(total, rates)
        if rules.catch_equation == "pulse":
            start = layout.product(start, layout.exp(layout.scaled(layout.take(fishing, rates), -1.0)))
            decay = layout.take(natural, rates)
        if isinstance(time, str):
            return layout.product(start, layout.apply(_kernels.MeanSurvival, {"x": decay}, rates.shape))
        return layout.product(start, layout.exp(layout.scaled(decay, -time)))

    span = range(years[0], years[-1] + 2)
    surveyed = Surveyed(stock, indices, span, Blocks(span, ages, 1, None))
    surveyed.lay_out(layout, layout.find("abundance").slot, partial(_seen_by, layout, stock, years, present))
    if rules.catch_equation == "pope":
        return layout.product(at_start, layout.exp(layout.scaled(natural, -0.5)))
    return present("mean" if rules.catch_equation == "baranov" else 0)


def _with_solved_terminal_f(rules: Rules, stock: Stock, catches: Catches, layout: Layout) -> Rules:
    """`layout` is empty."""
    assert isinstance(rules.terminal, RecentF)
    ages, row = catches.ages, terminal_row(rules, catches)

    def fishing_with(terminal: TerminalF) -> Slot:
        mortality = lay_out_mortality(layout, stock, catches.years)
        fishing = rebuilt(layout, rules._replace(terminal=terminal), catches, mortality, is_tuned=False).fishing
        return layout.take(fishing, np.arange((row + 1) * ages.size).reshape(-1, ages.size))

    count = min(ages.size - (rules.oldest_age is not None), catches.tops[row] + 1) - (rules.plus_group is not None)
    return rules._replace(terminal=solved_terminal_f(rules.terminal, ages[:count], layout, fishing_with))


def _mean_recruitment(
    layout: Layout, recruitment: Slot, years: Integers, span: tuple[int, int] | None, caught: Array
) -> Slot:
    """The geometric mean. It leaves out a last cohort that has no catch to size it by."""
    first, last = span or (years[0], years[-1])
    is_named = (first <= years) & (years <= last)
    if not is_named.any():
        raise InputError(f"AdaptVPA, recruitment_years: none is among the model's, {_checks.spans(years)}")
    rows = np.flatnonzero(is_named & ((recruitment.start > 0) | (caught > 0)))
    if rows.size == 0:
        raise InputError(f"AdaptVPA, year {_checks.spans(years[is_named])}: the recruits have no catch to size them by")
    logs = layout.log(layout.scaled(layout.take(recruitment, rows), 1.0, 1e-100))
    return layout.exp(layout.scaled(layout.total([logs]), 1 / rows.size))


def _seen_by(
    layout: Layout, stock: Stock, years: Integers, present: Callable[[float | str], Slot], index: AbundanceIndex
) -> Slot:
    surveys, ages = surveys_of(index), ages_of(stock)
    columns, rows = columns_seen(index, ages), surveys.years - years[0]
    weights = np.ones((1, ages.size))
    if index.units == "biomass":
        own, of_stock = measure_of(index).weights, traits_of(stock).weight[None]
        assert isinstance(of_stock, KnownAtAge)
        weights = (
            _own_weights(own, surveys.years, years[-1], ages)
            if own
            else of_stock.over(np.minimum(surveys.years, years[-1]), ages)
        )
    assert isinstance(index.time, float | str)
    term = Term(
        present(index.time), np.arange(rows.size)[:, None], rows[:, None] * ages.size + columns, weights[:, columns]
    )
    seen = layout.affine(rows.size, [term])
    surveys.refuse(seen.start <= 0, place_of(index), "the VPA has no animals there, for want of a catch; leave it out")
    return layout.scaled(seen, 1.0, 1e-100)


def _own_weights(weights: KnownAtAge, years: Integers, last_catch: int, ages: Integers) -> Array:
    """A table that ends with the catch serves for the interim year too."""
    ends_early = weights.is_by_year and weights.table.years[-1] == last_catch
    return weights.over(np.minimum(years, last_catch) if ends_early else years, ages)
