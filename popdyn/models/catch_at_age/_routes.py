"""Which data are predicted from `Sights`, and in which years the data need lengths at age.

The plainest compositions and indices have quicker routes of their own, in `Predictions`.
"""

from collections.abc import Sequence

import numpy as np

from popdyn._engine import Integers
from popdyn._layout._immutable import features_of
from popdyn.models.catch_at_age._sights import Seeing, seer_of, years_of
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_error import AgeingError
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._measurements import Discards, Measured
from popdyn.observations._source import DataSource
from popdyn.population._selection import selection_of
from popdyn.population._stock import Stock

_OF_SOURCES = ("bins", "a composition of both sexes", "a sample's time", "samples with discards")
_OF_SEERS = ("SurveyGear", "an index's time by year", "an index with of=")
# The features that CatchAtAge supports with them.
SAMPLING = (*_OF_SOURCES, *_OF_SEERS[1:], "AgeingTable", "Discards", "MeanSize", "SizeAtAge", "q_prior")


def needs_sights(source: Seeing, stock: Stock) -> bool:
    seer = seer_of(source)
    used = features_of(source) | features_of(seer)
    if isinstance(source, Measured) or any(used.get(feature) for feature in (*_OF_SOURCES, *_OF_SEERS)):
        return True
    if features_of(stock).get("growth within the year") or selection_of(seer).retention is not None:
        return True
    is_by_length = isinstance(source, LengthComposition | AgeLengthKey)
    if is_by_length and any(getattr(source, name, None) for name in ("survey", "discards", "width")):
        return True
    return not isinstance(getattr(source, "ageing_error", None), AgeingError | None)


def length_years(data: Sequence[DataSource]) -> Integers:
    found = [
        years_of(source)
        for source in data
        if isinstance(source, Seeing)
        and (
            selection_of(seer_of(source)).is_by_length
            or not isinstance(source, AgeComposition | AbundanceIndex | Discards)
        )
    ]
    return np.concatenate([np.zeros(0, dtype=int), *found])
