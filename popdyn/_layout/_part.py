"""A part is a value: its constructor's arguments can be read under their own names, and it is copied by calling the
constructor again. Changing, showing, comparing, saving, peeling and simulating all rest on that.
"""

import difflib
import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from operator import attrgetter
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from popdyn._layout._checks import InputError
from popdyn._layout._immutable import Immutable, Origin, close, constructed, held_by, origin_of, own_slips, state_of
from popdyn._layout._slips import TREATMENT, slips_in, treated

Arguments: TypeAlias = dict[str, Any]
Kind = TypeVar("Kind", bound="Part")


class Part(Immutable):
    """A subclass keeps each argument of its constructor as an attribute of the same name, or as an `argument()`."""

    _CARRIED: ClassVar[tuple[str, ...]] = ()  # attributes that no argument sets, and that a copy keeps

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name, method in vars(cls).items() if _is_ours(cls) else ():
            if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_")):
                _hide_annotations(method)

    def replace(self, /, **changes: Any) -> Self:
        """A copy with other values for some of its constructor's arguments, which are checked as they were then.

        The copy shares the Parameters and other parts that it keeps. It warns only of slips that are new.
        """
        return replaced(self, changes)

    def differences(self, other: "Part") -> pd.DataFrame:
        """What differs between the two, down to the single argument: a row for each, with "this" and the "other"."""
        from popdyn._layout._differences import differences  # which needs this class

        return differences(self, other)

    def __repr__(self) -> str:
        from popdyn._layout._written import shown  # which needs this class

        return shown(self)

    def _arguments(self, changes: Arguments) -> Arguments:
        """`changes`, and those other arguments of a copy that are not simply its attributes."""
        return changes

    def _settings(self) -> Arguments:
        """What a comparison looks at."""
        return arguments_of(self)


def _hide_annotations(function: Callable[..., Any]) -> None:
    """From `help()`, where they would be lines of private class names. The docstrings say what each argument takes."""
    function.__annotations__ = inspect.unwrap(function).__annotations__ = {}


_hide_annotations(Part.replace)
_hide_annotations(Part.differences)


class _Argument(property):
    def __init__(self, path: str | None, by: str | None) -> None:
        super().__init__(lambda part: vars(part)[self.name] if self.name in vars(part) else self.read(part))
        self._path, self._by, self.__doc__ = path, by, None

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self._held = name, attrgetter(self._path or f"_{name}")

    def __set__(self, part: Any, value: Any) -> None:
        vars(part)[self.name] = value  # only the constructor of a user's subclass gets here

    def read(self, part: Any) -> Any:
        value = as_given(self._held(part))
        return by_label(value, self._by) if self._by else value


def argument(path: str | None = None, *, by: str | None = None) -> Any:
    """An attribute that shows a fresh copy of a private one: that at `path`, or else its own name after an underscore.

    With `by`, a dict of numbers is shown as a Series by that: "year" or "age".
    """
    return _Argument(path, by)


def as_given(value: Any) -> Any:
    """What a constructor has checked, as it could be given again. A record has its own `as_given()`."""
    if isinstance(value, Immutable) and not isinstance(value, Part):
        return as_given(value.as_given())  # type: ignore[attr-defined]
    if isinstance(value, dict):  # None is the key of what is alike for both sexes
        return as_given(value[None]) if None in value else {key: as_given(own) for key, own in value.items()}
    if isinstance(value, tuple | list):
        return type(value)(map(as_given, value))
    if isinstance(value, np.ndarray):
        return value.tolist() if value.dtype.kind == "i" or value.ndim == 0 else value.copy()
    return value


def by_label(values: Any, what: str) -> Any:
    """A dict of numbers as a Series. Anything else stays as it is."""
    if not isinstance(values, dict) or any(isinstance(value, Part) for value in values.values()):
        return values
    return pd.Series(list(values.values()), pd.Index(list(values), name=what))


@cache
def parameters_of(kind: type) -> Mapping[str, inspect.Parameter]:
    return dict(list(inspect.signature(kind.__init__).parameters.items())[1:])  # type: ignore[misc]


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "popdyn"


def library_class(part: Part) -> type:
    """Its own class, or for a user's subclass the class of popdyn's that it extends."""
    return next(filter(_is_ours, type(part).__mro__))


