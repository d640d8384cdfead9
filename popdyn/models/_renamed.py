"""Keeps what `fix` holds when a model loses some of its parts."""

from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from popdyn.models._model import Model

Reduced = TypeVar("Reduced", bound="Model")


def with_fixes_of(whole: "Model", reduced: Reduced) -> Reduced:
    """A shared Parameter without a name goes by its first use, so it is renamed if that use is lost."""
    before, renamed = whole._layout._uses, dict[str, float]()
    for parameter, use in reduced._layout._uses.items():
        if parameter in before and before[parameter].name != use.name:
            cells = zip(before[parameter].cell_names, use.cell_names, strict=True)
            renamed |= {new: whole._fixed[old] for old, new in cells if old in whole._fixed}
    return reduced._changed(_fixed={**reduced._fixed, **renamed}) if renamed else reduced
