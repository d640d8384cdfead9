"""The weights of the catch in the years to come. They are those of `project`, so that a catch gives the same F."""

from typing import Any

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout._part import Arguments
from popdyn.analysis.advice._conditions import Conditions
from popdyn.analysis.advice._regime import Basis, Regime
from popdyn.models._course import Outlook
from popdyn.models._editing import bare, edited
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model
from popdyn.observations._source import weighs_a_catch
from popdyn.population._at_age import is_by_sex
from popdyn.population._fleet import Fleet
from popdyn.population._stock import sexes_of


def with_future_catch_weights(model: Model, fit: Fit[Any], outlook: Outlook, given: Model | None = None) -> Model:
    """`model` is the fit's. If its biology has already been carried on, it was made from the one `given`."""
    given, last_year = given or model, int(outlook.years[-1]) + 2
    changing = [own.name for own in given.fleets if _ends_with_the_model(_weights_of(own, given), given)]
    if not outlook.in_biomass or not changing:
        return model
    # A new layout, since one that has been used starts its search for states from the last.
    fresh = Fit(bare(given), list(solution_of(fit).found))
    regime = Regime(fresh, Basis(None, outlook.average_years, None, None, "biomass"), "its catch weights")
    first_year = int(regime.past_years[-1]) + 1
    first = regime.first
    if any(weighs_a_catch(source, first_year) for source in given.data):  # other weights would change the fit
        first, first_year = regime.usual, given.years[-1] + 1
    edits: dict[Any, Arguments] = {}
    for name in changing:
        fleet = fresh.model.fleet(name)
        if fleet.weight_at_age is None and any(fleet in own.weighed for own in regime.history.grounds):
            continue  # the model finds them from the lengths that it selects
        if not regime.usual.is_fished_by(fleet):
            continue
        tables = _weights_of(fleet, given)
        parts = [_weighed_and_landed(regime, own, fleet) for own in (first, regime.usual)]
        weighed, landed = np.array(parts).swapaxes(0, 1)  # by the first year and the others, sex and age
        if is_by_sex(tables):
            longer: Any = {
                sex: _carried_on(tables[sex], weighed[:, row], landed[:, row], regime, first_year, last_year)
                for row, sex in enumerate(sexes_of(given.stock))
            }
        else:
            longer = _carried_on(tables, weighed.sum(axis=1), landed.sum(axis=1), regime, first_year, last_year)
        edits[model.fleet(name)] = {"weight_at_age": longer}
    return edited(model, edits) if edits else model


def _weights_of(fleet: Fleet, model: Model) -> Any:
    return model.stock.weight if fleet.weight_at_age is None else fleet.weight_at_age


def _ends_with_the_model(weights: Any, model: Model) -> bool:
    """Whether they are by year. A table that runs past the model's years has its own future."""
    tables = weights.values() if is_by_sex(weights) else [weights]
    return all(isinstance(own, pd.DataFrame) and own.index.max() <= model.years[-1] for own in tables)


def _weighed_and_landed(regime: Regime, conditions: Conditions, fleet: Fleet) -> list[Array]:
    """By sex and age."""
    slots = conditions.weighed_and_landed(fleet)
    return [own.sum(axis=0) for own in regime.layout.value_at(regime.solution.point, slots)]


def _carried_on(
    table: pd.DataFrame, weighed: Array, landed: Array, regime: Regime, first_year: int, last_year: int
) -> pd.DataFrame:
    """An age that is not landed keeps its last weight."""
    years = pd.Index([*table.index, *range(int(table.index.max()) + 1, last_year + 1)], name="year")
    longer, future = table.reindex(years, method="ffill"), years[years >= first_year]
    weights = np.divide(weighed, landed, out=np.full(landed.shape, np.nan), where=landed > 0)
    longer.update(pd.DataFrame(weights[np.minimum(future - first_year, 1)], future, regime.ages))
    return longer
