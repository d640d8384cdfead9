from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]

class _Port(Protocol):
    @property
    def value(self) -> _Array: ...
    @property
    def adjoint(self) -> _Array: ...
    @property
    def active(self) -> bool: ...

INSTRUCTION_SET: str

def available_instruction_sets() -> list[str]: ...
def widest_supported() -> str: ...
def lanes() -> int: ...
def block_size() -> int: ...
def bounds_checked() -> bool: ...

class Stage:
    def run_forward(self) -> None: ...
    def run_reverse(self) -> None: ...

class Program(Stage):
    def __init__(self, stages: Sequence[Stage], *, point: _Port, target: _Port, adjoints: _Array) -> None: ...
    def value(self, x: _Array) -> float: ...
    def value_and_gradient(self, x: _Array) -> tuple[float, _Array]: ...
    def gradients(self, points: _Array) -> _Array: ...
    def jacobian(self, x: _Array, cells: ArrayLike) -> _Array: ...

class Evaluator:
    def __call__(self, x: ArrayLike) -> tuple[float, _Array]: ...
    def value(self, x: ArrayLike) -> float: ...
    def _gradients(self, points: _Array) -> _Array: ...

class PythonCall(Stage):
    def __init__(self, *, inputs: Sequence[_Port], out: _Port, calls: Any) -> None: ...

class Transform(Stage):
    def __init__(
        self, *, point: _Port, natural: _Port, cells: ArrayLike, kinds: ArrayLike, lower: _Array, width: _Array
    ) -> None: ...

class Affine(Stage):
    def __init__(
        self,
        *,
        inputs: Sequence[_Port],
        out: _Port,
        offset: _Array,
        entries: Sequence[tuple[ArrayLike, ArrayLike, _Array]],
    ) -> None: ...

class Elementwise(Stage):
    def __init__(self, *, x: _Port, out: _Port) -> None: ...

class Exp(Elementwise): ...
class Log(Elementwise): ...
class Logit(Elementwise): ...
class Reciprocal(Elementwise): ...

class AddInQuadrature(Stage):
    def __init__(self, *, extra: _Port, out: _Port, base: _Array) -> None: ...

class RowSums(Stage):
    def __init__(self, *, table: _Port, out: _Port, weights: _Array) -> None: ...

class BackCalculation(Stage):
    def __init__(
        self, *, survivors: _Port, mortality: _Port, numbers: _Port, abundance: _Port, catch: _Array
    ) -> None: ...

class ForwardProjection(Stage):
    def __init__(self, *, recruits: _Port, mortality: _Port, numbers: _Port, catch: _Array) -> None: ...

class UnmetCatch(Stage):
    def __init__(self, *, present: _Port, out: _Port, catch: _Array, smooth: bool, margin: float) -> None: ...

class LengthProjection(Stage):
    def __init__(
        self,
        *,
        recruits: _Port,
        survival: _Port,
        at_length: _Port,
        readings: _Port,
        catch: _Array,
        cells: Any,
        reading_steps: ArrayLike,
        reading_catch: _Array,
        reading_is_catch: ArrayLike,
        smooth: bool,
        margin: float,
    ) -> None: ...

class LogisticCurve(Stage):
    def __init__(self, *, midpoint: _Port, width: _Port, out: _Port, x: _Array) -> None: ...

class AreaSplit(Stage):
    def __init__(self, *, abundance: _Port, share: _Port, out: _Port) -> None: ...

class ClosedFormLogQ(Stage):
    def __init__(
        self, *, log_abundance: _Port, sd: _Port, error: _Port, log_q: _Port, log_observed: _Array, series: ArrayLike
    ) -> None: ...

class SelectedNumbers(Stage):
    def __init__(self, *, numbers: _Port, selectivity: _Port, out: _Port, years: ArrayLike, first: int) -> None: ...

class Proportions(Stage):
    def __init__(self, *, table: _Port, out: _Port) -> None: ...

class Multinomial(Stage):
    def __init__(
        self,
        *,
        numbers: _Port,
        selectivity: _Port,
        out: _Port,
        counts: _Array,
        years: ArrayLike,
        first: int,
        offset: float,
    ) -> None: ...

class NormalScore(Stage):
    def __init__(self, *, x: _Port, mean: _Port, sd: _Port, out: _Port, normalised: bool) -> None: ...

class BetaShapes(Stage):
    def __init__(self, *, mean: _Port, spread: _Port, shapes: _Port, spread_is_cv: bool) -> None: ...

class BetaScore(Stage):
    def __init__(self, *, x: _Port, shapes: _Port, out: _Port) -> None: ...
