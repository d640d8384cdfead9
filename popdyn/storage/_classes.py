"""The classes that a saved fit may name, and the constructor arguments that make each object again.

The arguments come from an object's state, not from the call that made it, since peeling, simulating and tuning change
copies. By default an argument is the attribute of its name, private or public. The rest are in `_EXCEPTIONS`.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._parameter import Parameter
from popdyn._layout._tables import TOTAL, Table
from popdyn.models import vpa
from popdyn.models.adapt_vpa._adapt_vpa import AdaptVPA
from popdyn.models.catch_at_age._catch_at_age import CatchAtAge
from popdyn.models.length_vpa._length_vpa import LengthVPA
from popdyn.observations import penalties
from popdyn.observations._abundance_index import AbundanceIndex
from popdyn.observations._age_composition import AgeComposition
from popdyn.observations._ageing_error import AgeingError
from popdyn.observations._composition import Composition
from popdyn.observations._extrapolated_time import at_time
from popdyn.observations._length_composition import AgeLengthKey, LengthComposition
from popdyn.observations._length_index import LengthIndex
from popdyn.observations._penalty import Penalty
from popdyn.observations._total_catch import TotalCatch, TotalDiscards, Totals
from popdyn.population import capacity, growth, mortality, priors, recruitment, selectivity, shares, transitions
from popdyn.population._at_age import KnownAtAge
from popdyn.population._deviations import Deviations
from popdyn.population._first_numbers import FirstNumbers
from popdyn.population._fleet import Fleet
from popdyn.population._python_stage import PythonStage
from popdyn.population._spread import Spread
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

# Arguments that are not stored: their effect is already in a table. The caller supplies a stage's functions.
_FOLDED: dict[type, tuple[str, ...]] = {
    Fleet: ("years", "ages", "lengths"),
    AbundanceIndex: ("area", "years"),
    AgeComposition: ("sample_size", "years", "ages"),
    LengthComposition: ("sample_size", "years", "lengths"),
    LengthIndex: ("drop",),
    PythonStage: ("forward", "reverse"),
}
_STORED: dict[type, list[str]] = {}


def stored_names(kind: type) -> list[str]:
    if kind not in _STORED:
        _STORED[kind] = [name for name in inspect.signature(kind).parameters if name not in _FOLDED.get(kind, ())]
    return _STORED[kind]


def arguments(thing: Any) -> Arguments:
    """All of them, so that a file does not depend on defaults."""
    state = {name.removeprefix("_"): value for name, value in sorted(vars(thing).items())}  # the public one wins
    for kind in reversed(type(thing).__mro__):
        if kind in _EXCEPTIONS:
            state |= _EXCEPTIONS[kind](thing)
    return {name: _as_given(state[name]) for name in stored_names(type(thing))}


def made_again(make: Callable[[type, Arguments], Any], kind: type, given: Arguments) -> Any:
    """`make` calls the constructor, which refuses the time of an index that a file has put outside the year."""
    if kind is AbundanceIndex and _checks.is_number(time := given.get("time", 0)) and not 0 <= time <= 1:
        return at_time(make(kind, given | {"time": "mean"}), time)
    return make(kind, given)


def _as_given(value: Any) -> Any:
    """Undoes the private classes in which constructors keep what they have checked."""
    if isinstance(value, dict):
        return _as_given(value[None]) if None in value else {key: _as_given(own) for key, own in value.items()}
    if isinstance(value, Table):
        return _by_label(value.years, value.values[:, 0]) if value.heading == TOTAL else value.frame()
    if isinstance(value, KnownAtAge):
        if value.is_by_year:
            return value._table.frame()
        return _by_label(value._table.columns, value._table.values[0]) if value._number is None else value._number
    if isinstance(value, Spread):
        return value.given
    if isinstance(value, FirstNumbers | mortality._Plain):
        return _as_given(value._given)
    return _as_given(value._forms) if type(value) is mortality._Mortality else value


def _by_label(labels: np.ndarray[Any, Any], values: np.ndarray[Any, Any]) -> dict[int, float]:
    return dict(zip(labels.tolist(), values.tolist(), strict=True))


def _parameter(parameter: Parameter) -> Arguments:
    labels, cells = parameter._labels, {"start": parameter._start, "lower": parameter._lower, "upper": parameter._upper}
    return {
        name: None if np.isinf(values).all() else values[0] if labels is None else _by_label(labels, values)
        for name, values in cells.items()
    }


def _fleet(fleet: Fleet) -> Arguments:
    is_by_length = fleet._catch.heading == "length"
    return {
        "catch": None if is_by_length else fleet._catch,
        "catch_at_length": fleet._catch if is_by_length else None,
        "availability": fleet._selection._availability or None,
        "weight_at_age": fleet._measure.weights,
    }


def _abundance_index(index: AbundanceIndex) -> Arguments:
    surveys = index.observations
    surveys = surveys.set_index([name for name in ("year", "area") if name in surveys])
    return vars(index._error) | {
        "observations": surveys if index._estimated_cv is None else surveys.drop(columns="cv"),
        "cv": index._estimated_cv,
        "additional_cv": index.additional_cv if index._estimated_cv is None else 0.0,  # unused, though tuning sets it
        "selectivity": index._borrowed_from or index._selection._forms,
        "weight_at_age": index._measure.weights,
        "residual_factors": index._factors,
    }


def _length_index(index: LengthIndex) -> Arguments:
    groups, weights = index._table.columns, index._weights  # a peel may have left fewer groups than limits
    return {
        "observations": index._table,
        "groups": {group: index._limits[group] for group in groups},
        "weights": weights if isinstance(weights, str) else {group: weights[group] for group in groups},
    }


def _composition(samples: Composition) -> Arguments:
    counts, sampled = samples._counts, samples.fleet or samples.survey
    return samples._groups | {"fleet": sampled, "aged": counts, "measured": counts, "fitted_ages": samples._fitted_bins}


def _total_discards(totals: TotalDiscards) -> Arguments:
    weights = totals._measure.weights
    is_the_fleets = weights is totals.fleet._measure.weights
    return {"units": totals._measure.units, "weight_at_age": None if is_the_fleets else weights}


def _mean_lengths(form: growth.MeanLengths) -> Arguments:
    return {"lengths": Table(form._cohorts, form._ages, form._lengths).frame().rename_axis("cohort")}


_EXCEPTIONS: dict[type, Callable[[Any], Arguments]] = {
    AdaptVPA: lambda model: vars(model._rules) | {"stock": model.stock},
    LengthVPA: lambda model: {"stock": model.stock, "plus_group": model.plus_group},
    Stock: lambda stock: {
        "spawning_time": stock._spawning._natural,
        "f_before_spawning": None if stock._spawning.is_alike_for_f else stock._spawning._fishing,
    },
    Fleet: _fleet,
    Parameter: _parameter,
    AbundanceIndex: _abundance_index,
    LengthIndex: _length_index,
    Composition: _composition,
    AgeingError: lambda error: error._parts,
    Totals: lambda totals: vars(totals._error),
    TotalDiscards: _total_discards,
    capacity.PiecewiseLinear: lambda form: {"multiples": form._knots},
    capacity.DoubleLogistic: lambda form: vars(form._dome),
    growth.MeanLengths: _mean_lengths,
    mortality.DensityDependent: lambda form: {"at_capacity": form._forms},
    shares.Beta: lambda form: {"cv": form.cv, "alpha": form.alpha},
    shares.LogitNormal: lambda form: {"sd": form.sd},
    transitions.MonteCarlo: lambda form: dict(zip(("individuals", "seed"), form._simulation, strict=True)),
    transitions.Given: lambda form: {
        "matrices": form._matrices[0] if form._cohorts is None else form._matrices,
        "recruit_lengths": form._recruits,
    },
    vpa.Survivors: lambda rule: {"numbers": rule._values, "partial_recruitment": rule._shares or None},
    vpa.TerminalF: lambda rule: {"fishing": rule._values, "partial_recruitment": rule._shares or None},
}
