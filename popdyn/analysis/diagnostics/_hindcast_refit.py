"""One step of a hindcast: a fit without the last indices and compositions, and what it predicts of those indices."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from popdyn._layout._checks import InputError
from popdyn._layout._part import remade
from popdyn.analysis._refits import Refit
from popdyn.analysis.diagnostics._residual_tables import with_series
from popdyn.models._answers import answers_of
from popdyn.models._editing import edited
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._composition import Composition
from popdyn.observations._length_index import LengthIndex
from popdyn.observations._source import DataSource
from popdyn.observations._survey_at_age import SurveyAtAge

Index: TypeAlias = AbundanceIndex | LengthIndex | SurveyAtAge


def observations(fit: Fit[Any], name: str) -> pd.DataFrame:
    """An index's series, year, observed and predicted."""
    return with_series(solution_of(fit).compared(name))[["series", "year", "observed", "predicted"]]


def lead(model: Model, source: DataSource) -> int:
    """1 for an index that runs to the year after the last catch, as it then does in every peel."""
    return int((source._last_year() or 0) > model.years[-1])


def hindcast_refit(model: Model, starts: int, horizon: int, step: int, peel: int) -> Refit:
    """Its values are the predictions of all withheld observations, by source, series and year."""
    whole = model._changed()
    ends = {source.name: whole.years[-1] - peel - horizon * step + lead(whole, source) for source in whole.data}
    peeled = whole.peel(peel)
    shortened = [source for source in peeled.data if isinstance(source, Index | Composition)]
    blind = edited(peeled, {source: source._until(ends[source.name]) for source in shortened})
    fit = answers_of(blind).for_hindcast(peeled, horizon).fit(starts=starts, progress=False)
    return Refit(fit, _predictions(fit, {source.name: source for source in peeled.data if isinstance(source, Index)}))


def _predictions(fit: Fit[Any], whole: dict[str, Any]) -> dict[tuple[str, str, int], float]:
    """The model is run at its estimates with stand-ins for the withheld observations.

    They move a q in closed form, but nothing else. So each series is scaled back to the fit's own predictions.
    """
    model: Model = fit.model
    data = tuple(_with_stand_ins(whole[each.name], each) if isinstance(each, Index) else each for each in model.data)
    probe = _at_estimates(fit, data)
    found: dict[tuple[str, str, int], float] = {}
    for name in (source.name for source in data if isinstance(source, Index)):
        retained, extended = observations(fit, name), observations(probe, name)
        for last in retained.groupby("series").tail(1).to_dict("records"):
            own = extended[extended["series"] == last["series"]].set_index("year")["predicted"]
            later = own[own.index > last["year"]] / own[last["year"]] * last["predicted"]
            found |= {(name, last["series"], year): value for year, value in zip(later.index, later, strict=True)}
    return found


def _with_stand_ins(whole: Any, retained: Index) -> Index:
    """The last retained observation of each area, or 1 for a length group or an age, in the withheld years."""
    if isinstance(retained, SurveyAtAge):
        known = retained.observations
        is_wanted = whole.observations.notna() & known.notna().any()
        ones = known.reindex_like(is_wanted).fillna(1.0).where(is_wanted)
        return remade(retained, observations=ones)
    if isinstance(retained, LengthIndex):
        table, kept = whole._table, np.isin(whole._table.columns, retained._table.columns)
        values = np.where(np.isnan(table.values[:, kept]), np.nan, 1.0)
        return remade(retained, observations=pd.DataFrame(values, table.years, table.columns[kept]), drop=None)
    surveys, count = whole._surveys, retained._surveys.years.size
    last_of_area = {area: row for row, area in enumerate(retained._surveys.areas)}
    rows = [row if row < count else last_of_area.get(area, count - 1) for row, area in enumerate(surveys.areas)]
    return remade(
        retained, **retained._with(surveys._replace(estimates=surveys.estimates[rows], cvs=surveys.cvs[rows]))
    )


def _at_estimates(fit: Fit[Any], data: tuple[DataSource, ...]) -> Fit[Any]:
    """Deviations in the withheld years are zero, and area shares are at their mean."""
    estimates, before = fit.parameters["estimate"], solution_of(fit).layout.parameters.uses
    probe: Model = fit.model._changed(data=data, _fixed=estimates.to_dict())
    layout, balancing = answers_of(probe).layout, {}
    for name, use in layout.parameters.uses.items():
        if name not in before and name not in layout.deviations and use.free.any():
            raise InputError(f"only the withheld years could estimate {name}")
        if name in before and name in layout.deviations and layout.deviations[name][1] and use.free.any():
            # Of deviations that sum to zero, the last that was fitted had no parameter, and now has one.
            balancing[use.cell_names[int(use.free.argmax())]] = -estimates[before[name].cell_names].sum()
    probe = probe.fix(balancing) if balancing else probe
    return probe._evaluated(probe._point_at(None, "hindcast"))
