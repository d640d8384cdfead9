"""Quantities that are asked for after a model is laid out."""

from typing import Protocol, runtime_checkable

from popdyn._layout import _checks
from popdyn._layout._checks import InputError
from popdyn._layout._layout import Layout, Quantity


@runtime_checkable
class Derived(Protocol):
    """Adds the stages of a further quantity to a layout."""

    def _derive(self, layout: Layout) -> Quantity: ...


def resolve(layout: Layout, quantity: str | Derived) -> tuple[Layout, Quantity]:
    """The quantity, and a layout that computes it."""
    if isinstance(quantity, str) and (quantity in layout.quantities or quantity not in layout.offered):
        return layout, layout.find(quantity)
    if not isinstance(quantity, str | Derived):
        raise InputError(
            f"expected the name of a quantity, one of popdyn.derived or a PythonStage; got {_checks.describe(quantity)}"
        )
    extended = layout.extended()
    return extended, quantity_in(extended, quantity)


def quantity_in(layout: Layout, quantity: str | Derived) -> Quantity:
    """Any stages that it needs are added to this layout."""
    return layout.find(quantity) if isinstance(quantity, str) else quantity._derive(layout)
