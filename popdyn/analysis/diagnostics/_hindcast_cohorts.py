"""Sizes the youngest cohorts in a hindcast, where the model leaves them free and their data are withheld."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from popdyn._engine import Integers, Slot, Term
from popdyn._layout._layout import Layout
from popdyn._layout._parameter import Parameter
from popdyn.models._model import Model
from popdyn.models.adapt_vpa._adapt_vpa import AdaptVPA
from popdyn.models.catch_at_age._catch_at_age import CatchAtAge
from popdyn.models.vpa import Survivors, _ByAge
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._penalty import PenaltyTerm

SHRINKAGE = "unseen cohorts"  # its name among the components
_RECENT_YEARS, _SD = 3, 0.5


def with_unseen_cohorts_closed(blind: Model, peeled: Model, horizon: int) -> Model:
    """`blind` is `peeled` without the data of its last `horizon` years."""
    if isinstance(blind, CatchAtAge):
        names = list(_unpenalised_recruitment(blind))
        return blind._changed(data=(*blind.data, _MeanRecruits(names, horizon))) if names else blind
    if not isinstance(blind, AdaptVPA) or not isinstance(peeled, AdaptVPA):
        return blind
    if not peeled._is_stepwise():
        if blind.tied_cohorts is None and any(isinstance(source, AgeComposition) for source in blind.data):
            return blind  # it ties those that its samples do not reach
        return blind._changed(tied_cohorts=(blind.tied_cohorts or 0) + horizon)
    youngest, last_year = _youngest_seen(blind), blind.years[-1]
    unseen = [column for column in _estimated_columns(blind) if last_year - column > youngest]
    return blind._changed(data=(*blind.data, _RecentFishing(unseen))) if unseen else blind


def _unpenalised_recruitment(model: CatchAtAge) -> Iterator[str]:
    for stock in model.stocks:
        deviations = getattr(stock.recruitment, "deviations", None)
        if deviations and deviations.weight == 0 and (deviations.last_year or np.inf) >= model.years[-1]:
            yield f"{stock.name}.recruitment" if len(model.stocks) > 1 else "recruitment"


def _youngest_seen(model: AdaptVPA) -> float:
    """The last year of recruitment that any index or sample covers."""
    ages, seen = model.stock._ages, [-np.inf]
    for source in model.data:
        if isinstance(source, AbundanceIndex):
            seen.append(source._surveys.years.max() - source._columns(ages)[0])
        elif isinstance(source, AgeComposition):
            counts = source._samples(ages).counts
            seen.append(counts.years[-1] - (counts.columns[0] - ages[0]))
    return max(seen)


def _estimated_columns(model: AdaptVPA) -> list[int]:
    """The cohorts with a parameter, by their place among the ages in the last year: -1 for the next year's recruits."""
    terminal, layout, ages = model._rules.terminal, model._layout, model.stock.ages
    if not isinstance(terminal, _ByAge):
        names = layout.parameters.names
        return [column for column in range(len(ages)) if f"survivors[{model.years[-1] - column}]" in names]
    return [
        age - ages[0] - isinstance(terminal, Survivors)
        for age, value in terminal._values.items()
        if isinstance(value, Parameter) and value in layout._uses and layout.use_of(value).free.any()
    ]


class _Shrinkage(PenaltyTerm):
    """Where nothing else bears on a cohort, it closes the gap, adds nothing, and moves no other estimate."""

    def __init__(self) -> None:
        super().__init__(SHRINKAGE)

    @abstractmethod
    def _log_gaps(self, layout: Layout) -> Iterator[Slot]: ...

    def _lay_out(self, layout: Layout) -> None:
        gaps = layout.concatenate(list(self._log_gaps(layout)))
        score = layout.normal_score(gaps, layout.constant(0), layout.constant(_SD), normalised=False)
        layout.add_component(self.name, score)


class _MeanRecruits(_Shrinkage):
    """Draws the last recruits of these series to the geometric mean of those before."""

    def __init__(self, names: list[str], count: int) -> None:
        super().__init__()
        self._names, self._count = tuple(names), count

    def _log_gaps(self, layout: Layout) -> Iterator[Slot]:
        for recruits in (layout.find(name).slot for name in self._names):
            earlier, last = np.split(np.arange(recruits.size), [-self._count])
            yield from (_from_geometric_mean(layout, recruits, cell, earlier) for cell in last)


class _RecentFishing(_Shrinkage):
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
                yield _from_geometric_mean(layout, layout.affine(2, terms), 0, np.array([1]))
            else:
                own = cells[:, column + 1]
                yield _from_geometric_mean(layout, numbers, own[-1], own[:-1][numbers.start.ravel()[own[:-1]] > 0])


def _from_geometric_mean(layout: Layout, values: Slot, cell: int, others: Integers) -> Slot:
    logs = layout.log(layout.scaled(values, 1.0, 1e-100))
    return layout.affine(1, [Term(logs, 0, cell), Term(logs, 0, others, -1 / others.size)])
