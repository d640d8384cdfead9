"""The base of everything that describes a model."""

import copy
from typing import Any, Self

import numpy as np


class Immutable:
    """Each attribute is set once, by the constructor. Arrays are made read-only."""

    _place: str  # how messages refer to it, for those that have a name

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one with another {name}")
        if isinstance(value, np.ndarray):
            value = value.copy()
            value.flags.writeable = False
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def _features(self) -> dict[str, bool]:
        """Whether it uses each of the options that only some models support."""
        return {}

    def _replace(self, **attributes: Any) -> Self:
        """A copy with other attributes, which the caller has checked."""
        changed = copy.copy(self)
        for name, value in attributes.items():
            changed.__dict__.pop(name, None)
            setattr(changed, name, value)
        return changed
