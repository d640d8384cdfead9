"""Fish and whale stock assessment on compiled kernels with exact gradients.

The names in `__all__`, here and in the modules listed there, are the public interface. All else is private.
"""

from typing import TYPE_CHECKING

from popdyn import _kernels  # noqa: F401  (first, so that an unbuilt checkout says how to build it)

# isort: split
from popdyn import _imports
from popdyn._layout._checks import InputError, InputWarning
from popdyn._layout._parameter import Parameter
from popdyn._layout._slips import as_intended
from popdyn._version import VERSION
from popdyn.models._fit import Fit, FitWarning
from popdyn.observations import errors, penalties
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_error import AgeingError
from popdyn.observations._ageing_table import AgeingTable
from popdyn.observations._aggregate_index import AggregateIndex
from popdyn.observations._bins import Bins
from popdyn.observations._catch_numbers import CatchNumbers
from popdyn.observations._equilibrium_catch import EquilibriumCatch
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._length_index import LengthIndex
from popdyn.observations._measurements import Discards, MeanSize
from popdyn.observations._penalty import Penalty
from popdyn.observations._sampled import SurveyGear
from popdyn.observations._size_at_age import SizeAtAge
from popdyn.observations._survey_at_age import SurveyAtAge
from popdyn.observations._total_catch import TotalCatch, TotalDiscards
from popdyn.population import (
    capacity,
    fecundity,
    growth,
    maturity,
    mortality,
    priors,
    recruitment,
    selectivity,
    shares,
    ss3,
    states,
    transitions,
)
from popdyn.population._deviations import Deviations
from popdyn.population._fleet import Fleet
from popdyn.population._python_stage import PythonStage
from popdyn.population._stock import Stock
from popdyn.population._units import Units
from popdyn.population._varying import Varying

# isort: split
# These register the checks for slips, which a part needs as soon as it is made: perhaps before any model is imported.
from popdyn.observations import _source_slips  # noqa: F401
from popdyn.population import _part_slips  # noqa: F401

if TYPE_CHECKING:  # these are imported on first use
    from popdyn import analysis, datasets, io, report
    from popdyn.analysis import derived, harvest, procedures
    from popdyn.models import vpa
    from popdyn.models.adapt_vpa._adapt_vpa import AdaptVPA
    from popdyn.models.catch_at_age._catch_at_age import CatchAtAge
    from popdyn.models.length_vpa._length_vpa import LengthVPA
    from popdyn.models.state_space._state_space import StateSpace
    from popdyn.storage._saved_fit import load
else:
    __dir__ = _imports.all_names
    __getattr__ = _imports.on_first_use(  # with the homes of those that are not modules
        AdaptVPA="models.adapt_vpa._adapt_vpa",
        CatchAtAge="models.catch_at_age._catch_at_age",
        LengthVPA="models.length_vpa._length_vpa",
        StateSpace="models.state_space._state_space",
        load="storage._saved_fit",
    )

__version__ = VERSION

__all__ = [
    "AbundanceIndex",
    "AdaptVPA",
    "AgeComposition",
    "AgeLengthKey",
    "AgeingError",
    "AgeingTable",
    "AggregateIndex",
    "Bins",
    "CatchAtAge",
    "CatchNumbers",
    "Deviations",
    "Discards",
    "EquilibriumCatch",
    "Fit",
    "FitWarning",
    "Fleet",
    "InputError",
    "InputWarning",
    "LengthComposition",
    "LengthIndex",
    "LengthVPA",
    "MeanSize",
    "Parameter",
    "Penalty",
    "PythonStage",
    "SizeAtAge",
    "StateSpace",
    "Stock",
    "SurveyAtAge",
    "SurveyGear",
    "TotalCatch",
    "TotalDiscards",
    "Units",
    "Varying",
    "analysis",
    "as_intended",
    "capacity",
    "datasets",
    "derived",
    "errors",
    "fecundity",
    "growth",
    "harvest",
    "io",
    "load",
    "maturity",
    "mortality",
    "penalties",
    "priors",
    "procedures",
    "recruitment",
    "report",
    "selectivity",
    "shares",
    "ss3",
    "states",
    "transitions",
    "vpa",
]

# The folder of each public module that is not at the top, so that `from popdyn.selectivity import Step` works.
_imports.add_short_paths(
    analysis=["derived", "harvest", "procedures"],
    models=["vpa"],
    observations=["errors", "penalties"],
    population=[
        "capacity",
        "fecundity",
        "growth",
        "maturity",
        "mortality",
        "priors",
        "recruitment",
        "selectivity",
        "shares",
        "ss3",
        "states",
        "transitions",
    ],
)
