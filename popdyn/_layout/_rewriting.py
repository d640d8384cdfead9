"""Changes some parts wherever they are held, and so every part that holds them."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from popdyn._layout._immutable import Immutable, held_by
from popdyn._layout._part import Arguments, Part, arguments_of, remade

Edits: TypeAlias = Mapping[Any, Part | Arguments]  # for each part, another to take its place or its changed arguments


class Rewriter:
    """What was shared stays shared, and what holds no edited part is returned itself."""

    def __init__(self, edits: Edits, copy: Callable[..., Any] = remade) -> None:
        self._edits, self._copy = {part: edit for part, edit in edits.items() if edit and edit is not part}, copy
        self._rewritten: dict[Part, Part] = {}
        self._holding: dict[Immutable, bool] = {}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, Part):
            if value not in self._rewritten:
                edit = self._edits.get(value, {})
                self._rewritten[value] = self._changed(*((edit, {}) if isinstance(edit, Part) else (value, edit)))
            return self._rewritten[value]
        if isinstance(value, dict):
            own = self(list(value.values()))
            return value if _are_same(own, value.values()) else dict(zip(value, own, strict=True))
        if isinstance(value, list | tuple):
            own = [self(item) for item in value]
            return value if _are_same(own, value) else type(value)(own)
        return value

    def _changed(self, part: Part, changes: Arguments) -> Part:
        changes = self(changes)
        if self._holds_an_edit(part):
            others = ((name, value) for name, value in arguments_of(part).items() if name not in changes)
            changes = changes | {name: new for name, value in others if (new := self(value)) is not value}
        return self._copy(part, **changes) if changes else part

    def _holds_an_edit(self, part: Immutable) -> bool:
        if part not in self._holding:
            self._holding[part] = any(held in self._edits or self._holds_an_edit(held) for held in held_by(part))
        return self._holding[part]


def _are_same(these: Any, those: Any) -> bool:
    return all(this is that for this, that in zip(these, those, strict=True))
