"""The interim year: the one after the last catch, which only surveys have reached.

Its catch is unknown, and a survey or two cannot tell it from the stock's size. So whatever is observed after the year's
start is predicted as if the fishing were that of the year before. That is as much as a fit assumes: advice sets out
from the year's start, with its own catch or F.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from popdyn._engine import Array, Integers, Slot
from popdyn._layout._layout import Layout
from popdyn._layout._rewriting import Rewriter
from popdyn.models._extending import Edits, carried_forward
from popdyn.observations._abundance_index import AbundanceIndex, surveys_of
from popdyn.observations._composition import Composition, counts_of
from popdyn.observations._measurements import Measured, observed_of
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge, observed_cells
from popdyn.population._stock import Stock

# F before a survey. If it is wrong by a third, the prediction is then wrong by 8%, which a precise survey would notice.
_TELLING_F = 0.25


def surveys_in(year: int, data: Iterable[DataSource]) -> Iterator[DataSource]:
    """The surveys, and the samples from surveys, that have an observation in this year."""
    return (source for source in data if year in _surveyed_years(source))


def _surveyed_years(source: DataSource) -> Integers:
    if isinstance(source, AbundanceIndex) and source.of not in ("fishing", "landed"):
        return surveys_of(source).years
    if isinstance(source, SurveyAtAge):
        return observed_cells(source)[0]
    if isinstance(source, Composition | Measured) and getattr(source, "survey", None) is not None:
        return (counts_of(source) if isinstance(source, Composition) else observed_of(source)).years
    return np.zeros(0, dtype=int)


def with_biology_carried(stocks: Sequence[Stock], interim: int, edits: Edits) -> Sequence[Stock]:
    """With these `edits`. Their tables that end in the year before repeat that row."""
    for stock in stocks:
        for part, changes in carried_forward(stock, {}, interim - 1, interim, 0)[0].items():
            edits = edits | {part: changes | edits.get(part, {})}
    return Rewriter(edits)(stocks)


def add_interim_caution(layout: Layout, data: Iterable[DataSource], interim: int, seasons: int, fishing: Slot) -> None:
    """`fishing` is the F of the year before, by season and then by anything else."""
    times = {source.name: _time_of(source, interim) for source in surveys_in(interim, data)}
    # A pulse has no times within its season, so F is taken as spread through each.
    passed = {name: np.clip(time - np.arange(seasons), 0, 1) for name, time in times.items() if time > 0}
    if passed:
        layout.cautions.append(_Late(interim, passed, fishing))


def _time_of(source: DataSource, year: int) -> float:
    """In seasons from the start of the year."""
    survey = getattr(source, "survey", source)
    own = getattr(source, "time", None)
    time = getattr(survey, "time", 0.0) if own is None else own
    within = 0.5 if isinstance(time, str) else time.get(year, 0.0) if hasattr(time, "get") else time or 0.0
    return float(getattr(survey, "season", 1) - 1 + within)


@dataclass(frozen=True, eq=False)
class _Late:
    year: int
    passed: dict[str, Array]  # by survey: the share of each season that comes before it
    fishing: Slot

    def __call__(self, value_of: Callable[[Slot], Array]) -> str | None:
        fishing = value_of(self.fishing)
        before = {name: float((own @ fishing.reshape(own.size, -1)).max()) for name, own in self.passed.items()}
        if not (late := [name for name, f in before.items() if f > _TELLING_F]):
            return None
        return (
            f"The catch of {self.year} is unknown, so the fit takes that year's F to be that of {self.year - 1}. At "
            f"the most fished age, that removes up to {-np.expm1(-max(before.values())):.0%} of the animals before "
            f"they are seen by {' and '.join(map(repr, late))}. If the fishing has changed much, give a preliminary "
            f"catch for {self.year}, or leave those observations out."
        )
