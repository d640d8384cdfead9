"""ss3_components: a fit's objective under the names that Stock Synthesis gives its parts."""

from typing import Any

import pandas as pd

from popdyn._layout._checks import InputError, describe
from popdyn.models._fit import Fit
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._equilibrium_catch import EquilibriumCatch
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._measurements import Discards, MeanSize
from popdyn.observations._size_at_age import SizeAtAge
from popdyn.observations._total_catch import TotalCatch

# Terms that no parameter of the model moves.
FIXED_PRIORS = "priors on fixed values"
IDLE_SOFT_BOUNDS = "soft bounds of unused parameters"
FORECAST_CORRECTION = "forecast recruitment ln sd"
IDLE_DISCARDS = "discards that nothing predicts"

_SOURCES = {
    TotalCatch: "Catch",
    EquilibriumCatch: "Equil_catch",
    AbundanceIndex: "Survey",
    Discards: "Discard",
    MeanSize: "Mean_body_wt",
    LengthComposition: "Length_comp",
    AgeComposition: "Age_comp",
    AgeLengthKey: "Age_comp",
    SizeAtAge: "Size_at_age",
}
_TERMS = {
    "recruitment_deviations": "Recruitment",
    "early_recruitment_deviations": "Recruitment",
    "late_recruitment_deviations ln sd": "Recruitment",
    FORECAST_CORRECTION: "Recruitment",
    "late_recruitment_deviations": "Forecast_Recruitment",
    IDLE_DISCARDS: "Discard",
    FIXED_PRIORS: "Parm_priors",
    "soft bounds": "Parm_softbounds",
    IDLE_SOFT_BOUNDS: "Parm_softbounds",
}


def ss3_components(fit: Fit[Any]) -> "pd.Series[float]":
    """`fit.components`, summed under their labels in ss_summary.sso. One that has no such label keeps its own."""
    if not isinstance(fit, Fit):
        raise InputError(f"ss3_components: expected a fit, got {describe(fit)}")
    labels = _TERMS | {source.name: _SOURCES[type(source)] for source in fit.model.data if type(source) in _SOURCES}
    sums = dict.fromkeys(["TOTAL_LogL", *_SOURCES.values(), *_TERMS.values(), "Parm_devs"], 0.0)
    for name, value in fit.components.items():
        label = labels.get(str(name)) or _label_of(str(name))
        sums[label] = sums.get(label, 0.0) + value
    return pd.Series(sums | {"TOTAL_LogL": fit.objective}, name="objective")


def _label_of(name: str) -> str:
    if name.startswith("prior on "):
        return "Parm_priors"
    return "Parm_devs" if name.endswith(".deviations") else name
