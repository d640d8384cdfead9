"""One step of a hindcast: a fit without the last indices and compositions, and what it predicts of those indices."""

from typing import Any, TypeAlias

import pandas as pd

from popdyn._layout._parameter import Parameter
from popdyn._layout._part import Arguments
from popdyn.analysis._refits import Refit
from popdyn.analysis.diagnostics._residual_tables import with_series
from popdyn.models._answers import answers_of
from popdyn.models._editing import edited
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._aggregate_index import AggregateIndex
from popdyn.observations._composition import Composition
from popdyn.observations._length_index import LengthIndex
from popdyn.observations._measurements import MeanSize
from popdyn.observations._size_at_age import SizeAtAge
from popdyn.observations._source import DataSource, last_year_of
from popdyn.observations._survey_at_age import SurveyAtAge

Index: TypeAlias = AbundanceIndex | LengthIndex | SurveyAtAge | AggregateIndex


def observations(fit: Fit[Any], name: str) -> pd.DataFrame:
    """An index's series, year, observed and predicted."""
    return with_series(solution_of(fit).compared(name))[["series", "year", "observed", "predicted"]]


def last_year_for(model: Model, source: DataSource) -> int:
    """The last of the catch; or the source's own if that is later, as it then is in every peel."""
    return max(last_year_of(source) or 0, answers_of(model).last_fished_year)


def hindcast_refit(model: Model, starts: int, horizon: int, step: int, peel: int) -> Refit:
    """Its values are the predictions of all withheld observations, by source, series and year."""
    ends = {source.name: last_year_for(model, source) - peel - horizon * step for source in model.data}
    peeled = model.peel(peel)
    shortened = [source for source in peeled.data if isinstance(source, Index | Composition | MeanSize | SizeAtAge)]
    blind = edited(peeled, {source: source._until(ends[source.name]) for source in shortened})
    fit = answers_of(blind).for_hindcast(peeled, horizon).fit(starts=starts, progress=False)
    return Refit(fit, _predictions(fit, peeled))


def _predictions(fit: Fit[Any], whole: Model) -> dict[tuple[str, str, int], float]:
    """Stand-ins for the withheld observations move a q in closed form, but nothing else. So each series is scaled back
    to the fit's own predictions.
    """
    indices = [source for source in fit.model.data if isinstance(source, Index)]
    longer = {index: _with_stand_ins(whole.source(index.name), index) for index in indices}
    found: dict[tuple[str, str, int], float] = {}
    for name, table in answers_of(fit.model).predicted(solution_of(fit), longer).items():
        extended = with_series(table)
        for last in observations(fit, name).groupby("series").tail(1).to_dict("records"):
            own = extended[extended["series"] == last["series"]].set_index("year")["predicted"]
            later = own[own.index > last["year"]] / own[last["year"]] * last["predicted"]
            found |= {(name, last["series"], year): value for year, value in zip(later.index, later, strict=True)}
    return found


def _with_stand_ins(whole: Any, retained: Index) -> Arguments:
    """The last retained observation of each area, or else 1, in the withheld years."""
    wanted, known = whole.observations, retained.observations
    if isinstance(retained, AggregateIndex):
        return {"observations": known.reindex(wanted.index).fillna(1.0).where(wanted.notna())}
    if not isinstance(retained, AbundanceIndex):
        is_wanted = wanted.notna().loc[:, known.columns] & known.notna().any()
        ones = {"observations": known.reindex_like(is_wanted).fillna(1.0).where(is_wanted)}
        return ones | {"drop": None} if isinstance(retained, LengthIndex) else ones
    areas = wanted.get("area", [""] * len(wanted))
    last_of_area = {area: row for row, area in enumerate(areas[: len(known)])}
    rows = [row if row < len(known) else last_of_area.get(area, len(known) - 1) for row, area in enumerate(areas)]
    table = wanted.assign(**{name: wanted[name].to_numpy()[rows] for name in ("estimate", "cv")})
    return {"observations": table.drop(columns="cv") if isinstance(retained.cv, Parameter) else table}
