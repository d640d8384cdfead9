"""The cohorts that a hindcast leaves an AdaptVPA no data on, and the rule that sizes them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from popdyn._engine import Slot, Term
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.models._shrinkage import Shrinkage, from_geometric_mean
from popdyn.models.adapt_vpa._rules import Rules
from popdyn.models.vpa import Survivors, _ByAge, named_ages
from popdyn.observations._abundance_index import AbundanceIndex, surveys_of
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._composition_terms import samples_of
from popdyn.observations._index_terms import columns_seen
from popdyn.observations._survey_at_age import SurveyAtAge, observed_cells
from popdyn.population._stock import ages_of

if TYPE_CHECKING:
    from popdyn.models.adapt_vpa._adapt_vpa import AdaptVPA

_RECENT_YEARS = 3


def unseen_columns(model: "AdaptVPA", layout: Layout, rules: Rules) -> list[int]:
    youngest = _youngest_seen(model)
    return [column for column in _estimated_columns(model, layout, rules) if model.years[-1] - column > youngest]


def _youngest_seen(model: "AdaptVPA") -> float:
    """The last year of recruitment that any index or sample covers."""
    ages, seen = ages_of(model.stock), [-np.inf]
    for source in model.data:
        if isinstance(source, AbundanceIndex):
            seen.append(surveys_of(source).years.max() - columns_seen(source, ages)[0])
        elif isinstance(source, SurveyAtAge):
            years, observed_ages, _ = observed_cells(source)
            seen.append((years - observed_ages).max() + ages[0])
        elif isinstance(source, AgeComposition):
            counts = samples_of(source, ages).counts
            seen.append(counts.years[-1] - (counts.columns[0] - ages[0]))
    return max(seen)


def _estimated_columns(model: "AdaptVPA", layout: Layout, rules: Rules) -> list[int]:
    """The cohorts with a parameter, by their place among the ages in the last year: -1 for the next year's recruits."""
    terminal, ages = rules.terminal, model.stock.ages
    if not isinstance(terminal, _ByAge):
        names = layout.parameters.names
        return [column for column in range(len(ages)) if f"survivors[{model.years[-1] - column}]" in names]
    return [
        age - ages[0] - isinstance(terminal, Survivors)
        for age, value in named_ages(terminal).items()
        if isinstance(value, Parameter) and value in layout.uses_by_origin() and layout.use_of(value).free.any()
    ]


class RecentFishing(Shrinkage):
    """Draws each cohort's last F to the recent mean at that age. Without a catch, it draws its numbers to the
    geometric mean at that age.
    """

    def __init__(self, columns: list[int]) -> None:
        super().__init__()
        self._columns = tuple(columns)

    def _log_gaps(self, layout: Layout) -> Iterator[Slot]:
        catch, numbers = layout.find("catch").slot.start, layout.find("numbers").slot
        fishing, cells = layout.find("fishing_mortality").slot, np.arange(numbers.size).reshape(numbers.shape)
        for column in self._columns:
            if column >= 0 and catch[-1, column] > 0 and catch[-1 - _RECENT_YEARS : -1, column].any():
                recent = cells[:-2][-_RECENT_YEARS:, column]
                terms = [Term(fishing, 0, cells[-2, column]), Term(fishing, 1, recent, 1 / recent.size)]
                yield from_geometric_mean(layout, layout.affine(2, terms), 0, np.array([1]))
            else:
                own = cells[:, column + 1]
                yield from_geometric_mean(layout, numbers, own[-1], own[:-1][numbers.start.ravel()[own[:-1]] > 0])