def arguments_of(part: Part, changes: Arguments | None = None) -> Arguments:
    """All those with which its `library_class` makes it again; or makes it with these changes."""
    kind, special = library_class(part), part._arguments(changes or {})

    def read(name: str) -> Any:
        return own.read(part) if isinstance(own := getattr(kind, name, None), _Argument) else getattr(part, name)

    return {name: special[name] if name in special else read(name) for name in parameters_of(kind)}


def settings_of(part: Part) -> Arguments:
    return part._settings()


def parts_in(part: Immutable, seen: set[int] | None = None) -> Iterator[Part]:
    """Every part within it, at any depth and once each. A part comes after those that it holds."""
    seen = set() if seen is None else seen
    for held in held_by(part):
        if id(held) not in seen:
            seen.add(id(held))
            yield from parts_in(held, seen)
            if isinstance(held, Part):
                yield held


def remade(part: Kind, /, **changes: Any) -> Kind:
    """`replace` for popdyn's own copies, such as peels. It warns of nothing, and the copy keeps the part's origin."""
    return with_origin(part, origin_of(part), changes)


def with_origin(part: Kind, origin: Origin, changes: Arguments | None = None) -> Kind:
    with treated("quiet"):
        copy, _ = _unclosed(part, changes or {}, library_class(part))
        close(copy, origin)
    return copy


def replaced(part: Kind, changes: Arguments) -> Kind:
    kind = _constructor_for(part, changes)
    copy, noted = _unclosed(part, changes, kind)
    old_notes, was_intended = origin_of(part)
    notes = []
    if noted or old_notes:
        # The constructor also notes what a reader wrote, and cannot see how the other arguments were first written.
        with treated("quiet"):
            anyway = _unclosed(part, {}, kind)[1]
        notes = [own for own in old_notes if own not in anyway and not any(f", {name}" in own for name in changes)]
        notes += [own for own in noted if own not in notes and (own in old_notes or own not in anyway)]
    known = {*old_notes, *slips_in(part)} if was_intended else set(own_slips(part))
    is_intended = TREATMENT.get() == "intended" or (was_intended and known.issuperset([*notes, *slips_in(copy)]))
    close(copy, Origin(tuple(notes), is_intended), announced=known)
    return copy


def _unclosed(part: Kind, changes: Arguments, kind: type) -> tuple[Kind, tuple[str, ...]]:
    """The copy that the constructor of `kind` makes, and the slips that it noted."""
    _refuse_unknown(part, changes, [*parameters_of(kind), *part._CARRIED])
    copy, state = object.__new__(type(part)), state_of(part)
    if kind is type(part):  # if not, the copy keeps whatever the user's constructor added
        state = {name: state[name] for name in part._CARRIED if name in state}
    vars(copy).update(state | {name: changes[name] for name in part._CARRIED if name in changes})
    if _is_ours(kind):
        arguments = arguments_of(part, changes)
    else:
        arguments = {name: getattr(part, name) for name in parameters_of(kind)} | changes
    return copy, constructed(copy, inspect.unwrap(kind.__init__), (), arguments)  # type: ignore[misc]


def _refuse_unknown(part: Part, changes: Arguments, known: Collection[str]) -> None:
    for name in (name for name in changes if name not in known):
        listed = [own for own in known if not own.startswith("_")]
        hint = "".join(f"did you mean {close!r}? " for close in difflib.get_close_matches(name, listed, n=1))
        raise InputError(f"{type(part).__name__}.replace: no argument {name!r}; {hint}it has {', '.join(listed)}")


def _constructor_for(part: Part, changes: Arguments) -> type:
    """A user's subclass is copied by its own constructor only if its attributes give that the same part again."""
    own: type = type(part)
    ours = library_class(part)
    if own is ours:
        return ours
    names = parameters_of(own)
    if changes.keys() <= names.keys() and all(hasattr(part, name) for name in names):
        with treated("quiet"):
            if part.differences(_unclosed(part, {}, own)[0]).empty:
                return own
    if lacking := [name for name in changes if name in names and name not in parameters_of(ours)]:
        raise InputError(
            f"{own.__name__}.replace: to change {lacking[0]!r}, its constructor must keep each of its arguments, "
            "unchanged, as an attribute of the same name"
        )
    return ours
