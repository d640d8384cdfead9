"""The base of everything that describes a model."""

import copy
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._slips import NOTES, TREATMENT, slips_in


class Origin(NamedTuple):
    """How a part was made: the slips in the way that its arguments were written, and whether all are meant."""

    notes: tuple[str, ...] = ()
    is_intended: bool = False


class Immutable:
    """Each attribute is set once, by the constructor. Arrays and public dicts are made read-only."""

    # Slots are not in `__dict__`, which is what a study's fingerprint hashes. A part is finished once it has `_origin`.
    __slots__ = ("__dict__", "__weakref__", "_origin", "_own_slips", "_slips_within")
    _origin: Origin
    _own_slips: tuple[str, ...]
    _slips_within: tuple[str, ...]
    _place: str  # how messages refer to it, for those that have a name

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = _finishing(cls.__init__)  # type: ignore[method-assign]

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__ or hasattr(self, "_origin"):
            raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one with another {name}")
        self._store(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_origin": getattr(self, "_origin", Origin())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in ({"_origin": Origin()} | state).items():
            self._store(name, value)

    def _store(self, name: str, value: Any) -> None:
        if isinstance(value, np.ndarray):
            value = value.copy()
            value.flags.writeable = False
        elif type(value) is dict and not name.startswith("_"):
            value = ReadOnlyDict(value)
        object.__setattr__(self, name, value)

    @property
    def _is_intended(self) -> bool:
        return getattr(self, "_origin", Origin()).is_intended

    def _finish(self) -> None:
        """The last step in making it, once `_origin` is known."""

    def _features(self) -> dict[str, bool]:
        """Whether it uses each of the options that only some models support."""
        return {}

    def _replace(self, **attributes: Any) -> Self:
        """A copy with other attributes, which the caller has checked."""
        changed = copy.copy(self)
        for name, value in attributes.items():
            changed._store(name, value)
        return changed

    def _slips(self) -> tuple[str, ...]:
        """Its own, and those of every part that it holds."""
        if not hasattr(self, "_slips_within"):
            self._store("_slips_within", tuple(dict.fromkeys([*self._slips_of_parts(), *self._slips_of_its_own()])))
        return self._slips_within

    def _slips_of_parts(self) -> list[str]:
        return [slip for part in _parts_among(vars(self).values()) for slip in part._slips()]

    def _slips_of_its_own(self) -> tuple[str, ...]:
        if not hasattr(self, "_own_slips"):
            notes, is_intended = getattr(self, "_origin", Origin())
            self._store("_own_slips", () if is_intended else (*notes, *slips_in(self)))
        return self._own_slips


def _parts_among(values: Iterable[Any]) -> Iterator[Immutable]:
    for value in values:
        if isinstance(value, Immutable):
            yield value
        elif isinstance(value, tuple | dict):
            yield from _parts_among(value.values() if isinstance(value, dict) else value)


def _finishing(construct: Callable[..., None]) -> Callable[..., None]:
    """When the outermost constructor ends, the part is closed to assignment and warns of its slips."""

    @wraps(construct)
    def __init__(self: Immutable, /, *arguments: Any, **named: Any) -> None:
        if type(self).__init__ is not __init__:
            return construct(self, *arguments, **named)
        notes, treatment = list[str](), TREATMENT.get()
        token = NOTES.set(notes)
        try:
            construct(self, *arguments, **named)
        finally:
            NOTES.reset(token)
        if notes and _checks.is_in_popdyn(sys._getframe(1)):  # a reader wrote these arguments, and not the user
            notes.clear()
        self._store("_origin", Origin(tuple(notes), treatment == "intended"))
        self._finish()
        if treatment == "announced":
            for slip in self._slips_of_its_own():
                _checks.warn(slip)

    return __init__


class ReadOnlyDict(dict[Any, Any]):
    """Still a dict to whatever reads it. Its `copy()` is an ordinary one."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this dict belongs to a part of a model, which cannot be changed; make a new part from a copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return ReadOnlyDict, (dict(self),)
