"""What a simulation study is to do: its scenarios, the models of each, and what to record."""

import inspect
import itertools
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._derived import Derived, resolve
from popdyn._layout._part import remade
from popdyn.analysis import _limits
from popdyn.analysis.studies._folder import RESERVED_NAMES
from popdyn.models._answers import answers_of
from popdyn.models._editing import bare
from popdyn.models._model import Model, list_of

Scenario = dict[str, Any]
Quantities = dict[str, str | Derived]

_USUAL_SERIES = ("abundance", "recruitment", "ssb", "mean_f")


@dataclass(frozen=True)
class Plan:
    """All that a worker needs for any replicate of one scenario. The models are `bare`."""

    operating: Model
    estimation: dict[str, Model]
    quantities: Quantities
    noise: bool | list[str]
    deviations: bool
    starts: int | None


def scenario_list(given: Any) -> list[Scenario]:
    place = "run_study, scenarios"
    if given is None:
        return [{}]
    if isinstance(given, Mapping):
        levels = {name: _listed(values, f"{place}, {name}") for name, values in given.items()}
        given = (dict(zip(levels, values, strict=True)) for values in itertools.product(*levels.values()))
    scenarios = []
    for scenario in _listed(given, place):
        if not isinstance(scenario, Mapping):
            raise InputError(f"{place}: expected a dict of lists or a list of dicts, got {_checks.describe(scenario)}")
        for name in scenario:
            if _checks.name(name, place) in RESERVED_NAMES:
                raise InputError(f"{place}: {name!r} is a column of the study's tables; choose another name")
        plain = {name: _plain(value, f"{place}, {name}") for name, value in scenario.items()}
        if plain in scenarios:
            raise InputError(f"{place}: {plain} appears more than once")
        scenarios.append(plain)
    if not scenarios:
        raise InputError(f"{place}: there are none")
    return scenarios


def _listed(values: Any, place: str) -> tuple[Any, ...]:
    return list_of(_limits.few_enough(values, _limits.SCENARIOS, place), object, place)


def _plain(value: Any, place: str) -> Any:
    try:
        return json.loads(json.dumps(value.item() if isinstance(value, np.generic) else value, allow_nan=False))
    except (TypeError, ValueError):
        raise InputError(
            f"{place}: {_checks.describe(value)} cannot be saved as JSON; give a name for it, and look it up in "
            "the function that builds the model"
        ) from None


def built_for_each(operating: Any, estimation: Any, scenarios: list[Scenario]) -> list[tuple[Model, dict[str, Model]]]:
    """The operating model and the estimation models of each scenario."""
    for name in dict.fromkeys(itertools.chain(*scenarios)):
        if not any(callable(given) and _takes(given, name) for given in (operating, estimation)):
            raise InputError(f"run_study, scenarios: neither operating nor estimation is a function of {name!r}")
    truths = [_model(found, "run_study, operating") for found in _called(operating, scenarios, "operating")]
    return list(zip(truths, map(_by_name, _called(estimation, scenarios, "estimation")), strict=True))


def _takes(function: Callable[..., Any], name: str) -> bool:
    parameters = inspect.signature(function).parameters
    return name in parameters or any(each.kind is each.VAR_KEYWORD for each in parameters.values())


def _called(given: Any, scenarios: list[Scenario], role: str) -> Iterable[Any]:
    """A function gets the keywords that it takes, and is called once for each set of them."""
    results: dict[str, Any] = {}
    for scenario in scenarios:
        if not callable(given):
            yield given
            continue
        keywords = {name: value for name, value in scenario.items() if _takes(given, name)}
        try:
            inspect.signature(given).bind(**keywords)
        except TypeError as error:
            raise InputError(f"run_study, {role}: cannot be called for the scenario {scenario}: {error}") from None
        if (key := json.dumps(keywords, sort_keys=True)) not in results:
            results[key] = given(**keywords)
        yield results[key]


def _model(found: Any, place: str) -> Model:
    if not isinstance(found, Model):
        raise InputError(f"{place}: expected a model, got {_checks.describe(found)}")
    return found


def _by_name(found: Any) -> dict[str, Model]:
    place = "run_study, estimation"
    if not isinstance(found, Mapping):
        return {type(found).__name__: _model(found, place)}
    if not found:
        raise InputError(f"{place}: there are no models")
    return {_checks.name(name, place): _model(model, f"{place}, {name}") for name, model in found.items()}


def quantities_by_name(given: Any, models: list[Model]) -> Quantities:
    """Each must be one that some estimation model has, so that a slip shows before any fit is run."""
    place = "run_study, quantities"
    if given is None:
        series = [
            name for name in _USUAL_SERIES if any(name in answers_of(model).layout.quantities for model in models)
        ]
        uses = [use for model in models for use in answers_of(model).layout.parameters.uses.values()]
        return {name: name for name in [*series, *(use.name for use in uses if use.free.size == 1 and use.free[0])]}
    if not isinstance(given, Mapping):
        names = list_of(given, object, place)
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"{place}: a list holds names alone; give a derived quantity its name in a dict")
        given = {name: name for name in names}
    for name, quantity in given.items():
        _checks.name(name, place)
        for model in models:
            try:
                resolve(answers_of(model).layout, quantity)
                break
            except InputError as error:
                if model is models[-1]:
                    raise InputError(f"{place}, {name}: {error}") from None
    return dict(given)


def without_idle_labels(model: Model, quantities: Quantities) -> Model:
    """For its fingerprint. A study is the same with other units; and with other ages of mean F, if it records none.

    So a reader that comes to take those ages from its files disowns no study. Models with states always had them.
    """
    if all(stock.units is None and stock.f_ages is None for stock in model.stocks):
        return model
    uses_f = answers_of(bare(model)).has_states or "mean_f" in f"{list(quantities.values())} {model.data}"
    changes = {"units": None} if uses_f else dict.fromkeys(["units", "f_ages", "f_weighting"])
    return bare(model, stocks=tuple(remade(stock, **changes) for stock in model.stocks))


def noisy_sources(noise: Any, operating: Iterable[Model]) -> bool | list[str]:
    if isinstance(noise, bool | np.bool_):
        return bool(noise)
    names = sorted(set(list_of(noise, str, "run_study, noise")))
    for model, name in itertools.product(operating, names):
        _checks.choice(name, "run_study, noise", [source.name for source in model.data])
    return names
