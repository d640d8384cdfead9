"""Recognises the same models in another process or on another machine.

A computed input, such as a resilience found by root finding, can differ between machines in its last digits, and
rounding only moves the trouble to the values that lie between two roundings. So the real numbers are not hashed with
the rest: they are kept, and compared with a tolerance.
"""

import hashlib
import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popdyn._engine import Array
from popdyn._layout._immutable import state_of
from popdyn._layout._parameter import Parameter
from popdyn._layout._part import Arguments, Part, library_class, parameters_of, settings_of
from popdyn._layout._written import class_name
from popdyn.models._fit import Fit, solution_of
from popdyn.models._model import Model
from popdyn.population._deviations import Deviations
from popdyn.population._fleet import Fleet
from popdyn.population.ss3 import Conventions

_TOLERANCE = 1e-9


class Fingerprint(NamedTuple):
    structure: str
    numbers: Array

    def matches(self, other: "Fingerprint") -> bool:
        return (
            self.structure == other.structure
            and self.numbers.shape == other.numbers.shape
            and np.allclose(self.numbers, other.numbers, rtol=_TOLERANCE, atol=1e-300, equal_nan=True)
        )


def fingerprint(things: Iterable[Any]) -> Fingerprint:
    """Of models, or of any other parts."""
    walk = _Walk()
    for thing in things:
        walk.seen.clear()
        walk.visit(thing)
    return Fingerprint(walk.digest.hexdigest(), np.concatenate([np.zeros(0), *walk.numbers]))


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.numbers: list[Array] = []
        self.seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that its id is not reused

    def write(self, *words: Any) -> None:
        self.digest.update(repr(words).encode())

    def visit(self, thing: Any) -> None:
        thing = thing.item() if isinstance(thing, np.generic) else thing
        if thing is None or isinstance(thing, bool | int | str | bytes | range):
            self.write(thing)
        elif isinstance(thing, Real):
            self.visit(np.array(float(thing)))
        elif isinstance(thing, np.ndarray) and thing.dtype.kind in "biuf":
            self.write("numbers", thing.shape)
            self.numbers.append(thing.astype(float).ravel())
        elif isinstance(thing, np.ndarray | pd.Index):
            self.visit(thing.tolist())
        elif isinstance(thing, pd.Series | pd.DataFrame):
            self.visit([*thing.axes, thing.to_numpy()])
        elif isinstance(thing, Mapping):
            self.visit(sorted(thing.items(), key=lambda item: str(item[0])))
        elif isinstance(thing, set | frozenset):
            self.visit(sorted(thing, key=str))
        elif isinstance(thing, list | tuple):
            self.write("list", len(thing))
            for item in thing:
                self.visit(item)
        elif isinstance(thing, type | ModuleType | np.ufunc | PurePath | pd.Interval):
            self.write(getattr(thing, "__name__", str(thing)))
        elif isinstance(thing, Fit):  # not what it has cached
            self.visit([thing.model, solution_of(thing).point])
        elif isinstance(thing, partial):
            self.visit([thing.func, thing.args, thing.keywords])
        elif isinstance(thing, MethodType):
            self.visit([thing.__func__, thing.__self__])
        else:
            self.visit_object(thing)

    def visit_object(self, thing: Any) -> None:
        if id(thing) in self.seen:
            self.write("again", self.seen[id(thing)][0])
            return
        self.seen[id(thing)] = len(self.seen), thing
        self.write(class_name(thing) if isinstance(thing, Part) else type(thing).__name__)
        if isinstance(thing, FunctionType):
            self.visit_function(thing)
        else:
            self.visit(_used_settings(thing) if isinstance(thing, Part) else getattr(thing, "__dict__", {}))
        # One Parameter used twice differs from two that are alike. For anything else only a cycle matters.
        if not isinstance(thing, Parameter | Deviations):
            del self.seen[id(thing)]

    def visit_function(self, function: FunctionType) -> None:
        """That of a PythonStage: its text, and the values and the user's own functions that it refers to."""
        try:
            self.write(inspect.getsource(function).strip())
        except OSError:
            self.visit(_compiled(function.__code__))
        variables = inspect.getclosurevars(function)
        referred = {
            name: value
            for name, value in {**variables.globals, **variables.nonlocals}.items()
            if not isinstance(value, FunctionType) or value.__module__ == function.__module__
        }
        self.visit([function.__defaults__, function.__kwdefaults__, referred])


# Readers set these, and they change no prediction: so a study that began before they did is still the same study.
_IDLE: dict[type, tuple[str, ...]] = {
    Fleet: ("directed", "landed_share", "landed_weight"),
    Conventions: ("wide_ranges",),
    Model: ("read_from",),
}


def _used_settings(part: Part) -> Arguments:
    """Without those at their defaults, so that a release which adds an option does not disown a study."""
    kind = library_class(part)
    defaults = {name: parameter.default for name, parameter in parameters_of(kind).items()}
    idle = [name for owner, names in _IDLE.items() if isinstance(part, owner) for name in names]
    used = {
        name: value
        for name, value in settings_of(part).items()
        if not (name in defaults and isinstance(value, str | Real | None) and value == defaults[name])
        and name not in idle
    }
    if type(part) is kind:
        return used
    return used | {"attributes": state_of(part)}  # a user's subclass may have more than its arguments


def _compiled(code: CodeType) -> list[Any]:
    """Stands in for the text of a function that was typed at a prompt. It changes with the version of Python."""
    constants = [_compiled(value) if isinstance(value, CodeType) else value for value in code.co_consts]
    return [code.co_code, code.co_names, constants]
