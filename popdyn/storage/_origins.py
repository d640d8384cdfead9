"""What a part's stored arguments no longer show: the slips in how they were written, and whether they are intended."""

from typing import Any

from popdyn._layout._immutable import Immutable, Origin
from popdyn.models._model import Model
from popdyn.storage._archive import entry, texts


def stored_origin(part: Immutable) -> dict[str, Any]:
    """Further keys for its constructor call; usually none."""
    notes, is_intended = part._origin
    return ({"slips": list(notes)} if notes else {}) | ({"intended": True} if is_intended else {})


def with_origin(part: Any, call: dict[str, Any]) -> Any:
    notes = tuple(texts(call, "slips")) if "slips" in call else ()
    origin = Origin(notes, "intended" in call and entry(call, "intended", bool))
    if origin == Origin():
        return part
    return part._changed(_origin=origin) if isinstance(part, Model) else part._replace(_origin=origin)
