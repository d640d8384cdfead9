"""What must be the same in two fits for their objectives to be on one scale.

Each term of the objective has its settings by name, and only those that both fits have are compared. So a spread that
is a Parameter is left out: whether it is estimated or fixed, the term is then a whole density.
"""

from typing import Any

import pandas as pd

from popdyn._layout._parameter import Parameter
from popdyn._layout._part import arguments_of
from popdyn.analysis.studies._fingerprint import fingerprint
from popdyn.models._answers import answers_of
from popdyn.models._fit import INTEGRAL, Fit, solution_of
from popdyn.models._model import Model
from popdyn.models._process_terms import Settings
from popdyn.observations._length_index import LengthIndex
from popdyn.observations._penalty import Penalty, PenaltyTerm
from popdyn.observations._source import DataSource
from popdyn.observations._total_catch import TotalCatch

_OBSERVED = ("year", "age", "length", "area", "group", "sex", "observed", "sample_size")


def terms_of(fit: Fit[Any]) -> dict[str, Settings]:
    """For each term of the objective, and each catch."""
    model: Model = fit.model
    layout = answers_of(model).layout
    found: dict[str, Settings] = {str(name): {} for name in fit.components.index}
    for fleet in model.fleets:
        catch = pd.DataFrame(fleet.catch)
        found[f"the catch of {fleet.name}"] = {"data": [catch.index.to_numpy(), catch.to_numpy()], "units": fleet.units}
    for source in model.data:
        found[source.name] = _of_penalty(source) if isinstance(source, PenaltyTerm) else _of_data(fit, source)
    for parameter, use in layout.uses_by_origin().items():
        if (prior := getattr(parameter, "prior", None)) is not None:
            found[f"prior on {use.name}"] = {"form": type(prior), "number of values": use.slot.size}
            found[f"prior on {use.name}"].update(arguments_of(prior).items())
    for name, settings in answers_of(model).own_terms():
        if name in found:
            found[name] = settings
    if model.random_effects:
        closed_forms = sum(name is None for name, _ in layout.normalisers)
        found[INTEGRAL] = {"parameters": [sorted(model.random_effects), closed_forms]}
    return found


def differences(one: dict[str, Settings], other: dict[str, Settings]) -> list[str]:
    """The terms that differ, each with the settings in which it does."""
    found = []
    for term in one | other:
        if term not in one or term not in other:
            found.append(f"{term} (only one has it)")
            continue
        keys = [key for key, value in one[term].items() if key in other[term] and not _same(value, other[term][key])]
        if names := dict.fromkeys(key if isinstance(key, str) else key[0] for key in keys):
            found.append(f"{term} ({', '.join(names)})")
    return found


def _same(one: Any, other: Any) -> bool:
    return one is other or fingerprint([one]).matches(fingerprint([other]))


def _of_data(fit: Fit[Any], source: DataSource) -> Settings:
    found: Settings = {name: getattr(source, name, None) for name in ("weight", "constant")}
    found |= {"floor": getattr(source, "floor", None), "likelihood": getattr(source, "dispersion", None) is None}
    found |= {name: getattr(source, name, None) for name in ("distribution", "degrees_of_freedom")}
    is_a_weight = found["constant"] == "none"  # without ln sd in the objective, that is all that a CV is
    if source.name in solution_of(fit).layout.comparisons:
        table = solution_of(fit).compared(source.name)
        found["data"] = [table[column].to_numpy() for column in _OBSERVED if column in table]
        if isinstance(source, LengthIndex) or ("sd" in table and is_a_weight):
            found["weights" if isinstance(source, LengthIndex) else "CVs"] = table["sd"].to_numpy()
    if isinstance(source, TotalCatch) and is_a_weight and source.name not in solution_of(fit).layout.comparisons:
        totals = answers_of(fit.model).total_catch(source.fleet)
        found["CVs"] = pd.Series(source.cv, totals.index[totals > 0], dtype=float).to_numpy()
    return found


def _of_penalty(penalty: PenaltyTerm) -> Settings:
    if isinstance(penalty, Penalty):
        found: Settings = {"function": penalty.stage.forward}
        return found | {
            ("inputs", i): each for i, each in enumerate(penalty.stage.inputs) if not isinstance(each, Parameter)
        }
    settings = {name: value for name, value in arguments_of(penalty).items() if name != "fleet"}
    return {"form": type(penalty), **{key: each for key, each in settings.items() if not isinstance(each, Parameter)}}
