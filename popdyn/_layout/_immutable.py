"""The base of parts, and of the private records in which they keep what they have checked."""

import copy
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, cached_property, wraps
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from popdyn._layout import _checks
from popdyn._layout._slips import NOTES, TREATMENT, slips_in


class Origin(NamedTuple):
    """How a part was made: the slips in the way that its arguments were written, and whether all are meant."""

    notes: tuple[str, ...] = ()
    is_intended: bool = False


class Immutable:
    """Only the constructor sets attributes. Arrays and public dicts are made read-only."""

    # A part is finished once it has `_origin`.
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
        if hasattr(self, "_origin"):
            how = f", with replace({name}=...)" if hasattr(self, "replace") else ""
            raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one with another {name}{how}")
        self._store(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_origin": origin_of(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in ({"_origin": Origin()} | state).items():
            self._store(name, value)

    def _store(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, _frozen(name, value))

    def _close(self, origin: Origin) -> None:
        """The last step in making it."""
        self._store("_origin", origin)

    def _features(self) -> dict[str, bool]:
        """Whether it uses each of the options that only some models support."""
        return {}

    def _replace(self, **attributes: Any) -> Self:
        """A copy of a record with other attributes, which the caller has checked. Parts have `replace`."""
        changed = copy.copy(self)
        for name, value in attributes.items():
            object.__setattr__(changed, name, _frozen(name, value))
        return changed


def _frozen(name: str, value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.copy()
        value.flags.writeable = False
    if type(value) is dict and not name.startswith("_"):
        return ReadOnlyDict({key: _frozen(name, own) for key, own in value.items()})
    return value


def place_of(part: Immutable) -> str:
    """How messages refer to it: "Fleet 'trawl'"."""
    return part._place


def features_of(part: Immutable) -> dict[str, bool]:
    return part._features()


def is_intended(part: Immutable) -> bool:
    return origin_of(part).is_intended


def origin_of(part: Immutable) -> Origin:
    return getattr(part, "_origin", Origin())


def state_of(part: Immutable) -> dict[str, Any]:
    """Its attributes, without what it has cached."""
    kind: type = type(part)
    cached = _cached_names(kind)
    return {name: value for name, value in vars(part).items() if name not in cached}


@cache
def _cached_names(kind: type) -> frozenset[str]:
    return frozenset(name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property))


def held_by(part: Immutable) -> Iterator[Immutable]:
    """The parts and records that it holds directly."""
    return _among(state_of(part).values())


def _among(values: Iterable[Any]) -> Iterator[Immutable]:
    for value in values:
        if isinstance(value, Immutable):
            yield value
        elif isinstance(value, tuple | dict):
            yield from _among(value.values() if isinstance(value, dict) else value)


def slips_of(part: Immutable) -> tuple[str, ...]:
    """Its own, and those of every part that it holds."""
    return _kept(part, "_slips_within", lambda: tuple(dict.fromkeys([*slips_within(part), *own_slips(part)])))


def slips_within(part: Immutable) -> list[str]:
    return [slip for held in held_by(part) for slip in slips_of(held)]


def own_slips(part: Immutable) -> tuple[str, ...]:
    notes, are_meant = origin_of(part)
    return () if are_meant else _kept(part, "_own_slips", lambda: (*notes, *slips_in(part)))


def _kept(part: Immutable, slot: str, find: Callable[[], tuple[str, ...]]) -> tuple[str, ...]:
    if not hasattr(part, slot):
        object.__setattr__(part, slot, find())
    return getattr(part, slot)


def constructed(
    part: Immutable, construct: Callable[..., None], arguments: Iterable[Any], named: Mapping[str, Any]
) -> tuple[str, ...]:
    """Runs a bare constructor, and returns the slips that it noted. The part is still to be closed."""
    notes = list[str]()
    token = NOTES.set(notes)
    try:
        construct(part, *arguments, **named)
    finally:
        NOTES.reset(token)
    return tuple(notes)


def close(part: Immutable, origin: Origin, *, announced: Iterable[str] = ()) -> None:
    """From then on it refuses assignment. It warns of its slips, but for those that are already `announced`."""
    part._close(origin)
    if TREATMENT.get() == "announced":
        for slip in own_slips(part):
            if slip not in announced:
                _checks.warn(slip)


def _finishing(construct: Callable[..., None]) -> Callable[..., None]:
    """When the outermost constructor ends, the part is closed."""

    @wraps(construct)
    def __init__(self: Immutable, /, *arguments: Any, **named: Any) -> None:
        if type(self).__init__ is not __init__:
            return construct(self, *arguments, **named)
        notes = constructed(self, construct, arguments, named)
        if notes and _checks.is_in_popdyn(sys._getframe(1)):  # a reader wrote these arguments, and not the user
            notes = ()
        close(self, Origin(notes, TREATMENT.get() == "intended"))

    return __init__


class ReadOnlyDict(dict[Any, Any]):
    """Still a dict to whatever reads it. Its `copy()` is an ordinary one."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this dict belongs to a part of a model, which cannot be changed; make a new part from a copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return ReadOnlyDict, (dict(self),)
