"""PythonStage: a step of the model that the user writes, with its adjoint."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from popdyn import _kernels
from popdyn._engine import Array, Binding, Slot
from popdyn._layout import _checks
from popdyn._layout._checks import InputError, NoValue
from popdyn._layout._domain import REAL
from popdyn._layout._layout import Layout, Quantity
from popdyn._layout._parameter import Parameter, cells_of
from popdyn._layout._part import Part, argument


class PythonStage(Part):
    """A function of the model's values, for a selectivity curve, a mortality curve, a penalty or a derived quantity.

    Args:
        name: Its name in messages and results.
        forward: `forward(*inputs)` returns a number or an array.
        reverse: `reverse(seed, *inputs)` returns one value for each input: the gradient, with respect to that
            input, of `sum(seed * forward(*inputs))`. It may return None for an input that is not estimated.
        inputs: Numbers, arrays, Parameters, or names of the model's quantities, such as "ages" or "recruitment".
            Single values reach the functions as floats, and the rest as arrays.

    `model.check_gradient()` verifies `reverse`.
    """

    inputs: Sequence[ArrayLike | Parameter | str] = argument()

    def __init__(
        self,
        name: str,
        *,
        forward: Callable[..., ArrayLike],
        reverse: Callable[..., Sequence[ArrayLike | None]],
        inputs: Sequence[ArrayLike | Parameter | str],
    ) -> None:
        self.name = _checks.name(name, "PythonStage")
        if not callable(forward) or not callable(reverse):
            raise InputError(f"PythonStage {name!r}: forward and reverse must be functions")
        if not isinstance(inputs, list | tuple):
            raise InputError(f"PythonStage {name!r}: inputs must be a list, got {_checks.describe(inputs)}")
        self.forward = forward
        self.reverse = reverse
        self._inputs = tuple(self._checked(given, position) for position, given in enumerate(inputs))

    def _checked(self, given: Any, position: int) -> Array | Parameter | str:
        if isinstance(given, Parameter | str):
            return given
        try:
            return np.array(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"PythonStage {self.name!r}, input {position}: expected numbers or a Parameter") from None

    def _lay_out(self, layout: Layout, size: int | None = None, *, positive: bool = False) -> Slot:
        """`size` is the number of values that the model needs; `positive` refuses negative ones."""
        slots, is_scalar = [], []
        for position, given in enumerate(self._inputs):
            if isinstance(given, Parameter):
                slots.append(layout.parameter(given, f"{self.name}.{position}", REAL))
                is_scalar.append(cells_of(given).labels is None)
            elif isinstance(given, str):
                slots.append(layout.find(given).slot)
                is_scalar.append(not layout.find(given).axes)
            else:
                slots.append(layout.constant(given))
                is_scalar.append(given.ndim == 0)
        calls = _Calls(self, is_scalar, positive)
        first = calls.value([slot.start for slot in slots])
        if size is not None and first.shape != (size,):
            raise InputError(f"PythonStage {self.name!r}: forward must return {size} values, not shape {first.shape}")
        return layout.apply(_kernels.PythonCall, {"inputs": slots}, first.shape or 1, calls=calls)

    def _derive(self, layout: Layout) -> Quantity:
        slot = self._lay_out(layout)
        axes = {f"axis_{axis}": np.arange(size) for axis, size in enumerate(slot.shape)}
        return Quantity(slot, axes if slot.size > 1 else {}, "identity")


class _Calls:
    """Stands between the PythonCall kernel and the user's functions, and checks what they return."""

    def __init__(self, stage: PythonStage, is_scalar: list[bool], positive: bool) -> None:
        self.stage = stage
        self._is_scalar = is_scalar
        self._positive = positive

    def _arguments(self, values: Sequence[Array]) -> list[float | Array]:
        return [value.item() if scalar else value.copy() for value, scalar in zip(values, self._is_scalar, strict=True)]

    def _finite(self, returned: Any, what: str, values: Sequence[Array]) -> Array:
        try:
            array = np.asarray(returned, dtype=float)
        except (TypeError, ValueError):
            array = np.array([])
        if returned is None or array.size == 0:
            raise InputError(f"PythonStage {self.stage.name!r}: {what} is {_checks.describe(returned)}, not numbers")
        if not np.isfinite(array).all():
            raise StageFailure(self.stage.name, f"{what} is not finite", self._arguments(values))
        return array

    def value(self, values: Sequence[Array]) -> Array:
        result = self._finite(self.stage.forward(*self._arguments(values)), "the result of forward", values)
        if self._positive and (result < 0).any():
            raise StageFailure(self.stage.name, "the result of forward is negative", self._arguments(values))
        return result

    def forward(self, inputs: Sequence[Binding], out: Binding) -> None:
        result = self.value([binding.value for binding in inputs])
        if (result.shape or (1,)) != out.value.shape:
            raise InputError(f"PythonStage {self.stage.name!r}: the shape of its result changed to {result.shape}")
        out.value[...] = result

    def reverse(self, inputs: Sequence[Binding], out: Binding) -> None:
        values = [binding.value for binding in inputs]
        seed = out.adjoint.item() if out.adjoint.size == 1 else out.adjoint.copy()
        gradients = self.stage.reverse(seed, *self._arguments(values))
        if not isinstance(gradients, list | tuple) or len(gradients) != len(inputs):
            raise InputError(
                f"PythonStage {self.stage.name!r}: reverse must return a list or tuple of {len(inputs)}, "
                f"one gradient for each input; got {_checks.describe(gradients)}"
            )
        for position, (binding, returned) in enumerate(zip(inputs, gradients, strict=True)):
            if binding.active:
                gradient = self._finite(returned, f"the gradient for input {position}", values)
                if (gradient.shape or (1,)) != binding.value.shape:
                    raise InputError(
                        f"PythonStage {self.stage.name!r}: the gradient for input {position} has shape "
                        f"{gradient.shape}, but that input has {binding.value.size} values"
                    )
                binding.adjoint[...] += gradient


class StageFailure(NoValue):
    """A user's stage has no usable value at the point where it was called."""

    ADVICE = "narrow the bounds"

    def __init__(self, name: str, cause: str, arguments: Sequence[float | Array]) -> None:
        self._arguments = (name, cause, arguments)
        scalars = ", ".join(f"input {i} = {value:g}" for i, value in enumerate(arguments) if isinstance(value, float))
        super().__init__(f"PythonStage {name!r}: {cause}" + (f" at {scalars}" if scalars else ""))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments
