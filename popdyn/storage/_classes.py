"""The classes that a saved fit may name, and the constructor arguments that make each object again."""

import inspect
from collections.abc import Callable
from typing import Any

from popdyn._layout import _checks
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import arguments_of
from popdyn.models import vpa
from popdyn.models.adapt_vpa._adapt_vpa import AdaptVPA
from popdyn.models.catch_at_age._catch_at_age import CatchAtAge
from popdyn.models.length_vpa._length_vpa import LengthVPA
from popdyn.observations import penalties
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_error import AgeingError
from popdyn.observations._extrapolated_time import at_time
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._length_index import LengthIndex
from popdyn.observations._penalty import Penalty
from popdyn.observations._total_catch import TotalCatch, TotalDiscards
from popdyn.population import capacity, growth, mortality, priors, recruitment, selectivity, shares, transitions
from popdyn.population._deviations import Deviations
from popdyn.population._fleet import Fleet
from popdyn.population._python_stage import PythonStage
from popdyn.population._stock import Stock

Arguments = dict[str, Any]

_MODELS = (AdaptVPA, CatchAtAge, LengthVPA)
_PARTS = (Stock, Fleet, Parameter, Deviations, PythonStage, AgeingError, Penalty, TotalCatch, TotalDiscards)
_SAMPLES = (AbundanceIndex, LengthIndex, AgeComposition, LengthComposition, AgeLengthKey)
_FORMS = (capacity, growth, mortality, penalties, priors, recruitment, selectivity, shares, transitions, vpa)

# By the name that follows `popdyn.`.
CLASSES: dict[str, type] = {kind.__name__: kind for kind in (*_MODELS, *_PARTS, *_SAMPLES)} | {
    f"{module.__name__.rpartition('.')[2]}.{name}": kind
    for module in _FORMS
    for name, kind in vars(module).items()
    if name in module.__all__ and isinstance(kind, type)
}
NAMES = {kind: name for name, kind in CLASSES.items()}

# The caller supplies a stage's functions.
_FOLDED: dict[type, tuple[str, ...]] = {PythonStage: ("forward", "reverse")}
_STORED: dict[type, list[str]] = {}


def stored_names(kind: type) -> list[str]:
    if kind not in _STORED:
        _STORED[kind] = [name for name in inspect.signature(kind).parameters if name not in _FOLDED.get(kind, ())]
    return _STORED[kind]


def arguments(thing: Any) -> Arguments:
    """All of them, so that a file does not depend on defaults."""
    given = arguments_of(thing)
    return {name: given[name] for name in stored_names(type(thing))}


def made_again(make: Callable[[type, Arguments], Any], kind: type, given: Arguments) -> Any:
    """`make` calls the constructor, which refuses the time of an index that a file has put outside the year."""
    if kind is AbundanceIndex and _checks.is_number(time := given.get("time", 0)) and not 0 <= time <= 1:
        return at_time(make(kind, given | {"time": "mean"}), time)
    return make(kind, given)
